/* Linear interpolation is a blur whose width depends on the shift, and a fit would take that for
 * diffusion. Lanczos's windowed sinc passes all but the very shortest waves as they are (Duchon,
 * "Lanczos filtering in one and two dimensions", 1979). */
#include "runtime/geometry/resample.h"

#include <math.h>
#include <string.h>

#include "runtime/base/parallel.h"

enum { RADIUS = RD_SHIFT_RADIUS, TAPS = 2 * RADIUS };

static double sinc(double x) {
    return x == 0 ? 1 : sin(M_PI * x) / (M_PI * x);
}

/* Tap k weighs the pixel at k + 1 − RADIUS, for a point that lies `part` beyond pixel 0. */
static void find_taps(double part, double taps[TAPS]) {
    double sum = 0;
    for (int k = 0; k < TAPS; k++) {
        const double distance = k + 1 - RADIUS - part;
        taps[k] = sinc(distance) * sinc(distance / RADIUS);
        sum += taps[k];
    }
    for (int k = 0; k < TAPS; k++)
        taps[k] /= sum;
}

RD_INLINE void add_multiple(size_t count, double factor, const double *x, double *y) {
#pragma omp simd
    for (size_t i = 0; i < count; i++)
        y[i] += factor * x[i];
}

/* Of `count` entries, each of `width` numbers. */
RD_VECTORISED static void shift_line(const double taps[TAPS], int whole, int count, size_t width,
                                     const double *in, double *out) {
    memset(out, 0, sizeof *out * width * (size_t)count);
    for (int k = 0; k < TAPS; k++) {
        const int offset = whole + k + 1 - RADIUS;
        for (int i = 0; i < count;) {
            /* Entries whose source needs no mirror go together. */
            const int from = rd_mirror(i + offset, count);
            int run = 1;
            if (from == i + offset)
                run = count - (offset > 0 ? from : i);
            add_multiple(width * (size_t)run, taps[k], in + (size_t)from * width,
                         out + (size_t)i * width);
            i += run;
        }
    }
}

void rd_shift_image(const int size[3], const double shift[3], double *image, double *scratch) {
    const size_t total = (size_t)size[0] * (size_t)size[1] * (size_t)size[2];
    size_t width = 1;
    for (int axis = 0; axis < 3; axis++) {
        const size_t line = width * (size_t)size[axis];
        if (shift[axis] != 0) {
            double taps[TAPS];
            find_taps(shift[axis] - floor(shift[axis]), taps);
            for (size_t first = 0; first < total; first += line)
                shift_line(taps, (int)floor(shift[axis]), size[axis], width, image + first,
                           scratch + first);
            memcpy(image, scratch, sizeof *image * total);
        }
        width = line;
    }
}
