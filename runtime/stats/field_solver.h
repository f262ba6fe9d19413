/* Runs a projection (projection.h) for each cluster of experiments, all from the same runs of the
 * model. K is the Jacobian by the fields' variables (field_prior.h), in units of the noise. */
#ifndef RD_FIELD_SOLVER_H
#define RD_FIELD_SOLVER_H

#include "runtime/infer/objective.h"
#include "runtime/stats/clusters.h"
#include "runtime/stats/field_prior.h"
#include "runtime/stats/projection.h"

typedef struct {
    rd_evaluator *evaluator;
    const double *values;
    const rd_clusters *clusters;
    const rd_field_prior *priors; /* per field */
    double noise;                 /* of a typical residual */
    size_t value_count;
    double *by_rows, *by_values; /* scratch */
} rd_field_solver;

/* The work on one cluster. */
typedef struct {
    rd_matrix g; /* with no columns if there is nothing to do */
    rd_projection projection;
    /* Per column: the information that hardly matters, and that which is lost in rounding. The gap
     * is closed beside the first before it is beside the second. */
    double *slight, *negligible;
    bool has_run; /* if so, the next solve builds on its result */
    double gap;   /* at the end: as a part of the information, in the worst direction */
    bool is_active;
} rd_field_task;

/* The variables of a cluster's fields. */
size_t rd_count_variables(const rd_field_solver *solver, int cluster);

/* Steps until every gap is closed or `most_steps` are taken. To build on an earlier result takes a
 * step for each column, which is taken in any case. */
rd_status rd_solve_fields(const rd_field_solver *solver, rd_field_task *tasks, bool keeps_smooth,
                          int most_steps, int *steps, rd_error *error);

#endif
