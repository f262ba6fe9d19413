/* A fit does not draw its fields at random. It moves them in just the ways that make up for wrong
 * numbers, as far as their bounds let it. A prior in which each cell varied by itself would call
 * such a concerted change most unlikely, and so give narrow intervals to numbers that the data
 * leave open. Here the length of ξ is instead the root mean square of the change, in units of half
 * the range, so that every field within the bounds is at a length of 2 or less:
 *
 *     change = ½·(upper − lower) · P (ξ / √(the cell's part of the domain)) + s·ξ₀·value.
 *
 * P is the fit's smoothing, or the identity. The last term scales the whole field. It is there
 * because a field that is scaled down tenfold has changed by less than its own size, while the rate
 * or the factor that makes up for it has changed by far more than a linear model would say. */
#include "runtime/stats/field_prior.h"

#include <math.h>

/* s is half the logarithmic width of the range. A range that reaches 0 counts as this wide. */
static const double widest_log_range = 20;

static const double whole_cell = 1;

bool rd_field_prior_create(rd_field_prior *prior, const rd_problem *problem, int field,
                           const double *values, rd_pool *pool) {
    const rd_unknown *unknown = &rd_unknowns_of(problem)->fields[field];
    const rd_range range = unknown->range;
    *prior = (rd_field_prior){.field = unknown,
                              .size = (size_t)unknown->count + 1,
                              .mass = &whole_cell,
                              .cell_deviation = (range.upper - range.lower) / 2,
                              .scale_deviation = widest_log_range / 2,
                              .values = values + unknown->first,
                              .in = RD_NEW(pool, double, unknown->length),
                              .out = RD_NEW(pool, double, unknown->length)};
    if (rd_is_logarithmic(range))
        prior->scale_deviation = fmin(rd_scaled_width(range), widest_log_range) / 2;
    if (unknown->length == 1)
        return !pool->failed;
    const rd_masses masses = rd_field_masses(problem, field);
    prior->mass = masses.each;
    prior->cell_deviation *= sqrt(masses.total);
    if (unknown->smooth > 0)
        prior->smoother = rd_smoother_create(problem, field, unknown->smooth, pool);
    return !pool->failed;
}

/* P times the array `in`. */
static const double *smoothed(const rd_field_prior *prior, bool keeps_smooth) {
    if (!keeps_smooth || !prior->smoother)
        return prior->in;
    rd_smooth(prior->smoother, prior->in, prior->out);
    return prior->out;
}

void rd_field_change(const rd_field_prior *prior, bool keeps_smooth, const double *xi,
                     double *change) {
    const rd_unknown *field = prior->field;
    for (int k = 0; k < field->count; k++)
        prior->in[field->offsets[k]] = xi[k] / sqrt(prior->mass[field->offsets[k]]);
    const double *detail = smoothed(prior, keeps_smooth);
    const double scaling = prior->scale_deviation * xi[field->count];
    for (int k = 0; k < field->count; k++) {
        const int at = field->offsets[k];
        change[rd_entry(field, k)] =
            prior->cell_deviation * detail[at] + scaling * prior->values[at];
    }
}

/* With M the masses, Pᵀ = M P M⁻¹. */
void rd_field_gradient(const rd_field_prior *prior, bool keeps_smooth, const double *gradient,
                       double *xi) {
    const rd_unknown *field = prior->field;
    double by_scaling = 0;
    for (int k = 0; k < field->count; k++) {
        const int at = field->offsets[k];
        prior->in[at] = gradient[rd_entry(field, k)] / prior->mass[at];
        by_scaling += gradient[rd_entry(field, k)] * prior->values[at];
    }
    const double *detail = smoothed(prior, keeps_smooth);
    for (int k = 0; k < field->count; k++) {
        const int at = field->offsets[k];
        xi[k] = prior->cell_deviation * sqrt(prior->mass[at]) * detail[at];
    }
    xi[field->count] = prior->scale_deviation * by_scaling;
}
