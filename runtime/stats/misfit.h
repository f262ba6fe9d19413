/* How the residuals of a fit differ from noise: by a pattern, or by their size. */
#ifndef RD_MISFIT_H
#define RD_MISFIT_H

#include "runtime/stats/verdict.h"

/* Whether residuals are no more than the solver's error or the file's rounding. Such may well have
 * a pattern, which means nothing. */
bool rd_is_exact(const rd_evidence *evidence, rd_sums sums);

typedef struct {
    const rd_residual_group *group; /* null if no group has a pattern */
    double space, time;             /* correlations; 0 where there is none that matters */
    double clumping;
} rd_residual_pattern;

/* The correlations of all groups together, with no group. Many short curves can show what none of
 * them does alone. */
rd_residual_pattern rd_common_pattern(const rd_evidence *evidence);

/* Of one group, given the common one. Images whose noise is learnt have none. */
rd_residual_pattern rd_group_pattern(const rd_evidence *evidence, int group,
                                     rd_residual_pattern common);

/* That of the group with the strongest. */
rd_residual_pattern rd_find_pattern(const rd_evidence *evidence);

/* Completes "The residuals are correlated …". */
const char *rd_describe_pattern(rd_residual_pattern pattern, rd_pool *pool);

/* By about how much the pattern overstates the number of independent points; at least 1. */
double rd_redundancy(rd_residual_pattern pattern);

typedef struct {
    const rd_residual_group *group; /* null if no group notably exceeds its stated noise */
    double factor;                  /* by which it does */
} rd_excess;

/* That of the group with the largest. */
rd_excess rd_find_excess(const rd_evidence *evidence);

#endif
