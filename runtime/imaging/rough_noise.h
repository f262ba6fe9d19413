/* The size of the noise from the data alone, before any model has been fitted. */
#ifndef RD_ROUGH_NOISE_H
#define RD_ROUGH_NOISE_H

#include "runtime/imaging/specimen.h"

typedef struct {
    double noise; /* the standard deviation of white noise that is as rough */
    double lowest, highest, mean;
} rd_roughness;

/* Of a field, in which NaN is missing. Texture counts as noise, and a few sharp edges do not. */
rd_roughness rd_measure_roughness(const rd_grid *grid, const double *field);

/* Whether noise so small could not change a fit. */
bool rd_is_negligible(rd_roughness roughness);

/* Sets the movie's `rough_noise`, `contrast` and `is_noise_free`. */
void rd_judge_rough_noise(rd_specimen *specimen, rd_movie *movie);

#endif
