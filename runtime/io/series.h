/* The files of a path or pattern as one sequence of planes. One file is open at a time. */
#ifndef RD_SERIES_H
#define RD_SERIES_H

#include "runtime/io/image_file.h"

typedef struct {
    const char *name; /* the path or pattern */
    char **paths;
    int file_count;
    int *first_plane; /* per file, and after the last */

    /* Of all the files together, their frames following one another. */
    rd_image_info info;
    bool has_alpha, is_picture;
    rd_set_place first_place, last_place; /* of the first file and the last */
    bool spans_frames, spans_slices;      /* of the recording that the files are parts of */
    bool has_stacks;                      /* some file has several planes */
    double scratch_bytes;
    double
        *stamps; /* as in a file, and on one clock as far as the files tell; null if none has any */
    double *start_dates; /* per file */
    size_t stamp_capacity;

    int current;
    rd_image_file file;
} rd_series;

/* Reads every header, and checks that the files agree. Close the series even after an error. */
rd_status rd_series_open(const char *pattern, rd_series *series, rd_error *error);
void rd_series_close(rd_series *series);

/* As rd_image_file.read. */
rd_status rd_series_read(rd_series *series, int plane, int channel, double *values,
                         rd_error *error);

#endif
