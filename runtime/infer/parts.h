/* What each experiment adds to an evaluation, kept apart until all have run. A part of a gradient
 * has only the values that its experiment reads, so memory grows in proportion to their number. */
#ifndef RD_PARTS_H
#define RD_PARTS_H

#include "runtime/base/team.h"
#include "runtime/infer/objective.h"

typedef struct {
    int count;
    rd_outcome *outcomes;
    /* Null for one experiment. Else experiment e has the entries from start[e] to start[e + 1]. */
    size_t *start, *index;
    double *slopes;
} rd_parts;

/* `reads` has a block for each experiment, with its unknown numbers. False when out of memory. */
bool rd_parts_create(rd_parts *parts, const rd_problem *problem, const rd_jacobian *reads,
                     rd_pool *pool);

/* These touch only the experiment's own entries of an array laid out as the values. */
void rd_parts_clear_gradient(const rd_parts *parts, int experiment, double *gradient);
void rd_parts_keep_gradient(const rd_parts *parts, int experiment, const double *gradient);
void rd_parts_add_gradient(const rd_parts *parts, int experiment, double *gradient);

/* Gives every member the parts of the experiments that were dealt to the others. */
void rd_parts_merge(const rd_parts *parts, const rd_team *team, bool with_gradient);

#endif
