/* Keeps concentrations non-negative without changing any conserved total. */
#ifndef RD_LIMITER_H
#define RD_LIMITER_H

#include "runtime/solve/system.h"

typedef struct rd_limiter rd_limiter;

/* Null when out of memory. */
rd_limiter *rd_limiter_create(const rd_system *system, rd_pool *pool);

/* Gives `out`, which may be u, the totals of `reference`: an earlier state, or u itself. Fails
 * where u is not finite, or so negative that no such state is near. With no `out`, only makes ready
 * for the adjoint. */
rd_status rd_limit(rd_limiter *limiter, const double *u, const double *reference, double *out,
                   double time, rd_error *error);

/* The most that a value of this species has been raised by since the last call. */
double rd_limiter_take_depth(rd_limiter *limiter, int species);

/* Takes μ back over the last rd_limit, which must have been given this u. */
void rd_limit_adjoint(rd_limiter *limiter, const double *u, double *mu);

#endif
