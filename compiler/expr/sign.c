/* The sign of an expression, as far as its form shows. */
#include <math.h>

#include "compiler/expr/expr.h"

static bool may_be_negative(const rdc_expr *node, const bool *operands) {
    switch (node->op) {
    case RDC_NUMBER:
        return !(node->number >= 0 && isfinite(node->number));
    case RDC_EXP:
    case RDC_ABS:
    case RDC_SQRT:
        return false;
    case RDC_POWER:
        return operands[0] && !rdc_is(node->operands[1], 2);
    case RDC_IF:
        return operands[1] || operands[2];
    case RDC_MAX:
        return operands[0] && operands[1];
    case RDC_ADD:
    case RDC_MULTIPLY:
    case RDC_DIVIDE:
    case RDC_MIN:
        return operands[0] || operands[1];
    default:
        return node->arity && !rdc_is_condition(node);
    }
}

bool rdc_may_be_negative(rdc_graph *graph, rdc_expr *value) {
    rdc_exprs nodes = rdc_walk(graph, &value, 1);
    bool *answers = RDC_NEW(&graph->context->arena, bool, nodes.count);
    for (int i = 0; i < nodes.count; i++) {
        bool operands[3] = {0};
        for (int j = 0; j < nodes.items[i]->arity; j++)
            operands[j] = answers[nodes.items[i]->operands[j]->position];
        answers[i] = may_be_negative(nodes.items[i], operands);
    }
    return answers[value->position];
}
