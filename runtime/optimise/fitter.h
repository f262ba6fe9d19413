/* What the phases of one fit have in common: its grids, its budget and its state. */
#ifndef RD_FITTER_H
#define RD_FITTER_H

#include <pthread.h>

#include "runtime/optimise/descent.h"
#include "runtime/optimise/fit.h"
#include "runtime/optimise/history.h"
#include "runtime/optimise/policy.h"
#include "runtime/problem/transfers.h"

/* One grid of the hierarchy. */
typedef struct {
    const rd_problem *problem;
    const rd_unknowns *unknowns;
    rd_free_numbers numbers;
    bool uses_jacobian; /* Levenberg-Marquardt, and not L-BFGS */
} rd_level;

typedef struct {
    const rd_fit_options *options;
    rd_solver_options solver; /* the user's, with the defaults filled in */
    rd_hierarchy hierarchy;
    rd_level levels[RD_MOST_LEVELS];
    int coarsest;
    bool has_fields;      /* of more than one cell */
    long last_evaluation; /* that the budget allows */
    double start_time;
    const rd_team *sharing; /* null until a team begins to share out the experiments */
    rd_score first;         /* of the values that the fit began with */

    pthread_mutex_t lock; /* guards the next two while descents run side by side */
    rd_fit_state *state;
    rd_score best; /* of the state's values */
    rd_pool pool;
} rd_fitter;

/* Begins the state, in `pool`. False when out of memory; free the fitter either way. It must not be
 * moved. */
bool rd_fitter_create(rd_fitter *fitter, const rd_problem *problem, const rd_fit_options *options,
                      rd_fit_state *state, rd_pool *pool);
void rd_fitter_free(rd_fitter *fitter);

long rd_evaluations_left(const rd_fitter *fitter);
/* Whether they are too few for any phase but the last. */
bool rd_budget_is_small(const rd_fitter *fitter);
/* The evaluations for each of a phase's descents. */
long rd_allowance(const rd_fitter *fitter, const rd_phase *phase, int descents);
/* When a phase must end, by rd_seconds. */
double rd_deadline(const rd_fitter *fitter, const rd_phase *phase);

/* Makes these values, which are on the finest grid, those of the state. */
void rd_fitter_accept(rd_fitter *fitter, const double *values, const rd_score *score);

/* One descent of a fit. */
typedef struct {
    rd_phase phase;
    int level, threads;
    long allowance;
    bool frees_cells;
    bool updates_state; /* its values are the state's as they improve */
    bool is_last;
    bool ignores_interrupt;
    double *values;      /* the start, and then the end */
    rd_history *history; /* may be null */

    /* The result. */
    rd_score score;
    double cost; /* of an evaluation, by rd_evaluation_cost */
    rd_fit_ending ending;
    rd_error failure; /* if the ending is a failed step */
} rd_local_fit;

/* Returns RD_NUMERICAL, and no score, if the start cannot be solved. Several may run at once. */
rd_status rd_run_local_fit(rd_fitter *fitter, rd_local_fit *fit, rd_error *error);

/* A local fit that only evaluates. */
rd_local_fit rd_evaluation_of(const rd_fitter *fitter, int level, double *values);

#endif
