/* The typical value of a quoted quantity over the cells of an `experiment each`. */
#ifndef RD_TYPICAL_H
#define RD_TYPICAL_H

#include "runtime/results/derivation.h"
#include "runtime/stats/random_effects.h"

/* The logarithm of each quantity, pooled over a population, which is counted from 1. The count is
 * 0 where no cell has an unknown of its own in it. Null if the derivation's pool fails. */
const rd_pooled *rd_pool_derived(rd_derivation *d, int population);

#endif
