/* Rate constants of first and second order, read off the Jacobian ∂r/∂u. An entry that is the same
 * at several generic states is a constant of first order, however the model writes it. */
#ifndef RD_RATE_CONSTANTS_H
#define RD_RATE_CONSTANTS_H

#include "runtime/problem/problem.h"
#include "runtime/problem/reactions.h"

typedef struct {
    const rd_problem *problem;
    const rd_sides *reactions;
    const rd_experiment *experiment;
    const double *values;
    rd_probe probe;   /* with another state in each lane */
    double *jacobian; /* there */
} rd_rate_constants;

/* Test the pool for failure, and then set them. */
rd_rate_constants rd_new_rate_constants(const rd_problem *problem, rd_pool *pool);

/* Borrows the values. */
void rd_set_rate_constants(rd_rate_constants *rates, int experiment, const double *values);

/* ∂r[changed]/∂u[by], or NaN if that depends on the state, the place or the time. */
double rd_first_order(const rd_rate_constants *rates, int changed, int by);

/* The same, divided by the concentration of a molecule (reactions.h). */
double rd_second_order(const rd_rate_constants *rates, int changed, int by, int partner);

/* NaN where the experiment is well mixed. */
double rd_diffusivity(const rd_rate_constants *rates, int species);

#endif
