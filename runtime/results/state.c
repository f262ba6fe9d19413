/* The state is JSON, whose 17 digits give each number back exactly, on any machine. Parameters are
 * stored by name and fields by cell, so that neither the compiler's numbering nor the grid's layout
 * is part of the format. */
#include "runtime/results/state.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "runtime/results/describe.h"

/* The two formats have the same keys. A fit in the first took all its data as exact. */
enum { LITERAL_FORMAT = 1, FORMAT = 2 };

json_t *rd_state_create(const char *folder, const char *model, json_t *options, json_t *inputs) {
    rd_path absolute;
    return json_pack("{si so so sO sO}", "format", FORMAT, "model",
                     rd_json_text(rd_path_from(folder, model).text), "absolute_model",
                     rd_json_text(realpath(model, absolute.text)), "options", options, "inputs",
                     inputs);
}

static const char *parameter_name(const rd_problem *problem, int unknown) {
    return problem->model->parameters[problem->unknowns[unknown]].name;
}

static json_t *store_unknowns(const rd_problem *problem, const double *values) {
    json_t *stored = json_object();
    for (int i = 0; i < problem->unknown_count; i++)
        rd_json_set_number(stored, parameter_name(problem, i), values[problem->unknowns[i]]);
    return stored;
}

/* The slot of a pixel in the lattice's own order, or −1. */
static int slot_of(const rd_grid *grid, size_t pixel) {
    size_t width = (size_t)grid->lattice.size[0], height = (size_t)grid->lattice.size[1];
    return rd_grid_slot(grid, (int)(pixel % width), (int)(pixel / width % height),
                        (int)(pixel / width / height));
}

static json_t *store_fields(const rd_problem *problem, const double *values) {
    json_t *stored = json_array();
    for (int f = 0; f < problem->field_count; f++) {
        const rd_field *field = &problem->fields[f];
        const rd_grid *grid = &problem->experiments[field->experiment].grid;
        json_t *cells = json_array();
        for (size_t pixel = 0; pixel < rd_lattice_pixels(&grid->lattice); pixel++) {
            int slot = slot_of(grid, pixel);
            if (slot >= 0)
                json_array_append_new(cells, rd_json_number(values[field->offset + slot]));
        }
        json_array_append_new(stored, cells);
    }
    return stored;
}

static size_t start_size(const rd_problem *problem) {
    return (size_t)problem->model->parameter_count + (size_t)problem->field_count;
}

static json_t *store_starts(const rd_problem *problem, const rd_fit_state *state) {
    json_t *stored = json_array();
    for (int s = 0; s < state->start_count; s++) {
        const double *values = state->start_values + s * start_size(problem);
        json_t *start = json_null();
        if (!isnan(state->start_objective[s]))
            start = json_pack("{so so so}", "objective", rd_json_number(state->start_objective[s]),
                              "parameters", store_unknowns(problem, values), "levels",
                              rd_json_numbers(values + problem->model->parameter_count,
                                              (size_t)problem->field_count));
        json_array_append_new(stored, start);
    }
    return stored;
}

rd_status rd_state_save(json_t *state, const char *folder, const rd_problem *problem,
                        const rd_fit_state *progress, rd_error *error) {
    if (progress && progress->start_count > 0 &&
        !rd_json_set(state, "progress",
                     json_pack("{sI so sb so so so}", "evaluations",
                               (json_int_t)progress->evaluations, "objective",
                               rd_json_number(progress->objective), "refining",
                               progress->is_refining, "parameters",
                               store_unknowns(problem, progress->values), "starts",
                               store_starts(problem, progress), "fields",
                               store_fields(problem, progress->values))))
        return rd_out_of_memory(error);
    return rd_json_write(rd_path_join(folder, RD_STATE_FILE).text, state, JSON_COMPACT, error);
}

rd_status rd_state_read(const char *folder, json_t **state, rd_error *error) {
    rd_path path = rd_path_join(folder, RD_WORK_FOLDER "/" RD_STATE_FILE);
    if (access(path.text, F_OK) != 0)
        path = rd_path_join(folder, RD_STATE_FILE);
    if (access(path.text, F_OK) != 0)
        return rd_fail(error, RD_BAD_INPUT,
                       "%s holds no fit to resume; --resume takes the result folder of a fit",
                       folder);
    rd_status status = rd_json_read(path.text, state, error);
    if (status)
        return status;
    double format = rd_json_get_number(*state, "format");
    if (format > FORMAT)
        return rd_fail(error, RD_BAD_INPUT, "%s has format %g, from a later version of rdrun",
                       path.text, format);
    json_t *options = json_object_get(*state, "options");
    if ((format != FORMAT && format != LITERAL_FORMAT) || !json_is_object(options))
        return rd_fail(error, RD_BAD_INPUT, "%s is damaged: it is not the state of a fit",
                       path.text);
    if (format == LITERAL_FORMAT)
        rd_json_set(options, "--literal", json_pack("[s]", ""));
    return RD_OK;
}

rd_path rd_state_model(const json_t *state, const char *folder) {
    rd_path beside = rd_path_from_text(folder, rd_json_get_text(state, "model")), resolved;
    const char *absolute = rd_json_get_text(state, "absolute_model");
    if (realpath(beside.text, resolved.text)) {
        rd_path relative = rd_path_from(".", resolved.text);
        return strlen(relative.text) < strlen(resolved.text) ? relative : resolved;
    }
    return absolute[0] ? rd_path_from_text("", absolute) : beside;
}

