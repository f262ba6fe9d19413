/* Known, unknown and missing values: parameters, diffusivities and initial values.
 *
 * All three are settled in one way. The statement that applies is the experiment's own, else the
 * one outside, else a default. A number, a range or no statement at all gives a parameter, which
 * belongs to the experiment if the statement does; any other expression stands for itself. */
#include <math.h>
#include <string.h>

#include "compiler/resolve/resolver.h"

typedef struct {
    rdc_statement_kind kind;
    rdc_name subject;
    const rdc_statement *statement;
    int experiment; /* that the parameter would belong to */
    unsigned allowed;
    const char *what;
    bool is_forward, is_backward;
} request;

static const char *full_name(rdc_resolver *r, const request *q) {
    const char *name = q->subject.text;
    if (q->kind != RDC_STATEMENT_PARAM)
        name = rdc_format(r->arena, "%s[%s]", q->kind == RDC_STATEMENT_INITIAL ? "initial" : "D",
                          name);
    if (q->experiment < 0)
        return name;
    return rdc_format(r->arena, "%s.%s", r->model->experiments[q->experiment].name.text, name);
}

static rdc_expr *parameter_for(rdc_resolver *r, const request *q, rd_parameter entry) {
    rdc_model *model = r->model;
    entry.name = full_name(r, q);
    int index = rdc_find_index(&r->parameters, entry.name);
    if (index < 0) {
        const rdc_statement *s = q->statement;
        bool is_declared = s && s->kind == q->kind && (s->value || s->options.count);
        rdc_spend(r->graph, 100);
        rdc_insert_index(r->arena, &r->parameters, entry.name, model->parameters.count);
        RDC_PUSH(r->arena, model->parameters,
                 (rdc_parameter){entry, q->subject.span, q->kind, q->subject.text, q->experiment,
                                 is_declared,
                                 !is_declared && (q->kind != RDC_STATEMENT_PARAM || q->is_forward ||
                                                  q->is_backward),
                                 q->is_backward && !q->is_forward});
        return rdc_leaf(r->graph, RDC_PARAMETER, model->parameters.count - 1);
    }
    const rdc_parameter *first = &model->parameters.items[index];
    if (first->kind != q->kind || first->experiment != q->experiment) {
        if (!r->context->error_count) /* or it may be an experiment that is given twice */
            rdc_error(r->context, q->subject.span, "two values would both be named '%s'",
                      entry.name);
        return rdc_invalid(r);
    }
    /* An experiment has overridden a let in the statement, so its number is its own. */
    if (entry.state == RD_KNOWN && entry.value != first->entry.value)
        return rdc_number(r->graph, entry.value);
    return rdc_leaf(r->graph, RDC_PARAMETER, index);
}

static bool is_negative(rdc_resolver *r, const request *q, double value, rdc_span span) {
    if (value >= 0 || q->kind == RDC_STATEMENT_PARAM ||
        (q->kind == RDC_STATEMENT_INITIAL && (r->model->is_signed || r->model->has_rate_laws)))
        return false;
    rdc_error(r->context, span, "%s cannot be negative", q->what);
    if (q->kind == RDC_STATEMENT_INITIAL)
        rdc_help(r->context, "for quantities that may be, add 'assumptions signed'");
    return true;
}

static bool read_range(rdc_resolver *r, rdc_scope *scope, const request *q, double *lower,
                       double *upper) {
    const rdc_option *range = rdc_find_option(q->statement, RDC_OPTION_RANGE);
    *lower = rdc_constant(r, scope, range->values.items[0], RDC_PLAIN, "a bound");
    *upper = rdc_constant(r, scope, range->values.items[1], RDC_PLAIN, "a bound");
    if (*lower >= *upper) {
        rdc_error(r->context, range->span, "the lower bound %g is not below the upper bound %g",
                  *lower, *upper);
        rdc_help(r->context,
                 *lower > *upper ? "swap them" : "for a known value, leave out the range");
    }
    return *lower < *upper && !is_negative(r, q, *lower, range->values.items[0]->span);
}

static bool is_inside(rdc_resolver *r, const request *q, double start, double lower, double upper) {
    if (start < lower || start > upper) {
        rdc_error(r->context, q->statement->value->span,
                  "the start %g is outside its bounds [%g, %g]", start, lower, upper);
        rdc_help(r->context, "move the start, or widen the range");
    }
    return start >= lower && start <= upper;
}

