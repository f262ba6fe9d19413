#include "runtime/imaging/window.h"

#include <math.h>

#include "runtime/geometry/resample.h"

/* Room for the reach, a difference beyond it, and the interpolation's own. */
enum { MARGIN = RD_WINDOW_REACH + 1 + RD_SHIFT_RADIUS };
/* A point this far beyond the outermost pixels' centres, in pixels, is still well interpolated. */
static const double overhang = 0.25;

static void index_of(const rd_window *self, size_t at, int index[3]) {
    for (int axis = 0; axis < 3; axis++)
        index[axis] = (int)(at / self->stride[axis] % (size_t)self->size[axis]);
}

static void place_box(rd_window *self) {
    const rd_grid *grid = self->grid;
    int low[3] = {grid->lattice.size[0], grid->lattice.size[1], grid->lattice.size[2]},
        high[3] = {0};
    for (int slot = 0; slot < grid->slot_count; slot++) {
        if (grid->pixel[slot] < 0)
            continue;
        int at[3];
        rd_lattice_index(&grid->lattice, (size_t)grid->pixel[slot], at);
        for (int axis = 0; axis < 3; axis++) {
            if (at[axis] < low[axis])
                low[axis] = at[axis];
            if (at[axis] > high[axis])
                high[axis] = at[axis];
        }
    }
    self->count = 1;
    for (int axis = 0; axis < 3; axis++) {
        const int margin = grid->lattice.size[axis] > 1 ? MARGIN : 0;
        self->origin[axis] = low[axis] - margin;
        self->size[axis] = high[axis] - low[axis] + 1 + 2 * margin;
        self->stride[axis] = self->count;
        self->count *= (size_t)self->size[axis];
    }
}

static void bring_nearer(signed char *own, int other) {
    const int side = *own < 0 ? -1 : 1;
    const int through = side * other < 0 ? 1 : side * other + 1;
    if (through < side * *own)
        *own = (signed char)(side * through);
}

/* One pass each way along each axis gives the distance in steps. The margins keep rows apart. */
static void measure_depth(const rd_window *self) {
    for (int axis = 0; axis < 3; axis++) {
        const size_t stride = self->stride[axis];
        for (size_t at = stride; self->size[axis] > 1 && at < self->count; at++)
            bring_nearer(&self->depth[at], self->depth[at - stride]);
        for (size_t at = self->count - stride; self->size[axis] > 1 && at-- > 0;)
            bring_nearer(&self->depth[at], self->depth[at + stride]);
    }
}

bool rd_window_create(rd_window *window, const rd_grid *grid, rd_pool *pool) {
    rd_window *self = window;
    *self = (rd_window){.grid = grid, .axes = grid->lattice.dims};
    place_box(self);
    self->of_slot = RD_NEW(pool, size_t, grid->slot_count);
    self->depth = RD_NEW(pool, signed char, self->count);
    self->scratch = RD_NEW(pool, double, self->count);
    if (pool->failed)
        return false;
    for (size_t at = 0; at < self->count; at++)
        self->depth[at] = RD_WINDOW_REACH + 1;
    for (int slot = 0; slot < grid->slot_count; slot++) {
        if (grid->pixel[slot] < 0)
            continue;
        int at[3];
        rd_lattice_index(&grid->lattice, (size_t)grid->pixel[slot], at);
        for (int axis = 0; axis < 3; axis++)
            self->of_slot[slot] += (size_t)(at[axis] - self->origin[axis]) * self->stride[axis];
        self->depth[self->of_slot[slot]] = -RD_WINDOW_REACH - 1;
    }
    measure_depth(self);
    return true;
}

/* One row of the box, at a shift by whole pixels. */
typedef struct {
    size_t first; /* where the picture's row begins, in all its frames */
    int offset;   /* from the box's x to the picture's */
    bool is_inside;
} row_source;

static bool is_within(double position, int size) {
    return position >= -overhang && position <= size - 1 + overhang;
}

static row_source find_row(const rd_window *self, const rd_picture *picture, int frame,
                           const double shift[3], size_t at) {
    int index[3];
    index_of(self, at, index);
    row_source row = {.first = (size_t)frame, .is_inside = true};
    for (int axis = 2; axis > 0; axis--) {
        const int position = index[axis] + self->origin[axis] - picture->origin[axis];
        row.is_inside &= is_within(position + shift[axis], picture->size[axis]);
        row.first = row.first * (size_t)picture->size[axis] +
                    (size_t)rd_mirror(position + (int)round(shift[axis]), picture->size[axis]);
    }
    row.first *= (size_t)picture->size[0];
    row.offset = self->origin[0] - picture->origin[0];
    return row;
}

void rd_window_read(const rd_window *window, const rd_picture *picture, int frame,
                    const double shift[3], double *out) {
    const rd_window *self = window;
    const int whole = (int)round(shift[0]), width = self->size[0];
    /* For the interpolation, a missing pixel repeats the one before it. */
    double last = 0;
    for (size_t at = 0; at < self->count; at += (size_t)width) {
        const row_source row = find_row(self, picture, frame, shift, at);
        for (int x = 0; x < width; x++) {
            const float value =
                picture->pixels[row.first +
                                (size_t)rd_mirror(x + row.offset + whole, picture->size[0])];
            if (!isnan(value))
                last = value;
            out[at + x] = last;
        }
    }
    const double part[3] = {shift[0] - whole, shift[1] - round(shift[1]),
                            shift[2] - round(shift[2])};
    rd_shift_image(self->size, part, out, self->scratch);
    const bool *is_saturated = picture->spec->is_exact ? NULL : picture->is_saturated;
    for (size_t at = 0; at < self->count; at += (size_t)width) {
        const row_source row = find_row(self, picture, frame, shift, at);
        for (int x = 0; x < width; x++) {
            const size_t nearest =
                row.first + (size_t)rd_mirror(x + row.offset + whole, picture->size[0]);
            if (!row.is_inside || !is_within(x + row.offset + shift[0], picture->size[0]) ||
                isnan(picture->pixels[nearest]) || (is_saturated && is_saturated[nearest]))
                out[at + x] = NAN;
        }
    }
}
