/* The text is split twice: to count its records and cells, and then to note where they are. */
#include "runtime/io/sheet.h"

#include <stdlib.h>
#include <string.h>

#include "runtime/base/text.h"
#include "runtime/io/csv.h"

rd_status rd_sheet_too_large(const rd_sheet *sheet, rd_error *error) {
    return rd_fail(error, RD_BAD_INPUT, "'%s' is too large: the limit is %d rows and %d cells",
                   sheet->path, RD_TABLE_ROWS, RD_TABLE_CELLS);
}

static rd_status load_text(rd_sheet *sheet, rd_pool *pool, rd_error *error) {
    char *bytes = NULL, *text = NULL;
    size_t length = 0;
    if (rd_read_file(sheet->path, RD_TABLE_BYTES, &bytes, &length, error))
        return error->status;
    rd_error cause;
    rd_status status = RD_OK;
    if (strncmp(bytes, "PK\3\4", 4) == 0 || strncmp(bytes, "\xD0\xCF\x11\xE0", 4) == 0)
        status = rd_fail(error, RD_BAD_INPUT,
                         "'%s' is a spreadsheet workbook; save the sheet as CSV", sheet->path);
    else if (rd_decode_text(bytes, length, &text, &cause))
        status = rd_fail(error, RD_BAD_INPUT, "'%s': %.500s", sheet->path, cause.message);
    free(bytes);
    if (status)
        return status;
    rd_csv_tidy(text);
    sheet->text = rd_pool_string(pool, text);
    free(text);
    return sheet->text ? RD_OK : rd_out_of_memory(error);
}

static rd_status make_room(rd_sheet *sheet, rd_csv_cursor cursor, rd_record *record, rd_pool *pool,
                           rd_error *error) {
    int cells = 0;
    while (rd_csv_next(&cursor, record)) {
        if (record->count > RD_TABLE_COLUMNS)
            return rd_fail(error, RD_BAD_INPUT,
                           "'%s', line %d has too many columns: the limit is %d", sheet->path,
                           record->line, RD_TABLE_COLUMNS);
        cells += record->count;
        if (++sheet->record_count > RD_TABLE_ROWS + RD_TITLE_RECORDS ||
            cells > RD_TABLE_CELLS + RD_TABLE_COLUMNS)
            return rd_sheet_too_large(sheet, error);
    }
    sheet->records = RD_NEW(pool, rd_sheet_record, sheet->record_count);
    sheet->cells = RD_NEW(pool, struct rd_sheet_span, cells);
    return sheet->records && sheet->cells ? RD_OK : rd_out_of_memory(error);
}

static void split(rd_sheet *sheet, rd_csv_cursor cursor, rd_record *record) {
    for (int r = 0, cells = 0; r < sheet->record_count; r++) {
        const int next_line = cursor.line;
        rd_csv_next(&cursor, record);
        sheet->records[r] = (rd_sheet_record){.line = record->line,
                                              .count = record->count,
                                              .width = record->width,
                                              .is_comment = record->is_comment,
                                              .has_open_quote = record->has_open_quote,
                                              .follows_blank = record->line > next_line,
                                              .first_cell = cells};
        for (const rd_cell *cell = record->cells; cell < record->cells + record->count; cell++)
            sheet->cells[cells++] =
                (struct rd_sheet_span){(int)(cell->text - sheet->text), cell->length};
    }
}

rd_status rd_sheet_read(const char *path, rd_sheet *sheet, rd_pool *pool, rd_error *error) {
    *sheet = (rd_sheet){.path = rd_pool_string(pool, path)};
    if (!sheet->path)
        return rd_out_of_memory(error);
    if (load_text(sheet, pool, error))
        return error->status;
    rd_record *record = malloc(sizeof *record);
    if (!record)
        return rd_out_of_memory(error);
    const rd_csv_cursor start = rd_csv_start(sheet->text, record);
    sheet->separator = start.separator;
    const rd_status status = make_room(sheet, start, record, pool, error);
    if (!status)
        split(sheet, start, record);
    free(record);
    return status;
}
