/* The rows run from the header to the footer, if there is one. A line counts as the start of a
 * footer only if nothing below it looks like a row, so that no data are dropped unseen. */
#include "runtime/io/layout.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "runtime/io/table.h"

rd_cell rd_layout_cell(const rd_layout *layout, int row, int column) {
    const rd_sheet *sheet = &layout->sheet;
    if (layout->header.is_sideways)
        return rd_sheet_cell(sheet, layout->records[column], layout->header.axis + 1 + row);
    const int record = layout->records[row];
    rd_cell cell = rd_sheet_cell(sheet, record, column);
    if (layout->is_one_column) {
        const rd_cell last = rd_sheet_cell(sheet, record, sheet->records[record].count - 1);
        cell.length = (int)(last.text - cell.text) + last.length;
    }
    return cell;
}

rd_cell rd_layout_name(const rd_layout *layout, int column) {
    const rd_header *header = &layout->header;
    if (!header->is_sideways)
        return rd_sheet_cell(&layout->sheet, header->names, column);
    const int record = layout->records[column];
    if (header->axis < 0) /* a bare row of times, perhaps under a name */
        return rd_sheet_cell(&layout->sheet, header->units, 0);
    int cell = record == header->names ? header->axis : 0;
    while (cell < header->axis && rd_sheet_cell(&layout->sheet, record, cell).length == 0)
        cell++;
    return rd_sheet_cell(&layout->sheet, record, cell);
}

rd_cell rd_layout_unit(const rd_layout *layout, int column) {
    const rd_header *header = &layout->header;
    return rd_sheet_cell(&layout->sheet, header->is_sideways ? -1 : header->units, column);
}

int rd_layout_line(const rd_layout *layout, int row) {
    if (layout->header.is_sideways)
        return layout->header.axis + 2 + row;
    return layout->sheet.records[layout->records[row]].line;
}

rd_cell_fault rd_layout_fault(const rd_layout *layout, int row, int column, const char *fault) {
    const rd_cell name = rd_layout_name(layout, column), cell = rd_layout_cell(layout, row, column);
    char place[160];
    if (layout->header.is_sideways)
        snprintf(place, sizeof place, "line %d, column %d",
                 layout->sheet.records[layout->records[column]].line, rd_layout_line(layout, row));
    else if (name.length == 0)
        snprintf(place, sizeof place, "line %d, column %d", rd_layout_line(layout, row),
                 column + 1);
    else
        snprintf(place, sizeof place, "line %d, column '%.*s'", rd_layout_line(layout, row),
                 rd_cell_shown(name), name.text);
    rd_cell_fault result;
    snprintf(result.text, sizeof result.text, "%s: '%.*s' %s", place, rd_cell_shown(cell),
             cell.text, fault);
    return result;
}

/* ---- The end of the rows ---- */

/* Plate readers write a block for each wavelength, and only the user knows which one is meant. */
static rd_status check_one_table(const rd_layout *layout, int record, rd_error *error) {
    const rd_sheet *sheet = &layout->sheet;
    if (!rd_same_record(sheet, record, layout->header.names) && !rd_starts_table(sheet, record))
        return RD_OK;
    return rd_fail(error, RD_BAD_INPUT,
                   "'%s' holds a second table, from line %d; save each table as a file of its own, "
                   "or delete that line if its rows continue the first",
                   sheet->path, sheet->records[record].line);
}

/* Whether the record has a figure where the row has one, and text before it where the row has. */
static bool resembles(const rd_layout *layout, int record, int row, int anchor) {
    const rd_sheet *sheet = &layout->sheet;
    const int count = sheet->records[record].count;
    if (count > layout->width || (count == 1 && sheet->records[row].count > 1))
        return false;
    for (int i = 0; i < anchor; i++)
        if (rd_kind_at(sheet, record, i) == RD_CELL_TEXT &&
            rd_kind_at(sheet, row, i) != RD_CELL_TEXT)
            return false;
    return rd_kind_at(sheet, record, anchor) == rd_kind_at(sheet, row, anchor);
}

