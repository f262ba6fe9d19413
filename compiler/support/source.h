/* Source files, places in them, and the diagnostics that point there. */
#ifndef RDC_SOURCE_H
#define RDC_SOURCE_H

#include <stdio.h>

#include "compiler/support/arena.h"

typedef struct {
    const char *path; /* as the user would name it */
    const char *text; /* valid UTF-8 with \n line ends */
    int length, index;
    uint64_t hash; /* of the bytes on disk */
    rdc_ints line_starts;
    int known_offset, known_column; /* the last answer of rdc_locate, to count on from */
    bool is_translation; /* of another file, whose author can do nothing about its warnings */
} rdc_source;

/* Bytes [start, end) of a source, which is null for what has no place. */
typedef struct {
    rdc_source *source;
    int start, end;
} rdc_span;

typedef struct {
    int line, column; /* from 1 */
    rdc_span whole_line;
} rdc_position;

typedef struct {
    bool is_error;
    rdc_span span;
    const char *message, *help;
} rdc_diagnostic;

/* What every pass needs: memory, the sources, and somewhere to complain. */
typedef struct {
    rdc_arena arena;
    const char *path; /* of the main source */
    RDC_LIST(rdc_source *) sources;
    size_t source_bytes;
    int token_count;
    RDC_LIST(rdc_diagnostic *) diagnostics;
    rdc_map reported;
    rdc_diagnostic *latest; /* null if it was dropped */
    int error_count, warning_count;
    bool has_given_up;
} rdc_context;

/* All report a failure at `from` and return null. */
rdc_source *rdc_load_source(rdc_context *context, const char *path, rdc_span from);
rdc_source *rdc_add_source(rdc_context *context, const char *path, const char *bytes, size_t length,
                           rdc_span from);
/* With SBML's larger limit on its size. */
rdc_source *rdc_load_xml(rdc_context *context, const char *path, rdc_span from);
/* Text made from the latest file. It is not a file itself, and so not among the sources. */
rdc_source *rdc_add_translation(rdc_context *context, const char *name, const char *text,
                                rdc_span from);

rdc_position rdc_locate(rdc_span span);
rdc_span rdc_join(rdc_span first, rdc_span last);
/* "FILE:LINE" */
const char *rdc_where(rdc_context *context, rdc_span span);
/* The text on one line, without comments, cut short if it is very long. */
const char *rdc_excerpt(rdc_context *context, rdc_span span);

/* A repeat of an earlier diagnostic is dropped. */
void rdc_error(rdc_context *context, rdc_span span, const char *format, ...) RD_PRINTF(3, 4);
void rdc_warn(rdc_context *context, rdc_span span, const char *format, ...) RD_PRINTF(3, 4);
/* Adds a suggested fix to the latest diagnostic. */
void rdc_help(rdc_context *context, const char *format, ...) RD_PRINTF(2, 3);
/* Reports a limit that is passed, and leaves by the arena's escape. */
_Noreturn void rdc_give_up(rdc_context *context, rdc_span span, const char *format, ...)
    RD_PRINTF(3, 4);
void rdc_write_diagnostics(const rdc_context *context, FILE *stream);

/* Finds the candidate that a misspelt name most likely meant. Starts as {.wanted = name}. */
typedef struct {
    const char *wanted, *best;
    int distance;
} rdc_nearest;

void rdc_consider(rdc_nearest *nearest, const char *candidate);
void rdc_consider_keys(rdc_nearest *nearest, const rdc_map *map);

/* A text in a form that a source can hold: with an escape for each byte that is not UTF-8, or that
 * reading the source would refuse, drop or take for the end of a line. */
const char *rdc_escape(rdc_arena *arena, const char *text);

/* A path written in `source`, as seen from the current folder. Escapes are undone. */
const char *rdc_path_in(rdc_arena *arena, const char *source, const char *written);
/* A path from the current folder, as seen from `folder`. */
const char *rdc_path_from(rdc_arena *arena, const char *folder, const char *path);
const char *rdc_base_name(const char *path);

#endif
