/* An imaging as its own files see it. Within imaging/ only. */
#ifndef RD_IMAGING_INTERNAL_H
#define RD_IMAGING_INTERNAL_H

#include "runtime/imaging/imaging.h"
#include "runtime/imaging/specimen.h"

struct rd_imaging {
    rd_problem problem;
    rd_experiment *experiments;
    rd_specimen *specimens; /* per experiment */
    rd_pool pool;
};

/* Gives each experiment the weighting that has been learnt for it. False when out of memory. */
bool rd_imaging_install(rd_imaging *imaging);

/* Work on one specimen, with the threads that it may use. */
typedef rd_status rd_specimen_task(void *context, int experiment, const rd_solver_options *solver,
                                   rd_error *error);

/* Shares the specimens that have movies among the threads, and among a team, which may be null. The
 * failure is that of the first on this process. */
rd_status rd_each_specimen(const rd_imaging *imaging, const rd_solver_options *solver,
                           const rd_team *team, rd_specimen_task *task, void *context,
                           rd_error *error);

#endif
