double exp(double), log(double), log10(double), sqrt(double), fabs(double), pow(double, double);
double sin(double), cos(double), tan(double), asin(double), acos(double), atan(double);
double sinh(double), cosh(double), tanh(double), asinh(double), acosh(double), atanh(double);
double floor(double), ceil(double), trunc(double), tgamma(double);
double atan2(double, double), fmod(double, double);

#define RD_INFINITY exp(1e3)
#define RD_NAN (RD_INFINITY * 0.0)

/* An rd_value holds one quantity in RD_WIDTH cells; F_each applies F to each of them. */
#ifndef RD_WIDTH
#define RD_WIDTH 1
#endif
#if RD_WIDTH == 1
typedef double rd_value;
#define rd_all(x) (x)
#define RD_LANE(value) value
#else
typedef double rd_value __attribute__((vector_size(8 * RD_WIDTH), may_alias));
#define rd_all(x) ((x) - (rd_value){0})
#define RD_LANE(value) value[l]
#endif
#define RD_EACH(f, parameters, arguments)                                                          \
    static inline rd_value f##_each parameters {                                                   \
        for (int l = 0; l < RD_WIDTH; l++)                                                         \
            RD_LANE(a) = f arguments;                                                              \
        return a;                                                                                  \
    }
#define RD_EACH_1(f) RD_EACH(f, (rd_value a), (RD_LANE(a)))
#define RD_EACH_2(f) RD_EACH(f, (rd_value a, rd_value b), (RD_LANE(a), RD_LANE(b)))
#define RD_EACH_3(f)                                                                               \
    RD_EACH(f, (rd_value a, rd_value b, rd_value c), (RD_LANE(a), RD_LANE(b), RD_LANE(c)))

/* The functions that only compare and choose work on whole vectors, through masks. */
#if RD_WIDTH == 1
typedef int rd_mask;
#define rd_less_each rd_less
#define rd_at_most_each rd_at_most
#define rd_equal_each rd_equal
#define rd_if_each rd_if
#define rd_min_each rd_min
#define rd_max_each rd_max
#define rd_scale_each rd_scale
#define rd_finite_each rd_finite
#else
typedef long long rd_mask __attribute__((vector_size(8 * RD_WIDTH)));
#define RD_CHOICE static inline __attribute__((always_inline)) rd_value
#define RD_PICK(is, a, b) (rd_value)(((rd_mask)(is) & (rd_mask)(a)) | (~(rd_mask)(is) & (rd_mask)(b)))
#define RD_TRUTH(yes, no) RD_PICK(yes, rd_all(1.0), RD_PICK(no, rd_all(0.0), a + b))
RD_CHOICE rd_less_each(rd_value a, rd_value b) { return RD_TRUTH(a < b, a >= b); }
RD_CHOICE rd_at_most_each(rd_value a, rd_value b) { return RD_TRUTH(a <= b, a > b); }
RD_CHOICE rd_equal_each(rd_value a, rd_value b) { return RD_TRUTH(a == b, (a < b) | (a > b)); }
RD_CHOICE rd_if_each(rd_value c, rd_value a, rd_value b) {
    return RD_PICK(c != c, c, RD_PICK(c != 0.0, a, b));
}
RD_CHOICE rd_min_each(rd_value a, rd_value b) { return RD_PICK((a < b) | (a != a), a, b); }
RD_CHOICE rd_max_each(rd_value a, rd_value b) { return RD_PICK((a > b) | (a != a), a, b); }
RD_CHOICE rd_scale_each(rd_value a, rd_value b) {
    return RD_PICK((a == 0.0) | (b == 0.0), rd_all(0.0), a * b);
}
RD_CHOICE rd_finite_each(rd_value a) { return RD_PICK((a == a) & (a * 0.0 != 0.0), rd_all(0.0), a); }
#endif

/* Marks the first `lanes` of a row that are below `least`, in a mask that rd_any reads. */
static inline rd_mask rd_below(rd_mask low, int lanes, const double *row, double least) {
    for (int l = 0; l * RD_WIDTH < lanes; l++)
        low |= (rd_mask)(((const rd_value *)row)[l] < least);
    return low;
}
static inline int rd_any(rd_mask low, int lanes) {
    long long any = 0;
    for (int l = 0; l < RD_WIDTH && l < lanes; l++)
        any |= RD_LANE(low);
    return any != 0;
}

/* The index of a block's row i, counted in rd_values. */
#define ROW(i) ((i) * (RD_LANES / RD_WIDTH))

/* Part of a long kernel. Pieces compile much sooner apart, and outside the loop over lanes. Their
 * code has no branches and its common terms are named already, so in a large network GCC's
 * quickest optimisation will do. */
#if defined(RD_LARGE) && defined(__GNUC__) && !defined(__clang__)
#define RD_PIECE __attribute__((noinline, optimize("Og", "fp-contract=off")))
#else
#define RD_PIECE __attribute__((noinline))
#endif
