/* Shows which species cannot go negative: where such a one is 0, no reaction may consume it.
 *
 * Rates are bounded by interval arithmetic, with inputs and those species in [0, ∞). So is a
 * parameter whose value or lower bound is not negative; the constants that rest on this are marked
 * as rate constants, which makes the runtime refuse a value that breaks it. */
#include <assert.h>
#include <math.h>

#include "compiler/analysis/network.h"

typedef struct {
    double low, high;
} interval;

typedef struct rdc_signs {
    rdc_model *model;
    rdc_network *network;
    interval *k, *v;
    bool *is_signed; /* per species: whether it may go negative */
    /* Those of rate constants, inputs and starting values, as they are if no species is signed. */
    bool are_signs_enforced;
    RDC_LIST(interval) bounds; /* of the nodes in the last walk */
    bool starts_before_zero;
} prover;

static const interval anything = {-INFINITY, INFINITY}, positive = {0, INFINITY}, zero = {0, 0};

static interval hull(interval a, interval b) {
    return (interval){fmin(a.low, b.low), fmax(a.high, b.high)};
}

static double times(double a, double b) {
    return a == 0 || b == 0 ? 0 : a * b;
}

static interval product(interval a, interval b) {
    double p[4] = {times(a.low, b.low), times(a.low, b.high), times(a.high, b.low),
                   times(a.high, b.high)};
    return (interval){fmin(fmin(p[0], p[1]), fmin(p[2], p[3])),
                      fmax(fmax(p[0], p[1]), fmax(p[2], p[3]))};
}

static interval inverse(interval a) {
    if (a.low >= 0)
        return (interval){1 / a.high, 1 / fabs(a.low)};
    return a.high <= 0 ? (interval){-1 / fabs(a.high), 1 / a.low} : anything;
}

static interval power(interval a, interval n) {
    if (a.low == 0 && a.high == 0 && n.low >= 0)
        return zero;
    if (a.low == INFINITY && n.low >= 0)
        return a;
    return a.low >= 0 || (n.low == n.high && fmod(n.low, 2) == 0) ? positive : anything;
}

static interval rising(double (*function)(double), interval a) {
    return (interval){function(a.low), function(a.high)};
}

static interval truth(bool surely, bool surely_not) {
    return (interval){surely, !surely_not};
}

static bool is_true(interval a) {
    return a.low > 0 || a.high < 0;
}

static bool is_false(interval a) {
    return a.low == 0 && a.high == 0;
}

static interval of_operation(rdc_op op, interval a, interval b, interval c) {
    switch (op) {
    case RDC_ADD:
        return (interval){a.low + b.low, a.high + b.high};
    case RDC_SUBTRACT:
        return (interval){a.low - b.high, a.high - b.low};
    case RDC_NEGATE:
        return (interval){-a.high, -a.low};
    case RDC_MULTIPLY:
        return product(a, b);
    case RDC_DIVIDE:
        return product(a, inverse(b));
    case RDC_POWER:
        return power(a, b);
    case RDC_LESS:
        return truth(a.high < b.low, a.low >= b.high);
    case RDC_LESS_EQUAL:
        return truth(a.high <= b.low, a.low > b.high);
    case RDC_EQUAL:
        return truth(a.high <= b.low && b.high <= a.low, a.high < b.low || b.high < a.low);
    case RDC_AND:
        return truth(is_true(a) && is_true(b), is_false(a) || is_false(b));
    case RDC_OR:
        return truth(is_true(a) || is_true(b), is_false(a) && is_false(b));
    case RDC_NOT:
        return truth(is_false(a), is_true(a));
    case RDC_IF:
        if (is_true(a))
            return b;
        return is_false(a) ? c : hull(b, c);
    case RDC_MIN:
        return (interval){fmin(a.low, b.low), fmin(a.high, b.high)};
    case RDC_MAX:
        return (interval){fmax(a.low, b.low), fmax(a.high, b.high)};
    case RDC_ABS:
        return (interval){0, fmax(-a.low, a.high)};
    case RDC_SQRT:
        return rising(sqrt, (interval){fmax(a.low, 0), a.high});
    case RDC_EXP:
        return rising(exp, a);
    case RDC_LOG:
        return rising(log, a);
    case RDC_TANH:
        return rising(tanh, a);
    case RDC_ATAN:
        return rising(atan, a);
    case RDC_SIN:
    case RDC_COS:
        return (interval){-1, 1};
    default:
        return anything;
    }
}

static interval of_leaf(const prover *p, const rdc_expr *leaf) {
    switch (leaf->op) {
    case RDC_NUMBER:
        return (interval){leaf->number, leaf->number};
    case RDC_SPECIES:
        return p->is_signed[leaf->index] ? anything : positive;
    case RDC_PARAMETER: {
        const rd_parameter *entry = &p->model->parameters.items[leaf->index].entry;
        return entry->value >= 0 && entry->lower >= 0 ? positive : anything;
    }
    case RDC_K:
        return p->k[leaf->index];
    case RDC_V:
        return p->v[leaf->index];
    case RDC_TIME:
        return p->starts_before_zero ? anything : positive;
    default:
        return leaf->op == RDC_COORDINATE ? positive : anything;
    }
}

