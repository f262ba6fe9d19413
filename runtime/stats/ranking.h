/* Ranks models that were fitted to the same data. */
#ifndef RD_RANKING_H
#define RD_RANKING_H

#include "runtime/stats/verdict.h"

typedef struct {
    const char *name;
    rd_evidence evidence;
    rd_grade grade;
    /* Where movies are weighted, all rivals are scored under one weighting. These are then twice
     * its negative log-likelihood, and the factor by which misfit multiplies the variance of a
     * difference in that. Else they are NaN. */
    double deviance, redundancy;

    /* From rd_rank. NaN where they do not apply. */
    double aic, bic, holdout_rms;
} rd_rival;

/* Refuses two models that do not compare the same values, at the same times, with the same weights.
 */
rd_status rd_check_same_data(const rd_residuals *a, const char *a_name, const rd_residuals *b,
                             const char *b_name, rd_error *error);

typedef struct {
    bool is_by_holdout; /* else by BIC */
    bool is_decisive;   /* the lead of the first over the second means something */
} rd_ranking;

/* Fills `order` with the indices of the rivals, two or more, best first, and says what the order
 * means. If some rival has unknown fields, frames must have been held out. */
rd_ranking rd_rank(rd_rival *rivals, int count, int *order, rd_notes *verdict);

#endif
