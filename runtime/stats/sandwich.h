/* The sandwich estimate of the variance of an unknown, or of a sum of some, from the noise of the
 * residuals that move it. */
#ifndef RD_SANDWICH_H
#define RD_SANDWICH_H

#include "runtime/stats/elimination.h"
#include "runtime/stats/noise.h"
#include "runtime/stats/pseudoinverse.h"
#include "runtime/stats/row_noise.h"

/* In the units of the scaled Jacobian. */
typedef struct {
    double variance;
    double degrees;  /* of freedom of that variance */
    double naive;    /* the variance if every residual had variance 1 */
    double widening; /* of the standard error, by the misfit of whitened rows */
} rd_sandwich;

/* It lies in the algebra's pool, and borrows its arguments. One thread at a time may use it. */
typedef struct rd_sandwich_estimator rd_sandwich_estimator;

/* What the rows of a Jacobian are. Each experiment has its groups', any further ones of variance 1,
 * and the prior's. */
typedef struct {
    const rd_residuals *residuals;
    const rd_noise_estimate *noise; /* per group */
    const rd_row_noise *whitened;   /* may be null */
    rd_prior_rows prior;            /* zeros if there are none */
} rd_row_kinds;

/* The first `count` columns are the unknown numbers. */
rd_status rd_prepare_sandwich(const rd_pseudoinverse *inverse, rd_row_kinds rows, int count,
                              rd_sandwich_estimator **estimator, const rd_algebra *algebra);

/* Where a group's rows begin in the Jacobian. */
size_t rd_group_row(const rd_jacobian *jacobian, const rd_residuals *residuals, int group);

rd_sandwich rd_sandwich_of(const rd_sandwich_estimator *estimator, rd_column_sum sum);

#endif
