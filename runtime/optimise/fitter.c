#include "runtime/optimise/fitter.h"

#include <assert.h>
#include <limits.h>
#include <math.h>
#include <string.h>

#include "runtime/base/agree.h"
#include "runtime/base/clock.h"
#include "runtime/base/parallel.h"

static const rd_fit_policy *const policy = &rd_fit_tuning;

long rd_evaluations_left(const rd_fitter *fitter) {
    return fitter->last_evaluation - fitter->state->evaluations;
}

bool rd_budget_is_small(const rd_fitter *fitter) {
    return rd_evaluations_left(fitter) < policy->phases.small_budget;
}

long rd_allowance(const rd_fitter *fitter, const rd_phase *phase, int descents) {
    assert(descents > 0);
    const double part = phase->evaluation_part * (double)rd_evaluations_left(fitter) / descents;
    return (long)fmin(part, (double)phase->most_evaluations);
}

double rd_deadline(const rd_fitter *fitter, const rd_phase *phase) {
    if (!(fitter->options->max_seconds > 0))
        return INFINITY;
    return fitter->start_time + phase->time_part * fitter->options->max_seconds;
}

void rd_fitter_accept(rd_fitter *fitter, const double *values, const rd_score *score) {
    fitter->best = *score;
    fitter->state->objective = score->objective;
    memcpy(fitter->state->values, values, sizeof *values * fitter->levels[0].unknowns->value_count);
}

/* ---- The levels ---- */

static void add_number(rd_free_numbers *numbers, const rd_unknown *unknown) {
    numbers->index[numbers->count] = rd_entry(unknown, 0);
    numbers->range[numbers->count] = unknown->range;
    numbers->count++;
}

static bool list_free_numbers(rd_level *level, const bool *held, rd_pool *pool) {
    const rd_unknowns *unknowns = level->unknowns;
    const int most = unknowns->number_count + unknowns->field_count;
    level->numbers = (rd_free_numbers){.index = RD_NEW(pool, size_t, most),
                                       .range = RD_NEW(pool, rd_range, most)};
    if (pool->failed)
        return false;
    for (int j = 0; j < unknowns->number_count; j++)
        if (!held || !held[unknowns->numbers[j].first])
            add_number(&level->numbers, &unknowns->numbers[j]);
    for (int f = 0; f < unknowns->field_count; f++)
        if (unknowns->fields[f].count == 1)
            add_number(&level->numbers, &unknowns->fields[f]);
    return true;
}

static bool is_affordable(const rd_jacobian *shape, bool has_space, size_t memory) {
    for (int e = 0; e < shape->block_count; e++)
        if (has_space && shape->blocks[e].count > policy->marquardt.most_numbers_in_space)
            return false;
    return (shape->entry_count + shape->rows) * sizeof(double) <= memory;
}

static bool describe_level(rd_fitter *fitter, int index) {
    rd_level *level = &fitter->levels[index];
    level->problem = fitter->hierarchy.levels[index];
    level->unknowns = rd_unknowns_of(level->problem);
    if (!list_free_numbers(level, fitter->options->held, &fitter->pool))
        return false;
    if (fitter->has_fields)
        return true;
    rd_jacobian shape = {0};
    const bool ok =
        rd_jacobian_lay_out(&shape, level->problem, level->numbers.index, level->numbers.count);
    level->uses_jacobian =
        ok && is_affordable(&shape, rd_has_space(level->problem), fitter->solver.memory);
    rd_jacobian_free(&shape);
    return ok;
}

static rd_coarsening choose_coarsening(const rd_fitter *fitter) {
    rd_coarsening coarsening = {.enough_cells = policy->hierarchy.cells_for_numbers,
                                .fewest_cells = policy->hierarchy.fewest_cells,
                                .fewest_across = policy->hierarchy.fewest_across};
    if (fitter->has_fields)
        coarsening.enough_cells = policy->hierarchy.cells_for_fields;
    /* A fit with held values starts next to its answer. */
    if (fitter->options->held || fitter->state->is_refining || rd_budget_is_small(fitter))
        coarsening.enough_cells = INT_MAX;
    return coarsening;
}

