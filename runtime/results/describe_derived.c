/* The delta method: the logarithm of a quantity, or of a fraction's odds, is taken as linear in the
 * unknowns. So a ratio gets a narrow interval where the data fix it, even if they fix neither of
 * its parts. */
#include "runtime/results/describe_derived.h"

#include <math.h>
#include <string.h>

#include "runtime/problem/quantities.h"
#include "runtime/results/describe.h"

/* More are not read. With more experiments, only what all of them share is given. */
enum { MOST_RECORDS = 60, MOST_EXPERIMENTS = 8 };

/* Of central differences, as a part of the value. It leaves errors of 1e-10. */
static const double step_part = 1e-5;
/* A value whose range includes 0 counts as at least this part of the range. */
static const double least_part = 1e-6;
/* A change of a logarithm, over one step, that rounding alone may cause. */
static const double rounding = 1e-13;

/* The ends of an interval are this factor apart, at most, if the quantity is identifiable. Beyond
 * the second a linear model says nothing, and there is no interval. */
static const double identifiable_factor = 10;
static const double widest_factor = 1e6;

/* A quantity in one experiment. */
typedef struct {
    double logarithm;
    double *slopes; /* of the logarithm, by each unknown number */
} estimate;

typedef struct {
    const rd_problem *problem;
    const rd_uncertainty *uncertainty;
    rd_rate_constants rates;
    rd_quantities quantities;
    double *values;
    bool *is_read; /* scratch, per parameter */
    int *unknowns; /* scratch for rd_spread_of, with the next */
    double *slopes;
    rd_pool pool;
} derivation;

/* ---- Values and slopes ---- */

static void mark_operands(const derivation *d, const rd_expr *expr) {
    for (int i = 0; expr && i < expr->operand_count; i++)
        if (expr->operands[i].kind == RD_OPERAND_PARAMETER)
            d->is_read[expr->operands[i].index] = true;
}

