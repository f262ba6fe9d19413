/* The last fit of a handle: what its caller reads, and what it takes to resume. Not installed. */
#ifndef RD_API_KEPT_FIT_H
#define RD_API_KEPT_FIT_H

#include "runtime/api/sim.h"
#include "runtime/study/study.h"

struct rd_sim_kept_fit {
    /* What defines it, and so passes to a fit that resumes it. */
    double *start;
    int starts;
    uint64_t seed;
    bool is_literal;
    char *folder; /* the absolute path that it was saved in, or null */

    rd_result result;

    /* From rd_sim_kept_fit_describe. */
    rd_sim_fit_result summary;
    rd_sim_estimate *estimates; /* per unknown number */
    rd_sim_text verdict;
    char *json;

    rd_pool pool;
};

/* Puts a complete result as the caller reads it. */
rd_status rd_sim_kept_fit_describe(rd_sim_kept_fit *fit, const rd_sim *sim, rd_error *error);

#endif
