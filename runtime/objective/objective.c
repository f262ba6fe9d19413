#include "runtime/objective/objective.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "runtime/base/parallel.h"
#include "runtime/objective/scorer.h"
#include "runtime/solve/mixed.h"

/* One experiment, with the solver that it needs. */
typedef struct {
    rd_system system;
    rd_spatial *spatial;
    rd_mixed *mixed;
    rd_scorer *scorer;
    size_t first_residual;
} part;

struct rd_evaluator {
    const rd_problem *problem;
    double tolerance; /* 0 for the defaults */
    part *parts;
    bool has_space;
    int threads; /* the most that an experiment uses */
    /* Without entries. It tells which unknowns, and fields of one cell, each experiment reads. */
    rd_jacobian reads;
    double *moved, *gradient; /* scratch for each experiment in turn; see rd_scoring */
    rd_pool pool;
};

size_t rd_residual_count(const rd_problem *problem) {
    size_t count = 0;
    for (int i = 0; i < problem->experiment_count; i++)
        count += rd_experiment_residuals(&problem->experiments[i]);
    return count;
}

static rd_status create_part(rd_evaluator *self, int index, const rd_solver_options *options,
                             rd_error *error) {
    part *p = &self->parts[index];
    const rd_problem *problem = self->problem;
    if (index > 0)
        p->first_residual =
            p[-1].first_residual + rd_experiment_residuals(&problem->experiments[index - 1]);
    p->scorer = rd_scorer_create(problem, index, &self->pool);
    rd_status status = p->scorer ? rd_system_create(&p->system, problem, index, options, error)
                                 : rd_out_of_memory(error);
    if (status)
        return status;
    if (p->system.grid->lattice.dims == 0)
        return rd_mixed_create(&p->system, &p->mixed, error);
    self->threads = p->system.threads > self->threads ? p->system.threads : self->threads;
    const size_t memory = options->memory ? options->memory : RD_DEFAULT_MEMORY;
    return rd_spatial_create(&p->system, options->method,
                             memory / (size_t)problem->experiment_count, &p->spatial, error);
}

static rd_status find_reads(rd_evaluator *self, rd_error *error) {
    const rd_problem *problem = self->problem;
    size_t *which = RD_NEW(&self->pool, size_t, problem->unknown_count + problem->field_count);
    if (!which)
        return rd_out_of_memory(error);
    int count = 0;
    for (int i = 0; i < problem->unknown_count; i++)
        which[count++] = (size_t)problem->unknowns[i];
    for (int i = 0; i < problem->field_count; i++)
        if (self->parts[problem->fields[i].experiment].mixed)
            which[count++] = problem->fields[i].offset;
    return rd_jacobian_lay_out(&self->reads, problem, which, count) ? RD_OK
                                                                    : rd_out_of_memory(error);
}

rd_status rd_evaluator_create(const rd_problem *problem, const rd_solver_options *options,
                              rd_evaluator **evaluator, rd_error *error) {
    rd_evaluator *self = *evaluator = calloc(1, sizeof *self);
    if (!self)
        return rd_out_of_memory(error);
    self->problem = problem;
    self->tolerance = options->tolerance;
    self->parts = RD_NEW(&self->pool, part, problem->experiment_count);
    self->moved = RD_NEW(&self->pool, double, problem->value_count);
    self->gradient = RD_NEW(&self->pool, double, problem->value_count);
    self->has_space = rd_has_space(problem);
    rd_status status = self->pool.failed ? rd_out_of_memory(error) : RD_OK;
    for (int i = 0; i < problem->experiment_count && !status; i++)
        status = create_part(self, i, options, error);
    if (!status)
        status = find_reads(self, error);
    if (status) {
        rd_evaluator_free(self);
        *evaluator = NULL;
    }
    return status;
}

