/* Numbers that a term computes from the parameters, such as rate constants or diffusivities. The
 * chain rule through their expressions is done here, so a term differentiates only by them. */
#ifndef RD_COEFFICIENTS_H
#define RD_COEFFICIENTS_H

#include "runtime/problem/expression.h"

typedef struct rd_coefficients {
    int count, rows;
    const rd_expr *const *exprs;
    double *value;
    bool *is_unknown; /* whether each depends on an unknown */
    double *tangent;  /* a row of their changes for each direction, after a row of zeros */
    /* The derivatives by them, in `rows` rows that are added up at the end, so that tasks can each
     * add to their own. */
    double *adjoint;
    struct rd_coefficients *next;
} rd_coefficients;

/* Borrows the expressions. Null when out of memory. */
rd_coefficients *rd_coefficients_create(const rd_model *model, const rd_expr *const *exprs,
                                        int count, int rows, rd_pool *pool);

void rd_coefficients_evaluate(rd_coefficients *coefficients, const double *values);

bool rd_coefficients_move(const rd_coefficients *coefficients, const rd_direction *direction);

/* Fills in `tangent`, in memory from the pool. False when out of memory. */
bool rd_coefficients_differentiate(rd_coefficients *coefficients, const double *values,
                                   const rd_direction *directions, int count, rd_pool *pool);

/* `direction` may be RD_NO_DIRECTION. */
static inline const double *rd_coefficient_tangent(const rd_coefficients *coefficients,
                                                   int direction) {
    return coefficients->tangent + (size_t)(direction + 1) * (size_t)coefficients->count;
}

void rd_coefficients_clear_adjoint(rd_coefficients *coefficients);

/* Passes the derivatives on to the parameters. */
void rd_coefficients_adjoint(const rd_coefficients *coefficients, const double *values,
                             double *gradient);

#endif
