#include "runtime/stats/noise_pattern.h"

#include <math.h>

#include "runtime/stats/misfit.h"

/* Twice the gain in log-likelihood that noise of one size gives by chance once in 200 tables. */
static const double clear_growth = 6.6;
/* Trials of the noise at a value of 0, as a part of that at the largest: each this factor lower. */
enum { GROWTH_TRIALS = 16, FEWEST_ROWS = 12 };
static const double trial_factor = 0.7;

/* The variance floor² + (slope·value)². The slope is 0 if the noise does not clearly grow. */
typedef struct {
    double floor, slope;
} growth;

static double variance_of(growth g, double value) {
    return g.floor * g.floor + g.slope * g.slope * value * value;
}

/* Scales the noise to its best size, and returns twice its negative log-likelihood. */
static double fit_size(const rd_residual_group *group, growth *g) {
    const size_t count = rd_group_end(group) - rd_group_begin(group);
    double squares = 0, logarithms = 0, rows = 0;
    for (const rd_row_fit *row = group->rows; row < group->rows + count; row++) {
        if (isnan(row->residual))
            continue;
        squares += row->residual * row->residual / variance_of(*g, row->model);
        logarithms += log(variance_of(*g, row->model));
        rows++;
    }
    g->floor *= sqrt(squares / rows);
    g->slope *= sqrt(squares / rows);
    return rows * log(squares / rows) + logarithms;
}

static growth find_growth(const rd_evidence *evidence, const rd_residual_group *group) {
    const rd_sums sums = rd_group_fitted(group);
    growth best = {.floor = 1};
    if (!group->rows || sums.points < FEWEST_ROWS || rd_is_exact(evidence, sums))
        return best;
    double largest = 0;
    for (size_t i = 0; i < rd_group_end(group) - rd_group_begin(group); i++)
        if (!isnan(group->rows[i].residual))
            largest = fmax(largest, fabs(group->rows[i].model));
    double least =
        fit_size(group, &best) - clear_growth - 2 * log(evidence->residuals->group_count);
    for (int trial = 0; trial < GROWTH_TRIALS && largest > 0; trial++) {
        growth g = {pow(trial_factor, trial), 1 / largest};
        const double deviance = fit_size(group, &g);
        if (deviance < least) {
            least = deviance;
            best = g;
        }
    }
    return best;
}

static bool is_whitened(const rd_evidence *evidence, const rd_residual_group *group) {
    return evidence->findings &&
           evidence->findings[group - evidence->residuals->groups].is_weighted;
}

void rd_allow_for_patterns(const rd_evidence *evidence, rd_residuals *residuals) {
    const rd_residual_pattern common = rd_common_pattern(evidence);
    for (int g = 0; g < residuals->group_count; g++) {
        const rd_residual_group *group = &residuals->groups[g];
        if (is_whitened(evidence, group))
            continue;
        const double redundancy = rd_redundancy(rd_group_pattern(evidence, g, common));
        const growth noise = find_growth(evidence, group);
        const rd_sums sums = rd_group_fitted(group);
        float *measures = residuals->measures + rd_group_begin(group);
        for (size_t i = 0; i < rd_group_end(group) - rd_group_begin(group); i++) {
            measures[i] *= (float)redundancy;
            if (noise.slope > 0 && measures[i] > 0)
                measures[i] *= (float)(variance_of(noise, group->rows[i].model) *
                                       (double)sums.points / sums.squares);
        }
    }
}

void rd_warn_of_patterns(const rd_evidence *evidence, rd_notes *warnings) {
    const rd_residual_pattern pattern = rd_find_pattern(evidence);
    if (pattern.group && !is_whitened(evidence, pattern.group)) {
        const double factor = sqrt(rd_redundancy(pattern));
        rd_note_at(warnings, RD_WARNING, pattern.group->observed.place,
                   "the residuals of %s are correlated %s, so the intervals are widened for that, "
                   "by a factor of up to %.*f",
                   pattern.group->observed.name, rd_describe_pattern(pattern, &warnings->pool),
                   factor < 10, factor);
    }
    for (int g = 0; g < evidence->residuals->group_count; g++) {
        const rd_residual_group *group = &evidence->residuals->groups[g];
        const growth noise = find_growth(evidence, group);
        if (noise.slope == 0)
            continue;
        rd_note_at(warnings, RD_WARNING, group->observed.place,
                   "the noise of %s grows with the signal. The intervals allow for that, but the "
                   "estimates would be sharper with `noise sqrt(%.2g^2 + (%.2g * (%s))^2)`, or "
                   "with unknowns in the place of those numbers",
                   group->observed.name, noise.floor, noise.slope, group->observed.model_text);
        return;
    }
}