bool rd_fitter_create(rd_fitter *fitter, const rd_problem *problem, const rd_fit_options *options,
                      rd_fit_state *state, rd_pool *pool) {
    const rd_unknowns *unknowns = rd_unknowns_of(problem);
    *fitter = (rd_fitter){.options = options,
                          .solver = rd_with_defaults(problem, options->solver),
                          .last_evaluation = LONG_MAX / 2,
                          .start_time = rd_seconds(),
                          .first = rd_no_score(),
                          .lock = PTHREAD_MUTEX_INITIALIZER,
                          .state = state,
                          .best = rd_no_score()};
    if (fitter->solver.threads == 0)
        fitter->solver.threads = rd_default_threads();
    for (int f = 0; f < unknowns->field_count; f++)
        fitter->has_fields |= unknowns->fields[f].count > 1;

    const size_t bytes = sizeof(double) * unknowns->value_count;
    const double *start = options->start ? options->start : unknowns->start;
    *state = (rd_fit_state){.values = RD_NEW(pool, double, unknowns->value_count),
                            .objective = INFINITY};
    if (!state->values)
        return false;
    memcpy(state->values, start, bytes);
    if (options->resume) {
        memcpy(state->values, options->resume->values, bytes);
        state->is_refining = options->resume->is_refining;
        state->evaluations = options->resume->evaluations;
    }
    if (options->max_evaluations > 0)
        fitter->last_evaluation = state->evaluations + options->max_evaluations;

    if (!rd_hierarchy_create(&fitter->hierarchy, problem, start, choose_coarsening(fitter)))
        return false;
    fitter->coarsest = fitter->hierarchy.count - 1;
    for (int level = 0; level <= fitter->coarsest; level++)
        if (!describe_level(fitter, level))
            return false;
    return true;
}

void rd_fitter_free(rd_fitter *fitter) {
    rd_hierarchy_free(&fitter->hierarchy);
    rd_pool_free(&fitter->pool);
}

/* ---- One descent ---- */

typedef struct {
    rd_fitter *fitter;
    rd_local_fit *fit;
    long counted; /* evaluations already added to the state */
    rd_status status;
    rd_error *error;
} monitor;

/* J grows with the number of points, so that of a coarse grid is scaled to the finest. */
static double reported_objective(const monitor *m, const rd_score *score) {
    const rd_score *finest = &m->fitter->first;
    if (m->fit->level == 0 || !isfinite(finest->nll))
        return score->objective;
    return finest->points / score->points * score->objective;
}

static rd_status report(const rd_descent *descent, rd_error *error) {
    monitor *m = descent->context;
    rd_fitter *fitter = m->fitter;
    const rd_fit_options *options = fitter->options;
    const long fresh = descent->evaluations - m->counted;
    m->counted = descent->evaluations;
    if (m->fit->history)
        rd_history_add(m->fit->history, fresh, reported_objective(m, &descent->best));
    rd_status status = RD_OK;
    pthread_mutex_lock(&fitter->lock);
    fitter->state->evaluations += fresh;
    if (m->fit->updates_state && descent->best.nll != fitter->best.nll)
        rd_fitter_accept(fitter, descent->values, &descent->best);
    if (options->progress)
        status = options->progress(options->context, m->fit->phase.name, fitter->state, error);
    pthread_mutex_unlock(&fitter->lock);
    return status;
}

/* Kept steps can hide a blow-up, and the result of a fit is solved with steps of its own. That
 * solve is no part of the budget, and neither is this one. */
static rd_status verify_end(rd_descent *descent, rd_error *error) {
    const size_t bytes = sizeof(double) * descent->unknowns->value_count;
    if (!descent->keeps_steps || memcmp(descent->values, descent->verified, bytes) == 0)
        return RD_OK;
    descent->evaluations--;
    return rd_descent_refresh(descent, NULL, error);
}

