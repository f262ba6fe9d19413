/* The parts of result.json that tell of the many cells of an `experiment each`. */
#ifndef RD_DESCRIBE_CELLS_H
#define RD_DESCRIBE_CELLS_H

#include "runtime/results/json.h"
#include "runtime/stats/verdict.h"

/* Adds `population` and `failed_experiments`, and names the odd cells in `sentences`. */
void rd_describe_cells(json_t *result, const rd_evidence *evidence, rd_notes *sentences);

#endif
