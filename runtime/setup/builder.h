/* What every part of set-up is given. setup.c runs the parts in order, and each has a header.
 *
 * A part that returns false has left an error in the notes. It reports all that it can find first,
 * and only the parts that need its result are skipped. A part that takes the builder as const sets
 * none of its members, though it may fill in the experiment and the arrays that they point to. */
#ifndef RD_BUILDER_H
#define RD_BUILDER_H

#include "runtime/setup/setup.h"

typedef struct {
    /* For the whole problem. */
    const rd_model *model;
    const rd_setup_options *options;
    const double *parameters;
    rd_notes *notes;
    rd_pool *pool; /* the problem's */
    struct rd_table_cache *tables;

    /* For the experiment at hand. */
    const rd_experiment_spec *spec;
    rd_experiment *experiment;
    const char *context; /* " in experiment NAME", or "" */
    rd_pool *scratch;    /* emptied before the next experiment */

    /* What the parts have found of it so far, in this order. */
    struct rd_source *sources;       /* rd_read_sources: per `data` statement */
    struct rd_binding *bindings;     /* rd_read_sources: per series */
    rd_observation *observations;    /* rd_list_observations */
    struct rd_selection *selections; /* rd_list_observations: per observation */
    double end_time;                 /* rd_build_timeline */
    rd_series *series;               /* rd_build_series */
    rd_series *mended;               /* rd_fill_dead_pixels: null if none were */
} rd_builder;

/* An error has the value false. */
#define rd_refuse(builder, place, ...)                                                             \
    (rd_note_at((builder)->notes, RD_ERROR, place, __VA_ARGS__), false)
#define rd_warn(builder, place, ...) rd_note_at((builder)->notes, RD_WARNING, place, __VA_ARGS__)
#define rd_no_memory(builder) rd_refuse(builder, (rd_place){0}, "out of memory")

static inline const char *rd_plural(size_t count) {
    return count == 1 ? "" : "s";
}

#endif
