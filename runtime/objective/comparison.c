#include "runtime/objective/comparison.h"

#include <math.h>
#include <string.h>

#include "runtime/base/parallel.h"

static int frame_points(const rd_experiment *experiment, const rd_observation *observation,
                        int frame) {
    const rd_rows *rows = observation->rows;
    return rows ? rows->frame_start[frame + 1] - rows->frame_start[frame]
                : experiment->grid.slot_count;
}

int rd_frame_at(const rd_observation *observation, double time) {
    for (int low = 0, high = observation->frame_count - 1; low <= high;) {
        const int middle = (low + high) / 2;
        if (rd_same_time(observation->time[middle], time))
            return middle;
        if (observation->time[middle] < time)
            low = middle + 1;
        else
            high = middle - 1;
    }
    return -1;
}

bool rd_comparison_create(rd_comparison *comparison, const rd_problem *problem,
                          const rd_experiment *experiment, rd_pool *pool) {
    int room = experiment->grid.slot_count;
    for (int i = 0; i < experiment->observation_count; i++)
        for (int frame = 0; frame < experiment->observations[i].frame_count; frame++) {
            const int count = frame_points(experiment, &experiment->observations[i], frame);
            room = count > room ? count : room;
        }
    *comparison = (rd_comparison){.experiment = experiment,
                                  .is_integral = problem->model->objective_is_integral};
    double **arrays[] = {&comparison->data,   &comparison->model,      &comparison->weight,
                         &comparison->region, &comparison->probe_mass, &comparison->scratch,
                         &comparison->seed};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
        *arrays[i] = RD_NEW(pool, double, room);
    return rd_camera_create(&comparison->camera, experiment, pool);
}

static rd_status fail_at_point(const rd_comparison *self, const rd_scope *scope, int point,
                               rd_status status, const char *what, rd_error *error) {
    const bool has_position =
        scope == &self->cells || !self->observation->rows || self->observation->rows->has_positions;
    const rd_point_name name =
        rd_name_point(scope, has_position ? self->experiment->grid.lattice.dims : 0, point);
    return rd_fail_at(error, status, self->observation->spec.place,
                      "in the observation of %s, %s at %s", self->observation->spec.label, what,
                      name.text);
}

/* Missing data on the model's side leave a point out. Any other gap in the model is a failure. */
static rd_status check_cell(const rd_comparison *self, int slot, rd_error *error) {
    if (rd_camera_lacks_data(&self->observation->spec, &self->cells, slot))
        return RD_OK;
    return fail_at_point(self, &self->cells, slot, RD_NUMERICAL, "the model is not finite", error);
}

static bool holds(double condition) {
    return condition != 0 && !isnan(condition);
}

/* Whether a table's condition chooses among its rows, rather than among the cells that they read.
 */
static bool chooses_rows(const rd_expr *where, const rd_rows *rows) {
    for (int i = 0; i < where->operand_count; i++) {
        const rd_operand operand = where->operands[i];
        if ((operand.kind == RD_OPERAND_COORDINATE && !rows->has_positions) ||
            (operand.kind == RD_OPERAND_DATA && !rows->columns[operand.index]))
            return false;
    }
    return true;
}

static rd_status read_probes(rd_comparison *self, int first_row, rd_error *error) {
    const rd_rows *rows = self->observation->rows;
    const rd_expr *where = self->observation->spec.where;
    const double *image = self->camera.image;
    const bool has_region = where && !chooses_rows(where, rows);
    if (has_region)
        rd_expr_values(where, &self->cells, self->region);
    for (int row = 0; row < self->count; row++) {
        const int probe = rows->probe[first_row + row];
        double sum = 0, mass = 0;
        for (int term = rows->probe_start[probe]; term < rows->probe_start[probe + 1]; term++) {
            const int slot = rows->term_slot[term];
            const bool is_chosen = !has_region || holds(self->region[slot]);
            self->region[slot] = is_chosen && isfinite(image[slot]);
            if (self->region[slot] != 0) {
                sum += rows->term_weight[term] * image[slot];
                mass += rows->term_weight[term];
            } else if (is_chosen && isfinite(self->data[row]) && check_cell(self, slot, error)) {
                return error->status;
            }
        }
        self->probe_mass[row] = mass;
        self->model[row] = mass > 0 ? sum / mass : NAN;
        self->weight[row] = mass > 0;
    }
    return RD_OK;
}

/* The trapezoidal rule over the fitted frames, times the volume of a pixel. */
static double integral_weight(const rd_comparison *self, int frame) {
    const rd_observation *observation = self->observation;
    const int last =
        (frame < observation->fitted_count ? observation->fitted_count : observation->frame_count) -
        1;
    const double *time = observation->time, *h = self->experiment->grid.lattice.spacing;
    const double span =
        (time[frame < last ? frame + 1 : last] - time[frame > 0 ? frame - 1 : 0]) / 2;
    return (last > 0 ? span : 1) * (observation->rows ? 1 : h[0] * h[1] * h[2]);
}

/* Scales the weights, and leaves out missing data. False if the model has a gap at another point.
 */
RD_VECTORISED static bool weigh_data(rd_comparison *self, double scale) {
    const double *data = self->data, *model = self->model;
    const int count = self->points.count;
    double *weight = self->weight, zero = 0;
#pragma omp simd reduction(+ : zero)
    for (int i = 0; i < count; i++) {
        weight[i] = rd_select(0 * data[i] == 0, scale * weight[i]);
        zero += rd_select(weight[i] != 0, 0 * model[i]);
    }
    return zero == 0;
}

