/* The header is the first record that names a time or a position, and has numbers under that name
 * or beside it. A table that names neither has the header with the longest column of numbers. */
#include "runtime/io/header.h"

#include "runtime/io/heading.h"

static const rd_cell EMPTY = {"", 0};

static int count_cells(const rd_sheet *sheet, int record) {
    return record >= 0 && record < sheet->record_count ? sheet->records[record].count : 0;
}

int rd_next_row(const rd_sheet *sheet, int record) {
    while (record < sheet->record_count && sheet->records[record].is_comment)
        record++;
    return record < sheet->record_count ? record : sheet->record_count;
}

int rd_count_kinds(const rd_sheet *sheet, int record, rd_cell_kind least, rd_cell_kind most) {
    int count = 0;
    for (int i = 0; i < count_cells(sheet, record); i++) {
        const rd_cell_kind kind = rd_kind_at(sheet, record, i);
        count += kind >= least && kind <= most;
    }
    return count;
}

int rd_first_figure(const rd_sheet *sheet, int record) {
    for (int i = 0; i < count_cells(sheet, record); i++)
        if (rd_kind_at(sheet, record, i) >= RD_CELL_QUANTITY)
            return i;
    return -1;
}

static int find_axis(const rd_sheet *sheet, int record) {
    for (int i = 0; i < count_cells(sheet, record); i++) {
        const rd_heading heading = rd_heading_read(rd_sheet_cell(sheet, record, i), EMPTY);
        if (heading.role != RD_ROLE_VALUE && heading.rank != RD_RANK_GUESS)
            return i;
    }
    return -1;
}

/* The record as a header, with the row of units under it if there is one. */
static rd_header header_at(const rd_sheet *sheet, int record) {
    rd_header header = {record, -1, rd_next_row(sheet, record + 1), find_axis(sheet, record),
                        false};
    const int next = header.first_row;
    if (header.axis >= 0 && next < sheet->record_count && rd_first_figure(sheet, next) < 0 &&
        (rd_is_unit(rd_sheet_cell(sheet, next, header.axis)) || find_axis(sheet, next) < 0)) {
        header.units = next;
        header.first_row = rd_next_row(sheet, next + 1);
    }
    return header;
}

/* Of a block of comments, only the last line may be a header. */
static bool is_remark(const rd_sheet *sheet, int record) {
    return sheet->records[record].is_comment && record + 1 < sheet->record_count &&
           sheet->records[record + 1].is_comment;
}

static bool has_figure_under_axis(const rd_sheet *sheet, const rd_header *header, int record) {
    return header->axis >= 0 && rd_kind_at(sheet, record, header->axis) >= RD_CELL_QUANTITY;
}

/* A setting such as `Time,10:15:00` may have a number under it by chance, but no rows of values. */
static bool has_values(const rd_sheet *sheet, const rd_header *header) {
    if (count_cells(sheet, header->names) < 2 ||
        rd_count_kinds(sheet, header->names, RD_CELL_CLOCK, RD_CELL_CLOCK) > 0)
        return false;
    for (int r = header->first_row; has_figure_under_axis(sheet, header, r);
         r = rd_next_row(sheet, r + 1))
        if (count_cells(sheet, r) > 1)
            return true;
    return false;
}

static bool is_duration(rd_cell cell) {
    rd_cell amount, unit;
    return rd_cell_classify(cell, NULL) == RD_CELL_CLOCK ||
           (rd_cell_split(cell, &amount, &unit) && rd_seconds_in(unit) > 0);
}

/* Times along a row follow a heading such as `Time [s]`, or else each is plainly a time, as in
 * `Well,0s,60s`. Under the heading stands a name, and not a number. */
static bool find_sideways(const rd_sheet *sheet, int record, rd_header *header) {
    const int count = count_cells(sheet, record), below = rd_next_row(sheet, record + 1);
    const int first = rd_first_figure(sheet, record);
    if (first < 1 || count - first < 2 || sheet->records[record].is_comment)
        return false;
    const rd_cell label = rd_sheet_cell(sheet, record, first - 1);
    const bool is_named = rd_heading_read(label, EMPTY).role == RD_ROLE_TIME;
    for (int i = first; i < count; i++)
        if (is_named ? rd_kind_at(sheet, record, i) == RD_CELL_TEXT
                     : !is_duration(rd_sheet_cell(sheet, record, i)))
            return false;
    const bool is_last = below == sheet->record_count;
    if (!(is_named && is_last) &&
        (rd_kind_at(sheet, below, 0) != RD_CELL_TEXT || rd_first_figure(sheet, below) < first ||
         (!is_named && count_cells(sheet, below) != count)))
        return false;
    *header = (rd_header){record, -1, below, first - 1, true};
    return true;
}

static bool find_table(const rd_sheet *sheet, int record, rd_header *header) {
    if (is_remark(sheet, record))
        return false;
    *header = header_at(sheet, record);
    return has_values(sheet, header) || find_sideways(sheet, record, header);
}

bool rd_starts_table(const rd_sheet *sheet, int record) {
    rd_header header;
    return !sheet->records[record].is_comment && find_table(sheet, record, &header) &&
           rd_heading_read(rd_sheet_cell(sheet, record, header.axis), EMPTY).role != RD_ROLE_VALUE;
}

