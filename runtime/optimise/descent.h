/* One local minimisation of the negative log-likelihood ℓ, by either of two methods. */
#ifndef RD_DESCENT_H
#define RD_DESCENT_H

#include "runtime/infer/likelihood.h"
#include "runtime/optimise/ending.h"
#include "runtime/state/unknowns.h"

/* The numbers that a descent moves: the parameters that are not held, and the fields of one cell.
 */
typedef struct {
    int count;
    size_t *index; /* among the values */
    rd_range *range;
} rd_free_numbers;

/* When a descent stops. */
typedef struct {
    long allowance;   /* of evaluations; with 1, a descent only evaluates */
    double deadline;  /* by rd_seconds */
    double precision; /* this and the next are as in rd_phase */
    double least_gain;
    bool is_last; /* of its fit, so that its ending has to be established */
} rd_stopping;

typedef struct rd_descent rd_descent;

struct rd_descent {
    rd_likelihood likelihood;
    const rd_unknowns *unknowns;
    rd_free_numbers numbers;
    bool frees_cells; /* else each field moves as a whole */
    int threads;
    const rd_team *team; /* null, or all its members make this descent together */
    double tolerance;    /* of the solver */
    rd_stopping stopping;
    /* Called after each evaluation, and when the best values change. Any status but RD_OK ends the
     * descent with that status. */
    rd_status (*report)(const rd_descent *descent, rd_error *error);
    void *context;

    double *values; /* the start, and then the best so far */
    rd_score best;  /* there */
    rd_score last;  /* of the last evaluation that succeeded */
    long evaluations;

    /* In space, time steps are kept from one evaluation to the next. That makes ℓ smooth, but can
     * hide a failure such as a blow-up. Once it has, every evaluation chooses its own steps. */
    bool keeps_steps;
    double *verified; /* room for the last best values that were solved with steps of their own */
    bool has_verified;

    rd_fit_ending ending;
    rd_error failure; /* of the last evaluation that failed */
};

/* Both set the ending, and return RD_NUMERICAL only if the start itself cannot be evaluated. */

/* For the free numbers alone. It needs room for a Jacobian of the residuals. */
rd_status rd_descend_by_levenberg_marquardt(rd_descent *descent, rd_error *error);
/* For numbers and fields, on the adjoint gradient. */
rd_status rd_descend_by_lbfgs(rd_descent *descent, rd_error *error);

/* ---- For the methods ---- */

/* Whether one more evaluation is allowed. If not, the ending is the budget. */
bool rd_descent_may_go_on(rd_descent *descent);

/* Evaluates over the kept steps. Better values become the best. The gradient may be null. */
rd_status rd_descent_try(rd_descent *descent, const double *values, double *gradient,
                         rd_error *error);

/* Evaluates the best values with fresh time steps, and replaces their score. If they fail with
 * those, the descent goes back to its last verified values, and keeps no more steps. */
rd_status rd_descent_refresh(rd_descent *descent, double *gradient, rd_error *error);

void rd_descent_copy(const rd_descent *descent, double *to, const double *from);

/* The best values are an optimum if ℓ cannot fall by more than this nearby: too little to matter
 * beside the noise of the data, or to be told from the error of the solver. */
double rd_negligible_fall(const rd_descent *descent);

/* A step in a free number is measured in factors of e, or in parts of a range that includes 0. This
 * is the width of a range in those units. */
double rd_step_units(rd_range range);

#endif
