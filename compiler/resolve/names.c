/* What a name means in an expression. Meanings are remembered, so a let is lowered once however
 * often it is used, and one that is met again while it is being lowered is a cycle. */
#include <math.h>
#include <string.h>

#include "compiler/resolve/resolver.h"

typedef struct {
    rdc_expr *expr; /* null while it is being found */
} meaning;

static rdc_expr *built_in(rdc_resolver *r, rdc_site site, rdc_name name) {
    bool is_coordinate = strchr("xyz", *name.text);
    const rdc_scope *scope = site.scope ? site.scope : &r->scopes[0];
    bool is_meant = is_coordinate && rdc_single(r, scope, RDC_STATEMENT_DOMAIN);
    if (!is_meant && rdc_find(&r->molecules, name.text)) {
        const char *built_in = "π";
        if (is_coordinate)
            built_in = "the coordinate";
        else if (*name.text == 't')
            built_in = "the time";
        rdc_warn(r->context, name.span, "'%s' means %s here, not the species", name.text, built_in);
        rdc_help(r->context, "the species is written [%s]", name.text);
    }
    if (is_coordinate)
        return rdc_leaf(r->graph, RDC_COORDINATE, *name.text - 'x');
    return *name.text == 't' ? rdc_leaf(r->graph, RDC_TIME, 0) : rdc_number(r->graph, M_PI);
}

/* A species such as Arp2/3, which the text at this place would spell if - and / were letters. */
static const char *species_spelt_at(const rdc_resolver *r, rdc_span span) {
    for (int i = 0; i < r->model->species.count; i++) {
        const char *name = r->model->species.items[i].name.text;
        size_t length = strlen(name);
        if (length > (size_t)(span.end - span.start) &&
            !strncmp(span.source->text + span.start, name, length))
            return name;
    }
    return NULL;
}

static rdc_expr *undefined(rdc_resolver *r, const rdc_scope *scope, rdc_name name) {
    if (rdc_is_doubtful(r, name.text))
        return rdc_invalid(r);
    if (scope && rdc_find(&r->overridden, name.text)) {
        rdc_error(r->context, name.span, "'%s' is not defined in experiment '%s'", name.text,
                  r->model->experiments[scope->experiment].name.text);
        rdc_help(r->context, "define it there too, or outside the experiments");
        return rdc_invalid(r);
    }
    rdc_error(r->context, name.span, "unknown name '%s'", name.text);
    if (!r->context->latest)
        return rdc_invalid(r);
    rdc_nearest nearest = {.wanted = name.text};
    rdc_consider_keys(&nearest, &r->molecules);
    rdc_consider_keys(&nearest, &r->outer.names);
    if (scope)
        rdc_consider_keys(&nearest, &scope->names);
    const char *longer = species_spelt_at(r, name.span);
    if (longer)
        rdc_help(r->context, "in an expression, the species is written %s",
                 rdc_spell_operand(r->arena, longer));
    else if (!strcmp(name.text, "field"))
        rdc_help(r->context, "an unknown field needs a range, as in: param u0 = field in [0, 2]");
    else if (rdc_is_function(name.text))
        rdc_help(r->context, "'%s' is a function: write %s(...)", name.text, name.text);
    else if (nearest.best)
        rdc_help(r->context, "did you mean '%s'?", rdc_spell_operand(r->arena, nearest.best));
    else
        rdc_help(r->context, "declare it with 'param', 'let' or 'data'%s",
                 strcmp(name.text, "time") != 0 ? "" : "; the time is t");
    return rdc_invalid(r);
}

static rdc_expr *column_leaf(rdc_resolver *r, const rdc_scope *scope, rdc_column column,
                             rdc_span span) {
    rdc_model *model = r->model;
    const char *key = rdc_format(
        r->arena, "%s\n%d%d%d%s\n%s", column.data, column.is_field, column.reading,
        column.column != NULL, column.column ? column.column : "", column.text ? column.text : "");
    int index = rdc_find_index(&r->columns, key);
    if (index < 0) {
        index = model->columns.count;
        rdc_insert_index(r->arena, &r->columns, key, index);
        RDC_PUSH(r->arena, model->columns, column);
    }
    key = rdc_format(r->arena, "%d:%d", scope->experiment, index);
    if (!rdc_find(&model->column_uses, key))
        rdc_insert(r->arena, &model->column_uses, key,
                   memcpy(RDC_NEW(r->arena, rdc_span, 1), &span, sizeof span));
    return rdc_leaf(r->graph, RDC_COLUMN, index);
}

