/* Warnings about what has no effect, which is most often a misspelt name. */
#include <math.h>
#include <string.h>

#include "compiler/resolve/resolver.h"
#include "compiler/support/limits.h"

typedef enum { UNUSED = 0, IN_STEPS = 1, SMOOTHLY = 2, BOTH_WAYS = 3 } use;

static void warn_of_idle_species(rdc_resolver *r) {
    const rdc_model *model = r->model;
    rdc_map reacting = {0};
    for (int i = 0; i < model->reactions.count; i++) {
        const rdc_reaction *reaction = &model->reactions.items[i];
        for (int side = 0; side < 2; side++) {
            rdc_terms terms = side ? reaction->products : reaction->reactants;
            for (int j = 0; j < terms.count; j++)
                rdc_insert(r->arena, &reacting, rdc_leaf_name(model, terms.items[j].who), r);
        }
    }
    rdc_walk(r->graph, NULL, 0);
    for (int i = 0; i < model->reactions.count; i++)
        rdc_walk_on(r->graph, model->reactions.items[i].rate);
    for (int i = 0; i < model->species.count && r->context->warning_count < RDC_MAX_ERRORS; i++) {
        rdc_name name = model->species.items[i].name;
        if (rdc_find(&reacting, name.text) || rdc_is_doubtful(r, name.text) ||
            rdc_leaf(r->graph, RDC_SPECIES, i)->walk == r->graph->walks)
            continue;
        rdc_warn(r->context, name.span, "'%s' takes part in no reaction", name.text);
        rdc_nearest nearest = {.wanted = name.text};
        rdc_consider_keys(&nearest, &reacting);
        if (nearest.best)
            rdc_help(r->context, "did you mean '%s'?", nearest.best);
    }
}

static void add_root(rdc_resolver *r, rdc_exprs *roots, rdc_expr *expr) {
    if (expr)
        RDC_PUSH(r->arena, *roots, expr);
}

static rdc_exprs all_expressions(rdc_resolver *r) {
    rdc_model *model = r->model;
    rdc_exprs roots = {0};
    for (int i = 0; i < model->reactions.count; i++)
        add_root(r, &roots, model->reactions.items[i].rate);
    for (int i = 0; i < model->species.count; i++)
        add_root(r, &roots, model->species.items[i].volume);
    for (int e = 0; e < model->experiment_count; e++) {
        const rdc_experiment *x = &model->experiments[e];
        add_root(r, &roots, x->condition.expr);
        for (int i = 0; i < model->inputs.count; i++)
            add_root(r, &roots, model->inputs.items[i].values[e].expr);
        for (int i = 0; i < model->variants.count; i++)
            add_root(r, &roots, model->variants.items[i].values[e]);
        for (int i = 0; i < model->species.count; i++) {
            add_root(r, &roots, x->diffusion[i].expr);
            add_root(r, &roots, x->initial[i].value.expr);
        }
        for (int i = 0; i < x->events.count; i++)
            for (int j = 0; j < x->events.items[i].values.count; j++)
                add_root(r, &roots, x->events.items[i].values.items[j].expr);
        for (int i = 0; i < x->observations.count; i++) {
            add_root(r, &roots, x->observations.items[i].data.expr);
            add_root(r, &roots, x->observations.items[i].model.expr);
            add_root(r, &roots, x->observations.items[i].blur.expr);
            add_root(r, &roots, x->observations.items[i].noise.expr);
        }
        for (int i = 0; i < x->outputs.count; i++)
            add_root(r, &roots, x->outputs.items[i].value.expr);
    }
    return roots;
}

static use *uses_of_parameters(rdc_resolver *r) {
    rdc_exprs roots = all_expressions(r), nodes = rdc_walk(r->graph, roots.items, roots.count);
    use *reach = RDC_NEW(r->arena, use, nodes.count);
    use *uses = RDC_NEW(r->arena, use, r->model->parameters.count);
    for (int i = 0; i < roots.count; i++)
        reach[roots.items[i]->position] = SMOOTHLY;
    for (int i = nodes.count - 1; i >= 0; i--) {
        const rdc_expr *node = nodes.items[i];
        for (int j = 0; j < node->arity; j++)
            reach[node->operands[j]->position] |= rdc_is_smooth_in(node, j) ? reach[i] : IN_STEPS;
        if (node->op == RDC_PARAMETER)
            uses[node->index] = reach[i];
    }
    return uses;
}

