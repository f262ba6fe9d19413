/* A walk moves one unknown, on its own scale, and refits the rest from where they were. The height
 * of a point is √(Δℓ/rise), with Δℓ its negative log-likelihood above the optimum's: 1 at the
 * threshold, and linear in the distance where ℓ is quadratic. Steps aim to gain a fixed height, and
 * the crossing is then narrowed down by false position. */
#include "runtime/stats/profile.h"

#include <assert.h>
#include <math.h>
#include <string.h>

#include "runtime/base/agree.h"

/* A few points on each side show the shape of a profile. The threshold is at about two standard
 * errors, which gives the first step. */
static const double height_per_step = 0.3;
static const double errors_per_height = 2;
/* From one step to the next, so that one odd point does not throw the walk. */
static const double most_growth = 4;
static const double most_shrinkage = 0.5;
/* A flat profile is crossed in this many steps, and the first is at most half of one. A standard
 * error of 0 still gives this part of one. */
static const double steps_per_range = 12;
static const double least_first_step = 1e-12;
/* A value at which the model fails cuts the step by this factor, and so many end the walk. */
static const double step_cut = 4;
enum { MOST_FAILURES = 3 };
/* The points that are kept back for the crossing. Within a bracket this high, the height is as good
 * as straight. Each new point keeps this part of the bracket from its ends, so that it must shrink.
 */
enum { CROSSING_POINTS = 4 };
static const double bracket_height = 0.5;
static const double bracket_margin = 0.2;
/* Below the minimum by this part of the rise, a point would shift the interval visibly. */
static const double notable_fall = 0.02;

typedef struct {
    const rd_problem *problem;
    const rd_unknowns *unknowns;
    rd_fit_options options;
    const double *optimum;
    rd_score minimum;
    bool *held;
    double *inside; /* the values at the last point under the threshold */
    double *trial;

    /* The lowest point that this process has found notably below the minimum. */
    double *best;
    double best_fall;
    int best_walk; /* −1 if there is none */

    /* The walk under way. */
    int index;
    const rd_profile *profile;
    rd_range range;
    rd_walk *walk;
} walker;

typedef struct {
    double scaled; /* the value, as rd_to_scale gives it */
    double height;
} point;

static void copy_values(const walker *w, double *to, const double *from) {
    memcpy(to, from, sizeof *to * w->unknowns->value_count);
}

static rd_status evaluate(const walker *w, const double *values, rd_score *score, rd_error *error) {
    rd_likelihood likelihood;
    rd_status status = rd_likelihood_create(&likelihood, w->problem, &w->options.solver, error);
    if (!status)
        status = rd_likelihood_evaluate(&likelihood, values, false, NULL, score, error);
    rd_likelihood_free(&likelihood);
    return status;
}

static rd_status refit_trial(walker *w, rd_score *score, bool *is_optimum, rd_error *error) {
    *is_optimum = true;
    if (rd_count_entries(w->unknowns) == 1)
        return evaluate(w, w->trial, score, error);
    rd_fit_result fit;
    rd_status status = rd_fit(w->problem, &w->options, &fit, error);
    if (!status && fit.ending == RD_FIT_INTERRUPTED)
        status = rd_fail(error, RD_INTERRUPTED, "interrupted");
    if (!status) {
        *score = fit.score;
        *is_optimum = fit.ending == RD_FIT_OPTIMUM;
        copy_values(w, w->trial, fit.state.values);
    }
    rd_fit_result_free(&fit);
    return status;
}

static void record(walker *w, double value, const rd_score *score) {
    rd_walk *walk = w->walk;
    const double centre = w->optimum[w->profile->parameter];
    int at = (int)walk->count;
    assert(at < RD_WALK_POINTS);
    for (; at > 0 && fabs(walk->value[at - 1] - centre) > fabs(value - centre); at--) {
        walk->value[at] = walk->value[at - 1];
        walk->objective[at] = walk->objective[at - 1];
    }
    walk->value[at] = value;
    walk->objective[at] = score->objective;
    walk->count++;
}

