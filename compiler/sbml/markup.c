/* The pieces of XML that an export is made of: ids, numbers and MathML. */
#include <ctype.h>
#include <math.h>
#include <string.h>

#include "compiler/sbml/export.h"
#include "compiler/support/limits.h"

enum { DEEPEST = 150 }; /* XML parsers stop at 256 elements */

const char *rdc_sbml_id(sbml_writer *w, const char *name) {
    rdc_text stem = {.arena = w->arena};
    rdc_put(&stem, isdigit((unsigned char)*name) ? "_" : "");
    for (const char *c = name; *c; c++)
        if ((*c & 0xC0) != 0x80)
            rdc_append(&stem, !(*c & 0x80) && isalnum((unsigned char)*c) ? c : "_", 1);
    const char *id = stem.bytes;
    for (int number = 2; rdc_find(&w->ids, id); number++) {
        rdc_spend(w->graph, 1);
        id = rdc_format(w->arena, "%s_%d", stem.bytes, number);
    }
    rdc_insert(w->arena, &w->ids, id, w);
    return id;
}

const char *rdc_sbml_escape(sbml_writer *w, const char *text) {
    rdc_text out = {.arena = w->arena};
    for (const char *c = text; *c; c++)
        if (strchr("<>&\"", *c))
            rdc_print(&out, "&#%d;", *c);
        else
            rdc_append(&out, (unsigned char)*c < ' ' ? " " : c, 1);
    return rdc_string(&out);
}

const char *rdc_sbml_real(sbml_writer *w, double value) {
    if (isfinite(value))
        return rdc_decimal(w->arena, value);
    if (isnan(value))
        return "NaN";
    return value > 0 ? "INF" : "-INF";
}

typedef struct {
    sbml_writer *w;
    rdc_text out;
    rdc_span span;
    int depth;
} printer;

static void write(printer *p, rdc_expr *expr, bool is_condition);

static void write_number(printer *p, double value) {
    const char *digits = rdc_sbml_real(p->w, value), *e = strchr(digits, 'e');
    if (isnan(value))
        rdc_put(&p->out, "<notanumber/>");
    else if (isinf(value))
        rdc_put(&p->out, value > 0 ? "<infinity/>" : "<apply><minus/><infinity/></apply>");
    else if (e)
        rdc_print(&p->out, "<cn type=\"e-notation\">%.*s<sep/>%s</cn>", (int)(e - digits), digits,
                  e + 1);
    else
        rdc_print(&p->out, "<cn>%s</cn>", digits);
}

/* SBML's clock starts at 0. */
static void write_time(printer *p) {
    double start = p->w->experiment->time.from;
    rdc_put(&p->out, start != 0 ? "<apply><plus/>" : "");
    rdc_put(&p->out, "<csymbol encoding=\"text\" "
                     "definitionURL=\"http://www.sbml.org/sbml/symbols/time\">time</csymbol>");
    if (start == 0)
        return;
    write_number(p, start);
    rdc_put(&p->out, "</apply>");
}

/* Null for a leaf that has no symbol in the export. */
static const char *id_of(const sbml_writer *w, const rdc_expr *leaf) {
    switch (leaf->op) {
    case RDC_PARAMETER:
        return w->parameters[leaf->index];
    case RDC_SPECIES:
        return w->species[leaf->index];
    case RDC_INPUT:
        return w->inputs[leaf->index];
    case RDC_COORDINATE:
        return w->coordinates[leaf->index];
    case RDC_K:
        return w->cell;
    default:
        return NULL;
    }
}

static void write_leaf(printer *p, const rdc_expr *leaf) {
    sbml_writer *w = p->w;
    const char *id = id_of(w, leaf);
    if (leaf->op == RDC_PARAMETER)
        w->is_used[leaf->index] = true;
    if (id)
        rdc_print(&p->out, "<ci>%s</ci>", id);
    else if (leaf->op == RDC_TIME)
        write_time(p);
    else if (leaf->op != RDC_COLUMN) /* or a coordinate that the domain lacks, which is 0 */
        write_number(p, leaf->number);
    else
        rdc_error(w->context, p->span, "SBML cannot hold the %s '%s' that this reads",
                  rdc_is_field_leaf(w->model, leaf) ? "named field" : "data",
                  rdc_leaf_name(w->model, leaf));
}

static bool is_sum(const rdc_expr *expr) {
    return expr->op == RDC_ADD || expr->op == RDC_SUBTRACT;
}

/* A long sum or product is one element, so that its length does not count as nesting. */
static void write_chain(printer *p, rdc_expr *expr) {
    rdc_exprs terms = {0};
    bool adds = is_sum(expr);
    for (; adds ? is_sum(expr) : expr->op == RDC_MULTIPLY; expr = expr->operands[0])
        RDC_PUSH(p->w->arena, terms,
                 expr->op == RDC_SUBTRACT ? RDC_OP(p->w->graph, RDC_NEGATE, expr->operands[1])
                                          : expr->operands[1]);
    rdc_put(&p->out, adds ? "<apply><plus/>" : "<apply><times/>");
    write(p, expr, false);
    for (int i = terms.count - 1; i >= 0; i--)
        write(p, terms.items[i], false);
    rdc_put(&p->out, "</apply>");
}

