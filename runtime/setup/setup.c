/* The parts of set-up, in order. Each experiment is built and its files released before the next
 * is read. The fields come last, since their place in the values depends on every grid. */
#include "runtime/setup/setup.h"

#include <string.h>

#include "runtime/setup/builder.h"
#include "runtime/setup/conditions.h"
#include "runtime/setup/dead_pixels.h"
#include "runtime/setup/domain.h"
#include "runtime/setup/failures.h"
#include "runtime/setup/fields.h"
#include "runtime/setup/initial.h"
#include "runtime/setup/observations.h"
#include "runtime/setup/rows.h"
#include "runtime/setup/series.h"
#include "runtime/setup/sources.h"
#include "runtime/setup/table_cache.h"
#include "runtime/setup/timeline.h"
#include "runtime/setup/values.h"

static bool build_observed(const rd_builder *builder) {
    bool ok = true;
    for (int i = 0; i < builder->experiment->observation_count; i++)
        if (rd_observed_table(builder, &builder->observations[i].spec))
            ok &= rd_build_rows(builder, i);
    return ok;
}

/* Returns whether any frames were held out. */
static bool build_experiment(rd_builder *builder, bool has_values, rd_condition_log *conditions) {
    const rd_time_spec *time = &builder->spec->time;
    builder->experiment->spec = builder->spec;
    builder->experiment->start_time = time->has_from ? time->from : 0;
    if (has_values)
        rd_check_constants(builder);
    if (!rd_build_domain(builder, has_values))
        return false;
    if (!rd_list_observations(builder) || !rd_build_timeline(builder) || !has_values)
        return false;
    bool has_rows = build_observed(builder);
    if (!rd_build_series(builder) || !rd_fill_dead_pixels(builder) ||
        !rd_start_named_fields(builder))
        return false;
    rd_check_initial_values(builder);
    rd_check_inputs(builder);
    rd_try_conditions(builder, conditions);
    return has_rows && rd_check_observations(builder) && builder->options->holdout > 0 &&
           rd_hold_out(builder);
}

/* Turns the builder to an experiment, and releases what it held for the one before. */
static void turn_to(rd_builder *builder, int index, rd_experiment *experiment) {
    rd_free_sources(builder);
    rd_table_cache_prune(builder->tables);
    rd_pool_free(builder->scratch);
    builder->spec = &builder->model->experiments[index];
    builder->experiment = experiment;
    const char *context = NULL;
    if (builder->spec->name)
        context = rd_pool_format(builder->scratch, " in experiment %s", builder->spec->name);
    builder->context = context ? context : "";
}

/* The errors of one of many cells are kept apart, so that the others can go on. */
static bool build_member(rd_builder *builder, rd_condition_log *conditions, rd_failures *failures,
                         bool *holds_out) {
    rd_notes *const notes = builder->notes;
    rd_notes own = {0};
    builder->notes = &own;
    const bool has_held_out = build_experiment(builder, true, conditions);
    builder->notes = notes;
    const bool is_built = rd_note_member(builder, &own, failures);
    rd_notes_free(&own);
    *holds_out |= is_built && has_held_out;
    if (!is_built) {
        rd_grid_free(&builder->experiment->grid);
        *builder->experiment = (rd_experiment){0};
    }
    return is_built;
}

static bool build_start(rd_builder *builder, rd_problem *problem, rd_experiment *experiments) {
    double *start = RD_NEW(builder->pool, double, problem->value_count);
    if (!start)
        return rd_no_memory(builder);
    memcpy(start, builder->parameters, problem->model->parameter_count * sizeof *start);
    for (int i = 0; i < problem->field_count; i++) {
        const rd_field *field = &problem->fields[i];
        turn_to(builder, field->experiment, &experiments[field->experiment]);
        rd_start_field(builder, field->species, start + field->offset);
    }
    problem->start = start;
    return rd_describe_unknowns(problem) || rd_no_memory(builder);
}

static rd_status out_of_memory(rd_notes *notes) {
    rd_note_at(notes, RD_ERROR, (rd_place){0}, "out of memory");
    return RD_BAD_INPUT;
}

static rd_status build(rd_builder *builder, rd_problem *problem, rd_condition_log *conditions) {
    const rd_model *model = builder->model;
    const int earlier_errors = builder->notes->error_count;
    double *parameters = RD_NEW(builder->pool, double, model->parameter_count);
    rd_experiment *experiments = RD_NEW(builder->pool, rd_experiment, model->experiment_count);
    if (!parameters || !experiments)
        return out_of_memory(builder->notes);
    problem->experiments = experiments;
    builder->parameters = parameters;
    rd_status status = rd_apply_settings(builder, parameters);
    if (status != RD_OK)
        return status;

    bool has_values = rd_check_parameters(builder), holds_out = false;
    rd_failures failures = {0};
    for (int e = 0; e < model->experiment_count; e++) {
        turn_to(builder, e, &experiments[problem->experiment_count++]);
        if (!builder->spec->population)
            holds_out |= build_experiment(builder, has_values, conditions);
        else if (has_values && !build_member(builder, conditions, &failures, &holds_out))
            problem->experiment_count--;
    }
    const rd_model *remaining = rd_leave_out_failures(builder, &failures, parameters);
    if (!remaining || builder->notes->error_count > earlier_errors)
        return RD_BAD_INPUT;
    builder->model = remaining;
    problem->model = remaining;
    rd_warn_of_conditions(builder, conditions);
    if (builder->options->holdout > 0 && !holds_out)
        rd_note_at(builder->notes, RD_ERROR, (rd_place){0},
                   "--holdout needs observations at two or more times after the start: one to fit "
                   "and one to predict");
    if (rd_list_unknowns(builder, problem) && rd_lay_out_fields(builder, problem, experiments))
        build_start(builder, problem, experiments);
    return builder->notes->error_count > earlier_errors ? RD_BAD_INPUT : RD_OK;
}

rd_status rd_problem_create(const rd_model *model, const rd_kernels *kernels,
                            const rd_setup_options *options, rd_problem **problem,
                            rd_notes *notes) {
    rd_pool scratch = {0};
    rd_table_cache tables = {0};
    rd_condition_log conditions = {0};
    rd_builder builder = {
        .model = model, .options = options, .notes = notes, .tables = &tables, .scratch = &scratch};
    rd_pool pool = {0};
    *problem = RD_NEW(&pool, rd_problem, 1);
    if (!*problem)
        return out_of_memory(notes);
    **problem = (rd_problem){.model = model, .kernels = kernels, .pool = pool};
    builder.pool = &(*problem)->pool;
    rd_status status = build(&builder, *problem, &conditions);
    rd_free_sources(&builder);
    rd_table_cache_free(&tables);
    rd_pool_free(&scratch);
    rd_pool_free(&conditions.pool);
    if (status != RD_OK) {
        rd_problem_free(*problem);
        *problem = NULL;
    }
    return status;
}
