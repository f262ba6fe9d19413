/* A fit to movies has two parts. First comes the usual search, from many starts and on coarse
 * grids, with the first estimate of the images taken as exact. Then come rounds. Each learns the
 * images, the shifts and the noise at the present values, and moves the values under the weighting
 * that this gives. They end when the values stay where they are. */
#include <math.h>
#include <string.h>

#include "runtime/base/agree.h"
#include "runtime/base/clock.h"
#include "runtime/imaging/internal.h"
#include "runtime/imaging/learn.h"

/* Of a stated budget, for the search. */
static const double search_part = 0.75;
/* The rounds move the values by more than time steps of this tolerance do. */
static const double search_tolerance = 2e-2;
/* Falls of ℓ in a round, for each unknown number and in units of the widened intervals. The values
 * have settled once they move by a fifth of a standard error. If the last round still moves them by
 * more than one, the fit has stalled. Solves for the images are not exact, so once the noise is
 * fixed, values that go to and fro by half a standard error have settled too. */
static const double settled_fall = 0.02;
static const double wavering_fall = 0.125;
static const double nearly_settled_fall = 0.5;
enum { MOST_ROUNDS = 10 };
/* Less would make no progress in the rounds that there are. */
static const double least_step_part = 0.2;

typedef struct {
    rd_imaging *imaging;
    const rd_fit_options *options;
    rd_fit_result *result;
    double start_time;
    long last_evaluation;
    double first_objective; /* of the present round; NaN until it is known */
    /* Per unknown number: where in its range the round began, and how far its fit went. */
    double *positions, *steps;
    double step_part;
} fitting;

static rd_status learn(void *context, int experiment, const rd_solver_options *solver,
                       rd_error *error) {
    const fitting *f = context;
    rd_specimen *specimen = &f->imaging->specimens[experiment];
    if (!specimen->is_weighted || specimen->state->has_failed != 0)
        return RD_OK;
    const rd_status status = rd_learn_specimen(specimen, f->result->state.values, solver, error);
    specimen->state->has_failed = status != RD_OK;
    return status == RD_NUMERICAL ? RD_OK : status;
}

static rd_status learn_all(fitting *f, rd_error *error) {
    const rd_fit_options *options = f->options;
    const rd_problem *problem = &f->imaging->problem;
    const rd_solver_options solver = rd_with_defaults(problem, options->solver);
    rd_status status = RD_OK;
    if (options->progress)
        status = options->progress(options->context, "learning the noise and the images",
                                   &f->result->state, error);
    if (!status)
        status = rd_each_specimen(f->imaging, &solver, options->team, learn, f, error);
    status = rd_team_agree(options->team, status, error);
    for (int e = 0; e < problem->experiment_count; e++)
        rd_specimen_take_from(&f->imaging->specimens[e], options->team, e);
    if (!rd_imaging_install(f->imaging) && !status)
        status = rd_out_of_memory(error);
    return rd_team_agree(options->team, status, error);
}

/* A saved state keeps the starts of the search, and progress keeps to the scale of its J. */
static rd_status pass_on_progress(void *context, const char *phase, const rd_fit_state *state,
                                  rd_error *error) {
    fitting *f = context;
    if (isnan(f->first_objective) && isfinite(state->objective)) {
        f->first_objective = state->objective;
    }
    if (!f->options->progress)
        return RD_OK;
    rd_fit_state shown = f->result->state;
    shown.values = state->values;
    shown.evaluations = state->evaluations;
    return f->options->progress(f->options->context, phase, &shown, error);
}

static void record(const fitting *f, const rd_fit_result *round) {
    rd_fit_result *result = f->result;
    memcpy(result->state.values, round->state.values,
           sizeof(double) * f->imaging->problem.value_count);
    result->state.evaluations = round->state.evaluations;
    result->score = round->score;
    result->ending = round->ending;
    result->failure = round->failure;
}

/* *fall is that of ℓ. */
static rd_status descend(fitting *f, double *fall, rd_error *error) {
    rd_fit_state state = f->result->state;
    state.is_refining = true;
    rd_fit_options options = *f->options;
    options.resume = &state;
    options.progress = pass_on_progress;
    options.context = f;
    if (options.max_evaluations > 0)
        options.max_evaluations = (long)fmax(1, (double)(f->last_evaluation - state.evaluations));
    if (options.max_seconds > 0)
        options.max_seconds = fmax(1e-9, f->start_time + options.max_seconds - rd_seconds());
    f->first_objective = NAN;
    rd_fit_result round;
    const rd_status status = rd_fit(&f->imaging->problem, &options, &round, error);
    if (!status && isfinite(round.score.nll)) {
        *fall = rd_score_of_report(&round.score, f->first_objective).nll - round.score.nll;
        record(f, &round);
    } else if (!status) {
        f->result->ending = round.ending;
    }
    rd_fit_result_free(&round);
    return status;
}

static double mean_inflation(const rd_imaging *imaging) {
    double sum = 0, count = 0;
    for (int e = 0; e < imaging->problem.experiment_count; e++)
        if (imaging->experiments[e].weighting) {
            sum += imaging->specimens[e].state->inflation;
            count++;
        }
    return count > 0 ? sum / count : 1;
}

static bool can_go_on(const fitting *f) {
    const rd_fit_options *options = f->options;
    const bool is_late =
        options->max_seconds > 0 && rd_seconds() >= f->start_time + options->max_seconds;
    const bool is_spent =
        options->max_evaluations > 0 && f->result->state.evaluations >= f->last_evaluation;
    return !rd_team_any(options->team, is_late || is_spent);
}

