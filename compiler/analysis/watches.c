/* What a solver must watch in the rate laws, because the rates alone do not show it.
 *
 * A condition on species may flip without end, and should then be named. A denominator may change
 * its sign, as that of V·(1 − X)/(K + 1 − X) does just beyond X = 1. No solution passes such a
 * pole, but a step can, and finds the rates on its far side much as they were before. A Hill
 * law in 1 − X has no pole, but can be jumped in the same way. Where the quantity that runs out is
 * a species, guards.c has the better remedy. */
#include "compiler/analysis/network.h"

#define OP(op, ...) RDC_OP(f->graph, RDC_##op, __VA_ARGS__)

typedef struct {
    rdc_model *model;
    rdc_network *network;
    rdc_graph *graph;
    rdc_arena *arena;
    rdc_signs *signs;
    rdc_expr **rates;
    rdc_hoister *hoist;
    void *data;
    rdc_map seen;
} finder;

static bool reads_species(const rdc_expr *expr) {
    return expr->reads & RDC_READS(RDC_SPECIES);
}

static void add(finder *f, rd_watch_kind kind, rdc_formula written, rdc_expr *value) {
    const char *key = rdc_format(f->arena, "%d %d", kind, value->id);
    if (rdc_find(&f->seen, key))
        return;
    rdc_insert(f->arena, &f->seen, key, value);
    RDC_PUSH(f->arena, f->network->watches, (rdc_watch){kind, written, value});
}

/* The place is the rate's, unless the condition is written in a `let` that the rate uses. */
static void add_condition(finder *f, rdc_expr *step, rdc_span rate) {
    rdc_expr *value = f->hoist(f->data, step);
    if (value->op == RDC_REM)
        value = OP(TRUNC, OP(DIVIDE, value->operands[0], value->operands[1]));
    const rdc_span own = step->span;
    const bool is_in_rate =
        own.source == rate.source && own.start >= rate.start && own.end <= rate.end;
    add(f, RD_WATCH_CONDITION, (rdc_formula){step, is_in_rate || !own.source ? rate : own}, value);
}

/* In the species. A power counts whatever its exponent, which is often a parameter. */
static bool is_polynomial(finder *f, rdc_expr *expr) {
    rdc_exprs nodes = rdc_walk(f->graph, &expr, 1);
    for (int i = 0; i < nodes.count; i++) {
        const rdc_expr *node = nodes.items[i];
        for (int j = 0; j < node->arity; j++)
            if (reads_species(node->operands[j]) && !rdc_is_polynomial_in(node, j) &&
                !(node->op == RDC_POWER && j == 0))
                return false;
        if (node->op == RDC_IF && reads_species(node))
            return false;
    }
    return true;
}

static rdc_expr *without_species(void *graph, rdc_expr *old, rdc_expr *const operands[3]) {
    (void)operands;
    return old->op == RDC_SPECIES ? rdc_number(graph, 0) : NULL;
}

/* Whether the guards keep it from going negative, whatever values a solver tries. */
static bool is_guarded(finder *f, rdc_expr *value) {
    return !f->model->is_signed &&
           !(rdc_signs_without(f->signs, value, NULL) & RDC_MAY_BE_NEGATIVE);
}

/* Whether no reaction lowers x once it is 0, where x is linear in one species. */
static bool stays_non_negative(finder *f, rdc_expr *x) {
    const rdc_partials slopes = rdc_gradient(f->graph, &x, NULL, 1, RDC_READS(RDC_SPECIES));
    if (slopes.count != 1 || slopes.items[0].value->op != RDC_NUMBER ||
        (x->reads & RDC_READS(RDC_V)))
        return false;
    const rdc_partial slope = slopes.items[0];
    rdc_spend(f->graph, f->model->reactions.count);
    for (int i = 0; i < f->model->reactions.count; i++) {
        const double change =
            slope.value->number * rdc_change_in(&f->model->reactions.items[i], slope.leaf);
        const int lowering = change > 0 ? RDC_MAY_BE_NEGATIVE : RDC_MAY_BE_POSITIVE;
        if (change != 0 && (rdc_signs_without(f->signs, f->rates[i], x) & lowering))
            return false;
    }
    return true;
}

