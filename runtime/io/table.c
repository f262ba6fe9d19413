/* Reads a table in four steps: find the header among any titles, survey the rows for their number
 * and their way of writing numbers, convert the cells, and sort by time.
 *
 * A fault in a time or a position is an error at once. One in another column waits until the column
 * is used, so a table may carry labels and remarks. */
#include "runtime/io/table.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "runtime/base/text.h"
#include "runtime/io/csv.h"
#include "runtime/io/heading.h"

enum { TITLE_RECORDS = 1000 /* how far down the header may be */, SHOWN_BYTES = 60 };

typedef struct {
    rd_heading heading;
    unsigned habits;
    bool has_content;
    int index; /* in the table; −1 if left out */
} source_column;

typedef struct {
    const char *path;
    char *text;
    rd_record header, units, record; /* a count of 0 means that the file has no such row */
    rd_csv_cursor body;
    int width;
    unsigned habits;
    source_column columns[RD_TABLE_COLUMNS];
} reader;

/* As much of a cell as a message shows, in whole characters. */
static int shown(rd_cell cell) {
    int length = 0;
    while (length < cell.length && cell.text[length] != '\n' &&
           (length < SHOWN_BYTES || (cell.text[length] & 0xC0) == 0x80))
        length++;
    return length;
}

static rd_status too_large(const char *path, rd_error *error) {
    return rd_fail(error, RD_BAD_INPUT, "'%s' is too large: the limit is %d rows and %d cells",
                   path, RD_TABLE_ROWS, RD_TABLE_CELLS);
}

static int count_filled_lines(const char *text) {
    int count = 0;
    for (; *text; text += *text == '\n') {
        count += *text != '\n';
        text = strchrnul(text, '\n');
    }
    return count;
}

static rd_status load_text(const char *path, char **text, rd_error *error) {
    char *bytes = NULL;
    size_t length = 0;
    if (rd_read_file(path, RD_TABLE_BYTES, &bytes, &length, error))
        return error->status;
    rd_error cause;
    rd_status status = RD_OK;
    if (strncmp(bytes, "PK\3\4", 4) == 0 || strncmp(bytes, "\xD0\xCF\x11\xE0", 4) == 0)
        status = rd_fail(error, RD_BAD_INPUT,
                         "'%s' is a spreadsheet workbook; save the sheet as CSV", path);
    else if (rd_decode_text(bytes, length, text, &cause))
        status = rd_fail(error, RD_BAD_INPUT, "'%s': %.500s", path, cause.message);
    else if (count_filled_lines(*text) > RD_TABLE_ROWS + TITLE_RECORDS)
        status = too_large(path, error);
    else
        rd_csv_tidy(*text);
    free(bytes);
    return status;
}

/* ---- The header ---- */

static bool next_row(rd_csv_cursor *cursor, rd_record *record) {
    while (rd_csv_next(cursor, record))
        if (!record->is_comment)
            return true;
    return false;
}

static int count_kind(const rd_record *record, rd_cell_kind least, rd_cell_kind most) {
    int count = 0;
    for (int i = 0; i < record->count && i < RD_TABLE_COLUMNS; i++) {
        rd_cell_kind kind = rd_cell_classify(record->cells[i], NULL);
        count += kind >= least && kind <= most;
    }
    return count;
}

static int count_numbers(const rd_record *record) {
    return count_kind(record, RD_CELL_NUMBER, RD_CELL_CLOCK);
}

static bool is_data(const rd_record *record) {
    return !record->is_comment &&
           (rd_cell_classify(record->cells[0], NULL) >= RD_CELL_NUMBER ||
            count_numbers(record) > count_kind(record, RD_CELL_TEXT, RD_CELL_TEXT));
}

/* The first column headed as a time or a position; −1 if there is none. */
static int find_axis(const rd_record *record) {
    for (int i = 0; i < record->count && i < RD_TABLE_COLUMNS; i++)
        if (rd_heading_read(record->cells[i], (rd_cell){"", 0}).role != RD_ROLE_VALUE)
            return i;
    return -1;
}

/* Starts the body after the header, and after a row of units if there is one. Says whether a number
 * then stands in the given column. */
