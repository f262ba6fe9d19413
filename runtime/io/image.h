/* Images in: TIFF in its many dialects, PNG, and numbered series of either. */
#ifndef RD_IMAGE_H
#define RD_IMAGE_H

#include <stdbool.h>
#include <stddef.h>

#include "runtime/base/error.h"
#include "runtime/base/pool.h"
#include "runtime/io/stamps.h"

/* Limits. Below them, what counts is whether the kept frames fit in memory. */
enum {
    RD_IMAGE_PIXELS = 1 << 28, /* in a plane, with all its channels, and in a frame */
    RD_IMAGE_PLANES = 500000,  /* frames × slices × channels, in a file or a series */
    RD_SERIES_FILES = 100000
};

/* What a file holds, as `rdrun info` shows it. Pages of a plain stack count as frames. */
typedef struct {
    int frames, slices, channels, height, width;
    int bits;
    bool is_signed, is_float;
    bool axis_is_unclear; /* several pages, and nothing says whether they are times or slices */
    bool channels_are_unclear; /* they are an axis that has no name, and may be slices */
    bool axes_are_elsewhere;   /* in a file of metadata, which is not read */
    double pixel[3];           /* µm; 0 where the file has no real calibration */
    double default_z_step; /* µm; what its writer takes for a z step that is not stated, or 0 */
    double interval;       /* s, as planned; 0 where the file states none */
    const char *format;    /* "ImageJ TIFF"; a static string */
} rd_image_info;

typedef struct {
    rd_image_info info;
    rd_timing timing;              /* of all frames, each at its earliest stamp */
    double mean, minimum, maximum; /* of all stored values that are finite */
    const char *caveat;            /* as in rd_image */
    rd_pool pool;                  /* for the caller to free, even after an error */
} rd_image_summary;

/* `path` may be a pattern. Messages here and below name the path. */
rd_status rd_image_describe(const char *path, rd_image_summary *summary, rd_error *error);

/* The kept frames of one channel, after `bin` and `mean`: [frame][z][y][x]. */
typedef struct {
    int frames;
    int size[3];           /* x, y, z */
    double pixel[3];       /* µm, after the options; 0 where unknown */
    double default_z_step; /* as in rd_image_info */
    double interval;       /* s, after the options; 0 where unknown or uneven */
    rd_timing timing;      /* of the kept planes, as the file has it */
    const char *caveat;    /* null, or what to warn of after the file's name; a static string */
    float *narrow;         /* the values, unless a float would round them... */
    double *wide;          /* ...in which case they are here */
    size_t saturated;      /* kept pixels, before binning, at the limit of the camera or the type */
    double saturation;     /* that limit */
    float *brightest;      /* of whole numbers that were averaged: the largest behind each value */
    rd_pool pool;
} rd_image;

/* Applies every option of the statement but the values of `times`. `path` stands in for spec->path,
 * and may be a pattern with * or ?. Too large an image is refused before it is read. After an
 * error there is nothing to free. */
rd_status rd_image_read(const char *path, const rd_data_spec *spec, rd_image *image,
                        rd_error *error);

/* One frame of ones and zeros: a pixel is 1 where any colour channel is non-zero and not NaN. The
 * pages of a plain stack are slices. */
rd_status rd_mask_read(const char *path, rd_image *mask, rd_error *error);

void rd_image_free(rd_image *image);

static inline double rd_image_value(const rd_image *image, size_t index) {
    return image->wide ? image->wide[index] : image->narrow[index];
}

/* Whether a pixel behind this value is saturated. */
static inline bool rd_image_is_saturated(const rd_image *image, size_t index) {
    const double brightest =
        image->brightest ? image->brightest[index] : rd_image_value(image, index);
    return image->saturated > 0 && brightest >= (float)image->saturation;
}

/* Whether a `data` statement's file is a table rather than an image, by its content and name. */
bool rd_is_table(const char *path);

/* The files that a path or pattern stands for, in natural number order. A file whose own name has a
 * * or ? stands for itself. Free the list with rd_paths_free. */
rd_status rd_paths_expand(const char *pattern, char ***paths, int *count, rd_error *error);
void rd_paths_free(char **paths, int count);

#endif
