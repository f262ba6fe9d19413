/* The table within a sheet: its headings and its rows, upright, without what stands around them. */
#ifndef RD_LAYOUT_H
#define RD_LAYOUT_H

#include "runtime/base/notes.h"
#include "runtime/io/header.h"

typedef struct rd_layout {
    rd_sheet sheet;
    rd_header header;
    int row_count, width;
    int *records;       /* per row; per column if the table is sideways */
    bool is_one_column; /* commas divided nothing but its numbers, as in 0,5 under `time` */
    unsigned habits;    /* of writing numbers, in the whole table */
    unsigned *column_habits;
} rd_layout;

/* A list of times needs no header, and may be one bare row. What is left out is noted. */
rd_status rd_layout_read(const char *path, bool is_list, rd_layout *layout, rd_pool *pool,
                         rd_notes *notes, rd_error *error);

rd_cell rd_layout_cell(const rd_layout *layout, int row, int column);
rd_cell rd_layout_name(const rd_layout *layout, int column);
rd_cell rd_layout_unit(const rd_layout *layout, int column);

/* Where a row is in the file: its line, or in a sideways table its column, from 1. */
int rd_layout_line(const rd_layout *layout, int row);
static inline const char *rd_layout_line_word(const rd_layout *layout) {
    return layout->header.is_sideways ? "column" : "line";
}

/* A sentence about a cell: "line 3, column 'A': '1O' is not a number". */
typedef struct {
    char text[512];
} rd_cell_fault;
rd_cell_fault rd_layout_fault(const rd_layout *layout, int row, int column, const char *fault);

#endif
