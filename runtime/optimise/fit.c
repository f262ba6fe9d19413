/* The phases of a fit:
 *
 *   1. a multistart on the coarsest grid (multistart.c);
 *   2. grid continuation from its winner (continuation.c);
 *   3. a descent on the problem's own grid: with long time steps first if there are fields, and
 *      last at the user's tolerance. */
#include "runtime/optimise/fit.h"

#include <math.h>
#include <string.h>

#include "runtime/base/agree.h"
#include "runtime/optimise/continuation.h"
#include "runtime/optimise/starts.h"

static const rd_fit_policy *const policy = &rd_fit_tuning;

typedef struct {
    rd_fitter fitter;
    rd_fit_result *result;
    rd_start *starts;
    rd_history history;     /* of the winner */
    double *values;         /* scratch, on the finest grid */
    rd_error first_failure; /* at the values that the fit began with */
} whole_fit;

static double *copy_of_best(const whole_fit *f) {
    const size_t count = f->fitter.levels[0].unknowns->value_count;
    return memcpy(f->values, f->fitter.state->values, sizeof *f->values * count);
}

/* If the first values cannot be solved, those of other starts may yet be. */
static rd_status evaluate_first_values(whole_fit *f, rd_error *error) {
    rd_local_fit evaluation = rd_evaluation_of(&f->fitter, 0, copy_of_best(f));
    const rd_status status = rd_run_local_fit(&f->fitter, &evaluation, error);
    f->fitter.first = evaluation.score;
    rd_fitter_accept(&f->fitter, evaluation.values, &evaluation.score);
    if (status != RD_NUMERICAL)
        return status;
    f->first_failure = *error;
    return RD_OK;
}

static rd_status prepare_starts(whole_fit *f, rd_error *error) {
    int count = 1;
    rd_status status = evaluate_first_values(f, error);
    if (!status)
        status = rd_count_starts(&f->fitter, &count, error);
    if (status)
        return status;
    f->starts = rd_create_starts(&f->fitter, count, &f->result->pool);
    return f->starts ? RD_OK : rd_out_of_memory(error);
}

/* Whether fields are to be shaped by cheaper descents before the last. Held values mean that they
 * already are. */
static bool shapes_fields(const rd_fitter *fitter) {
    return fitter->has_fields && !fitter->options->held && !rd_budget_is_small(fitter);
}

static rd_status search(whole_fit *f, rd_error *error) {
    const rd_status status = rd_multistart(&f->fitter, f->starts, error);
    if (status && status != RD_INTERRUPTED)
        return status;
    const rd_status continued =
        rd_continue_to_finest(&f->fitter, f->starts, status == RD_INTERRUPTED, &f->history, error);
    return continued ? continued : status;
}

/* A descent from the state and into it. */
static rd_status descend_on_finest(whole_fit *f, const rd_phase *phase, rd_error *error) {
    rd_fitter *fitter = &f->fitter;
    rd_local_fit fit = {.phase = *phase,
                        .threads = fitter->solver.threads,
                        .allowance = rd_allowance(fitter, phase, 1),
                        .frees_cells = true,
                        .updates_state = true,
                        .is_last = phase == &policy->phases.last,
                        .values = copy_of_best(f),
                        .history = &f->history,
                        .ending = RD_FIT_BUDGET};
    /* A user who states a budget is taken to be willing to spend it. */
    if (fitter->options->max_evaluations > 0 || fitter->options->max_seconds > 0)
        fit.phase.least_gain = 0;
    rd_status status = RD_OK;
    if (fit.allowance > 0)
        status = rd_run_local_fit(fitter, &fit, error);
    f->result->ending = fit.ending;
    f->result->failure = fit.failure;
    return status == RD_NUMERICAL ? RD_OK : status;
}

/* Whether the best values fit about as well at the user's tolerance as with long steps. */
static rd_status check_long_steps(whole_fit *f, bool *have_served, rd_error *error) {
    const rd_score *best = &f->fitter.best;
    rd_local_fit check = rd_evaluation_of(&f->fitter, 0, copy_of_best(f));
    const rd_status status = rd_run_local_fit(&f->fitter, &check, error);
    const double rise = -rd_fall(best, &check.score);
    *have_served = rise <= policy->phases.long_step_agreement * best->points;
    return status == RD_NUMERICAL ? RD_OK : status;
}

