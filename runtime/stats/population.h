/* The typical value of an unknown that each cell of an `experiment each` has for itself. */
#ifndef RD_POPULATION_H
#define RD_POPULATION_H

#include "runtime/base/notes.h"
#include "runtime/stats/uncertainty.h"

typedef struct {
    const char *name; /* of its experiment */
    int unknown;      /* among the unknown numbers */
    double value;
    bool is_used, is_outlier;
} rd_cell_estimate;

typedef struct {
    const char *name; /* of the unknown, or POPULATION.NAME where several populations have it */
    bool is_logarithmic;
    /* The value is NaN if no cell is used, and the others if fewer than two are. */
    double value, low, high;
    double spread; /* the standard deviation between cells, on the unknown's scale */
    int cell_count;
    rd_cell_estimate *cells;
} rd_population;

/* Fills in all but the names, and the cells' count and unknowns, unless the pool fails. */
void rd_estimate_population(rd_population *population, const rd_unknowns *unknowns,
                            const double *values, const rd_uncertainty *uncertainty, rd_pool *pool);

/* Says which cells the typical value leaves out, and why. */
void rd_name_unused_cells(const rd_population *population, rd_notes *sentences);

#endif
