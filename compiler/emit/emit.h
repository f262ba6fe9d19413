/* Writes the generated file: an origin comment, runtime/abi.h, a fixed prelude, the kernels, and
 * the tables. Text from the model reaches it only through rdc_c_string, rdc_c_comment and the
 * origin's percent-encoding, so it never becomes a token. */
#ifndef RDC_EMIT_H
#define RDC_EMIT_H

#include "compiler/analysis/network.h"

/* Everything after the origin comment that does not depend on where the file lies. */
const char *rdc_emit_kernels(rdc_model *model, const rdc_network *network);
/* May give up at a limit. */
const char *rdc_emit_tables(rdc_model *model, const rdc_network *network, const char *folder);
const char *rdc_emit_origin(const rdc_model *model, const char *folder);
/* See rdc_members_hash. */
uint64_t rdc_hash_members(const rdc_model *model);

/* ---- code.c: expressions as C ---- */

/* Null gives "0". */
const char *rdc_c_string(rdc_arena *arena, const char *text);
const char *rdc_c_comment(rdc_arena *arena, const char *text);
const char *rdc_c_number(rdc_arena *arena, double value);
/* Defines a static array, and returns its name; or returns "0" if it would be empty. */
const char *rdc_c_array(rdc_text *out, const char *type, const char *name, rdc_strings items);
const char *rdc_c_ints(rdc_text *out, const char *name, const int *values, int count);

typedef struct {
    const char *before; /* "out[3] = " */
    rdc_expr *value;
    const char *after; /* ";", and perhaps a comment */
} rdc_assignment;

typedef RDC_LIST(rdc_assignment) rdc_assignments;

typedef struct {
    rdc_graph *graph;
    rdc_leaf_namer *name;
    const void *data;
    unsigned varying;      /* the kinds of leaf that differ from point to point */
    bool is_vector;        /* what varies is an rd_value */
    const rdc_map *notes;  /* null, or node ids to comments; such nodes get a variable */
    rdc_text *once, *each; /* for what is the same at all points, and the rest; may be one text */
    int once_indent, each_indent;
} rdc_coder;

/* Writes the assignments in order. What is used twice is computed once. */
void rdc_write_code(const rdc_coder *coder, const rdc_assignment *assignments, int count);

/* ---- kernels.c, lu.c ---- */

/* A kernel is a loop over lanes around pieces that are short enough to compile quickly. */
typedef struct {
    const char *name;
    /* Separated by spaces. k is the plain array, and a name in capitals is written to. */
    const char *parameters;
    rdc_strings pieces;
} rdc_kernel;

/* In operations. A C compiler's time grows faster than a function's length. */
enum { RDC_PIECE_SIZE = 400 };

void rdc_write_kernel(rdc_text *out, const rdc_kernel *kernel);
void rdc_write_lu(rdc_text *out, const rdc_model *model, const rdc_network *network);

/* ---- formulas.c: rd_expr objects and places ---- */

typedef struct {
    rdc_model *model;
    rdc_arena *arena;
    rdc_text *out;
    rdc_map defined; /* the text of each definition, to its name */
    rdc_map lines;
    int experiment;
    rdc_ints columns;  /* of the model, in the order of the experiment's table */
    int *column_slots; /* per column of the model, 1 + its place in `columns` */
} rdc_writer;

/* Initialisers. Each may first append definitions to the writer's text. */
const char *rdc_c_place(rdc_writer *writer, rdc_span span);
/* `text` is null for the source's own. */
const char *rdc_c_formula(rdc_writer *writer, rdc_formula formula, const char *text);
/* An array, shared with any earlier one that is equal. */
const char *rdc_c_table(rdc_writer *writer, const char *type, const char *stem, rdc_strings items);

#endif