void rd_evaluator_free(rd_evaluator *evaluator) {
    if (!evaluator)
        return;
    for (int i = 0; evaluator->parts && i < evaluator->problem->experiment_count; i++) {
        rd_spatial_free(evaluator->parts[i].spatial);
        rd_mixed_free(evaluator->parts[i].mixed);
        rd_system_free(&evaluator->parts[i].system);
    }
    rd_jacobian_free(&evaluator->reads);
    rd_pool_free(&evaluator->pool);
    free(evaluator);
}

static rd_status run_part(const rd_evaluator *self, part *p, rd_scoring scoring, bool keep_steps,
                          rd_outcome *outcome, rd_error *error) {
    const double fallback = p->mixed ? RD_MIXED_TOLERANCE : RD_SPATIAL_TOLERANCE;
    rd_run_request request = {.tolerance = self->tolerance > 0 ? self->tolerance : fallback,
                              .keep_steps = keep_steps,
                              .gradient = scoring.gradient};
    /* A tolerance meant for space would leave a well-mixed experiment too rough for differences. */
    if (p->mixed && self->has_space)
        request.tolerance = fmin(request.tolerance, RD_MIXED_TOLERANCE);
    scoring.count = p->mixed ? scoring.count : 0;
    const rd_observer observer = rd_scorer_begin(p->scorer, &scoring);
    rd_run_facts facts = {0};
    rd_status status = rd_system_bind(&p->system, scoring.values, error);
    if (!status)
        status = p->mixed ? rd_mixed_run(p->mixed, &request, scoring.which, scoring.count,
                                         &observer, &facts, error)
                          : rd_spatial_run(p->spatial, &request, &observer, &facts, error);
    if (!status)
        status = rd_scorer_finish(p->scorer, outcome, error);
    const char *name = p->system.experiment->spec->name;
    if (status == RD_NUMERICAL && name)
        rd_set_error(error, status, error->place, "in experiment %s, %s", name, error->message);
    if (status)
        return status;
    outcome->steps += facts.steps;
    if (!outcome->scheme || strcmp(outcome->scheme, "cvodes") == 0 ||
        strcmp(facts.scheme, "unsplit") == 0)
        outcome->scheme = facts.scheme;
    outcome->error_estimate = fmax(outcome->error_estimate, facts.error_estimate);
    return RD_OK;
}

typedef struct {
    rd_evaluator *evaluator;
    const rd_scoring *scoring;
    bool keep_steps;
    rd_outcome *outcome;
    rd_error *error;
    rd_status status;
} evaluation;

/* The part of the whole problem's scoring that concerns one experiment. */
static rd_scoring cut_scoring(const rd_evaluator *self, rd_scoring scoring, int index) {
    if (scoring.residuals)
        scoring.residuals += self->parts[index].first_residual;
    if (scoring.gradient) {
        scoring.which = self->reads.blocks[index].which;
        scoring.count = self->reads.blocks[index].count;
        scoring.own_gradient = self->gradient;
    }
    return scoring;
}

static void run_each_part(void *context) {
    evaluation *e = context;
    rd_evaluator *self = e->evaluator;
    for (int i = 0; i < self->problem->experiment_count && !e->status; i++)
        e->status = run_part(self, &self->parts[i], cut_scoring(self, *e->scoring, i),
                             e->keep_steps, e->outcome, e->error);
}

static rd_status run_parts(rd_evaluator *self, const rd_scoring *scoring, bool keep_steps,
                           rd_outcome *outcome, rd_error *error) {
    *outcome = (rd_outcome){0};
    evaluation e = {self, scoring, keep_steps, outcome, error, RD_OK};
    rd_with_threads(self->threads, run_each_part, &e);
    if (!e.status && !isfinite(outcome->objective))
        return rd_fail(error, RD_NUMERICAL, "the objective overflows");
    return e.status;
}

