/* Names the unknowns that the data cannot separate, and what the data do fix about them. */
#ifndef RD_COMBINATIONS_H
#define RD_COMBINATIONS_H

#include <math.h>

#include "runtime/stats/uncertainty.h"

/* What a change of a value is relative to. */
static inline double rd_natural_unit(double value) {
    return value != 0 ? value : 1;
}

/* Both matrices are over the unknown numbers, for relative changes: `seen` is the covariance in the
 * directions that the data see, and `unseen` spans the others. Needs the result's intervals. */
rd_status rd_find_combinations(const rd_problem *problem, const double *values, const double *seen,
                               const double *unseen, rd_uncertainty *result, rd_error *error);

#endif
