/* What the data determine: an interval for each unknown number, and the noise behind it. */
#ifndef RD_UNCERTAINTY_H
#define RD_UNCERTAINTY_H

#include "runtime/stats/noise.h"
#include "runtime/stats/row_noise.h"

typedef struct {
    bool at_bound;
    /* Of the negative log-likelihood at the stated noise, and so of J, from its minimum to the ends
     * of a 95% profile interval. It is 1.92 where that noise is believed. */
    double rise;
    /* The rest only where intervals are available. */
    double low, high, standard_error;
    double widening; /* the factor by which misfit has raised the standard error (row_noise.h) */
    bool is_free;    /* other unknowns can make up for any small change of it */
    bool is_identifiable;
} rd_interval;

/* Unknown numbers that the data cannot separate. */
typedef struct {
    int count;
    const int *unknowns; /* indices among the unknown numbers */
    int determined_count;
    const char *const *determined; /* what the data do fix, such as "kon/koff" */
} rd_combination;

typedef struct {
    const char *obstacle;     /* why there are no intervals, or null */
    double degrees;           /* points, less gains and what the unknowns can fit */
    rd_noise_estimate *noise; /* per group */
    rd_interval *intervals;   /* per unknown number */
    /* Where fields were allowed for by iteration, its steps; and the most by which that leaves a
     * standard error too large, as a factor. It never leaves one too small. */
    int field_steps;
    double slack;
    const char *caveat; /* a sentence to say so, if the slack matters; or null */
    int combination_count;
    rd_combination *combinations;
    struct rd_linear_model *model; /* for rd_spread_of; null if there is an obstacle */
    rd_pool pool;
} rd_uncertainty;

/* `residuals`, with its measures, and `outcome` are from an evaluation at the best values. The
 * fit's `evaluations` limit the work on large fields. Where the intervals cost too much, fail
 * numerically or are interrupted, the status is still RD_OK, and the obstacle says so. `rows` may
 * be null. The result borrows `residuals`. Free it whatever the status. */
rd_status rd_estimate_uncertainty(const rd_residuals *residuals, const rd_outcome *outcome,
                                  const double *values, long evaluations,
                                  const rd_solver_options *solver, const rd_row_noise *rows,
                                  rd_uncertainty *uncertainty, rd_error *error);
void rd_uncertainty_free(rd_uncertainty *uncertainty);

/* How well the data determine a function of the unknown numbers. Its 95% interval reaches
 * t·standard_error either way, and no less than resolution·|value|. */
typedef struct {
    double standard_error; /* infinite if it is free */
    double t;              /* Student's */
    double widening;
    double resolution; /* the relative error that the solver alone may cause */
    bool is_free;      /* it changes along a direction that the data do not see */
} rd_spread;

/* For a function with these slopes by `count` different unknowns, given as indices among the
 * unknown numbers. There must be no obstacle. One thread at a time. */
rd_spread rd_spread_of(const rd_uncertainty *uncertainty, int count, const int *unknowns,
                       const double *slopes);

#endif
