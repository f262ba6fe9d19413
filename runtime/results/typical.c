/* Each cell's own value is pooled, as an unknown is in stats/population.c, and with the same
 * allowance for an error that the cells have in common. So there is a typical Kd where no cell
 * determines its kon. */
#include "runtime/results/typical.h"

#include <math.h>

/* One quantity over all experiments. */
typedef struct {
    rd_effect *effects; /* those of other populations are not used */
    rd_pooled pooled;
} column;

static rd_effect effect_of(const rd_derivation *d, rd_derived one) {
    rd_effect effect = {.value = one.logarithm,
                        .is_used = rd_is_fitted_apart(d, one) && !rd_rests_on_bound(d, one)};
    if (!effect.is_used || d->uncertainty->obstacle)
        return effect;
    const rd_spread spread = rd_spread_of_derived(d, one);
    effect.variance = spread.standard_error * spread.standard_error;
    effect.is_used = rd_is_short_reach(rd_reach_of(spread));
    return effect;
}

/* Adds a cell's part to the slopes of the weighted mean. */
static void add_to_mean(const rd_derivation *d, column *c, int cell, rd_derived one,
                        rd_derived mean) {
    const rd_effect *effect = &c->effects[cell];
    if (!effect->is_used || c->pooled.count < 2)
        return;
    const double weight = rd_effect_weight(&c->pooled, effect);
    for (int j = 0; j < d->problem->unknown_count; j++)
        mean.slopes[j] += weight * one.slopes[j];
}

/* Takes the common part out of the variances, and returns how far it reaches at 95%. */
static double separate_common_error(const rd_derivation *d, column *c, rd_derived mean) {
    if (d->uncertainty->obstacle || c->pooled.count < 2)
        return 0;
    const rd_spread spread = rd_spread_of_derived(d, mean);
    const double total = spread.standard_error * spread.standard_error;
    const double common = rd_take_out_common_error(c->effects, d->problem->experiment_count, total);
    return common > 0 ? spread.t * sqrt(common) : 0;
}

const rd_pooled *rd_pool_derived(rd_derivation *d, int population) {
    const int count = d->quantities.count;
    const int cells = d->problem->experiment_count;
    rd_pooled *results = RD_NEW(&d->pool, rd_pooled, count);
    column *columns = RD_NEW(&d->pool, column, count);
    rd_derived *own = rd_new_derived(d);
    rd_derived *means = rd_new_derived(d);
    for (int q = 0; q < count && columns; q++)
        columns[q] = (column){.effects = RD_NEW(&d->pool, rd_effect, cells)};
    if (d->pool.failed || !columns)
        return NULL;
    for (int e = 0; e < cells; e++) {
        if (d->problem->experiments[e].spec->population != population)
            continue;
        rd_derive(d, e, own);
        for (int q = 0; q < count; q++)
            columns[q].effects[e] = effect_of(d, own[q]);
    }
    for (int q = 0; q < count; q++)
        columns[q].pooled = rd_pool_effects(columns[q].effects, cells);
    for (int e = 0; e < cells; e++) {
        if (d->problem->experiments[e].spec->population != population)
            continue;
        rd_derive(d, e, own);
        for (int q = 0; q < count; q++)
            add_to_mean(d, &columns[q], e, own[q], means[q]);
    }
    for (int q = 0; q < count; q++) {
        const double common_reach = separate_common_error(d, &columns[q], means[q]);
        rd_remove_outliers(columns[q].effects, cells);
        results[q] = rd_pool_effects(columns[q].effects, cells);
        results[q].reach = hypot(results[q].reach, common_reach);
    }
    return results;
}