static bool start_body(reader *in, rd_csv_cursor cursor, int axis) {
    in->body = cursor;
    if (next_row(&cursor, &in->units) && axis >= 0 && count_numbers(&in->units) == 0 &&
        (rd_is_unit(rd_csv_cell(&in->units, axis)) || find_axis(&in->units) < 0))
        in->body = cursor;
    else
        in->units.count = 0;
    cursor = in->body;
    return axis >= 0 && next_row(&cursor, &in->record) &&
           rd_cell_classify(rd_csv_cell(&in->record, axis), NULL) >= RD_CELL_NUMBER;
}

/* The header is the first record that names a time or a position and has a number under that name.
 * Failing that, it is the last record above the numbers, or better the last that has such a name.
 */
static void find_header(reader *in, rd_csv_cursor start) {
    rd_csv_cursor cursor = start, before = start, fallback = {0};
    bool seen_data = false, seen_name = false;
    for (int i = 0; i < TITLE_RECORDS && rd_csv_next(&cursor, &in->header); i++, before = cursor) {
        int axis = find_axis(&in->header);
        /* Of a block of comments, only the last line above the numbers may be the header. */
        rd_csv_cursor ahead = cursor;
        bool is_remark = in->header.is_comment &&
                         (seen_data || (rd_csv_next(&ahead, &in->record) && in->record.is_comment));
        if (axis >= 0 && !is_remark && start_body(in, cursor, axis))
            return;
        seen_data |= is_data(&in->header);
        bool has_name = axis >= 0 && in->header.count > 1 && count_numbers(&in->header) == 0;
        if (!seen_data && (has_name || !seen_name))
            fallback = before;
        seen_name |= has_name;
    }
    in->header.count = in->units.count = 0;
    in->body = start;
    if (fallback.at && rd_csv_next(&fallback, &in->header))
        start_body(in, fallback, find_axis(&in->header));
}

/* Whether commas divided nothing but the numbers of a single column, as in 0,5 under `time`. */
static bool is_one_column(reader *in) {
    rd_csv_cursor cursor = in->body;
    if (cursor.separator != ',' || in->header.count != 1)
        return false;
    cursor.separator = '\n';
    while (next_row(&cursor, &in->record))
        if (rd_cell_classify(in->record.cells[0], NULL) == RD_CELL_TEXT)
            return false;
    return true;
}

static rd_status open_reader(const char *path, reader **opened, rd_error *error) {
    reader *in = *opened = calloc(1, sizeof *in);
    if (!in)
        return rd_out_of_memory(error);
    in->path = path;
    if (load_text(path, &in->text, error))
        return error->status;
    find_header(in, rd_csv_start(in->text, &in->record));
    if (is_one_column(in))
        in->body.separator = '\n';
    in->width = in->header.count;
    if (in->width > RD_TABLE_COLUMNS)
        return rd_fail(error, RD_BAD_INPUT, "'%s' has too many columns: the limit is %d", path,
                       RD_TABLE_COLUMNS);
    for (int i = 0; i < in->width; i++)
        in->columns[i].heading = rd_heading_read(in->header.cells[i], rd_csv_cell(&in->units, i));
    return RD_OK;
}

static void close_reader(reader *in) {
    if (in)
        free(in->text);
    free(in);
}

/* ---- The rows ---- */

static rd_status check_row(const reader *in, rd_error *error) {
    const rd_record *row = &in->record;
    char separator = in->body.separator;
    if (row->has_open_quote)
        return rd_fail(error, RD_BAD_INPUT, "'%s', line %d: a quotation mark is never closed",
                       in->path, row->line);
    if (row->count > in->width || (row->count < in->width && separator == ' '))
        return rd_fail(
            error, RD_BAD_INPUT, "'%s', line %d has %d cell%s, but line %d has %d%s", in->path,
            row->line, row->count, row->count == 1 ? "" : "s", in->header.line, in->width,
            separator == ','   ? "; if numbers have decimal commas or thousands separators, "
                                 "save the table with semicolons or tabs between cells"
            : separator == ' ' ? "; where spaces separate cells, write NA for a missing one"
                               : "");
    return RD_OK;
}

