/* Watches the integrator of one experiment, and compares each state with the frames of its time. */
#ifndef RD_SCORER_H
#define RD_SCORER_H

#include "runtime/infer/noise/noise.h"
#include "runtime/infer/objective.h"
#include "runtime/integrate/contract/observer.h"

/* What one run asks of an experiment, beside its sums. Only the values are required. Arrays of
 * residuals are of this experiment alone. */
typedef struct {
    const double *values;
    const rd_sink *sink;
    double *residuals;

    /* The tangents of the residuals along these directions, one after another. */
    int direction_count;
    const rd_direction *directions;
    double *tangents;

    double normaliser_weight; /* as in rd_request */
    /* Makes a gradient that of Σ w·residual, in the place of J. */
    const double *w;
} rd_scoring;

typedef struct rd_scorer rd_scorer;

/* Null when out of memory. */
rd_scorer *rd_scorer_create(const rd_problem *problem, int experiment, rd_pool *pool);

/* For the observations that the model suits. */
void rd_scorer_use_noise(rd_scorer *scorer, const rd_noise_model *model);

/* The observer starts afresh whenever it is shown the start time. */
rd_observer rd_scorer_begin(rd_scorer *scorer, const rd_scoring *scoring);

/* Sets the outcome to the experiment's sums. */
rd_status rd_scorer_finish(rd_scorer *scorer, rd_outcome *outcome, rd_error *error);

#endif