/* With its part `absent`, which may be null, at 0. */
static interval bound(prover *p, rdc_expr *expr, const rdc_expr *absent) {
    rdc_exprs nodes = rdc_walk(&p->model->graph, &expr, 1);
    interval result = anything;
    p->bounds.count = 0;
    for (int i = 0; i < nodes.count; i++) {
        const rdc_expr *node = nodes.items[i];
        interval x[3] = {0};
        assert(!node->arity || p->bounds.count); /* operands come first */
        for (int j = 0; j < node->arity; j++)
            x[j] = p->bounds.items[node->operands[j]->position];
        result = node->arity ? of_operation(node->op, x[0], x[1], x[2]) : of_leaf(p, node);
        if (node == absent)
            result = zero;
        result = (interval){isnan(result.low) ? -INFINITY : result.low,
                            isnan(result.high) ? INFINITY : result.high};
        RDC_PUSH(&p->model->context->arena, p->bounds, result);
    }
    return result;
}

static interval *bound_hoisted(prover *p, rdc_hoisteds list) {
    interval *bounds = RDC_NEW(&p->model->context->arena, interval, list.count);
    for (int i = 0; i < list.count; i++) {
        const rdc_hoisted *h = &list.items[i];
        bounds[i] = positive;
        if (p->are_signs_enforced &&
            (h->kind == RD_CONSTANT_MASS_ACTION || h->formula.expr->op == RDC_INPUT))
            continue;
        for (int e = 0; e < p->model->experiment_count; e++)
            bounds[i] = hull(bounds[i], bound(p, h->values[e], NULL));
    }
    return bounds;
}

/* Marks the species that a reaction may consume at 0. Returns whether any is new. */
static bool mark_drained(prover *p, rdc_expr **rates) {
    bool is_new = false;
    for (int i = 0; i < p->model->reactions.count; i++) {
        const rdc_terms changes = p->model->reactions.items[i].changes;
        for (int j = 0; j < changes.count; j++) {
            const int species = changes.items[j].who->index;
            if (p->is_signed[species])
                continue;
            interval range = bound(p, rates[i], changes.items[j].who);
            p->is_signed[species] =
                changes.items[j].coefficient > 0 ? range.low < 0 : range.high > 0;
            is_new |= p->is_signed[species];
        }
    }
    return is_new;
}

static bool mark_if_negative(prover *p, int species, rdc_expr *value) {
    if (p->is_signed[species] || !value || bound(p, value, NULL).low >= 0)
        return false;
    p->is_signed[species] = true;
    return true;
}

/* The same, of those that may start negative, or be set so by an event. */
static bool mark_set_negative(prover *p) {
    bool is_new = false;
    for (int e = 0; e < p->model->experiment_count; e++) {
        const rdc_experiment *experiment = &p->model->experiments[e];
        for (int i = 0; i < p->model->species.count; i++) {
            const rdc_initial *initial = &experiment->initial[i];
            is_new |= mark_if_negative(p, i, initial->value.expr);
            is_new |= mark_if_negative(p, i, rdc_number(&p->model->graph, initial->lower));
        }
        for (int i = 0; i < experiment->events.count; i++) {
            const rdc_event *event = &experiment->events.items[i];
            for (int j = 0; j < event->species.count; j++)
                is_new |= mark_if_negative(p, event->species.items[j], event->values.items[j].expr);
        }
    }
    return is_new;
}

static bool may_start_negative(const rdc_model *model) {
    for (int e = 0; e < model->experiment_count; e++)
        for (int i = 0; i < model->species.count; i++)
            if (model->experiments[e].initial[i].lower < 0)
                return true;
    for (int i = 0; i < model->parameters.count; i++) {
        const rdc_parameter *p = &model->parameters.items[i];
        if (p->kind == RDC_STATEMENT_INITIAL && (p->entry.value < 0 || p->entry.lower < 0))
            return true;
    }
    return false;
}

static void assume(prover *p, bool is_signed, bool are_signs_enforced) {
    for (int i = 0; i < p->model->species.count; i++)
        p->is_signed[i] = is_signed;
    p->are_signs_enforced = are_signs_enforced;
    p->k = bound_hoisted(p, p->network->constants);
    p->v = bound_hoisted(p, p->network->inputs);
}

rdc_signs *rdc_check_signs(rdc_model *model, rdc_network *network, rdc_expr **rates) {
    rdc_arena *arena = &model->context->arena;
    prover *p = RDC_NEW(arena, prover, 1);
    *p = (prover){model, network, .is_signed = RDC_NEW(arena, bool, model->species.count)};
    for (int e = 0; e < model->experiment_count; e++)
        p->starts_before_zero |= model->experiments[e].time.from < 0;
    assume(p, false, true);
    network->keeps_sign =
        !model->is_signed && !may_start_negative(model) && !mark_drained(p, rates);
    if (network->keeps_sign) {
        for (int i = 0; i < network->constants.count; i++)
            if (p->k[i].low >= 0)
                network->constants.items[i].kind = RD_CONSTANT_MASS_ACTION;
        return p;
    }
    /* A negative species can take others with it. A longer chain of those is not worth following.
     */
    enum { MOST_ROUNDS = 8 };
    assume(p, false, false);
    for (int round = 0; round < MOST_ROUNDS; round++) {
        const bool is_set = mark_set_negative(p);
        if (!mark_drained(p, rates) && !is_set)
            return p;
    }
    assume(p, true, false);
    return p;
}

bool rdc_stays_non_negative(const rdc_signs *signs, int species) {
    return !signs->is_signed[species];
}

int rdc_signs_without(rdc_signs *signs, rdc_expr *expr, const rdc_expr *absent) {
    const interval range = bound(signs, expr, absent);
    return (range.low < 0 ? RDC_MAY_BE_NEGATIVE : 0) | (range.high > 0 ? RDC_MAY_BE_POSITIVE : 0);
}
