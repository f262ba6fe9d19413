/* One observation, a frame at a time: from the values θ and a state u to what the model predicts
 * and what was measured at each point, with the tangent and the adjoint of that map. */
#ifndef RD_FRAME_H
#define RD_FRAME_H

#include "runtime/observe/map.h"
#include "runtime/observe/points.h"

/* Three numbers at each point; or their changes, or the derivatives by them. */
typedef struct {
    double *predicted, *measured;
    double *noise; /* its stated size σ; null if the observation states none */
} rd_readings;

typedef struct {
    const rd_experiment *experiment;
    const rd_observation *observation;
    /* Whether an unknown can change them. It can always change the prediction. */
    bool measured_varies, noise_varies;

    /* The last frame read. */
    int index, count;
    rd_readings readings;
    /* How much each point counts: the part of its pixel that is inside the domain, and for
     * `objective integral` its volume and duration. It is 0 where `where` or missing data leave the
     * point out, and the readings may then be NaN. No unknown changes it. */
    double *weight;

    /* The rest is for frame.c alone. */
    bool is_integral;
    rd_map *predicted_map, *measured_map, *noise_map;
    rd_map_input points, predicted_input, measured_input;
} rd_frame;

/* Whether it reads an unknown or a species. */
bool rd_depends_on_unknowns(const rd_model *model, const rd_series *series, const rd_expr *expr);

/* False when out of memory. */
bool rd_frame_create(rd_frame *frame, const rd_model *model, const rd_experiment *experiment,
                     const rd_observation *observation, rd_pool *pool);

/* The weight that each point of a frame has if it is not left out. */
void rd_point_measures(const rd_model *model, const rd_experiment *experiment,
                       const rd_observation *observation, int index, double *measures);

/* Room for the changes of the readings that vary, and null for the others. */
rd_readings rd_frame_new_changes(const rd_frame *frame, rd_pool *pool);

/* Borrows the values and u until the next call. At a point that counts, a prediction that is not
 * finite is a failure, and so is a noise that is not positive. */
rd_status rd_frame_read(rd_frame *frame, int index, const double *values, const double *u,
                        rd_error *error);

/* False if the change is sure to leave all readings as they are. */
bool rd_frame_moves(const rd_frame *frame, rd_change change);

/* These follow a read, and take arrays from rd_frame_new_changes. At a point of weight 0, a tangent
 * may be anything and `by` must be 0. The adjoint adds the gradients of Σ by·readings. */
void rd_frame_tangent(rd_frame *frame, rd_change change, rd_readings out);
void rd_frame_adjoint(rd_frame *frame, rd_readings by, rd_gradients sums);

#endif