static rd_status check_gradient(const rd_problem *problem, const double *gradient,
                                rd_error *error) {
    const rd_model *model = problem->model;
    for (int i = 0; i < problem->unknown_count; i++) {
        const rd_parameter *parameter = &model->parameters[problem->unknowns[i]];
        if (!isfinite(gradient[problem->unknowns[i]]))
            return rd_fail_at(error, RD_NUMERICAL, parameter->place,
                              "J has no finite derivative by %s at this value", parameter->name);
    }
    for (const rd_field *f = problem->fields; f < problem->fields + problem->field_count; f++)
        for (int slot = 0; slot < f->slot_count; slot++)
            if (!isfinite(gradient[f->offset + (size_t)slot]))
                return rd_fail(error, RD_NUMERICAL, "J has no finite derivative by the field of %s",
                               model->species[f->species]);
    return RD_OK;
}

rd_status rd_evaluate(rd_evaluator *evaluator, const double *values, const rd_request *request,
                      rd_outcome *outcome, rd_error *error) {
    const rd_problem *problem = evaluator->problem;
    double *gradient = request->gradient;
    if (gradient)
        memset(gradient, 0, sizeof *gradient * problem->value_count);
    const rd_scoring scoring = {.values = values,
                                .sink = request->sink,
                                .residuals = request->residuals,
                                .gradient = gradient};
    rd_status status = run_parts(evaluator, &scoring, request->keep_steps, outcome, error);
    if (status || !gradient)
        return status;
    /* Only some of the paths from a known parameter to J were followed. */
    for (int i = 0; i < problem->model->parameter_count; i++)
        if (problem->model->parameters[i].state != RD_UNKNOWN)
            gradient[i] = 0;
    return check_gradient(problem, gradient, error);
}

/* Moves one value for a difference, within its bounds, and returns by how much. */
static double move_value(rd_evaluator *self, const double *values, size_t index) {
    const double size = rd_difference_step(self->problem, values, index);
    const bool has_room = values[index] + size <= rd_value_range(self->problem, index).upper;
    self->moved[index] += has_room ? size : -size;
    return self->moved[index] - values[index];
}

typedef struct {
    rd_evaluator *evaluator;
    const double *values;
    double *residuals;
    const rd_jacobian *jacobian;
    rd_outcome outcome;
    rd_error *error;
    rd_status status;
} linearisation;

static rd_status linearise_part(linearisation *l, int index) {
    rd_evaluator *self = l->evaluator;
    part *p = &self->parts[index];
    const rd_jacobian_block *block = &l->jacobian->blocks[index];
    double *residuals = l->residuals + block->first_row;
    rd_scoring scoring = {.values = l->values, .residuals = residuals};
    if (!self->has_space) {
        scoring.which = block->which;
        scoring.count = block->count;
        scoring.moved = self->moved;
        scoring.jacobian = block->entries;
        scoring.column_length = block->rows;
        return run_part(self, p, scoring, true, &l->outcome, l->error);
    }
    rd_status status = run_part(self, p, scoring, true, &l->outcome, l->error);
    scoring.values = self->moved;
    for (int j = 0; j < block->count && !status; j++) {
        const size_t value = block->which[j];
        const double step = move_value(self, l->values, value);
        double *column = block->entries + (size_t)j * block->rows;
        scoring.residuals = column;
        status = run_part(self, p, scoring, true, &l->outcome, l->error);
        self->moved[value] = l->values[value];
        for (size_t i = 0; i < block->rows; i++)
            column[i] = (column[i] - residuals[i]) / step;
    }
    return status;
}

static void linearise_each_part(void *context) {
    linearisation *l = context;
    for (int i = 0; i < l->jacobian->block_count && !l->status; i++)
        l->status = linearise_part(l, i);
}

rd_status rd_linearise(rd_evaluator *evaluator, const double *values, double *residuals,
                       const rd_jacobian *jacobian, rd_error *error) {
    linearisation l = {.evaluator = evaluator,
                       .values = values,
                       .residuals = residuals,
                       .jacobian = jacobian,
                       .error = error};
    memcpy(evaluator->moved, values, sizeof *values * evaluator->problem->value_count);
    rd_with_threads(evaluator->threads, linearise_each_part, &l);
    if (!l.status && !isfinite(l.outcome.objective))
        return rd_fail(error, RD_NUMERICAL, "the objective overflows");
    return l.status;
}
