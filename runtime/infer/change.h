/* How much of the data's change over time a model accounts for, noise aside. */
#ifndef RD_CHANGE_H
#define RD_CHANGE_H

#include "runtime/infer/objective.h"

typedef struct rd_changes rd_changes;

/* Null when out of memory. */
rd_changes *rd_changes_create(const rd_problem *problem, rd_pool *pool);
rd_sink rd_changes_sink(rd_changes *changes);

/* Sums of squares about each curve's own mean, over the fitted frames, less what noise adds. They
 * are in units of the noise's variance. Both are 0 if the data change by no more than noise. */
typedef struct {
    double data, residuals;
} rd_change_sums;

/* Observations are counted through all experiments. `memory` is the noise's correlation between
 * consecutive frames. */
rd_change_sums rd_sum_change(const rd_changes *changes, int observation, double memory);

/* NaN if the data do not change. */
double rd_explained(rd_change_sums sums);

#endif