/* Whether a record with no figure under the anchor may open a footer: it is set off by a blank
 * line, or has no figures at all. A mistyped time such as 1O does not. */
static bool could_open_footer(const rd_sheet *sheet, int record, int anchor) {
    const bool has_text = rd_count_kinds(sheet, record, RD_CELL_TEXT, RD_CELL_QUANTITY) >
                          rd_count_kinds(sheet, record, RD_CELL_MISSING, RD_CELL_MISSING);
    if (sheet->records[record].follows_blank && sheet->records[record].count == 1)
        return has_text;
    if (!has_text || isdigit((unsigned char)*rd_sheet_cell(sheet, record, anchor).text))
        return false;
    if (sheet->records[record].follows_blank)
        return true;
    return rd_first_figure(sheet, record) < 0 && rd_kind_at(sheet, record, 0) == RD_CELL_TEXT &&
           (anchor == 0 || sheet->records[record].count == 1);
}

/* The anchor is the column in which every row should have a figure: the time, if there is one. */
static rd_status find_footer(const rd_layout *layout, int *footer, rd_error *error) {
    const rd_sheet *sheet = &layout->sheet;
    const int first = layout->header.first_row;
    const int anchor =
        layout->header.axis >= 0 ? layout->header.axis : rd_first_figure(sheet, first);
    *footer = sheet->record_count;
    for (int r = first, row = -1; r < sheet->record_count && anchor >= 0;
         r = rd_next_row(sheet, r + 1)) {
        const bool is_in_footer = *footer < r;
        const rd_cell_kind kind = rd_kind_at(sheet, r, anchor);
        const bool has_gap =
            kind == RD_CELL_MISSING && layout->header.axis < 0 && rd_first_figure(sheet, r) >= 0;
        const bool is_title = kind == RD_CELL_QUANTITY && sheet->records[r].follows_blank &&
                              sheet->records[r].count == 1 && layout->width > 1;
        if (is_in_footer ? resembles(layout, r, row, anchor)
                         : has_gap || (kind >= RD_CELL_QUANTITY && !is_title)) {
            row = r;
            *footer = sheet->record_count;
        } else if (check_one_table(layout, r, error)) {
            return error->status;
        } else if (!is_in_footer && row >= 0 && could_open_footer(sheet, r, anchor)) {
            *footer = r;
        }
    }
    return RD_OK;
}

/* The place of a word such as `Mean` among the words of a summary, or −1. */
static int summary_word(rd_cell cell) {
    static const char *const words[] = {"mean", "average", "avg",    "sd",  "stdev", "std", "sem",
                                        "min",  "max",     "median", "sum", "total", "n",   "cv"};
    char text[16];
    rd_cell_copy(cell, text, sizeof text);
    for (int i = 0; i < (int)(sizeof words / sizeof *words); i++)
        if (strcasecmp(text, words[i]) == 0)
            return i;
    return -1;
}

/* ImageJ and spreadsheets put rows labelled Mean, SD, Min and Max straight under the data. Gives
 * the first of them, or `end`. A column that has such labels throughout is part of the data. */
static int find_summary(const rd_layout *layout, int end) {
    enum { MEANS = 7 /* the first three words */ };
    const rd_sheet *sheet = &layout->sheet;
    for (int column = 0; column < layout->width; column++) {
        unsigned seen = 0;
        int start = end, word = 0;
        while (start > layout->header.first_row &&
               (word = summary_word(rd_sheet_cell(sheet, start - 1, column))) >= 0 &&
               !(seen & 1U << word)) {
            seen |= 1U << word;
            start--;
        }
        if (word < 0 && (seen & MEANS))
            return start;
    }
    return end;
}

static void note_left_out(const rd_sheet *sheet, int from, int end, const char *what,
                          rd_severity severity, rd_notes *notes) {
    if (from < end)
        rd_note_at(notes, severity, (rd_place){0}, "line %d of '%s' opens %s, which is left out",
                   sheet->records[from].line, sheet->path, what);
}

