/* A file of delimited text as rows of cells, before any of them has a meaning. */
#ifndef RD_SHEET_H
#define RD_SHEET_H

#include "runtime/base/error.h"
#include "runtime/base/pool.h"
#include "runtime/io/cell.h"

/* A record that is not blank. Its first members are those of rd_record. */
typedef struct {
    int line, count, width;
    bool is_comment, has_open_quote;
    bool follows_blank;
    int first_cell;
} rd_sheet_record;

typedef struct {
    const char *path, *text;
    char separator;
    int record_count;
    rd_sheet_record *records;
    struct rd_sheet_span {
        int start, length; /* in the text */
    } * cells;
} rd_sheet;

/* How far down a table's header may be, and how many lines may stand around its rows. */
enum { RD_TITLE_RECORDS = 1000 };

/* Everything is allocated in the pool. Messages name the path. */
rd_status rd_sheet_read(const char *path, rd_sheet *sheet, rd_pool *pool, rd_error *error);

rd_status rd_sheet_too_large(const rd_sheet *sheet, rd_error *error);

/* A cell that is not there, in a record that is not there too, is empty. */
static inline rd_cell rd_sheet_cell(const rd_sheet *sheet, int record, int column) {
    if (record < 0 || record >= sheet->record_count || column >= sheet->records[record].count)
        return (rd_cell){"", 0};
    const struct rd_sheet_span span = sheet->cells[sheet->records[record].first_cell + column];
    return (rd_cell){sheet->text + span.start, span.length};
}

#endif
