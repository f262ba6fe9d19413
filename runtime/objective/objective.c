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
    int threads;         /* the most that an experiment uses */
    size_t *free_values; /* the unknowns, and the fields of one cell */
    int free_count;
    double *moved; /* values, for differences; made when first needed */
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

rd_status rd_evaluator_create(const rd_problem *problem, const rd_solver_options *options,
                              rd_evaluator **evaluator, rd_error *error) {
    rd_evaluator *self = *evaluator = calloc(1, sizeof *self);
    if (!self)
        return rd_out_of_memory(error);
    self->problem = problem;
    self->tolerance = options->tolerance;
    self->parts = RD_NEW(&self->pool, part, problem->experiment_count);
    self->free_values = RD_NEW(&self->pool, size_t, problem->unknown_count + problem->field_count);
    rd_status status = self->pool.failed ? rd_out_of_memory(error) : RD_OK;
    for (int i = 0; i < problem->experiment_count && !status; i++)
        status = create_part(self, i, options, error);
    if (status) {
        rd_evaluator_free(self);
        *evaluator = NULL;
        return status;
    }
    for (int i = 0; i < problem->unknown_count; i++)
        self->free_values[self->free_count++] = (size_t)problem->unknowns[i];
    for (int i = 0; i < problem->field_count; i++)
        if (self->parts[problem->fields[i].experiment].mixed)
            self->free_values[self->free_count++] = problem->fields[i].offset;
    return RD_OK;
}

void rd_evaluator_free(rd_evaluator *evaluator) {
    if (!evaluator)
        return;
    for (int i = 0; evaluator->parts && i < evaluator->problem->experiment_count; i++) {
        rd_spatial_free(evaluator->parts[i].spatial);
        rd_mixed_free(evaluator->parts[i].mixed);
        rd_system_free(&evaluator->parts[i].system);
    }
    rd_pool_free(&evaluator->pool);
    free(evaluator);
}

/* The scoring's arrays are the whole problem's here, and are cut to the experiment's. */
static rd_status run_part(const rd_evaluator *self, part *p, rd_scoring scoring, bool keep_steps,
                          rd_outcome *outcome, rd_error *error) {
    const double fallback = p->mixed ? RD_MIXED_TOLERANCE : RD_SPATIAL_TOLERANCE;
    rd_run_request request = {.tolerance = self->tolerance > 0 ? self->tolerance : fallback,
                              .keep_steps = keep_steps,
                              .gradient = scoring.gradient};
    /* A tolerance meant for space would leave a well-mixed experiment too rough for differences. */
    if (p->mixed && rd_has_space(self->problem))
        request.tolerance = fmin(request.tolerance, RD_MIXED_TOLERANCE);
    scoring.residuals = scoring.residuals ? scoring.residuals + p->first_residual : NULL;
    scoring.jacobian = scoring.jacobian ? scoring.jacobian + p->first_residual : NULL;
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

static void run_each_part(void *context) {
    evaluation *e = context;
    for (int i = 0; i < e->evaluator->problem->experiment_count && !e->status; i++)
        e->status = run_part(e->evaluator, &e->evaluator->parts[i], *e->scoring, e->keep_steps,
                             e->outcome, e->error);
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
                                .which = evaluator->free_values,
                                .count = gradient ? evaluator->free_count : 0,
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

rd_status rd_linearise(rd_evaluator *evaluator, const double *values, const size_t *which,
                       int count, double *residuals, double *jacobian, rd_error *error) {
    rd_evaluator *self = evaluator;
    const rd_problem *problem = self->problem;
    const size_t length = rd_residual_count(problem);
    rd_outcome outcome;
    if (!rd_has_space(problem)) {
        const rd_scoring scoring = {.values = values,
                                    .residuals = residuals,
                                    .which = which,
                                    .count = count,
                                    .jacobian = jacobian,
                                    .column_length = length};
        return run_parts(self, &scoring, true, &outcome, error);
    }
    if (!self->moved)
        self->moved = RD_NEW(&self->pool, double, problem->value_count);
    if (!self->moved)
        return rd_out_of_memory(error);
    memcpy(self->moved, values, sizeof *values * problem->value_count);
    rd_status status = run_parts(self, &(rd_scoring){.values = values, .residuals = residuals},
                                 true, &outcome, error);
    for (int j = 0; j < count && !status; j++) {
        const size_t index = which[j];
        const double size = rd_difference_step(problem, values, index);
        double *column = jacobian + (size_t)j * length;
        self->moved[index] +=
            values[index] + size <= rd_value_range(problem, index).upper ? size : -size;
        const double step = self->moved[index] - values[index];
        status = run_parts(self, &(rd_scoring){.values = self->moved, .residuals = column}, true,
                           &outcome, error);
        self->moved[index] = values[index];
        for (size_t i = 0; i < length; i++)
            column[i] = (column[i] - residuals[i]) / step;
    }
    return status;
}