/* Fills in the height of the point. */
static rd_status visit(walker *w, point *next, rd_error *error) {
    const double value = rd_from_scale(w->range, next->scaled);
    copy_values(w, w->trial, w->inside);
    w->trial[w->profile->parameter] = value;
    rd_score score = rd_no_score();
    bool is_optimum;
    const rd_status status = refit_trial(w, &score, &is_optimum, error);
    if (status)
        return status;
    record(w, value, &score);
    const double fall = rd_fall_at_stated_noise(&w->minimum, &score);
    next->height = sqrt(fmax(0, -fall) / w->profile->rise);
    if (next->height < 1)
        copy_values(w, w->inside, w->trial);
    else if (!is_optimum)
        w->walk->is_unsure = true;
    if (fall > w->best_fall && fall > notable_fall * w->profile->rise) {
        w->best_fall = fall;
        w->best_walk = w->index;
        copy_values(w, w->best, w->trial);
    }
    return RD_OK;
}

/* How far from one point to the other a straight line crosses the threshold. */
static double crossing_part(point below, point above) {
    assert(below.height < 1 && above.height >= 1);
    return (1 - below.height) / (above.height - below.height);
}

static double between(point below, point above, double part) {
    return below.scaled + part * (above.scaled - below.scaled);
}

static rd_status narrow_down(walker *w, point below, point above, rd_error *error) {
    rd_status status = RD_OK;
    while (w->walk->count < RD_WALK_POINTS && above.height - below.height > bracket_height) {
        const double part =
            fmin(1 - bracket_margin, fmax(bracket_margin, crossing_part(below, above)));
        point next = {.scaled = between(below, above, part)};
        status = visit(w, &next, error);
        if (status)
            break;
        if (next.height < 1)
            below = next;
        else
            above = next;
    }
    w->walk->is_open = false;
    w->walk->limit = rd_from_scale(w->range, between(below, above, crossing_part(below, above)));
    return status;
}

static double first_step(const walker *w, double centre, double longest) {
    double error = w->profile->standard_error;
    if (rd_is_logarithmic(w->range))
        error /= centre;
    const double step = errors_per_height * height_per_step * error;
    return fmax(least_first_step * longest, fmin(step, longest / 2));
}

/* `sign` is −1 for the walk down, and 1 for that up. */
static rd_status follow(walker *w, int sign, rd_error *error) {
    const double centre = w->optimum[w->profile->parameter];
    const double low = rd_to_scale(w->range, w->range.lower);
    const double high = rd_to_scale(w->range, w->range.upper);
    const double end = sign < 0 ? low : high;
    const double longest = (high - low) / steps_per_range;
    double step = first_step(w, centre, longest);
    point last = {.scaled = rd_to_scale(w->range, centre)};
    int failures = 0;
    while (w->walk->count < RD_WALK_POINTS - CROSSING_POINTS && sign * (end - last.scaled) > 0 &&
           failures < MOST_FAILURES) {
        point next = {.scaled = fmax(low, fmin(high, last.scaled + sign * step))};
        const rd_status status = visit(w, &next, error);
        if (status == RD_NUMERICAL) {
            failures++;
            step /= step_cut;
            continue;
        }
        if (status)
            return status;
        if (next.height >= 1)
            return narrow_down(w, last, next, error);
        const double gain = fmax(next.height - last.height, height_per_step / most_growth);
        step = fmin(longest, step * fmax(most_shrinkage, height_per_step / gain));
        last = next;
        w->walk->limit = rd_from_scale(w->range, last.scaled);
    }
    return RD_OK;
}

/* Walks are numbered through the profiles: down, and then up. */
static rd_walk *walk_of(rd_profile *profiles, int index) {
    return &profiles[index / 2].walks[index % 2];
}

