/* One experiment with movies, and all that a fit learns about them. Within imaging/ only.
 *
 * A field here has a value for each slot of the experiment's grid. */
#ifndef RD_SPECIMEN_H
#define RD_SPECIMEN_H

#include "runtime/base/error.h"
#include "runtime/base/team.h"
#include "runtime/infer/findings.h"
#include "runtime/observe/weighting.h"
#include "runtime/problem/problem.h"

/* All are doubles, so that a team can merge it. */
typedef struct {
    rd_learnt_noise learnt;
    rd_noise_filters filters;
    double allowance; /* the factor on the variance that the filters assume */
    double excess;    /* of the noise over the stated one */
} rd_movie_noise;

/* An observation of an image. */
typedef struct rd_movie {
    const rd_observation *observation;
    int operand, series; /* of the image whose frames are compared, on the data's side */
    int first_frame;     /* the series' frame that is the observation's first */
    double rough_noise;  /* a standard deviation, from the data alone */
    double contrast;     /* the range of its values */
    bool is_noise_free, is_shifted;
    const struct rd_movie
        *twin; /* an earlier one of the same image, whose shifts it has; or null */
    rd_stretch *stretch;
    rd_movie_noise *noise;
    double *shifts;               /* three for each of the observation's frames, in pixels */
    double *is_chosen;            /* a field: 1 where some frame counts */
    double *has_points;           /* per fitted frame: 1 if some cell counts */
    struct rd_spectrum *spectrum; /* of its residuals; null until they are first analysed */
    struct rd_discord *discord;   /* likewise */
} rd_movie;

/* An image that an initial value or an observation reads, whose truth is inferred. */
typedef struct {
    int series;
    bool is_start;
    const rd_movie *camera; /* whose noise it shares, up to a factor */
    int frame;              /* of the camera's observation that has these very pixels, or −1 */
    bool is_pinned;         /* the model's frame at that time must agree with it */
    bool follows_signal;    /* its noise grows with its values as the camera's does */
    /* Null, or an initial value in which it stands with other inferred images. It is that value
     * which is smooth, as movie / prebleach is where neither image is. */
    const rd_expr *through;
    int through_operand;
    rd_stretch *stretch;
    double *measured;     /* fields: NaN where it is missing or saturated, */
    double *image;        /* and the present estimate */
    double *noise_factor; /* its variance over the camera's */
    double *overlap;
    struct rd_spectrum *spectrum;
} rd_latent;

typedef struct {
    const rd_problem *problem;
    rd_experiment *experiment;
    const rd_grid *grid;
    int slots;
    rd_series *starting, *compared;
    double **frames; /* per series: null, or what the compared one holds in place of the file's */

    int movie_count, latent_count;
    rd_movie *movies;
    rd_latent *latents;

    bool is_weighted; /* else it is only examined */
    rd_weighting weighting;
    double *added;
    int column_count; /* of the unknown numbers that the inferred images are refitted for */
    size_t *columns;

    struct rd_specimen_state {
        double rounds;
        double has_failed; /* in a derivative, so that it is fitted without its weighting */
        double inflation;  /* of the unknowns' variance, by misfit */
    } * state;

    /* A field for each latent, kept by the process that learns this specimen: the images fitted
     * with no prior, a draw of their noise, how they follow each column, and the change in them
     * that gives each vector of the weighting's basis. */
    double *free_images, *noise_draw, *responses, *basis_images;

    struct rd_shared_array *shared;
    rd_pool pool;
} rd_specimen;

/* Points the experiment, which is a copy, to series of the specimen's. With no movies there is
 * nothing to learn, and it is left as it is. False when out of memory; free it either way. */
bool rd_specimen_create(rd_specimen *specimen, const rd_problem *problem,
                        rd_experiment *experiment);
void rd_specimen_free(rd_specimen *specimen);

/* Zeros from the specimen's pool, that rd_specimen_take_from sends. */
double *rd_shared_doubles(rd_specimen *specimen, size_t count);
#define RD_SHARED(specimen, type)                                                                  \
    ((type *)rd_shared_doubles(specimen, sizeof(type) / sizeof(double)))

/* Every member calls this together, and gets what the one with this task has learnt. */
void rd_specimen_take_from(rd_specimen *specimen, const rd_team *team, int task);

/* One frame of a series, as a field. */
void rd_read_frame(const rd_series *series, int frame, int slots, double *out);

/* Whether two operands are the same image. */
static inline bool rd_same_image(const rd_experiment *experiment, int a, int b) {
    return experiment->pictures[a].spec &&
           experiment->pictures[a].spec == experiment->pictures[b].spec;
}

/* Whether a cell of a frame of a series is saturated in the file. */
bool rd_is_saturated(const rd_specimen *specimen, int series, int frame, int slot);

#endif