/* False if some point's noise is not positive. Such a point keeps its weight. */
RD_VECTORISED static bool weigh_by_noise(rd_comparison *self, const double *noise) {
    const int count = self->points.count;
    double *weight = self->weight, faults = 0;
#pragma omp simd reduction(+ : faults)
    for (int i = 0; i < count; i++) {
        const double fault = rd_select(!(noise[i] > 0), weight[i]);
        faults += fault;
        weight[i] =
            fault + rd_select((noise[i] > 0) & (weight[i] != 0), weight[i] / (noise[i] * noise[i]));
    }
    return faults == 0;
}

static rd_status weigh(rd_comparison *self, int frame, rd_error *error) {
    const rd_observation_spec *spec = &self->observation->spec;
    const rd_rows *rows = self->observation->rows;
    const int count = self->points.count;
    double *weight = self->weight, *scratch = self->scratch;
    if (spec->where && (!rows || chooses_rows(spec->where, rows))) {
        rd_expr_values(spec->where, &self->points, scratch);
        for (int i = 0; i < count; i++)
            weight[i] = holds(scratch[i]) ? weight[i] : 0;
    }
    const bool is_whole = weigh_data(self, self->is_integral ? integral_weight(self, frame) : 1);
    for (int i = 0; i < count && !is_whole; i++) {
        if (isfinite(self->model[i]) || weight[i] == 0)
            continue;
        if (check_cell(self, i, error))
            return error->status;
        weight[i] = 0;
    }
    if (!spec->noise)
        return RD_OK;
    rd_expr_values(spec->noise, &self->points, scratch);
    const bool is_positive = weigh_by_noise(self, scratch);
    for (int i = 0; i < count && !is_positive; i++)
        if (weight[i] != 0 && !(scratch[i] > 0))
            return fail_at_point(self, &self->points, i, RD_BAD_INPUT,
                                 "the noise is not a positive number", error);
    return RD_OK;
}

RD_VECTORISED static void apply_gain(rd_comparison *self) {
    const double *data = self->data, *weight = self->weight;
    const int count = self->count;
    double *model = self->model, overlap = 0, power = 0;
#pragma omp simd reduction(+ : overlap, power)
    for (int i = 0; i < count; i++) {
        overlap += rd_select(weight[i] > 0, weight[i] * model[i] * data[i]);
        power += rd_select(weight[i] > 0, weight[i] * model[i] * model[i]);
    }
    const double gain = self->gain = power > 0 ? overlap / power : 1;
#pragma omp simd
    for (int i = 0; i < count; i++)
        model[i] *= gain;
}

rd_status rd_compare(rd_comparison *comparison, const rd_observation *observation, int frame,
                     const double *values, const double *u, rd_error *error) {
    rd_comparison *self = comparison;
    const rd_rows *rows = observation->rows;
    self->observation = observation;
    self->count = frame_points(self->experiment, observation, frame);
    self->points = self->cells =
        rd_cell_scope(self->experiment, values, observation->time[frame], u);
    if (rows) {
        const int first = self->points.first_row = rows->frame_start[frame];
        self->points.count = self->count;
        self->points.columns = rows->columns;
        self->points.species = NULL;
        for (int axis = 0; axis < 3; axis++)
            self->points.position[axis] =
                rows->position[axis] ? rows->position[axis] + first : NULL;
    }
    rd_expr_values(observation->spec.data, &self->points, self->data);
    rd_camera_look(&self->camera, &observation->spec, &self->cells);
    rd_status status = RD_OK;
    if (rows) {
        status = read_probes(self, self->points.first_row, error);
    } else {
        memcpy(self->model, self->camera.image, sizeof(double) * (size_t)self->count);
        memcpy(self->weight, self->experiment->grid.fraction, sizeof(double) * (size_t)self->count);
    }
    if (!status)
        status = weigh(self, frame, error);
    self->gain = 1;
    if (!status && observation->spec.gain_per_frame)
        apply_gain(self);
    return status;
}

static void spread_over_probes(const rd_comparison *self, const double *by_row, double *by_cell) {
    const rd_rows *rows = self->observation->rows;
    memset(by_cell, 0, sizeof *by_cell * (size_t)self->cells.count);
    for (int row = 0; row < self->count; row++) {
        const int probe = rows->probe[self->points.first_row + row];
        for (int term = rows->probe_start[probe];
             by_row[row] != 0 && term < rows->probe_start[probe + 1]; term++) {
            const int slot = rows->term_slot[term];
            by_cell[slot] +=
                self->region[slot] * rows->term_weight[term] * by_row[row] / self->probe_mass[row];
        }
    }
}

/* The gain minimises J, so its own change does not enter the first derivative. */
void rd_compare_adjoint(rd_comparison *comparison, double *mu, double *gradient) {
    rd_comparison *self = comparison;
    const rd_observation_spec *spec = &self->observation->spec;
    double *seed = self->seed;
    for (int i = 0; i < self->count; i++)
        seed[i] = self->weight[i] > 0 ? self->weight[i] * (self->data[i] - self->model[i]) : 0;
    rd_expr_adjoint(spec->data, &self->points, seed, gradient, NULL);
    for (int i = 0; i < self->count; i++)
        seed[i] *= -self->gain;
    if (self->observation->rows) {
        spread_over_probes(self, seed, self->scratch);
        seed = self->scratch;
    }
    rd_camera_adjoint(&self->camera, spec, &self->cells, seed, mu, gradient);
}
