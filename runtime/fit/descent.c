#include "runtime/fit/descent.h"

#include <string.h>

#include "runtime/base/clock.h"

bool rd_descent_may_go_on(rd_descent *descent) {
    if (descent->evaluations >= descent->allowance || rd_seconds() >= descent->deadline)
        descent->is_cut_short = true;
    return !descent->is_cut_short;
}

rd_status rd_descent_evaluate(rd_descent *descent, const double *values, bool keep_steps,
                              double *gradient, rd_error *error) {
    rd_outcome outcome;
    /* A well-mixed run keeps no steps, but should give up as soon on a hopeless point. */
    const bool is_mixed = !rd_has_space(descent->problem);
    const rd_request request = {.keep_steps = (keep_steps && !descent->is_cautious) || is_mixed,
                                .gradient = gradient};
    rd_status status = rd_evaluate(descent->evaluator, values, &request, &outcome, error);
    const size_t bytes = sizeof *values * descent->problem->value_count;
    if (status == RD_NUMERICAL && !keep_steps && descent->has_verified) {
        descent->is_cautious = true;
        memcpy(descent->values, descent->verified, bytes);
        status = rd_evaluate(descent->evaluator, descent->values, &request, &outcome, error);
    }
    descent->evaluations++;
    if (status)
        return status;
    if (!keep_steps) {
        memcpy(descent->verified, descent->values, bytes);
        descent->has_verified = true;
    }
    descent->outcome = outcome;
    if (!keep_steps || outcome.objective < descent->objective) {
        descent->objective = outcome.objective;
        memmove(descent->values, values, bytes);
    }
    return descent->report(descent, error);
}

double rd_run_cost(const rd_problem *problem, const rd_outcome *outcome) {
    const rd_model *model = problem->model;
    double slots = 0;
    for (int i = 0; i < problem->experiment_count; i++)
        slots += (double)problem->experiments[i].grid.slot_count / problem->experiment_count;
    double step =
        2e-6 + slots * 1e-9 * (4 * model->species_count + 0.1 * model->network.operation_count);
    if (strcmp(outcome->scheme, "unsplit") == 0)
        step *= 15;
    if (strcmp(outcome->scheme, "implicit") == 0)
        step *= 60;
    return (double)outcome->steps * step + 1e-8 * (double)outcome->fitted.points;
}
