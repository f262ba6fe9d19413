/* The unknown fields: the initial ones of species, and the named ones. */
#ifndef RD_SETUP_FIELDS_H
#define RD_SETUP_FIELDS_H

#include "runtime/setup/builder.h"

/* Whether the operand is a named field, and so has no source. */
bool rd_is_named_field(const rd_builder *builder, rd_operand operand);

/* Until the fields are laid out, the series of a named one holds its start, for the checks. */
bool rd_start_named_fields(const rd_builder *builder);

/* Gives each field its place among the values, once every experiment has its grid. */
bool rd_lay_out_fields(const rd_builder *builder, rd_problem *problem, rd_experiment *experiments);

/* Writes the start of the field in this place (problem/field.h) into its slots. */
void rd_start_field(const rd_builder *builder, int place, double *slots);

#endif
