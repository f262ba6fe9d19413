/* The noise of residuals that the evaluator has whitened: those of some groups, and any further
 * rows that an experiment has after its groups'. If the model is right they are independent and of
 * variance 1. */
#ifndef RD_ROW_NOISE_H
#define RD_ROW_NOISE_H

#include <stdbool.h>

typedef struct {
    const bool *is_whitened; /* per group */
    /* The variance of influence·residuals over the whitened rows of one experiment: Σ influence²
     * over just those, or more where there is misfit. `influence` has all the experiment's rows. */
    double (*variance)(const void *context, int experiment, const double *influence);
    /* This and `is_whitened` must last as long as rd_spread_of may be called. */
    const void *context;
} rd_row_noise;

#endif
