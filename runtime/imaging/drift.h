/* Corrects the drift of a movie that has `shift per frame`, and detects it in any other. */
#ifndef RD_DRIFT_H
#define RD_DRIFT_H

#include "runtime/imaging/linearisation.h"

/* These return false when out of memory. */

/* Before any fit: aligns the frames with each other. */
bool rd_align_roughly(const rd_specimen *specimen, const rd_movie *movie);

/* Improves the movie's shifts, and its frames with them. Leaves the slopes of each frame in its
 * patterns, and in `doubt` the variance that interpolation adds to each fitted point. */
bool rd_align(const rd_linearisation *linear, int movie, double *doubt);

/* The arrays of the result are from the pool. */
bool rd_examine_drift(const rd_linearisation *linear, int movie, rd_drift *drift, rd_pool *pool);

#endif
