/* Some conditions are meant never to hold, and are not listed: a switch on parameters alone, and a
 * guard on data such as `movie < 0`. So data count only where they must equal something. */
#include "compiler/analysis/conditions.h"

/* Each is compiled and evaluated apart, which a model of thousands of pieces need not wait for. */
enum { MOST_CONDITIONS = 256 };

/* An observation reads its table row by row, and not as set-up would try it. */
typedef enum { IN_RATE, IN_STATE, IN_OBSERVATION } setting;

static bool is_tried(const rdc_expr *node, setting where) {
    const unsigned place = node->reads & RDC_READS_PLACE;
    const bool is_comparison = node->op >= RDC_LESS && node->op <= RDC_EQUAL;
    if ((!is_comparison && node->op != RDC_AND) || (node->reads & RDC_READS(RDC_SPECIES)))
        return false;
    if (place & RDC_READS(RDC_TIME))
        return where == IN_RATE && place == RDC_READS(RDC_TIME);
    if (place & RDC_READS(RDC_COLUMN))
        return node->op == RDC_EQUAL && where != IN_OBSERVATION;
    return place != 0;
}

static void add_conditions(rdc_model *model, rdc_formula formula, setting where,
                           rdc_formulas *all) {
    if (!formula.expr || !(formula.expr->reads & RDC_READS_PLACE))
        return;
    rdc_arena *arena = &model->context->arena;
    rdc_exprs nodes = rdc_walk(&model->graph, &formula.expr, 1);
    bool *is_unsettled = RDC_NEW(arena, bool, nodes.count);
    for (int i = 0; i < nodes.count; i++) {
        rdc_expr *node = nodes.items[i];
        if (node->op == RDC_PARAMETER)
            is_unsettled[i] = model->parameters.items[node->index].entry.state == RD_UNKNOWN;
        if (node->op == RDC_COLUMN)
            is_unsettled[i] = model->columns.items[node->index].reading != RD_READ_NUMBER ||
                              rdc_is_field_leaf(model, node);
        for (int j = 0; j < node->arity; j++)
            is_unsettled[i] |= is_unsettled[node->operands[j]->position];
        if (!is_unsettled[i] && is_tried(node, where) && all->count < MOST_CONDITIONS)
            RDC_PUSH(arena, *all, (rdc_formula){node, formula.span});
    }
}

rdc_formulas rdc_find_conditions(rdc_model *model, const rdc_network *network, int experiment) {
    const rdc_experiment *x = &model->experiments[experiment];
    rdc_formulas all = {0};
    for (int i = 0; i < network->inputs.count; i++) {
        const rdc_hoisted *input = &network->inputs.items[i];
        add_conditions(model, (rdc_formula){input->values[experiment], input->formula.span},
                       IN_RATE, &all);
    }
    for (int s = 0; s < model->species.count; s++)
        add_conditions(model, x->initial[s].value, IN_STATE, &all);
    for (int i = 0; i < x->events.count; i++)
        for (int j = 0; j < x->events.items[i].values.count; j++)
            add_conditions(model, x->events.items[i].values.items[j], IN_STATE, &all);
    for (int i = 0; i < x->outputs.count; i++)
        add_conditions(model, x->outputs.items[i].value, IN_OBSERVATION, &all);
    for (int i = 0; i < x->observations.count; i++)
        add_conditions(model, x->observations.items[i].model, IN_OBSERVATION, &all);
    return all;
}
