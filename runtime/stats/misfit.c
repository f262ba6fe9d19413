#include "runtime/stats/misfit.h"

#include <assert.h>
#include <math.h>

#include "runtime/stats/movie_grade.h"
#include "runtime/stats/wording.h"

/* Residuals are exact within this many tolerances of the data's variation, or this part of it, for
 * a table of five digits. Data that hardly vary still have the rounding of single precision. */
static const double exact_tolerances = 3;
static const double exact_part = 1e-5;
static const double squared_rounding = 1e-13;
/* A pattern in residuals under this part of the stated noise changes no conclusion. */
static const double harmless_size = 0.3;
/* Stated noise is seldom known better than this. */
static const double notable_excess = 1.2;
/* The redundancy is infinite at a correlation of 1. */
static const double largest_correlation = 0.99;

bool rd_is_exact(const rd_evidence *evidence, rd_sums sums) {
    const double accuracy = fmax(exact_tolerances * evidence->tolerance, exact_part);
    return sums.squares <= fmax(accuracy * accuracy * rd_data_variation(sums),
                                squared_rounding * sums.data_squares);
}

static double correlation_that_matters(rd_pairs pairs, int tests) {
    return rd_is_correlated(pairs, tests) ? rd_correlation(pairs) : 0;
}

static bool can_have_pattern(const rd_evidence *evidence, int g, rd_sums sums) {
    const bool is_harmless =
        evidence->residuals->groups[g].observed.has_stated_noise &&
        sums.standard_squares < harmless_size * harmless_size * (double)sums.points;
    return !is_harmless && !rd_is_exact(evidence, sums) && !rd_has_learnt_misfit(evidence, g);
}

/* Each group counts by its pairs, whatever its units. */
static void add_standardised(rd_pairs *total, rd_pairs part) {
    if (!(part.squares > 0))
        return;
    total->count += part.count;
    total->products += (double)part.count * part.products / part.squares;
    total->squares += (double)part.count;
}

rd_residual_pattern rd_common_pattern(const rd_evidence *evidence) {
    rd_pairs space = {0}, time = {0};
    for (int g = 0; g < evidence->residuals->group_count; g++) {
        const rd_residual_group *group = &evidence->residuals->groups[g];
        const rd_sums sums = rd_group_fitted(group);
        if (!group->observed.is_table || !can_have_pattern(evidence, g, sums))
            continue;
        add_standardised(&space, sums.space);
        add_standardised(&time, sums.time);
    }
    return (rd_residual_pattern){.space = correlation_that_matters(space, 1),
                                 .time = correlation_that_matters(time, 1),
                                 .clumping = 1};
}

static bool is_stronger(rd_residual_pattern a, rd_residual_pattern b) {
    const double lead = fmax(a.space, a.time) - fmax(b.space, b.time);
    return lead > 0 || (lead == 0 && a.clumping > b.clumping);
}

/* A group takes the common correlation only as far as its own residuals bear that out. */
static double own_correlation(rd_pairs pairs, int tests, double common) {
    if (rd_is_correlated(pairs, tests))
        return rd_correlation(pairs);
    return rd_correlation(pairs) > 0 ? fmin(common, rd_correlation(pairs)) : 0;
}

rd_residual_pattern rd_group_pattern(const rd_evidence *evidence, int group,
                                     rd_residual_pattern common) {
    const rd_residual_pattern none = {.clumping = 1};
    const rd_residual_group *own = &evidence->residuals->groups[group];
    const rd_sums sums = rd_group_fitted(own);
    if (!can_have_pattern(evidence, group, sums))
        return none;
    const int tests = evidence->residuals->group_count;
    if (!own->observed.is_table)
        common = none;
    const rd_residual_pattern found = {.group = own,
                                       .space = own_correlation(sums.space, tests, common.space),
                                       .time = own_correlation(sums.time, tests, common.time),
                                       .clumping = rd_group_clumping(own, tests)};
    return is_stronger(found, none) ? found : none;
}

rd_residual_pattern rd_find_pattern(const rd_evidence *evidence) {
    const rd_residual_pattern common = rd_common_pattern(evidence);
    rd_residual_pattern strongest = {.clumping = 1};
    for (int g = 0; g < evidence->residuals->group_count; g++) {
        const rd_residual_pattern found = rd_group_pattern(evidence, g, common);
        if (is_stronger(found, strongest))
            strongest = found;
    }
    return strongest;
}

const char *rd_describe_pattern(rd_residual_pattern pattern, rd_pool *pool) {
    assert(pattern.group);
    const rd_observed *observed = &pattern.group->observed;
    if (pattern.space == 0 && pattern.time == 0)
        return observed->is_table ? "faintly, but over many rows"
                                  : "faintly, but over many pixels or frames";
    if (observed->covariate)
        return rd_phrase(pool, "by %.2f along %s", pattern.space, observed->covariate);
    if (pattern.time == 0)
        return rd_phrase(pool, "by %.2f in space", pattern.space);
    if (pattern.space == 0)
        return rd_phrase(pool, "by %.2f in time", pattern.time);
    return rd_phrase(pool, "by %.2f in space and %.2f in time", pattern.space, pattern.time);
}

/* Of the variance of a long mean of a first-order autoregression: Σₖ correlation^|k|. */
static double inflation(double correlation) {
    correlation = fmin(correlation, largest_correlation);
    return (1 + correlation) / (1 - correlation);
}

/* As if the residuals were such an autoregression along each axis, unless their sums show more. */
double rd_redundancy(rd_residual_pattern pattern) {
    if (!pattern.group)
        return 1;
    const int axes = rd_neighbour_axes(pattern.group->observed.neighbours);
    const double factor = pow(inflation(pattern.space), axes) * inflation(pattern.time);
    return fmin(fmax(factor, pattern.clumping), (double)rd_group_fitted(pattern.group).points);
}

rd_excess rd_find_excess(const rd_evidence *evidence) {
    rd_excess largest = {.factor = notable_excess};
    for (int g = 0; g < evidence->residuals->group_count; g++) {
        const rd_noise_estimate *noise = &evidence->uncertainty->noise[g];
        if (noise->is_exceeded && sqrt(noise->variance) > largest.factor)
            largest = (rd_excess){&evidence->residuals->groups[g], sqrt(noise->variance)};
    }
    return largest;
}