static rdc_expr *unknown(rdc_resolver *r, rdc_scope *scope, const request *q) {
    rd_parameter entry = {.state = RD_UNKNOWN, .has_start = q->statement->value != NULL};
    bool is_valid = read_range(r, scope, q, &entry.lower, &entry.upper);
    if (entry.has_start) {
        entry.value =
            rdc_constant(r, scope, q->statement->value, RDC_PLAIN, "the start of an unknown");
        is_valid = is_valid && is_inside(r, q, entry.value, entry.lower, entry.upper);
    } else {
        double product = entry.lower * entry.upper;
        if (entry.lower <= 0)
            entry.value = entry.lower / 2 + entry.upper / 2;
        else if (isnormal(product))
            entry.value = sqrt(product);
        else
            entry.value = sqrt(entry.lower) * sqrt(entry.upper);
        entry.value = fmin(fmax(entry.value, entry.lower), entry.upper);
    }
    return is_valid ? parameter_for(r, q, entry) : rdc_invalid(r);
}

static rdc_formula settle(rdc_resolver *r, rdc_scope *scope, request *q) {
    const rdc_statement *s = q->statement;
    if (s && s->experiment > q->experiment)
        q->experiment = s->experiment;
    if (s && rdc_find_option(s, RDC_OPTION_RANGE))
        return (rdc_formula){unknown(r, scope, q), s->span};
    if (!s || !s->value)
        return (rdc_formula){parameter_for(r, q, (rd_parameter){.state = RD_MISSING}),
                             q->subject.span};
    rdc_formula formula = rdc_lower_formula(r, scope, s->value, q->allowed, q->what);
    double value = formula.expr->number;
    if (formula.expr->op != RDC_NUMBER)
        return formula;
    if (!isfinite(value) && !r->model->is_signed) {
        rdc_error(r->context, formula.span, "%s must be a finite number, not %g", q->what, value);
        formula.expr = rdc_invalid(r);
    } else if (isfinite(value) && !is_negative(r, q, value, formula.span)) {
        formula.expr =
            parameter_for(r, q, (rd_parameter){.state = RD_KNOWN, .value = value, .has_start = 1});
    }
    return formula;
}

static request request_for(rdc_resolver *r, const rdc_scope *scope, int species, bool is_initial) {
    request q = {.subject = r->model->species.items[species].name, .experiment = -1};
    q.kind = is_initial ? RDC_STATEMENT_INITIAL : RDC_STATEMENT_DIFFUSION;
    q.allowed = is_initial ? RDC_OF_ANYTHING : RDC_OF_PARAMETERS;
    q.what = is_initial ? "an initial value" : "a diffusivity";
    const rdc_symbol *symbol =
        rdc_find(is_initial ? &scope->initial : &scope->diffusion, q.subject.text);
    if (!symbol)
        symbol = rdc_find(is_initial ? &r->outer.initial : &r->outer.diffusion, q.subject.text);
    if (symbol) {
        q.subject = symbol->name;
        q.statement = symbol->statement;
    } else if (is_initial) {
        q.statement = rdc_single(r, scope, RDC_STATEMENT_DEFAULT_INITIAL);
    } else {
        q.statement = rdc_single(r, scope, RDC_STATEMENT_DEFAULT_DIFFUSION);
    }
    return q;
}

/* The species X if the statement is `param ["initial[X]"]` with no value, and otherwise null. */
static rdc_expr *species_started(rdc_resolver *r, const rdc_symbol *symbol) {
    static const char opening[] = "initial[";
    const rdc_statement *s = symbol->statement;
    const char *name = symbol->name.text;
    const size_t length = strlen(name), skipped = sizeof opening - 1;
    if (!s || s->value || s->options.count || strncmp(name, opening, skipped) != 0 ||
        name[length - 1] != ']')
        return NULL;
    rdc_expr *leaf =
        rdc_find(&r->molecules, rdc_copy(r->arena, name + skipped, length - skipped - 1));
    return leaf && leaf->op == RDC_SPECIES ? leaf : NULL;
}

/* A field has no one value, so it stays the species, which a parameter may not read. */
static rdc_expr *initial_value(rdc_resolver *r, rdc_scope *scope, rdc_expr *species) {
    request q = request_for(r, scope, species->index, true);
    return q.statement && q.statement->is_field ? species : settle(r, scope, &q).expr;
}

rdc_expr *rdc_parameter_value(rdc_resolver *r, rdc_scope *scope, const rdc_symbol *symbol) {
    rdc_expr *species = species_started(r, symbol);
    if (species)
        return initial_value(r, scope, species);
    const rdc_statement *s = symbol->statement, *fallback = NULL;
    request q = {RDC_STATEMENT_PARAM,    symbol->name,       s,
                 s ? s->experiment : -1, RDC_OF_PARAMETERS,  "a parameter",
                 symbol->is_forward,     symbol->is_backward};
    if (symbol->is_forward)
        fallback = rdc_single(r, scope, RDC_STATEMENT_DEFAULT_FORWARD);
    if (symbol->is_backward && !fallback)
        fallback = rdc_single(r, scope, RDC_STATEMENT_DEFAULT_BACKWARD);
    if (fallback && !(s && (s->value || s->options.count)))
        q.statement = fallback;
    return settle(r, scope, &q).expr;
}