static rd_status survey(reader *in, int *row_count, rd_error *error) {
    int rows = 0;
    for (rd_csv_cursor cursor = in->body; next_row(&cursor, &in->record);) {
        if (check_row(in, error))
            return error->status;
        if (++rows > RD_TABLE_ROWS || (long long)rows * in->width > RD_TABLE_CELLS)
            return too_large(in->path, error);
    }
    if (rows == 0)
        return rd_fail(error, RD_BAD_INPUT, "'%s' has no rows of numbers", in->path);
    for (rd_csv_cursor cursor = in->body; next_row(&cursor, &in->record);) {
        for (int i = 0; i < in->record.count; i++) {
            source_column *column = &in->columns[i];
            column->has_content |= in->record.cells[i].length > 0;
            rd_cell_classify(in->record.cells[i], &column->habits);
            in->habits |= column->habits;
        }
    }
    *row_count = rows;
    return RD_OK;
}

/* Leaves the role to the one column with the best claim, which is −1 if there is none. */
static rd_status cast_role(reader *in, rd_column_role role, bool wanted, int *chosen,
                           rd_error *error) {
    int best = -1, rival = -1;
    for (int i = 0; i < in->width; i++) {
        const rd_heading *heading = &in->columns[i].heading;
        if (!wanted || heading->role != role)
            continue;
        if (best < 0 || heading->rank > in->columns[best].heading.rank)
            best = i, rival = -1;
        else if (heading->rank == in->columns[best].heading.rank)
            rival = i;
    }
    for (int i = 0; i < in->width; i++)
        if (i != best && in->columns[i].heading.role == role)
            in->columns[i].heading = (rd_heading){.role = RD_ROLE_VALUE, .scale = 1};
    *chosen = best;
    if (best < 0)
        return RD_OK;
    rd_cell name = rd_csv_cell(&in->header, best);
    const rd_heading *heading = &in->columns[best].heading;
    bool is_time = role == RD_ROLE_TIME;
    if (rival >= 0)
        return rd_fail(error, RD_BAD_INPUT,
                       "'%s' has two %s columns, %d ('%.*s') and %d ('%.*s'); rename or remove one",
                       in->path, is_time ? "time" : "position", best + 1, shown(name), name.text,
                       rival + 1, shown(in->header.cells[rival]), in->header.cells[rival].text);
    if (heading->scale == 0 && !(is_time && strchr(heading->unit, ':')))
        return rd_fail(error, RD_BAD_INPUT,
                       "'%s': the column '%.*s' is in '%s', which is not a known unit; use %s",
                       in->path, shown(name), name.text, heading->unit,
                       is_time ? "ms, s, min, h or d" : "nm, um or mm");
    return RD_OK;
}

/* Undoes doubled quotes, and the apostrophe that keeps a spreadsheet from running a name. */
static const char *copy_header(rd_pool *pool, rd_cell cell, int column) {
    char *header = RD_NEW(pool, char, cell.length + 24), *out = header;
    if (!header)
        return NULL;
    int i = cell.length > 1 && cell.text[0] == '\'' && strchr("=+-@", cell.text[1]);
    for (; i < cell.length; i++) {
        *out++ = (char)(cell.text[i] == '\n' ? ' ' : cell.text[i]);
        i += cell.text[i] == '"' && cell.text[i + 1] == '"';
    }
    if (cell.length == 0)
        sprintf(header, "column %d", column + 1);
    return header;
}

/* A column with no heading is left out if it is empty, or comes first and so numbers the rows. */
static rd_status make_columns(reader *in, rd_table *table, rd_error *error) {
    int axes[RD_ROLE_VALUE];
    for (rd_column_role role = RD_ROLE_X; role < RD_ROLE_VALUE; role++) {
        bool wanted = role == RD_ROLE_X || role == RD_ROLE_TIME || axes[role - 1] >= 0;
        if (cast_role(in, role, wanted, &axes[role], error))
            return error->status;
    }
    table->lines = RD_NEW(&table->pool, int, table->row_count);
    table->columns = RD_NEW(&table->pool, rd_table_column, in->width);
    for (int i = 0; i < in->width && !table->pool.failed; i++) {
        source_column *source = &in->columns[i];
        rd_cell name = rd_csv_cell(&in->header, i);
        bool kept = name.length > 0 || in->width == 1 || (i > 0 && source->has_content);
        source->index = kept ? table->column_count++ : -1;
        if (kept)
            table->columns[source->index] =
                (rd_table_column){.header = copy_header(&table->pool, name, i),
                                  .values = RD_NEW(&table->pool, double, table->row_count)};
    }
    if (table->pool.failed)
        return rd_out_of_memory(error);
    for (rd_column_role role = RD_ROLE_X; role < RD_ROLE_VALUE; role++)
        *(role == RD_ROLE_TIME ? &table->time_column : &table->position_column[role]) =
            axes[role] < 0 ? -1 : in->columns[axes[role]].index;
    return RD_OK;
}

