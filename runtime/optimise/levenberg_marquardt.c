/* The Levenberg-Marquardt method with bounds. Steps solve (AᵀA + λ) δ = −Aᵀρ, with ρ the whitened
 * residuals and A their Jacobian. δ is in the units of rd_step_units, so the damping holds back
 * what the data say little about, where Marquardt's scaling would let it run to a bound. A number
 * on a bound that is pushed outward sits the step out.
 *
 * λ follows Nielsen's rule, as the `basin` library states it (docs.rs/basin, 0.2.0,
 * solver/levenberg_marquardt.rs). */
#include <float.h>
#include <math.h>

#include "runtime/base/blas.h"
#include "runtime/optimise/compass.h"
#include "runtime/optimise/descent.h"
#include "runtime/optimise/normal.h"
#include "runtime/optimise/policy.h"

static const rd_fit_policy *const policy = &rd_fit_tuning;

typedef struct {
    rd_descent *descent;
    int n;
    double *residuals, *trial, *gradient;
    rd_jacobian jacobian;
    rd_normal normal;
    rd_score linearised; /* the score at the last linearisation */
    double damping;      /* λ; 0 until the first linearisation of a descent */
    /* Per number. */
    double *position; /* in its range, from 0 to 1 */
    double *units;    /* of a step, in that range */
    double *unit;     /* the change of the value for one of them */
    double *step;
    bool *is_pinned;
    bool has_failed_trial; /* since the last step that gained what matters */
} workspace;

static double largest_curvature(const workspace *w) {
    double largest = 0;
    for (int j = 0; j < w->n; j++)
        largest = fmax(largest, w->normal.diagonal[j]);
    return largest;
}

/* Aᵀρ is not the slope of ℓ where the normaliser varies, so that takes a run of its own. */
static rd_status find_slope(workspace *w, rd_error *error) {
    rd_descent *d = w->descent;
    rd_score score;
    d->evaluations++;
    const rd_status status =
        rd_likelihood_evaluate(&d->likelihood, d->values, true, w->gradient, &score, error);
    for (int j = 0; j < w->n; j++)
        w->normal.slope[j] = w->unit[j] * w->gradient[d->numbers.index[j]];
    return status;
}

static rd_status linearise(workspace *w, rd_error *error) {
    rd_descent *d = w->descent;
    d->evaluations++;
    const rd_status status = rd_likelihood_linearise(&d->likelihood, d->values, &d->best,
                                                     w->residuals, &w->jacobian, error);
    if (status)
        return status;
    for (int j = 0; j < w->n; j++) {
        const rd_range range = d->numbers.range[j];
        const double value = d->values[d->numbers.index[j]];
        w->position[j] = rd_position(range, value);
        w->units[j] = rd_step_units(range);
        w->unit[j] = rd_value_slope(range, value) / w->units[j];
    }
    rd_normal_form(&w->normal, w->residuals, w->unit);
    if (d->likelihood.normaliser_varies && find_slope(w, error))
        return error->status;
    for (int j = 0; j < w->n; j++)
        if (!isfinite(w->normal.slope[j] + w->normal.diagonal[j]))
            return rd_fail(error, RD_NUMERICAL, "J has no finite derivative at these values");
    if (w->damping == 0)
        w->damping = policy->marquardt.first_damping * largest_curvature(w);
    else
        w->damping *= rd_noise_conversion(&w->linearised, &d->best);
    w->damping = fmax(w->damping, policy->marquardt.least_damping);
    w->linearised = d->best;
    return RD_OK;
}

/* Pins to its bound each number that the step takes beyond one. Returns whether there was any. */
static bool pin_to_bounds(const workspace *w) {
    bool has_pinned = false;
    for (int j = 0; j < w->n; j++) {
        const double lowest = -w->position[j] * w->units[j];
        const double highest = w->units[j] + lowest;
        if (w->is_pinned[j] || !(w->step[j] < lowest || w->step[j] > highest))
            continue;
        w->step[j] = fmin(fmax(w->step[j], lowest), highest);
        w->is_pinned[j] = true;
        has_pinned = true;
    }
    return has_pinned;
}

/* Finds the step for a damping, and the fall in ℓ that it promises. False if it needs more. */
static bool propose(const workspace *w, double damping, double *promise) {
    for (int j = 0; j < w->n; j++) {
        const bool is_pushed_down = w->normal.slope[j] > 0;
        w->is_pinned[j] = is_pushed_down ? w->position[j] <= 0 : w->position[j] >= 1;
        w->step[j] = 0;
    }
    do {
        if (!rd_normal_solve(&w->normal, damping, w->is_pinned, w->step))
            return false;
    } while (pin_to_bounds(w));
    for (int j = 0; j < w->n; j++)
        if (!(fabs(w->step[j]) <= policy->marquardt.longest_step))
            return false;
    *promise = rd_normal_fall(&w->normal, w->step);
    return *promise >= 0;
}

