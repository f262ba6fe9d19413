/* Chooses the column that holds a table's times, and reads it in seconds. */
#ifndef RD_TIME_COLUMN_H
#define RD_TIME_COLUMN_H

#include "runtime/io/heading.h"
#include "runtime/io/layout.h"

typedef struct {
    int column;      /* of the layout; −1 if no heading names a time */
    double *seconds; /* per row, in the file's order */
    rd_time_origin origin;
} rd_time_column;

/* `headings` has one for each column of the layout. */
rd_status rd_read_time_column(const rd_layout *layout, const rd_heading *headings,
                              rd_time_column *times, rd_pool *pool, rd_notes *notes,
                              rd_error *error);

#endif
