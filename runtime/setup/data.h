/* An experiment's data while it is set up: the files, and what each operand reads in them. */
#ifndef RD_SETUP_DATA_H
#define RD_SETUP_DATA_H

#include <math.h>

#include "runtime/io/image.h"
#include "runtime/io/table.h"

/* The file of one `data` statement. */
typedef struct rd_source {
    const rd_data_spec *spec;
    bool is_used, is_table;
    rd_image image;
    rd_table table;     /* borrowed from the table cache */
    int frame_column;   /* that gives the rows their times, with `every` or `times`; or −1 */
    const double *time; /* per frame or row; null for a still or a table that has none */
    const double *position[3]; /* per row; null on axes that the table or the domain lacks */
} rd_source;

/* What a data operand stands for. */
typedef struct rd_binding {
    rd_source *source; /* null for a named field */
    bool in_cells;     /* some expression reads it in the cells, so it needs a series */
    rd_place place;
    /* The rest is for a table. Replicate r is the column r places to the right. */
    int column, replicate_count;
    rd_column_reading reading;
    const double **values; /* per replicate and row */
} rd_binding;

/* A column with no replicates stands for all of them. A replicate that another lacks is missing. */
static inline double rd_binding_value(const rd_binding *binding, int row, int replicate) {
    if (binding->replicate_count == 1)
        return binding->values[0][row];
    return replicate < binding->replicate_count ? binding->values[replicate][row] : NAN;
}

#endif
