/* The keys of result.json for what a fit has found out about its movies. */
#ifndef RD_DESCRIBE_MOVIES_H
#define RD_DESCRIBE_MOVIES_H

#include "runtime/imaging/imaging.h"
#include "runtime/results/json.h"
#include "runtime/stats/verdict.h"

/* Adds `explained`, and each observation's noise model, misfit and drift. It follows
 * rd_describe_evidence. */
void rd_describe_findings(json_t *result, const rd_evidence *evidence);

/* Adds `nllh` if the noise of every observation is stated or learnt. The findings may be null. */
void rd_describe_likelihood(json_t *result, const rd_residuals *residuals,
                            const rd_outcome *outcome, const rd_findings *findings);

/* Adds each experiment's `inferred`, and writes those images into the folder unless that is null.
 * It follows the writer. */
rd_status rd_describe_inferred(json_t *result, const rd_imaging *imaging, const char *folder,
                               rd_error *error);

#endif
