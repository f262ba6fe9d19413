/* What intervals would cost, from the layout of the Jacobian A and the seconds of a forward run. */
#ifndef RD_JACOBIAN_COST_H
#define RD_JACOBIAN_COST_H

#include "runtime/infer/jacobian.h"

/* Whether to solve for all the columns, or to decompose them, takes too long. */
bool rd_columns_take_long(const rd_jacobian *a, double run_seconds);

/* Of A and of the parts of rd_pseudoinverse. */
double rd_inversion_bytes(const rd_jacobian *a);

/* Whether a tangent run for each number would take a while, and longer than the fit did. */
bool rd_tangents_dwarf_fit(const rd_jacobian *a, int number_count, long evaluations,
                           double run_seconds);

#endif
