/* Scales the variables of L-BFGS by how much the data feel each. */
#ifndef RD_PACES_H
#define RD_PACES_H

#include "runtime/optimise/reparametrisation.h"

/* For a new map. Each of its runs counts as an evaluation. Where they fail numerically, or the
 * budget ends, the map stays as it is. */
rd_status rd_find_paces(rd_descent *descent, rd_reparametrisation *map, rd_error *error);

#endif