static void write_choice(printer *p, rdc_expr *condition, rdc_expr *yes, rdc_expr *no) {
    rdc_put(&p->out, "<piecewise><piece>");
    write(p, yes, false);
    write(p, condition, true);
    rdc_put(&p->out, "</piece><otherwise>");
    write(p, no, false);
    rdc_put(&p->out, "</otherwise></piecewise>");
}

/* What MathML lacks, or has only in its latest version, in other terms; else null. */
static rdc_expr *paraphrase(rdc_graph *g, const rdc_expr *expr) {
    rdc_expr *a = expr->operands[0], *b = expr->operands[1], *zero = rdc_number(g, 0);
    if (expr->op == RDC_TRUNC)
        return RDC_OP(g, RDC_IF, RDC_OP(g, RDC_LESS, a, zero), RDC_OP(g, RDC_CEIL, a),
                      RDC_OP(g, RDC_FLOOR, a));
    if (expr->op != RDC_ATAN2)
        return NULL;
    rdc_expr *below = RDC_OP(g, RDC_LESS, a, zero),
             *angle = RDC_OP(g, RDC_ATAN, RDC_OP(g, RDC_DIVIDE, a, b));
    rdc_expr *half_turn = RDC_OP(g, RDC_IF, below, rdc_number(g, -M_PI), rdc_number(g, M_PI));
    rdc_expr *upright = RDC_OP(g, RDC_IF, RDC_OP(g, RDC_EQUAL, a, zero), zero,
                               RDC_OP(g, RDC_DIVIDE, half_turn, rdc_number(g, 2)));
    return RDC_OP(g, RDC_IF, RDC_OP(g, RDC_LESS, zero, b), angle,
                  RDC_OP(g, RDC_IF, RDC_OP(g, RDC_LESS, b, zero),
                         RDC_OP(g, RDC_ADD, angle, half_turn), upright));
}

static void write_operation(printer *p, rdc_expr *expr) {
    static const char *const tags[RDC_OPERATIONS] = {
        [RDC_SUBTRACT] = "minus", [RDC_DIVIDE] = "divide", [RDC_NEGATE] = "minus",
        [RDC_POWER] = "power",    [RDC_LESS] = "lt",       [RDC_LESS_EQUAL] = "leq",
        [RDC_EQUAL] = "eq",       [RDC_LOG] = "ln",        [RDC_LOG10] = "log",
        [RDC_SQRT] = "root",      [RDC_ASIN] = "arcsin",   [RDC_ACOS] = "arccos",
        [RDC_ATAN] = "arctan",    [RDC_ASINH] = "arcsinh", [RDC_ACOSH] = "arccosh",
        [RDC_ATANH] = "arctanh",  [RDC_CEIL] = "ceiling"};
    rdc_print(&p->out, "<apply><%s/>",
              tags[expr->op] ? tags[expr->op] : rdc_describe(expr->op).name);
    for (int i = 0; i < expr->arity; i++)
        write(p, expr->operands[i], expr->op >= RDC_AND && expr->op <= RDC_NOT);
    rdc_put(&p->out, "</apply>");
}

/* Numbers and truth values are kept apart, as most readers need. */
static void write(printer *p, rdc_expr *expr, bool is_condition) {
    rdc_graph *graph = p->w->graph;
    rdc_expr **x = expr->operands, *zero = rdc_number(graph, 0), *other = paraphrase(graph, expr);
    if (++p->depth > DEEPEST || p->out.length > RDC_MAX_SOURCE_BYTES)
        rdc_give_up(p->w->context, p->span,
                    "this is too long or too deeply nested for SBML once its lets are written out");
    if (is_condition && expr->op == RDC_NUMBER)
        rdc_put(&p->out, expr->number != 0 ? "<true/>" : "<false/>");
    else if (is_condition && !rdc_is_condition(expr))
        write(p, RDC_OP(graph, RDC_NOT, RDC_OP(graph, RDC_EQUAL, expr, zero)), true);
    else if (!is_condition && rdc_is_condition(expr))
        write_choice(p, expr, rdc_number(graph, 1), zero);
    else if (other)
        write(p, other, false);
    else if (expr->op == RDC_IF)
        write_choice(p, x[0], x[1], x[2]);
    else if (expr->op == RDC_ADD || expr->op == RDC_MULTIPLY || (is_sum(expr) && is_sum(x[0])))
        write_chain(p, expr);
    else if (expr->arity)
        write_operation(p, expr);
    else
        write_leaf(p, expr);
    p->depth--;
}

const char *rdc_sbml_math(sbml_writer *w, rdc_formula formula, bool is_condition) {
    printer p = {w, {.arena = w->arena}, formula.span, 0};
    w->graph->span = formula.span;
    rdc_put(&p.out, "<math xmlns=\"http://www.w3.org/1998/Math/MathML\">");
    write(&p, formula.expr, is_condition);
    rdc_put(&p.out, "</math>\n");
    return p.out.bytes;
}

const char *rdc_sbml_indent(rdc_arena *arena, const char *xml) {
    rdc_text out = {.arena = arena};
    int depth = 0;
    for (const char *line = xml; *line;) {
        size_t length = strcspn(line, "\n") + 1;
        bool closes = !strncmp(line, "</", 2);
        depth -= closes;
        rdc_print(&out, "%*s", 2 * depth, "");
        rdc_append(&out, line, length);
        depth += line[0] == '<' && line[1] != '?' && !memchr(line, '/', 2) &&
                 line[length - 3] != '/' && !memmem(line, length, "</", 2);
        line += length;
    }
    return out.bytes;
}