static rd_status check_inputs(const json_t *saved, const json_t *inputs, rd_error *error) {
    for (size_t i = 0; i < json_array_size(inputs); i++) {
        const json_t *input = json_array_get(inputs, i);
        bool is_known = false;
        for (size_t j = 0; j < json_array_size(saved) && !is_known; j++)
            is_known = json_equal(
                json_object_get(input, "sha256"),
                json_object_get(json_array_get(saved, (i + j) % json_array_size(saved)), "sha256"));
        /* Files may move, but two may not change places. */
        const json_t *before = json_array_get(saved, i);
        if (json_equal(json_object_get(input, "path"), json_object_get(before, "path")))
            is_known =
                json_equal(json_object_get(input, "sha256"), json_object_get(before, "sha256"));
        if (!is_known)
            return rd_fail(error, RD_BAD_INPUT,
                           "cannot resume: %s has changed, or was not part of that fit; start a "
                           "new fit, from its fitted.rxn if it has one",
                           rd_json_get_text(input, "path"));
    }
    if (json_array_size(saved) != json_array_size(inputs))
        return rd_fail(error, RD_BAD_INPUT, "cannot resume: that fit read %zu files, and this %zu",
                       json_array_size(saved), json_array_size(inputs));
    return RD_OK;
}

static bool restore_number(const json_t *stored, double lower, double upper, double *value) {
    /* A value at a bound may have been rounded past it, and is not damaged for that. */
    const double slack = 1e-6 * (upper - lower);
    *value = json_number_value(stored);
    return json_is_number(stored) && *value >= lower - slack && *value <= upper + slack;
}

static bool restore_unknowns(const rd_problem *problem, const json_t *record, double *values) {
    const json_t *stored = json_object_get(record, "parameters");
    memcpy(values, problem->start, (size_t)problem->model->parameter_count * sizeof *values);
    bool is_sound = true;
    for (int i = 0; i < problem->unknown_count; i++) {
        const rd_parameter *parameter = &problem->model->parameters[problem->unknowns[i]];
        is_sound &= restore_number(json_object_get(stored, parameter->name), parameter->lower,
                                   parameter->upper, &values[problem->unknowns[i]]);
    }
    return is_sound;
}

static bool restore_fields(const rd_problem *problem, const json_t *stored, double *values) {
    bool is_sound = json_array_size(stored) == (size_t)problem->field_count;
    for (int f = 0; f < problem->field_count && is_sound; f++) {
        const rd_field *field = &problem->fields[f];
        const rd_grid *grid = &problem->experiments[field->experiment].grid;
        const json_t *cells = json_array_get(stored, (size_t)f);
        size_t next = 0;
        for (size_t pixel = 0; pixel < rd_lattice_pixels(&grid->lattice); pixel++) {
            int slot = slot_of(grid, pixel);
            if (slot >= 0)
                is_sound &= restore_number(json_array_get(cells, next++), field->lower,
                                           field->upper, &values[field->offset + slot]);
        }
        is_sound &= next == json_array_size(cells);
    }
    return is_sound;
}

static double restore_objective(const json_t *record) {
    double objective = rd_json_get_number(record, "objective");
    return isnan(objective) ? INFINITY : objective;
}

static bool restore_starts(const rd_problem *problem, const json_t *stored, rd_fit_state *state) {
    bool is_sound = state->start_count > 0;
    for (int s = 0; s < state->start_count; s++) {
        const json_t *start = json_array_get(stored, (size_t)s);
        double *values = state->start_values + s * start_size(problem);
        state->start_objective[s] = json_is_null(start) ? NAN : restore_objective(start);
        bool has_values = restore_unknowns(problem, start, values);
        for (int f = 0; f < problem->field_count; f++)
            values[problem->model->parameter_count + f] =
                json_number_value(json_array_get(json_object_get(start, "levels"), (size_t)f));
        is_sound &= has_values || !isfinite(state->start_objective[s]);
    }
    return is_sound;
}

rd_status rd_state_restore(const json_t *state, const rd_problem *problem, const json_t *inputs,
                           rd_pool *pool, rd_fit_state **out, rd_error *error) {
    *out = NULL;
    const json_t *stored = json_object_get(state, "progress");
    rd_status status = check_inputs(json_object_get(state, "inputs"), inputs, error);
    if (status || !stored)
        return status;
    const json_t *starts = json_object_get(stored, "starts");
    size_t count = json_array_size(starts);
    rd_fit_state *progress = RD_NEW(pool, rd_fit_state, 1);
    if (!progress)
        return rd_out_of_memory(error);
    *progress = (rd_fit_state){
        .start_count = (int)count,
        .start_objective = RD_NEW(pool, double, count),
        .start_values = RD_NEW(pool, double, count *start_size(problem)),
        .is_refining = json_is_true(json_object_get(stored, "refining")),
        .values = RD_NEW(pool, double, problem->value_count),
        .objective = restore_objective(stored),
        .evaluations = (long)json_integer_value(json_object_get(stored, "evaluations"))};
    if (pool->failed)
        return rd_out_of_memory(error);
    memcpy(progress->values, problem->start, problem->value_count * sizeof(double));
    if (!restore_unknowns(problem, stored, progress->values) ||
        !restore_fields(problem, json_object_get(stored, "fields"), progress->values) ||
        !restore_starts(problem, starts, progress))
        return rd_fail(error, RD_BAD_INPUT,
                       "cannot resume: " RD_STATE_FILE
                       " is damaged: its values do not fit the model");
    *out = progress;
    return RD_OK;
}
