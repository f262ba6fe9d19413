/* What the stages of set-up share. setup.c runs them in the order of this file.
 *
 * A stage that returns false has left an error in the notes. It reports all that it can find first,
 * and only the stages that need its result are skipped. */
#ifndef RD_BUILDER_H
#define RD_BUILDER_H

#include <math.h>

#include "runtime/io/image.h"
#include "runtime/io/table.h"
#include "runtime/problem/expression.h"
#include "runtime/problem/visit.h"
#include "runtime/setup/setup.h"

/* The file of one `data` statement. */
typedef struct {
    const rd_data_spec *spec;
    bool is_used, is_table;
    rd_image image;
    rd_table table;     /* borrowed from the builder's shelf */
    int frame_column;   /* that gives the rows their times, with `every` or `times`; or −1 */
    const double *time; /* per frame or row; null for a still or a table that has none */
    const double *position[3]; /* per row; null on axes that the table or the domain lacks */
} rd_source;

/* What a data operand stands for. */
typedef struct {
    rd_source *source;
    bool in_cells; /* some expression reads it in the cells, so it needs a series */
    rd_place place;
    /* The rest is for a table. Replicate r is the column r places to the right. */
    int column, replicate_count;
    rd_column_reading reading;
    const double **values; /* per replicate and row */
} rd_binding;

/* The rows of a table that an observation compares, in order of time. */
typedef struct {
    int count;
    struct rd_selected {
        int row, replicate;
    } * rows;
    bool has_applied_where;
} rd_selection;

/* The tables that have been read. One that serves experiment after experiment is read once. */
typedef struct rd_shelved {
    struct rd_shelved *next;
    bool has_given_times; /* by `every` or `times`, which may change the order of its rows */
    const rd_experiment_spec *last_user;
    rd_table table;
    char path[];
} rd_shelved;

/* The work on one experiment. */
typedef struct {
    const rd_model *model;
    const rd_setup_options *options;
    rd_notes *notes;
    const double *parameters;
    rd_pool *pool; /* the problem's */
    rd_pool scratch;
    rd_shelved *shelf;
    struct {
        struct rd_tried_condition *first, *last;
        rd_pool pool;
    } conditions;

    const rd_experiment_spec *spec;
    rd_experiment *experiment;
    const char *context; /* " in experiment NAME", or "" */
    rd_source *sources;
    rd_binding *bindings; /* per series */
    rd_series *series;
    rd_observation *observations;
    rd_selection *selections; /* per observation */
    double end_time;
} rd_builder;

/* An error has the value false. */
#define rd_refuse(builder, place, ...)                                                             \
    (rd_note_at((builder)->notes, RD_ERROR, place, __VA_ARGS__), false)
#define rd_warn(builder, place, ...) rd_note_at((builder)->notes, RD_WARNING, place, __VA_ARGS__)
#define rd_no_memory(builder) rd_refuse(builder, (rd_place){0}, "out of memory")

static inline const char *rd_plural(size_t count) {
    return count == 1 ? "" : "s";
}

