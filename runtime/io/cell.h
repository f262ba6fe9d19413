/* What one cell of a table holds: a number, a quantity, a clock reading, text or nothing. */
#ifndef RD_CELL_H
#define RD_CELL_H

#include <stdbool.h>
#include <stddef.h>

/* A piece of the file's text, trimmed and without its outer quotes. */
typedef struct {
    const char *text;
    int length;
} rd_cell;

/* The kinds from RD_CELL_QUANTITY on are called figures. */
typedef enum {
    RD_CELL_TEXT,
    RD_CELL_MISSING,
    RD_CELL_QUANTITY, /* a number with more after it: 60s, 5 µM, 1 h 30 min */
    RD_CELL_NUMBER,
    RD_CELL_CLOCK /* 1:30, 0:01:30, 10:15 AM, or with a date */
} rd_cell_kind;

/* What a number shows of how its author writes numbers. 1,234 and 1.234 show nothing. */
enum { RD_POINT_DECIMAL = 1, RD_COMMA_DECIMAL = 2, RD_POINT_GROUPS = 4, RD_COMMA_GROUPS = 8 };

/* Adds to *habits, which may be null. */
rd_cell_kind rd_cell_classify(rd_cell cell, unsigned *habits);

/* The value of a number, or NaN for a missing one. Gives null, or else what is wrong with the cell,
 * as the rest of a sentence about it. */
const char *rd_cell_number(rd_cell cell, unsigned column_habits, unsigned file_habits,
                           double *value);

/* Divides a quantity into its number and all that follows. False if the cell is no quantity. */
bool rd_cell_split(rd_cell cell, rd_cell *amount, rd_cell *unit);

/* As a string. A cell that does not fit gives false, and an empty string. */
bool rd_cell_copy(rd_cell cell, char *text, size_t size);

bool rd_same_cell(rd_cell a, rd_cell b);

/* Whether the cell is this text, once its doubled quotation marks are undone. */
bool rd_cell_says(rd_cell cell, const char *text);

/* How many bytes of it a message shows, in whole characters. */
int rd_cell_shown(rd_cell cell);

#endif
