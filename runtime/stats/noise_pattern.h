/* Widens the intervals for a pattern in residuals that a fit has not whitened: those of tables, and
 * of images whose noise is stated. Their weights stay as they are. */
#ifndef RD_NOISE_PATTERN_H
#define RD_NOISE_PATTERN_H

#include "runtime/stats/verdict.h"

/* Multiplies the residuals' measures by what their variance really is, in effect. It comes before
 * the uncertainty, and needs none in the evidence. */
void rd_allow_for_patterns(const rd_evidence *evidence, rd_residuals *residuals);

/* Says what was allowed for. */
void rd_warn_of_patterns(const rd_evidence *evidence, rd_notes *warnings);

#endif
