/* Every request is one run of each experiment in turn: its integrator makes the states, and its
 * scorer compares them with the data. */
#include "runtime/infer/objective.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "runtime/base/parallel.h"
#include "runtime/infer/scorer.h"
#include "runtime/integrate/integrator.h"

typedef struct {
    rd_integrator *integrator;
    rd_scorer *scorer;
} experiment_solver;

struct rd_evaluator {
    const rd_problem *problem;
    experiment_solver *solvers;
    int threads; /* the most that an experiment uses */
    /* Without entries. It tells where each experiment's residuals lie, and which unknowns and
     * fields of one cell it reads. */
    rd_jacobian reads;
    double *residual_changes; /* for Gauss-Newton products; null until the first */
    rd_pool pool;
};

size_t rd_residual_count(const rd_problem *problem) {
    size_t count = 0;
    for (int i = 0; i < problem->experiment_count; i++)
        count += rd_fitted_points(&problem->experiments[i]);
    return count;
}

bool rd_normaliser_varies(const rd_problem *problem) {
    for (int i = 0; i < problem->experiment_count; i++) {
        const rd_experiment *experiment = &problem->experiments[i];
        for (int j = 0; j < experiment->observation_count; j++)
            if (rd_noise_normaliser_varies(problem->model, experiment->series,
                                           &experiment->observations[j].spec))
                return true;
    }
    return false;
}

static rd_status create_solver(rd_evaluator *self, int experiment, const rd_solver_options *options,
                               rd_error *error) {
    experiment_solver *solver = &self->solvers[experiment];
    solver->scorer = rd_scorer_create(self->problem, experiment, &self->pool);
    if (!solver->scorer)
        return rd_out_of_memory(error);
    const rd_status status =
        rd_integrator_create(self->problem, experiment, options, &solver->integrator, error);
    if (!status && rd_integrator_threads(solver->integrator) > self->threads)
        self->threads = rd_integrator_threads(solver->integrator);
    return status;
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
        if (!rd_has_domain(&problem->experiments[problem->fields[i].experiment]))
            which[count++] = problem->fields[i].offset;
    if (!rd_jacobian_lay_out(&self->reads, problem, which, count))
        return rd_out_of_memory(error);
    return RD_OK;
}

rd_status rd_evaluator_create(const rd_problem *problem, const rd_solver_options *options,
                              rd_evaluator **evaluator, rd_error *error) {
    rd_evaluator *self = calloc(1, sizeof *self);
    *evaluator = NULL;
    if (!self)
        return rd_out_of_memory(error);
    self->problem = problem;
    self->solvers = RD_NEW(&self->pool, experiment_solver, problem->experiment_count);
    rd_status status = self->solvers ? RD_OK : rd_out_of_memory(error);
    for (int i = 0; i < problem->experiment_count && !status; i++)
        status = create_solver(self, i, options, error);
    if (!status)
        status = find_reads(self, error);
    if (status)
        rd_evaluator_free(self);
    else
        *evaluator = self;
    return status;
}

void rd_evaluator_free(rd_evaluator *evaluator) {
    if (!evaluator)
        return;
    for (int i = 0; evaluator->solvers && i < evaluator->problem->experiment_count; i++)
        rd_integrator_free(evaluator->solvers[i].integrator);
    rd_jacobian_free(&evaluator->reads);
    rd_pool_free(&evaluator->pool);
    free(evaluator);
}

void rd_evaluator_use_noise(rd_evaluator *evaluator, const rd_noise_model *model) {
    for (int i = 0; i < evaluator->problem->experiment_count; i++)
        rd_scorer_use_noise(evaluator->solvers[i].scorer, model);
}

/* One request. Its arrays are of the whole problem. */
typedef struct {
    rd_evaluator *evaluator;
    rd_scoring scoring;
    bool keep_steps;
    double *gradient;
    const rd_jacobian *jacobian; /* null, or it stands for the scoring's directions and tangents */

    rd_outcome outcome;
    rd_status status;
    rd_error *error;
} evaluation;

