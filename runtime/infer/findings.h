/* What a fit has found out about an observed movie, beside the unknowns: its noise, its drift, and
 * what the model leaves of it. runtime/imaging/ fills this in, for the verdict and the result. */
#ifndef RD_FINDINGS_H
#define RD_FINDINGS_H

#include <stdbool.h>

enum { RD_NOISE_LEVELS = 12, RD_NOISE_STEPS = 256 };

/* All are doubles, so that a team can merge it. */
typedef struct {
    /* The variance that was measured at some values v of the image, and the line offset + gain·v
     * through those. */
    double level_count, levels[RD_NOISE_LEVELS], variances[RD_NOISE_LEVELS];
    double offset, gain;
    double mean_variance;
    /* The variance in use, at even steps of v. It leaves the line where the measurements do. */
    double lowest, steps_per_unit, curve[RD_NOISE_STEPS];
    double space[3], time; /* the correlation of neighbours */
    double flicker;        /* the relative standard deviation of a frame's brightness */
} rd_learnt_noise;

static inline double rd_variance_at(const rd_learnt_noise *noise, double value) {
    const double step = (value - noise->lowest) * noise->steps_per_unit;
    if (step >= RD_NOISE_STEPS)
        return noise->curve[RD_NOISE_STEPS - 1];
    return noise->curve[step > 0 ? (int)step : 0];
}

/* What is left of the residuals beyond noise. Sizes are rms values, in units of the noise. */
typedef struct {
    bool is_tested, is_significant;
    double size;
    const double *frame_sizes; /* per fitted frame; this and the rest only if it is significant */
    double where[3];           /* µm */
    double when[2];            /* the shortest time that holds half of it */
} rd_leftover;

/* Distances are in units of the image's spacing. */
typedef struct {
    bool is_corrected, is_significant;
    int axes;
    const double *shifts; /* three for each frame; null if they were not measured */
    double largest;
    double shape_change; /* how far the edge moves besides, where that is beyond doubt; else 0 */
} rd_drift;

typedef struct {
    bool is_weighted;             /* its residuals are whitened */
    const rd_learnt_noise *noise; /* null unless it is weighted by this */
    rd_leftover leftover;
    rd_drift drift;
    long saturated;     /* points that are left out for that */
    double nllh_change; /* from that under a noise of 1, to that under the learnt noise */
    bool has_failed;    /* the learning has, so that it is fitted with equal weights */
} rd_findings;

#endif
