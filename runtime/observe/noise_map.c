/* The stated noise at each point of a frame. Noise grows with what the instrument sees, so in it a
 * species stands for its value at the point: after the blur, and averaged over a row's probe. */
#include <string.h>

#include "runtime/observe/map.h"
#include "runtime/observe/points.h"

typedef struct {
    rd_map map;
    const rd_experiment *experiment;
    const rd_expr *noise;
    rd_map **seen; /* per operand: that species at the points, or null */
    /* Each has a row of `stride` for every species up to the last that is read. */
    size_t stride, size;
    double *species, *work;

    /* Of the last `apply`. */
    rd_map_input cells;
    rd_scope points;
} noise_map;

static double *row_of(const noise_map *self, double *rows, int operand) {
    return rows + (size_t)self->noise->operands[operand].index * self->stride;
}

static void apply(rd_map *map, const rd_map_input *input, double *out) {
    noise_map *self = (noise_map *)map;
    const rd_scope *at = &input->scope;
    self->cells = (rd_map_input){
        input->frame, rd_cell_scope(self->experiment, at->parameters, at->time, at->species)};
    for (int i = 0; i < self->noise->operand_count; i++)
        if (self->seen[i])
            self->seen[i]->apply(self->seen[i], &self->cells, row_of(self, self->species, i));
    self->points = *at;
    self->points.species = self->species;
    self->points.stride = self->stride;
    rd_expr_values(self->noise, &self->points, out);
}

static void tangent(rd_map *map, const rd_map_input *input, rd_change change, double *out) {
    noise_map *self = (noise_map *)map;
    (void)input;
    for (int i = 0; i < self->noise->operand_count; i++)
        if (self->seen[i])
            self->seen[i]->tangent(self->seen[i], &self->cells, change,
                                   row_of(self, self->work, i));
    rd_expr_tangent(self->noise, &self->points, change.direction, self->work, out);
}

static void adjoint(rd_map *map, const rd_map_input *input, const double *w, rd_gradients sums) {
    noise_map *self = (noise_map *)map;
    (void)input;
    memset(self->work, 0, sizeof *self->work * self->size);
    rd_expr_adjoint(self->noise, &self->points, w, sums.values, self->work);
    for (int i = 0; i < self->noise->operand_count; i++)
        if (self->seen[i])
            self->seen[i]->adjoint(self->seen[i], &self->cells, row_of(self, self->work, i), sums);
}

static bool lacks_data(const rd_map *map, const rd_map_input *input, int point) {
    const noise_map *self = (const noise_map *)map;
    (void)input;
    return rd_expr_lacks_data(self->noise, &self->points, point);
}

rd_map *rd_seen_map(const rd_expr *expr, const rd_experiment *experiment,
                    const rd_observation *observation, rd_pool *pool) {
    if (!rd_has_domain(experiment))
        return rd_expression_map(expr, pool);
    const rd_expr *blur = observation->spec.blur;
    rd_map *map =
        blur ? rd_blurred_map(expr, blur, &experiment->grid, pool) : rd_expression_map(expr, pool);
    return observation->rows ? rd_probe_map(map, observation, &experiment->grid, pool) : map;
}

rd_map *rd_noise_map(const rd_experiment *experiment, const rd_observation *observation,
                     rd_pool *pool) {
    const rd_expr *noise = observation->spec.noise;
    if (!rd_expr_reads(noise, RD_OPERAND_SPECIES) || !rd_has_domain(experiment) ||
        (!observation->rows && !observation->spec.blur))
        return rd_expression_map(noise, pool);
    noise_map *self = RD_NEW(pool, noise_map, 1);
    rd_map **seen = RD_NEW(pool, rd_map *, noise->operand_count);
    rd_expr *alone = RD_NEW(pool, rd_expr, noise->operand_count);
    if (!self || !seen || !alone)
        return NULL;
    *self = (noise_map){.map = {apply, tangent, adjoint, lacks_data},
                        .experiment = experiment,
                        .noise = noise,
                        .seen = seen,
                        .stride = (size_t)rd_most_points(experiment, observation)};
    for (int i = 0; i < noise->operand_count; i++) {
        if (noise->operands[i].kind != RD_OPERAND_SPECIES)
            continue;
        alone[i] = (rd_expr){.operand_count = 1, .operands = &noise->operands[i]};
        seen[i] = rd_seen_map(&alone[i], experiment, observation, pool);
        const size_t end = (size_t)(noise->operands[i].index + 1) * self->stride;
        if (end > self->size)
            self->size = end;
    }
    self->species = RD_NEW(pool, double, self->size);
    self->work = RD_NEW(pool, double, self->size);
    return pool->failed ? NULL : &self->map;
}
