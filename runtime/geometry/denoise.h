/* The likeliest image behind a noisy one, under a smoothness prior whose size is fitted. */
#ifndef RD_DENOISE_H
#define RD_DENOISE_H

#include "runtime/geometry/grid.h"

/* In place. `noise` is another draw of the noise in the image, which tells how large that is at
 * each scale and place. Both are finite, and 0 outside the domain. False when out of memory. */
bool rd_denoise(const rd_grid *grid, double *image, const double *noise);

/* A Gaussian blur of this standard deviation that keeps to the domain. The fields are distinct.
 * False when out of memory. */
bool rd_blur_within(const rd_grid *grid, double width, const double *in, double *out);

#endif
