/* The public library: the model as a caller sees it. */
#include <string.h>

#include "runtime/api/sim.h"
#include "runtime/study/images.h"

static rd_sim_experiment describe_experiment(const rd_problem *problem, int index) {
    const rd_experiment *experiment = &problem->experiments[index];
    const rd_image_shape shape = rd_experiment_shape(problem, index);
    rd_sim_experiment described = {.name = experiment->spec->name ? experiment->spec->name : "",
                                   .pixel_count = shape.pixel_count,
                                   .time_count = experiment->time_count,
                                   .times = experiment->time};
    memcpy(described.size, shape.size, sizeof described.size);
    memcpy(described.pixel, shape.spacing, sizeof described.pixel);
    return described;
}

static rd_sim_unknown describe_unknown(const rd_problem *problem, int index, rd_pool *pool) {
    if (index < problem->unknown_count) {
        const rd_parameter *number = &problem->model->parameters[problem->unknowns[index]];
        return (rd_sim_unknown){number->name, 0, 1, number->lower, number->upper};
    }
    const rd_field *field = &problem->fields[index - problem->unknown_count];
    const char *name = rd_field_name(problem, index - problem->unknown_count, pool);
    const size_t size = rd_experiment_shape(problem, field->experiment).pixel_count;
    return (rd_sim_unknown){name, 0, size, field->lower, field->upper};
}

static void map_values(rd_sim *sim, const rd_problem *problem) {
    for (int i = 0; i < problem->unknown_count; i++)
        sim->source[i] = problem->unknowns[i];
    const rd_sim_unknown *fields = sim->unknowns + problem->unknown_count;
    for (int f = 0; f < problem->field_count; f++)
        rd_field_indices(problem, f, sim->source + fields[f].offset);
}

rd_status rd_sim_lay_out(rd_sim *sim, const rd_problem *problem, rd_error *error) {
    rd_pool *pool = &sim->model.loaded.pool;
    const int unknown_count = problem->unknown_count + problem->field_count;
    sim->experiments = RD_NEW(pool, rd_sim_experiment, problem->experiment_count);
    sim->unknowns = RD_NEW(pool, rd_sim_unknown, unknown_count);
    sim->values = RD_NEW(pool, double, problem->value_count);
    sim->gradient = RD_NEW(pool, double, problem->value_count);
    if (pool->failed)
        return rd_out_of_memory(error);
    memcpy(sim->values, problem->start, problem->value_count * sizeof *sim->values);
    for (int e = 0; e < problem->experiment_count; e++)
        sim->experiments[e] = describe_experiment(problem, e);
    sim->value_count = 0;
    for (int i = 0; i < unknown_count; i++) {
        sim->unknowns[i] = describe_unknown(problem, i, pool);
        sim->unknowns[i].offset = sim->value_count;
        sim->value_count += sim->unknowns[i].size;
    }
    sim->source = RD_NEW(pool, ptrdiff_t, sim->value_count);
    if (pool->failed)
        return rd_out_of_memory(error);
    map_values(sim, problem);
    return RD_OK;
}

int rd_sim_species_count(const rd_sim *sim) {
    return sim->problem ? sim->problem->model->species_count : 0;
}

const char *rd_sim_species(const rd_sim *sim, int index) {
    bool exists = index >= 0 && index < rd_sim_species_count(sim);
    return exists ? sim->problem->model->species[index] : NULL;
}

int rd_sim_experiment_count(const rd_sim *sim) {
    return sim->problem ? sim->problem->experiment_count : 0;
}

const rd_sim_experiment *rd_sim_experiment_at(const rd_sim *sim, int index) {
    return index >= 0 && index < rd_sim_experiment_count(sim) ? &sim->experiments[index] : NULL;
}

int rd_sim_unknown_count(const rd_sim *sim) {
    return sim->problem ? sim->problem->unknown_count + sim->problem->field_count : 0;
}

const rd_sim_unknown *rd_sim_unknown_at(const rd_sim *sim, int index) {
    return index >= 0 && index < rd_sim_unknown_count(sim) ? &sim->unknowns[index] : NULL;
}

size_t rd_sim_value_count(const rd_sim *sim) {
    return sim->problem ? sim->value_count : 0;
}

void rd_sim_get_values(const rd_sim *sim, double *values) {
    for (int u = 0; u < rd_sim_unknown_count(sim); u++) {
        const rd_sim_unknown *unknown = &sim->unknowns[u];
        for (size_t i = unknown->offset; i < unknown->offset + unknown->size; i++)
            values[i] = sim->source[i] < 0 ? unknown->lower : sim->values[sim->source[i]];
    }
}

rd_status rd_sim_check_bounds(const rd_sim_unknown *unknown, double value, rd_error *error) {
    if (value >= unknown->lower && value <= unknown->upper)
        return RD_OK;
    return rd_fail(error, RD_BAD_INPUT, "%s = %g is outside its bounds [%g, %g]", unknown->name,
                   value, unknown->lower, unknown->upper);
}

int rd_sim_set_values(rd_sim *sim, const double *values) {
    rd_error error;
    rd_status status = rd_sim_require_model(sim, &error);
    for (int u = 0; !status && u < rd_sim_unknown_count(sim); u++) {
        const rd_sim_unknown *unknown = &sim->unknowns[u];
        for (size_t i = unknown->offset; !status && i < unknown->offset + unknown->size; i++)
            if (sim->source[i] >= 0)
                status = rd_sim_check_bounds(unknown, values[i], &error);
    }
    for (size_t i = 0; !status && i < sim->value_count; i++)
        if (sim->source[i] >= 0)
            sim->values[sim->source[i]] = values[i];
    return rd_sim_conclude(sim, status, &error);
}
