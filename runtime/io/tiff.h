/* What the parts of the TIFF reader share. tiff_pages.c walks the directories. The dialects
 * (tiff_dialects.c, ome.c, tiff_shaped.c) say what the pages mean, tiff_axes.c and tiff_stamps.c
 * place each plane and its time, and tiff.c decodes the pages through libtiff. */
#ifndef RD_TIFF_H
#define RD_TIFF_H

#include "runtime/io/image_file.h"

enum { RD_TAG_UIC1 = 33628, RD_TAG_UIC2 = 33629, RD_TAG_LSM = 34412 };

typedef struct {
    uint64_t offset; /* of its directory */
    uint32_t width, height;
    bool is_thumbnail;
} rd_tiff_page;

typedef struct {
    rd_image_file *file;
    bool big_endian, is_big;
    rd_tiff_page *pages; /* in the file's order; from malloc */
    int page_count;
    int main_page;   /* the first that is no thumbnail; tags are read from it */
    int image_count; /* pages that are no thumbnails */

    /* Of the main page; set by tiff.c for the dialects. */
    uint32_t width, height;
    int samples;                     /* values in a pixel */
    bool is_planar;                  /* each sample has its own plane in the page */
    uint64_t pixels_at, pixel_bytes; /* 0 bytes unless the pixels are one plain run */

    /* Set by the dialects. */
    int *stored; /* the pages that hold the image, in the order of its axes */
    int stored_count;
    bool is_run;    /* there is one directory for a run of pages, and `stored` counts along it */
    double *stamps; /* null, or the time of each stored page in s; NaN where it has none */
    bool samples_are_no_colours;

    /* Set by rd_tiff_arrange: where each [frame][slice][channel] is. That is an index into [stored
     * page][sample], or in a transposed file the plane's first value among all the stored ones. */
    int64_t *map;
    bool is_transposed;
    int64_t row_stride, column_stride; /* in values, if it is transposed */
} rd_tiff;

/* ---- tiff_pages.c: the raw structure, where libtiff rounds it or does not know it ---- */

typedef struct {
    int type;
    uint64_t count;  /* 0 if the tag is absent */
    uint64_t offset; /* of the values */
} rd_tiff_tag;

rd_status rd_tiff_list_pages(rd_tiff *tiff, rd_error *error);
rd_tiff_tag rd_tiff_find_tag(const rd_tiff *tiff, int code); /* in the main page */

/* The text of a page's tag, after `earlier` of the same code, or "". The caller frees it. */
rd_status rd_tiff_read_text(const rd_tiff *tiff, int page, int code, int earlier, char **text,
                            rd_error *error);

/* An integer of 1 to 8 bytes in the file's order. Those read from the file are 0 beyond its end. */
uint64_t rd_tiff_decode(const rd_tiff *tiff, const unsigned char *bytes, int size);
uint64_t rd_tiff_integer(const rd_tiff *tiff, uint64_t offset, int size);
double rd_tiff_double(const rd_tiff *tiff, uint64_t offset);

/* ---- tiff_axes.c ---- */

/* Axes of size 1 are left out, so an array of more than this many cannot fit in a file. */
enum { RD_MOST_AXES = 64 };

typedef struct {
    char letter;
    double size;
} rd_stored_axis;

/* Slowest first. Starts as {0}. */
typedef struct {
    int count;
    rd_stored_axis axis[RD_MOST_AXES];
} rd_axes;

void rd_axes_add(rd_axes *axes, char letter, double size);

/* The product of the sizes of the axes with these letters, or of all if `letters` is null. */
double rd_axes_size(const rd_axes *axes, const char *letters);

/* Refuses a number of planes that is less than 1 or over the limit. */
rd_status rd_tiff_check_planes(const rd_tiff *tiff, double planes, rd_error *error);

/* Sets `is_run` if the file has one directory, and room after it for this many pages. */
rd_status rd_tiff_check_run(rd_tiff *tiff, double planes, rd_error *error);

/* Makes the first pages that are no thumbnails the stored ones. */
rd_status rd_tiff_take_pages(rd_tiff *tiff, double count, rd_error *error);

/* Sets the map and the file's dimensions. The axes are T, Z and C, any of them more than once, and
 * count through the stored pages and their samples. With X and Y, they count through all values. */
rd_status rd_tiff_arrange(rd_tiff *tiff, const rd_axes *axes, rd_error *error);

/* Takes and arranges the first pages, whose samples are channels. `order` is like "TZC". */
rd_status rd_tiff_arrange_pages(rd_tiff *tiff, const char *order, double frames, double slices,
                                double channel_pages, rd_error *error);

/* All the pages, as a stack that does not say whether they are times or slices. */
rd_status rd_tiff_arrange_plain(rd_tiff *tiff, rd_error *error);

/* ---- tiff_stamps.c ---- */

/* Makes `stamps`, with all of them missing. */
rd_status rd_tiff_new_stamps(rd_tiff *tiff, rd_error *error);

/* Sets the file's stamps, from the dialect's or else from the text in each page. */
rd_status rd_tiff_stamp_planes(rd_tiff *tiff, rd_error *error);

/* ---- The dialects ---- */

/* Fills in the map, and the file's format, dimensions, calibration and stamps. */
rd_status rd_tiff_interpret(rd_tiff *tiff, rd_error *error);

/* Each leaves the map null if the description is not in its form, or describes no pixels in this
 * file. */
rd_status rd_ome_interpret(rd_tiff *tiff, const char *text, rd_error *error);
rd_status rd_shaped_interpret(rd_tiff *tiff, rd_error *error);

#endif
