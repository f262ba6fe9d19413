/* What is done and what is seen in an experiment: events, observations and outputs. Those outside
 * the experiments come with each; a label or an output of the same name replaces them. */
#include <string.h>

#include "compiler/resolve/resolver.h"

static void add_event(rdc_resolver *r, rdc_scope *scope, const rdc_statement *s) {
    rdc_event event = {.span = s->span};
    rdc_map changed = {0};
    event.time = rdc_lower_measure(r, scope, s->value, RDC_DURATION,
                                   RDC_OF_PARAMETERS | RDC_ONLY_KNOWN, "the time of an event");
    const rdc_option *every = rdc_find_option(s, RDC_OPTION_EVERY);
    if (every)
        event.period =
            rdc_lower_measure(r, scope, every->values.items[0], RDC_DURATION,
                              RDC_OF_PARAMETERS | RDC_ONLY_KNOWN, "the period of an event");
    for (int i = 0; i < s->names.count; i++) {
        rdc_name name = s->names.items[i];
        if (rdc_find(&changed, name.text))
            rdc_error(r->context, name.span, "this event sets '%s' twice", name.text);
        rdc_insert(r->arena, &changed, name.text, r);
        RDC_PUSH(r->arena, event.species, rdc_species_named(r, name));
        RDC_PUSH(r->arena, event.values,
                 rdc_lower_formula(r, scope, s->values.items[i], RDC_OF_ANYTHING, "an event"));
    }
    RDC_PUSH(r->arena, r->model->experiments[scope->experiment].events, event);
}

static void read_table(rdc_resolver *r, rdc_scope *scope, const rdc_statement *s,
                       rdc_observation *o) {
    if (s->value->kind == RDC_SYNTAX_NAME)
        o->table = rdc_find_index(&scope->data, s->value->name.text);
    if (o->table >= 0) {
        o->label = s->value->name.text;
    } else if (rdc_lower(r, (rdc_site){scope, false}, s->value)->op != RDC_INVALID) {
        rdc_error(r->context, s->value->span, "only a table can be observed without '~'");
        rdc_help(r->context, "say what the data are compared with: observe DATA ~ MODEL");
    }
}

static void read_comparison(rdc_resolver *r, rdc_scope *scope, const rdc_statement *s,
                            rdc_observation *o) {
    o->data = rdc_lower_formula(r, scope, s->value, RDC_OF_ANYTHING, "an observation");
    o->model = rdc_lower_formula(r, scope, s->values.items[0], RDC_OF_ANYTHING, "an observation");
    const rdc_expr *column = rdc_first_column(r, o->data.expr, false);
    if (o->data.expr->op == RDC_INVALID)
        return;
    if (o->data.expr->reads & RDC_READS(RDC_SPECIES))
        rdc_restrict(r, o->data, RDC_OF_PLACE, "the data, on the left of '~',");
    else if (!column)
        rdc_error(r->context, o->data.span, "the left of '~' mentions no data");
    else
        o->label = r->model->columns.items[column->index].data;
    if (!o->label)
        rdc_help(r->context, "the order is: observe DATA ~ MODEL");
}

static void read_options(rdc_resolver *r, rdc_scope *scope, const rdc_statement *s,
                         rdc_observation *o) {
    const rdc_option *noise = rdc_find_option(s, RDC_OPTION_NOISE);
    const rdc_option *blur = rdc_find_option(s, RDC_OPTION_BLUR);
    const rdc_option *where = rdc_find_option(s, RDC_OPTION_WHERE);
    unsigned fixed = RDC_OF_PLACE | RDC_ONLY_KNOWN;
    o->gain_per_frame = rdc_find_option(s, RDC_OPTION_GAIN);
    o->shift_per_frame = rdc_find_option(s, RDC_OPTION_SHIFT);
    if (noise) {
        o->noise = rdc_lower_formula(r, scope, noise->values.items[0], RDC_OF_ANYTHING, "'noise'");
        if (o->noise.expr->op == RDC_NUMBER && !(o->noise.expr->number > 0))
            rdc_error(r->context, o->noise.span, "'noise' must be positive, not %g",
                      o->noise.expr->number);
    }
    if (blur) {
        o->blur = rdc_lower_measure(r, scope, blur->values.items[0], RDC_LENGTH, RDC_OF_PARAMETERS,
                                    "'blur'");
        if (o->blur.expr->op == RDC_NUMBER && !(o->blur.expr->number >= 0))
            rdc_error(r->context, o->blur.span, "'blur' cannot be negative");
    }
    if (where)
        o->where = rdc_lower_formula(r, scope, where->values.items[0], fixed, "'where'");
}

