/* Puts a fit into words: does the model explain the data, and what do the data determine? */
#ifndef RD_VERDICT_H
#define RD_VERDICT_H

#include "runtime/base/notes.h"
#include "runtime/infer/change.h"
#include "runtime/infer/findings.h"
#include "runtime/stats/profile.h"
#include "runtime/stats/uncertainty.h"

/* From the best to the worst. */
typedef enum { RD_CONSISTENT, RD_UNDECIDED, RD_INCONSISTENT } rd_grade;

typedef struct {
    const rd_fit_result *fit;
    const rd_outcome *outcome;
    const rd_residuals *residuals;
    const rd_uncertainty *uncertainty;
    const rd_changes *changes;
    const rd_findings *findings; /* per group; null if the fit took its data literally */
    double tolerance;
    int profile_count;
    const rd_profile *profiles;
} rd_evidence;

static inline bool rd_reached_optimum(const rd_evidence *evidence) {
    return evidence->fit->ending == RD_FIT_OPTIMUM;
}

/* Of one group. */
rd_change_sums rd_group_change(const rd_evidence *evidence, int group);

/* Adds the sentences of the verdict to `verdict`, the most important first, and what makes the
 * numbers less trustworthy to `warnings`. */
rd_grade rd_judge(const rd_evidence *evidence, rd_notes *verdict, rd_notes *warnings);

/* Completes "The fit …" for one that reached no optimum, as in "used up its budget". */
const char *rd_ending_phrase(rd_fit_ending ending);

const char *rd_combination_sentence(const rd_problem *problem, const rd_combination *combination,
                                    rd_pool *pool);

#endif
