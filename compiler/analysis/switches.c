/* The times at which a rate or an input jumps, so that no step of a solver passes over a pulse.
 *
 * A comparison switches where the difference of its sides is 0. That is solved exactly if the
 * difference is linear in t, or is so on each side of an `abs`, with parameters as coefficients. */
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

static void add_crossing(finder *f, rdc_expr *a, rdc_expr *b) {
    rdc_graph *graph = f->graph;
    rdc_expr *difference = RDC_OP(graph, RDC_SUBTRACT, a, b);
    rdc_exprs nodes = rdc_walk(graph, &difference, 1);
    for (int i = 0; i < nodes.count; i++)
        if (nodes.items[i]->op > RDC_NEGATE && (nodes.items[i]->reads & RDC_READS(RDC_TIME)))
            return;
    rdc_partials slope = rdc_gradient(graph, &difference, NULL, 1, RDC_READS(RDC_TIME));
    if (!slope.count || !is_of_parameters(slope.items[0].value))
        return;
    rdc_expr *start = rdc_rewrite(graph, difference, at_time_zero, graph);
    rdc_expr *time =
        RDC_OP(graph, RDC_DIVIDE, RDC_OP(graph, RDC_NEGATE, start), slope.items[0].value);
    const char *key = rdc_format(&graph->context->arena, "%d", time->id);
    if (!is_of_parameters(time) || rdc_find(&f->seen, key))
        return;
    rdc_insert(&graph->context->arena, &f->seen, key, time);
    RDC_PUSH(&graph->context->arena, f->times, (rdc_formula){time, f->span});
}

static void add_comparison(finder *f, rdc_expr *a, rdc_expr *b) {
    rdc_expr *folded = a->op == RDC_ABS ? a : b, *other = a->op == RDC_ABS ? b : a;
    if (folded->op != RDC_ABS || !(folded->reads & RDC_READS(RDC_TIME))) {
        add_crossing(f, a, b);
        return;
    }
    add_crossing(f, folded->operands[0], RDC_OP(f->graph, RDC_NEGATE, other));
    add_crossing(f, folded->operands[0], other);
}

rdc_formulas rdc_find_switches(rdc_model *model, const rdc_network *network, int experiment) {
    finder f = {.graph = &model->graph};
    for (int i = 0; i < network->inputs.count; i++) {
        const rdc_hoisted *input = &network->inputs.items[i];
        rdc_exprs nodes = rdc_walk(f.graph, &input->values[experiment], 1), comparisons = {0};
        for (int j = 0; j < nodes.count; j++) {
            rdc_expr *node = nodes.items[j];
            if (node->op >= RDC_LESS && node->op <= RDC_EQUAL &&
                (node->reads & RDC_READS(RDC_TIME)))
                RDC_PUSH(&model->context->arena, comparisons, node);
        }
        f.span = input->formula.span;
        for (int j = 0; j < comparisons.count; j++)
            add_comparison(&f, comparisons.items[j]->operands[0],
                           comparisons.items[j]->operands[1]);
    }
    return f.times;
}
