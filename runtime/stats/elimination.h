/* The Jacobian by the unknown numbers, less what unknown fields of any size can make up for. */
#ifndef RD_ELIMINATION_H
#define RD_ELIMINATION_H

#include "runtime/stats/matrix.h"
#include "runtime/stats/residuals.h"

/* The rows that the fields' prior adds at the end of each experiment's. */
typedef struct {
    const int *counts; /* per experiment */
    double variance;
} rd_prior_rows;

typedef struct {
    const rd_residuals *residuals;
    const double *values;
    const rd_jacobian *layout; /* for every entry of the unknowns */
    rd_solver_options solver;
    long evaluations; /* of the fit */
    double variance;  /* of a typical residual, roughly */
} rd_elimination_request;

typedef struct {
    rd_jacobian jacobian;
    rd_prior_rows prior_rows;
    double *residuals; /* laid out as its rows, and 0 in the prior's */
    double *leverage;  /* per group: the degrees of freedom that the fit's fields have taken */
    int steps;         /* each a tangent run and an adjoint run */
    /* The most by which a standard error may be too large, as a factor, because the steps ended. */
    double slack;
    double wanted_memory; /* in bytes, if the solver's is too little; then nothing else is set */
} rd_elimination;

/* Free the Jacobian whatever the status. The rest lies in the algebra's pool. */
rd_status rd_eliminate_fields(const rd_elimination_request *request, rd_elimination *result,
                              const rd_algebra *algebra);

#endif
