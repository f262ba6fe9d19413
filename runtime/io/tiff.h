/* What the parts of the TIFF reader share. tiff_pages.c walks the directories, tiff_dialects.c and
 * ome.c work out what the pages mean, and tiff.c decodes them through libtiff. */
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

    /* Set by tiff.c for the dialects. */
    int samples;                     /* channels within a page */
    uint64_t pixels_at, pixel_bytes; /* of the main page; 0 bytes unless they are one plain run */

    /* Set by the dialects: the page of each [frame][slice][channel ÷ samples]. In a file that has
     * one directory for a run of planes, it is the place in the run. */
    int *map;
    bool is_run;
} rd_tiff;

/* ---- tiff_pages.c: the raw structure, where libtiff rounds it or does not know it ---- */

typedef struct {
    int type;
    uint64_t count;  /* 0 if the tag is absent */
    uint64_t offset; /* of the values */
} rd_tiff_tag;

rd_status rd_tiff_list_pages(rd_tiff *tiff, rd_error *error);
rd_tiff_tag rd_tiff_find_tag(const rd_tiff *tiff, int code);

/* An integer of 1 to 8 bytes in the file's order. Those read from the file are 0 beyond its end. */
uint64_t rd_tiff_decode(const rd_tiff *tiff, const unsigned char *bytes, int size);
uint64_t rd_tiff_integer(const rd_tiff *tiff, uint64_t offset, int size);
double rd_tiff_double(const rd_tiff *tiff, uint64_t offset);

/* ---- The dialects ---- */

/* Fills in the map, and the file's format, dimensions and calibration. */
rd_status rd_tiff_interpret(rd_tiff *tiff, rd_error *error);

/* Sets the dimensions, and makes a map whose every entry is −1. */
rd_status rd_tiff_set_shape(rd_tiff *tiff, double frames, double slices, double channel_pages,
                            rd_error *error);

/* Leaves the map null if the text is not OME-XML that describes pixels in this file. */
rd_status rd_ome_interpret(rd_tiff *tiff, const char *text, rd_error *error);

#endif
