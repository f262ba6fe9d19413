/* Turns syntax into expressions, and checks what each may depend on. */
#include <math.h>
#include <string.h>

#include "compiler/resolve/resolver.h"
#include "compiler/support/limits.h"

rdc_expr *rdc_invalid(rdc_resolver *r) {
    return rdc_leaf(r->graph, RDC_INVALID, 0);
}

void rdc_descend(rdc_resolver *r, rdc_span span) {
    if (++r->depth > RDC_MAX_NESTING)
        rdc_give_up(r->context, span,
                    "this is nested deeper than the limit of %d, counting the lets that lead here",
                    RDC_MAX_NESTING);
}

/* RDC_NUMBER for the constants inf() and nan(); RDC_INVALID if there is none. */
static rdc_op operation_named(const char *name) {
    if (!strcmp(name, "-"))
        return RDC_NEGATE;
    for (int op = RDC_POWER; op < RDC_SCALE; op++)
        if (!strcmp(name, rdc_describe(op).name))
            return op;
    return !strcmp(name, "inf") || !strcmp(name, "nan") ? RDC_NUMBER : RDC_INVALID;
}

bool rdc_is_function(const char *name) {
    return operation_named(name) != RDC_INVALID;
}

static void report_function(rdc_resolver *r, rdc_name name) {
    rdc_error(r->context, name.span, "unknown function '%s'", name.text);
    rdc_nearest nearest = {.wanted = name.text};
    for (int op = RDC_IF; op < RDC_SCALE; op++)
        rdc_consider(&nearest, rdc_describe(op).name);
    if (!strcmp(name.text, "ln"))
        rdc_help(r->context, "the natural logarithm is 'log'");
    else if (!strcmp(name.text, "pow"))
        rdc_help(r->context, "write a power with ^");
    else if (rdc_find(&r->outer.names, name.text) || rdc_find(&r->molecules, name.text))
        rdc_help(r->context, "a product needs a *");
    else if (nearest.best)
        rdc_help(r->context, "did you mean '%s'?", nearest.best);
}

static rdc_expr *first_unknown(rdc_resolver *r, rdc_expr *expr) {
    rdc_exprs nodes = rdc_walk(r->graph, &expr, 1);
    for (int i = 0; i < nodes.count; i++)
        if (nodes.items[i]->op == RDC_PARAMETER &&
            r->model->parameters.items[nodes.items[i]->index].entry.state == RD_UNKNOWN)
            return nodes.items[i];
    return NULL;
}

static bool is_quoted(const rdc_syntax *syntax) {
    return syntax->kind == RDC_SYNTAX_NAME && syntax->name.is_quoted && !syntax->name.is_bracketed;
}

/* `d.strain == "wt"`. Quotes also spell names, so where the text is the name of a known value, only
 * the file can tell what is meant: a column of text is matched with the text, and a column of
 * numbers with the value. */
static rdc_expr *compare_with_quoted(rdc_resolver *r, rdc_site site, const rdc_syntax *other,
                                     const rdc_syntax *quoted) {
    const char *text = quoted->name.text;
    const bool has_value = rdc_has_value(r, site, text);
    rdc_expr *left = rdc_lower(r, site, other);
    if (left->op == RDC_INVALID)
        return left;
    const rdc_column *column =
        left->op == RDC_COLUMN ? &r->model->columns.items[left->index] : NULL;
    if (!column || column->is_field || column->reading != RD_READ_NUMBER ||
        (has_value && !column->column))
        return RDC_OP(r->graph, RDC_EQUAL, left, rdc_lower(r, site, quoted));
    rdc_expr *match = rdc_read_column_as(r, site, left, RD_READ_MATCH, text, other->span);
    rdc_expr *value = has_value ? rdc_lower(r, site, quoted) : NULL;
    if (!value || (value->reads & RDC_READS(RDC_SPECIES)) || first_unknown(r, value))
        return match;
    rdc_expr *number = rdc_read_column_as(r, site, left, RD_READ_NUMBER_IF_ANY, NULL, other->span);
    return RDC_OP(r->graph, RDC_IF, match, match, RDC_OP(r->graph, RDC_EQUAL, number, value));
}

