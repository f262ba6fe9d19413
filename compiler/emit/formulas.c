/* Writes an expression as an rd_expr: its operands, a function for its value, and one for its
 * partial derivatives. Definitions are shared by their text, so the same formula over other
 * operands, or in another experiment, adds no code. */
#include <math.h>
#include <string.h>

#include "compiler/emit/emit.h"
#include "compiler/support/limits.h"

enum { PER_POINT = RDC_READS(RDC_SPECIES) | RDC_READS(RDC_COORDINATE) | RDC_READS(RDC_COLUMN) };

/* The name of an earlier definition with this text, or else a new name, and *is_new. */
static const char *name_for(rdc_writer *w, const char *stem, const char *text, bool *is_new) {
    const char *key = rdc_format(w->arena, "%s %s", stem, text), *name = rdc_find(&w->defined, key);
    rdc_spend(&w->model->graph, 20 + (long)strlen(text) / 8);
    *is_new = !name;
    if (!name) {
        name = rdc_format(w->arena, "%s_%d", stem, w->defined.count + 1);
        rdc_insert(w->arena, &w->defined, key, (void *)name);
    }
    return name;
}

const char *rdc_c_table(rdc_writer *w, const char *type, const char *stem, rdc_strings items) {
    if (!items.count)
        return "0";
    rdc_text joined = {.arena = w->arena};
    for (int i = 0; i < items.count; i++) {
        rdc_put(&joined, items.items[i]);
        rdc_put(&joined, ",");
    }
    bool is_new;
    const char *name = name_for(w, stem, rdc_string(&joined), &is_new);
    return is_new ? rdc_c_array(w->out, type, name, items) : name;
}

const char *rdc_c_place(rdc_writer *w, rdc_span span) {
    if (!span.source)
        return "{0}";
    rdc_position at = rdc_locate(span);
    const char *line = rdc_format(w->arena, "line_%d_%d", span.source->index, at.line);
    const char *file = rdc_format(w->arena, "file_%d", span.source->index);
    for (int i = 0; i < 2; i++) {
        const char *name = i ? line : file;
        if (rdc_find(&w->lines, name))
            continue;
        const char *text = i ? rdc_copy(w->arena, span.source->text + at.whole_line.start,
                                        (size_t)(at.whole_line.end - at.whole_line.start))
                             : span.source->path;
        rdc_insert(w->arena, &w->lines, name, w);
        rdc_print(w->out, "static const char %s[] = %s;\n", name, rdc_c_string(w->arena, text));
    }
    return rdc_format(w->arena, "{%s, %d, %d, %s}", file, at.line, at.column, line);
}

typedef struct {
    rdc_writer *writer;
    rdc_exprs leaves;
    rdc_map slots; /* node ids to places in `leaves` */
} operands;

static int slot_of(const operands *o, const rdc_expr *leaf) {
    char id[16];
    snprintf(id, sizeof id, "%d", leaf->id);
    return rdc_find_index(&o->slots, id);
}

static const char *name_leaf(const void *data, const rdc_expr *leaf) {
    const operands *o = data;
    return rdc_format(o->writer->arena, "a[%d][%s]", slot_of(o, leaf),
                      leaf->reads & PER_POINT ? "p" : "0");
}

static operands list_operands(rdc_writer *w, rdc_formula formula) {
    operands o = {.writer = w};
    rdc_exprs nodes = rdc_walk(&w->model->graph, &formula.expr, 1);
    for (int i = 0; i < nodes.count; i++) {
        rdc_expr *node = nodes.items[i];
        if (node->arity || node->op == RDC_NUMBER)
            continue;
        if (o.leaves.count == RDC_MAX_OPERANDS)
            rdc_give_up(w->model->context, formula.span,
                        "this expression reads more than the limit of %d different names",
                        RDC_MAX_OPERANDS);
        rdc_insert_index(w->arena, &o.slots, rdc_format(w->arena, "%d", node->id), o.leaves.count);
        RDC_PUSH(w->arena, o.leaves, node);
    }
    return o;
}

static const char *operand_table(const operands *o) {
    static const char *const kinds[RDC_INPUT] = {[RDC_PARAMETER] = "PARAMETER",
                                                 [RDC_TIME] = "TIME",
                                                 [RDC_SPECIES] = "SPECIES",
                                                 [RDC_COORDINATE] = "COORDINATE",
                                                 [RDC_COLUMN] = "DATA"};
    rdc_writer *w = o->writer;
    rdc_strings items = {0};
    for (int i = 0; i < o->leaves.count; i++) {
        const rdc_expr *leaf = o->leaves.items[i];
        if (leaf->op == RDC_COLUMN && !w->column_slots[leaf->index]) {
            RDC_PUSH(w->arena, w->columns, leaf->index);
            w->column_slots[leaf->index] = w->columns.count;
        }
        int index = leaf->op == RDC_COLUMN ? w->column_slots[leaf->index] - 1 : leaf->index;
        RDC_PUSH(w->arena, items,
                 rdc_format(w->arena, "{RD_OPERAND_%s, %d}", kinds[leaf->op], index));
    }
    return rdc_c_table(w, "const rd_operand", "operands", items);
}