/* Gives null, or what is wrong with the cell. */
static const char *convert(const reader *in, const source_column *column, rd_cell cell,
                           double *value) {
    const rd_heading *heading = &column->heading;
    if (heading->role == RD_ROLE_TIME && memchr(cell.text, ':', (size_t)cell.length))
        return rd_cell_clock(cell, heading->clock_unit, value);
    const char *fault = rd_cell_number(cell, column->habits, in->habits, value);
    if (fault || heading->role == RD_ROLE_VALUE)
        return fault;
    if (isnan(*value))
        return heading->role == RD_ROLE_TIME ? "is no time, and every row needs one"
                                             : "is no position, and every row needs one";
    if (heading->scale == 0 && *value != 0)
        return "is not a clock reading, as the heading says it is";
    /* Dividing makes 9 ms exactly the 0.009 s of a model file, which multiplying does not. */
    double scale = heading->scale;
    *value = scale > 0 && scale < 1 ? *value / round(1 / scale) : *value * scale;
    return isfinite(*value) ? NULL : "is too large a number";
}

static rd_status fill(reader *in, rd_table *table, rd_error *error) {
    rd_csv_cursor cursor = in->body;
    for (int row = 0; row < table->row_count && next_row(&cursor, &in->record); row++) {
        table->lines[row] = in->record.line;
        for (int i = 0; i < in->width; i++) {
            const source_column *source = &in->columns[i];
            if (source->index < 0)
                continue;
            rd_table_column *column = &table->columns[source->index];
            rd_cell cell = rd_csv_cell(&in->record, i);
            const char *fault = convert(in, source, cell, &column->values[row]);
            if (!fault || column->fault)
                continue;
            char message[512];
            snprintf(message, sizeof message, "line %d, column '%.100s': '%.*s' %s",
                     in->record.line, column->header, shown(cell), cell.text, fault);
            if (source->heading.role != RD_ROLE_VALUE)
                return rd_fail(error, RD_BAD_INPUT, "'%s', %s", in->path, message);
            column->fault = rd_pool_string(&table->pool, message);
        }
    }
    return table->pool.failed ? rd_out_of_memory(error) : RD_OK;
}

static rd_status read_rows(reader *in, rd_table *table, rd_error *error) {
    if (survey(in, &table->row_count, error) || make_columns(in, table, error))
        return error->status;
    return fill(in, table, error);
}

typedef struct {
    double value;
    int row, line;
} sort_item;

static int by_time(const void *first, const void *second) {
    const sort_item *a = first, *b = second;
    return a->value != b->value ? (a->value < b->value ? -1 : 1) : a->row - b->row;
}

static rd_status sort_rows(rd_table *table, rd_error *error) {
    sort_item *items = calloc((size_t)table->row_count, sizeof *items);
    if (!items)
        return rd_out_of_memory(error);
    const double *times = table->columns[table->time_column].values;
    for (int row = 0; row < table->row_count; row++)
        items[row] = (sort_item){times[row], row, table->lines[row]};
    qsort(items, (size_t)table->row_count, sizeof *items, by_time);
    for (int i = 0; i < table->column_count; i++) {
        double *values = table->columns[i].values;
        for (int row = 0; row < table->row_count; row++)
            items[row].value = values[items[row].row];
        for (int row = 0; row < table->row_count; row++)
            values[row] = items[row].value;
    }
    for (int row = 0; row < table->row_count; row++)
        table->lines[row] = items[row].line;
    free(items);
    return RD_OK;
}

