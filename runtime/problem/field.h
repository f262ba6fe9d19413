/* What the model says of a problem's unknown fields.
 *
 * An experiment numbers its places for a field: first the initial value of each species, then its
 * named fields. rd_experiment.field has an entry for each, and rd_field.species is one of them. */
#ifndef RD_FIELD_H
#define RD_FIELD_H

#include "runtime/problem/problem.h"

static inline int rd_field_places(const rd_model *model, const rd_experiment_spec *spec) {
    return model->species_count + spec->field_count;
}

/* In a species' place, its initial value may be no field. */
rd_named_field rd_field_at(const rd_model *model, const rd_experiment_spec *spec, int place);

/* The name is that of the species or the parameter, without the experiment's. */
rd_named_field rd_field_spec(const rd_problem *problem, const rd_field *field);

/* Makes the series of each named field stand for its values, once the fields are laid out. False
 * when out of memory. */
bool rd_bind_named_fields(rd_problem *problem, rd_experiment *experiment);

#endif
