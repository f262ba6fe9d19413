/* Learns a movie's noise from its residuals. */
#ifndef RD_NOISE_FIT_H
#define RD_NOISE_FIT_H

#include "runtime/imaging/linearisation.h"

/* Fills in the movie's `noise`, and takes each frame's gain out of the view's gaps. `doubt` is
 * null, or a variance to add for each point. The movie's stretch must have its chains. False when
 * out of memory. */
bool rd_fit_noise(const rd_specimen *specimen, const rd_movie *movie, const rd_movie_view *view,
                  const double *doubt, bool with_time);

#endif
