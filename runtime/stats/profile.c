/* A walk moves one unknown, on the log scale if it is positive, and refits the rest from where they
 * were. Its height is √((J − J_min)/rise): 1 at the threshold, and linear in the distance for a
 * quadratic J. Steps aim to gain a fixed height, and the crossing is then narrowed down. */
#include "runtime/stats/profile.h"

#include <math.h>
#include <string.h>

#include "runtime/base/agree.h"

static const double height_per_step = 0.3;
/* Below the minimum by this part of the rise, a point would shift the interval visibly. */
static const double notable_fall = 0.02;

typedef struct {
    const rd_problem *problem;
    rd_fit_options options;
    const double *optimum;
    double minimum;
    bool *held;
    double *inside; /* the values at the last point under the threshold */
    double *trial;
    double *best, best_objective; /* over this member's walks */
    int best_walk;

    int index; /* of the walk under way */
    const rd_profile *profile;
    const rd_parameter *parameter;
    rd_walk *walk;
} walker;

typedef struct {
    double position, height;
} point;

static double to_position(const rd_parameter *parameter, double value) {
    return parameter->lower > 0 ? log(value) : value;
}

static double to_value(const rd_parameter *parameter, double position) {
    if (position <= to_position(parameter, parameter->lower))
        return parameter->lower;
    if (position >= to_position(parameter, parameter->upper))
        return parameter->upper;
    return parameter->lower > 0 ? exp(position) : position;
}

static rd_status evaluate_trial(const walker *w, double *objective, rd_error *error) {
    rd_evaluator *evaluator = NULL;
    rd_status status = rd_evaluator_create(w->problem, &w->options.solver, &evaluator, error);
    if (status)
        return status;
    rd_outcome outcome = {0};
    status = rd_evaluate(evaluator, w->trial, &(rd_request){0}, &outcome, error);
    *objective = outcome.objective;
    rd_evaluator_free(evaluator);
    return status;
}

static rd_status refit_trial(walker *w, double *objective, rd_error *error) {
    if (w->problem->unknown_count == 1 && w->problem->field_count == 0)
        return evaluate_trial(w, objective, error);
    rd_fit_result fit = {0};
    rd_status status = rd_fit(w->problem, &w->options, &fit, error);
    if (!status && fit.ending == RD_FIT_INTERRUPTED)
        status = rd_fail(error, RD_INTERRUPTED, "interrupted");
    if (!status) {
        *objective = fit.state.objective;
        memcpy(w->trial, fit.state.values, w->problem->value_count * sizeof *w->trial);
        if (fit.ending != RD_FIT_OPTIMUM && *objective >= w->minimum + w->profile->rise)
            w->walk->is_unsure = true;
    }
    rd_fit_result_free(&fit);
    return status;
}

static void record(walker *w, double value, double objective) {
    rd_walk *walk = w->walk;
    double centre = w->optimum[w->profile->parameter];
    int at = (int)walk->count++;
    for (; at > 0 && fabs(walk->value[at - 1] - centre) > fabs(value - centre); at--) {
        walk->value[at] = walk->value[at - 1];
        walk->objective[at] = walk->objective[at - 1];
    }
    walk->value[at] = value;
    walk->objective[at] = objective;
}

/* Fills in the height of the point. */
static rd_status visit(walker *w, point *next, rd_error *error) {
    size_t bytes = w->problem->value_count * sizeof(double);
    memcpy(w->trial, w->inside, bytes);
    double value = w->trial[w->profile->parameter] = to_value(w->parameter, next->position);
    double objective = INFINITY;
    rd_status status = refit_trial(w, &objective, error);
    if (status)
        return status;
    record(w, value, objective);
    next->height = sqrt(fmax(0, objective - w->minimum) / w->profile->rise);
    if (next->height < 1)
        memcpy(w->inside, w->trial, bytes);
    if (objective < w->best_objective && objective < w->minimum - notable_fall * w->profile->rise) {
        w->best_objective = objective;
        w->best_walk = w->index;
        memcpy(w->best, w->trial, bytes);
    }
    return RD_OK;
}

static double crossing_part(point below, point above) {
    return (1 - below.height) / (above.height - below.height);
}

static rd_status narrow_down(walker *w, point below, point above, rd_error *error) {
    rd_status status = RD_OK;
    while (!status && w->walk->count < RD_WALK_POINTS && above.height - below.height > 0.5) {
        double part = fmin(0.8, fmax(0.2, crossing_part(below, above)));
        point next = {below.position + part * (above.position - below.position), 0};
        status = visit(w, &next, error);
        if (!status)
            *(next.height < 1 ? &below : &above) = next;
    }
    w->walk->is_open = false;
    w->walk->limit = to_value(w->parameter, below.position + crossing_part(below, above) *
                                                                 (above.position - below.position));
    return status;
}

