#include "runtime/results/derivation.h"

#include <math.h>
#include <string.h>

/* Of central differences, as a part of the value. It leaves errors of 1e-10. */
static const double step_part = 1e-5;
/* A value whose range includes 0 counts as at least this part of the range. */
static const double least_part = 1e-6;
/* A change of a logarithm, over one step, that rounding alone may cause. */
static const double rounding = 1e-13;

/* The ends of an interval are at most this factor apart if the quantity is identifiable. */
static const double identifiable_factor = 10;

/* Diffusivities tell free from bound, so an experiment in space is the better guide. */
static int first_in_space(const rd_problem *problem) {
    for (int e = 0; e < problem->experiment_count; e++)
        if (rd_has_domain(&problem->experiments[e]))
            return e;
    return 0;
}

void rd_begin_derivation(rd_derivation *d, const rd_problem *problem, const double *values,
                         const rd_uncertainty *uncertainty) {
    const int parameter_count = problem->model->parameter_count;
    *d = (rd_derivation){.problem = problem, .uncertainty = uncertainty};
    d->rates = rd_new_rate_constants(problem, &d->pool);
    d->values = RD_NEW(&d->pool, double, parameter_count);
    d->is_read = RD_NEW(&d->pool, bool, parameter_count);
    d->unknowns = RD_NEW(&d->pool, int, problem->unknown_count);
    d->slopes = RD_NEW(&d->pool, double, problem->unknown_count);
    if (d->pool.failed)
        return;
    memcpy(d->values, values, (size_t)parameter_count * sizeof *values);
    rd_set_rate_constants(&d->rates, first_in_space(problem), d->values);
    d->quantities = rd_list_quantities(&d->rates, &d->pool);
}

/* ---- Values and slopes ---- */

static void mark_operands(const rd_derivation *d, const rd_expr *expr) {
    for (int i = 0; expr && i < expr->operand_count; i++)
        if (expr->operands[i].kind == RD_OPERAND_PARAMETER)
            d->is_read[expr->operands[i].index] = true;
}

static void mark_parameters(const rd_derivation *d, int experiment) {
    const rd_model *model = d->problem->model;
    const rd_experiment_spec *spec = d->problem->experiments[experiment].spec;
    memset(d->is_read, 0, (size_t)model->parameter_count * sizeof *d->is_read);
    for (int k = 0; k < model->network.constant_count; k++)
        mark_operands(d, spec->constants[k]);
    for (int s = 0; s < model->species_count; s++) {
        mark_operands(d, spec->diffusion[s]);
        mark_operands(d, spec->initial[s].value);
    }
}

static double logarithm_of(const rd_derivation *d, int q) {
    const rd_quantity *quantity = &d->quantities.items[q];
    return log(quantity->evaluate(quantity, &d->rates));
}

static void differentiate(rd_derivation *d, int experiment, int j, rd_derived *all) {
    const rd_unknown *unknown = &rd_unknowns_of(d->problem)->numbers[j];
    const double value = d->values[unknown->first];
    double step = step_part * fabs(value);
    if (!rd_is_logarithmic(unknown->range))
        step = fmax(step, step_part * least_part * rd_scaled_width(unknown->range));
    d->values[unknown->first] = value + step;
    rd_set_rate_constants(&d->rates, experiment, d->values);
    for (int q = 0; q < d->quantities.count; q++)
        all[q].slopes[j] = logarithm_of(d, q);
    d->values[unknown->first] = value - step;
    rd_set_rate_constants(&d->rates, experiment, d->values);
    for (int q = 0; q < d->quantities.count; q++) {
        const double change = all[q].slopes[j] - logarithm_of(d, q);
        all[q].slopes[j] = fabs(change) <= rounding ? 0 : change / (2 * step);
    }
    d->values[unknown->first] = value;
}

rd_derived *rd_new_derived(rd_derivation *d) {
    rd_derived *all = RD_NEW(&d->pool, rd_derived, d->quantities.count);
    for (int q = 0; q < d->quantities.count && all; q++)
        all[q].slopes = RD_NEW(&d->pool, double, d->problem->unknown_count);
    return all;
}

void rd_derive(rd_derivation *d, int experiment, rd_derived *all) {
    const rd_problem *problem = d->problem;
    rd_set_rate_constants(&d->rates, experiment, d->values);
    for (int q = 0; q < d->quantities.count; q++) {
        all[q].logarithm = logarithm_of(d, q);
        memset(all[q].slopes, 0, (size_t)problem->unknown_count * sizeof(double));
    }
    mark_parameters(d, experiment);
    for (int j = 0; j < problem->unknown_count; j++)
        if (d->is_read[problem->unknowns[j]])
            differentiate(d, experiment, j, all);
}

bool rd_are_alike(const rd_derivation *d, rd_derived a, rd_derived b) {
    for (int j = 0; j < d->problem->unknown_count; j++)
        if ((a.slopes[j] == 0) != (b.slopes[j] == 0))
            return false;
    return a.logarithm == b.logarithm;
}

/* ---- How well they are known ---- */

bool rd_is_fitted(const rd_derivation *d, rd_derived one) {
    for (int j = 0; j < d->problem->unknown_count; j++)
        if (one.slopes[j] != 0)
            return isfinite(one.logarithm);
    return false;
}

bool rd_is_fitted_apart(const rd_derivation *d, rd_derived one) {
    const rd_problem *problem = d->problem;
    for (int j = 0; j < problem->unknown_count; j++)
        if (one.slopes[j] != 0 && problem->model->parameters[problem->unknowns[j]].experiment)
            return isfinite(one.logarithm);
    return false;
}

bool rd_rests_on_bound(const rd_derivation *d, rd_derived one) {
    for (int j = 0; j < d->problem->unknown_count; j++) {
        const rd_interval *interval = &d->uncertainty->intervals[j];
        if (one.slopes[j] != 0 && interval->at_bound &&
            (d->uncertainty->obstacle || interval->is_identifiable))
            return true;
    }
    return false;
}

rd_spread rd_spread_of_derived(const rd_derivation *d, rd_derived one) {
    int count = 0;
    for (int j = 0; j < d->problem->unknown_count; j++) {
        if (!isfinite(one.slopes[j]))
            return (rd_spread){.standard_error = INFINITY, .is_free = true};
        if (one.slopes[j] != 0) {
            d->unknowns[count] = j;
            d->slopes[count++] = one.slopes[j];
        }
    }
    return rd_spread_of(d->uncertainty, count, d->unknowns, d->slopes);
}

double rd_reach_of(rd_spread spread) {
    if (spread.is_free)
        return INFINITY;
    return fmax(spread.t * spread.standard_error, spread.resolution);
}

bool rd_is_short_reach(double reach) {
    return 2 * reach < log(identifiable_factor);
}
