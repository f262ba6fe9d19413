/* The changes of an unknown field that intervals allow for: L ξ, for any ξ of length up to about 2.
 * As a prior, each entry of ξ has variance 1. */
#ifndef RD_FIELD_PRIOR_H
#define RD_FIELD_PRIOR_H

#include "runtime/problem/transfers.h"

typedef struct {
    const rd_unknown *field;
    size_t size;                 /* of ξ */
    const rd_smoother *smoother; /* null unless the field is `smooth` */
    const double *mass;          /* laid out as the field's block, as are the scratch arrays */
    double cell_deviation, scale_deviation;
    const double *values;
    double *in, *out;
} rd_field_prior;

/* Around the given values, which it borrows. False when out of memory. */
bool rd_field_prior_create(rd_field_prior *prior, const rd_problem *problem, int field,
                           const double *values, rd_pool *pool);

/* change = L ξ, and ξ = Lᵀ gradient, where the change and the gradient are laid out as the values.
 * Unless `keeps_smooth`, they take a `smooth` field for one that is not, which allows it more. */
void rd_field_change(const rd_field_prior *prior, bool keeps_smooth, const double *xi,
                     double *change);
void rd_field_gradient(const rd_field_prior *prior, bool keeps_smooth, const double *gradient,
                       double *xi);

#endif
