/* Turns what has been learnt of the noise into the first four steps of a specimen's weighting. */
#ifndef RD_WEIGH_H
#define RD_WEIGH_H

#include "runtime/imaging/linearisation.h"

/* Notes which cells the movies count, the first time. */
void rd_choose_cells(const rd_linearisation *linear);

/* Gives the stretches their chains, unless they have them. False when out of memory. */
bool rd_chain_cells(rd_specimen *specimen);

/* `doubts` has, for each movie, null or a variance to add for each point. The patterns of a shifted
 * movie must hold the slopes of its frames along each axis. */
void rd_weigh_specimen(const rd_linearisation *linear, double *const *doubts);

#endif