static rd_status follow(walker *w, int sign, rd_error *error) {
    const rd_parameter *parameter = w->parameter;
    double centre = w->optimum[w->profile->parameter];
    double low = to_position(parameter, parameter->lower),
           high = to_position(parameter, parameter->upper);
    double end = sign < 0 ? low : high, longest = (high - low) / 12;
    double step =
        2 * height_per_step * w->profile->standard_error / (parameter->lower > 0 ? centre : 1);
    step = fmax(1e-12 * longest, fmin(step, longest / 2));
    point last = {to_position(parameter, centre), 0};
    *w->walk = (rd_walk){.limit = centre, .is_open = true};
    /* A few points are kept back for the crossing. A value at which the model fails ends the walk.
     */
    for (int failures = 0;
         w->walk->count < RD_WALK_POINTS - 4 && sign * (end - last.position) > 0 && failures < 3;) {
        point next = {fmax(low, fmin(high, last.position + sign * step)), 0};
        rd_status status = visit(w, &next, error);
        if (status == RD_NUMERICAL) {
            failures++;
            step /= 4;
            continue;
        }
        if (status)
            return status;
        if (next.height >= 1)
            return narrow_down(w, last, next, error);
        double gain = fmax(next.height - last.height, height_per_step / 4);
        step = fmin(longest, step * fmax(0.5, height_per_step / gain));
        last = next;
        w->walk->limit = to_value(parameter, last.position);
    }
    return RD_OK;
}

static rd_status follow_share(walker *w, const rd_team *team, rd_profile *profiles, int count,
                              rd_error *error) {
    for (int i = 0; i < 2 * count; i++) {
        rd_profile *profile = &profiles[i / 2];
        bool is_mine = !team || i % team->size == team->rank;
        profile->walks[i % 2] =
            is_mine ? (rd_walk){.limit = w->optimum[profile->parameter], .is_open = true}
                    : (rd_walk){0};
    }
    for (int i = team ? team->rank : 0; i < 2 * count; i += team ? team->size : 1) {
        w->index = i;
        w->profile = &profiles[i / 2];
        w->walk = &profiles[i / 2].walks[i % 2];
        w->parameter = &w->problem->model->parameters[w->profile->parameter];
        memcpy(w->inside, w->optimum, w->problem->value_count * sizeof(double));
        w->held[w->profile->parameter] = true;
        rd_status status = follow(w, i % 2 ? 1 : -1, error);
        w->held[w->profile->parameter] = false;
        if (status && status != RD_NUMERICAL)
            return status;
    }
    return RD_OK;
}

/* The lowest point wins, and the earliest walk among equals, however the walks were shared out. */
static bool take_best(const walker *w, const rd_team *team, double *falls, int walks,
                      double *values) {
    if (w->best_walk >= 0)
        falls[w->best_walk] = w->minimum - w->best_objective;
    if (team)
        team->merge(falls, (size_t)walks);
    int winner = 0;
    for (int i = 1; i < walks; i++)
        winner = falls[i] > falls[winner] ? i : winner;
    if (!(falls[winner] > 0))
        return false;
    for (size_t i = 0; i < w->problem->value_count; i++)
        values[i] = winner == w->best_walk ? w->best[i] : 0;
    if (team)
        team->merge(values, w->problem->value_count);
    return true;
}

rd_status rd_follow_profiles(const rd_problem *problem, const rd_fit_options *options,
                             double *values, double objective, rd_profile *profiles, int count,
                             bool *has_improved, rd_error *error) {
    const rd_team *team = options->team;
    rd_pool pool = {0};
    walker w = {.problem = problem,
                .options = *options,
                .optimum = values,
                .minimum = objective,
                .held = RD_NEW(&pool, bool, problem->model->parameter_count),
                .inside = RD_NEW(&pool, double, problem->value_count),
                .trial = RD_NEW(&pool, double, problem->value_count),
                .best = RD_NEW(&pool, double, problem->value_count),
                .best_objective = objective,
                .best_walk = -1};
    double *falls = RD_NEW(&pool, double, 2 * count);
    w.options.starts = 1;
    w.options.start = w.trial;
    w.options.held = w.held;
    w.options.resume = NULL;
    w.options.team = NULL;
    rd_status status =
        pool.failed ? rd_out_of_memory(error) : follow_share(&w, team, profiles, count, error);
    status = rd_team_agree(team, status, error);
    for (int i = 0; team && i < 2 * count; i++)
        team->merge((double *)&profiles[i / 2].walks[i % 2], sizeof(rd_walk) / sizeof(double));
    *has_improved = !status && !pool.failed && take_best(&w, team, falls, 2 * count, values);
    rd_pool_free(&pool);
    return status;
}
