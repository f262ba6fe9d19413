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
    bool has_alpha;
    bool has_stacks; /* some file has several planes */
    double scratch_bytes;

    int current;
    rd_image_file file;
} rd_series;

/* Reads every header, and checks that the files agree. Close the series even after an error. */
rd_status rd_series_open(const char *pattern, rd_series *series, rd_error *error);
void rd_series_close(rd_series *series);

/* As rd_image_file.read. */
rd_status rd_series_read(rd_series *series, int plane, int channel, double *values,
                         rd_error *error);

/* The interval that the file states, or else that of these frames' time stamps if they are even.
 * 0 if there is none. */
double rd_series_interval(const rd_series *series, int first_frame, int frame_count);

#endif
