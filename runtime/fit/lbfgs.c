/* NLopt's L-BFGS on log J, which has the same slope whatever the units and the noise. J is taken
 * over kept time steps, so that it is smooth. They are chosen afresh now and then at a best point,
 * and a constant is added so that NLopt sees no jump. */
#include <math.h>
#include <nlopt.h>
#include <string.h>

#include "runtime/fit/chart.h"

enum { REFRESH_EVERY = 40, WINDOW = 50 };
/* After this many seconds of one core's work, a fit must gain 3% a window to go on. */
static const double PATIENCE = 12, IMPATIENT_GAIN = 3e-2, FIELD_GAIN = 1e-4;

typedef struct {
    rd_descent *descent;
    rd_chart *chart;
    nlopt_opt optimiser;
    double *values, *gradient;
    double offset, worst;
    long refreshed_at, window_start;
    double window_objective, work;
    bool is_stalled, wants_restart;
    rd_status status;
    rd_error *error;
} search;

static void watch_progress(search *s) {
    const rd_descent *d = s->descent;
    s->work += 3 * rd_run_cost(d->problem, &d->outcome);
    if (d->evaluations < s->window_start + WINDOW)
        return;
    double needed = fmax(d->precision / (double)d->outcome.fitted.points, FIELD_GAIN);
    needed = fmax(needed, s->work > PATIENCE ? IMPATIENT_GAIN : 0);
    s->is_stalled = d->objective >= (1 - needed) * s->window_objective;
    s->window_start = d->evaluations;
    s->window_objective = d->objective;
}

static double safe_log(double objective) {
    return log(objective + 1e-300);
}

static rd_status refresh_steps(search *s) {
    rd_descent *d = s->descent;
    const double before = d->objective;
    rd_status status = rd_descent_evaluate(d, d->values, false, s->gradient, s->error);
    s->refreshed_at = d->evaluations;
    if (status)
        return status;
    const double jump = safe_log(d->objective) - safe_log(before);
    s->offset -= jump;
    s->window_objective *= exp(jump);
    s->wants_restart = fabs(jump) > 0.2 || d->is_cautious;
    return RD_OK;
}

static double objective(unsigned count, const double *x, double *slope, void *data) {
    search *s = data;
    rd_descent *d = s->descent;
    if (slope)
        memset(slope, 0, sizeof *slope * count);
    if (s->status || s->is_stalled || s->wants_restart || !rd_descent_may_go_on(d)) {
        nlopt_force_stop(s->optimiser);
        return s->worst;
    }
    const double penalty = rd_chart_to_values(s->chart, x, s->values), best = d->objective;
    rd_status status = rd_descent_evaluate(d, s->values, true, s->gradient, s->error);
    if (status == RD_NUMERICAL)
        return s->worst; /* the line search backs away */
    const bool has_steps = rd_has_space(d->problem);
    if (!status && has_steps && !d->is_cautious && d->objective < best &&
        d->evaluations >= s->refreshed_at + REFRESH_EVERY && rd_descent_may_go_on(d))
        status = refresh_steps(s);
    s->status = status;
    if (status)
        return s->worst;
    watch_progress(s);
    if (slope)
        rd_chart_gradient(s->chart, 1 / (d->outcome.objective + 1e-300), s->gradient, slope);
    return safe_log(d->outcome.objective) + s->offset + penalty;
}

/* One run of NLopt from the best values. It may end early on a failed line search. */
static rd_status run(search *s, bool by_cell) {
    rd_descent *d = s->descent;
    rd_pool pool = {0};
    s->chart = rd_chart_create(d, by_cell, &pool);
    const size_t size = s->chart ? rd_chart_size(s->chart) : 0;
    double *x = RD_NEW(&pool, double, size), minimum;
    s->optimiser = pool.failed ? NULL : nlopt_create(NLOPT_LD_LBFGS, (unsigned)size);
    s->offset = -safe_log(d->objective);
    s->worst = 10;
    s->wants_restart = false;
    /* A long memory pays while it costs less than an evaluation. */
    const unsigned memory = size < 1000 ? 100 : size < 30000 ? 40 : size < 1000000 ? 15 : 4;
    if (!s->optimiser || nlopt_set_min_objective(s->optimiser, objective, s) < 0 ||
        nlopt_set_vector_storage(s->optimiser, memory) < 0 ||
        nlopt_optimize(s->optimiser, x, &minimum) == NLOPT_OUT_OF_MEMORY)
        s->status = rd_out_of_memory(s->error);
    nlopt_destroy(s->optimiser);
    rd_pool_free(&pool);
    return s->status;
}

rd_status rd_descend_by_lbfgs(rd_descent *descent, bool by_cell, rd_error *error) {
    rd_descent *d = descent;
    rd_pool pool = {0};
    search s = {.descent = d,
                .error = error,
                .values = RD_NEW(&pool, double, d->problem->value_count),
                .gradient = RD_NEW(&pool, double, d->problem->value_count)};
    rd_status status = pool.failed ? rd_out_of_memory(error)
                                   : rd_descent_evaluate(d, d->values, false, NULL, error);
    if (!status)
        memcpy(s.values, d->values, sizeof(double) * d->problem->value_count);
    s.window_start = s.refreshed_at = d->evaluations;
    s.window_objective = d->objective;
    while (!status && !s.is_stalled && d->objective > 0 && rd_descent_may_go_on(d)) {
        const double before = d->objective;
        status = run(&s, by_cell);
        if (!s.wants_restart && d->objective >= (1 - 1e-6) * before)
            break;
    }
    rd_pool_free(&pool);
    return status;
}