/* An outcome names one scheme: that of an experiment in space, and "unsplit" if any took it. */
static void add_facts(rd_outcome *outcome, const rd_run_facts *facts) {
    outcome->steps += facts->steps;
    rd_counters_add(&outcome->counters, &facts->counters);
    if (!outcome->scheme || strcmp(outcome->scheme, "cvodes") == 0 ||
        strcmp(facts->scheme, "unsplit") == 0)
        outcome->scheme = facts->scheme;
    outcome->error_estimate = fmax(outcome->error_estimate, facts->error_estimate);
}

static rd_status run_experiment(evaluation *e, int experiment, const rd_scoring *scoring) {
    const experiment_solver *solver = &e->evaluator->solvers[experiment];
    const rd_jacobian_block *reads = &e->evaluator->reads.blocks[experiment];
    const rd_run_request request = {.values = scoring->values,
                                    .keep_steps = e->keep_steps,
                                    .direction_count = scoring->direction_count,
                                    .directions = scoring->directions,
                                    .gradient = e->gradient,
                                    .unknown_count = reads->count,
                                    .unknowns = reads->which};
    const rd_observer observer = rd_scorer_begin(solver->scorer, scoring);
    rd_run_facts facts;
    rd_status status = rd_integrate(solver->integrator, &request, &observer, &facts, e->error);
    if (!status)
        status = rd_scorer_finish(solver->scorer, &e->outcome, e->error);
    if (!status)
        add_facts(&e->outcome, &facts);
    const char *name = e->evaluator->problem->experiments[experiment].spec->name;
    if (status == RD_NUMERICAL && name)
        rd_set_error(e->error, status, e->error->place, "in experiment %s, %s", name,
                     e->error->message);
    return status;
}

static rd_status refuse_derivative(const rd_problem *problem, size_t value, rd_error *error) {
    const rd_model *model = problem->model;
    if (value < (size_t)model->parameter_count)
        return rd_fail_at(error, RD_NUMERICAL, model->parameters[value].place,
                          "J has no finite derivative by %s at this value",
                          model->parameters[value].name);
    const rd_field *field = problem->fields;
    while (value >= field->offset + (size_t)field->value_count)
        field++;
    return rd_fail(error, RD_NUMERICAL, "J has no finite derivative by the field of %s",
                   problem->blocks.fields[field - problem->fields].name);
}

/* The index of the first that is not finite, or else the count. */
static size_t first_not_finite(size_t count, const double *x) {
    size_t i = 0;
    while (i < count && isfinite(x[i]))
        i++;
    return i;
}

static rd_status check_block(const rd_problem *problem, const rd_jacobian_block *block,
                             rd_error *error) {
    const size_t count = block->rows * (size_t)block->count;
    const size_t fault = first_not_finite(count, block->entries);
    if (fault < count)
        return refuse_derivative(problem, block->which[fault / block->rows], error);
    return RD_OK;
}

/* A run holds a tangent of the state for each column, so a wide block takes several runs. */
static rd_status fill_block(evaluation *e, int experiment, rd_scoring scoring) {
    const rd_jacobian_block *block = &e->jacobian->blocks[experiment];
    const int most = rd_integrator_most_directions(e->evaluator->solvers[experiment].integrator);
    rd_pool pool = {0};
    rd_direction *directions = RD_NEW(&pool, rd_direction, block->count);
    if (!directions)
        return rd_out_of_memory(e->error);
    for (int j = 0; j < block->count; j++)
        directions[j].index = block->which[j];
    /* A block with no columns still takes one run, for its residuals. */
    rd_status status;
    int done = 0;
    do {
        const int left = block->count - done;
        scoring.direction_count = left < most ? left : most;
        scoring.directions = directions + done;
        scoring.tangents = block->entries + (size_t)done * block->rows;
        status = run_experiment(e, experiment, &scoring);
        done += scoring.direction_count;
    } while (!status && done < block->count);
    rd_pool_free(&pool);
    return status ? status : check_block(e->evaluator->problem, block, e->error);
}

static rd_scoring scoring_of_experiment(const evaluation *e, int experiment) {
    const size_t first = e->evaluator->reads.blocks[experiment].first_row;
    rd_scoring scoring = e->scoring;
    if (scoring.residuals)
        scoring.residuals += first;
    if (scoring.tangents)
        scoring.tangents += first;
    if (scoring.w)
        scoring.w += first;
    return scoring;
}

