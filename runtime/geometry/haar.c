#include "runtime/geometry/haar.h"

#include <math.h>

/* Two blocks become one. Their entries are reflected, so that the first holds the joint mean and
 * the second the difference. A reflection is its own inverse. */
struct rd_haar_merge {
    int kept, detail;
    double cosine, sine;
};

/* A block of the lattice, filed under its first pixel. */
typedef struct {
    int entry, cells;
} block;

static void join(rd_haar *haar, block *first, block *second) {
    if (first->cells == 0 || second->cells == 0) {
        if (first->cells == 0)
            *first = *second;
        return;
    }
    const double cells = first->cells + second->cells;
    haar->merges[haar->merge_count++] = (struct rd_haar_merge){
        first->entry, second->entry, sqrt(first->cells / cells), sqrt(second->cells / cells)};
    haar->level[second->entry] = haar->level_count;
    first->cells += second->cells;
}

/* Doubles the blocks along one axis. `side` is their present size on each. */
static void join_along(rd_haar *haar, block *blocks, const int size[3], int side[3], int axis) {
    const size_t stride[3] = {1, (size_t)size[0], (size_t)size[0] * (size_t)size[1]};
    const int half = side[axis];
    side[axis] *= 2;
    int at[3];
    for (at[2] = 0; at[2] < size[2]; at[2] += side[2])
        for (at[1] = 0; at[1] < size[1]; at[1] += side[1])
            for (at[0] = 0; at[0] < size[0]; at[0] += side[0]) {
                block *first = blocks + at[0] + at[1] * stride[1] + at[2] * stride[2];
                if (at[axis] + half < size[axis])
                    join(haar, first, first + half * stride[axis]);
            }
    haar->level_count++;
}

static bool build(rd_haar *haar, block *blocks, const int size[3], int entries, rd_pool *pool) {
    *haar = (rd_haar){.merges = RD_NEW(pool, struct rd_haar_merge, entries),
                      .level = RD_NEW(pool, int, entries)};
    if (pool->failed)
        return false;
    for (int i = 0; i < entries; i++)
        haar->level[i] = -1;
    int side[3] = {1, 1, 1};
    while (side[0] < size[0] || side[1] < size[1] || side[2] < size[2])
        for (int axis = 0; axis < 3; axis++)
            if (side[axis] < size[axis])
                join_along(haar, blocks, size, side, axis);
    if (blocks[0].cells > 0)
        haar->level[blocks[0].entry] = haar->level_count;
    haar->level_count++;
    return true;
}

bool rd_haar_on_grid(rd_haar *haar, const rd_grid *grid, const bool *is_chosen, rd_pool *pool) {
    rd_pool scratch = {0};
    block *blocks = RD_NEW(&scratch, block, rd_lattice_pixels(&grid->lattice));
    for (int slot = 0; blocks && slot < grid->slot_count; slot++)
        if (grid->pixel[slot] >= 0 && (!is_chosen || is_chosen[slot]))
            blocks[grid->pixel[slot]] = (block){slot, 1};
    const bool ok = blocks && build(haar, blocks, grid->lattice.size, grid->slot_count, pool);
    rd_pool_free(&scratch);
    return ok;
}

bool rd_haar_on_line(rd_haar *haar, int count, const bool *is_chosen, rd_pool *pool) {
    rd_pool scratch = {0};
    block *blocks = RD_NEW(&scratch, block, count + 1);
    int length = 0;
    for (int i = 0; blocks && i < count; i++)
        if (is_chosen[i])
            blocks[length++] = (block){i, 1};
    const bool ok = blocks && build(haar, blocks, (int[]){length, 1, 1}, count, pool);
    rd_pool_free(&scratch);
    return ok;
}

static inline void reflect(const struct rd_haar_merge *merge, double *x, size_t width) {
    double *kept = x + (size_t)merge->kept * width;
    double *detail = x + (size_t)merge->detail * width;
    for (size_t i = 0; i < width; i++) {
        const double first = kept[i];
        const double second = detail[i];
        kept[i] = merge->cosine * first + merge->sine * second;
        detail[i] = merge->sine * first - merge->cosine * second;
    }
}

void rd_haar_transform(const rd_haar *haar, double *x, size_t width) {
    for (int i = 0; i < haar->merge_count; i++)
        reflect(&haar->merges[i], x, width);
}

void rd_haar_invert(const rd_haar *haar, double *x, size_t width) {
    for (int i = haar->merge_count - 1; i >= 0; i--)
        reflect(&haar->merges[i], x, width);
}
