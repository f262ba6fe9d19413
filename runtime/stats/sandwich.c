/* A change e of the residuals moves unknown j by p·e, where p is row j of the pseudoinverse, so its
 * variance is Σᵢ pᵢ² var(rᵢ). That holds for any weights, and so for observations of unequal
 * unstated noise, cut cells and `objective integral`, where the weights are not inverse
 * variances. The sum has a part for each estimate of noise, and its degrees of freedom are Welch
 * and Satterthwaite's: (Σ part)² / Σ (part² / the estimate's degrees), as in NIST's Dataplot
 * manual under WELCH SATTERTHWAITE.
 *
 * To go through all the residuals for each unknown is quadratic in the number of experiments. But
 * outside an unknown's own experiment p = H f, where f is its row of F. So each part is linear in
 * the products fₖ·fₗ, with coefficients that are the same for all unknowns and are summed once.
 *
 * Whitened rows (row_noise.h) are a part of their own, with infinite degrees of freedom. Their
 * misfit is measured in every experiment for a shared unknown. For an experiment's own it is
 * measured there, and elsewhere taken from the columns of H, in proportion to fₖ². */
#include "runtime/stats/sandwich.h"

#include <math.h>

#include "runtime/base/blas.h"

/* Pooled groups have one estimate if their noise is unstated, and another if stated. */
enum { POOLED_UNSTATED, POOLED_STATED, SEPARATE, WHITENED, PRIOR, NOISE_KINDS };

typedef struct {
    double naive;
    double parts[NOISE_KINDS];
    double squares; /* Σ part² / degrees, over the separate groups */
    double misfit;  /* what it adds to the whitened part */
} tally;

/* A tally of H f over all the groups, as coefficients of the products fₖ·fₗ for l ≤ k. */
typedef struct {
    rd_matrix parts;   /* a column for each kind */
    rd_matrix squares; /* a quadratic form in the products */
    double *products;  /* scratch */
    double *image;     /* scratch: the form's matrix times the products */
} summary;

struct rd_sandwich_estimator {
    const rd_pseudoinverse *inverse;
    const rd_residuals *residuals;
    const rd_noise_estimate *noise;
    rd_row_noise rows; /* zeros if there is none */
    rd_prior_rows prior;
    int number_count;
    double pooled_degrees[SEPARATE];
    double *influence; /* scratch: p */
    double *f;         /* scratch */
    double *excess;    /* per column of H: its misfit, as a part of its whitened rows' squares */
    summary summary;   /* without products where it would cost more than it saves */
};
typedef rd_sandwich_estimator context;

static int noise_kind(const context *c, int group) {
    if (c->rows.is_whitened && c->rows.is_whitened[group])
        return WHITENED;
    if (!c->noise[group].is_pooled)
        return SEPARATE;
    const bool is_stated = c->residuals->groups[group].observed.has_stated_noise;
    return is_stated ? POOLED_STATED : POOLED_UNSTATED;
}

size_t rd_group_row(const rd_jacobian *jacobian, const rd_residuals *residuals, int group) {
    const int e = residuals->groups[group].observed.experiment;
    const size_t before = rd_group_begin(&residuals->groups[group]) -
                          rd_group_begin(&residuals->groups[residuals->first_group[e]]);
    return jacobian->blocks[e].first_row + before;
}

/* Some rows of the Jacobian. */
typedef struct {
    size_t first, count;
} span;

static span group_rows(const context *c, int group) {
    const rd_residual_group *g = &c->residuals->groups[group];
    return (span){rd_group_row(c->inverse->jacobian, c->residuals, group),
                  rd_group_end(g) - rd_group_begin(g)};
}

static span prior_rows(const context *c, int e) {
    const rd_jacobian_block *block = &c->inverse->jacobian->blocks[e];
    const size_t count = c->prior.counts ? (size_t)c->prior.counts[e] : 0;
    return (span){block->first_row + block->rows - count, count};
}

static span further_rows(const context *c, int e) {
    const int end_group = c->residuals->first_group[e + 1];
    size_t first = c->inverse->jacobian->blocks[e].first_row;
    if (end_group > c->residuals->first_group[e]) {
        const span last = group_rows(c, end_group - 1);
        first = last.first + last.count;
    }
    return (span){first, prior_rows(c, e).first - first};
}

