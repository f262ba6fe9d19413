/* What the data determine: an interval for each unknown number, and the noise behind it. */
#ifndef RD_UNCERTAINTY_H
#define RD_UNCERTAINTY_H

#include "runtime/stats/residuals.h"

/* Of one group. Standard deviations are in units of the stated noise, or else of the data. */
typedef struct {
    double estimate;         /* from its residuals; NaN if the fit has used them all up */
    double degrees;          /* of freedom of that estimate */
    bool is_exceeded;        /* the noise is stated, and the residuals are larger beyond chance */
    bool is_borrowed;        /* it has too few, and shares the variance of the others */
    double variance;         /* that the intervals assume */
    double variance_degrees; /* infinite if that is the stated one */
} rd_noise;

typedef struct {
    bool at_bound;
    double rise; /* of J above its minimum, at the ends of a 95% profile interval */
    /* The rest only where intervals are available. */
    double low, high, standard_error;
    bool is_free; /* other unknowns can make up for any small change of it */
    bool is_identifiable;
} rd_interval;

/* Unknown numbers that the data cannot separate. */
typedef struct {
    int count;
    const int *unknowns; /* indices into rd_problem.unknowns */
    int determined_count;
    const char *const *determined; /* what the data do fix, such as "kon/koff" */
} rd_combination;

typedef struct {
    const char *obstacle;   /* why there are no intervals, or null */
    double degrees;         /* points, less gains and what the unknowns can fit */
    rd_noise *noise;        /* per group */
    rd_interval *intervals; /* per unknown number */
    int combination_count;
    rd_combination *combinations;
    rd_pool pool;
} rd_uncertainty;

/* `residuals`, with its shares, and `outcome` are from an evaluation at the best values. Where the
 * intervals cost too much, fail numerically or are interrupted, the status is still RD_OK, and the
 * obstacle says so. Free the result whatever the status. */
rd_status rd_estimate_uncertainty(const rd_residuals *residuals, const rd_outcome *outcome,
                                  const double *values, const rd_solver_options *solver,
                                  rd_uncertainty *uncertainty, rd_error *error);
void rd_uncertainty_free(rd_uncertainty *uncertainty);

#endif
