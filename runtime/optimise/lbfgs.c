/* NLopt's L-BFGS ("Low-storage BFGS" in its manual, NLopt_Algorithms.md), on the deviance per point
 * from where a run began, 2(ℓ − ℓ₀)/n. That has slopes of about 1, whatever the units, the noise
 * and the number of the data. ℓ is taken over kept time steps, so that it is smooth. They are
 * chosen afresh now and then at a best point, and ℓ₀ moves with ℓ so that NLopt sees no jump.
 *
 * NLopt's own tests do not know what fall in ℓ would matter, so however a run of it ends, this file
 * decides what follows. An optimum needs two things: L-BFGS has stopped gaining, and no probe finds
 * a way further down. */
#include <limits.h>
#include <math.h>
#include <nlopt.h>
#include <string.h>

#include "runtime/base/blas.h"
#include "runtime/infer/observed.h"
#include "runtime/optimise/compass.h"
#include "runtime/optimise/paces.h"
#include "runtime/optimise/policy.h"
#include "runtime/optimise/probe.h"

static const rd_fit_policy *const policy = &rd_fit_tuning;

typedef enum { FALLING, CONVERGED, SLOW } progress;

/* Progress is judged over a window of evaluations. */
typedef struct {
    long start;       /* the evaluation at which it opened */
    double nll;       /* of the best values then */
    double last_fall; /* over the window before */
} window;

typedef struct {
    rd_descent *descent;
    double *values, *gradient;
    rd_barrier barrier;
    long refreshed_at;
    double work; /* seconds, by rd_evaluation_cost */
    window window;
    progress progress;

    /* Of the present run of NLopt, which sees scale·(deviance per point + penalty). */
    rd_reparametrisation *map;
    nlopt_opt optimiser;
    double origin;  /* ℓ₀ */
    double scale;   /* 0 until the first slope is known */
    long renews_at; /* the evaluation after which the paces may be found again */
    bool wants_restart;
    bool has_failed_trial;
    rd_status status;
    rd_error *error;
} minimiser;

static double deviance_per_point(const minimiser *m, double rise) {
    return 2 * rise / m->descent->best.points;
}

static void open_window(minimiser *m, double last_fall) {
    m->window = (window){m->descent->evaluations, m->descent->best.nll, last_fall};
}

static bool moves_cells(const rd_descent *d) {
    for (int f = 0; f < d->unknowns->field_count && d->frees_cells; f++)
        if (d->unknowns->fields[f].count > 1)
            return true;
    return false;
}

/* Whether every observation has a known noise, and the residuals are clearly below it. */
static bool is_within_noise(const rd_descent *d) {
    if (d->best.variance > policy->lbfgs.within_noise)
        return false;
    rd_pool pool = {0};
    int count = 0;
    const rd_observed *observed = rd_list_observed(d->likelihood.problem, &count, &pool);
    bool is_known = observed != NULL;
    for (int i = 0; i < count && is_known; i++)
        is_known = observed[i].has_stated_noise && !observed[i].has_fitted_noise;
    rd_pool_free(&pool);
    return is_known;
}

/* In ℓ: what a window of a costly descent must gain. */
static double least_fall(const rd_descent *d) {
    const double least = d->stopping.least_gain * d->best.points;
    if (least > 0 && moves_cells(d) && is_within_noise(d))
        return fmax(least, policy->lbfgs.least_gain_within_noise * d->best.points);
    return least;
}

static void watch_progress(minimiser *m) {
    const rd_descent *d = m->descent;
    m->work += policy->lbfgs.gradient_cost *
               rd_evaluation_cost(d->likelihood.problem, &d->likelihood.outcome);
    if (d->evaluations < m->window.start + policy->lbfgs.window)
        return;
    const double fall = m->window.nll - d->best.nll;
    const double negligible = fmin(rd_negligible_fall_with_fields(d), rd_noise_fitting_fall(d));
    const double enough = fmax(d->stopping.precision, negligible);
    const double later_fall = fall * pow(fall / m->window.last_fall, policy->lbfgs.closing_windows);
    const bool is_costly = m->work > policy->lbfgs.patience;
    if (fall <= enough)
        m->progress = CONVERGED;
    else if (is_costly && fall <= least_fall(d) && later_fall > enough)
        m->progress = SLOW;
    open_window(m, fall);
}

static rd_status refresh_steps(minimiser *m) {
    rd_descent *d = m->descent;
    const double before = d->best.nll;
    const rd_status status = rd_descent_refresh(d, m->gradient, m->error);
    m->refreshed_at = d->evaluations;
    if (status)
        return status;
    const double jump = d->best.nll - before;
    m->origin += jump;
    m->window.nll += jump;
    m->wants_restart =
        fabs(deviance_per_point(m, jump)) > policy->lbfgs.largest_jump || !d->keeps_steps;
    return RD_OK;
}

