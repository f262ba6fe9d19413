/* The observations of a problem, as statistics see them: as runs of residuals with a name, a noise
 * and neighbours. */
#ifndef RD_OBSERVED_H
#define RD_OBSERVED_H

#include "runtime/observe/neighbours.h"

/* One observation of one experiment. */
typedef struct {
    int experiment, index;
    const char *name; /* with that of its experiment, if that has one */
    const char *model_text;
    rd_place place;
    int frame_count, fitted_count; /* the frames from `fitted_count` on are held out */
    const double *time;            /* per frame */
    bool is_table, has_stated_noise, has_gain_per_frame;
    bool noise_varies, has_fitted_noise; /* `noise` reads unknowns or species; it reads unknowns */
    const char *covariate; /* along which a table with no times and no positions runs; else null */
    /* Per frame, and for the end of the last: where its points begin among the residuals of the
     * problem. Those of held-out frames are counted on, though they have no residuals. */
    const size_t *frame_start;
    rd_neighbours *neighbours;
} rd_observed;

/* By experiment and then by observation, as the residuals run. Null when out of memory. */
rd_observed *rd_list_observed(const rd_problem *problem, int *count, rd_pool *pool);

/* The standard deviation that the model states for each point of a frame, or else 1. `weight` is as
 * an rd_sink gets it. */
void rd_stated_noise(const rd_problem *problem, const rd_observed *observed, int frame,
                     const double *weight, double *noise);

#endif
