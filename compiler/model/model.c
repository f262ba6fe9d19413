/* What every reader of a resolved model needs: its parts as text, and its rates in an experiment.
 */
#include "compiler/model/model.h"

#include <string.h>

typedef struct {
    const rdc_model *model;
    int experiment;
} setting;

static rdc_expr *replace_proxy(void *data, rdc_expr *old, rdc_expr *const operands[3]) {
    const setting *s = data;
    (void)operands;
    if (old->op == RDC_VARIANT)
        return s->model->variants.items[old->index].values[s->experiment];
    if (old->op == RDC_INPUT)
        return s->model->inputs.items[old->index].values[s->experiment].expr;
    return NULL;
}

rdc_expr *rdc_in_experiment(rdc_model *model, rdc_expr *expr, int experiment) {
    while (expr->reads & (RDC_READS(RDC_VARIANT) | RDC_READS(RDC_INPUT)))
        expr = rdc_rewrite(&model->graph, expr, replace_proxy, &(setting){model, experiment});
    return expr;
}

const rdc_initial *rdc_find_named_field(const rdc_experiment *experiment, const char *name) {
    for (int i = 0; i < experiment->fields.count; i++)
        if (!strcmp(experiment->fields.items[i].name, name))
            return &experiment->fields.items[i].field;
    return NULL;
}

bool rdc_is_field_leaf(const rdc_model *model, const rdc_expr *expr) {
    return expr->op == RDC_COLUMN && model->columns.items[expr->index].is_field;
}

const char *rdc_leaf_name(const rdc_model *model, const rdc_expr *leaf) {
    static const char *const axes[] = {"x", "y", "z"};
    switch (leaf->op) {
    case RDC_PARAMETER:
        return model->parameters.items[leaf->index].entry.name;
    case RDC_TIME:
        return "t";
    case RDC_SPECIES:
        return model->species.items[leaf->index].name.text;
    case RDC_COORDINATE:
        return axes[leaf->index];
    case RDC_COLUMN: {
        rdc_column c = model->columns.items[leaf->index];
        rdc_arena *arena = &model->context->arena;
        const char *name = c.column ? rdc_format(arena, "%s.%s", c.data, c.column) : c.data;
        return c.text ? rdc_format(arena, "(%s == \"%s\")", name, c.text) : name;
    }
    case RDC_INPUT:
        return model->inputs.items[leaf->index].name.text;
    case RDC_VARIANT:
        return model->variants.items[leaf->index].name;
    default:
        return "?";
    }
}

static const char *operand_name(const void *data, const rdc_expr *leaf) {
    const rdc_model *model = data;
    const char *name = rdc_leaf_name(model, leaf);
    bool is_molecule = leaf->op == RDC_SPECIES || leaf->op == RDC_INPUT;
    return is_molecule ? rdc_spell_operand(&model->context->arena, name) : name;
}

const char *rdc_expr_text(const rdc_model *model, const rdc_expr *expr) {
    rdc_text out = {.arena = &model->context->arena};
    rdc_show(&out, expr, operand_name, model);
    return rdc_string(&out);
}

const char *rdc_side_text(const rdc_model *model, rdc_terms side) {
    rdc_arena *arena = &model->context->arena;
    rdc_text out = {.arena = arena};
    for (int i = 0; i < side.count; i++) {
        rdc_put(&out, i ? " + " : "");
        if (side.items[i].coefficient != 1)
            rdc_print(&out, "%s ", rdc_decimal(arena, side.items[i].coefficient));
        rdc_put(&out, rdc_spell_species(arena, rdc_leaf_name(model, side.items[i].who)));
    }
    return side.count ? out.bytes : "0";
}

const char *rdc_equation_text(const rdc_model *model, const rdc_reaction *reaction) {
    return rdc_format(&model->context->arena, "%s %s %s", rdc_side_text(model, reaction->reactants),
                      reaction->is_net ? "⇌" : "→", rdc_side_text(model, reaction->products));
}
