#include "runtime/infer/experiment.h"

#include <math.h>
#include <string.h>

#include "runtime/base/blas.h"
#include "runtime/observe/weighting.h"

rd_status rd_experiment_solver_create(rd_experiment_solver *solver, const rd_problem *problem,
                                      int experiment, const rd_jacobian_block *reads,
                                      const rd_solver_options *options, rd_pool *pool,
                                      rd_error *error) {
    *solver = (rd_experiment_solver){.experiment = &problem->experiments[experiment],
                                     .reads = reads,
                                     .scorer = rd_scorer_create(problem, experiment, pool)};
    if (solver->experiment->weighting) {
        solver->weighted = RD_NEW(pool, double, reads->rows);
        solver->seed = RD_NEW(pool, double, reads->rows);
    }
    if (pool->failed)
        return rd_out_of_memory(error);
    const rd_status status =
        rd_integrator_create(problem, experiment, options, &solver->integrator, error);
    if (!status)
        solver->threads = rd_integrator_threads(solver->integrator);
    return status;
}

void rd_experiment_solver_free(rd_experiment_solver *solver) {
    rd_integrator_free(solver->integrator);
}

static void add_misfit(rd_misfit *total, rd_misfit part) {
    total->points += part.points;
    total->squares += part.squares;
}

/* An outcome names one scheme: that of an experiment in space, and "unsplit" if any took it. */
void rd_add_outcome(rd_outcome *total, const rd_outcome *part) {
    total->objective += part->objective;
    total->normaliser += part->normaliser;
    total->gain_count += part->gain_count;
    add_misfit(&total->fitted, part->fitted);
    add_misfit(&total->held_out, part->held_out);
    add_misfit(&total->unchanged, part->unchanged);
    total->steps += part->steps;
    rd_counters_add(&total->counters, &part->counters);
    if (!total->scheme || strcmp(total->scheme, "cvodes") == 0 ||
        strcmp(part->scheme, "unsplit") == 0)
        total->scheme = part->scheme;
    total->error_estimate = fmax(total->error_estimate, part->error_estimate);
}

static rd_status run(rd_experiment_solver *solver, const rd_experiment_request *request,
                     rd_outcome *outcome, rd_error *error) {
    const rd_scoring *scoring = &request->scoring;
    const rd_run_request run = {.values = scoring->values,
                                .keep_steps = request->keep_steps,
                                .direction_count = scoring->direction_count,
                                .directions = scoring->directions,
                                .gradient = request->gradient,
                                .unknown_count = solver->reads->count,
                                .unknowns = solver->reads->which};
    const rd_observer observer = rd_scorer_begin(solver->scorer, scoring);
    rd_run_facts facts;
    rd_status status = rd_integrate(solver->integrator, &run, &observer, &facts, error);
    if (!status)
        status = rd_scorer_finish(solver->scorer, outcome, error);
    if (status)
        return status;
    outcome->steps = facts.steps;
    outcome->counters = facts.counters;
    outcome->scheme = facts.scheme;
    outcome->error_estimate = facts.error_estimate;
    return RD_OK;
}

/* ---- With a weighting ---- */

typedef struct {
    const rd_experiment_solver *solver;
    const rd_sink *sink;
} weighted_sink;

static rd_status pass_state(void *context, int experiment, int frame, const double *u,
                            rd_error *error) {
    const rd_sink *sink = ((const weighted_sink *)context)->sink;
    return sink->state ? sink->state(sink->context, experiment, frame, u, error) : RD_OK;
}

/* The weights of the fitted frames gain the weighting's scale. */
static rd_status pass_comparison(void *context, int experiment, int observation, int frame,
                                 int count, const double *data, const double *model,
                                 const double *weight, rd_error *error) {
    const weighted_sink *self = context;
    const rd_experiment *own = self->solver->experiment;
    const rd_observation *observed = &own->observations[observation];
    if (!self->sink->comparison || frame >= observed->fitted_count)
        return RD_OK;
    const double *scale =
        own->weighting->stretches[observation].scale + rd_points_before(own, observed, frame);
    double *scaled = self->solver->seed;
    for (int i = 0; i < count; i++)
        scaled[i] = weight[i] * scale[i] * scale[i];
    return self->sink->comparison(self->sink->context, experiment, observation, frame, count, data,
                                  model, scaled, error);
}

