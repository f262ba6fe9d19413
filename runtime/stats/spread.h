/* The variance of each unknown, from the noise of the residuals that move it. */
#ifndef RD_SPREAD_H
#define RD_SPREAD_H

#include "runtime/stats/pseudoinverse.h"
#include "runtime/stats/uncertainty.h"

/* In the units of the scaled Jacobian. */
typedef struct {
    double variance;
    double degrees; /* of freedom of that variance */
    double naive;   /* the variance if every residual had variance 1 */
} rd_spread;

/* Fills in `spreads` for each unknown number. `noise` is per group of the residuals. */
rd_status rd_measure_spreads(const rd_pseudoinverse *inverse, const rd_residuals *residuals,
                             const rd_noise *noise, rd_spread *spreads, const rd_algebra *algebra);

#endif
