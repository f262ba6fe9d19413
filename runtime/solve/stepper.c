#include "runtime/solve/stepper.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

rd_status rd_stepper_create(rd_stepper *stepper, rd_system *system, rd_error *error) {
    *stepper = (rd_stepper){.system = system, .diffuser = rd_diffuser_create(system)};
    stepper->reactor = rd_reactor_create(system, &stepper->pool);
    stepper->limiter = rd_limiter_create(system, &stepper->pool);
    for (int i = 0; i < 2; i++)
        stepper->work[i] = RD_NEW(&stepper->pool, double, system->size);
    return stepper->diffuser && !stepper->pool.failed ? RD_OK : rd_out_of_memory(error);
}

void rd_stepper_free(rd_stepper *stepper) {
    rd_implicit_free(stepper->implicit);
    rd_diffuser_free(stepper->diffuser);
    rd_pool_free(&stepper->pool);
}

rd_status rd_stepper_prepare(rd_stepper *stepper, rd_scheme scheme, double longest,
                             double tolerance, rd_error *error) {
    if (scheme <= RD_SCHEME_SPLIT)
        return rd_diffuser_prepare(stepper->diffuser, longest, tolerance, error);
    if (!stepper->implicit)
        stepper->implicit = rd_implicit_create(stepper->system, stepper->reactor, stepper->limiter);
    if (!stepper->implicit ||
        (scheme != RD_SCHEME_UNSPLIT && !rd_implicit_add_kinsol(stepper->implicit)))
        return rd_out_of_memory(error);
    return RD_OK;
}

static rd_op split_op(double from, double h, double tau) {
    return (rd_op){.kind = RD_OP_SPLIT, .visit = -1, .from = from, .h = h, .tau = tau};
}

/* Strang splitting: half a step of reactions, a whole one of diffusion, and half a step of reactions,
 * which is joined to the next step's first half. */
int rd_ops_between(rd_scheme scheme, const double *times, int steps, rd_op *ops) {
    if (scheme > RD_SCHEME_SPLIT) {
        for (int i = 0; i < steps; i++)
            ops[i] = (rd_op){.kind = RD_OP_IMPLICIT, .scheme = scheme, .visit = -1,
                             .from = times[i], .h = times[i + 1] - times[i]};
        return steps;
    }
    if (scheme == RD_SCHEME_SPLIT && getenv("DRD")) {
        ops[0] = split_op(times[0], 0, (times[1] - times[0]) / 2);
        for (int i = 0; i < steps; i++)
            ops[i + 1] = split_op(times[i], times[i + 1] - times[i], (times[i + 1 < steps ? i + 2 : i + 1] - times[i]) / 2);
        ops[steps + 1] = split_op(times[steps], 0, 0);
        return steps + 2;
    }
    double from = times[0];
    for (int i = 0; i <= steps; i++) {
        double tau = i < steps ? times[i + 1] - times[i] : 0, to = times[i] + tau / 2;
        ops[i] = split_op(from, scheme == RD_SCHEME_SPLIT ? to - from : 0, tau);
        from = to;
    }
    return steps + 1;
}

/* The first part of a split operation. */
typedef struct {
    const double *raw;     /* after the reactions */
    const double *limited; /* the same array, unless the limiter acted */
} reacted;

static double least_of(const rd_system *system, const double *u) {
    double least = 0;
#pragma omp simd reduction(min : least)
    for (size_t i = 0; i < system->size; i++)
        least = u[i] < least ? u[i] : least;
    return least;
}

static rd_status react(rd_stepper *stepper, const rd_op *op, const double *u, double *raw,
                       double *limited, reacted *result, rd_error *error) {
    rd_system *s = stepper->system;
    *result = (reacted){u, u};
    double least = 0;
    if (op->h > 0) {
        rd_status status = rd_system_set_inputs(s, op->from + op->h / 2, error);
        if (status)
            return status;
        least = rd_react(stepper->reactor, op->h, u, raw);
        *result = (reacted){raw, raw};
    } else if (op->tau == 0) {
        least = least_of(s, u);
    }
    if (isnan(least))
        return rd_system_fail(s, rd_system_worst(s, raw), "is not finite", op->from, error);
    if (least >= 0 || !s->network->keeps_sign)
        return RD_OK;
    result->limited = limited;
    return rd_limit(stepper->limiter, result->raw, result->raw, limited, op->from, error);
}

static rd_status split_advance(rd_stepper *stepper, const rd_op *op, const double *u, double *out,
                               rd_error *error) {
    double *middle = op->tau > 0 ? stepper->work[0] : out;
    reacted state;
    rd_status status = react(stepper, op, u, middle, middle, &state, error);
    if (status)
        return status;
    if (op->tau > 0)
        rd_diffuse(stepper->diffuser, op->tau, state.limited, out);
    else if (state.limited != out)
        memcpy(out, u, sizeof *u * stepper->system->size);
    return RD_OK;
}

/* The state between the two parts is computed again, which is faster than storing it. */
static rd_status split_adjoint(rd_stepper *stepper, const rd_op *op, const double *u, double *mu,
                               rd_error *error) {
    reacted state;
    rd_status status = react(stepper, op, u, stepper->work[0], stepper->work[1], &state, error);
    if (status)
        return status;
    if (op->tau > 0)
        rd_diffuse_adjoint(stepper->diffuser, op->tau, state.limited, mu);
    if (state.limited != state.raw)
        rd_limit_adjoint(stepper->limiter, state.raw, mu);
    if (op->h > 0) {
        rd_react_adjoint(stepper->reactor, op->h, u, mu);
        rd_system_inputs_adjoint(stepper->system);
    }
    return RD_OK;
}

static rd_implicit_step implicit_step(const rd_stepper *stepper, const rd_op *op) {
    const bool is_settling = op->scheme == RD_SCHEME_SETTLING;
    return (rd_implicit_step){.h = op->h,
                              .from = is_settling ? stepper->system->experiment->start_time : op->from,
                              .holds_inputs = is_settling,
                              .by_kinsol = op->scheme != RD_SCHEME_UNSPLIT,
                              .tolerance = stepper->solve_tolerance};
}

rd_status rd_advance(rd_stepper *stepper, const rd_op *op, const double *u, double *out,
                     rd_error *error) {
    rd_system *s = stepper->system;
    rd_status status = rd_system_poll(s, error);
    if (status || op->kind == RD_OP_END)
        return status;
    if (op->kind == RD_OP_SPLIT)
        return split_advance(stepper, op, u, out, error);
    if (op->kind == RD_OP_EVENT)
        return rd_system_event(s, &s->experiment->spec->events[op->event], op->from, u, out, error);
    const rd_implicit_step step = implicit_step(stepper, op);
    return rd_implicit_advance(stepper->implicit, &step, u, out, error);
}

rd_status rd_advance_adjoint(rd_stepper *stepper, const rd_op *op, const double *u, double *mu,
                             rd_error *error) {
    rd_system *s = stepper->system;
    rd_status status = rd_system_poll(s, error);
    if (status || op->kind == RD_OP_END)
        return status;
    if (op->kind == RD_OP_SPLIT)
        return split_adjoint(stepper, op, u, mu, error);
    if (op->kind == RD_OP_EVENT) {
        rd_system_event_adjoint(s, &s->experiment->spec->events[op->event], op->from, u, mu,
                                stepper->work[0]);
        return RD_OK;
    }
    const rd_implicit_step step = implicit_step(stepper, op);
    return rd_implicit_adjoint(stepper->implicit, &step, u, mu, stepper->work[0], error);
}