static void write_loop(const operands *o, rdc_text *out, int indent,
                       const rdc_assignment *assignments, int count) {
    rdc_text each = {.arena = out->arena};
    rdc_coder coder = {.graph = &o->writer->model->graph,
                       .name = name_leaf,
                       .data = o,
                       .varying = PER_POINT,
                       .once = out,
                       .each = &each,
                       .once_indent = indent,
                       .each_indent = indent + 4};
    rdc_write_code(&coder, assignments, count);
    rdc_print(out, "%*sfor (int p = 0; p < n; p++) {\n%s%*s}\n", indent, "", rdc_string(&each),
              indent, "");
}

static const char *define_function(rdc_writer *w, const char *stem, const char *first,
                                   const char *body) {
    bool is_new;
    const char *name = name_for(w, stem, body, &is_new);
    if (is_new)
        rdc_print(w->out, "static void %s(%sint n, const double *const *a, double *out) {\n%s}\n",
                  name, first, body);
    return name;
}

static const char *value_function(const operands *o, rdc_expr *expr) {
    rdc_text body = {.arena = o->writer->arena};
    write_loop(o, &body, 4, &(rdc_assignment){"out[p] = ", expr, ";"}, 1);
    return define_function(o->writer, "value", "", rdc_string(&body));
}

/* Whether a loop for each derivative would repeat too much of what they share. */
static bool shares_much(rdc_graph *graph, rdc_partials partials) {
    long apart = 0, together = rdc_walk(graph, NULL, 0).count;
    for (int i = 0; i < partials.count; i++)
        together = rdc_walk_on(graph, partials.items[i].value).count;
    for (int i = 0; i < partials.count && apart <= 2000 + 4 * together; i++)
        apart += rdc_walk(graph, &partials.items[i].value, 1).count;
    return apart > 2000 + 4 * together;
}

static const char *partial_function(const operands *o, rdc_expr *expr) {
    const unsigned by = RDC_READS(RDC_PARAMETER) | RDC_READS(RDC_SPECIES) | RDC_READS(RDC_COLUMN);
    rdc_writer *w = o->writer;
    if (!(expr->reads & by))
        return "0";
    rdc_partials partials = rdc_gradient(&w->model->graph, &expr, NULL, 1, by);
    rdc_text body = {.arena = w->arena};
    rdc_assignments joint = {0};
    bool is_joint = shares_much(&w->model->graph, partials);
    for (int i = 0; i < partials.count; i++) {
        int slot = slot_of(o, partials.items[i].leaf);
        if (is_joint) {
            RDC_PUSH(w->arena, joint,
                     (rdc_assignment){rdc_format(w->arena, "if (i == %d) out[p] = ", slot),
                                      partials.items[i].value, ";"});
            continue;
        }
        rdc_print(&body, "    if (i == %d) {\n", slot);
        write_loop(o, &body, 8, &(rdc_assignment){"out[p] = ", partials.items[i].value, ";"}, 1);
        rdc_put(&body, "        return;\n    }\n");
    }
    rdc_put(&body, "    for (int p = 0; p < n; p++)\n        out[p] = 0.0;\n");
    if (is_joint)
        write_loop(o, &body, 4, joint.items, joint.count);
    return define_function(w, "partial", "int i, ", rdc_string(&body));
}

const char *rdc_c_formula(rdc_writer *w, rdc_formula formula, const char *text) {
    rdc_expr *expr = formula.expr;
    if (!expr)
        return "0";
    w->model->graph.span = formula.span;
    operands o = list_operands(w, formula);
    bool is_trivial = !expr->arity && isfinite(expr->number);
    const char *table = operand_table(&o);
    const char *value = is_trivial ? "0" : value_function(&o, expr);
    const char *partial = is_trivial ? "0" : partial_function(&o, expr);
    const char *place = rdc_c_place(w, formula.span);
    if (!text)
        text = expr->op == RDC_PARAMETER ? rdc_leaf_name(w->model, expr)
                                         : rdc_excerpt(w->model->context, formula.span);
    const char *fields = rdc_format(w->arena, "%d, %s, %s, %s, %s, %s, %s", o.leaves.count, table,
                                    rdc_c_number(w->arena, is_trivial ? expr->number : 0), value,
                                    partial, rdc_c_string(w->arena, text), place);
    bool is_new;
    const char *name = name_for(w, "expr", fields, &is_new);
    if (is_new)
        rdc_print(w->out, "static const rd_expr %s = {%s};\n", name, fields);
    return rdc_format(w->arena, "&%s", name);
}
