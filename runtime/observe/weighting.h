/* A linear map from one experiment's residuals to ones that are independent, of variance 1, and
 * blind to what the fit does not care about. runtime/imaging/ learns it. In order:
 *
 *   1. each residual is divided by its noise;
 *   2. filters along the axes take out the correlation in space;
 *   3. each frame loses what its own gain, flicker or shift can account for;
 *   4. a filter takes out the correlation in time;
 *   5. all lose what a change in the inferred images can account for.
 *
 * The first four are the whitening. After the residuals of the observations come those that the
 * weighting adds: the inferred images less the measured ones. */
#ifndef RD_WEIGHTING_H
#define RD_WEIGHTING_H

#include "runtime/observe/autoregression.h"

typedef struct {
    rd_autoregression space[3], time;
} rd_noise_filters;

/* The residuals of one observation, or of one inferred image. */
typedef struct {
    size_t first;
    int frames, count; /* a table is one frame */
    double *scale;     /* per residual; 0 where it is left out */

    /* The rest is for an image. */
    const rd_noise_filters *filters; /* may be null */
    rd_chain chains[3];
    /* Per frame: orthonormal patterns, and the part of each that step 3 removes. */
    int pattern_count;
    double *patterns, *removed;

    /* An inferred image may be a frame that is observed, and each pixel must count once. So these
     * multiples of that frame's residuals are taken off first. What is left has no noise in it: it
     * is 0 unless the model's first frame contradicts its own start. Null if there is none. */
    const double *overlap;
    size_t overlap_first;
} rd_stretch;

typedef struct rd_weighting {
    size_t count, added_count; /* of all residuals, and of the last ones */
    const double *added;
    int stretch_count;
    rd_stretch *stretches;
    /* For step 5: columns of `count`, which are orthonormal or 0. */
    int basis_count;
    double *basis;
} rd_weighting;

/* All work in place. These are steps 1 to 4, and their adjoint. */
void rd_whiten(const rd_weighting *weighting, int threads, double *residuals);
void rd_whiten_adjoint(const rd_weighting *weighting, int threads, double *residuals);

/* Steps 1 and 2, on one frame of a stretch. */
void rd_whiten_in_space(const rd_stretch *stretch, int frame, double *x);

/* Step 5, which is its own adjoint. */
void rd_remove_basis(const rd_weighting *weighting, double *residuals);

/* All five steps, on the observations' residuals or on a change of them. Each first fills in the
 * added ones. */
void rd_weigh_residuals(const rd_weighting *weighting, int threads, double *residuals);
void rd_weigh_change(const rd_weighting *weighting, int threads, double *change);
void rd_weigh_adjoint(const rd_weighting *weighting, int threads, double *w);

#endif