static bool is_refresh_due(const minimiser *m) {
    rd_descent *d = m->descent;
    return d->keeps_steps && d->evaluations >= m->refreshed_at + policy->lbfgs.refresh_interval &&
           rd_descent_may_go_on(d);
}

/* Whether enough evaluations are left to repay finding the paces. */
static bool wants_paces(const rd_descent *d) {
    return moves_cells(d) && d->stopping.allowance - d->evaluations >= policy->lbfgs.window;
}

/* New paces cost L-BFGS its memory, so the values must have moved far since the last. */
static bool are_paces_stale(const minimiser *m) {
    const rd_descent *d = m->descent;
    return d->evaluations >= m->renews_at && wants_paces(d) &&
           deviance_per_point(m, m->origin - d->best.nll) > policy->lbfgs.pace_gain;
}

/* NLopt's first step is the slope itself. Near an exact fit that is so steep that the line search
 * would never get back. The scale keeps the step to one that promises a fall of 1. */
static void write_slope(minimiser *m, size_t size, double *slope) {
    rd_gradient_by_variables(m->map, 1, m->gradient, slope);
    const double per_point = deviance_per_point(m, 1);
    if (m->scale == 0)
        m->scale = 1 / fmax(1, per_point * per_point * rd_dot(size, slope, slope));
    for (size_t i = 0; i < size; i++)
        slope[i] *= m->scale * per_point;
}

static double nlopt_objective(unsigned count, const double *x, double *slope, void *data) {
    minimiser *m = data;
    rd_descent *d = m->descent;
    const double failure = m->scale * policy->lbfgs.failure_height;
    if (slope)
        memset(slope, 0, sizeof *slope * count);
    if (m->status || m->progress != FALLING || m->wants_restart || !rd_descent_may_go_on(d)) {
        nlopt_force_stop(m->optimiser);
        return failure;
    }
    const double penalty = rd_values_of_variables(m->map, x, m->values);
    const double best = d->best.nll;
    rd_status status = rd_descent_try(d, m->values, m->gradient, m->error);
    if (status == RD_NUMERICAL) {
        m->has_failed_trial = true;
        return failure;
    }
    if (!status && d->best.nll < best && is_refresh_due(m))
        status = refresh_steps(m);
    m->status = status;
    if (status)
        return failure;
    watch_progress(m);
    if (are_paces_stale(m))
        m->wants_restart = true;
    if (slope)
        write_slope(m, count, slope);
    return m->scale * deviance_per_point(m, d->last.nll - m->origin + penalty);
}

static rd_status check_nlopt(nlopt_result result, rd_error *error) {
    switch (result) {
    case NLOPT_SUCCESS: /* the gradient is tiny, which it also seems after a failed solve */
    case NLOPT_FTOL_REACHED:
    case NLOPT_XTOL_REACHED:
    case NLOPT_FAILURE: /* a line search found no lower point */
    case NLOPT_ROUNDOFF_LIMITED:
    case NLOPT_FORCED_STOP: /* by nlopt_objective, which has left its reason */
        return RD_OK;
    case NLOPT_OUT_OF_MEMORY:
        return rd_out_of_memory(error);
    case NLOPT_INVALID_ARGS:
    case NLOPT_STOPVAL_REACHED: /* none of these limits is set */
    case NLOPT_MAXEVAL_REACHED:
    case NLOPT_MAXTIME_REACHED:
    default:
        return rd_fail(error, RD_INTERNAL, "internal fault: NLopt's L-BFGS ended with status %d",
                       (int)result);
    }
}

static unsigned count_corrections(size_t variables) {
    int row = 0;
    while ((double)variables >= policy->lbfgs.memory[row].variables)
        row++;
    return policy->lbfgs.memory[row].corrections;
}

static nlopt_result call_nlopt(minimiser *m, rd_pool *pool) {
    m->map = rd_reparametrise(m->descent, m->barrier, pool);
    if (!m->map)
        return NLOPT_OUT_OF_MEMORY;
    const size_t size = rd_variable_count(m->map);
    double *x = RD_NEW(pool, double, size);
    if (!x)
        return NLOPT_OUT_OF_MEMORY;
    m->renews_at = LONG_MAX;
    if (wants_paces(m->descent)) {
        m->status = rd_find_paces(m->descent, m->map, m->error);
        m->renews_at = m->descent->evaluations + policy->lbfgs.pace_interval;
    }
    if (m->status)
        return NLOPT_FORCED_STOP;
    m->optimiser = nlopt_create(NLOPT_LD_LBFGS, (unsigned)size);
    if (!m->optimiser)
        return NLOPT_OUT_OF_MEMORY;
    double minimum;
    nlopt_result result = nlopt_set_min_objective(m->optimiser, nlopt_objective, m);
    if (result == NLOPT_SUCCESS)
        result = nlopt_set_vector_storage(m->optimiser, count_corrections(size));
    if (result == NLOPT_SUCCESS)
        result = nlopt_optimize(m->optimiser, x, &minimum);
    nlopt_destroy(m->optimiser);
    return result;
}

