/* The network's reactions with indices in the place of names, and blocks at which to probe its
 * kernels. Units (units.h) and quoted quantities (quantities.h) are read from these. */
#ifndef RD_REACTIONS_H
#define RD_REACTIONS_H

#include "runtime/abi.h"
#include "runtime/base/pool.h"

/* A molecule is a species, by its index, or an input, by its index after all species. Each repeats
 * by its coefficient. */
typedef struct {
    int count;
    const int *molecules;
} rd_side;

typedef struct {
    rd_side reactants, products;
} rd_sides;

/* One for each of rd_network.reactions. Null when out of memory. */
const rd_sides *rd_list_sides(const rd_model *model, rd_pool *pool);

int rd_count_on(rd_side side, int molecule);

/* How many of the molecule the reaction makes, less those that it takes. */
int rd_change_of(const rd_sides *reaction, int molecule);

/* The first entry of a pattern in this row or a later one. */
int rd_row_start(const rd_pattern *pattern, int row);

/* The arguments of a kernel. One block holds every molecule, so v follows u. */
typedef struct {
    double *k, *u, *v;
} rd_probe;

/* With zeros. Test the pool for failure. */
rd_probe rd_new_probe(const rd_model *model, rd_pool *pool);

/* Fills an array with numbers from 1/spread to spread, which stand in no simple relation. What
 * holds at such a point holds almost everywhere. */
void rd_fill_generic(double *numbers, int count, double spread, unsigned seed);

#endif
