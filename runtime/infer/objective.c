/* Every request is one run of each experiment. Threads and the members of a team share them out,
 * and what they find is added up in the order of the experiments, so the sharing changes no digit.
 */
#include "runtime/infer/objective.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "runtime/base/agree.h"
#include "runtime/base/parallel.h"
#include "runtime/infer/experiment.h"
#include "runtime/infer/parts.h"

/* What one thread needs to run experiments. */
typedef struct {
    double *gradient; /* null until the first gradient */
    int failed;       /* the first experiment that failed on it, or else their number */
    rd_error error;
} worker;

struct rd_evaluator {
    const rd_problem *problem;
    const rd_team *team;
    rd_experiment_solver *solvers;
    rd_parts parts;
    int threads;      /* the most that an experiment uses */
    int worker_count; /* the experiments that run side by side */
    worker *workers;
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

static rd_status create_solvers(rd_evaluator *self, const rd_solver_options *options,
                                rd_error *error) {
    const int count = self->problem->experiment_count;
    self->solvers = RD_NEW(&self->pool, rd_experiment_solver, count);
    if (!self->solvers || !rd_parts_create(&self->parts, self->problem, &self->reads, &self->pool))
        return rd_out_of_memory(error);
    for (int i = 0; i < count; i++) {
        rd_experiment_solver *solver = &self->solvers[i];
        if (rd_experiment_solver_create(solver, self->problem, i, &self->reads.blocks[i], options,
                                        &self->pool, error))
            return error->status;
        if (solver->threads > self->threads)
            self->threads = solver->threads;
    }
    /* Whole experiments keep threads busier than parts of a grid do, if there are enough. */
    int threads = options->threads > 0 ? options->threads : rd_default_threads();
    if (threads > count)
        threads = count;
    self->worker_count = threads >= self->threads ? threads : 1;
    self->workers = RD_NEW(&self->pool, worker, self->worker_count);
    return self->workers ? RD_OK : rd_out_of_memory(error);
}

rd_status rd_evaluator_create(const rd_problem *problem, const rd_solver_options *options,
                              rd_evaluator **evaluator, rd_error *error) {
    rd_evaluator *self = calloc(1, sizeof *self);
    *evaluator = NULL;
    if (!self)
        return rd_out_of_memory(error);
    self->problem = problem;
    self->team = options->team;
    rd_status status = find_reads(self, error);
    if (!status)
        status = create_solvers(self, options, error);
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
        rd_experiment_solver_free(&evaluator->solvers[i]);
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
    rd_experiment_request request;
    const rd_jacobian *jacobian; /* null, or it stands for the scoring's directions and tangents */
    const rd_team *team;         /* that shares this request */
    atomic_int first_failed;
    rd_outcome outcome;
} evaluation;

static rd_experiment_request request_of(const evaluation *e, int experiment) {
    const size_t first = e->evaluator->reads.blocks[experiment].first_row;
    rd_experiment_request request = e->request;
    if (request.scoring.residuals)
        request.scoring.residuals += first;
    if (request.scoring.tangents)
        request.scoring.tangents += first;
    if (request.scoring.w)
        request.scoring.w += first;
    if (e->jacobian)
        request.block = &e->jacobian->blocks[experiment];
    return request;
}

static void run_experiment(void *context, int experiment, int thread) {
    evaluation *e = context;
    rd_evaluator *self = e->evaluator;
    worker *own = &self->workers[thread];
    /* A run that chooses its steps changes later ones, so it is made even after a failure. */
    const bool is_needless =
        experiment > e->first_failed && (e->request.keep_steps || e->request.scoring.sink);
    if (!rd_is_mine(e->team, experiment) || is_needless)
        return;
    rd_experiment_request request = request_of(e, experiment);
    if (request.gradient && self->parts.count > 1) {
        request.gradient = own->gradient;
        rd_parts_clear_gradient(&self->parts, experiment, own->gradient);
    }
    rd_error error;
    if (!rd_solve_experiment(&self->solvers[experiment], &request,
                             &self->parts.outcomes[experiment], &error)) {
        if (request.gradient && self->parts.count > 1)
            rd_parts_keep_gradient(&self->parts, experiment, own->gradient);
    } else if (experiment < own->failed) {
        own->failed = experiment;
        own->error = error;
        e->first_failed = experiment;
    }
}

static void run_in_turn(void *context) {
    const evaluation *e = context;
    for (int i = 0; i < e->evaluator->parts.count; i++)
        run_experiment(context, i, 0);
}

static rd_status run_experiments(evaluation *e, rd_error *error) {
    rd_evaluator *self = e->evaluator;
    const int count = self->parts.count;
    e->first_failed = count;
    for (worker *own = self->workers; own < self->workers + self->worker_count; own++) {
        own->failed = count;
        if (e->request.gradient && count > 1 && !own->gradient)
            own->gradient = RD_NEW(&self->pool, double, self->problem->value_count);
    }
    if (self->pool.failed)
        return rd_out_of_memory(error);
    if (self->worker_count > 1 && !e->request.scoring.sink)
        rd_run_uneven(self->worker_count, count, run_experiment, e);
    else
        rd_with_threads(self->threads, run_in_turn, e);

    const worker *first = self->workers;
    for (const worker *own = first; own < self->workers + self->worker_count; own++)
        if (own->failed < first->failed)
            first = own;
    if (first->failed == count)
        return RD_OK;
    *error = first->error;
    return error->status;
}

/* Gives every member the rows that the others have computed. */
static void merge_rows(const evaluation *e) {
    for (int i = 0; i < e->evaluator->parts.count; i++) {
        const rd_experiment_request request = request_of(e, i);
        const size_t rows = e->evaluator->reads.blocks[i].rows;
        if (request.scoring.residuals)
            rd_team_take_from(e->team, i, request.scoring.residuals, rows);
        if (request.scoring.tangents)
            rd_team_take_from(e->team, i, request.scoring.tangents, rows);
        if (request.block)
            rd_team_take_from(e->team, i, request.block->entries,
                              rows * (size_t)request.block->count);
    }
}

static rd_status refuse_derivative(const rd_problem *problem, size_t value, rd_error *error) {
    const rd_model *model = problem->model;
    if (value < (size_t)model->parameter_count)
        return rd_fail_at(error, RD_NUMERICAL, model->parameters[value].place,
                          "J has no finite derivative by %s at this value",
                          model->parameters[value].name);
    const rd_unknown *field = rd_unknown_at(&problem->blocks, value);
    if (!field)
        return rd_fail(error, RD_NUMERICAL, "J has no finite derivative by an inferred image");
    return rd_fail(error, RD_NUMERICAL, "J has no finite derivative by the field of %s",
                   field->name);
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
    RD_REQUIRE(e->request.scoring.direction_count <= 1, error);
    e->evaluator = self;
    e->team = e->request.scoring.sink ? NULL : self->team;
    double *gradient = e->request.gradient;
    if (gradient)
        memset(gradient, 0, sizeof *gradient * self->problem->value_count);
    rd_status status = rd_team_agree(self->team, run_experiments(e, error), error);
    if (status)
        return status;
    if (e->team) {
        rd_parts_merge(&self->parts, e->team, gradient != NULL);
        merge_rows(e);
    }
    for (int i = 0; i < self->parts.count && !status; i++) {
        rd_add_outcome(&e->outcome, &self->parts.outcomes[i]);
        if (gradient && self->parts.count > 1)
            rd_parts_add_gradient(&self->parts, i, gradient);
        if (e->jacobian)
            status = check_block(self->problem, &e->jacobian->blocks[i], error);
    }
    if (status)
        return status;
    if (!isfinite(e->outcome.objective + e->outcome.normaliser))
        return rd_fail(error, RD_NUMERICAL, "the objective overflows");
    return gradient ? finish_gradient(self->problem, gradient, error) : RD_OK;
}

rd_status rd_evaluate(rd_evaluator *evaluator, const double *values, const rd_request *request,
                      rd_outcome *outcome, rd_error *error) {
    evaluation e = {.request = {.scoring = {.values = values,
                                            .sink = request->sink,
                                            .residuals = request->residuals,
                                            .normaliser_weight = request->normaliser_weight},
                                .keep_steps = request->keep_steps,
                                .is_unweighted = request->is_unweighted,
                                .gradient = request->gradient}};
    const rd_status status = carry_out(evaluator, &e, error);
    *outcome = e.outcome;
    return status;
}

rd_status rd_linearise(rd_evaluator *evaluator, const double *values, double *residuals,
                       const rd_jacobian *jacobian, rd_error *error) {
    RD_REQUIRE(jacobian->rows == evaluator->reads.rows, error);
    evaluation e = {
        .request = {.scoring = {.values = values, .residuals = residuals}, .keep_steps = true},
        .jacobian = jacobian};
    return carry_out(evaluator, &e, error);
}

rd_status rd_jacobian_product(rd_evaluator *evaluator, const double *values, const double *v,
                              double *product, rd_error *error) {
    const rd_direction direction = {.vector = v};
    evaluation e = {.request = {.scoring = {.values = values,
                                            .direction_count = 1,
                                            .directions = &direction,
                                            .tangents = product},
                                .keep_steps = true}};
    const rd_status status = carry_out(evaluator, &e, error);
    const size_t rows = evaluator->reads.rows;
    if (!status && first_not_finite(rows, product) < rows)
        return rd_fail(error, RD_NUMERICAL, "J has no finite derivative at these values");
    return status;
}

rd_status rd_jacobian_transpose_product(rd_evaluator *evaluator, const double *values,
                                        const double *w, double *product, rd_error *error) {
    evaluation e = {.request = {.scoring = {.values = values, .w = w},
                                .keep_steps = true,
                                .gradient = product}};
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
