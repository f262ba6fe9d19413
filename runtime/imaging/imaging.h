/* Fits to real movies, in which a frame is a measurement, the noise is unknown, and the specimen
 * may drift. docs/movies.md has the method.
 *
 * An imaging holds a copy of a problem, with the same values and unknowns. In the copy, inferred
 * images and shifted frames stand in the place of the measured ones, and experiments have
 * weightings. Fits and statistics treat it as any other problem. */
#ifndef RD_IMAGING_H
#define RD_IMAGING_H

#include "runtime/infer/findings.h"
#include "runtime/optimise/fit.h"

typedef struct rd_imaging rd_imaging;

/* Makes a first estimate of the images and the shifts, from the data alone. It borrows the problem.
 * *imaging is null if that observes no image. Free it whatever the status. */
rd_status rd_imaging_create(const rd_problem *problem, const double *values, int threads,
                            rd_imaging **imaging, rd_error *error);
void rd_imaging_free(rd_imaging *imaging);

const rd_problem *rd_imaging_problem(const rd_imaging *imaging);

/* As rd_fit, of that problem, which it changes as it learns. The result's J is the weighted one. */
rd_status rd_imaging_fit(rd_imaging *imaging, const rd_fit_options *options, rd_fit_result *result,
                         rd_error *error);

/* Every member calls this together, and gets what the one with this task has learnt. False when out
 * of memory. */
bool rd_imaging_take_from(rd_imaging *imaging, const rd_team *team, int task);

/* ---- After a fit ---- */

/* *findings gets an entry for each observation, by experiment. They last as long as the imaging. */
rd_status rd_imaging_examine(rd_imaging *imaging, const double *values,
                             const rd_solver_options *solver, const rd_findings **findings,
                             rd_error *error);

/* After that: the variance of influence·residuals over an experiment's weighted residuals, which is
 * Σ influence², or more where there is misfit. The first argument is the imaging. */
double rd_imaging_variance(const void *imaging, int experiment, const double *influence);

typedef struct {
    const char *name;
    bool is_start;                  /* else it is a reference */
    double noise;                   /* the rms of its measurement's */
    const double *measured, *image; /* over the slots of the experiment's grid */
} rd_inferred_image;

/* False if the experiment has no more. */
bool rd_imaging_inferred(const rd_imaging *imaging, int experiment, int index,
                         rd_inferred_image *image);

/* Whether some experiment has a weighting. */
bool rd_imaging_weighs(const rd_imaging *imaging);

/* A model that has been fitted. Its imaging may be null. */
typedef struct {
    const rd_imaging *imaging;
    const rd_problem *problem;
    const double *values;
} rd_fitted;

typedef struct {
    double deviance;   /* twice the rival's negative log-likelihood, less twice the reference's */
    double redundancy; /* by which misfit multiplies the variance of that */
} rd_contrast;

/* Scores a rival on the same data under the reference's noise, and with the reference's freedom in
 * the images. The reference must have been examined. The deviance is NaN if their observations
 * cannot be paired. */
rd_status rd_imaging_contrast(rd_fitted reference, rd_fitted rival, const rd_solver_options *solver,
                              rd_contrast *contrast, rd_error *error);

#endif