/* qsort's order of doubles. */
static inline int rd_compare_doubles(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

/* The order of structures that begin with a position: by x, then y, then z. */
static inline int rd_compare_positions(const void *a, const void *b) {
    int order = 0;
    for (int axis = 0; axis < 3 && order == 0; axis++)
        order = rd_compare_doubles((const double *)a + axis, (const double *)b + axis);
    return order;
}

/* ---- uses.c: who reads what ---- */

/* The source of the expression's operand, or null if that is not data. */
rd_source *rd_operand_source(const rd_builder *builder, const rd_expr *expr, int operand);

/* The first image that is observed, else the first that is used, else the first; or null. */
const rd_source *rd_main_image(const rd_builder *builder);

void rd_mark_cell_data(rd_builder *builder);
bool rd_check_coordinates(rd_builder *builder, int dims);

/* ---- values.c: the parameters ---- */

/* Fills in the value of each parameter: NaN if it is missing. */
rd_status rd_apply_settings(rd_builder *builder, double *parameters);

/* Lists the unknowns in use, and refuses the missing values in use and starts out of bounds. */
bool rd_check_parameters(rd_builder *builder, rd_problem *problem);
bool rd_check_constants(rd_builder *builder);

/* ---- sources.c: the files ---- */

/* Null when out of memory. */
const char *rd_resolve_path(rd_builder *builder, const char *path);
bool rd_is_spatial(rd_builder *builder, const rd_experiment_spec *spec);
bool rd_read_sources(rd_builder *builder);
void rd_free_sources(rd_builder *builder);

/* Times for `count` frames or rows, from the options or else at this interval, if it is known. */
bool rd_assign_times(rd_builder *builder, rd_source *source, int count, double interval);

/* ---- tables.c, columns.c: the tables ---- */

bool rd_read_table_source(rd_builder *builder, rd_source *source, const char *path);

/* Frees the tables that this experiment did not use; with null, all of them. */
void rd_clear_shelf(rd_builder *builder, const rd_experiment_spec *user);

/* Gives the rows of each table their times. With times of day, this moves the start of the run. */
bool rd_time_tables(rd_builder *builder);

/* Settles which columns of the tables are positions, and which one each operand means. */
bool rd_bind_columns(rd_builder *builder, int dims);

/* Fills in a binding whose source, column and reading are set. `text` is what it matches. */
bool rd_bind_values(rd_builder *builder, rd_binding *binding, const char *text);

/* Refuses a cell that is read as a number and holds text. */
bool rd_check_cell(rd_builder *builder, const rd_binding *binding, int row, int replicate);

bool rd_is_value_column(const rd_source *source, int column);
bool rd_has_positions(const rd_source *source);

/* A column with no replicates stands for all of them. A replicate that another lacks is missing. */
static inline double rd_binding_value(const rd_binding *binding, int row, int replicate) {
    if (binding->replicate_count == 1)
        return binding->values[0][row];
    return replicate < binding->replicate_count ? binding->values[replicate][row] : NAN;
}

/* ---- lattice.c, domain.c, threshold.c: space ---- */

/* `mask` is null unless the domain has one. */
bool rd_choose_lattice(rd_builder *builder, const rd_image *mask, rd_lattice *lattice);

/* Without `has_values`, checks the files and the lattice only, and builds no grid. */
bool rd_build_domain(rd_builder *builder, bool has_values);

/* Each takes `inside` per pixel. */
bool rd_threshold_domain(rd_builder *builder, const rd_lattice *lattice, unsigned char *inside);
void rd_check_mask_polarity(rd_builder *builder, const rd_lattice *lattice,
                            const unsigned char *inside);

/* ---- limits.c ---- */

enum {
    RD_MOST_PIXELS = 1 << 28, /* of a lattice */
    RD_MOST_FRAMES = 1000000, /* of a movie, and intervals of output */
};

/* Refuses a lattice of these sizes of which about `cells` pixels are in the domain, if it is past a
 * limit or its run would not fit in memory. */
bool rd_check_size(rd_builder *builder, const double size[3], double cells);

/* Refuses an allocation that cannot fit. */
bool rd_check_memory(rd_builder *builder, rd_place place, const char *what, double bytes);

/* ---- observations.c, selection.c, rows.c, curves.c, timeline.c: what is compared, and when ----
 */

/* Lists the observations with all their times. A still that has no time gets no frame yet. */
bool rd_list_observations(rd_builder *builder);

/* The source whose table an observation compares, or null for an image. */
const rd_source *rd_observed_table(const rd_builder *builder, const rd_observation_spec *spec);

/* Whether the expression can be evaluated for the table's rows, with no need of the cells. With
 * `alone`, it may read no other table either. */
bool rd_is_of_rows(const rd_builder *builder, const rd_expr *expr, const rd_source *table,
                   bool alone);

/* Whether it compares a table that has no times with something that needs none. */
bool rd_is_timeless(const rd_builder *builder, const rd_observation_spec *spec);

/* Lists the rows that have data and, if `where` reads the table's columns, that meet it. */
bool rd_select_rows(rd_builder *builder, const rd_observation_spec *spec, rd_selection *selection);

/* Sets the end time and the output times, and keeps each observation's frames between the ends. */
bool rd_build_timeline(rd_builder *builder);

/* For a table observation whose frames are settled. */
bool rd_build_rows(rd_builder *builder, int index);

/* Fills in the curves and neighbours of rows that have all else. `chosen` says which they are. */
bool rd_trace_curves(rd_builder *builder, const rd_observation *observation,
                     const struct rd_selected *chosen, rd_rows *rows);

/* These two need the series. The second returns whether it held anything out. */
bool rd_check_observations(rd_builder *builder);
bool rd_hold_out(rd_builder *builder);

/* Rounds to 15 digits, so that 3 × 0.1 is written 0.3. */
double rd_tidy_time(double time);

/* ---- series.c, table_series.c, mend.c, scatter.c: data in the cells ---- */

/* Where a series is wanted. A pixel of −1 is outside the domain, and a null `pixel` means all. */
typedef struct {
    int count;
    const int *pixel;
    const double *centre[3];
} rd_points;

/* The frames that the times from `from` to `to` need, allocated in `pool`. */
bool rd_gather(rd_builder *builder, const rd_binding *binding, const rd_points *points, double from,
               double to, rd_pool *pool, rd_series *series);

/* The same, for the column of a table. */
bool rd_gather_table(rd_builder *builder, const rd_binding *binding, const rd_points *points,
                     double from, double to, rd_pool *pool, rd_series *series);

/* Gathers all that the cells read, and frees the images. */
bool rd_build_series(rd_builder *builder);

/* Narrows the frames to the last at or before `from`, up to the first at or after `to`. Returns how
 * many were dropped at the front. */
int rd_narrow_series(rd_series *series, double from, double to);

/* Fills in lone missing pixels, in copies of the images that set the state. */
bool rd_mend_series(rd_builder *builder);

/* Interpolates `count` rows of a table's column, from `first` on, of which some have a value. */
bool rd_scatter(rd_builder *builder, const rd_binding *binding, int first, int count,
                const rd_points *points, double *out);

/* The last of `count` increasing numbers, `stride` apart, that is at most x; or the first. */
int rd_last_at_most(const double *numbers, size_t stride, int count, double x);

/* ---- initial.c: the start ---- */

bool rd_check_initial_values(rd_builder *builder);
bool rd_check_inputs(rd_builder *builder);

/* Writes the start of a field into its slots. */
void rd_start_field(rd_builder *builder, const rd_field *field, double *slots);

/* ---- conditions.c: conditions that never hold ---- */

/* The first looks at one experiment. The second warns of what held in none of them. */
void rd_try_conditions(rd_builder *builder);
void rd_warn_of_conditions(rd_builder *builder);

#endif
