/* How the variance of a pixel grows with its value. */
#ifndef RD_NOISE_CURVE_H
#define RD_NOISE_CURVE_H

#include "runtime/infer/findings.h"

/* Sums over draws of the noise: of 1, of the image's value there, and of their squares. */
typedef struct {
    double count, levels, squares;
} rd_noise_bin;

/* Draws sorted into even steps of the image's value. */
typedef struct {
    double lowest, highest;
    rd_noise_bin steps[RD_NOISE_STEPS];
} rd_noise_tally;

/* The highest value falls just within the last step. */
static inline double rd_steps_per_unit(const rd_noise_tally *tally) {
    const double range = tally->highest - tally->lowest;
    return range > 0 ? (RD_NOISE_STEPS - 1e-6) / range : 0;
}

/* Fills in the variances of a noise that is all zeros. */
void rd_fit_noise_curve(const rd_noise_tally *tally, rd_learnt_noise *noise);

#endif