/* ---- The rows ---- */

static rd_status check_row(const rd_layout *layout, int record, int width, rd_error *error) {
    const rd_sheet *sheet = &layout->sheet;
    const rd_sheet_record *row = &sheet->records[record];
    if (row->has_open_quote)
        return rd_fail(error, RD_BAD_INPUT, "'%s', line %d: a quotation mark is never closed",
                       sheet->path, row->line);
    if (row->count == width || (row->count < width && sheet->separator != ' '))
        return RD_OK;
    if (layout->header.names < 0)
        return rd_fail(error, RD_BAD_INPUT,
                       "'%s', line %d has several cells; put a first line above them that heads "
                       "the column of times `time`",
                       sheet->path, row->line);
    const char *remedy = "give every column a heading";
    if (layout->header.is_sideways)
        remedy = "give every column a time";
    else if (sheet->separator == ' ')
        remedy = "where spaces separate cells, write NA for a missing one, and put quotes around a "
                 "heading with a space";
    else if (layout->header.axis >= 0 &&
             rd_kind_at(sheet, record, layout->header.axis) < RD_CELL_QUANTITY)
        remedy = "if it is not a row of the table, delete it or start it with #";
    else if (sheet->separator == ',' && rd_kind_at(sheet, record, row->count - 1) == RD_CELL_NUMBER)
        remedy = "if numbers have decimal commas or thousands separators, save the table with "
                 "semicolons or tabs between cells; if not, give every column a heading";
    return rd_fail(error, RD_BAD_INPUT, "'%s', line %d has %d cell%s, but line %d has %d; %s",
                   sheet->path, row->line, row->count, row->count == 1 ? "" : "s",
                   sheet->records[layout->header.names].line, width, remedy);
}

static bool is_one_column(rd_layout *layout) {
    const rd_sheet *sheet = &layout->sheet;
    const int names = layout->header.names;
    layout->is_one_column =
        sheet->separator == ',' && names >= 0 && sheet->records[names].count == 1;
    for (int row = 0; row < layout->row_count && layout->is_one_column; row++)
        if (rd_cell_classify(rd_layout_cell(layout, row, 0), NULL) == RD_CELL_TEXT)
            layout->is_one_column = false;
    return layout->is_one_column;
}

static rd_status list_rows(rd_layout *layout, rd_notes *notes, rd_error *error) {
    const rd_sheet *sheet = &layout->sheet;
    const int names = layout->header.names;
    const int room = layout->width = names < 0 ? 1 : sheet->records[names].width;
    int footer = 0;
    if (find_footer(layout, &footer, error))
        return error->status;
    const int end = find_summary(layout, footer);
    note_left_out(sheet, end, footer, "a summary of the rows above", RD_WARNING, notes);
    note_left_out(sheet, footer, sheet->record_count, "a footer", RD_NOTE, notes);
    for (int r = layout->header.first_row; r < end; r = rd_next_row(sheet, r + 1))
        layout->records[layout->row_count++] = r;
    layout->width = names < 0 ? 1 : sheet->records[names].count;
    if (is_one_column(layout))
        return RD_OK;
    for (int row = 0; row < layout->row_count; row++) {
        const int count = sheet->records[layout->records[row]].count;
        if (check_row(layout, layout->records[row], room, error))
            return error->status;
        layout->width = count > layout->width ? count : layout->width;
    }
    return RD_OK;
}

/* ---- Times along a row ---- */

/* The lines just above the times belong to the table if they are as long, as `Cycle Nr.` is. */
static int first_sideways_record(const rd_layout *layout) {
    const rd_sheet *sheet = &layout->sheet;
    int first = layout->header.names;
    while (first > 0 && !sheet->records[first].follows_blank &&
           !sheet->records[first - 1].is_comment &&
           sheet->records[first - 1].count == sheet->records[first].count &&
           rd_first_figure(sheet, first - 1) > layout->header.axis)
        first--;
    return first;
}