/* One run of NLopt from the best values. */
static rd_status run(minimiser *m) {
    m->origin = m->descent->best.nll;
    m->scale = 0;
    m->wants_restart = false;
    m->has_failed_trial = false;
    rd_pool pool = {0};
    const nlopt_result result = call_nlopt(m, &pool);
    rd_pool_free(&pool);
    if (m->status)
        return m->status;
    return check_nlopt(result, m->error);
}

static bool is_exact(const rd_descent *d) {
    return rd_greatest_fall(&d->best) == 0;
}

/* Runs NLopt again and again, until it gains no more or the budget ends. */
static rd_status descend(minimiser *m) {
    rd_descent *d = m->descent;
    rd_status status = RD_OK;
    m->progress = FALLING;
    open_window(m, INFINITY);
    while (!status && m->progress == FALLING && !is_exact(d) && rd_descent_may_go_on(d)) {
        const double before = d->best.nll;
        status = run(m);
        const double gain = deviance_per_point(m, before - d->best.nll);
        if (m->progress == FALLING && !m->wants_restart && gain <= policy->lbfgs.least_run_gain)
            m->progress = CONVERGED;
    }
    return status;
}

/* Searches along the numbers by which the last gradient is 0. */
static rd_status search_plateaus(const minimiser *m, bool *has_gained) {
    rd_descent *d = m->descent;
    rd_status status = RD_OK;
    for (int j = 0; j < d->numbers.count && !status; j++)
        if (m->gradient[d->numbers.index[j]] == 0)
            status = rd_compass_search(d, j, has_gained, m->error);
    return status;
}

typedef enum { NO_WAY_DOWN, FOUND_LOWER, STILL_SLOPING } finding;

static rd_status run_probes(minimiser *m, finding *found) {
    rd_descent *d = m->descent;
    bool has_gained = false;
    bool is_level = true;
    rd_status status = refresh_steps(m);
    if (!status)
        status = rd_probe_valley(d, m->barrier, m->gradient, &has_gained, m->error);
    if (!status && !has_gained)
        status = rd_probe_gradient(d, m->barrier, m->gradient, &is_level, m->error);
    if (!status && !has_gained && is_level)
        status = search_plateaus(m, &has_gained);
    *found = is_level ? NO_WAY_DOWN : STILL_SLOPING;
    if (has_gained)
        *found = FOUND_LOWER;
    return status;
}

/* Lets values reach their bounds, and goes on until the probes confirm an optimum. */
static rd_status establish_optimum(minimiser *m) {
    rd_descent *d = m->descent;
    m->barrier.margin = policy->variables.final_margin;
    m->barrier.weight = fmin(m->barrier.weight, policy->variables.final_barrier_part *
                                                    rd_negligible_fall_with_fields(d));
    int refuted = 0;
    while (refuted < policy->lbfgs.most_probes) {
        rd_status status = descend(m);
        if (status || m->progress == SLOW || is_exact(d) || !rd_descent_may_go_on(d))
            return status;
        finding found;
        status = run_probes(m, &found);
        if (status || found == NO_WAY_DOWN)
            return status;
        if (found == STILL_SLOPING)
            refuted++;
    }
    if (d->ending != RD_FIT_BUDGET)
        d->ending = m->has_failed_trial ? RD_FIT_FAILED_STEP : RD_FIT_STUCK;
    return RD_OK;
}

static rd_status minimise(minimiser *m) {
    rd_descent *d = m->descent;
    rd_status status = rd_descent_refresh(d, NULL, m->error);
    if (status)
        return status;
    rd_descent_copy(d, m->values, d->values);
    m->refreshed_at = d->evaluations;
    m->barrier = (rd_barrier){.weight = policy->variables.barrier_weight * d->best.points / 2,
                              .margin = policy->variables.margin};
    status = descend(m);
    if (!status && d->stopping.is_last && m->progress == CONVERGED && !is_exact(d))
        status = establish_optimum(m);
    if (m->progress == SLOW)
        d->ending = RD_FIT_SLOW;
    if (status != RD_NUMERICAL)
        return status;
    d->ending = RD_FIT_FAILED_STEP;
    return RD_OK;
}

rd_status rd_descend_by_lbfgs(rd_descent *descent, rd_error *error) {
    rd_pool pool = {0};
    minimiser m = {.descent = descent,
                   .error = error,
                   .values = RD_NEW(&pool, double, descent->unknowns->value_count),
                   .gradient = RD_NEW(&pool, double, descent->unknowns->value_count)};
    const rd_status status = pool.failed ? rd_out_of_memory(error) : minimise(&m);
    rd_pool_free(&pool);
    return status;
}
