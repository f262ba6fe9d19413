/* A domain as it lies on a lattice of pixels: how much of each pixel and each face is inside. */
#ifndef RD_SHAPE_H
#define RD_SHAPE_H

#include <stdbool.h>
#include <stddef.h>

#include "runtime/base/pool.h"

/* Pixel (i, j, l) has the index i + size[0]·(j + size[1]·l), and its centre at (i + ½)·spacing[0],
 * and so on. Axes from `dims` on have size 1 and spacing 1. A well-mixed model has dims 0. */
typedef struct {
    int dims;
    int size[3];
    double spacing[3];
} rd_lattice;

static inline size_t rd_lattice_pixels(const rd_lattice *lattice) {
    return (size_t)lattice->size[0] * (size_t)lattice->size[1] * (size_t)lattice->size[2];
}

typedef struct {
    rd_lattice lattice;
    double *fraction; /* per pixel, from 0 to 1 */
    /* Per axis and pixel, the open part of the face towards the next pixel on that axis. Null means
     * that every face between two inside pixels is wholly open. */
    double *aperture[3];
    rd_pool pool;
} rd_shape;

/* Writes φ, negative inside, at n points. */
typedef void rd_level_set(void *context, int n, const double *const position[3], double *phi);

/* Each returns false when out of memory. `inside` is per pixel; null means all. */
bool rd_shape_from_mask(rd_shape *shape, const rd_lattice *lattice, const unsigned char *inside);
bool rd_shape_from_outline(rd_shape *shape, const rd_lattice *lattice, const unsigned char *inside);
bool rd_shape_from_level_set(rd_shape *shape, const rd_lattice *lattice, rd_level_set *phi,
                             void *context);
void rd_shape_free(rd_shape *shape);

#endif
