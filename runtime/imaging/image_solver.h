/* Least squares for the inferred images alone: finds the change δ that makes |t + Bδ|² least, where
 * B is the derivative of the whitened residuals by the images, and t is any such residuals. */
#ifndef RD_IMAGE_SOLVER_H
#define RD_IMAGE_SOLVER_H

#include "runtime/imaging/linearisation.h"

typedef struct rd_image_solver rd_image_solver;

/* For the specimen's present whitening. */
rd_status rd_image_solver_create(rd_linearisation *linear, rd_pool *pool, rd_image_solver **solver,
                                 rd_error *error);

/* A solve ends when a further fall in |t + Bδ|² would be below about either of these. */
typedef struct {
    double amount, part;
} rd_image_tolerance;

/* `change` holds a guess, which may be 0, and becomes δ. `residuals` holds t, and becomes t + Bδ.
 */
rd_status rd_solve_for_images(rd_image_solver *solver, rd_image_tolerance tolerance,
                              double *residuals, double *change, rd_error *error);

#endif
