/* The order of resolution. */
#include "compiler/resolve/resolver.h"

static rdc_scope *first_to_inherit(rdc_resolver *r, const rdc_symbol *symbol) {
    for (int e = 0; e < r->model->experiment_count; e++)
        if (rdc_look_up(r, &r->scopes[e], symbol->name.text) == symbol)
            return &r->scopes[e];
    return NULL;
}

static bool is_plain_parameter(const rdc_symbol *symbol) {
    const rdc_statement *s = symbol->statement;
    return s && s->kind == RDC_STATEMENT_PARAM &&
           (s->options.count || (s->value && s->value->kind == RDC_SYNTAX_NUMBER));
}

/* Plain parameters go first, so that they are listed as declared; the rest last, so that what
 * nothing uses is checked too. */
static void resolve_symbols(rdc_resolver *r, rdc_scope *own, bool only_plain) {
    for (int i = 0; i < own->symbols.count; i++) {
        rdc_symbol *symbol = own->symbols.items[i];
        if (symbol->is_resolved || !symbol->statement ||
            (only_plain && !is_plain_parameter(symbol)))
            continue;
        rdc_scope *scope = own->experiment < 0 ? first_to_inherit(r, symbol) : own;
        if (scope)
            rdc_meaning(r, (rdc_site){scope, false}, symbol, symbol->name.span);
    }
}

static void resolve_all_symbols(rdc_resolver *r, bool only_plain) {
    resolve_symbols(r, &r->outer, only_plain);
    for (int e = 0; e < r->model->experiment_count; e++)
        resolve_symbols(r, &r->scopes[e], only_plain);
}

static void resolve_inputs(rdc_resolver *r, rdc_scope *scope) {
    rdc_model *model = r->model;
    for (int i = 0; i < model->inputs.count; i++) {
        rdc_input *input = &model->inputs.items[i];
        rdc_symbol *symbol = rdc_look_up(r, scope, input->name.text);
        rdc_formula *value = &input->values[scope->experiment];
        if (symbol && symbol->statement->kind == RDC_STATEMENT_INPUT) {
            *value =
                (rdc_formula){rdc_meaning(r, (rdc_site){scope, false}, symbol, symbol->name.span),
                              symbol->statement->value->span};
            continue;
        }
        rdc_name experiment = model->experiments[scope->experiment].name;
        *value = (rdc_formula){rdc_invalid(r), experiment.span};
        if (rdc_is_doubtful(r, input->name.text))
            continue;
        rdc_error(r->context, experiment.span, "experiment '%s' gives no value to the input '%s'",
                  experiment.text, input->name.text);
        rdc_help(r->context, "add 'input %s = ...' here, or outside the experiments",
                 rdc_spell_species(r->arena, input->name.text));
    }
}

static void check_not_empty(rdc_resolver *r) {
    rdc_model *model = r->model;
    if (model->species.count || model->experiments[0].outputs.count ||
        model->experiments[0].observations.count || r->context->error_count)
        return;
    rdc_error(r->context, (rdc_span){r->context->sources.items[0], 0, 0},
              "the model is empty: it has no species, observation or output");
    rdc_help(r->context, "write a reaction, such as A + B ⇌ C");
}

void rdc_resolve(rdc_model *model) {
    rdc_resolver resolver = {.model = model,
                             .context = model->context,
                             .arena = &model->context->arena,
                             .graph = &model->graph,
                             .outer = {.experiment = -1}};
    rdc_resolver *r = &resolver;
    rdc_declare(r);
    rdc_declare_constants(r);
    resolve_all_symbols(r, true);
    rdc_resolve_reactions(r);
    for (int e = 0; e < model->experiment_count; e++) {
        rdc_scope *scope = &r->scopes[e];
        rdc_resolve_data(r, scope);
        resolve_inputs(r, scope);
        rdc_resolve_species_values(r, scope);
        rdc_resolve_named_fields(r, scope);
        rdc_resolve_domain(r, scope);
        rdc_resolve_time(r, scope);
        rdc_resolve_protocol(r, scope);
    }
    resolve_all_symbols(r, false);
    check_not_empty(r);
    rdc_warn_of_unused(r);
}
