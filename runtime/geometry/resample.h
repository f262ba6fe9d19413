/* Shifts an image by any distance without smoothing it. */
#ifndef RD_RESAMPLE_H
#define RD_RESAMPLE_H

/* image(x) ← image(x + shift), in pixels, with x running fastest. The image is mirrored at its
 * edges. `scratch` is as large as the image. */
void rd_shift_image(const int size[3], const double shift[3], double *image, double *scratch);

#endif