static void descend(void *context) {
    rd_descent *descent = context;
    monitor *m = descent->context;
    if (m->fitter->levels[m->fit->level].uses_jacobian)
        m->status = rd_descend_by_levenberg_marquardt(descent, m->error);
    else
        m->status = rd_descend_by_lbfgs(descent, m->error);
    if (!m->status && m->fit->is_last && descent->ending != RD_FIT_OPTIMUM)
        m->status = verify_end(descent, m->error);
}

static rd_solver_options choose_solver(const rd_fitter *fitter, const rd_local_fit *fit) {
    rd_solver_options solver = fitter->solver;
    const int side_by_side = solver.threads / fit->threads;
    solver.tolerance = fmax(solver.tolerance, fit->phase.least_tolerance);
    solver.threads = fit->threads;
    solver.team = fitter->sharing;
    solver.memory = solver.memory / (size_t)side_by_side + 1; /* 0 would mean the default */
    if (fit->ignores_interrupt)
        solver.interrupt = NULL;
    return solver;
}

static void write_result(rd_local_fit *fit, const rd_descent *descent, rd_status status) {
    fit->score = descent->best;
    fit->ending = descent->ending;
    fit->failure = descent->failure;
    if (descent->has_verified)
        fit->cost = rd_evaluation_cost(descent->likelihood.problem, &descent->likelihood.outcome);
    if (status == RD_NUMERICAL) {
        fit->score = rd_no_score();
        fit->ending = RD_FIT_FAILED_STEP;
    }
}

rd_status rd_run_local_fit(rd_fitter *fitter, rd_local_fit *fit, rd_error *error) {
    RD_REQUIRE(fit->level >= 0 && fit->level <= fitter->coarsest, error);
    RD_REQUIRE(fit->level == 0 || !fit->updates_state, error);
    RD_REQUIRE(fit->threads >= 1 && fit->threads <= fitter->solver.threads, error);
    const rd_level *level = &fitter->levels[fit->level];
    const rd_solver_options solver = choose_solver(fitter, fit);
    const bool has_space = rd_has_space(level->problem);
    rd_pool pool = {0};
    monitor m = {.fitter = fitter, .fit = fit, .error = error};
    rd_descent descent = {.unknowns = level->unknowns,
                          .numbers = level->numbers,
                          .frees_cells = fit->frees_cells,
                          .threads = fit->threads,
                          .team = solver.team,
                          .tolerance = solver.tolerance,
                          .stopping = {.allowance = fit->allowance,
                                       .deadline = rd_deadline(fitter, &fit->phase),
                                       .precision = fit->phase.precision,
                                       .least_gain = fit->phase.least_gain,
                                       .is_last = fit->is_last},
                          .report = report,
                          .context = &m,
                          .values = fit->values,
                          .best = rd_no_score(),
                          .keeps_steps = has_space,
                          .verified = RD_NEW(&pool, double, level->unknowns->value_count)};
    if (pool.failed)
        m.status = rd_out_of_memory(error);
    else
        m.status = rd_likelihood_create(&descent.likelihood, level->problem, &solver, error);
    m.status = rd_team_agree(solver.team, m.status, error);
    const bool can_share = has_space || level->problem->experiment_count > 1;
    if (!m.status)
        rd_with_threads(can_share ? fit->threads : 1, descend, &descent);
    pthread_mutex_lock(&fitter->lock);
    fitter->state->evaluations += descent.evaluations - m.counted;
    pthread_mutex_unlock(&fitter->lock);
    write_result(fit, &descent, m.status);
    rd_likelihood_free(&descent.likelihood);
    rd_pool_free(&pool);
    return m.status;
}

rd_local_fit rd_evaluation_of(const rd_fitter *fitter, int level, double *values) {
    return (rd_local_fit){.phase.name = "evaluating",
                          .level = level,
                          .threads = fitter->solver.threads,
                          .allowance = 1,
                          .values = values,
                          .score = rd_no_score()};
}
