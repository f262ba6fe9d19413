/* Linear interpolation is a blur whose width depends on the shift, and a fit would take that for
 * diffusion. Lanczos's windowed sinc passes all but the very shortest waves as they are (Duchon,
 * "Lanczos filtering in one and two dimensions", 1979). */
#include "runtime/geometry/resample.h"

#include <math.h>
#include <string.h>

enum { RADIUS = 8, TAPS = 2 * RADIUS };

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

static int mirror(int index, int count) {
    if (index >= 0 && index < count)
        return index;
    const int period = 2 * count;
    const int turn = (index % period + period) % period;
    return turn < count ? turn : period - 1 - turn;
}

/* Of `count` entries, each of `width` numbers. */
static void shift_line(const double taps[TAPS], int whole, int count, size_t width,
                       const double *in, double *out) {
    memset(out, 0, sizeof *out * width * (size_t)count);
    for (int i = 0; i < count; i++)
        for (int k = 0; k < TAPS; k++) {
            const double *from = in + (size_t)mirror(i + whole + k + 1 - RADIUS, count) * width;
            double *to = out + (size_t)i * width;
            for (size_t j = 0; j < width; j++)
                to[j] += taps[k] * from[j];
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