static double product(span rows, const double *x, const double *y) {
    return rd_dot(rows.count, x + rows.first, y + rows.first);
}

/* Σ xᵢ·yᵢ·var(rᵢ) over a group. */
static double weighted_product(const context *c, int group, const double *x, const double *y) {
    const span rows = group_rows(c, group);
    if (noise_kind(c, group) == WHITENED)
        return product(rows, x, y);
    const float *measures = c->residuals->measures + rd_group_begin(&c->residuals->groups[group]);
    double sum = 0;
    for (size_t i = 0; i < rows.count; i++)
        sum += measures[i] * x[rows.first + i] * y[rows.first + i];
    return c->noise[group].variance * sum;
}

/* Σ pᵢ² over the whitened rows of an experiment. */
static double whitened_squares(const context *c, int e, const double *p) {
    double sum = product(further_rows(c, e), p, p);
    for (int g = c->residuals->first_group[e]; g < c->residuals->first_group[e + 1]; g++)
        if (noise_kind(c, g) == WHITENED)
            sum += weighted_product(c, g, p, p);
    return sum;
}

/* What misfit adds to that. */
static double misfit_of(const context *c, int e, const double *p) {
    if (!c->rows.variance)
        return 0;
    const double squares = whitened_squares(c, e, p);
    if (!(squares > 0))
        return 0;
    const double *own_rows = p + c->inverse->jacobian->blocks[e].first_row;
    return c->rows.variance(c->rows.context, e, own_rows) - squares;
}

/* Adds the influence in an experiment to the tally, or with a sign of −1 takes it out. */
static void count_experiment(const context *c, int e, double sign, tally *total) {
    const double further = product(further_rows(c, e), c->influence, c->influence);
    const double prior = product(prior_rows(c, e), c->influence, c->influence);
    total->naive += sign * (further + prior);
    total->parts[WHITENED] += sign * further;
    total->parts[PRIOR] += sign * c->prior.variance * prior;
    for (int g = c->residuals->first_group[e]; g < c->residuals->first_group[e + 1]; g++) {
        total->naive += sign * product(group_rows(c, g), c->influence, c->influence);
        const double part = weighted_product(c, g, c->influence, c->influence);
        total->parts[noise_kind(c, g)] += sign * part;
        if (noise_kind(c, g) == SEPARATE)
            total->squares += sign * part * part / c->noise[g].variance_degrees;
    }
}

/* Sets some rows of the influence to H f. */
static void set_shared_influence(const context *c, size_t first, size_t count) {
    const rd_view h = rd_row_range(rd_whole(c->inverse->h), first, count);
    rd_set_product(h, rd_vector(c->f, h.columns), rd_vector(c->influence + first, count));
}

static tally tally_directly(const context *c, rd_column_sum sum) {
    tally total = {0};
    set_shared_influence(c, 0, c->inverse->h.rows);
    rd_add_own_influence(c->inverse, sum, c->influence);
    for (int e = 0; e < c->inverse->jacobian->block_count; e++)
        count_experiment(c, e, 1, &total);
    return total;
}

static size_t count_products(const rd_pseudoinverse *inverse) {
    const size_t shared = (size_t)inverse->h.columns;
    return shared * (shared + 1) / 2;
}

static bool summary_pays(const context *c) {
    const rd_jacobian *a = c->inverse->jacobian;
    double own = 0;
    for (int j = 0; j < c->number_count; j++)
        own += a->owner[j] != RD_SHARED_COLUMN;
    const double rows = (double)a->rows, products = (double)count_products(c->inverse);
    const double direct = own * rows * (a->shared_count + 1);
    const double summed = rows * products + (c->residuals->group_count + own) * products * products;
    return summed < direct;
}