/* ---- Tables with no time or position ---- */

/* Text with numbers above it in its column is a stray cell, unless a blank line sets it off. */
static bool interrupts_numbers(const rd_sheet *sheet, int record, int column) {
    if (sheet->records[record].follows_blank && count_cells(sheet, record) > 1)
        return false;
    for (int r = record - 1; r >= 0; r--) {
        const rd_cell_kind kind = rd_kind_at(sheet, r, column);
        if (!sheet->records[r].is_comment && kind != RD_CELL_MISSING)
            return kind == RD_CELL_NUMBER;
    }
    return false;
}

/* The length of the longest run of numbers that some name in the record heads. */
static int count_headed_numbers(const rd_sheet *sheet, int record) {
    int most = 0;
    for (int column = 0; column < count_cells(sheet, record); column++) {
        const rd_cell_kind name = rd_kind_at(sheet, record, column);
        if (name != RD_CELL_TEXT && name != RD_CELL_QUANTITY)
            continue;
        int numbers = 0, r = rd_next_row(sheet, record + 1);
        for (int rows = 0; rows < RD_TITLE_RECORDS && r < sheet->record_count; rows++) {
            const rd_cell_kind kind = rd_kind_at(sheet, r, column);
            if (kind != RD_CELL_NUMBER && kind != RD_CELL_MISSING)
                break;
            numbers += kind == RD_CELL_NUMBER;
            r = rd_next_row(sheet, r + 1);
        }
        if (numbers > most && !interrupts_numbers(sheet, record, column))
            most = numbers;
    }
    return most;
}

bool rd_same_record(const rd_sheet *sheet, int a, int b) {
    bool is_same = count_cells(sheet, a) == count_cells(sheet, b);
    for (int i = 0; is_same && i < count_cells(sheet, a); i++)
        is_same = rd_same_cell(rd_sheet_cell(sheet, a, i), rd_sheet_cell(sheet, b, i));
    return is_same;
}

/* −1 if the numbers have no names above them. Of two blocks with the same names it gives the first,
 * so that the second is met, and refused, as its rows are read. */
static int find_plain_header(const rd_sheet *sheet, int end) {
    int best = -1, most = 1;
    for (int r = 0; r < end; r++) {
        const bool is_short =
            sheet->records[r].width < count_cells(sheet, rd_next_row(sheet, r + 1));
        if (is_remark(sheet, r) || (sheet->records[r].is_comment && is_short) ||
            rd_same_record(sheet, r, best))
            continue;
        const int numbers = count_headed_numbers(sheet, r);
        const bool may_tie = best < 0 || !sheet->records[r].is_comment;
        if (numbers > most || (numbers == most && may_tie)) {
            best = r;
            most = numbers;
        }
    }
    if (best >= 0)
        return best;
    int first = 0;
    while (first < end && (sheet->records[first].is_comment || rd_first_figure(sheet, first) < 0))
        first++;
    return first - 1;
}

static bool is_row_of_units(const rd_sheet *sheet, int record) {
    const int count = count_cells(sheet, record);
    bool is_units = count_cells(sheet, record - 1) == count && find_axis(sheet, record) < 0 &&
                    !sheet->records[record].follows_blank && rd_first_figure(sheet, record - 1) < 0;
    for (int i = 0; is_units && i < count; i++)
        is_units = rd_kind_at(sheet, record, i) == RD_CELL_MISSING ||
                   rd_looks_like_unit(rd_sheet_cell(sheet, record, i));
    return is_units;
}

static bool is_row(const rd_sheet *sheet, int record) {
    return !sheet->records[record].is_comment &&
           (rd_kind_at(sheet, record, 0) == RD_CELL_NUMBER ||
            rd_count_kinds(sheet, record, RD_CELL_NUMBER, RD_CELL_CLOCK) >
                rd_count_kinds(sheet, record, RD_CELL_TEXT, RD_CELL_TEXT));
}

rd_header rd_find_header(const rd_sheet *sheet) {
    const int end = sheet->record_count < RD_TITLE_RECORDS ? sheet->record_count : RD_TITLE_RECORDS;
    int doubtful = -1;
    bool has_seen_rows = false;
    for (int r = 0; r < end; r++) {
        if (is_remark(sheet, r) || (sheet->records[r].is_comment && has_seen_rows))
            continue;
        rd_header header;
        if (find_table(sheet, r, &header))
            return header;
        if (doubtful < 0 && has_figure_under_axis(sheet, &header, header.first_row))
            doubtful = r;
        has_seen_rows |= is_row(sheet, r);
    }
    const int plain = find_plain_header(sheet, end);
    const bool is_setting = rd_count_kinds(sheet, doubtful, RD_CELL_CLOCK, RD_CELL_CLOCK) > 0;
    const int names = doubtful >= 0 && !(is_setting && plain >= 0) ? doubtful : plain;
    if (names < 0)
        return (rd_header){-1, -1, rd_next_row(sheet, 0), -1, false};
    if (is_row_of_units(sheet, names))
        return (rd_header){names - 1, names, rd_next_row(sheet, names + 1), -1, false};
    return header_at(sheet, names);
}
