/* The files that a result was computed from. */
#ifndef RD_INPUTS_H
#define RD_INPUTS_H

#include "runtime/load/load.h"
#include "runtime/results/json.h"

/* Appends {path, sha256} to the list, once for each source and data file. */
rd_status rd_list_inputs(const rd_loaded *loaded, json_t *inputs, rd_error *error);

/* Appends those of another list that are not yet in this one. */
void rd_merge_inputs(json_t *inputs, const json_t *more);

#endif
