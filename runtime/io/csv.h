/* Splits delimited text into records, and reads the numbers in their cells. */
#ifndef RD_CSV_H
#define RD_CSV_H

#include <stdbool.h>

#include "runtime/io/table.h"

/* A piece of the text, trimmed and without its outer quotes. */
typedef struct {
    const char *text;
    int length;
} rd_cell;

typedef struct {
    const char *at;
    int line;
    char separator; /* a space stands for any run of blanks, and \n for a single column */
} rd_csv_cursor;

typedef struct {
    int line;
    int count; /* up to the last cell that is not empty; over RD_TABLE_COLUMNS means too many */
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

/* An empty cell, beyond the end of the record. */
rd_cell rd_csv_cell(const rd_record *record, int column);

/* ---- Numbers ---- */

typedef enum {
    RD_CELL_TEXT,
    RD_CELL_MISSING,
    RD_CELL_NUMBER,
    RD_CELL_CLOCK /* 1:30 or 0:01:30 */
} rd_cell_kind;

/* What a number shows of how its author writes numbers. 1,234 and 1.234 show nothing. */
enum { RD_POINT_DECIMAL = 1, RD_COMMA_DECIMAL = 2, RD_POINT_GROUPS = 4, RD_COMMA_GROUPS = 8 };

/* Adds to *habits, which may be null. */
rd_cell_kind rd_cell_classify(rd_cell cell, unsigned *habits);

/* The value of a number, or NaN for a missing one. Gives null, or else what is wrong with the cell,
 * as the rest of a sentence about it. */
const char *rd_cell_number(rd_cell cell, unsigned column_habits, unsigned file_habits,
                           double *value);

/* The same for a clock reading, in seconds. `last_unit` is the seconds in the second of two parts,
 * or 0 if that is unknown. */
const char *rd_cell_clock(rd_cell cell, double last_unit, double *seconds);

#endif
