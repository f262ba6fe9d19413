/* The part of result.json that holds what people quote: half-times, bound fractions and Kd. */
#ifndef RD_DESCRIBE_DERIVED_H
#define RD_DESCRIBE_DERIVED_H

#include "runtime/results/json.h"
#include "runtime/stats/verdict.h"

/* Sets `derived`, unless memory runs out. */
void rd_describe_derived(json_t *result, const rd_evidence *evidence);

#endif
