#include "runtime/observe/frame.h"

#include <math.h>

#include "runtime/base/parallel.h"
#include "runtime/observe/refusals.h"

static bool uses_probes(const rd_frame *self) {
    return self->observation->rows && rd_has_domain(self->experiment);
}

bool rd_depends_on_unknowns(const rd_model *model, const rd_series *series, const rd_expr *expr) {
    return rd_reads_unknown(model, series, expr) || rd_expr_reads(expr, RD_OPERAND_SPECIES);
}

bool rd_frame_create(rd_frame *frame, const rd_model *model, const rd_experiment *experiment,
                     const rd_observation *observation, rd_pool *pool) {
    const rd_observation_spec *spec = &observation->spec;
    const int room = rd_most_points(experiment, observation);
    *frame = (rd_frame){.experiment = experiment,
                        .observation = observation,
                        .measured_varies = rd_depends_on_unknowns(
                            model, rd_compared_series(experiment), spec->data),
                        .index = -1,
                        .is_integral = model->objective_is_integral};
    frame->weight = RD_NEW(pool, double, room);
    frame->readings.predicted = RD_NEW(pool, double, room);
    frame->readings.measured = RD_NEW(pool, double, room);
    frame->predicted_map = rd_seen_map(spec->model, experiment, observation, pool);
    frame->measured_map = rd_expression_map(spec->data, pool);
    if (spec->noise) {
        frame->noise_varies = rd_depends_on_unknowns(model, experiment->series, spec->noise);
        frame->readings.noise = RD_NEW(pool, double, room);
        frame->noise_map = rd_noise_map(experiment, observation, pool);
    }
    return !pool->failed;
}

rd_readings rd_frame_new_changes(const rd_frame *frame, rd_pool *pool) {
    const int room = rd_most_points(frame->experiment, frame->observation);
    rd_readings changes = {.predicted = RD_NEW(pool, double, room)};
    if (frame->measured_varies)
        changes.measured = RD_NEW(pool, double, room);
    if (frame->noise_varies)
        changes.noise = RD_NEW(pool, double, room);
    return changes;
}

/* The frame's weight in the trapezoidal rule over time. Held-out frames do not lengthen the last
 * fitted one. */
static double frame_duration(const rd_observation *observation, int index) {
    const bool is_fitted = index < observation->fitted_count;
    const int count = is_fitted ? observation->fitted_count : observation->frame_count;
    if (count == 1)
        return 1;
    const int before = index > 0 ? index - 1 : index;
    const int after = index + 1 < count ? index + 1 : index;
    return (observation->time[after] - observation->time[before]) / 2;
}

/* The weight of a row, or of a pixel that is wholly inside the domain. */
static double full_weight(const rd_frame *self) {
    if (!self->is_integral)
        return 1;
    const double duration = frame_duration(self->observation, self->index);
    if (self->observation->rows)
        return duration;
    const double *spacing = self->experiment->grid.lattice.spacing;
    return duration * (spacing[0] * spacing[1] * spacing[2]);
}

void rd_point_measures(const rd_model *model, const rd_experiment *experiment,
                       const rd_observation *observation, int index, double *measures) {
    const double full = full_weight(&(rd_frame){.experiment = experiment,
                                                .observation = observation,
                                                .index = index,
                                                .is_integral = model->objective_is_integral});
    for (int i = 0; i < rd_points_in(experiment, observation, index); i++)
        measures[i] = observation->rows ? full : full * experiment->grid.fraction[i];
}

/* Unlike isfinite, this lets a loop be vectorised. */
RD_INLINE bool is_finite(double value) {
    return 0 * value == 0;
}

/* Gives each point that has a measurement its weight. */
RD_VECTORISED static void weigh_measured(rd_frame *self, double full) {
    const double *measured = self->readings.measured;
    const int count = self->points.scope.count;
    double *weight = self->weight;
    if (self->observation->rows) {
#pragma omp simd
        for (int i = 0; i < count; i++)
            weight[i] = rd_select(is_finite(measured[i]), full);
        return;
    }
    const double *fraction = self->experiment->grid.fraction;
#pragma omp simd
    for (int i = 0; i < count; i++)
        weight[i] = rd_select(is_finite(measured[i]), full * fraction[i]);
}

/* Reads the measurements, and decides which points count. It overwrites the predictions. */
static void choose_points(rd_frame *self, int index, const double *values, const double *u) {
    const rd_observation *observation = self->observation;
    self->index = index;
    self->count = rd_points_in(self->experiment, observation, index);
    self->points.frame = index;
    self->points.scope = rd_point_scope(self->experiment, observation, index, values, u);
    self->points.scope.species = u;
    self->measured_input = self->points;
    self->measured_input.scope.series = rd_compared_series(self->experiment);
    self->measured_map->apply(self->measured_map, &self->measured_input, self->readings.measured);
    weigh_measured(self, full_weight(self));

    const rd_rows *rows = observation->rows;
    const rd_expr *condition = rows ? rows->row_condition : observation->spec.where;
    if (!condition)
        return;
    double *truth = self->readings.predicted;
    rd_expr_values(condition, &self->points.scope, truth);
    for (int i = 0; i < self->points.scope.count; i++)
        self->weight[i] = rd_select(rd_holds(truth[i]), self->weight[i]);
}

