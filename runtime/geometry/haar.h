/* The Haar transform on any set of cells: an orthonormal basis of differences between ever larger
 * neighbouring blocks. Blocks that the domain cuts have fewer cells, and weights to match (Girardi
 * and Sweldens, "A new class of unbalanced Haar wavelets", 1997). It costs one pass. */
#ifndef RD_HAAR_H
#define RD_HAAR_H

#include "runtime/geometry/grid.h"

enum { RD_MOST_HAAR_LEVELS = 96 };

typedef struct {
    int merge_count;
    struct rd_haar_merge *merges;
    /* Per entry: that of the coefficient which takes its place, from 0 for the finest differences
     * to level_count − 1 for the mean; −1 for an entry that takes no part. */
    int *level;
    int level_count;
} rd_haar;

/* Over the entries that are chosen; on a grid, a null choice is all cells. False when out of
 * memory. */
bool rd_haar_on_grid(rd_haar *haar, const rd_grid *grid, const bool *is_chosen, rd_pool *pool);
bool rd_haar_on_line(rd_haar *haar, int count, const bool *is_chosen, rd_pool *pool);

/* In place. Each entry is `width` consecutive numbers. */
void rd_haar_transform(const rd_haar *haar, double *x, size_t width);
void rd_haar_invert(const rd_haar *haar, double *x, size_t width);

#endif
