/* Shows that no species can go negative: where a species is 0, no reaction may consume it.
 *
 * Rates are bounded by interval arithmetic, with species and inputs in [0, ∞). So is a parameter
 * whose value or lower bound is not negative; the constants that rest on this are marked as rate
 * constants, which makes the runtime refuse a value that breaks it. */
#include <assert.h>
#include <math.h>

#include "compiler/analysis/network.h"

typedef struct {
    double low, high;
} interval;

typedef struct {
    rdc_model *model;
    rdc_network *network;
    interval *k, *v;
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
    case RDC_IF:
        return hull(b, c);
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
        return op >= RDC_LESS && op <= RDC_NOT ? (interval){0, 1} : anything;
    }
}

static interval of_leaf(const prover *p, const rdc_expr *leaf, int absent) {
    switch (leaf->op) {
    case RDC_NUMBER:
        return (interval){leaf->number, leaf->number};
    case RDC_SPECIES:
        return leaf->index == absent ? zero : positive;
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

/* With species `absent` at 0; −1 for none. */
static interval bound(prover *p, rdc_expr *expr, int absent) {
    rdc_exprs nodes = rdc_walk(&p->model->graph, &expr, 1);
    interval result = anything;
    p->bounds.count = 0;
    for (int i = 0; i < nodes.count; i++) {
        const rdc_expr *node = nodes.items[i];
        interval x[3] = {0};
        assert(!node->arity || p->bounds.count); /* operands come first */
        for (int j = 0; j < node->arity; j++)
            x[j] = p->bounds.items[node->operands[j]->position];
        result = node->arity ? of_operation(node->op, x[0], x[1], x[2]) : of_leaf(p, node, absent);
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
        if (h->is_rate_constant || h->formula.expr->op == RDC_INPUT)
            continue;
        for (int e = 0; e < p->model->experiment_count; e++)
            bounds[i] = hull(bounds[i], bound(p, h->values[e], -1));
    }
    return bounds;
}

static bool spares_absent_species(prover *p, const rdc_reaction *reaction, rdc_expr *rate) {
    for (int i = 0; i < reaction->changes.count; i++) {
        rdc_term change = reaction->changes.items[i];
        interval range = bound(p, rate, change.who->index);
        if (change.coefficient > 0 ? range.low < 0 : range.high > 0)
            return false;
    }
    return true;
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

static rdc_expr *guard_root(void *data, rdc_expr *old, rdc_expr *const operands[3]) {
    prover *p = data;
    rdc_graph *graph = &p->model->graph;
    const rdc_expr *n = old->operands[1];
    bool is_root = old->op == RDC_SQRT ||
                   (old->op == RDC_POWER && (n->op != RDC_NUMBER || n->number != floor(n->number)));
    if (!is_root || !(operands[0]->reads & RDC_READS(RDC_SPECIES)) ||
        p->bounds.items[old->operands[0]->position].low < 0)
        return NULL;
    return RDC_OP(graph, old->op, RDC_OP(graph, RDC_MAX, operands[0], rdc_number(graph, 0)),
                  operands[1]);
}

void rdc_check_signs(rdc_model *model, rdc_network *network, rdc_expr **rates) {
    if (model->is_signed || may_start_negative(model))
        return;
    prover p = {.model = model, .network = network};
    for (int e = 0; e < model->experiment_count; e++)
        p.starts_before_zero |= model->experiments[e].time.from < 0;
    p.k = bound_hoisted(&p, network->constants);
    p.v = bound_hoisted(&p, network->inputs);
    for (int i = 0; i < model->reactions.count; i++)
        if (!spares_absent_species(&p, &model->reactions.items[i], rates[i]))
            return;
    network->keeps_sign = true;
    for (int i = 0; i < network->constants.count; i++)
        network->constants.items[i].is_rate_constant = p.k[i].low >= 0;
    for (int i = 0; i < model->reactions.count; i++) {
        if (!(rates[i]->reads & RDC_MAY_OVERFLOW))
            continue;
        bound(&p, rates[i], -1); /* The rewrite walks the same nodes in the same order. */
        rates[i] = rdc_rewrite(&model->graph, rates[i], guard_root, &p);
    }
}