static rdc_expr *lower_call(rdc_resolver *r, rdc_site site, const rdc_syntax *syntax) {
    rdc_op op = operation_named(syntax->name.text);
    rdc_syntax *const *sides = syntax->operands.items;
    if (op == RDC_EQUAL && is_quoted(sides[1]))
        return compare_with_quoted(r, site, sides[0], sides[1]);
    if (op == RDC_EQUAL && is_quoted(sides[0]))
        return compare_with_quoted(r, site, sides[1], sides[0]);
    int count = syntax->operands.count, arity = rdc_describe(op).arity;
    rdc_expr **operands = RDC_NEW(r->arena, rdc_expr *, count + 3);
    for (int i = 0; i < count; i++) {
        operands[i] = rdc_lower(r, site, sides[i]);
        if (op == RDC_EQUAL && i == 1 && operands[0]->op == RDC_COLUMN &&
            operands[1]->op == RDC_INVALID && sides[1]->kind == RDC_SYNTAX_NAME)
            rdc_help(r->context, "to compare with text, put it in quotes: \"%s\"",
                     sides[1]->name.text);
    }
    if (op == RDC_INVALID) {
        report_function(r, syntax->name);
        return rdc_invalid(r);
    }
    bool takes_any = op == RDC_MIN || op == RDC_MAX;
    if (takes_any ? count < arity : count != arity) {
        rdc_error(r->context, syntax->span, "'%s' takes %d argument%s%s, not %d", syntax->name.text,
                  arity, arity == 1 ? "" : "s", takes_any ? " or more" : "", count);
        return rdc_invalid(r);
    }
    if (op == RDC_NUMBER)
        return rdc_number(r->graph, *syntax->name.text == 'i' ? INFINITY : NAN);
    rdc_expr *result = rdc_apply(r->graph, op, operands);
    for (int i = arity; i < count; i++)
        result = RDC_OP(r->graph, op, result, operands[i]);
    return result;
}

/* `Ephrin-A1` outside brackets is a difference, which nobody means if a species has that name. */
static void warn_of_split_name(rdc_resolver *r, const rdc_syntax *a, const rdc_syntax *b) {
    if (a->kind != RDC_SYNTAX_NAME || (b->joiner != '-' && b->joiner != '/') ||
        b->span.start != a->span.end + 1 || b->span.end - a->span.start > RDC_MAX_NAME_BYTES)
        return;
    rdc_span both = rdc_join(a->span, b->span);
    const char *name = rdc_excerpt(r->context, both);
    if (!rdc_find(&r->molecules, name))
        return;
    rdc_warn(r->context, both, "'%s' is a %s here, not the species of that name", name,
             b->joiner == '-' ? "difference" : "quotient");
    rdc_help(r->context, "write [%s] for the species, or put spaces around the %c", name,
             b->joiner);
}

static rdc_expr *lower_chain(rdc_resolver *r, rdc_site site, const rdc_syntax *syntax) {
    static const char joiners[] = "+-*/&|";
    static const rdc_op ops[] = {RDC_ADD, RDC_SUBTRACT, RDC_MULTIPLY, RDC_DIVIDE, RDC_AND, RDC_OR};
    rdc_syntax **parts = syntax->operands.items;
    rdc_expr *result = rdc_lower(r, site, parts[0]);
    for (int i = 1; i < syntax->operands.count; i++) {
        rdc_expr *next = rdc_lower(r, site, parts[i]);
        result = RDC_OP(r->graph, ops[strchr(joiners, parts[i]->joiner) - joiners], result, next);
        if (result->op != RDC_INVALID)
            warn_of_split_name(r, parts[i - 1], parts[i]);
    }
    return result;
}

