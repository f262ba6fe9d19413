/* The points of an observation: in each frame, the slots of the grid for an image, or the rows of a
 * table that have the frame's time. */
#ifndef RD_POINTS_H
#define RD_POINTS_H

#include "runtime/problem/problem.h"

/* The frame at this time, or −1. A right guess saves the search. */
int rd_frame_at(const rd_observation *observation, double time, int guess);

/* In all frames before this one. `frame` may be the number of frames. */
size_t rd_points_before(const rd_experiment *experiment, const rd_observation *observation,
                        int frame);
int rd_points_in(const rd_experiment *experiment, const rd_observation *observation, int frame);
int rd_most_points(const rd_experiment *experiment, const rd_observation *observation);

/* In the frames that are not held out, of all the experiment's observations; and the residuals
 * that its weighting adds. */
size_t rd_fitted_points(const rd_experiment *experiment);

/* A curve is what one pixel, well or position gives over time. */
int rd_curve_count(const rd_experiment *experiment, const rd_observation *observation);

static inline int rd_curve_of(const rd_observation *observation, int frame, int point) {
    const rd_rows *rows = observation->rows;
    return rows ? rows->curve[rows->frame_start[frame] + point] : point;
}

#endif
