/* Finds where the table starts in a sheet, among the titles and settings that instruments write. */
#ifndef RD_HEADER_H
#define RD_HEADER_H

#include "runtime/io/sheet.h"

/* Records of the sheet are −1 where there is none. */
typedef struct {
    int names; /* the record of headings; in a sideways table, the record of times */
    int units;
    int first_row;
    int axis; /* the first cell of `names` that is headed as a time or a position, or −1 */
    bool is_sideways; /* the times run along a row, from the cell after `axis` */
} rd_header;

rd_header rd_find_header(const rd_sheet *sheet);

/* Whether a table with a time or a position plainly starts at this record. */
bool rd_starts_table(const rd_sheet *sheet, int record);

/* The first record from this one on that is no comment; at the end, the count of records. */
int rd_next_row(const rd_sheet *sheet, int record);

static inline rd_cell_kind rd_kind_at(const rd_sheet *sheet, int record, int column) {
    return rd_cell_classify(rd_sheet_cell(sheet, record, column), NULL);
}

/* How many cells of the record are of a kind from `least` to `most`. */
int rd_count_kinds(const rd_sheet *sheet, int record, rd_cell_kind least, rd_cell_kind most);

/* The record's first cell that holds a figure, or −1. */
int rd_first_figure(const rd_sheet *sheet, int record);

bool rd_same_record(const rd_sheet *sheet, int a, int b);

#endif
