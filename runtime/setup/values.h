/* The values of the parameters. */
#ifndef RD_SETUP_VALUES_H
#define RD_SETUP_VALUES_H

#include "runtime/setup/builder.h"

/* Fills in the value of each parameter: NaN if it is missing. */
rd_status rd_apply_settings(const rd_builder *builder, double *parameters);

/* Refuses the missing values in use, and starts out of bounds. */
bool rd_check_parameters(const rd_builder *builder);

/* Those that some experiment uses. */
bool rd_list_unknowns(const rd_builder *builder, rd_problem *problem);

bool rd_check_constants(const rd_builder *builder);

#endif
