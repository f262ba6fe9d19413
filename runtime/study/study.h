/* The studies: each takes a loaded model and options, and returns a result in memory. The command
 * line and the C library are their clients.
 *
 * A study knows nothing of its process. It reports progress and warnings to the listener, stops
 * when the flag `solver.interrupt` is set, and writes files only if it is given a destination.
 *
 * With a team, every member calls a fit, a profile or a comparison together. Only the leader, rank
 * 0, writes files and gets the whole result. */
#ifndef RD_STUDY_H
#define RD_STUDY_H

#include "runtime/imaging/imaging.h"
#include "runtime/results/destination.h"
#include "runtime/stats/verdict.h"
#include "runtime/study/model.h"

typedef struct rd_result rd_result;

/* Zero means the default, or none, in every field but the seed. All is borrowed for the call. */
typedef struct {
    rd_solver_options solver;
    rd_backend backend;
    uint64_t seed;        /* of the random starts, the added noise and the check's directions */
    const double *values; /* to solve at or to start from, in place of the model's own */
    const rd_team *team;
    rd_listener listener;

    /* Frames are not held in memory. Those of the solve that makes the result go to both of these
     * as they come. The destination is opened once the options have been found right. */
    const rd_sink *sink;
    rd_destination *destination;
    json_t *command_line; /* for the result to record */

    /* simulate */
    double noise; /* a standard deviation, added to the outputs that the destination gets */

    /* gradient */
    bool check; /* compare it with finite differences */

    /* fit, profile and compare */
    int starts;
    long max_evaluations;
    double max_seconds;
    bool is_literal; /* infer no images, learn no noise, and shift no frames */

    /* fit and profile: go on with an earlier fit of the same model, given in one of two ways. */
    const rd_result *earlier;
    const json_t *saved; /* from rd_state_read */

    /* profile: the unknown numbers, by name; all of them if there is none. */
    int profile_count;
    const char *const *profile_names;
} rd_study_options;

/* It borrows the model. Free it whatever the status of its study. */
struct rd_result {
    /* What result.json holds (docs/results.md). Unless the result is complete, this is null, or
     * after a numerical failure says so. */
    json_t *document;
    /* All was computed and written. That is so with RD_OK, and may be so with RD_INTERRUPTED (the
     * best values so far) and RD_NUMERICAL (a gradient that failed its check). */
    bool is_complete;
    bool is_interrupted; /* in a fit or after it */
    rd_notes notes;

    /* Of the last solve. The arrays have the problem's layout, and the gradient may be null. */
    double *values, *gradient;
    rd_outcome outcome;
    rd_residuals residuals;

    /* Of a fit. */
    rd_imaging *imaging; /* null if it observes no image, or is literal */
    rd_fit_result fit;
    rd_changes *changes;
    const rd_findings *findings; /* per group of the residuals, or null */
    rd_uncertainty uncertainty;
    int profile_count;
    rd_profile *profiles;
    rd_grade grade;

    /* Of a comparison: the result of each model, and their indices, best first. */
    int rival_count;
    rd_result *rivals;
    int *ranking;

    rd_pool pool;
};

void rd_result_free(rd_result *result);

/* `error` starts empty, and stays so if the listener has had the reason for a failure. */
typedef rd_status rd_study(rd_study_model *model, const rd_study_options *options,
                           rd_result *result, rd_error *error);
rd_study rd_study_simulate;
rd_study rd_study_gradient;
rd_study rd_study_fit;
rd_study rd_study_profile;

/* Of two models or more. If one has unknown fields and no frames are held out, all are set up anew
 * so that some are. */
rd_status rd_study_compare(rd_study_model *models, int count, const rd_study_options *options,
                           rd_result *result, rd_error *error);

#endif
