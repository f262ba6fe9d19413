#include "runtime/terms/coefficients.h"

#include <string.h>

rd_coefficients *rd_coefficients_create(const rd_model *model, const rd_expr *const *exprs,
                                        int count, int rows, rd_pool *pool) {
    rd_coefficients *self = RD_NEW(pool, rd_coefficients, 1);
    if (!self)
        return NULL;
    *self = (rd_coefficients){.count = count,
                              .rows = rows,
                              .exprs = exprs,
                              .value = RD_NEW(pool, double, count),
                              .is_unknown = RD_NEW(pool, bool, count),
                              .adjoint = RD_NEW(pool, double, (size_t)rows *(size_t)count)};
    if (pool->failed)
        return NULL;
    for (int i = 0; i < count; i++)
        self->is_unknown[i] = rd_reads_unknown(model, NULL, exprs[i]);
    return self;
}

void rd_coefficients_evaluate(rd_coefficients *coefficients, const double *values) {
    for (int i = 0; i < coefficients->count; i++)
        coefficients->value[i] = rd_expr_number(coefficients->exprs[i], values);
}

bool rd_coefficients_move(const rd_coefficients *coefficients, const rd_direction *direction) {
    for (int i = 0; i < coefficients->count; i++)
        if (rd_expr_moves(coefficients->exprs[i], NULL, direction))
            return true;
    return false;
}

bool rd_coefficients_differentiate(rd_coefficients *coefficients, const double *values,
                                   const rd_direction *directions, int count, rd_pool *pool) {
    const rd_scope scope = {.count = 1, .parameters = values};
    const size_t width = (size_t)coefficients->count;
    coefficients->tangent = RD_NEW(pool, double, width *(size_t)(count + 1));
    if (!coefficients->tangent)
        return false;
    for (int j = 0; j < count; j++) {
        double *row = coefficients->tangent + (size_t)(j + 1) * width;
        for (size_t i = 0; i < width; i++)
            if (rd_expr_moves(coefficients->exprs[i], NULL, &directions[j]))
                rd_expr_tangent(coefficients->exprs[i], &scope, &directions[j], NULL, &row[i]);
    }
    return true;
}

void rd_coefficients_clear_adjoint(rd_coefficients *coefficients) {
    const size_t entries = (size_t)coefficients->rows * (size_t)coefficients->count;
    memset(coefficients->adjoint, 0, sizeof(double) * entries);
}

void rd_coefficients_adjoint(const rd_coefficients *coefficients, const double *values,
                             double *gradient) {
    const rd_scope scope = {.count = 1, .parameters = values};
    for (int i = 0; i < coefficients->count; i++) {
        double sum = 0;
        for (int row = 0; row < coefficients->rows; row++)
            sum += coefficients->adjoint[(size_t)row * (size_t)coefficients->count + (size_t)i];
        rd_expr_adjoint(coefficients->exprs[i], &scope, &sum, gradient, NULL);
    }
}