/* Those of other processes are all 0, to be merged. */
static void begin_walks(const double *optimum, const rd_team *team, rd_profile *profiles,
                        int count) {
    for (int i = 0; i < 2 * count; i++) {
        *walk_of(profiles, i) = (rd_walk){0};
        if (rd_is_mine(team, i))
            *walk_of(profiles, i) =
                (rd_walk){.limit = optimum[profiles[i / 2].parameter], .is_open = true};
    }
}

static rd_status follow_mine(walker *w, const rd_team *team, rd_profile *profiles, int count,
                             rd_error *error) {
    for (int i = 0; i < 2 * count; i++) {
        if (!rd_is_mine(team, i))
            continue;
        const int parameter = profiles[i / 2].parameter;
        const rd_unknown *number = rd_unknown_at(w->unknowns, (size_t)parameter);
        RD_REQUIRE(number && profiles[i / 2].rise > 0, error);
        w->index = i;
        w->profile = &profiles[i / 2];
        w->walk = walk_of(profiles, i);
        w->range = number->range;
        copy_values(w, w->inside, w->optimum);
        w->held[parameter] = true;
        const rd_status status = follow(w, i % 2 ? 1 : -1, error);
        w->held[parameter] = false;
        if (status && status != RD_NUMERICAL)
            return status;
    }
    return RD_OK;
}

/* The lowest point wins, and the earliest walk among equals, however the walks were dealt out. */
static bool take_best(const walker *w, const rd_team *team, double *falls, int walks,
                      double *values) {
    if (w->best_walk >= 0)
        falls[w->best_walk] = w->best_fall;
    if (team)
        team->merge(falls, (size_t)walks);
    int winner = 0;
    for (int i = 1; i < walks; i++)
        if (falls[i] > falls[winner])
            winner = i;
    if (!(falls[winner] > 0))
        return false;
    memset(values, 0, sizeof *values * w->unknowns->value_count);
    if (winner == w->best_walk)
        copy_values(w, values, w->best);
    if (team)
        team->merge(values, w->unknowns->value_count);
    return true;
}

/* The heights are counted from the J that the fit reported, of which a new evaluation would differ
 * by the solver's error. */
static rd_status score_minimum(walker *w, double objective, rd_error *error) {
    rd_score evaluated = rd_no_score();
    const rd_status status = evaluate(w, w->optimum, &evaluated, error);
    w->minimum = rd_score_of_report(&evaluated, objective);
    return status;
}

rd_status rd_follow_profiles(const rd_problem *problem, const rd_fit_options *options,
                             double *values, double objective, rd_profile *profiles, int count,
                             bool *has_improved, rd_error *error) {
    const rd_team *team = options->team;
    const rd_unknowns *unknowns = rd_unknowns_of(problem);
    rd_pool pool = {0};
    walker w = {.problem = problem,
                .unknowns = unknowns,
                .options = *options,
                .optimum = values,
                .held = RD_NEW(&pool, bool, unknowns->parameter_count),
                .inside = RD_NEW(&pool, double, unknowns->value_count),
                .trial = RD_NEW(&pool, double, unknowns->value_count),
                .best = RD_NEW(&pool, double, unknowns->value_count),
                .best_walk = -1};
    double *falls = RD_NEW(&pool, double, 2 * count);
    w.options.starts = 1;
    w.options.start = w.trial;
    w.options.held = w.held;
    w.options.resume = NULL;
    w.options.team = NULL;
    begin_walks(values, team, profiles, count);
    rd_status status = pool.failed ? rd_out_of_memory(error) : score_minimum(&w, objective, error);
    if (!status)
        status = follow_mine(&w, team, profiles, count, error);
    status = rd_team_agree(team, status, error);
    for (int i = 0; team && i < 2 * count; i++)
        team->merge((double *)walk_of(profiles, i), sizeof(rd_walk) / sizeof(double));
    *has_improved = !status && !pool.failed && take_best(&w, team, falls, 2 * count, values);
    rd_pool_free(&pool);
    return status;
}
