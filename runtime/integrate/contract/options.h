/* What a user may choose about the solvers. */
#ifndef RD_INTEGRATE_OPTIONS_H
#define RD_INTEGRATE_OPTIONS_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

#include "runtime/base/error.h"
#include "runtime/base/team.h"

typedef enum { RD_METHOD_AUTO, RD_METHOD_IMPLICIT } rd_method;

/* Zero means the default in every field. */
typedef struct {
    double tolerance;
    rd_method method;
    size_t memory; /* bytes for the adjoint's checkpoints, or for a Jacobian of the residuals */
    int threads;
    const atomic_int *interrupt; /* work ends with RD_INTERRUPTED soon after this is non-zero */
    /* Null, or processes that share out the experiments. All must then ask for the same
     * evaluations, in the same order. */
    const rd_team *team;
    /* In place of the registered kinds of term, such as their reference versions. A null ends them.
     */
    const struct rd_term_kind *const *terms;
} rd_solver_options;

/* With the default tolerance and memory filled in, for a problem that has a domain or has none. */
rd_solver_options rd_solver_defaults(rd_solver_options options, bool is_spatial);

#endif
