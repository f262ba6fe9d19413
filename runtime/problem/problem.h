/* A model joined to its data and its domain: all that the numerical code reads. Once built, it is
 * never changed by a solver, so threads share it. */
#ifndef RD_PROBLEM_H
#define RD_PROBLEM_H

#include "runtime/abi.h"
#include "runtime/geometry/grid.h"
#include "runtime/state/unknowns.h"

/* A data operand on the grid: linear in time between frames, and constant beyond them. At a jump
 * it has the later value. */
typedef struct {
    int frame_count;    /* 0 if no expression reads this operand in the cells */
    const double *time; /* in order; two frames with one time are a jump */
    bool is_held;       /* each frame lasts until the next, and then jumps to it */
    bool is_uniform;    /* one value a frame, in `wide`; else one per slot */
    const float *narrow;
    const double *wide; /* used where it is not null */
    /* If it is unknown, it has one frame, which lies among the values from this index on. */
    bool is_unknown;
    size_t first_value;
} rd_series;

/* What is known of an image beyond its series. */
typedef struct {
    const rd_data_spec *spec; /* null if the operand is no image */
    /* A box of the lattice around the domain, for an image that is observed or saturated, and else
     * null. It has the series' frames, with x running fastest. */
    int origin[3], size[3];
    const float *pixels;
    const bool *is_saturated; /* laid out alike; null if none is */
    double limit;             /* of the camera */
} rd_picture;

/* The rows of a table, as an observation compares them; each replicate of a column is a row. A row
 * reads the model through a probe: the weighted mean over some cells. */
typedef struct {
    int row_count;
    const int *frame_start;       /* frame f has the rows from frame_start[f] to frame_start[f+1] */
    const double *const *columns; /* per data operand: its value in each row, or null */
    bool has_times, has_positions;
    const double *position[3]; /* per row; null on axes that the table lacks */

    /* What set-up has left of `where`: a choice among rows, or among the cells that they read. */
    const rd_expr *row_condition, *cell_condition;

    /* The table's columns that the model's side reads, such as a dose. */
    int covariate_count;
    const struct rd_covariate {
        const char *name;
        const double *values; /* per row */
    } * covariates;

    /* A curve is what one well, cell or position gives over time. These have an entry per row. */
    int curve_count;
    const int *curve;
    const int *earlier; /* the row before it on its curve, or −1 */
    const int *beside; /* the row before it along the positions or, with no times, the covariates */

    const char *path, *line_word; /* for messages: "line" or "column" */
    const int *line;              /* per row */

    const int *probe; /* per row */
    int probe_count;
    const int *probe_start; /* probe p has the terms from probe_start[p] to probe_start[p+1] */
    const int *term_slot;
    const double *term_weight;
} rd_rows;

/* One comparison of data and model. `observe TABLE` gives one for each column. */
typedef struct {
    rd_observation_spec spec; /* with data and model always set */
    int frame_count;
    const double *time;  /* increasing, from the start time to the end time */
    int fitted_count;    /* the frames from here on are held out */
    const rd_rows *rows; /* null for an image, whose points are the slots of the grid */
} rd_observation;

typedef struct {
    const rd_experiment_spec *spec;
    rd_grid grid;
    double start_time;
    int time_count;
    const double *time; /* of output: increasing, and the start time first */
    int series_count;   /* the spec's columns, then those that `observe TABLE` adds */
    const rd_series *series;
    /* The same for initial values, inputs and events, which need a value in every cell: with lone
     * missing pixels filled in. Null if none were. */
    const rd_series *mended;
    /* The same for initial values alone, and for the two sides of observations, where a fit has
     * put inferred images in the place of measured ones. Null where it has not. */
    const rd_series *starting, *compared;
    const rd_picture *pictures; /* per series */

    /* Null, or how a fit turns this experiment's residuals into independent ones of variance 1. It
     * adds so many after those of the observations. */
    const struct rd_weighting *weighting;
    size_t added_residuals;
    int observation_count;
    const rd_observation *observations;
    const int *field; /* per species: its index in rd_problem.fields, or −1 */
} rd_experiment;

/* A field that is unknown in every cell. A named one counts as a further species (field.h). */
typedef struct {
    int experiment, species; /* a shared field names the first experiment that has it */
    size_t offset;           /* of its first value */
    int value_count;         /* one for each slot of its region */
    double lower, upper, smooth;
} rd_field;

/* The values of a problem are one array: every parameter of the model, known or not, and then the
 * slots of each field. Gradients have the same layout. */
typedef struct {
    const rd_model *model;
    const rd_kernels *kernels;
    int experiment_count;
    const rd_experiment *experiments;
    int field_count;
    const rd_field *fields;
    size_t value_count;
    const double *start; /* the values as the model and --set give them */
    int unknown_count;   /* unknown parameters that some experiment uses */
    const int *unknowns; /* their indices, increasing */
    rd_unknowns blocks;  /* those parameters and the fields, in the same order */
    rd_pool pool;
} rd_problem;

static inline const rd_unknowns *rd_unknowns_of(const rd_problem *problem) {
    return &problem->blocks;
}

/* initial[A] or u0, after its experiment's name if it is that one's own. Null when out of memory.
 */
const char *rd_field_name(const rd_problem *problem, int index, rd_pool *pool);

/* Fills in the blocks, as the last step of building a problem. False when out of memory. */
bool rd_describe_unknowns(rd_problem *problem);

/* The same problem on grids of half the resolution, for a cheap first look. It borrows from `fine`,
 * which must outlive it. Null when out of memory. */
rd_problem *rd_problem_coarsen(const rd_problem *fine);

/* Frees the experiments' grids, and the pool, which holds the problem itself. */
void rd_problem_free(rd_problem *problem);

static inline bool rd_has_domain(const rd_experiment *experiment) {
    return experiment->grid.lattice.dims > 0;
}

/* Whether some experiment has a domain. */
static inline bool rd_has_space(const rd_problem *problem) {
    for (int e = 0; e < problem->experiment_count; e++)
        if (rd_has_domain(&problem->experiments[e]))
            return true;
    return false;
}

/* Times this close count as the same moment, so that 3 × 0.1 meets 0.3. */
static inline bool rd_same_time(double a, double b) {
    double gap = a > b ? a - b : b - a;
    return gap <= 1e-12 * ((a < 0 ? -a : a) + (b < 0 ? -b : b));
}

#endif