static void mark_parameters(const derivation *d, int experiment) {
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

static double logarithm_of(const derivation *d, int q) {
    const rd_quantity *quantity = &d->quantities.items[q];
    return log(quantity->evaluate(quantity, &d->rates));
}

static void differentiate(derivation *d, int experiment, int j, estimate *estimates) {
    const rd_unknown *unknown = &rd_unknowns_of(d->problem)->numbers[j];
    const double value = d->values[unknown->first];
    double step = step_part * fabs(value);
    if (!rd_is_logarithmic(unknown->range))
        step = fmax(step, step_part * least_part * rd_scaled_width(unknown->range));
    d->values[unknown->first] = value + step;
    rd_set_rate_constants(&d->rates, experiment, d->values);
    for (int q = 0; q < d->quantities.count; q++)
        estimates[q].slopes[j] = logarithm_of(d, q);
    d->values[unknown->first] = value - step;
    rd_set_rate_constants(&d->rates, experiment, d->values);
    for (int q = 0; q < d->quantities.count; q++) {
        const double change = estimates[q].slopes[j] - logarithm_of(d, q);
        estimates[q].slopes[j] = fabs(change) <= rounding ? 0 : change / (2 * step);
    }
    d->values[unknown->first] = value;
}

static estimate *new_estimates(derivation *d) {
    estimate *estimates = RD_NEW(&d->pool, estimate, d->quantities.count);
    for (int q = 0; q < d->quantities.count && estimates; q++)
        estimates[q].slopes = RD_NEW(&d->pool, double, d->problem->unknown_count);
    return estimates;
}

static void estimate_all(derivation *d, int experiment, estimate *estimates) {
    const rd_problem *problem = d->problem;
    rd_set_rate_constants(&d->rates, experiment, d->values);
    for (int q = 0; q < d->quantities.count; q++) {
        estimates[q].logarithm = logarithm_of(d, q);
        memset(estimates[q].slopes, 0, (size_t)problem->unknown_count * sizeof(double));
    }
    mark_parameters(d, experiment);
    for (int j = 0; j < problem->unknown_count; j++)
        if (d->is_read[problem->unknowns[j]])
            differentiate(d, experiment, j, estimates);
}

static bool are_alike(const derivation *d, estimate a, estimate b) {
    for (int j = 0; j < d->problem->unknown_count; j++)
        if ((a.slopes[j] == 0) != (b.slopes[j] == 0))
            return false;
    return a.logarithm == b.logarithm;
}

/* ---- Records ---- */

static double from_logarithm(const rd_quantity *quantity, double logarithm) {
    if (rd_is_fraction(quantity->kind))
        return 1 / (1 + exp(-logarithm));
    return exp(logarithm);
}

/* Gathers the unknowns that move an estimate, and gives their number. */
static int gather_slopes(const derivation *d, estimate one) {
    int count = 0;
    for (int j = 0; j < d->problem->unknown_count; j++)
        if (one.slopes[j] != 0) {
            d->unknowns[count] = j;
            d->slopes[count++] = one.slopes[j];
        }
    return count;
}

/* Half the width of the interval, for the gathered slopes. */
static double find_reach(const derivation *d, int count) {
    for (int i = 0; i < count; i++)
        if (!isfinite(d->slopes[i]))
            return INFINITY;
    const rd_spread spread = rd_spread_of(d->uncertainty, count, d->unknowns, d->slopes);
    if (spread.is_free)
        return INFINITY;
    return fmax(spread.t * spread.standard_error, spread.resolution);
}

/* Whether a bound holds one of the gathered unknowns against the data. One that has merely drifted
 * there, along a direction that they do not see, leaves a ratio sound. */
static bool rests_on_bound(const derivation *d, int count) {
    for (int i = 0; i < count; i++) {
        const rd_interval *interval = &d->uncertainty->intervals[d->unknowns[i]];
        if (interval->at_bound && (d->uncertainty->obstacle || interval->is_identifiable))
            return true;
    }
    return false;
}

static void describe_interval(json_t *record, const derivation *d, const rd_quantity *quantity,
                              double logarithm, int count) {
    rd_json_set(record, "ci95", json_null());
    rd_json_set(record, "identifiable", json_null());
    rd_json_set(record, "at_bound", json_boolean(rests_on_bound(d, count)));
    if (d->uncertainty->obstacle)
        return;
    const double reach = find_reach(d, count);
    rd_json_set(record, "identifiable", json_boolean(2 * reach < log(identifiable_factor)));
    const double ends[] = {from_logarithm(quantity, logarithm - reach),
                           from_logarithm(quantity, logarithm + reach)};
    if (2 * reach < log(widest_factor))
        rd_json_set(record, "ci95", rd_json_numbers(ends, 2));
}

/* What no unknown moves is no finding, and is left out. −1 stands for all experiments. */
static void describe_estimate(json_t *records, const derivation *d, int q, int experiment,
                              estimate one) {
    static const char *const kinds[] = {[RD_BOUND_FRACTION] = "bound_fraction",
                                        [RD_FRACTION] = "fraction",
                                        [RD_DISSOCIATION_CONSTANT] = "kd",
                                        [RD_RESIDENCE_TIME] = "residence_time",
                                        [RD_HALF_TIME] = "half_time",
                                        [RD_RELAXATION_HALF_TIME] = "relaxation_half_time",
                                        [RD_EFFECTIVE_DIFFUSIVITY] = "effective_diffusivity"};
    const rd_quantity *quantity = &d->quantities.items[q];
    const int count = gather_slopes(d, one);
    if (!isfinite(one.logarithm) || count == 0 || json_array_size(records) == MOST_RECORDS)
        return;
    json_t *record = json_pack("{so ss so}", "name", rd_json_text(quantity->name), "kind",
                               kinds[quantity->kind], "of", rd_json_text(quantity->of));
    if (experiment >= 0)
        rd_json_set(record, "experiment",
                    rd_json_text(d->problem->experiments[experiment].spec->name));
    rd_json_set_number(record, "value", from_logarithm(quantity, one.logarithm));
    rd_describe_unit(record, quantity->unit);
    describe_interval(record, d, quantity, one.logarithm, count);
    json_array_append_new(records, record);
}

static void describe_all(json_t *records, derivation *d) {
    const int count = d->quantities.count;
    const int experiments = d->problem->experiment_count;
    estimate *first = new_estimates(d);
    estimate *other = new_estimates(d);
    bool *varies = RD_NEW(&d->pool, bool, count);
    if (d->pool.failed)
        return;
    estimate_all(d, 0, first);
    for (int e = 1; e < experiments; e++) {
        estimate_all(d, e, other);
        for (int q = 0; q < count; q++)
            varies[q] = varies[q] || !are_alike(d, first[q], other[q]);
    }
    for (int q = 0; q < count; q++)
        if (!varies[q])
            describe_estimate(records, d, q, -1, first[q]);
    for (int e = 0; e < experiments && experiments <= MOST_EXPERIMENTS; e++) {
        estimate_all(d, e, other);
        for (int q = 0; q < count; q++)
            if (varies[q])
                describe_estimate(records, d, q, e, other[q]);
    }
}

/* Diffusivities tell free from bound, so an experiment in space is the better guide. */
static int first_in_space(const rd_problem *problem) {
    for (int e = 0; e < problem->experiment_count; e++)
        if (rd_has_domain(&problem->experiments[e]))
            return e;
    return 0;
}

void rd_describe_derived(json_t *result, const rd_evidence *evidence) {
    const rd_problem *problem = evidence->residuals->problem;
    const int parameter_count = problem->model->parameter_count;
    derivation d = {.problem = problem, .uncertainty = evidence->uncertainty};
    d.rates = rd_new_rate_constants(problem, &d.pool);
    d.values = RD_NEW(&d.pool, double, parameter_count);
    d.is_read = RD_NEW(&d.pool, bool, parameter_count);
    d.unknowns = RD_NEW(&d.pool, int, problem->unknown_count);
    d.slopes = RD_NEW(&d.pool, double, problem->unknown_count);
    json_t *records = json_array();
    if (!d.pool.failed) {
        memcpy(d.values, evidence->fit->state.values, (size_t)parameter_count * sizeof *d.values);
        rd_set_rate_constants(&d.rates, first_in_space(problem), d.values);
        d.quantities = rd_list_quantities(&d.rates, &d.pool);
    }
    if (!d.pool.failed)
        describe_all(records, &d);
    if (!d.pool.failed)
        json_object_set(result, "derived", records);
    json_decref(records);
    rd_pool_free(&d.pool);
}