rdc_expr *rdc_read_column_as(rdc_resolver *r, rdc_site site, const rdc_expr *leaf,
                             rd_column_reading reading, const char *text, rdc_span use) {
    rdc_column column = r->model->columns.items[leaf->index];
    column.reading = reading;
    column.text = text;
    if (site.scope)
        return column_leaf(r, site.scope, column, use);
    rdc_expr *shared = NULL;
    for (int e = 0; e < r->model->experiment_count; e++)
        shared = column_leaf(r, &r->scopes[e], column, use);
    return shared;
}

bool rdc_has_value(rdc_resolver *r, rdc_site site, const char *name) {
    if (!site.scope)
        return rdc_find(&r->outer.names, name) || rdc_find(&r->overridden, name);
    return rdc_look_up(r, site.scope, name) || rdc_find(&site.scope->outputs, name) ||
           rdc_find(&r->outer.outputs, name);
}

static rdc_expr *report_cycle(rdc_resolver *r, const char *name, rdc_span use) {
    int start = r->resolving.count - 1;
    while (start > 0 && strcmp(r->resolving.items[start], name) != 0)
        start--;
    rdc_text cycle = {.arena = r->arena};
    for (int i = start; i < r->resolving.count; i++)
        rdc_print(&cycle, "%s → ", r->resolving.items[i]);
    rdc_error(r->context, use, "'%s' is defined in terms of itself, in the cycle %s%s", name,
              rdc_string(&cycle), name);
    return rdc_invalid(r);
}

static rdc_expr *define(rdc_resolver *r, rdc_site site, const rdc_symbol *symbol, rdc_span use) {
    const rdc_statement *s = symbol->statement;
    if (s && s->is_field)
        return column_leaf(r, site.scope, (rdc_column){.data = symbol->name.text, .is_field = true},
                           use);
    if (!s || s->kind == RDC_STATEMENT_PARAM)
        return rdc_parameter_value(r, site.scope, symbol);
    if (s->kind == RDC_STATEMENT_DATA)
        return column_leaf(r, site.scope, (rdc_column){.data = symbol->name.text}, use);
    if (s->kind == RDC_STATEMENT_INPUT)
        return rdc_lower_formula(r, site.scope, s->value, RDC_OF_PLACE, "an input").expr;
    return rdc_lower(r, site, s->value);
}

/* The remembered meaning, or null after marking the name as being resolved. */
static rdc_expr *enter(rdc_resolver *r, rdc_map *meanings, const char *name, rdc_span use) {
    const meaning *known = rdc_find(meanings, name);
    if (known)
        return known->expr ? known->expr : report_cycle(r, name, use);
    rdc_spend(r->graph, 20);
    rdc_insert(r->arena, meanings, name, RDC_NEW(r->arena, meaning, 1));
    RDC_PUSH(r->arena, r->resolving, name);
    return NULL;
}

static rdc_expr *leave(rdc_resolver *r, rdc_map *meanings, const char *name, rdc_expr *expr) {
    r->resolving.count--;
    return ((meaning *)rdc_find(meanings, name))->expr = expr;
}

rdc_expr *rdc_meaning(rdc_resolver *r, rdc_site site, rdc_symbol *symbol, rdc_span use) {
    const char *name = symbol->name.text;
    rdc_map *meanings = &site.scope->meanings[site.in_rate];
    rdc_expr *known = enter(r, meanings, name, use);
    symbol->is_resolved = true;
    return known ? known : leave(r, meanings, name, define(r, site, symbol, use));
}