static rdc_initial field(rdc_resolver *r, rdc_scope *scope, const request *q) {
    const rdc_statement *s = q->statement;
    const rdc_option *smooth = rdc_find_option(s, RDC_OPTION_SMOOTH);
    rdc_initial initial = {.is_field = true, .statement = s};
    bool has_range = read_range(r, scope, q, &initial.lower, &initial.upper);
    if (s->value)
        initial.value = rdc_lower_formula(r, scope, s->value, RDC_OF_PLACE | RDC_NO_FIELDS,
                                          "the start of a field");
    if (s->value && has_range && initial.value.expr->op == RDC_NUMBER)
        is_inside(r, q, initial.value.expr->number, initial.lower, initial.upper);
    if (smooth)
        initial.smooth = rdc_constant(r, scope, smooth->values.items[0], RDC_LENGTH, "'smooth'");
    if (smooth && initial.smooth < 0)
        rdc_error(r->context, smooth->span, "'smooth' cannot be negative");
    return initial;
}

void rdc_resolve_named_fields(rdc_resolver *r, rdc_scope *scope) {
    rdc_experiment *experiment = &r->model->experiments[scope->experiment];
    for (int is_own = 0; is_own <= 1; is_own++) {
        const rdc_scope *from = is_own ? scope : &r->outer;
        for (int i = 0; i < from->symbols.count; i++) {
            const rdc_symbol *symbol = from->symbols.items[i];
            if (!symbol->statement || !symbol->statement->is_field ||
                rdc_look_up(r, scope, symbol->name.text) != symbol)
                continue;
            const request q = {.kind = RDC_STATEMENT_PARAM, .statement = symbol->statement};
            RDC_PUSH(r->arena, experiment->fields,
                     (rdc_named_field){symbol->name.text, field(r, scope, &q)});
        }
    }
}

typedef struct {
    rdc_initial *initial;
    bool *is_open;
} initial_values;

static rdc_expr *initial_of(void *data, rdc_expr *old, rdc_expr *const operands[3]) {
    (void)operands;
    return old->op == RDC_SPECIES ? ((initial_values *)data)->initial[old->index].value.expr : NULL;
}

/* In an initial value, a species stands for its own initial value. */
static void substitute_species(rdc_resolver *r, initial_values *all, int species) {
    rdc_formula *value = &all->initial[species].value;
    if (!value->expr || !(value->expr->reads & RDC_READS(RDC_SPECIES)))
        return;
    rdc_ints needed = {0};
    rdc_exprs nodes = rdc_walk(r->graph, &value->expr, 1);
    for (int i = 0; i < nodes.count; i++)
        if (nodes.items[i]->op == RDC_SPECIES)
            RDC_PUSH(r->arena, needed, nodes.items[i]->index);
    rdc_descend(r, value->span);
    all->is_open[species] = true;
    for (int i = 0; i < needed.count; i++) {
        int other = needed.items[i];
        if (!all->is_open[other] && !all->initial[other].is_field) {
            substitute_species(r, all, other);
            continue;
        }
        rdc_error(r->context, value->span, "an initial value cannot depend on the species '%s', %s",
                  r->model->species.items[other].name.text,
                  all->is_open[other] ? "whose own initial value needs it, in a cycle"
                                      : "which starts as an unknown field");
        if (!all->is_open[other])
            rdc_help(r->context,
                     "name the field, as in 'param u0 = field in [0, 2]', and use that in both");
        value->expr = rdc_invalid(r);
    }
    all->is_open[species] = false;
    r->depth--;
    value->expr = rdc_rewrite(r->graph, value->expr, initial_of, all);
}

void rdc_resolve_species_values(rdc_resolver *r, rdc_scope *scope) {
    rdc_experiment *experiment = &r->model->experiments[scope->experiment];
    int count = r->model->species.count;
    experiment->diffusion = RDC_NEW(r->arena, rdc_formula, count);
    experiment->initial = RDC_NEW(r->arena, rdc_initial, count);
    experiment->starts_steady = rdc_single(r, scope, RDC_STATEMENT_STEADY);
    for (int i = 0; i < count; i++) {
        request q = request_for(r, scope, i, false);
        experiment->diffusion[i] = settle(r, scope, &q);
    }
    for (int i = 0; i < count; i++) {
        request q = request_for(r, scope, i, true);
        if (q.statement && q.statement->is_field)
            experiment->initial[i] = field(r, scope, &q);
        else
            experiment->initial[i] = (rdc_initial){settle(r, scope, &q), .statement = q.statement};
    }
    initial_values all = {experiment->initial, RDC_NEW(r->arena, bool, count)};
    for (int i = 0; i < count; i++)
        substitute_species(r, &all, i);
}
