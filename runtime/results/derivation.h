/* Estimates of quoted quantities (problem/quantities.h), by the delta method: the logarithm of a
 * quantity, or of a fraction's odds, is taken as linear in the unknowns. So a ratio gets a narrow
 * interval where the data fix it, even if they fix neither of its parts. */
#ifndef RD_DERIVATION_H
#define RD_DERIVATION_H

#include "runtime/problem/quantities.h"
#include "runtime/stats/uncertainty.h"

/* A quantity in one experiment. */
typedef struct {
    double logarithm; /* not finite where the experiment does not define it */
    double *slopes;   /* of the logarithm, by each unknown number */
} rd_derived;

typedef struct {
    const rd_problem *problem;
    const rd_uncertainty *uncertainty;
    rd_quantities quantities;
    rd_rate_constants rates;
    double *values;
    bool *is_read; /* scratch, per parameter */
    int *unknowns; /* scratch for rd_spread_of, with the next */
    double *slopes;
    rd_pool pool;
} rd_derivation;

/* Lists the quantities. Test the pool for failure, also after rd_new_derived, and free it. */
void rd_begin_derivation(rd_derivation *d, const rd_problem *problem, const double *values,
                         const rd_uncertainty *uncertainty);

/* Room for one of each quantity, and their values in an experiment. */
rd_derived *rd_new_derived(rd_derivation *d);
void rd_derive(rd_derivation *d, int experiment, rd_derived *all);

/* Whether two have one value and move with the same unknowns. */
bool rd_are_alike(const rd_derivation *d, rd_derived a, rd_derived b);

/* Whether an unknown moves it: any, or one that belongs to a single experiment. */
bool rd_is_fitted(const rd_derivation *d, rd_derived one);
bool rd_is_fitted_apart(const rd_derivation *d, rd_derived one);

/* Whether a bound holds one of its unknowns against the data. One that has merely drifted there,
 * along a direction that they do not see, leaves a ratio sound. */
bool rd_rests_on_bound(const rd_derivation *d, rd_derived one);

/* Of the logarithm. There must be no obstacle to intervals. */
rd_spread rd_spread_of_derived(const rd_derivation *d, rd_derived one);

/* Half the width of its interval, and whether that makes it known to within a factor of 10. */
double rd_reach_of(rd_spread spread);
bool rd_is_short_reach(double reach);

#endif
