/* Value i is normal about μ with variance vᵢ + τ². With weights wᵢ = 1/(vᵢ + τ²), μ is the weighted
 * mean, and Q = Σ wᵢ (yᵢ − μ)² is expected to be n − 1. τ² is what makes it so, or 0 (Paule and
 * Mandel's estimate). The interval is Hartung and Knapp's: Student's t with n − 1 degrees, and the
 * variance Q / ((n − 1) Σ wᵢ). */
#include "runtime/stats/random_effects.h"

#include <float.h>
#include <math.h>

#include "runtime/base/distributions.h"

/* The chance that a normal population is said to have an outlier. It is small because leaving out a
 * sound value narrows the interval. */
static const double outlier_chance = 0.01;

enum {
    /* At most one value in so many is an outlier. More than that are a second population. */
    VALUES_PER_OUTLIER = 4,
    /* Each candidate costs a pass over all values, so this keeps the time linear. */
    MOST_OUTLIERS = 64,
    /* Of the search for τ², which leave it good to 1e-15 of the values' own variance. */
    BISECTIONS = 50
};

typedef struct {
    int count;
    double weight, mean, q;
} weighted_sums;

/* Values that are equal and have no error would otherwise have infinite weights. */
static double weight_of(const rd_effect *effect, double between) {
    return 1 / fmax(effect->variance + between, sqrt(DBL_MIN));
}

static weighted_sums sum_up(const rd_effect *effects, int count, double between) {
    weighted_sums sums = {0};
    for (const rd_effect *effect = effects; effect < effects + count; effect++) {
        if (!effect->is_used)
            continue;
        const double weight = weight_of(effect, between), gap = effect->value - sums.mean;
        const double earlier = sums.weight;
        sums.count++;
        sums.weight += weight;
        sums.mean += gap * (weight / sums.weight);
        sums.q += gap * gap * weight * (earlier / sums.weight);
    }
    return sums;
}

/* Q falls as τ² grows. It is at most n − 1 where τ² is the values' mean square about any point. */
static double find_between(const rd_effect *effects, int count, weighted_sums fixed) {
    const int degrees = fixed.count - 1;
    if (fixed.q <= degrees)
        return 0;
    double low = 0, high = 0;
    for (int i = 0; i < count; i++)
        if (effects[i].is_used)
            high += pow(effects[i].value - fixed.mean, 2) / degrees;
    for (int step = 0; step < BISECTIONS; step++) {
        const double middle = (low + high) / 2;
        if (sum_up(effects, count, middle).q > degrees)
            low = middle;
        else
            high = middle;
    }
    return high;
}

rd_pooled rd_pool_effects(const rd_effect *effects, int count) {
    const weighted_sums fixed = sum_up(effects, count, 0);
    rd_pooled pooled = {fixed.count, fixed.count ? fixed.mean : NAN, NAN, NAN, NAN};
    if (fixed.count < 2)
        return pooled;
    const int degrees = fixed.count - 1;
    pooled.between = find_between(effects, count, fixed);
    const weighted_sums sums = sum_up(effects, count, pooled.between);
    pooled.mean = sums.mean;
    pooled.variance = 1 / sums.weight;
    /* Values that agree by chance must not give less than their errors alone imply. */
    const double t = fmax(rd_student_95(degrees) * sqrt(sums.q / degrees), rd_student_95(INFINITY));
    pooled.reach = t * sqrt(pooled.variance);
    return pooled;
}

double rd_effect_weight(const rd_pooled *pooled, const rd_effect *effect) {
    return weight_of(effect, pooled->between) * pooled->variance;
}

/* In standard deviations, from the mean of values that it is not among. */
static double distance(const rd_pooled *rest, const rd_effect *effect) {
    return fabs(effect->value - rest->mean) /
           sqrt(effect->variance + rest->between + rest->variance);
}

static rd_effect *farthest(rd_effect *effects, int count, const rd_pooled *pooled) {
    rd_effect *found = effects;
    double most = -1;
    for (rd_effect *effect = effects; effect < effects + count; effect++)
        if (effect->is_used && distance(pooled, effect) > most) {
            most = distance(pooled, effect);
            found = effect;
        }
    return found;
}

/* Two outliers can hide each other. So, as in Rosner's generalised ESD test, the farthest values
 * are removed one by one, and all up to the last that stands out from the rest are outliers. */
void rd_remove_outliers(rd_effect *effects, int count) {
    rd_effect *removed[MOST_OUTLIERS];
    rd_pooled rest = rd_pool_effects(effects, count);
    const int candidates = (int)fmin(rest.count / (double)VALUES_PER_OUTLIER, MOST_OUTLIERS);
    int outliers = 0;
    for (int i = 0; i < candidates; i++) {
        removed[i] = farthest(effects, count, &rest);
        removed[i]->is_used = false;
        rest = rd_pool_effects(effects, count);
        const double chance = rd_student_tails(distance(&rest, removed[i]), rest.count - 1);
        if (chance * (rest.count + 1) < outlier_chance)
            outliers = i + 1;
    }
    for (int i = 0; i < candidates; i++) {
        removed[i]->is_outlier = i < outliers;
        removed[i]->is_used = i >= outliers;
    }
}

double rd_take_out_common_error(rd_effect *effects, int count, double variance_of_mean) {
    /* The common part is a mean over values. Each keeps at least this much of its variance. */
    const double least_own_part = 0.01;
    const rd_pooled pooled = rd_pool_effects(effects, count);
    double diagonal = 0, pairs = 1;
    for (const rd_effect *one = effects; one < effects + count; one++) {
        const double weight = one->is_used ? rd_effect_weight(&pooled, one) : 0;
        diagonal += one->is_used ? weight * weight * one->variance : 0;
        pairs -= weight * weight;
    }
    const double common = fmin(variance_of_mean, (variance_of_mean - diagonal) / pairs);
    if (!(common > 0))
        return 0;
    for (rd_effect *one = effects; one < effects + count; one++)
        one->variance = fmax(one->variance - common, least_own_part * one->variance);
    return common;
}
