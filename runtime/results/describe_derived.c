#include "runtime/results/describe_derived.h"

#include <math.h>

#include "runtime/results/describe.h"
#include "runtime/results/typical.h"

/* More are not read. With more experiments, none is listed alone. */
enum { MOST_RECORDS = 60, MOST_EXPERIMENTS = 8 };

static double from_logarithm(const rd_quantity *quantity, double logarithm) {
    if (rd_is_fraction(quantity->kind))
        return 1 / (1 + exp(-logarithm));
    return exp(logarithm);
}

/* `reach` is half the width of the logarithm's interval, or NaN if none was computed. A long one
 * gives no interval: the data then allow a rate of 0 as well, where a half-time has no end. */
static json_t *add_record(json_t *records, const rd_quantity *quantity, double logarithm,
                          double reach) {
    static const char *const kinds[] = {[RD_BOUND_FRACTION] = "bound_fraction",
                                        [RD_FRACTION] = "fraction",
                                        [RD_DISSOCIATION_CONSTANT] = "kd",
                                        [RD_RESIDENCE_TIME] = "residence_time",
                                        [RD_HALF_TIME] = "half_time",
                                        [RD_RELAXATION_HALF_TIME] = "relaxation_half_time",
                                        [RD_EFFECTIVE_DIFFUSIVITY] = "effective_diffusivity"};
    json_t *record = json_pack("{so ss so}", "name", rd_json_text(quantity->name), "kind",
                               kinds[quantity->kind], "of", rd_json_text(quantity->of));
    const double ends[] = {from_logarithm(quantity, logarithm - reach),
                           from_logarithm(quantity, logarithm + reach)};
    rd_json_set_number(record, "value", from_logarithm(quantity, logarithm));
    rd_describe_unit(record, quantity->unit);
    rd_json_set(record, "ci95", rd_is_short_reach(reach) ? rd_json_numbers(ends, 2) : json_null());
    rd_json_set(record, "identifiable",
                isnan(reach) ? json_null() : json_boolean(rd_is_short_reach(reach)));
    return json_array_append_new(records, record) == 0 ? record : NULL;
}

/* What no unknown moves is no finding, and is left out. A null experiment stands for all. */
static void describe_one(json_t *records, const rd_derivation *d, int q, const char *experiment,
                         rd_derived one) {
    if (!rd_is_fitted(d, one) || json_array_size(records) >= MOST_RECORDS)
        return;
    const double reach = d->uncertainty->obstacle ? NAN : rd_reach_of(rd_spread_of_derived(d, one));
    json_t *record = add_record(records, &d->quantities.items[q], one.logarithm, reach);
    rd_json_set(record, "at_bound", json_boolean(rd_rests_on_bound(d, one)));
    if (experiment)
        rd_json_set(record, "experiment", rd_json_text(experiment));
}

/* Describes what all experiments share, and marks the rest. */
static void describe_shared(json_t *records, rd_derivation *d, rd_derived *scratch, bool *varies) {
    rd_derived *first = rd_new_derived(d);
    if (d->pool.failed)
        return;
    rd_derive(d, 0, first);
    for (int e = 1; e < d->problem->experiment_count; e++) {
        rd_derive(d, e, scratch);
        for (int q = 0; q < d->quantities.count; q++)
            varies[q] = varies[q] || !rd_are_alike(d, first[q], scratch[q]);
    }
    for (int q = 0; q < d->quantities.count; q++)
        if (!varies[q])
            describe_one(records, d, q, NULL, first[q]);
}

static void describe_population(json_t *records, rd_derivation *d, const rd_experiment_spec *member,
                                bool is_one_of_several) {
    const rd_pooled *pooled = rd_pool_derived(d, member->population);
    for (int q = 0; pooled && q < d->quantities.count; q++) {
        if (pooled[q].count < 2 || json_array_size(records) >= MOST_RECORDS)
            continue;
        const rd_quantity *quantity = &d->quantities.items[q];
        json_t *record = add_record(records, quantity, pooled[q].mean, pooled[q].reach);
        rd_json_set(record, "name", json_sprintf("typical %s", rd_json_get_text(record, "name")));
        rd_json_set_number(record, "spread", sqrt(pooled[q].between));
        rd_json_set(record, "cells", json_integer(pooled[q].count));
        if (is_one_of_several)
            rd_json_set(record, "experiment", rd_json_text(member->population_name));
    }
}

/* The members of a population follow each other. */
static bool begins_population(const rd_problem *problem, int e) {
    const int population = problem->experiments[e].spec->population;
    return population && (e == 0 || problem->experiments[e - 1].spec->population != population);
}

static void describe_all(json_t *records, rd_derivation *d) {
    const rd_problem *problem = d->problem;
    rd_derived *own = rd_new_derived(d);
    bool *varies = RD_NEW(&d->pool, bool, d->quantities.count);
    describe_shared(records, d, own, varies);
    if (d->pool.failed)
        return;
    int population_count = 0;
    for (int e = 0; e < problem->experiment_count; e++)
        population_count += begins_population(problem, e);
    for (int e = 0; e < problem->experiment_count; e++)
        if (begins_population(problem, e))
            describe_population(records, d, problem->experiments[e].spec, population_count > 1);
    if (problem->experiment_count > MOST_EXPERIMENTS)
        return;
    for (int e = 0; e < problem->experiment_count; e++) {
        const rd_experiment_spec *spec = problem->experiments[e].spec;
        rd_derive(d, e, own);
        for (int q = 0; q < d->quantities.count; q++)
            if (varies[q] && !(spec->population && rd_is_fitted_apart(d, own[q])))
                describe_one(records, d, q, spec->name, own[q]);
    }
}

void rd_describe_derived(json_t *result, const rd_evidence *evidence) {
    rd_derivation d;
    rd_begin_derivation(&d, evidence->residuals->problem, evidence->fit->state.values,
                        evidence->uncertainty);
    json_t *records = json_array();
    if (!d.pool.failed && d.quantities.count > 0)
        describe_all(records, &d);
    if (!d.pool.failed)
        json_object_set(result, "derived", records);
    json_decref(records);
    rd_pool_free(&d.pool);
}
