#include "runtime/optimise/descent.h"

#include <math.h>
#include <string.h>

#include "runtime/base/agree.h"
#include "runtime/base/clock.h"
#include "runtime/optimise/policy.h"

bool rd_descent_may_go_on(rd_descent *descent) {
    const rd_stopping *stopping = &descent->stopping;
    const bool is_late = rd_team_any(descent->team, rd_seconds() >= stopping->deadline);
    if (descent->evaluations >= stopping->allowance || is_late)
        descent->ending = RD_FIT_BUDGET;
    return descent->ending != RD_FIT_BUDGET;
}

void rd_descent_copy(const rd_descent *descent, double *to, const double *from) {
    memmove(to, from, sizeof *to * descent->unknowns->value_count);
}

static rd_status evaluate(rd_descent *descent, const double *values, bool keep_steps,
                          double *gradient, rd_error *error) {
    /* A well-mixed run keeps no steps. To ask it to only makes it give up sooner on a hopeless
     * point, which suits every run of a fit. */
    keep_steps |= !rd_has_space(descent->likelihood.problem);
    const rd_status status = rd_likelihood_evaluate(&descent->likelihood, values, keep_steps,
                                                    gradient, &descent->last, error);
    if (status == RD_NUMERICAL)
        descent->failure = *error;
    return status;
}

rd_status rd_descent_try(rd_descent *descent, const double *values, double *gradient,
                         rd_error *error) {
    RD_REQUIRE(descent->has_verified, error);
    descent->evaluations++;
    const rd_status status = evaluate(descent, values, descent->keeps_steps, gradient, error);
    if (status)
        return status;
    if (descent->last.nll < descent->best.nll) {
        descent->best = descent->last;
        rd_descent_copy(descent, descent->values, values);
    }
    return descent->report(descent, error);
}

rd_status rd_descent_refresh(rd_descent *descent, double *gradient, rd_error *error) {
    descent->evaluations++;
    rd_status status = evaluate(descent, descent->values, false, gradient, error);
    if (status == RD_NUMERICAL && descent->has_verified) {
        descent->keeps_steps = false;
        rd_descent_copy(descent, descent->values, descent->verified);
        status = evaluate(descent, descent->values, false, gradient, error);
    }
    if (status)
        return status;
    descent->best = descent->last;
    descent->has_verified = true;
    rd_descent_copy(descent, descent->verified, descent->values);
    return descent->report(descent, error);
}

/* Over kept steps the solver's error is a smooth function of the values, and hides no fall. */
double rd_negligible_fall(const rd_descent *descent) {
    double accuracy = rd_fit_tuning.optimum.best_accuracy;
    if (!descent->keeps_steps)
        accuracy = fmax(accuracy, descent->tolerance);
    return rd_fit_tuning.optimum.negligible_fall + rd_first_order_error(&descent->best, accuracy);
}

double rd_step_units(rd_range range) {
    if (rd_is_logarithmic(range))
        return fmax(rd_scaled_width(range), 1);
    return rd_fit_tuning.marquardt.linear_range_units;
}