/* In `experiment each d.dose`, d.dose is a plain number, and so may stand wherever one may. */
static bool is_key_number(const rdc_member *member, const rdc_syntax *syntax) {
    return syntax->kind == RDC_SYNTAX_COLUMN && member->column && !isnan(member->value) &&
           !strcmp(member->column->name.text, syntax->name.text) &&
           !strcmp(member->column->column, syntax->column);
}

static rdc_expr *in_experiment(rdc_resolver *r, rdc_site site, const rdc_syntax *syntax) {
    rdc_name name = syntax->name;
    const rdc_member *member = &r->model->program.members.items[site.scope->experiment];
    if (is_key_number(member, syntax))
        return rdc_number(r->graph, member->value);
    rdc_symbol *symbol = rdc_look_up(r, site.scope, name.text);
    if (!symbol)
        symbol = rdc_find(&site.scope->outputs, name.text);
    if (!symbol)
        symbol = rdc_find(&r->outer.outputs, name.text);
    if (syntax->kind == RDC_SYNTAX_NAME)
        return symbol ? rdc_meaning(r, site, symbol, name.span) : undefined(r, site.scope, name);
    if (symbol && symbol->statement && symbol->statement->kind == RDC_STATEMENT_DATA)
        return column_leaf(r, site.scope, (rdc_column){.data = name.text, .column = syntax->column},
                           syntax->span);
    if (!symbol && !rdc_find(&r->molecules, name.text))
        return undefined(r, site.scope, name);
    rdc_error(r->context, syntax->span, "'%s' is not a table, so it has no column '%s'", name.text,
              syntax->column);
    return rdc_invalid(r);
}

/* A name that differs between experiments becomes a variant. Kernels are shared, so one that reads
 * species is opened instead, down to the names in it that differ. */
static rdc_expr *across_experiments(rdc_resolver *r, const rdc_syntax *syntax) {
    rdc_model *model = r->model;
    const char *name = syntax->name.text;
    rdc_expr **values = RDC_NEW(r->arena, rdc_expr *, model->experiment_count);
    unsigned reads = 0;
    bool differs = false;
    for (int e = 0; e < model->experiment_count; e++) {
        values[e] = in_experiment(r, (rdc_site){&r->scopes[e], true}, syntax);
        reads |= values[e]->reads;
        differs |= values[e] != values[0];
    }
    if (reads & RDC_READS(RDC_INVALID)) /* which still shows a species that the first reads */
        return RDC_OP(r->graph, RDC_ADD, rdc_invalid(r), values[0]);
    if (!differs)
        return values[0];
    if (!(reads & RDC_READS(RDC_SPECIES))) {
        if (syntax->kind == RDC_SYNTAX_COLUMN)
            name = rdc_format(r->arena, "%s.%s", name, syntax->column);
        RDC_PUSH(r->arena, model->variants, (rdc_variant){name, values});
        return rdc_proxy(r->graph, RDC_VARIANT, model->variants.count - 1, reads);
    }
    const rdc_symbol *let = rdc_find(&r->outer.names, name);
    if (let && !rdc_find(&r->overridden, name))
        return rdc_lower(r, (rdc_site){NULL, true}, let->statement->value);
    rdc_error(r->context, syntax->span,
              "'%s' mentions species and differs between experiments, which share their reactions",
              name);
    rdc_help(r->context, "write one law for all, and let the experiments differ in its parameters");
    return rdc_invalid(r);
}

rdc_expr *rdc_lower_name(rdc_resolver *r, rdc_site site, const rdc_syntax *syntax) {
    rdc_name name = syntax->name;
    if (syntax->kind == RDC_SYNTAX_COLUMN)
        return site.scope ? in_experiment(r, site, syntax) : across_experiments(r, syntax);
    if (!name.is_bracketed && !name.is_quoted && rdc_is_built_in(name.text))
        return built_in(r, site, name);
    rdc_expr *molecule = rdc_find(&r->molecules, name.text);
    if (molecule && (molecule->op == RDC_SPECIES || site.in_rate))
        return molecule;
    if (site.scope)
        return in_experiment(r, site, syntax);
    rdc_expr *known = enter(r, &r->rate_meanings, name.text, name.span);
    return known ? known : leave(r, &r->rate_meanings, name.text, across_experiments(r, syntax));
}
