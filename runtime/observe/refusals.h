/* What to tell the user of a point of a frame that cannot be compared. */
#ifndef RD_OBSERVE_REFUSALS_H
#define RD_OBSERVE_REFUSALS_H

#include "runtime/problem/expression.h"

/* `points` is the frame's scope. Each returns the status that it sets. */
rd_status rd_refuse_prediction(const rd_experiment *experiment, const rd_observation *observation,
                               const rd_scope *points, int point, rd_error *error);

/* Overwrites `noise`, which has the frame's values and room for those of any other frame. */
rd_status rd_refuse_noise(const rd_experiment *experiment, const rd_observation *observation,
                          const rd_scope *points, int point, double *noise, rd_error *error);

/* The same for a noise of this size that reads unknowns or species, where other values may do. */
rd_status rd_refuse_varying_noise(const rd_experiment *experiment,
                                  const rd_observation *observation, const rd_scope *points,
                                  int point, double size, rd_error *error);

#endif
