/* What the residuals of each observation look like: their size, and how far neighbours agree. */
#ifndef RD_RESIDUALS_H
#define RD_RESIDUALS_H

#include <stdint.h>

#include "runtime/infer/objective.h"
#include "runtime/infer/observed.h"

/* Sums over compared points. A point's weight is its measure (its part of a cell, and for
 * `objective integral` a volume and a time) over the square of its stated noise. A residual is
 * standardised if it is divided by that noise. */
typedef struct {
    long points;
    double data, model, data_squares;
    double squares;          /* of model − data */
    double standard_squares; /* of the standardised residuals */
    double measure;
    rd_pairs space, time; /* of standardised residuals; `time` pairs a frame with the one before */
    uint64_t data_hash, weight_hash; /* the same in whatever order the points come */
} rd_sums;

typedef struct {
    double model, residual; /* the residual is NaN if the row is left out */
} rd_row_fit;

/* The residuals of one observation. */
typedef struct {
    rd_observed observed;
    rd_sums *frames;
    rd_row_fit *rows; /* with the measures, of the fitted rows of a table with no stated noise */
    int tile_count;
    rd_tile *tiles; /* of standardised residuals, per frame and tile */
} rd_residual_group;

typedef struct {
    const rd_problem *problem;
    int group_count;
    rd_residual_group *groups; /* by experiment, then observation */
    int *first_group;          /* per experiment, and then the end */
    double *noise;             /* scratch */
    float *measures;           /* if asked for: of each residual, laid out as rd_linearise's */
    rd_pool pool;
} rd_residuals;

/* Free it whatever the status. */
rd_status rd_residuals_create(rd_residuals *residuals, const rd_problem *problem,
                              bool keep_measures, rd_error *error);
void rd_residuals_free(rd_residuals *residuals);
rd_sink rd_residuals_sink(rd_residuals *residuals);

/* Where a group's residuals begin and end among the problem's, the left-out ones included. */
static inline size_t rd_group_begin(const rd_residual_group *group) {
    return group->observed.frame_start[0];
}

static inline size_t rd_group_end(const rd_residual_group *group) {
    return group->observed.frame_start[group->observed.fitted_count];
}

/* Over the frames from `first` up to `end`. */
rd_sums rd_group_sums(const rd_residual_group *group, int first, int end);
rd_sums rd_group_fitted(const rd_residual_group *group);
/* Over the fitted frames of every group, and over the held-out ones too. */
rd_sums rd_residuals_fitted(const rd_residuals *residuals);
rd_sums rd_residuals_all(const rd_residuals *residuals);

/* The sum of the squares of the data about their mean. */
double rd_data_variation(rd_sums sums);

/* NaN if there are too few pairs to tell. */
double rd_correlation(rd_pairs pairs);
/* Whether the correlation is both beyond chance and large enough to matter. Here and below,
 * chance allows for the number of groups that are tested. */
bool rd_is_correlated(rd_pairs pairs, int tests);

/* How many times too much the residuals vary when summed over tiles and runs of frames; 1 if that
 * is within chance. This sees a faint but wide pattern, which hardly correlates neighbours. */
double rd_group_clumping(const rd_residual_group *group, int tests);

#endif
