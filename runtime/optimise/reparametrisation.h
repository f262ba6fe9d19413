/* The variables x that L-BFGS moves, which have no bounds and are all of about one size. */
#ifndef RD_REPARAMETRISATION_H
#define RD_REPARAMETRISATION_H

#include "runtime/optimise/descent.h"

typedef struct rd_reparametrisation rd_reparametrisation;

/* How values are kept from their bounds, where the slope by a variable vanishes. */
typedef struct {
    double weight; /* of the penalty, in ℓ */
    double margin; /* a value starts at least this part of its range from a bound */
} rd_barrier;

/* x is 0 at the descent's best values. Null when out of memory. */
rd_reparametrisation *rd_reparametrise(const rd_descent *descent, rd_barrier barrier,
                                       rd_pool *pool);
size_t rd_variable_count(const rd_reparametrisation *map);

/* Speeds up the variables by which the function curves little, given that for each. Call it at most
 * once, before x leaves 0. */
void rd_set_paces(rd_reparametrisation *map, const double *curvatures);

/* Writes the values that the descent moves. Returns a penalty that is 0 but close to the bounds. */
double rd_values_of_variables(rd_reparametrisation *map, const double *x, double *values);

/* At the last x: the gradient by x of factor·f + penalty, given that of f by the values. */
void rd_gradient_by_variables(rd_reparametrisation *map, double factor, const double *gradient,
                              double *out);

/* At the last x: the derivative of free number j by its variable, which is x[j]. */
double rd_number_slope(const rd_reparametrisation *map, int j);

#endif
