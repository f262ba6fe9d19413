/* Pools the cells' estimates by a random-effects model, on the scale of the search. */
#include "runtime/stats/population.h"

#include <math.h>

#include "runtime/stats/random_effects.h"
#include "runtime/stats/wording.h"

typedef struct {
    const rd_uncertainty *uncertainty;
    rd_pool *pool;
} context;

/* The derivative of the scaled value. */
static double slope_of(const rd_population *population, int cell) {
    return population->is_logarithmic ? 1 / population->cells[cell].value : 1;
}

/* Without intervals for the cells, their errors count as part of the spread. */
static rd_effect effect_of(const context *c, const rd_population *population, int cell) {
    const double value = population->cells[cell].value;
    const rd_interval *interval = &c->uncertainty->intervals[population->cells[cell].unknown];
    rd_effect effect = {.value = population->is_logarithmic ? log(value) : value,
                        .is_used = !interval->at_bound};
    if (c->uncertainty->obstacle)
        return effect;
    effect.variance = pow(interval->standard_error * slope_of(population, cell), 2);
    /* On a linear scale a value near 0 counts as not identifiable, however well it is known. */
    effect.is_used &=
        isfinite(effect.variance) && (interval->is_identifiable || !population->is_logarithmic);
    return effect;
}

/* Takes the common part out of the variances, and returns how far it reaches at 95%. */
static double separate_common_error(const context *c, const rd_population *population,
                                    rd_effect *effects) {
    const rd_pooled pooled = rd_pool_effects(effects, population->cell_count);
    int *unknowns = RD_NEW(c->pool, int, pooled.count);
    double *slopes = RD_NEW(c->pool, double, pooled.count);
    if (c->uncertainty->obstacle || pooled.count < 2 || !unknowns || !slopes)
        return 0;
    for (int i = 0, used = 0; i < population->cell_count; i++) {
        if (!effects[i].is_used)
            continue;
        const double weight = rd_effect_weight(&pooled, &effects[i]);
        unknowns[used] = population->cells[i].unknown;
        slopes[used++] = weight * slope_of(population, i);
    }
    const rd_spread spread = rd_spread_of(c->uncertainty, pooled.count, unknowns, slopes);
    const double total = spread.standard_error * spread.standard_error;
    const double common = rd_take_out_common_error(effects, population->cell_count, total);
    return common > 0 ? spread.t * sqrt(common) : 0;
}

static double unscaled(const rd_population *population, double scaled) {
    return population->is_logarithmic ? exp(scaled) : scaled;
}

static void pool_cells(const context *c, rd_population *population, rd_range range) {
    rd_effect *effects = RD_NEW(c->pool, rd_effect, population->cell_count);
    if (!effects)
        return;
    for (int i = 0; i < population->cell_count; i++)
        effects[i] = effect_of(c, population, i);
    const double common_reach = separate_common_error(c, population, effects);
    rd_remove_outliers(effects, population->cell_count);
    const rd_pooled pooled = rd_pool_effects(effects, population->cell_count);
    for (int i = 0; i < population->cell_count; i++) {
        population->cells[i].is_used = effects[i].is_used;
        population->cells[i].is_outlier = effects[i].is_outlier;
    }
    population->value = unscaled(population, pooled.mean);
    population->spread = sqrt(pooled.between);
    population->low = NAN;
    population->high = NAN;
    if (pooled.count < 2)
        return;
    const double reach = hypot(pooled.reach, common_reach);
    population->low = fmax(unscaled(population, pooled.mean - reach), range.lower);
    population->high = fmin(unscaled(population, pooled.mean + reach), range.upper);
}

void rd_estimate_population(rd_population *population, const rd_unknowns *unknowns,
                            const double *values, const rd_uncertainty *uncertainty,
                            rd_pool *pool) {
    rd_range range = {INFINITY, -INFINITY};
    for (int i = 0; i < population->cell_count; i++) {
        const rd_unknown *number = &unknowns->numbers[population->cells[i].unknown];
        population->cells[i].value = values[number->first];
        range.lower = fmin(range.lower, number->range.lower);
        range.upper = fmax(range.upper, number->range.upper);
    }
    population->is_logarithmic = rd_is_logarithmic(range);
    pool_cells(&(context){uncertainty, pool}, population, range);
}

/* ---- In words ---- */

static void name_unused(const rd_population *population, bool are_outliers, rd_notes *sentences) {
    rd_pool *pool = &sentences->pool;
    const char **names = RD_NEW(pool, const char *, population->cell_count);
    int count = 0;
    for (int i = 0; names && i < population->cell_count; i++) {
        const rd_cell_estimate *cell = &population->cells[i];
        if (!cell->is_used && cell->is_outlier == are_outliers)
            names[count++] =
                are_outliers ? rd_phrase(pool, "%s (%.3g)", cell->name, cell->value) : cell->name;
    }
    if (count == 0)
        return;
    const char *list = rd_enumerate(pool, names, count);
    if (are_outliers)
        rd_say(sentences, "The typical %s, %.3g, leaves out the outlier%s %s.", population->name,
               population->value, count == 1 ? "" : "s", list);
    else if (count == population->cell_count)
        rd_say(sentences, "There is no typical %s, since no experiment determines its own.",
               population->name);
    else
        rd_say(sentences,
               "The typical %s leaves out %s, where it is at a bound or is not determined.",
               population->name, list);
}

void rd_name_unused_cells(const rd_population *population, rd_notes *sentences) {
    name_unused(population, true, sentences);
    name_unused(population, false, sentences);
}
