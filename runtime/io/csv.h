/* Splits delimited text into records. */
#ifndef RD_CSV_H
#define RD_CSV_H

#include <stdbool.h>

#include "runtime/io/cell.h"
#include "runtime/io/table.h"

typedef struct {
    const char *at;
    int line;
    char separator; /* a space stands for any run of blanks, and \n for a single column */
} rd_csv_cursor;

typedef struct {
    int line;
    int count; /* up to the last cell that is not empty; over RD_TABLE_COLUMNS means too many */
    int width; /* with the empty cells at its end */
    bool is_comment; /* it opens with #, which is not part of the first cell */
    bool has_open_quote;
    rd_cell cells[RD_TABLE_COLUMNS];
} rd_record;

/* Makes odd spaces and full-width characters plain, and drops invisible ones, in place. */
void rd_csv_tidy(char *text);

/* A cursor at the start of the text, with the separator that yields the most numbers. */
rd_csv_cursor rd_csv_start(const char *text, rd_record *scratch);

/* Reads the next record that is not blank. False at the end. */
bool rd_csv_next(rd_csv_cursor *cursor, rd_record *record);

#endif