static void summarise_group(const context *c, int group) {
    const rd_matrix h = c->inverse->h;
    const summary *s = &c->summary;
    double *coefficients = s->products;
    size_t count = 0;
    for (int k = 0; k < h.columns; k++)
        for (int l = 0; l <= k; l++)
            coefficients[count++] =
                (l == k ? 1 : 2) * weighted_product(c, group, rd_column(h, k), rd_column(h, l));
    rd_add_multiple(count, 1, coefficients, rd_column(s->parts, noise_kind(c, group)));
    if (noise_kind(c, group) != SEPARATE)
        return;
    const rd_view part = rd_vector(coefficients, count);
    rd_add_product(1 / c->noise[group].variance_degrees, part, rd_transposed(part),
                   rd_whole(s->squares));
}

static void summarise_rows(const context *c, span rows, int kind, double variance) {
    const rd_matrix h = c->inverse->h;
    double *coefficient = rd_column(c->summary.parts, kind);
    for (int k = 0; k < h.columns; k++)
        for (int l = 0; l <= k; l++)
            *coefficient++ +=
                (l == k ? 1 : 2) * variance * product(rows, rd_column(h, k), rd_column(h, l));
}

static rd_status summarise(context *c, const rd_algebra *algebra) {
    const size_t count = count_products(c->inverse);
    c->summary = (summary){.parts = rd_matrix_new(algebra->pool, count, NOISE_KINDS),
                           .squares = rd_matrix_new(algebra->pool, count, (int)count),
                           .products = RD_NEW(algebra->pool, double, count),
                           .image = RD_NEW(algebra->pool, double, count)};
    if (algebra->pool->failed)
        return rd_out_of_memory(algebra->error);
    rd_status status = RD_OK;
    for (int g = 0; g < c->residuals->group_count && !status; g++) {
        summarise_group(c, g);
        status = rd_algebra_poll(algebra);
    }
    for (int e = 0; e < c->inverse->jacobian->block_count; e++) {
        summarise_rows(c, further_rows(c, e), WHITENED, 1);
        summarise_rows(c, prior_rows(c, e), PRIOR, c->prior.variance);
    }
    return status;
}

static tally read_summary(const context *c) {
    const summary *s = &c->summary;
    tally total = {0};
    size_t count = 0;
    for (int k = 0; k < c->inverse->f.columns; k++)
        for (int l = 0; l <= k; l++) {
            s->products[count] = c->f[k] * c->f[l];
            total.naive +=
                (l == k ? 1 : 2) * rd_column(c->inverse->gram, k)[l] * s->products[count];
            count++;
        }
    const rd_view products = rd_vector(s->products, count);
    rd_set_product(rd_transposed(rd_whole(s->parts)), products,
                   rd_vector(total.parts, NOISE_KINDS));
    rd_set_product(rd_whole(s->squares), products, rd_vector(s->image, count));
    total.squares = rd_dot(count, s->products, s->image);
    return total;
}

/* What rounding leaves of a sum that is all taken out again may be negative. */
static void raise_to_zero(tally *total) {
    total->naive = fmax(total->naive, 0);
    total->squares = fmax(total->squares, 0);
    for (int kind = 0; kind < NOISE_KINDS; kind++)
        total->parts[kind] = fmax(total->parts[kind], 0);
}

/* The summary, with the parts of the experiments that own a term replaced. */
static tally tally_by_summary(const context *c, rd_column_sum sum) {
    tally total = read_summary(c);
    for (int i = 0; i < sum.count; i++) {
        const int e = rd_new_owner(c->inverse, sum, i);
        if (e == RD_SHARED_COLUMN)
            continue;
        const rd_jacobian_block *block = &c->inverse->jacobian->blocks[e];
        set_shared_influence(c, block->first_row, block->rows);
        count_experiment(c, e, -1, &total);
    }
    raise_to_zero(&total);
    rd_add_own_influence(c->inverse, sum, c->influence);
    for (int i = 0; i < sum.count; i++) {
        const int e = rd_new_owner(c->inverse, sum, i);
        if (e != RD_SHARED_COLUMN)
            count_experiment(c, e, 1, &total);
    }
    return total;
}

/* ---- Misfit ---- */

static double misfit_everywhere(const context *c, const double *p) {
    double misfit = 0;
    for (int e = 0; e < c->inverse->jacobian->block_count; e++)
        misfit += misfit_of(c, e, p);
    return misfit;
}

