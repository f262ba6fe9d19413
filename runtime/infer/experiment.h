/* One experiment's share of an evaluation: its integrator makes the states, its scorer compares
 * them with the data, and its weighting, if it has one, transforms the residuals. */
#ifndef RD_INFER_EXPERIMENT_H
#define RD_INFER_EXPERIMENT_H

#include "runtime/infer/scorer.h"
#include "runtime/integrate/integrator.h"

typedef struct {
    const rd_experiment *experiment;
    const rd_jacobian_block *reads; /* its rows, and the unknown numbers that it reads */
    rd_integrator *integrator;
    rd_scorer *scorer;
    int threads;
    double *weighted, *seed; /* room for its residuals, if it has a weighting */
} rd_experiment_solver;

/* The arrays of residuals are of this experiment alone. */
typedef struct {
    rd_scoring scoring;
    bool keep_steps, is_unweighted;
    double *gradient; /* null, or the array to add to */
    const rd_jacobian_block
        *block; /* null, or it stands for the scoring's directions and tangents */
} rd_experiment_request;

/* Free it whatever the status. */
rd_status rd_experiment_solver_create(rd_experiment_solver *solver, const rd_problem *problem,
                                      int experiment, const rd_jacobian_block *reads,
                                      const rd_solver_options *options, rd_pool *pool,
                                      rd_error *error);
void rd_experiment_solver_free(rd_experiment_solver *solver);

rd_status rd_solve_experiment(rd_experiment_solver *solver, const rd_experiment_request *request,
                              rd_outcome *outcome, rd_error *error);

/* Adds one experiment's outcome to those of the others. */
void rd_add_outcome(rd_outcome *total, const rd_outcome *part);

#endif
