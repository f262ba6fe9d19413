#include "runtime/stats/noise.h"

#include <math.h>

#include "runtime/base/distributions.h"
#include "runtime/stats/wording.h"

/* With fewer degrees of freedom, Student's t is above 2.8 and climbs fast, so the group is pooled.
 */
static const double fewest_own_degrees = 4;
/* Leverages need not be whole. With no more than this left, the fit has used up the residuals. */
static const double no_degrees = 0.5;
/* Stated noise is believed unless residuals so large have less than this chance. */
static const double chance_of_excess = 0.01;
/* Residuals below this part of the stated noise show that it is too large to a degree that matters.
 */
static const double notable_shortfall = 0.8;
/* Stands for a variance of which nothing is known, and keeps the arithmetic finite. */
static const double unknown_variance = 1e100;

typedef struct {
    double squares, degrees;
} sample;

static int count_gains(const rd_residual_group *group) {
    if (!group->observed.has_gain_per_frame)
        return 0;
    int count = 0;
    for (int frame = 0; frame < group->observed.fitted_count; frame++)
        if (group->frames[frame].points > 0)
            count++;
    return count;
}

static void choose_variance(rd_noise_estimate *noise, bool is_stated, sample s) {
    const bool has_estimate = s.degrees > no_degrees;
    noise->is_exceeded =
        is_stated && has_estimate && rd_chi_square_tail(s.squares, s.degrees) < chance_of_excess;
    if (is_stated && !noise->is_exceeded) {
        noise->variance = 1;
        noise->variance_degrees = INFINITY;
        return;
    }
    noise->variance = has_estimate ? s.squares / s.degrees : unknown_variance;
    noise->variance_degrees = fmax(s.degrees, 1);
}

/* A noise that is fitted is no more certain than one that is not stated. Its maximum-likelihood
 * size is also too small, by what the unknowns take of the residuals. */
static bool is_known(const rd_residual_group *group) {
    return group->observed.has_stated_noise && !group->observed.has_fitted_noise;
}

double rd_estimate_noise(const rd_residuals *residuals, const double *leverage,
                         rd_noise_estimate *noise) {
    sample pools[2] = {0}; /* of the groups without, and with, stated noise */
    for (int g = 0; g < residuals->group_count; g++) {
        const rd_residual_group *group = &residuals->groups[g];
        const rd_sums sums = rd_group_fitted(group);
        const double degrees = fmax(0, (double)sums.points - count_gains(group) - leverage[g]);
        noise[g] = (rd_noise_estimate){
            .estimate = NAN, .degrees = degrees, .is_pooled = degrees < fewest_own_degrees};
        if (degrees > no_degrees)
            noise[g].estimate = sqrt(sums.standard_squares / degrees);
        const bool is_stated = group->observed.has_stated_noise;
        choose_variance(&noise[g], is_known(group), (sample){sums.standard_squares, degrees});
        pools[is_stated].squares += sums.standard_squares;
        pools[is_stated].degrees += degrees;
    }
    for (int g = 0; g < residuals->group_count; g++) {
        const bool is_stated = residuals->groups[g].observed.has_stated_noise;
        if (noise[g].is_pooled)
            choose_variance(&noise[g], is_known(&residuals->groups[g]), pools[is_stated]);
    }
    return pools[0].degrees + pools[1].degrees;
}

double rd_typical_variance(const rd_residuals *residuals, const rd_noise_estimate *noise,
                           double *degrees) {
    double sum = 0, points = 0;
    *degrees = 0;
    for (int g = 0; g < residuals->group_count; g++) {
        const rd_sums sums = rd_group_fitted(&residuals->groups[g]);
        sum += noise[g].variance * sums.measure;
        points += (double)sums.points;
        *degrees += isinf(noise[g].variance_degrees) ? INFINITY : noise[g].degrees;
    }
    return sum / fmax(points, 1);
}

void rd_name_overstated_noise(const rd_residuals *residuals, const rd_noise_estimate *noise,
                              rd_notes *sentences) {
    sample all = {0};
    const rd_observed *first = NULL;
    for (int g = 0; g < residuals->group_count; g++) {
        const rd_observed *observed = &residuals->groups[g].observed;
        if (!observed->noise_varies || observed->has_fitted_noise)
            continue;
        if (!first)
            first = observed;
        all.squares += rd_group_fitted(&residuals->groups[g]).standard_squares;
        all.degrees += noise[g].degrees;
    }
    if (!first || all.degrees <= no_degrees)
        return;
    const double size = sqrt(all.squares / all.degrees);
    if (size < notable_shortfall &&
        1 - rd_chi_square_tail(all.squares, all.degrees) < chance_of_excess)
        rd_say(sentences,
               "The residuals are only %.2g times the `noise` that reads species, as in %s. That "
               "biases the fit towards values at which the noise is smaller; multiply it by an "
               "unknown, as in `noise s * A`.",
               size, first->name);
}
