/* A box of pixels around the domain, into which the frames of a movie are read at a shift. */
#ifndef RD_WINDOW_H
#define RD_WINDOW_H

#include "runtime/imaging/specimen.h"

/* Arrays are over the box, with x running fastest. It may reach beyond the image. */
typedef struct {
    const rd_grid *grid;
    int axes, origin[3], size[3];
    size_t count, stride[3];
    size_t *of_slot; /* per slot inside the domain: its place in the box */
    /* How many steps a pixel is from the other side of the domain's edge: negative inside, positive
     * outside, and no more than RD_WINDOW_REACH + 1 either way. */
    signed char *depth;
    double *scratch;
} rd_window;

enum { RD_WINDOW_REACH = 3 };

/* False when out of memory. */
bool rd_window_create(rd_window *window, const rd_grid *grid, rd_pool *pool);

/* out(x) = frame(x + shift). It is NaN where that is missing, saturated or beyond the picture. */
void rd_window_read(const rd_window *window, const rd_picture *picture, int frame,
                    const double shift[3], double *out);

#endif