/* A name that only a rate mentions is suspect if it is close to a species, or to a parameter that
 * nothing uses. */
static void warn_of_misspelling(rdc_resolver *r, const rdc_parameter *p, const rdc_map *unused) {
    rdc_nearest nearest = {.wanted = p->subject};
    rdc_consider_keys(&nearest, unused);
    const rdc_symbol *symbol = rdc_find(&r->outer.names, p->subject);
    if (!nearest.best && r->model->has_rate_laws && strlen(p->subject) > 2 && symbol &&
        !symbol->is_forward && !symbol->is_backward)
        rdc_consider_keys(&nearest, &r->molecules);
    if (!nearest.best)
        return;
    rdc_warn(r->context, p->span, "'%s' is not declared", p->subject);
    rdc_help(r->context, "did you mean '%s'?", nearest.best);
}

static void warn_of_jump(rdc_resolver *r, rdc_span span, const char *what) {
    rdc_warn(r->context, span,
             "%s; if that makes a jump, the gradient misses how it moves, and a fit can stop short",
             what);
    rdc_help(r->context, "test with `rdrun gradient --check`, or make the step smooth, as in "
                         "(1 + tanh((a - b) / width)) / 2");
}

/* A guard such as `A > 0` is no threshold. */
static bool has_threshold(rdc_resolver *r, rdc_expr *rate) {
    rdc_exprs nodes = rdc_walk(r->graph, &rate, 1);
    for (int i = 0; i < nodes.count; i++) {
        const rdc_expr *node = nodes.items[i];
        if (node->op >= RDC_LESS && node->op <= RDC_EQUAL &&
            (node->reads & RDC_READS(RDC_SPECIES)) && !rdc_is(node->operands[0], 0) &&
            !rdc_is(node->operands[1], 0))
            return true;
    }
    return false;
}

static void warn_of_thresholds(rdc_resolver *r) {
    const rdc_model *model = r->model;
    bool has_unknowns = false;
    for (int i = 0; i < model->parameters.count; i++)
        has_unknowns |= model->parameters.items[i].entry.state == RD_UNKNOWN;
    for (int i = 0; i < model->reactions.count && has_unknowns; i++) {
        const rdc_reaction *reaction = &model->reactions.items[i];
        if (!reaction->constant && has_threshold(r, reaction->rate))
            warn_of_jump(r, reaction->rate_span, "this rate compares a species");
    }
}

/* The stated value of a number or of a known parameter; else NaN. */
static double stated_number(const rdc_model *model, const rdc_expr *expr) {
    if (expr->op == RDC_NUMBER)
        return expr->number;
    const bool is_known =
        expr->op == RDC_PARAMETER && model->parameters.items[expr->index].entry.state == RD_KNOWN;
    return is_known ? model->parameters.items[expr->index].entry.value : NAN;
}

static bool is_changed_by_reactions(rdc_resolver *r, const rdc_expr *species) {
    rdc_spend(r->graph, r->model->reactions.count / 4);
    for (int i = 0; i < r->model->reactions.count; i++) {
        const rdc_terms changes = r->model->reactions.items[i].changes;
        for (int j = 0; j < changes.count; j++)
            if (changes.items[j].who == species)
                return true;
    }
    return false;
}

/* `A == 1`. A species can rest at 0, and one that only events set can rest anywhere. */
static bool is_passing_value(rdc_resolver *r, const rdc_expr *a, const rdc_expr *b) {
    return a->op == RDC_SPECIES && fabs(stated_number(r->model, b)) > 0 &&
           is_changed_by_reactions(r, a);
}

/* `5 < A` with `A < 2`. */
static bool is_empty_range(const rdc_model *model, const rdc_expr *above, const rdc_expr *below) {
    const bool are_bounds = (above->op == RDC_LESS || above->op == RDC_LESS_EQUAL) &&
                            (below->op == RDC_LESS || below->op == RDC_LESS_EQUAL);
    return are_bounds && above->operands[1] == below->operands[0] &&
           stated_number(model, above->operands[0]) > stated_number(model, below->operands[1]);
}

