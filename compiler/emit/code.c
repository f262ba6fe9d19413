/* The one emitter of expressions, and the literals through which a model's text reaches C.
 *
 * A node gets a variable if it is used twice or its line would be long; the rest is written inline,
 * with the parentheses that keep the order of evaluation, so every compiler gives the same bits. */
#include <math.h>
#include <string.h>

#include "compiler/emit/emit.h"

const char *rdc_c_string(rdc_arena *arena, const char *text) {
    if (!text)
        return "0";
    rdc_text out = {.arena = arena};
    rdc_put(&out, "\"");
    for (const char *c = text; *c; c++) {
        if ((unsigned char)*c < ' ' || *c == 0x7F)
            rdc_print(&out, "\\%03o", (unsigned)*c);
        else if (*c == '"' || *c == '\\' || *c == '?') /* ? could start a trigraph */
            rdc_print(&out, "\\%c", *c);
        else
            rdc_append(&out, c, 1);
    }
    rdc_put(&out, "\"");
    return out.bytes;
}

const char *rdc_c_comment(rdc_arena *arena, const char *text) {
    char *comment = rdc_format(arena, " /* %s */", text);
    for (char *c = comment + 4, *end = c + strlen(text); c < end; c++)
        if ((unsigned char)*c < ' ' || strchr("*?\\\x7F", *c))
            *c = '_';
    return comment;
}

const char *rdc_c_number(rdc_arena *arena, double value) {
    if (!isfinite(value))
        return isnan(value) ? "RD_NAN" : value > 0 ? "RD_INFINITY" : "-RD_INFINITY";
    const char *digits = rdc_decimal(arena, value);
    return strpbrk(digits, ".e") ? digits : rdc_format(arena, "%s.0", digits);
}

const char *rdc_c_array(rdc_text *out, const char *type, const char *name, rdc_strings items) {
    if (!items.count)
        return "0";
    rdc_print(out, "static %s %s[] = {", type, name);
    size_t line = 100;
    for (int i = 0; i < items.count; i++) {
        size_t length = strlen(items.items[i]) + 2;
        rdc_put(out, line + length > 100 ? "\n    " : " ");
        line = (line + length > 100 ? 3 : line) + length;
        rdc_put(out, items.items[i]);
        rdc_put(out, i + 1 < items.count ? "," : "};\n");
    }
    return name;
}

const char *rdc_c_ints(rdc_text *out, const char *name, const int *values, int count) {
    if (!count)
        return "0";
    rdc_print(out, "static const int %s[] = {", name);
    for (int i = 0; i < count; i++)
        rdc_print(out, "%s%d%s", i % 16 ? " " : "\n    ", values[i], i + 1 < count ? "," : "};\n");
    return name;
}

enum { ANY, SUM, PRODUCT, SIGN, ATOM };
enum { LONGEST_INLINE = 12 }; /* operations */

typedef struct {
    int uses, inline_size;
    int variable; /* from 1; 0 while it has none */
    bool needs_variable;
} usage;

typedef struct {
    const rdc_coder *coder;
    usage *usages;
    int variable_count;
} block;

static bool varies(const block *b, const rdc_expr *expr) {
    return expr->reads & b->coder->varying;
}

static int precedence(const rdc_expr *expr) {
    if (expr->op == RDC_ADD || expr->op == RDC_SUBTRACT)
        return SUM;
    if (expr->op == RDC_MULTIPLY || expr->op == RDC_DIVIDE || rdc_is_small_power(expr))
        return PRODUCT;
    return expr->op == RDC_NEGATE || expr->number < 0 ? SIGN : ATOM;
}

static void write_inline(const block *b, rdc_text *out, const rdc_expr *expr, int least);

/* As an argument of a vector function, or as the value of an assignment. */
static void write_widened(const block *b, rdc_text *out, const rdc_expr *expr, bool is_vector) {
    bool widens = is_vector && !varies(b, expr);
    rdc_put(out, widens ? "rd_all(" : "");
    write_inline(b, out, expr, ANY);
    rdc_put(out, widens ? ")" : "");
}

