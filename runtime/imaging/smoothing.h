/* Estimates of the true images, under the smoothness prior. */
#ifndef RD_SMOOTHING_H
#define RD_SMOOTHING_H

#include "runtime/imaging/specimen.h"

/* A first estimate of each, from its own pixels alone. False when out of memory. */
bool rd_guess_latents(rd_specimen *specimen, const double *values);

/* The estimate of each, given the specimen's `free_images` and
 * `noise_draw`. False when out of memory. */
bool rd_smooth_latents(rd_specimen *specimen, const double *values);

#endif
