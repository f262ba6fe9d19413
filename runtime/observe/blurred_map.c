/* Light from a cell's edge spreads into the dark around it, but a background does not dim there.
 * With G the blur of width σ, f the fraction of each pixel inside the domain, m the expression and
 * m₀ its value with no species present,
 *
 *     image   = G(f m) + (1 − G f) m₀
 *     d image = G(f dm) + (1 − G f) dm₀ + (G′(f m) − m₀ G′f) dσ,    where G′ = ∂G/∂σ.
 *
 * In a box G f = 1, so the terms in m₀ vanish. A pixel where m is not finite gives no light to its
 * neighbours, and keeps its own value. */
#include <math.h>

#include "runtime/base/blas.h"
#include "runtime/base/parallel.h"
#include "runtime/observe/blur.h"
#include "runtime/observe/map.h"

typedef struct {
    rd_map map;
    const rd_expr *expr, *width;
    const rd_grid *grid;
    rd_blur *blur;

    /* From the last apply. The arrays are fields. */
    double sigma;
    double *sharp;      /* m */
    double *background; /* m₀ */
    double *coverage;   /* G f */
    double *by_sigma;   /* ∂image/∂σ */
    bool has_by_sigma;

    double *work;
} blurred_map;

static rd_scope without_species(const rd_map_input *input) {
    rd_scope scope = input->scope;
    scope.species = NULL;
    return scope;
}

static rd_scope parameters_alone(const rd_map_input *input) {
    return (rd_scope){.count = 1, .parameters = input->scope.parameters};
}

/* out = f·field, in the pixels that give light. out may be `field`. */
static void keep_inside(const blurred_map *self, const double *field, double *out) {
    const double *fraction = self->grid->fraction;
    for (int slot = 0; slot < self->grid->slot_count; slot++) {
        const bool gives_light = fraction[slot] > 0 && isfinite(self->sharp[slot]);
        out[slot] = rd_select(gives_light, fraction[slot] * field[slot]);
    }
}

/* (1 − G f)·value, in a pixel that has a background. */
static double from_outside(const blurred_map *self, int slot, double value) {
    return rd_select(isfinite(self->background[slot]), (1 - self->coverage[slot]) * value);
}

static void apply(rd_map *map, const rd_map_input *input, double *out) {
    blurred_map *self = (blurred_map *)map;
    const rd_grid *grid = self->grid;
    const double previous_sigma = self->sigma;
    self->sigma = rd_expr_number(self->width, input->scope.parameters);
    self->has_by_sigma = false;
    rd_expr_values(self->expr, &input->scope, self->sharp);
    keep_inside(self, self->sharp, out);
    rd_blur_apply(self->blur, self->sigma, out, out);
    if (!grid->is_box) {
        if (self->sigma != previous_sigma)
            rd_blur_apply(self->blur, self->sigma, grid->fraction, self->coverage);
        const rd_scope empty = without_species(input);
        rd_expr_values(self->expr, &empty, self->background);
        for (int slot = 0; slot < grid->slot_count; slot++)
            out[slot] += from_outside(self, slot, self->background[slot]);
    }
    for (int slot = 0; slot < grid->slot_count; slot++)
        if (!isfinite(self->sharp[slot]) || !isfinite(self->sigma))
            out[slot] = NAN;
}

/* It serves every tangent and the adjoint that follow one apply. */
static const double *slope_by_sigma(blurred_map *self) {
    const rd_grid *grid = self->grid;
    if (self->has_by_sigma)
        return self->by_sigma;
    self->has_by_sigma = true;
    keep_inside(self, self->sharp, self->work);
    rd_blur_slope(self->blur, self->sigma, self->work, self->by_sigma);
    if (grid->is_box)
        return self->by_sigma;
    rd_blur_slope(self->blur, self->sigma, grid->fraction, self->work);
    for (int slot = 0; slot < grid->slot_count; slot++)
        if (isfinite(self->background[slot]))
            self->by_sigma[slot] -= self->background[slot] * self->work[slot];
    return self->by_sigma;
}

static void tangent(rd_map *map, const rd_map_input *input, rd_change change, double *out) {
    blurred_map *self = (blurred_map *)map;
    const rd_grid *grid = self->grid;
    rd_expr_tangent(self->expr, &input->scope, change.direction, change.u, out);
    keep_inside(self, out, out);
    rd_blur_apply(self->blur, self->sigma, out, out);
    if (!grid->is_box && rd_expr_moves(self->expr, input->scope.series, change.direction)) {
        const rd_scope empty = without_species(input);
        rd_expr_tangent(self->expr, &empty, change.direction, NULL, self->work);
        for (int slot = 0; slot < grid->slot_count; slot++)
            out[slot] += from_outside(self, slot, self->work[slot]);
    }
    if (rd_expr_moves(self->width, NULL, change.direction)) {
        const rd_scope parameters = parameters_alone(input);
        double sigma_change;
        rd_expr_tangent(self->width, &parameters, change.direction, NULL, &sigma_change);
        const double *slope = slope_by_sigma(self);
        for (int slot = 0; slot < grid->slot_count; slot++)
            out[slot] += slope[slot] * sigma_change;
    }
}

static void adjoint(rd_map *map, const rd_map_input *input, const double *w, rd_gradients sums) {
    blurred_map *self = (blurred_map *)map;
    const rd_grid *grid = self->grid;
    rd_blur_apply(self->blur, self->sigma, w, self->work);
    keep_inside(self, self->work, self->work);
    rd_expr_adjoint(self->expr, &input->scope, self->work, sums.values, sums.u);
    if (!grid->is_box) {
        for (int slot = 0; slot < grid->slot_count; slot++)
            self->work[slot] = from_outside(self, slot, w[slot]);
        const rd_scope empty = without_species(input);
        rd_expr_adjoint(self->expr, &empty, self->work, sums.values, NULL);
    }
    if (rd_expr_reads(self->width, RD_OPERAND_PARAMETER)) {
        const rd_scope parameters = parameters_alone(input);
        const double by_sigma = rd_dot((size_t)grid->slot_count, w, slope_by_sigma(self));
        rd_expr_adjoint(self->width, &parameters, &by_sigma, sums.values, NULL);
    }
}

static bool lacks_data(const rd_map *map, const rd_map_input *input, int point) {
    return rd_expr_lacks_data(((const blurred_map *)map)->expr, &input->scope, point);
}

rd_map *rd_blurred_map(const rd_expr *expr, const rd_expr *width, const rd_grid *grid,
                       rd_pool *pool) {
    blurred_map *self = RD_NEW(pool, blurred_map, 1);
    if (!self)
        return NULL;
    *self = (blurred_map){.map = {apply, tangent, adjoint, lacks_data},
                          .expr = expr,
                          .width = width,
                          .grid = grid,
                          .sigma = NAN};
    self->blur = rd_blur_create(grid, pool);
    self->sharp = RD_NEW(pool, double, grid->slot_count);
    self->background = RD_NEW(pool, double, grid->slot_count);
    self->coverage = RD_NEW(pool, double, grid->slot_count);
    self->by_sigma = RD_NEW(pool, double, grid->slot_count);
    self->work = RD_NEW(pool, double, grid->slot_count);
    return pool->failed ? NULL : &self->map;
}