/* Returns the length of the step. */
static double make_trial(const workspace *w) {
    const rd_descent *d = w->descent;
    rd_descent_copy(d, w->trial, d->values);
    double length = 0;
    for (int j = 0; j < w->n; j++) {
        double position = w->position[j] + w->step[j] / w->units[j];
        if (position < policy->marquardt.snap_to_bound)
            position = 0;
        if (position > 1 - policy->marquardt.snap_to_bound)
            position = 1;
        w->trial[d->numbers.index[j]] = rd_value_at(d->numbers.range[j], position);
        length = fmax(length, fabs(w->step[j]));
    }
    return length;
}

static bool is_worth_trying(const rd_descent *d, double promise) {
    return promise > fmax(d->stopping.precision, policy->marquardt.rounding * d->best.points);
}

/* Lowers a damping that leaves no step worth trying. */
static void ease_damping(workspace *w) {
    for (int i = 0; i < policy->marquardt.most_easings; i++) {
        double promise;
        if (!propose(w, w->damping, &promise) || is_worth_trying(w->descent, promise))
            return;
        w->damping /= policy->marquardt.easing_factor;
    }
}

static void damp_after_success(workspace *w, double gain_ratio) {
    const double x = 2 * gain_ratio - 1;
    w->damping *= fmax(policy->marquardt.strongest_easing, 1 - x * x * x);
}

static void damp_after_rejection(workspace *w, int rejections, double promise) {
    const double curvature = promise / rd_dot((size_t)w->n, w->step, w->step);
    w->damping =
        fmax(ldexp(w->damping, rejections + 1), policy->marquardt.rejection_damping * curvature);
}

/* Raises the damping until a step lowers ℓ. *length is 0 if no step is worth taking. */
static rd_status take_step(workspace *w, double *length, rd_error *error) {
    rd_descent *d = w->descent;
    const double negligible = rd_negligible_fall(d);
    *length = 0;
    ease_damping(w);
    int rejections = 0;
    for (int proposals = 0; proposals < policy->marquardt.most_proposals; proposals++) {
        double promise;
        if (!propose(w, w->damping, &promise)) {
            w->damping *= 2;
            continue;
        }
        const double distance = make_trial(w);
        if (!is_worth_trying(d, promise) || distance < policy->marquardt.shortest_step ||
            !rd_descent_may_go_on(d))
            break;
        const rd_status status = rd_descent_try(d, w->trial, NULL, error);
        if (status && status != RD_NUMERICAL)
            return status;
        if (status)
            w->has_failed_trial = true;
        if (d->best.nll < w->linearised.nll) {
            const double fall = rd_fall(&w->linearised, &d->best);
            if (fall > negligible)
                w->has_failed_trial = false;
            damp_after_success(w, fall / promise);
            *length = distance;
            break;
        }
        rejections++;
        damp_after_rejection(w, rejections, promise);
        if (rejections == policy->marquardt.most_rejections)
            break;
    }
    return RD_OK;
}

/* The damping that charges a negligible fall for a step across the neighbourhood of an optimum. */
static double neighbourhood_damping(const workspace *w) {
    const double radius = policy->optimum.neighbourhood;
    const double rounding = w->n * DBL_EPSILON * largest_curvature(w);
    return fmax(rd_negligible_fall(w->descent) / (radius * radius), rounding);
}

/* Whether the linear model rules out a fall that matters, within the bounds and the neighbourhood.
 * No step of length r gains more than the step with damping λ does, plus ½λr². This asks nothing of
 * the damping that the descent has reached, which rejected steps can raise without limit. */
static bool is_optimal(const workspace *w) {
    const double negligible = rd_negligible_fall(w->descent);
    double damping = neighbourhood_damping(w);
    for (int proposals = 0; proposals < policy->marquardt.most_proposals; proposals++) {
        double promise;
        if (propose(w, damping, &promise))
            return promise <= negligible;
        damping *= 2;
    }
    return false;
}

/* The ending of a descent that has found no step from its last linearisation. */
static rd_fit_ending judge_end(const workspace *w) {
    if (is_optimal(w))
        return RD_FIT_OPTIMUM;
    return w->has_failed_trial ? RD_FIT_FAILED_STEP : RD_FIT_STUCK;
}

/* A well-mixed run chooses its time steps afresh, so ℓ is rough at the size of the solver's error,
 * and cannot confirm a very short step. Fits that differ by rounding alone would then end at
 * different points. The derivatives are still good there, so the step that is left at an optimum is
 * taken on trust, unless it raises ℓ by more than that error. */
