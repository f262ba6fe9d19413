/* The language's functions that libm lacks. A NaN, which marks a missing value, passes through. */
static inline double rd_less(double a, double b) { return a < b ? 1.0 : a >= b ? 0.0 : a + b; }
static inline double rd_at_most(double a, double b) { return a <= b ? 1.0 : a > b ? 0.0 : a + b; }
static inline double rd_equal(double a, double b) {
    return a == b ? 1.0 : a < b || a > b ? 0.0 : a + b;
}
static inline double rd_not(double a) { return rd_equal(a, 0.0); }
static inline double rd_and(double a, double b) {
    return a == 0.0 || b == 0.0 ? 0.0 : a != a ? a : b != b ? b : 1.0;
}
static inline double rd_or(double a, double b) { return rd_not(rd_and(rd_not(a), rd_not(b))); }
static inline double rd_if(double c, double a, double b) { return c != c ? c : c != 0.0 ? a : b; }
static inline double rd_min(double a, double b) { return a < b || a != a ? a : b; }
static inline double rd_max(double a, double b) { return a > b || a != a ? a : b; }
static inline double rd_factorial(double a) {
    double product = 1.0;
    if (a > 170.0 || !(a >= 0.0))
        return tgamma(floor(a) + 1.0);
    for (int i = 2; i <= a; i++)
        product *= i;
    return product;
}
/* Volatile, or a C compiler may put another function with other rounding in its place. */
static inline double rd_pow(volatile double a, volatile double b) { return pow(a, b); }
/* For derivatives: a product in which 0 beats infinity and NaN, and a slope without infinities. */
static inline double rd_scale(double a, double b) { return a == 0.0 || b == 0.0 ? 0.0 : a * b; }
static inline double rd_finite(double a) { return a == a && a * 0.0 != 0.0 ? 0.0 : a; }