/* `labels` has the statement that owns each label; `repeats` counts the uses of default ones. */
static void add_observation(rdc_resolver *r, rdc_scope *scope, const rdc_statement *s,
                            rdc_map *labels, rdc_map *repeats) {
    const rdc_statement *owner = s->names.count ? rdc_find(labels, s->names.items[0].text) : s;
    if (owner->experiment != s->experiment)
        return;
    if (owner != s)
        rdc_error(r->context, s->names.items[0].span, "the label '%s' is given twice",
                  s->names.items[0].text);
    rdc_observation o = {.table = -1, .span = s->span};
    (s->values.count ? read_comparison : read_table)(r, scope, s, &o);
    read_options(r, scope, s, &o);
    if (s->names.count) {
        o.label = s->names.items[0].text;
    } else if (o.label) {
        const char *base = o.label;
        int number = rdc_find_index(repeats, base);
        for (number = number < 0 ? 1 : number; rdc_find(labels, o.label);)
            o.label = rdc_format(r->arena, "%s_%d", base, ++number);
        rdc_insert_index(r->arena, repeats, base, number);
        rdc_insert(r->arena, labels, o.label, (void *)s);
    }
    RDC_PUSH(r->arena, r->model->experiments[scope->experiment].observations, o);
}

static void add_output(rdc_resolver *r, rdc_scope *scope, const rdc_statement *s) {
    const char *name = s->names.items[0].text;
    if (s->experiment < 0 && rdc_find(&scope->outputs, name))
        return;
    RDC_PUSH(
        r->arena, r->model->experiments[scope->experiment].outputs,
        (rdc_output){name, rdc_lower_formula(r, scope, s->value, RDC_OF_ANYTHING, "an output")});
}

static void claim_labels(rdc_resolver *r, const rdc_scope *scope, rdc_map *labels) {
    for (int i = 0; i < scope->statements.count; i++) {
        const rdc_statement *s = scope->statements.items[i];
        if (s->kind == RDC_STATEMENT_OBSERVE && s->names.count &&
            !rdc_find(labels, s->names.items[0].text))
            rdc_insert(r->arena, labels, s->names.items[0].text, (void *)s);
    }
}

/* The statements outside, with the experiment's own in their place among them. */
static const rdc_statement *statement_at(const rdc_resolver *r, const rdc_scope *scope, int index) {
    if (index < scope->outer_before)
        return r->outer.statements.items[index];
    if (index < scope->outer_before + scope->statements.count)
        return scope->statements.items[index - scope->outer_before];
    return r->outer.statements.items[index - scope->statements.count];
}

void rdc_resolve_protocol(rdc_resolver *r, rdc_scope *scope) {
    rdc_map labels = {0}, repeats = {0};
    claim_labels(r, scope, &labels);
    claim_labels(r, &r->outer, &labels);
    for (int i = 0; i < r->outer.statements.count + scope->statements.count; i++) {
        const rdc_statement *s = statement_at(r, scope, i);
        if (s->kind == RDC_STATEMENT_EVENT)
            add_event(r, scope, s);
        else if (s->kind == RDC_STATEMENT_OBSERVE)
            add_observation(r, scope, s, &labels, &repeats);
        else if (s->kind == RDC_STATEMENT_OUTPUT)
            add_output(r, scope, s);
    }
}
