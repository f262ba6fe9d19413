/* One specimen, solved at some values: how its movies differ from the model there, and how its
 * residuals would change with the inferred images and with the unknown numbers. */
#ifndef RD_LINEARISATION_H
#define RD_LINEARISATION_H

#include "runtime/imaging/specimen.h"
#include "runtime/infer/objective.h"

/* A movie beside the model, in the units of its file. Each has a field for every frame. */
typedef struct {
    double *gap;    /* the model less the data; NaN where the point is left out */
    double *level;  /* the pixel that would fit the model exactly; NaN where none would */
    double *signal; /* the part of it that a gain multiplies */
    double *factor; /* the residual for a gap of 1 */
} rd_movie_view;

/* It must not be moved. */
typedef struct {
    const rd_specimen *specimen;
    int threads;
    double *residuals;    /* as the model states them, with room for the added ones */
    rd_movie_view *views; /* per movie */

    /* The rest is for linearisation.c alone. */
    rd_problem problem; /* of this experiment alone, with the latents as further values */
    rd_experiment experiment;
    rd_series *compared;
    rd_evaluator *evaluator;
    double *values, *direction;
    const double **columns;
    rd_pool pool;
} rd_linearisation;

/* One experiment of a problem, without its weighting. `residuals` may be null. */
rd_status rd_evaluate_alone(const rd_problem *problem, rd_experiment experiment,
                            const double *values, const rd_solver_options *solver,
                            double *residuals, rd_outcome *outcome, rd_error *error);

/* Free it whatever the status. */
rd_status rd_linearise_specimen(rd_linearisation *self, const rd_specimen *specimen,
                                const double *values, const rd_solver_options *solver,
                                rd_error *error);
void rd_linearisation_free(rd_linearisation *self);

/* Solves again, after the frames have been shifted. */
rd_status rd_read_again(rd_linearisation *self, rd_error *error);

/* Call this before the products below, and read no more after it. */
void rd_hold_frames(rd_linearisation *self);

/* The change of the residuals, and of the added ones, as the latents change by a field each; and
 * the adjoint of that. Neither is whitened. */
rd_status rd_change_by_images(rd_linearisation *self, const double *images, double *residuals,
                              rd_error *error);
rd_status rd_adjoint_by_images(rd_linearisation *self, const double *residuals, double *images,
                               rd_error *error);

/* Their derivative by one of the values. */
rd_status rd_change_by_value(rd_linearisation *self, size_t index, double *residuals,
                             rd_error *error);

#endif