static rd_status take_closing_step(const workspace *w, rd_error *error) {
    rd_descent *d = w->descent;
    if (!d->stopping.is_last || d->ending != RD_FIT_OPTIMUM ||
        d->evaluations >= d->stopping.allowance || rd_has_space(d->likelihood.problem))
        return RD_OK;
    double promise;
    if (!propose(w, neighbourhood_damping(w), &promise))
        return RD_OK;
    const double length = make_trial(w);
    if (length < d->tolerance || length > policy->marquardt.longest_closing_step)
        return RD_OK;
    const rd_status status = rd_descent_try(d, w->trial, NULL, error);
    if (status)
        return status == RD_NUMERICAL ? RD_OK : status;
    if (d->last.nll > d->best.nll + rd_first_order_error(&d->best, d->tolerance))
        return RD_OK;
    d->best = d->last;
    rd_descent_copy(d, d->values, w->trial);
    return d->report(d, error);
}

/* Whether all the steps since an earlier score have gained nothing that matters, at an optimum. */
static bool is_creeping(const workspace *w, const rd_score *earlier) {
    const rd_descent *d = w->descent;
    return -rd_fall(&d->best, earlier) <= rd_negligible_fall(d) && is_optimal(w);
}

/* Steps from values that have been solved with time steps of their own, until some ending. */
static rd_status descend(workspace *w, rd_error *error) {
    rd_descent *d = w->descent;
    rd_score earlier = rd_no_score();
    double drift = 0; /* of the values since the time steps were chosen */
    int final_refreshes = 0;
    w->damping = 0;
    for (int iteration = 0; w->n > 0 && rd_descent_may_go_on(d); iteration++) {
        rd_status status = linearise(w, error);
        if (status)
            return status;
        if (d->stopping.is_last && iteration % policy->marquardt.creeping_steps == 0) {
            if (is_creeping(w, &earlier))
                break;
            earlier = d->best;
        }
        double length;
        status = take_step(w, &length, error);
        if (status || d->ending == RD_FIT_BUDGET)
            return status;
        if (d->keeps_steps)
            drift += length;
        const bool has_stopped = length == 0;
        if (has_stopped) {
            /* The end must be a minimum for time steps that suit it, and not only for older ones.
             */
            if (drift < policy->marquardt.final_drift ||
                final_refreshes == policy->marquardt.most_final_refreshes) {
                d->ending = judge_end(w);
                return take_closing_step(w, error);
            }
            final_refreshes++;
        }
        if ((has_stopped || drift > policy->marquardt.drift) && rd_descent_may_go_on(d)) {
            status = rd_descent_refresh(d, NULL, error);
            if (status)
                return status;
            drift = 0;
        }
    }
    return RD_OK;
}

/* Searches along the numbers that, by the last linearisation, change nothing over their range. */
static rd_status search_plateaus(const workspace *w, bool *has_gained, rd_error *error) {
    const double negligible = rd_negligible_fall(w->descent);
    rd_status status = RD_OK;
    for (int j = 0; j < w->n && !status; j++)
        if (w->normal.diagonal[j] * w->units[j] * w->units[j] / 2 <= negligible)
            status = rd_compass_search(w->descent, j, has_gained, error);
    return status;
}

static rd_status minimise(workspace *w, rd_error *error) {
    rd_descent *d = w->descent;
    rd_status status = rd_descent_refresh(d, NULL, error);
    if (status)
        return status;
    bool has_gained;
    do {
        has_gained = false;
        status = descend(w, error);
        if (!status && d->stopping.is_last && d->ending == RD_FIT_OPTIMUM)
            status = search_plateaus(w, &has_gained, error);
    } while (!status && has_gained);
    if (status != RD_NUMERICAL)
        return status;
    /* The best values stand, though nothing shows that they are a minimum. */
    d->ending = RD_FIT_FAILED_STEP;
    d->failure = *error;
    return RD_OK;
}

rd_status rd_descend_by_levenberg_marquardt(rd_descent *descent, rd_error *error) {
    const rd_problem *problem = descent->likelihood.problem;
    const int n = descent->numbers.count;
    rd_pool pool = {0};
    workspace w = {.descent = descent,
                   .n = n,
                   .residuals = RD_NEW(&pool, double, rd_residual_count(problem)),
                   .trial = RD_NEW(&pool, double, descent->unknowns->value_count),
                   .gradient = RD_NEW(&pool, double, descent->unknowns->value_count),
                   .position = RD_NEW(&pool, double, n),
                   .units = RD_NEW(&pool, double, n),
                   .unit = RD_NEW(&pool, double, n),
                   .step = RD_NEW(&pool, double, n),
                   .is_pinned = RD_NEW(&pool, bool, n)};
    const bool has_room = rd_jacobian_lay_out(&w.jacobian, problem, descent->numbers.index, n) &&
                          rd_jacobian_allocate(&w.jacobian) &&
                          rd_normal_create(&w.normal, &w.jacobian, &pool);
    const rd_status status = has_room ? minimise(&w, error) : rd_out_of_memory(error);
    rd_jacobian_free(&w.jacobian);
    rd_pool_free(&pool);
    return status;
}
