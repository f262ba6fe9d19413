/* Sets the problem up as a run would, and spreads its slots over the whole lattice. */
#include "runtime/load/sample.h"

#include <string.h>

#include "runtime/io/image.h"
#include "runtime/jit/jit.h"
#include "runtime/problem/expression.h"
#include "runtime/setup/setup.h"

static bool may_have_space(const rd_experiment_spec *spec) {
    for (int i = 0; i < spec->data_count; i++)
        if (!rd_is_table(spec->data[i].path))
            return true;
    return spec->domain.kind != RD_DOMAIN_UNSTATED;
}

static const double *spread(const rd_grid *grid, const double *slots, bool is_raised,
                            rd_pool *pool) {
    double *pixels = RD_NEW(pool, double, rd_lattice_pixels(&grid->lattice));
    for (int slot = 0; pixels && slot < grid->slot_count; slot++)
        if (grid->pixel[slot] >= 0)
            pixels[grid->pixel[slot]] = is_raised && slots[slot] < 0 ? 0 : slots[slot];
    return pixels;
}

static rd_status sample(const rd_problem *problem, rd_pool *pool, rdc_space *space,
                        rd_error *error) {
    const rd_experiment *experiment = problem->experiments;
    const rd_grid *grid = &experiment->grid;
    const double **initial = RD_NEW(pool, const double *, problem->model->species_count);
    double *values = RD_NEW(pool, double, grid->slot_count);
    *space = (rdc_space){.axes = grid->lattice.dims, .initial = initial};
    memcpy(space->size, grid->lattice.size, sizeof space->size);
    memcpy(space->pixel, grid->lattice.spacing, sizeof space->pixel);
    rd_scope scope = rd_state_scope(experiment, problem->start, experiment->start_time, NULL);
    for (int s = 0; space->axes && !pool->failed && s < problem->model->species_count; s++) {
        const rd_expr *formula = experiment->spec->initial[s].value;
        if (experiment->field[s] >= 0) {
            initial[s] = spread(grid, problem->start + problem->fields[experiment->field[s]].offset,
                                false, pool);
        } else if (rd_expr_reads(formula, RD_OPERAND_DATA)) {
            rd_expr_values(formula, &scope, values);
            initial[s] = spread(grid, values, problem->model->network.keeps_sign, pool);
        }
    }
    if (space->axes)
        space->fraction = spread(grid, grid->fraction, false, pool);
    return pool->failed ? rd_out_of_memory(error) : RD_OK;
}

static rd_status set_up(const rd_module *module, rd_pool *pool, rdc_space *space, rd_error *error) {
    const rd_model *model = rd_module_model(module);
    const rd_experiment_spec *spec = model->experiments;
    if (model->experiment_count > 1 || !may_have_space(spec))
        return RD_OK;
    rd_setup_options options = {.has_to = !spec->time.has_to && !spec->observation_count,
                                .to = spec->time.from};
    rd_problem *problem = NULL;
    rd_notes notes = {0};
    rd_status status =
        rd_problem_create(model, rd_module_kernels(module), &options, &problem, &notes);
    const rd_note *note = notes.first;
    while (note && note->severity != RD_ERROR)
        note = note->next;
    if (status == RD_OK) {
        status = sample(problem, pool, space, error);
        rd_problem_free(problem);
    } else {
        status =
            rd_fail(error, status, "a spatial model must be ready to run before it is exported: %s",
                    note ? note->message : "out of memory");
    }
    rd_notes_free(&notes);
    return status;
}

rd_status rd_sample_space(rdc_unit *unit, rd_pool *pool, rdc_space *space, rd_error *error) {
    *space = (rdc_space){0};
    const char *text = rdc_emit(unit, ".");
    rd_module *module = NULL;
    rd_status status = text ? rd_module_load(text, rdc_source_path(unit, 0), &module, error)
                            : rd_out_of_memory(error);
    if (status != RD_OK)
        return status;
    status = set_up(module, pool, space, error);
    rd_module_free(module);
    return status;
}
