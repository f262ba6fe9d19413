#include "runtime/problem/field.h"

#include <string.h>

rd_named_field rd_field_at(const rd_model *model, const rd_experiment_spec *spec, int place) {
    if (place >= model->species_count)
        return spec->fields[place - model->species_count];
    return (rd_named_field){model->species[place], spec->initial[place]};
}

rd_named_field rd_field_spec(const rd_problem *problem, const rd_field *field) {
    return rd_field_at(problem->model, problem->experiments[field->experiment].spec,
                       field->species);
}

const char *rd_field_name(const rd_problem *problem, int index, rd_pool *pool) {
    const rd_field *field = &problem->fields[index];
    const rd_experiment_spec *spec = problem->experiments[field->experiment].spec;
    const rd_named_field own = rd_field_spec(problem, field);
    const char *name = own.name;
    if (field->species < problem->model->species_count)
        name = rd_pool_format(pool, "initial[%s]", name);
    if (name && spec->name && !own.field.shared_field)
        name = rd_pool_format(pool, "%s.%s", spec->name, name);
    return name;
}

/* A copy of a list of series, or null if that is. */
static const rd_series *bind_list(rd_problem *problem, const rd_experiment *experiment,
                                  const rd_series *list) {
    static const double no_time = 0;
    rd_series *bound = list ? RD_NEW(&problem->pool, rd_series, experiment->series_count) : NULL;
    if (!bound)
        return NULL;
    memcpy(bound, list, sizeof *bound * (size_t)experiment->series_count);
    for (int i = 0; i < experiment->spec->column_count; i++) {
        const rd_column_spec *column = &experiment->spec->columns[i];
        if (column->data >= 0)
            continue;
        const int field = experiment->field[problem->model->species_count + column->field];
        bound[i] = (rd_series){.frame_count = 1,
                               .time = &no_time,
                               .is_unknown = true,
                               .first_value = problem->fields[field].offset};
    }
    return bound;
}

bool rd_bind_named_fields(rd_problem *problem, rd_experiment *experiment) {
    if (experiment->spec->field_count == 0)
        return true;
    experiment->series = bind_list(problem, experiment, experiment->series);
    experiment->mended = bind_list(problem, experiment, experiment->mended);
    experiment->starting = bind_list(problem, experiment, experiment->starting);
    experiment->compared = bind_list(problem, experiment, experiment->compared);
    return !problem->pool.failed;
}