static void measure_excess(const context *c) {
    for (int k = 0; k < c->inverse->shared_rank; k++) {
        const double *h = rd_column(c->inverse->h, k);
        double squares = 0;
        for (int e = 0; e < c->inverse->jacobian->block_count; e++)
            squares += whitened_squares(c, e, h);
        if (squares > 0)
            c->excess[k] = misfit_everywhere(c, h) / squares;
    }
}

/* For a sum with some experiment's own term. `squares` is its whitened part. */
static double misfit_by_owners(const context *c, rd_column_sum sum, double squares) {
    double misfit = 0;
    for (int i = 0; i < sum.count; i++) {
        const int e = rd_new_owner(c->inverse, sum, i);
        if (e == RD_SHARED_COLUMN)
            continue;
        misfit += misfit_of(c, e, c->influence);
        squares -= whitened_squares(c, e, c->influence);
    }
    double excess = 0, weight = 0;
    for (int k = 0; k < c->inverse->shared_rank; k++) {
        excess += c->f[k] * c->f[k] * c->excess[k];
        weight += c->f[k] * c->f[k];
    }
    if (weight > 0 && squares > 0)
        misfit += squares * excess / weight;
    return misfit;
}

/* ---- The estimate ---- */

static rd_sandwich sandwich_of(const context *c, tally total) {
    rd_sandwich sandwich = {.variance =
                                total.parts[SEPARATE] + total.parts[WHITENED] + total.parts[PRIOR],
                            .naive = total.naive,
                            .widening = 1};
    for (int kind = 0; kind < SEPARATE; kind++) {
        sandwich.variance += total.parts[kind];
        total.squares += total.parts[kind] * total.parts[kind] / c->pooled_degrees[kind];
    }
    if (sandwich.variance > 0)
        sandwich.widening = sqrt(1 + total.misfit / sandwich.variance);
    sandwich.variance += total.misfit;
    sandwich.degrees = INFINITY;
    if (total.squares > 0)
        sandwich.degrees = sandwich.variance * sandwich.variance / total.squares;
    return sandwich;
}

static bool has_own_term(const context *c, rd_column_sum sum) {
    for (int i = 0; i < sum.count; i++)
        if (c->inverse->jacobian->owner[sum.columns[i]] != RD_SHARED_COLUMN)
            return true;
    return false;
}

rd_sandwich rd_sandwich_of(const rd_sandwich_estimator *estimator, rd_column_sum sum) {
    const context *c = estimator;
    const bool is_owned = has_own_term(c, sum);
    rd_find_shared_part(c->inverse, sum, c->f);
    tally total =
        is_owned && c->summary.products ? tally_by_summary(c, sum) : tally_directly(c, sum);
    if (is_owned)
        total.misfit = misfit_by_owners(c, sum, total.parts[WHITENED]);
    else
        total.misfit = misfit_everywhere(c, c->influence);
    return sandwich_of(c, total);
}

rd_status rd_prepare_sandwich(const rd_pseudoinverse *inverse, rd_row_kinds rows, int count,
                              rd_sandwich_estimator **estimator, const rd_algebra *algebra) {
    context *c = RD_NEW(algebra->pool, context, 1);
    if (!c)
        return rd_out_of_memory(algebra->error);
    *c = (context){.inverse = inverse,
                   .residuals = rows.residuals,
                   .noise = rows.noise,
                   .prior = rows.prior,
                   .number_count = count,
                   .pooled_degrees = {1, 1},
                   .influence = RD_NEW(algebra->pool, double, inverse->h.rows),
                   .f = RD_NEW(algebra->pool, double, inverse->h.columns),
                   .excess = RD_NEW(algebra->pool, double, inverse->h.columns)};
    if (algebra->pool->failed)
        return rd_out_of_memory(algebra->error);
    *estimator = c;
    if (rows.whitened) {
        c->rows = *rows.whitened;
        measure_excess(c);
    }
    for (int g = 0; g < c->residuals->group_count; g++)
        if (noise_kind(c, g) < SEPARATE)
            c->pooled_degrees[noise_kind(c, g)] = c->noise[g].variance_degrees;
    return summary_pays(c) ? summarise(c, algebra) : RD_OK;
}
