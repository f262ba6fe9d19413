/* The one list of an experiment's expressions. What is left out of it is not checked by set-up, and
 * an unknown that stands only there gets no derivative. */
#ifndef RD_VISIT_H
#define RD_VISIT_H

#include <stdbool.h>

#include "runtime/abi.h"

typedef void rd_visitor(void *context, const rd_expr *expr);

/* Every expression of an experiment, the diffusivities only if it is spatial. */
void rd_visit_expressions(const rd_model *model, const rd_experiment_spec *spec, bool is_spatial,
                          rd_visitor *visit, void *context);

/* Those that are evaluated in the cells during a run, but for the observations. */
void rd_visit_cell_expressions(const rd_model *model, const rd_experiment_spec *spec,
                               rd_visitor *visit, void *context);

#endif