/* Set-up tries the conditions that read no species. */
static void warn_of_idle_conditions(rdc_resolver *r, const rdc_reaction *reaction) {
    rdc_expr *rate = reaction->rate;
    const rdc_exprs nodes = rdc_walk(r->graph, &rate, 1);
    for (int i = 0; i < nodes.count; i++) {
        const rdc_expr *node = nodes.items[i], *a = node->operands[0], *b = node->operands[1];
        if (!(node->reads & RDC_READS(RDC_SPECIES)))
            continue;
        if (node->op == RDC_EQUAL && (is_passing_value(r, a, b) || is_passing_value(r, b, a))) {
            rdc_warn(r->context, reaction->rate_span,
                     "'%s' holds only for the instant in which the species passes that value",
                     rdc_expr_text(r->model, node));
            rdc_help(r->context, "compare with < or >");
            return;
        }
        if (node->op == RDC_AND &&
            (is_empty_range(r->model, a, b) || is_empty_range(r->model, b, a))) {
            rdc_warn(r->context, reaction->rate_span, "'%s' never holds",
                     rdc_expr_text(r->model, node));
            return;
        }
    }
}

/* Straight after the walk over all expressions. */
static void warn_of_idle_fields(rdc_resolver *r) {
    const rdc_model *model = r->model;
    rdc_map read = {0};
    for (int i = 0; i < model->columns.count; i++)
        if (model->columns.items[i].is_field &&
            rdc_leaf(r->graph, RDC_COLUMN, i)->walk == r->graph->walks)
            rdc_insert(r->arena, &read, model->columns.items[i].data, r);
    for (int e = 0; e < model->experiment_count; e++)
        for (int i = 0; i < model->experiments[e].fields.count; i++) {
            const rdc_named_field *named = &model->experiments[e].fields.items[i];
            if (!rdc_find(&read, named->name))
                rdc_warn(r->context, named->field.statement->span,
                         "the field '%s' is not used, so a fit cannot find it", named->name);
        }
}

static void warn_of_parameters(rdc_resolver *r) {
    const rdc_model *model = r->model;
    const use *uses = uses_of_parameters(r);
    warn_of_idle_fields(r);
    rdc_map unused = {0};
    for (int i = 0; i < model->parameters.count; i++) {
        const rdc_parameter *p = &model->parameters.items[i];
        if (uses[i] == UNUSED)
            rdc_insert(r->arena, &unused, p->subject, r);
        if (p->entry.state != RD_UNKNOWN || uses[i] == SMOOTHLY)
            continue;
        if (uses[i] == BOTH_WAYS) {
            warn_of_jump(
                r, p->span,
                rdc_format(r->arena, "the unknown '%s' is compared or rounded", p->entry.name));
            continue;
        }
        rdc_warn(r->context, p->span, "the unknown '%s' %s", p->entry.name,
                 uses[i] == UNUSED ? "is not used, so a fit cannot find it"
                                   : "is only compared or rounded and has no gradient, so a fit "
                                     "finds it only roughly");
        if (uses[i] == IN_STEPS)
            rdc_help(r->context, "make the step smooth, as in (1 + tanh((t - t0) / width)) / 2");
    }
    for (int i = 0, searches = 0; i < model->parameters.count && searches < RDC_MAX_ERRORS; i++) {
        const rdc_parameter *p = &model->parameters.items[i];
        if (p->kind == RDC_STATEMENT_PARAM && !p->is_declared) {
            warn_of_misspelling(r, p, &unused);
            searches++;
        }
    }
}

void rdc_warn_of_unused(rdc_resolver *r) {
    if (r->model->reactions.count)
        warn_of_idle_species(r);
    if (r->context->error_count)
        return;
    warn_of_parameters(r);
    warn_of_thresholds(r);
    for (int i = 0; i < r->model->reactions.count; i++)
        if (!r->model->reactions.items[i].constant)
            warn_of_idle_conditions(r, &r->model->reactions.items[i]);
}
