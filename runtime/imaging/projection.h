/* The fifth step of a specimen's weighting: what a change in the inferred images can account for.
 */
#ifndef RD_PROJECTION_H
#define RD_PROJECTION_H

#include "runtime/imaging/image_solver.h"

/* Fills in the weighting's basis and the specimen's `free_images`. If `learns_noise`, also its
 * `noise_draw` and the noise of its latents, which take effect in the next round. `residuals`
 * receives the weighted ones, and `columns` their derivatives in the directions of the specimen's
 * columns, which are orthogonal. With no latents it does only that. */
rd_status rd_project_specimen(rd_linearisation *linear, bool learns_noise, double *residuals,
                              double *columns, rd_error *error);

/* Brings `free_images` to other values of the unknowns, as far as the basis can. `residuals` are
 * those of the model there, with room for the added ones, and are overwritten. */
void rd_refit_free_images(const rd_specimen *specimen, double *residuals);

#endif
