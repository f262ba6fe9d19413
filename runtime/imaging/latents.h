/* The true images behind those that set the start, and behind references. */
#ifndef RD_LATENTS_H
#define RD_LATENTS_H

#include "runtime/imaging/specimen.h"

/* Lists them, and points the specimen's series to them. False when out of memory. */
bool rd_find_latents(rd_specimen *specimen);

/* The variance of one measured pixel, were its true value this. */
double rd_latent_variance(const rd_latent *latent, double value);

/* A first estimate of each, from its own pixels alone. False when out of memory. */
bool rd_guess_latents(rd_specimen *specimen, const double *values);

/* The estimate of each under the smoothness prior, given the specimen's `free_images` and
 * `noise_draw`. False when out of memory. */
bool rd_smooth_latents(rd_specimen *specimen, const double *values);

#endif