/* The weighting joins residuals of different times, so the adjoint's seed is known only when a run
 * has ended, and a gradient takes a second run. */
static rd_status run_adjoint(rd_experiment_solver *solver, rd_experiment_request request,
                             const double *w, rd_outcome *outcome, rd_error *error) {
    memcpy(solver->seed, w, sizeof *w * solver->reads->rows);
    rd_weigh_adjoint(solver->experiment->weighting, solver->threads, solver->seed);
    request.scoring = (rd_scoring){.values = request.scoring.values,
                                   .normaliser_weight = request.scoring.normaliser_weight,
                                   .w = solver->seed};
    request.keep_steps = true;
    return run(solver, &request, outcome, error);
}

static rd_status run_weighted(rd_experiment_solver *solver, const rd_experiment_request *request,
                              rd_outcome *outcome, rd_error *error) {
    if (request->scoring.w)
        return run_adjoint(solver, *request, request->scoring.w, outcome, error);
    const rd_weighting *weighting = solver->experiment->weighting;
    const size_t rows = solver->reads->rows;
    weighted_sink wrapped = {solver, request->scoring.sink};
    const rd_sink sink = {&wrapped, pass_state, pass_comparison};
    rd_experiment_request forward = *request;
    rd_scoring *scoring = &forward.scoring;
    forward.gradient = NULL;
    if (!scoring->residuals)
        scoring->residuals = solver->weighted;
    if (scoring->sink)
        scoring->sink = &sink;
    const rd_status status = run(solver, &forward, outcome, error);
    if (status)
        return status;
    rd_weigh_residuals(weighting, solver->threads, scoring->residuals);
    outcome->objective = rd_dot(rows, scoring->residuals, scoring->residuals) / 2;
    for (int j = 0; j < scoring->direction_count; j++)
        rd_weigh_change(weighting, solver->threads, scoring->tangents + (size_t)j * rows);
    if (!request->gradient)
        return RD_OK;
    rd_outcome again;
    return run_adjoint(solver, *request, scoring->residuals, &again, error);
}

static rd_status run_either(rd_experiment_solver *solver, const rd_experiment_request *request,
                            rd_outcome *outcome, rd_error *error) {
    if (solver->experiment->weighting && !request->is_unweighted)
        return run_weighted(solver, request, outcome, error);
    return run(solver, request, outcome, error);
}

/* A run holds a tangent of the state for each column, so a wide block takes several runs. */
static rd_status fill_block(rd_experiment_solver *solver, rd_experiment_request request,
                            rd_outcome *outcome, rd_error *error) {
    const rd_jacobian_block *block = request.block;
    const int most = rd_integrator_most_directions(solver->integrator);
    rd_pool pool = {0};
    rd_direction *directions = RD_NEW(&pool, rd_direction, block->count);
    if (!directions)
        return rd_out_of_memory(error);
    for (int j = 0; j < block->count; j++)
        directions[j].index = block->which[j];

    /* A block with no columns still takes one run, for its residuals. */
    rd_scoring *scoring = &request.scoring;
    rd_status status;
    int done = 0;
    do {
        const int left = block->count - done;
        scoring->direction_count = left < most ? left : most;
        scoring->directions = directions + done;
        scoring->tangents = block->entries + (size_t)done * block->rows;
        status = run_either(solver, &request, outcome, error);
        done += scoring->direction_count;
    } while (!status && done < block->count);
    rd_pool_free(&pool);
    return status;
}

rd_status rd_solve_experiment(rd_experiment_solver *solver, const rd_experiment_request *request,
                              rd_outcome *outcome, rd_error *error) {
    const rd_status status = request->block ? fill_block(solver, *request, outcome, error)
                                            : run_either(solver, request, outcome, error);
    const char *name = solver->experiment->spec->name;
    if (status == RD_NUMERICAL && name)
        rd_set_error(error, status, error->place, "in experiment %s, %s", name, error->message);
    return status;
}
