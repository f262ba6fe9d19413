/* One open image file, whatever its format. To add a format, write its `open` and add its signature
 * to image_file.c. */
#ifndef RD_IMAGE_FILE_H
#define RD_IMAGE_FILE_H

#include <stdint.h>

#include "runtime/base/pool.h"
#include "runtime/io/image.h"

/* Where a file's first plane lies in a recording that is spread over several files; from 0. */
typedef struct {
    int frame, slice, channel;
    bool is_continued; /* later frames are in other files */
} rd_set_place;

typedef struct rd_image_file rd_image_file;
struct rd_image_file {
    const char *path;
    int descriptor;
    size_t size;

    rd_image_info info;
    bool has_alpha;  /* the last channel is opacity */
    bool is_picture; /* the channels are the colours of each pixel, and cannot be anything else */
    rd_set_place in_set;
    const double *stamps; /* null, or the time in s of each [frame][slice][channel], or NaN */
    double start_date; /* s since 1970 when the recording began; NaN unless stamps count from it */
    double scratch_bytes; /* that `read` will need */

    /* Gives the height × width values of one channel of plane frame × slices + slice. */
    rd_status (*read)(rd_image_file *file, int plane, int channel, double *values, rd_error *error);
    void (*close)(rd_image_file *file);
    void *state;
    rd_pool pool;
};

/* Reads no pixels. `path` is borrowed. The file may not be moved, and is closed even after an
 * error. */
rd_status rd_image_file_open(const char *path, rd_image_file *file, rd_error *error);
void rd_image_file_close(rd_image_file *file);

/* ---- For the formats ---- */

rd_status rd_tiff_open(rd_image_file *file, rd_error *error);
rd_status rd_png_open(rd_image_file *file, rd_error *error);

/* False if the file ends first. */
bool rd_image_file_bytes(const rd_image_file *file, uint64_t offset, void *bytes, size_t count);

rd_status rd_image_cut_short(const rd_image_file *file, rd_error *error);
rd_status rd_image_damaged(const rd_image_file *file, const char *cause, rd_error *error);
rd_status rd_image_set_size(rd_image_file *file, uint32_t width, uint32_t height, int samples,
                            rd_error *error);

/* The size of a pixel that a format states for printing, or 0 if it is one of the placeholders. */
double rd_unless_placeholder(double microns);

/* Converts `count` samples, `step` apart and starting at `first`, from a row whose type is that of
 * `info`. Whole bytes are aligned and in this machine's order; other widths are packed from the top
 * bit. */
void rd_unpack_row(const rd_image_info *info, const unsigned char *row, size_t first, size_t step,
                   size_t count, double *values);

#endif