rd_status rd_table_read(const char *path, rd_table *table, rd_error *error) {
    *table = (rd_table){0};
    reader *in = NULL;
    rd_status status = open_reader(path, &in, error);
    if (!status && in->width == 0)
        status = next_row(&in->body, &in->record)
                     ? rd_fail(error, RD_BAD_INPUT,
                               "'%s' has no header; add a first line that names the columns, "
                               "such as time,signal",
                               path)
                     : rd_fail(error, RD_BAD_INPUT, "'%s' is empty", path);
    if (!status)
        status = read_rows(in, table, error);
    if (!status && table->time_column >= 0)
        status = sort_rows(table, error);
    close_reader(in);
    if (status)
        rd_table_free(table);
    else
        rd_infer_positions(table);
    return status;
}

void rd_table_free(rd_table *table) {
    rd_pool_free(&table->pool);
    *table = (rd_table){0};
}

/* ---- Lists of times ---- */

/* If the numbers stand in one row, after a heading or not, turns that row into a column. */
static rd_status stand_row_up(reader *in, rd_error *error) {
    rd_csv_cursor cursor = in->body;
    const rd_record *row = &in->units;
    if (in->units.count > 0)
        return RD_OK;
    bool is_labelled =
        in->width > 1 && count_numbers(&in->header) == in->width - 1 && find_axis(&in->header) == 0;
    if (is_labelled)
        row = &in->header;
    else if (in->width > 1 || !next_row(&cursor, &in->units))
        return RD_OK;
    if (row->count < 2 || next_row(&cursor, &in->record))
        return RD_OK;
    if (row->count > RD_TABLE_COLUMNS)
        return rd_fail(error, RD_BAD_INPUT, "'%s' has more than %d times in a row; use a column",
                       in->path, RD_TABLE_COLUMNS);
    int first = is_labelled || rd_cell_classify(row->cells[0], NULL) == RD_CELL_TEXT;
    if (first)
        in->columns[0].heading = rd_heading_of_times(row->cells[0]);
    else if (in->columns[0].heading.role != RD_ROLE_TIME)
        in->columns[0].heading = rd_heading_of_times(rd_csv_cell(&in->header, 0));
    char *start = in->text + (row->cells[first].text - in->text), *out = start;
    for (int i = first; i < row->count; i++) {
        memmove(out, row->cells[i].text, (size_t)row->cells[i].length);
        out += row->cells[i].length;
        *out++ = i + 1 < row->count ? '\n' : '\0';
    }
    in->body = (rd_csv_cursor){start, row->line, '\n'};
    in->width = 1;
    in->header.count = 0;
    return RD_OK;
}

static rd_status read_times(reader *in, rd_table *table, rd_error *error) {
    if (stand_row_up(in, error))
        return error->status;
    if (in->width <= 1) {
        rd_csv_cursor cursor = in->body;
        while (in->width == 0 && next_row(&cursor, &in->record))
            if (in->record.count > 1)
                return rd_fail(error, RD_BAD_INPUT,
                               "'%s', line %d has several cells; put a first line above them that "
                               "heads the column of times `time`",
                               in->path, in->record.line);
        in->width = 1;
        if (in->columns[0].heading.role != RD_ROLE_TIME)
            in->columns[0].heading = rd_heading_of_times(rd_csv_cell(&in->header, 0));
    }
    if (read_rows(in, table, error))
        return error->status;
    if (table->time_column < 0)
        return rd_fail(error, RD_BAD_INPUT,
                       "'%s' has several columns, and none is headed `time` or `time (min)`",
                       in->path);
    return RD_OK;
}

rd_status rd_times_read(const char *path, double **times, int *count, rd_error *error) {
    rd_table table = {0};
    reader *in = NULL;
    *times = NULL;
    *count = 0;
    rd_status status = open_reader(path, &in, error);
    if (!status)
        status = read_times(in, &table, error);
    if (!status) {
        size_t bytes = (size_t)table.row_count * sizeof **times;
        *times = bytes > 0 ? malloc(bytes) : NULL;
        if (*times) {
            memcpy(*times, table.columns[table.time_column].values, bytes);
            *count = table.row_count;
        } else {
            status = rd_out_of_memory(error);
        }
    }
    close_reader(in);
    rd_table_free(&table);
    return status;
}
