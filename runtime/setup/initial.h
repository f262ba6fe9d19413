/* The start of the run. */
#ifndef RD_SETUP_INITIAL_H
#define RD_SETUP_INITIAL_H

#include "runtime/setup/builder.h"

/* Both need the series. */
bool rd_check_initial_values(const rd_builder *builder);
bool rd_check_inputs(const rd_builder *builder);

/* Whether it reads neither data nor position. */
bool rd_is_uniform_number(const rd_expr *expr);

#endif