/* Each line is a column. After a blank line, only a line as long as the times is one. */
static rd_status list_columns(rd_layout *layout, rd_notes *notes, rd_error *error) {
    const rd_sheet *sheet = &layout->sheet;
    const int times = layout->header.names, count = sheet->records[times].count;
    int footer = sheet->record_count;
    layout->row_count = count - layout->header.axis - 1;
    for (int r = first_sideways_record(layout); r < sheet->record_count;
         r = rd_next_row(sheet, r + 1)) {
        if (r > times && check_one_table(layout, r, error))
            return error->status;
        if (r > times && r < footer && sheet->records[r].follows_blank &&
            (sheet->records[r].count != count || rd_first_figure(sheet, r) < 0))
            footer = r;
        if (r >= footer)
            continue;
        if (check_row(layout, r, count, error))
            return error->status;
        layout->records[layout->width++] = r;
    }
    note_left_out(sheet, footer, sheet->record_count, "a footer", RD_NOTE, notes);
    return RD_OK;
}

/* A list of times may be a single line of them, after a name or under one. */
static void turn_lone_row(rd_layout *layout) {
    const rd_sheet *sheet = &layout->sheet;
    const rd_header *header = &layout->header;
    const int last = sheet->record_count - 1, first = rd_first_figure(sheet, last);
    const bool has_names = header->names >= 0 && sheet->records[header->names].count > 1;
    if (!header->is_sideways && header->first_row == last && header->units < 0 && !has_names &&
        sheet->records[last].count > 1 && (first == 0 || first == 1))
        layout->header = (rd_header){last, header->names, last + 1, first - 1, true};
}

/* ---- The whole ---- */

static rd_status find_habits(rd_layout *layout, rd_pool *pool, rd_error *error) {
    layout->column_habits = RD_NEW(pool, unsigned, layout->width);
    if (!layout->column_habits)
        return rd_out_of_memory(error);
    for (int row = 0; row < layout->row_count; row++)
        for (int i = 0; i < layout->width; i++)
            rd_cell_classify(rd_layout_cell(layout, row, i), &layout->column_habits[i]);
    for (int i = 0; i < layout->width; i++)
        layout->habits |= layout->column_habits[i];
    return RD_OK;
}

rd_status rd_layout_read(const char *path, bool is_list, rd_layout *layout, rd_pool *pool,
                         rd_notes *notes, rd_error *error) {
    *layout = (rd_layout){0};
    const rd_sheet *sheet = &layout->sheet;
    if (rd_sheet_read(path, &layout->sheet, pool, error))
        return error->status;
    if (sheet->record_count == 0)
        return rd_fail(error, RD_BAD_INPUT, "'%s' is empty", path);
    layout->header = rd_find_header(sheet);
    if (is_list)
        turn_lone_row(layout);
    else if (layout->header.names < 0)
        return rd_fail(error, RD_BAD_INPUT,
                       "'%s' has no header; add a first line that names the columns, such as "
                       "time,signal",
                       path);
    layout->records = RD_NEW(pool, int, sheet->record_count);
    if (!layout->records)
        return rd_out_of_memory(error);
    if ((layout->header.is_sideways ? list_columns : list_rows)(layout, notes, error))
        return error->status;
    if (layout->row_count == 0)
        return rd_fail(error, RD_BAD_INPUT, "'%s' has no rows of numbers", path);
    if (layout->width > RD_TABLE_COLUMNS)
        return rd_fail(error, RD_BAD_INPUT, "'%s' has too many columns: the limit is %d", path,
                       RD_TABLE_COLUMNS);
    if (layout->row_count > RD_TABLE_ROWS ||
        (long long)layout->row_count * layout->width > RD_TABLE_CELLS)
        return rd_sheet_too_large(sheet, error);
    return find_habits(layout, pool, error);
}