static void write_operation(const block *b, rdc_text *out, const rdc_expr *expr) {
    rdc_op_info info = rdc_describe(expr->op);
    if (rdc_is_small_power(expr)) {
        for (int i = 0; i < (int)expr->operands[1]->number; i++) {
            rdc_put(out, i ? " * " : "");
            write_inline(b, out, expr->operands[0], SIGN);
        }
    } else if (expr->op == RDC_NEGATE) {
        rdc_put(out, "-");
        write_inline(b, out, expr->operands[0], ATOM);
    } else if (!info.c_name) {
        write_inline(b, out, expr->operands[0], precedence(expr));
        rdc_print(out, " %s ", info.name);
        write_inline(b, out, expr->operands[1], precedence(expr) + 1);
    } else {
        bool is_vector = b->coder->is_vector && varies(b, expr);
        rdc_print(out, "%s%s(", info.c_name, is_vector ? "_each" : "");
        for (int i = 0; i < expr->arity; i++) {
            write_widened(b, out, expr->operands[i], is_vector);
            rdc_put(out, i + 1 < expr->arity ? ", " : ")");
        }
    }
}

static void write_inline(const block *b, rdc_text *out, const rdc_expr *expr, int least) {
    int variable = b->usages[expr->position].variable;
    if (variable) {
        rdc_print(out, "t%d", variable);
        return;
    }
    rdc_put(out, precedence(expr) < least ? "(" : "");
    if (expr->arity)
        write_operation(b, out, expr);
    else if (expr->op == RDC_NUMBER)
        rdc_put(out, rdc_c_number(out->arena, expr->number));
    else
        rdc_put(out, b->coder->name(b->coder->data, expr));
    rdc_put(out, precedence(expr) < least ? ")" : "");
}

static void define_if_needed(block *b, const rdc_expr *expr) {
    const rdc_coder *c = b->coder;
    usage *use = &b->usages[expr->position];
    if (!expr->arity)
        return;
    use->inline_size = 1;
    for (int i = 0; i < expr->arity; i++)
        use->inline_size += b->usages[expr->operands[i]->position].inline_size;
    char id[16];
    snprintf(id, sizeof id, "%d", expr->id);
    const char *note = c->notes ? rdc_find(c->notes, id) : NULL;
    if (!note && !use->needs_variable && use->uses < 2 && use->inline_size < LONGEST_INLINE)
        return;
    bool is_each = varies(b, expr);
    rdc_text *out = is_each ? c->each : c->once;
    rdc_print(out, "%*sconst %s t%d = ", is_each ? c->each_indent : c->once_indent, "",
              is_each && c->is_vector ? "rd_value" : "double", ++b->variable_count);
    write_operation(b, out, expr);
    rdc_print(out, ";%s\n", note ? note : "");
    *use = (usage){.variable = b->variable_count};
}

void rdc_write_code(const rdc_coder *coder, const rdc_assignment *assignments, int count) {
    rdc_arena *arena = &coder->graph->context->arena;
    rdc_exprs nodes = rdc_walk(coder->graph, NULL, 0);
    for (int i = 0; i < count; i++)
        nodes = rdc_walk_on(coder->graph, assignments[i].value);
    rdc_spend(coder->graph, 4L * nodes.count);
    block b = {coder, RDC_NEW(arena, usage, nodes.count), 0};
    for (int i = 0; i < count; i++)
        b.usages[assignments[i].value->position].uses++;
    for (int i = 0; i < nodes.count; i++)
        for (int j = 0; j < nodes.items[i]->arity; j++) {
            const rdc_expr *node = nodes.items[i], *operand = node->operands[j];
            bool leaves_loop =
                coder->once != coder->each && varies(&b, node) && !varies(&b, operand);
            b.usages[operand->position].uses++;
            b.usages[operand->position].needs_variable |= leaves_loop || rdc_is_small_power(node);
        }
    for (int i = 0, next = 0; i < count; i++) {
        for (; next <= assignments[i].value->position; next++)
            define_if_needed(&b, nodes.items[next]);
        rdc_print(coder->each, "%*s%s", coder->each_indent, "", assignments[i].before);
        write_widened(&b, coder->each, assignments[i].value, coder->is_vector);
        rdc_print(coder->each, "%s\n", assignments[i].after);
    }
}
