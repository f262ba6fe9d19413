/* The parts of result.json that tell how a fit went and what it shows. */
#ifndef RD_DESCRIBE_FIT_H
#define RD_DESCRIBE_FIT_H

#include "runtime/results/json.h"
#include "runtime/stats/verdict.h"

/* Sets `ending`, and the `status` that goes with it. */
void rd_describe_ending(json_t *result, rd_fit_ending ending);

/* Adds the ending, `starts`, `convergence`, `uncertainty` and `profiles`, the intervals of the
 * parameters, and the noise of the observations. With many cells, it adds `population` and
 * `failed_experiments`, and names the odd ones at the end of the verdict. */
void rd_describe_evidence(json_t *result, const rd_evidence *evidence);

void rd_describe_verdict(json_t *result, const rd_notes *verdict);
const char *rd_grade_name(rd_grade grade);

#endif