RD_VECTORISED static bool is_finite_where_weighted(int count, const double *weight,
                                                   const double *x) {
    double zero = 0;
#pragma omp simd reduction(+ : zero)
    for (int i = 0; i < count; i++)
        zero += rd_select(weight[i] != 0, 0 * x[i]);
    return zero == 0;
}

/* A noise above this counts as infinite, so that the product of two never overflows. */
static const double LARGEST_NOISE = 1e150;

RD_VECTORISED static bool is_usable_noise(int count, const double *weight, const double *noise) {
    double faulty_weight = 0;
#pragma omp simd reduction(+ : faulty_weight)
    for (int i = 0; i < count; i++)
        faulty_weight += rd_select(!((noise[i] > 0) & (noise[i] <= LARGEST_NOISE)), weight[i]);
    return faulty_weight == 0;
}

/* Missing data on the model's side leave a point out. Any other gap in the model is a failure. */
static rd_status predict(rd_frame *self, const double *values, const double *u, rd_error *error) {
    rd_map *map = self->predicted_map;
    double *predicted = self->readings.predicted;
    self->predicted_input = self->points;
    if (uses_probes(self))
        self->predicted_input.scope =
            rd_cell_scope(self->experiment, values, self->points.scope.time, u);
    self->predicted_input.scope.series = rd_compared_series(self->experiment);
    map->apply(map, &self->predicted_input, predicted);
    if (is_finite_where_weighted(self->count, self->weight, predicted))
        return RD_OK;
    for (int i = 0; i < self->count; i++) {
        if (self->weight[i] == 0 || isfinite(predicted[i]))
            continue;
        if (!map->lacks_data(map, &self->predicted_input, i))
            return rd_refuse_prediction(self->experiment, self->observation, &self->points.scope, i,
                                        error);
        self->weight[i] = 0;
    }
    return RD_OK;
}

/* A point whose noise is infinite says nothing, and is left out, unless a fit could make it so. */
static rd_status read_noise(rd_frame *self, rd_error *error) {
    double *noise = self->readings.noise;
    self->noise_map->apply(self->noise_map, &self->points, noise);
    if (is_usable_noise(self->count, self->weight, noise))
        return RD_OK;
    for (int i = 0; i < self->count; i++) {
        if (self->noise_varies && self->weight[i] > 0 &&
            !(noise[i] > 0 && noise[i] <= LARGEST_NOISE))
            return rd_refuse_varying_noise(self->experiment, self->observation, &self->points.scope,
                                           i, noise[i], error);
        if (noise[i] > LARGEST_NOISE)
            self->weight[i] = 0;
        if (self->weight[i] > 0 && !(noise[i] > 0))
            return rd_refuse_noise(self->experiment, self->observation, &self->points.scope, i,
                                   noise, error);
    }
    return RD_OK;
}

rd_status rd_frame_read(rd_frame *frame, int index, const double *values, const double *u,
                        rd_error *error) {
    RD_REQUIRE(index >= 0 && index < frame->observation->frame_count, error);
    choose_points(frame, index, values, u);
    const rd_status status = predict(frame, values, u, error);
    if (status || !frame->noise_map)
        return status;
    return read_noise(frame, error);
}

bool rd_frame_moves(const rd_frame *frame, rd_change change) {
    const rd_observation_spec *spec = &frame->observation->spec;
    const rd_series *compared = rd_compared_series(frame->experiment);
    return change.u || rd_expr_moves(spec->model, compared, change.direction) ||
           rd_expr_moves(spec->blur, NULL, change.direction) ||
           rd_expr_moves(spec->data, compared, change.direction) ||
           rd_expr_moves(spec->noise, frame->experiment->series, change.direction);
}

void rd_frame_tangent(rd_frame *frame, rd_change change, rd_readings out) {
    frame->predicted_map->tangent(frame->predicted_map, &frame->predicted_input, change,
                                  out.predicted);
    if (frame->measured_varies)
        frame->measured_map->tangent(frame->measured_map, &frame->measured_input, change,
                                     out.measured);
    if (frame->noise_varies)
        frame->noise_map->tangent(frame->noise_map, &frame->points, change, out.noise);
}

void rd_frame_adjoint(rd_frame *frame, rd_readings by, rd_gradients sums) {
    frame->predicted_map->adjoint(frame->predicted_map, &frame->predicted_input, by.predicted,
                                  sums);
    if (frame->measured_varies)
        frame->measured_map->adjoint(frame->measured_map, &frame->measured_input, by.measured,
                                     sums);
    if (frame->noise_varies)
        frame->noise_map->adjoint(frame->noise_map, &frame->points, by.noise, sums);
}
