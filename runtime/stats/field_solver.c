#include "runtime/stats/field_solver.h"

#include <math.h>
#include <string.h>

/* At this gap a standard error is at most 1% too large. */
static const double closed_gap = 0.02;

size_t rd_count_variables(const rd_field_solver *solver, int cluster) {
    const rd_cluster *self = &solver->clusters->each[cluster];
    size_t count = 0;
    for (int i = 0; i < self->field_count; i++)
        count += solver->priors[self->fields[i]].size;
    return count;
}

/* Sets the task's gap, and gives it a new block unless that is closed. */
static void aim(rd_field_task *task) {
    rd_projection *p = &task->projection;
    task->gap = rd_projection_aim(p, task->slight, closed_gap);
    if (task->gap <= closed_gap)
        rd_projection_aim(p, task->negligible, closed_gap);
    task->is_active = p->waiting > 0;
}

/* Returns whether any task is active. */
static bool propose(rd_field_task *tasks, int count) {
    bool is_any_active = false;
    for (rd_field_task *task = tasks; task < tasks + count; task++) {
        if (task->is_active && task->projection.waiting == 0)
            aim(task);
        if (task->is_active)
            rd_projection_propose(&task->projection);
        is_any_active |= task->is_active;
    }
    return is_any_active;
}

/* Completes each vector [u; ·] with Kᵀ u. */
static rd_status multiply_by_transpose(const rd_field_solver *s, rd_field_task *tasks,
                                       bool keeps_smooth, rd_error *error) {
    memset(s->by_rows, 0, sizeof(double) * s->clusters->by_numbers->rows);
    for (int c = 0; c < s->clusters->count; c++)
        if (tasks[c].is_active)
            rd_scatter_rows(s->clusters, c, tasks[c].projection.vector, s->by_rows);
    const rd_status status =
        rd_jacobian_transpose_product(s->evaluator, s->values, s->by_rows, s->by_values, error);
    if (status)
        return status;
    rd_divide(s->value_count, s->by_values, s->noise);
    for (int c = 0; c < s->clusters->count; c++) {
        const rd_cluster *cluster = &s->clusters->each[c];
        size_t at = cluster->rows;
        for (int i = 0; i < cluster->field_count && tasks[c].is_active; i++) {
            const rd_field_prior *prior = &s->priors[cluster->fields[i]];
            rd_field_gradient(prior, keeps_smooth, s->by_values, tasks[c].projection.vector + at);
            at += prior->size;
        }
    }
    return RD_OK;
}

/* Completes each vector [·; z] with K z. */
static rd_status multiply(const rd_field_solver *s, rd_field_task *tasks, bool keeps_smooth,
                          rd_error *error) {
    memset(s->by_values, 0, sizeof(double) * s->value_count);
    for (int c = 0; c < s->clusters->count; c++) {
        const rd_cluster *cluster = &s->clusters->each[c];
        size_t at = cluster->rows;
        for (int i = 0; i < cluster->field_count && tasks[c].is_active; i++) {
            const rd_field_prior *prior = &s->priors[cluster->fields[i]];
            rd_field_change(prior, keeps_smooth, tasks[c].projection.vector + at, s->by_values);
            at += prior->size;
        }
    }
    const rd_status status =
        rd_jacobian_product(s->evaluator, s->values, s->by_values, s->by_rows, error);
    if (status)
        return status;
    rd_divide(s->clusters->by_numbers->rows, s->by_rows, s->noise);
    for (int c = 0; c < s->clusters->count; c++)
        if (tasks[c].is_active)
            rd_gather_rows(s->clusters, c, s->by_rows, tasks[c].projection.vector);
    return RD_OK;
}

static rd_status take_step(const rd_field_solver *s, rd_field_task *tasks, bool keeps_smooth,
                           rd_error *error) {
    rd_status status = multiply_by_transpose(s, tasks, keeps_smooth, error);
    if (status)
        return status;
    for (int c = 0; c < s->clusters->count; c++)
        if (tasks[c].is_active)
            rd_projection_take_kept(&tasks[c].projection);
    status = multiply(s, tasks, keeps_smooth, error);
    if (status)
        return status;
    for (int c = 0; c < s->clusters->count; c++)
        if (tasks[c].is_active)
            rd_projection_take_absorbed(&tasks[c].projection);
    return RD_OK;
}

rd_status rd_solve_fields(const rd_field_solver *solver, rd_field_task *tasks, bool keeps_smooth,
                          int most_steps, int *steps, rd_error *error) {
    const int count = solver->clusters->count;
    for (rd_field_task *task = tasks; task < tasks + count; task++) {
        task->is_active = task->g.columns > 0;
        if (task->is_active)
            rd_projection_start(&task->projection, task->g, task->has_run);
        task->has_run = true;
        if (most_steps < task->projection.waiting)
            most_steps = task->projection.waiting;
    }
    for (*steps = 0; *steps < most_steps && propose(tasks, count); ++*steps) {
        const rd_status status = take_step(solver, tasks, keeps_smooth, error);
        if (status)
            return status;
    }
    for (rd_field_task *task = tasks; task < tasks + count; task++)
        if (task->is_active)
            aim(task);
    return RD_OK;
}
