/* The times at which a rate or an input jumps, so that no step of a solver passes over a pulse.
 *
 * A comparison switches where the difference of its sides is 0. That is solved exactly if the
 * difference is linear in t, or is so on each side of an `abs`, with parameters as coefficients.
 * Any other step function of t and parameters is passed on, for the runtime to find its jumps. */
#include "compiler/analysis/network.h"

typedef struct {
    rdc_graph *graph;
    rdc_span span;
    rdc_formulas times;
    rdc_map seen;
} finder;

static rdc_expr *at_time_zero(void *graph, rdc_expr *old, rdc_expr *const operands[3]) {
    (void)operands;
    return old->op == RDC_TIME ? rdc_number(graph, 0) : NULL;
}

static bool is_of_parameters(const rdc_expr *expr) {
    return !(expr->reads & RDC_READS_ANY & ~RDC_READS(RDC_PARAMETER));
}

static void add_switch(finder *f, rdc_expr *expr) {
    rdc_arena *arena = &f->graph->context->arena;
    const char *key = rdc_format(arena, "%d", expr->id);
    if (rdc_find(&f->seen, key))
        return;
    rdc_insert(arena, &f->seen, key, expr);
    RDC_PUSH(arena, f->times, (rdc_formula){expr, f->span});
}

static bool add_crossing(finder *f, rdc_expr *a, rdc_expr *b) {
    rdc_graph *graph = f->graph;
    rdc_expr *difference = RDC_OP(graph, RDC_SUBTRACT, a, b);
    rdc_exprs nodes = rdc_walk(graph, &difference, 1);
    for (int i = 0; i < nodes.count; i++)
        if (nodes.items[i]->op > RDC_NEGATE && (nodes.items[i]->reads & RDC_READS(RDC_TIME)))
            return false;
    rdc_partials slope = rdc_gradient(graph, &difference, NULL, 1, RDC_READS(RDC_TIME));
    if (!slope.count || !is_of_parameters(slope.items[0].value))
        return false;
    rdc_expr *start = rdc_rewrite(graph, difference, at_time_zero, graph);
    rdc_expr *time =
        RDC_OP(graph, RDC_DIVIDE, RDC_OP(graph, RDC_NEGATE, start), slope.items[0].value);
    if (is_of_parameters(time))
        add_switch(f, time);
    return is_of_parameters(time);
}

static bool add_comparison(finder *f, rdc_expr *a, rdc_expr *b) {
    rdc_expr *folded = a->op == RDC_ABS ? a : b, *other = a->op == RDC_ABS ? b : a;
    if (folded->op != RDC_ABS || !(folded->reads & RDC_READS(RDC_TIME)))
        return add_crossing(f, a, b);
    return add_crossing(f, folded->operands[0], RDC_OP(f->graph, RDC_NEGATE, other)) &&
           add_crossing(f, folded->operands[0], other);
}

static bool is_comparison(const rdc_expr *expr) {
    return expr->op >= RDC_LESS && expr->op <= RDC_EQUAL;
}

static void add_jumps(finder *f, rdc_expr *node) {
    rdc_expr *a = node->operands[0], *b = node->operands[1];
    if (is_comparison(node) && add_comparison(f, a, b))
        return;
    if (node->reads & RDC_READS_ANY & ~(RDC_READS(RDC_PARAMETER) | RDC_READS(RDC_TIME)))
        return;
    if (node->op == RDC_REM)
        node = RDC_OP(f->graph, RDC_TRUNC, RDC_OP(f->graph, RDC_DIVIDE, a, b));
    add_switch(f, node);
}

rdc_formulas rdc_find_switches(rdc_model *model, const rdc_network *network, int experiment) {
    finder f = {.graph = &model->graph};
    for (int i = 0; i < network->inputs.count; i++) {
        const rdc_hoisted *input = &network->inputs.items[i];
        rdc_exprs nodes = rdc_walk(f.graph, &input->values[experiment], 1), jumping = {0};
        for (int j = 0; j < nodes.count; j++) {
            rdc_expr *node = nodes.items[j];
            if (rdc_is_step(node) && (node->reads & RDC_READS(RDC_TIME)))
                RDC_PUSH(&model->context->arena, jumping, node);
        }
        f.span = input->formula.span;
        for (int j = 0; j < jumping.count; j++)
            add_jumps(&f, jumping.items[j]);
    }
    return f.times;
}