/* A round's weighting holds near the values that it was learnt at, so its fit may overshoot. If a
 * step turns back on the last, the next round begins only part of the way along it, by Aitken's
 * rule (Irons and Tuck, Int. J. Numer. Methods Eng. 1, 1969). Steps are in parts of the ranges. */
static void relax(fitting *f) {
    const rd_unknowns *unknowns = rd_unknowns_of(&f->imaging->problem);
    double *values = f->result->state.values;
    double along = 0, squares = 0;
    for (int j = 0; j < unknowns->number_count; j++) {
        const rd_unknown *number = &unknowns->numbers[j];
        const double step = rd_position(number->range, values[number->first]) - f->positions[j];
        along -= f->steps[j] * (step - f->steps[j]);
        squares += (step - f->steps[j]) * (step - f->steps[j]);
        f->steps[j] = step;
    }
    f->step_part = along > 0 ? fmin(fmax(f->step_part * along / squares, least_step_part), 1) : 1;
    for (int j = 0; j < unknowns->number_count; j++) {
        const rd_unknown *number = &unknowns->numbers[j];
        f->positions[j] += f->step_part * f->steps[j];
        values[number->first] = rd_value_at(number->range, f->positions[j]);
    }
}

static bool turns_back(const fitting *f) {
    const rd_unknowns *unknowns = rd_unknowns_of(&f->imaging->problem);
    double along = 0;
    for (int j = 0; j < unknowns->number_count; j++) {
        const rd_unknown *number = &unknowns->numbers[j];
        const double position = rd_position(number->range, f->result->state.values[number->first]);
        along += f->steps[j] * (position - f->positions[j]);
    }
    return along < 0;
}

static bool begin_rounds(fitting *f) {
    const rd_unknowns *unknowns = rd_unknowns_of(&f->imaging->problem);
    f->positions = RD_NEW(&f->result->pool, double, unknowns->number_count);
    f->steps = RD_NEW(&f->result->pool, double, unknowns->number_count);
    for (int j = 0; f->positions && j < unknowns->number_count; j++)
        f->positions[j] = rd_position(unknowns->numbers[j].range,
                                      f->result->state.values[unknowns->numbers[j].first]);
    return !f->result->pool.failed;
}

/* Unknown fields take up whatever a later round would change, and are slow to fit. */
static rd_status run_rounds(fitting *f, rd_error *error) {
    const rd_problem *problem = &f->imaging->problem;
    rd_fit_result *result = f->result;
    if (rd_team_any(f->options->team, !begin_rounds(f)))
        return rd_out_of_memory(error);
    for (int round = 1;; round++) {
        double fall = 0;
        rd_status status = learn_all(f, error);
        if (!status)
            status = descend(f, &fall, error);
        if (status || result->ending == RD_FIT_INTERRUPTED || result->ending == RD_FIT_BUDGET ||
            problem->field_count > 0)
            return status;
        fall /= mean_inflation(f->imaging) * fmax(1, problem->unknown_count);
        if (round > 1 &&
            fall < (round > RD_NOISE_ROUNDS && turns_back(f) ? wavering_fall : settled_fall))
            return RD_OK;
        if (round == MOST_ROUNDS && fall > nearly_settled_fall && result->ending == RD_FIT_OPTIMUM)
            result->ending = RD_FIT_SLOW;
        if (round == MOST_ROUNDS)
            return RD_OK;
        if (!can_go_on(f)) {
            result->ending = RD_FIT_BUDGET;
            return RD_OK;
        }
        relax(f);
    }
}

static bool needs_rounds(const rd_imaging *imaging) {
    for (int e = 0; e < imaging->problem.experiment_count; e++)
        if (imaging->specimens[e].is_weighted)
            return true;
    return false;
}

static bool has_mixed_experiments(const rd_problem *problem) {
    for (int e = 0; e < problem->experiment_count; e++)
        if (!rd_has_domain(&problem->experiments[e]))
            return true;
    return false;
}

rd_status rd_imaging_fit(rd_imaging *imaging, const rd_fit_options *options, rd_fit_result *result,
                         rd_error *error) {
    if (!needs_rounds(imaging))
        return rd_fit(&imaging->problem, options, result, error);
    fitting f = {
        .imaging = imaging, .options = options, .result = result, .start_time = rd_seconds()};
    f.last_evaluation =
        options->max_evaluations + (options->resume ? options->resume->evaluations : 0);
    rd_fit_options search = *options;
    search.max_evaluations = (long)ceil(search_part * (double)options->max_evaluations);
    search.max_seconds *= search_part;
    if (imaging->problem.field_count == 0 && !has_mixed_experiments(&imaging->problem))
        search.solver.tolerance = fmax(search.solver.tolerance, search_tolerance);
    rd_status status =
        rd_team_agree(options->team, rd_fit(&imaging->problem, &search, result, error), error);
    if (status)
        return status;
    /* Members that met a limit of time may have ended at different points. */
    rd_team_take_from(options->team, 0, result->state.values, imaging->problem.value_count);
    rd_team_take_bytes_from(options->team, 0, &result->state.evaluations, sizeof(long));
    if (rd_team_any(options->team, result->ending == RD_FIT_INTERRUPTED))
        status = RD_INTERRUPTED;
    if (!status)
        status = run_rounds(&f, error);
    if (status == RD_INTERRUPTED)
        result->ending = RD_FIT_INTERRUPTED;
    return status == RD_INTERRUPTED ? RD_OK : status;
}
