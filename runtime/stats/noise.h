/* The noise of each observation, from its residuals. A fit estimates one factor for all. */
#ifndef RD_STATS_NOISE_H
#define RD_STATS_NOISE_H

#include "runtime/base/notes.h"
#include "runtime/stats/residuals.h"

/* Of one group. Standard deviations are in units of the stated noise, or else of the data. */
typedef struct {
    double estimate;         /* from its residuals; NaN if the fit has used them all up */
    double degrees;          /* of freedom of that estimate */
    bool is_exceeded;        /* the noise is stated, and the residuals are larger beyond chance */
    bool is_pooled;          /* it has too few, and takes the variance of all groups of its kind */
    double variance;         /* that the intervals assume */
    double variance_degrees; /* infinite if that is the stated one */
} rd_noise_estimate;

/* Both arrays are per group. `leverage` is the degrees of freedom that the unknowns take from each.
 * Returns those that are left in all. */
double rd_estimate_noise(const rd_residuals *residuals, const double *leverage,
                         rd_noise_estimate *noise);

/* The variance of a typical weighted residual, and its degrees of freedom. */
double rd_typical_variance(const rd_residuals *residuals, const rd_noise_estimate *noise,
                           double *degrees);

/* A noise that reads species and no unknown biases the fit if it is too large. Says where it is. */
void rd_name_overstated_noise(const rd_residuals *residuals, const rd_noise_estimate *noise,
                              rd_notes *sentences);

#endif
