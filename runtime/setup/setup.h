/* Builds a problem: reads the model's data, lays out its domain, and checks that they agree. */
#ifndef RD_SETUP_H
#define RD_SETUP_H

#include "runtime/base/notes.h"
#include "runtime/problem/problem.h"

typedef struct {
    const char *name;
    double value;
} rd_setting;

/* Zero means "as the model says" in every field. */
typedef struct {
    const char *folder; /* that the model's paths are relative to; null for the current one */
    int setting_count;  /* --set */
    const rd_setting *settings;
    bool has_to, has_every; /* --to, --every */
    double to, every;
    double holdout; /* the fraction of the observed times, the latest, to keep out of J */
} rd_setup_options;

/* Every error and warning goes to `notes`. The problem borrows the model and the kernels, and is
 * freed by rd_problem_free. On failure it is null, and the status is RD_BAD_USAGE if an option
 * names nothing in the model, else RD_BAD_INPUT. */
rd_status rd_problem_create(const rd_model *model, const rd_kernels *kernels,
                            const rd_setup_options *options, rd_problem **problem, rd_notes *notes);

#endif