static void run_each_experiment(void *context) {
    evaluation *e = context;
    for (int i = 0; i < e->evaluator->problem->experiment_count && !e->status; i++) {
        const rd_scoring scoring = scoring_of_experiment(e, i);
        if (e->jacobian)
            e->status = fill_block(e, i, scoring);
        else
            e->status = run_experiment(e, i, &scoring);
    }
}

static rd_status finish_gradient(const rd_problem *problem, double *gradient, rd_error *error) {
    /* Only some of the paths from a known parameter to J were followed. */
    for (int i = 0; i < problem->model->parameter_count; i++)
        if (problem->model->parameters[i].state != RD_UNKNOWN)
            gradient[i] = 0;
    const size_t fault = first_not_finite(problem->value_count, gradient);
    if (fault < problem->value_count)
        return refuse_derivative(problem, fault, error);
    return RD_OK;
}

static rd_status carry_out(rd_evaluator *self, evaluation *e, rd_error *error) {
    /* Tangents lie one after another within an experiment, so more than one need a Jacobian. */
    RD_REQUIRE(e->scoring.direction_count <= 1, error);
    e->evaluator = self;
    e->error = error;
    if (e->gradient)
        memset(e->gradient, 0, sizeof *e->gradient * self->problem->value_count);
    rd_with_threads(self->threads, run_each_experiment, e);
    if (e->status)
        return e->status;
    if (!isfinite(e->outcome.objective + e->outcome.normaliser))
        return rd_fail(error, RD_NUMERICAL, "the objective overflows");
    return e->gradient ? finish_gradient(self->problem, e->gradient, error) : RD_OK;
}

rd_status rd_evaluate(rd_evaluator *evaluator, const double *values, const rd_request *request,
                      rd_outcome *outcome, rd_error *error) {
    evaluation e = {.scoring = {.values = values,
                                .sink = request->sink,
                                .residuals = request->residuals,
                                .normaliser_weight = request->normaliser_weight},
                    .keep_steps = request->keep_steps,
                    .gradient = request->gradient};
    const rd_status status = carry_out(evaluator, &e, error);
    *outcome = e.outcome;
    return status;
}

rd_status rd_linearise(rd_evaluator *evaluator, const double *values, double *residuals,
                       const rd_jacobian *jacobian, rd_error *error) {
    RD_REQUIRE(jacobian->rows == evaluator->reads.rows, error);
    evaluation e = {.scoring = {.values = values, .residuals = residuals},
                    .keep_steps = true,
                    .jacobian = jacobian};
    return carry_out(evaluator, &e, error);
}

rd_status rd_jacobian_product(rd_evaluator *evaluator, const double *values, const double *v,
                              double *product, rd_error *error) {
    const rd_direction direction = {.vector = v};
    evaluation e = {.scoring = {.values = values,
                                .direction_count = 1,
                                .directions = &direction,
                                .tangents = product},
                    .keep_steps = true};
    const rd_status status = carry_out(evaluator, &e, error);
    const size_t rows = evaluator->reads.rows;
    if (!status && first_not_finite(rows, product) < rows)
        return rd_fail(error, RD_NUMERICAL, "J has no finite derivative at these values");
    return status;
}

rd_status rd_jacobian_transpose_product(rd_evaluator *evaluator, const double *values,
                                        const double *w, double *product, rd_error *error) {
    evaluation e = {.scoring = {.values = values, .w = w}, .keep_steps = true, .gradient = product};
    return carry_out(evaluator, &e, error);
}

rd_status rd_gauss_newton_product(rd_evaluator *evaluator, const double *values, const double *v,
                                  double *product, rd_error *error) {
    if (!evaluator->residual_changes)
        evaluator->residual_changes = RD_NEW(&evaluator->pool, double, evaluator->reads.rows);
    double *changes = evaluator->residual_changes;
    if (!changes)
        return rd_out_of_memory(error);
    const rd_status status = rd_jacobian_product(evaluator, values, v, changes, error);
    if (status)
        return status;
    return rd_jacobian_transpose_product(evaluator, values, changes, product, error);
}
