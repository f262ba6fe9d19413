/* Shortens the long lists in the page's copy of a result. */
#ifndef RD_LISTS_H
#define RD_LISTS_H

#include <jansson.h>

/* Gives a shallow copy of a result its own experiments and observations, which may then change. */
void rd_own_lists(json_t *content);

/* Keeps evenly spread entries. An observation gains `frames`, how many it had, and `held_out_from`.
 * Its `misfit` and `drift` gain the `times` of their own entries. `room` is as in content.h. */
void rd_thin_lists(json_t *content, double room);

#endif