rdc_expr *rdc_lower(rdc_resolver *r, rdc_site site, const rdc_syntax *syntax) {
    rdc_expr *result;
    r->graph->span = syntax->span;
    rdc_spend(r->graph, 4);
    rdc_descend(r, syntax->span);
    if (syntax->kind == RDC_SYNTAX_NUMBER)
        result = rdc_number(r->graph, syntax->number);
    else if (syntax->kind == RDC_SYNTAX_CALL)
        result = lower_call(r, site, syntax);
    else if (syntax->kind == RDC_SYNTAX_CHAIN)
        result = lower_chain(r, site, syntax);
    else
        result = rdc_lower_name(r, site, syntax);
    r->depth--;
    return result;
}

rdc_expr *rdc_first_leaf(rdc_resolver *r, rdc_expr *expr, unsigned reads) {
    if (!(expr->reads & reads))
        return NULL;
    while (expr->arity) {
        int i = 0;
        while (!(expr->operands[i]->reads & reads))
            i++;
        expr = expr->operands[i];
        rdc_spend(r->graph, 1);
    }
    return expr;
}

rdc_expr *rdc_first_column(rdc_resolver *r, rdc_expr *expr, bool is_field) {
    rdc_expr *first = rdc_first_leaf(r, expr, RDC_READS(RDC_COLUMN));
    if (!first || rdc_is_field_leaf(r->model, first) == is_field)
        return first;
    const rdc_exprs nodes = rdc_walk(r->graph, &expr, 1);
    for (int i = 0; i < nodes.count; i++)
        if (nodes.items[i]->op == RDC_COLUMN &&
            rdc_is_field_leaf(r->model, nodes.items[i]) == is_field)
            return nodes.items[i];
    return NULL;
}

static const char *describe_leaf(rdc_resolver *r, const rdc_expr *leaf) {
    static const char *const kinds[RDC_K] = {
        [RDC_PARAMETER] = "the unknown", [RDC_TIME] = "the time",
        [RDC_SPECIES] = "the species",   [RDC_COORDINATE] = "the coordinate",
        [RDC_COLUMN] = "the data",       [RDC_INPUT] = "the input",
        [RDC_VARIANT] = "the varying"};
    const char *kind = rdc_is_field_leaf(r->model, leaf) ? "the unknown field" : kinds[leaf->op];
    return rdc_format(r->arena, "%s '%s'", kind, rdc_leaf_name(r->model, leaf));
}

rdc_expr *rdc_restrict(rdc_resolver *r, rdc_formula formula, unsigned allowed, const char *what) {
    const unsigned barred = RDC_READS_ANY & ~allowed & ~RDC_READS(RDC_INVALID);
    rdc_expr *leaf = rdc_first_leaf(r, formula.expr, barred);
    if (!leaf && (allowed & RDC_ONLY_KNOWN))
        leaf = first_unknown(r, formula.expr);
    if (!leaf && (allowed & (RDC_ONLY_KNOWN | RDC_NO_FIELDS)))
        leaf = rdc_first_column(r, formula.expr, true);
    if (!leaf)
        return formula.expr;
    rdc_error(r->context, formula.span, "%s cannot depend on %s", what, describe_leaf(r, leaf));
    if (leaf->op == RDC_PARAMETER)
        rdc_help(r->context, "a fit cannot vary it here; use a known value");
    return rdc_invalid(r);
}

rdc_formula rdc_lower_formula(rdc_resolver *r, rdc_scope *scope, const rdc_syntax *syntax,
                              unsigned allowed, const char *what) {
    rdc_formula formula = {rdc_lower(r, (rdc_site){scope, false}, syntax), syntax->span};
    formula.expr = rdc_restrict(r, formula, allowed, what);
    return formula;
}

