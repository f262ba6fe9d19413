/* Tables in: CSV and TSV as spreadsheets and instruments save them. */
#ifndef RD_TABLE_H
#define RD_TABLE_H

#include "runtime/base/notes.h"
#include "runtime/io/cell.h"

/* Limits. With them, reading a table takes a few seconds and under 1 GB at the worst. */
enum {
    RD_TABLE_BYTES = 64 << 20,
    RD_TABLE_ROWS = 2000000,
    RD_TABLE_COLUMNS = 16384,
    RD_TABLE_CELLS = 32000000
};

typedef struct {
    const char *header; /* as written, trimmed; `column 3` where there is none */
    double *values; /* per row; NaN where missing or text. Times are in s and positions in µm */
    /* Null, or the first cell that is no number, with its line: an error if all rows are used. */
    const char *fault;
    /* This column and the columns of numbers with no heading that follow it; 0 for one of those. */
    int replicate_count;
    int source;   /* its place in the layout */
    rd_cell unit; /* that all its cells carry, as in 5 µM; else empty */
} rd_table_column;

/* What a table's times are counted from. */
typedef struct {
    bool is_clock;  /* they are clock readings, so perhaps from midnight */
    bool is_of_day; /* from midnight for certain */
    bool has_date;
    int day; /* of that midnight, from 1970 */
} rd_time_origin;

/* Rows are in a stable order of time. Every row has a time, and a position if any row has. */
typedef struct {
    int row_count, column_count;
    rd_table_column *columns;
    int time_column;        /* −1 if there is none */
    int position_column[3]; /* x, y, z; −1 where absent */
    rd_time_origin origin;
    int *order; /* per row, its place among the rows of the file */
    const struct rd_layout *layout;
    rd_notes notes; /* on what was left out, or read in one of two ways */
    rd_pool pool;
} rd_table;

/* Messages name the path. After an error there is nothing to free. */
rd_status rd_table_read(const char *path, rd_table *table, rd_error *error);
/* The same, where the model gives the times: a first column headed `day` is not taken for them. */
rd_status rd_table_read_frames(const char *path, rd_table *table, rd_error *error);
void rd_table_free(rd_table *table);

/* Puts the rows in a stable order of a column that has no missing value. False when out of memory.
 */
bool rd_table_sort(rd_table *table, int column);

/* A cell as it is written. */
rd_cell rd_table_cell(const rd_table *table, int row, int column);

/* Where a row stands in the file, from 1, and the word for that: "line", or "column" where the
 * times run along a row. */
int rd_table_line(const rd_table *table, int row);
const char *rd_table_line_word(const rd_table *table);

/* RD_OK for a number or a missing value. Otherwise the error names the cell, and says why. */
rd_status rd_table_check_cell(const rd_table *table, int row, int column, rd_error *error);

/* The column of exactly this name, else the only one that fits it when case, spacing and a unit in
 * brackets are set aside. The error lists the columns, or those that fit; if several
 * fit, *column is set to one of them, and if none does it is left alone. */
rd_status rd_table_find(const rd_table *table, const char *name, int *column, rd_error *error);

/* The file of `times "t.csv"`: one column or row of numbers with or without a header, or a table's
 * time column. In seconds, in the file's order. The caller frees *times. */
rd_status rd_times_read(const char *path, double **times, int *count, rd_error *error);

#endif