typedef struct {
    rdc_graph *graph;
    const rdc_expr *part;
} removal;

static rdc_expr *without_part(void *data, rdc_expr *old, rdc_expr *const operands[3]) {
    (void)operands;
    const removal *r = data;
    return old == r->part ? rdc_number(r->graph, 0) : NULL;
}

/* For each x that the denominator has a power of, as K² + x² has. Rounding may take x a little
 * below 0, so the bound lies where the denominator has doubled. */
static void add_bounds(finder *f, rdc_expr *below, rdc_span rate) {
    rdc_graph *graph = f->graph;
    rdc_exprs nodes = rdc_walk(graph, &below, 1), bases = {0};
    for (int i = 0; i < nodes.count; i++)
        if (nodes.items[i]->op == RDC_POWER && reads_species(nodes.items[i]->operands[0]))
            RDC_PUSH(f->arena, bases, nodes.items[i]->operands[0]);
    rdc_expr *denominator = f->hoist(f->data, below);
    for (int i = 0; i < bases.count; i++) {
        rdc_expr *x = f->hoist(f->data, bases.items[i]);
        if (is_guarded(f, x) || !stays_non_negative(f, x))
            continue;
        rdc_expr *least = rdc_rewrite(graph, denominator, without_part, &(removal){graph, x});
        rdc_expr *room = OP(SUBTRACT, OP(ADD, least, least), denominator);
        rdc_expr *is_above = OP(LESS_EQUAL, rdc_number(graph, 0), x);
        add(f, RD_WATCH_BOUND, (rdc_formula){bases.items[i], rate},
            OP(IF, is_above, rdc_number(graph, 1), room));
    }
}

/* Other quotients can be 0/0 where a solution does pass, as x/(1 − exp(−x)) and A·B/(A + B) are. */
static void add_barriers(finder *f, rdc_expr *quotient, rdc_span rate) {
    rdc_expr *above = quotient->operands[0], *below = quotient->operands[1];
    if (!is_polynomial(f, above) || !is_polynomial(f, below) ||
        rdc_is(rdc_rewrite(f->graph, below, without_species, f->graph), 0))
        return;
    rdc_expr *value = f->hoist(f->data, below);
    if (!is_guarded(f, value))
        add(f, RD_WATCH_POLE, (rdc_formula){below, rate}, value);
    add_bounds(f, below, rate);
}

static void search(finder *f, const rdc_reaction *reaction) {
    rdc_exprs nodes = rdc_walk(f->graph, &reaction->rate, 1), steps = {0}, quotients = {0};
    /* Whether the rate is infinite when the node is. Not so under `if` or `min`, for instance. */
    bool *is_exposed = RDC_NEW(f->arena, bool, nodes.count);
    is_exposed[nodes.count - 1] = true;
    for (int i = nodes.count - 1; i >= 0; i--) {
        rdc_expr *node = nodes.items[i];
        if (rdc_is_step(node) && reads_species(node))
            RDC_PUSH(f->arena, steps, node);
        if (node->op == RDC_DIVIDE && is_exposed[i] && reads_species(node->operands[1]))
            RDC_PUSH(f->arena, quotients, node);
        for (int j = 0; j < node->arity && is_exposed[i] && node->op != RDC_IF; j++)
            is_exposed[node->operands[j]->position] |= rdc_is_polynomial_in(node, j);
    }
    f->graph->span = reaction->rate_span;
    for (int i = 0; i < steps.count; i++)
        add_condition(f, steps.items[i], reaction->rate_span);
    for (int i = 0; i < quotients.count; i++)
        add_barriers(f, quotients.items[i], reaction->rate_span);
}

void rdc_find_watches(rdc_model *model, rdc_network *network, rdc_signs *signs, rdc_expr **rates,
                      rdc_hoister *hoist, void *data) {
    finder f = {model, network, &model->graph, &model->context->arena, signs, rates, hoist,
                data,  {0}};
    for (int i = 0; i < model->reactions.count; i++) {
        const rdc_reaction *reaction = &model->reactions.items[i];
        if (reaction->changes.count && (reaction->rate->reads & RDC_MAY_OVERFLOW))
            search(&f, reaction);
    }
}