static rd_status refuse_failed_starts(const whole_fit *f, rd_error *error) {
    const int count = f->fitter.state->start_count;
    *error = f->first_failure;
    if (count > 1)
        rd_set_error(error, RD_NUMERICAL, error->place, "all %d starts failed; at the first, %s",
                     count, f->first_failure.message);
    return RD_NUMERICAL;
}

/* There is one descent at a time from here on, so a team shares out its experiments. Members that
 * met a limit of time may have come to different points, and all go on from the leader's. */
static rd_status share_experiments(rd_fitter *fitter, rd_status status, rd_error *error) {
    const rd_team *team = fitter->options->team;
    if (!team || fitter->levels[0].problem->experiment_count == 1)
        return status;
    fitter->sharing = team;
    rd_fit_state *state = fitter->state;
    rd_team_take_from(team, 0, state->values, fitter->levels[0].unknowns->value_count);
    rd_team_take_from(team, 0, &state->objective, 1);
    rd_team_take_bytes_from(team, 0, &state->evaluations, sizeof state->evaluations);
    rd_team_take_bytes_from(team, 0, &fitter->best, sizeof fitter->best);
    return rd_team_agree(team, status, error);
}

static rd_status finish(whole_fit *f, rd_error *error) {
    rd_fitter *fitter = &f->fitter;
    if (!isfinite(fitter->best.nll))
        return refuse_failed_starts(f, error);
    fitter->state->is_refining = true;
    if (fitter->options->max_evaluations == 0)
        fitter->last_evaluation = fitter->state->evaluations + policy->phases.default_budget;
    if (shapes_fields(fitter)) {
        rd_status status = descend_on_finest(f, &policy->phases.long_steps, error);
        /* After a slow descent, shorter steps would only be slower, unless the long ones misled. */
        bool is_over = false;
        if (!status && f->result->ending == RD_FIT_SLOW)
            status = check_long_steps(f, &is_over, error);
        if (status || is_over)
            return status;
    }
    return descend_on_finest(f, &policy->phases.last, error);
}

/* Without a multistart, the whole fit counts as its one start. */
static void record_only_start(const whole_fit *f) {
    rd_fit_state *state = f->fitter.state;
    f->starts[0].score = f->fitter.best;
    state->start_objective[0] = state->objective;
    rd_values_to_point(f->fitter.levels[0].unknowns, state->values, state->start_values);
}

static rd_status run_phases(whole_fit *f, rd_error *error) {
    const rd_fitter *fitter = &f->fitter;
    rd_status status = rd_team_agree(fitter->options->team, prepare_starts(f, error), error);
    if (status)
        return status;
    RD_REQUIRE(f->starts, error);
    const bool has_multistart =
        fitter->state->start_count > 1 || fitter->coarsest > 0 || shapes_fields(fitter);
    if (has_multistart && !fitter->state->is_refining)
        status = search(f, error);
    status = share_experiments(&f->fitter, status, error);
    if (!status)
        status = finish(f, error);
    if (!has_multistart)
        record_only_start(f);
    return status;
}

static bool summarise(const whole_fit *f) {
    rd_fit_result *result = f->result;
    const rd_history *history = &f->history;
    result->score = f->fitter.best;
    result->starts_at_best = rd_count_starts_at_best(&f->fitter, f->starts);
    result->records = RD_NEW(&result->pool, rd_fit_record, history->count);
    if (!result->records)
        return false;
    result->record_count = (int)history->count;
    for (int i = 0; i < result->record_count; i++)
        result->records[i] = (rd_fit_record){(long)history->evaluation[i], history->objective[i]};
    return true;
}

rd_status rd_fit(const rd_problem *problem, const rd_fit_options *options, rd_fit_result *result,
                 rd_error *error) {
    *result = (rd_fit_result){0};
    whole_fit f = {.result = result};
    if (rd_fitter_create(&f.fitter, problem, options, &result->state, &result->pool))
        f.values = RD_NEW(&f.fitter.pool, double, rd_unknowns_of(problem)->value_count);
    rd_status status = f.values ? run_phases(&f, error) : rd_out_of_memory(error);
    if (status == RD_INTERRUPTED) {
        result->ending = RD_FIT_INTERRUPTED;
        status = RD_OK;
    }
    if (!status && !summarise(&f))
        status = rd_out_of_memory(error);
    rd_fitter_free(&f.fitter);
    return status;
}

void rd_fit_result_free(rd_fit_result *result) {
    rd_pool_free(&result->pool);
}
