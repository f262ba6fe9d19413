/* Shifts an image by any distance without smoothing it. */
#ifndef RD_RESAMPLE_H
#define RD_RESAMPLE_H

/* How many pixels on each side a value is made from. */
enum { RD_SHIFT_RADIUS = 8 };

/* The pixel that an index stands for, in a row that is mirrored at its ends. */
static inline int rd_mirror(int index, int count) {
    if (index >= 0 && index < count)
        return index;
    const int period = 2 * count;
    const int turn = (index % period + period) % period;
    return turn < count ? turn : period - 1 - turn;
}

/* image(x) ← image(x + shift), in pixels, with x running fastest. The image is mirrored at its
 * edges. `scratch` is as large as the image. */
void rd_shift_image(const int size[3], const double shift[3], double *image, double *scratch);

#endif
