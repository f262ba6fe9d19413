/* The parts of result.json that tell what was run and what came out. */
#ifndef RD_DESCRIBE_H
#define RD_DESCRIBE_H

#include "runtime/infer/objective.h"
#include "runtime/problem/units.h"
#include "runtime/results/json.h"
#include "runtime/stats/residuals.h"

/* NAME, or EXPERIMENT.NAME if the experiment has a name. −1 stands for no experiment. */
json_t *rd_describe_name(const rd_problem *problem, int experiment, const char *name);
json_t *rd_describe_field_name(const rd_problem *problem, int field);

/* Adds `guarantee`, `network`, `times` and `experiments`. */
void rd_describe_problem(json_t *result, const rd_problem *problem, const double *values);

/* Sets `unit`, unless all its powers are 0. */
void rd_describe_unit(json_t *record, rd_unit unit);

/* Adds `parameters` and `fields`. The gradient may be null. */
void rd_describe_values(json_t *result, const rd_problem *problem, const double *values,
                        const double *gradient);

/* Adds `objective`, `points`, `rms`, `holdout`, `solver`, and the solver's part of `settings`. */
void rd_describe_outcome(json_t *result, const rd_outcome *outcome, double holdout);

/* The entry of `experiments` for a group's observation. */
json_t *rd_observation_record(const json_t *result, const rd_residual_group *group);

/* Adds the size and the structure of its residuals to each observation. */
void rd_describe_residuals(json_t *result, const rd_residuals *residuals);

#endif
