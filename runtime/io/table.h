/* Tables in: CSV and TSV as spreadsheets save them. */
#ifndef RD_TABLE_H
#define RD_TABLE_H

#include "runtime/base/error.h"
#include "runtime/base/pool.h"

/* Limits. With them, reading a table takes a few seconds and under 1 GB at the worst. */
enum {
    RD_TABLE_BYTES = 64 << 20,
    RD_TABLE_ROWS = 2000000,
    RD_TABLE_COLUMNS = 16384,
    RD_TABLE_CELLS = 32000000
};

typedef struct {
    const char *header; /* as written, trimmed */
    double *values;     /* per row; NaN where missing. Times are in s and positions in µm */
    /* Null, or why the column is not numbers, with the line and the cell: an error if it is used.
     */
    const char *fault;
} rd_table_column;

/* Rows are in a stable order of time. Every row has a time, and a position if any row has. */
typedef struct {
    int row_count, column_count;
    rd_table_column *columns;
    int time_column;        /* −1 if there is none */
    int position_column[3]; /* x, y, z; −1 where absent */
    int *lines;             /* per row, its line in the file */
    rd_pool pool;
} rd_table;

/* Messages name the path. After an error there is nothing to free. */
rd_status rd_table_read(const char *path, rd_table *table, rd_error *error);
void rd_table_free(rd_table *table);

/* The column of exactly this name, else the only one that fits it when case, spacing and a unit in
 * brackets are set aside. The error lists the columns, or those that fit; if several
 * fit, *column is set to one of them, and if none does it is left alone. */
rd_status rd_table_find(const rd_table *table, const char *name, int *column, rd_error *error);

/* The file of `times "t.csv"`: one column or row of numbers with or without a header, or a table's
 * time column. In seconds, in the file's order. The caller frees *times. */
rd_status rd_times_read(const char *path, double **times, int *count, rd_error *error);

#endif