/* Small units divide, so that 100 nm is the same number as 0.1. */
static rdc_expr *convert(rdc_resolver *r, rdc_expr *value, rdc_name unit, rdc_dimension dimension,
                         const char *what) {
    static const struct {
        const char *name;
        rdc_dimension dimension;
        double times, over;
    } units[] = {{"nm", RDC_LENGTH, 1, 1000},   {"um", RDC_LENGTH, 1, 1},
                 {"\u03BCm", RDC_LENGTH, 1, 1}, {"mm", RDC_LENGTH, 1000, 1},
                 {"ms", RDC_DURATION, 1, 1000}, {"s", RDC_DURATION, 1, 1},
                 {"min", RDC_DURATION, 60, 1},  {"h", RDC_DURATION, 3600, 1}};
    for (size_t i = 0; i < sizeof units / sizeof *units; i++)
        if (units[i].dimension == dimension && !strcmp(unit.text, units[i].name))
            return RDC_OP(
                r->graph, RDC_DIVIDE,
                RDC_OP(r->graph, RDC_MULTIPLY, value, rdc_number(r->graph, units[i].times)),
                rdc_number(r->graph, units[i].over));
    bool is_length = dimension == RDC_LENGTH;
    rdc_error(r->context, unit.span, "'%s' is not a unit of %s, which %s needs", unit.text,
              is_length ? "length" : "time", what);
    rdc_help(r->context, "the units are %s", is_length ? "nm, um, µm and mm" : "ms, s, min and h");
    return rdc_invalid(r);
}

rdc_formula rdc_lower_measure(rdc_resolver *r, rdc_scope *scope, const rdc_syntax *syntax,
                              rdc_dimension dimension, unsigned allowed, const char *what) {
    if (syntax->kind != RDC_SYNTAX_MEASURE)
        return rdc_lower_formula(r, scope, syntax, allowed, what);
    rdc_formula value = rdc_lower_formula(r, scope, syntax->operands.items[0], allowed, what);
    return (rdc_formula){convert(r, value.expr, syntax->name, dimension, what), syntax->span};
}

static rdc_expr *stated_value(void *data, rdc_expr *old, rdc_expr *const operands[3]) {
    rdc_resolver *r = data;
    (void)operands;
    if (old->op != RDC_PARAMETER)
        return NULL;
    const rd_parameter *parameter = &r->model->parameters.items[old->index].entry;
    return parameter->state == RD_KNOWN ? rdc_number(r->graph, parameter->value) : NULL;
}

double rdc_constant(rdc_resolver *r, rdc_scope *scope, const rdc_syntax *syntax,
                    rdc_dimension dimension, const char *what) {
    rdc_expr *expr =
        rdc_lower_measure(r, scope, syntax, dimension, RDC_OF_PARAMETERS | RDC_ONLY_KNOWN, what)
            .expr;
    const rdc_expr *parameter = rdc_first_leaf(r, expr, RDC_OF_PARAMETERS);
    if (parameter)
        expr = rdc_rewrite(r->graph, expr, stated_value, r);
    if (expr->op == RDC_INVALID)
        return NAN;
    if (expr->op != RDC_NUMBER) {
        rdc_error(r->context, syntax->span, "%s needs a number, but '%s' has no value", what,
                  rdc_leaf_name(r->model, rdc_first_leaf(r, expr, RDC_OF_PARAMETERS)));
        return NAN;
    }
    if (!isfinite(expr->number)) {
        rdc_error(r->context, syntax->span, "%s must be a finite number, not %g", what,
                  expr->number);
        return NAN;
    }
    if (parameter) {
        const char *name = rdc_leaf_name(r->model, parameter);
        rdc_warn(r->context, syntax->span,
                 "%s is fixed at compilation, so --set %s will not move it", what, name);
        rdc_help(r->context, "to say that '%s' is a fixed number, declare it with 'let'", name);
    }
    return expr->number;
}

double rdc_positive(rdc_resolver *r, rdc_scope *scope, const rdc_syntax *syntax,
                    rdc_dimension dimension, const char *what) {
    double value = rdc_constant(r, scope, syntax, dimension, what);
    if (!(value <= 0))
        return value;
    rdc_error(r->context, syntax->span, "%s must be positive, not %g", what, value);
    return NAN;
}
