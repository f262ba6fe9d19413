/* Gives the columns of a layout their roles, converts their cells, and sorts the rows by time.
 *
 * A fault in a time or a position is an error at once. One in another column waits until the cell
 * is used, so a table may carry labels and remarks. */
#include "runtime/io/table.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "runtime/io/time_column.h"
#include "runtime/io/units.h"

static const rd_heading PLAIN = {.role = RD_ROLE_VALUE, .scale = 1};

/* ---- Roles ---- */

/* In a list, a lone column holds times whatever its name. */
typedef enum { OWN_TIMES, GIVEN_TIMES, LIST_OF_TIMES } purpose;

static bool has_only_numbers(const rd_layout *layout, int column) {
    for (int row = 0; row < layout->row_count; row++)
        if (rd_cell_classify(rd_layout_cell(layout, row, column), NULL) != RD_CELL_NUMBER)
            return false;
    return true;
}

/* Null when out of memory. */
static rd_heading *read_headings(const rd_layout *layout, purpose use, rd_pool *pool) {
    rd_heading *headings = RD_NEW(pool, rd_heading, layout->width);
    for (int i = 0; headings && i < layout->width; i++) {
        const rd_cell name = rd_layout_name(layout, i);
        const bool holds_times = layout->header.is_sideways
                                     ? layout->records[i] == layout->header.names
                                     : use == LIST_OF_TIMES && layout->width == 1;
        headings[i] = rd_heading_read(name, rd_layout_unit(layout, i));
        if (holds_times && headings[i].role != RD_ROLE_TIME)
            headings[i] = rd_heading_of_times(name);
        if (!holds_times && headings[i].role == RD_ROLE_TIME && headings[i].rank == RD_RANK_GUESS &&
            (i > 0 || use == GIVEN_TIMES || layout->header.axis >= 0 ||
             !has_only_numbers(layout, i)))
            headings[i] = PLAIN;
    }
    return headings;
}

/* The one column with the best claim to an axis, or −1. */
static rd_status choose_position(const rd_layout *layout, const rd_heading *headings,
                                 rd_column_role role, int *chosen, rd_error *error) {
    int best = -1, rival = -1;
    for (int i = 0; i < layout->width; i++) {
        if (headings[i].role != role)
            continue;
        if (best < 0 || headings[i].rank > headings[best].rank) {
            best = i;
            rival = -1;
        } else if (headings[i].rank == headings[best].rank) {
            rival = i;
        }
    }
    *chosen = best;
    if (best < 0)
        return RD_OK;
    const rd_cell name = rd_layout_name(layout, best);
    if (rival >= 0) {
        const rd_cell other = rd_layout_name(layout, rival);
        return rd_fail(error, RD_BAD_INPUT,
                       "'%s' has two position columns, %d ('%.*s') and %d ('%.*s'); rename or "
                       "remove one",
                       layout->sheet.path, best + 1, rd_cell_shown(name), name.text, rival + 1,
                       rd_cell_shown(other), other.text);
    }
    if (headings[best].scale == 0)
        return rd_fail(error, RD_BAD_INPUT,
                       "'%s': the column '%.*s' is in '%s', which is not a known unit; use nm, um "
                       "or mm",
                       layout->sheet.path, rd_cell_shown(name), name.text, headings[best].unit);
    return RD_OK;
}

/* ---- Cells ---- */

/* `mM` and `s^-1` are units, while the `A1` of a label such as 2A1 is none. */
static bool could_be_unit(rd_cell unit) {
    for (int i = 1; i < unit.length; i++)
        if (isdigit((unsigned char)unit.text[i]) && !strchr("^-", unit.text[i - 1]))
            return false;
    return true;
}

/* The unit that every number of the column carries, a bare 0 aside; else an empty cell. One cell
 * with a letter stuck to it, such as 1O, is more likely a slip. */
static rd_cell common_unit(const rd_layout *layout, int column) {
    const rd_cell none = {"", 0};
    rd_cell common = none;
    int evidence = 0;
    for (int row = 0; row < layout->row_count; row++) {
        const rd_cell cell = rd_layout_cell(layout, row, column);
        rd_cell amount, unit;
        double value = 0;
        if (!rd_cell_split(cell, &amount, &unit)) {
            if (!rd_cell_number(cell, 0, 0, &value) && fabs(value) > 0)
                return none;
            continue;
        }
        if (!could_be_unit(unit) || (common.length > 0 && !rd_same_cell(unit, common)))
            return none;
        common = unit;
        evidence += 1 + (unit.text > amount.text + amount.length);
    }
    return evidence > 1 ? common : none;
}

/* TRUE and FALSE, as spreadsheets, R and Python write a flag, are 1 and 0. */
static bool read_truth(rd_cell cell, double *value) {
    char text[8];
    rd_cell_copy(cell, text, sizeof text);
    const bool is_true = strcasecmp(text, "true") == 0;
    if (!is_true && strcasecmp(text, "false") != 0)
        return false;
    *value = is_true;
    return true;
}

/* Gives null, or what is wrong with the cell. */
static const char *read_value(const rd_layout *layout, const rd_table_column *column, int row,
                              double *value) {
    const rd_cell cell = rd_layout_cell(layout, row, column->source);
    const unsigned habits = layout->column_habits[column->source];
    const char *fault = rd_cell_number(cell, habits, layout->habits, value);
    rd_cell amount, unit;
    if (!fault || read_truth(cell, value))
        return NULL;
    if (!rd_cell_split(cell, &amount, &unit))
        return fault;
    if (column->unit.length > 0)
        return rd_cell_number(amount, habits, layout->habits, value);
    return "is not a number; a unit in the cells is read only if all of them have the same one";
}

static const char *read_position(const rd_layout *layout, int column, double scale, int row,
                                 double *value) {
    rd_cell cell = rd_layout_cell(layout, row, column), amount, unit;
    char text[32];
    if (rd_cell_split(cell, &amount, &unit) && rd_cell_copy(unit, text, sizeof text) &&
        rd_microns_per(text) > 0) {
        scale = rd_microns_per(text);
        cell = amount;
    }
    const char *fault = rd_cell_number(cell, layout->column_habits[column], layout->habits, value);
    if (fault || isnan(*value))
        return fault ? fault : "is no position, and every row needs one";
    *value = rd_scaled(*value, scale);
    return isfinite(*value) ? NULL : "is too large a number";
}

static rd_status fill(rd_table *table, rd_table_column *column, const rd_heading *heading,
                      rd_error *error) {
    const rd_layout *layout = table->layout;
    const bool is_position = heading->role != RD_ROLE_VALUE;
    column->values = RD_NEW(&table->pool, double, table->row_count);
    if (!column->values)
        return rd_out_of_memory(error);
    column->unit = common_unit(layout, column->source);
    for (int row = 0; row < table->row_count; row++) {
        double *value = &column->values[row];
        const char *fault = is_position
                                ? read_position(layout, column->source, heading->scale, row, value)
                                : read_value(layout, column, row, value);
        if (!fault || column->fault)
            continue;
        const rd_cell_fault message = rd_layout_fault(layout, row, column->source, fault);
        if (is_position)
            return rd_fail(error, RD_BAD_INPUT, "'%s', %s", layout->sheet.path, message.text);
        column->fault = rd_pool_string(&table->pool, message.text);
    }
    return RD_OK;
}

/* ---- Columns ---- */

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

/* Whether some cell of the column is of this kind or a later one. */
static bool has_kind(const rd_layout *layout, int column, rd_cell_kind least) {
    for (int row = 0; row < layout->row_count; row++) {
        const rd_cell cell = rd_layout_cell(layout, row, column);
        if (cell.length > 0 && rd_cell_classify(cell, NULL) >= least)
            return true;
    }
    return false;
}

/* A heading over several columns of numbers, as a merged cell is saved, makes them replicates. An
 * empty one among them keeps its place, so that the replicates of two headings stay in step. */
static int count_replicates(const rd_layout *layout, int column) {
    int count = 1;
    for (int i = column + 1; i < layout->width && rd_layout_name(layout, i).length == 0; i++) {
        if (has_kind(layout, i, RD_CELL_QUANTITY))
            count = i - column + 1;
        else if (has_kind(layout, i, RD_CELL_TEXT) && !has_kind(layout, i, RD_CELL_MISSING))
            break; /* remarks */
    }
    return count;
}

/* A column with no heading is left out if it is empty, or comes first and so numbers the rows. */
static rd_status make_columns(rd_table *table, const rd_heading *headings,
                              const rd_time_column *times, const int axes[3], rd_error *error) {
    const rd_layout *layout = table->layout;
    for (int i = 0, replicates_end = 0; i < layout->width; i++) {
        const rd_cell name = rd_layout_name(layout, i);
        const rd_heading *heading = &PLAIN;
        if (name.length == 0 && i >= replicates_end && i != times->column && layout->width > 1 &&
            (i == 0 || !has_kind(layout, i, RD_CELL_TEXT)))
            continue;
        const int index = table->column_count++;
        rd_table_column *column = &table->columns[index];
        *column = (rd_table_column){.header = copy_header(&table->pool, name, i),
                                    .replicate_count = i >= replicates_end,
                                    .source = i};
        for (int axis = 0; axis < 3; axis++)
            if (axes[axis] == i) {
                table->position_column[axis] = index;
                heading = &headings[i];
            }
        if (i == times->column) {
            table->time_column = index;
            column->values = times->seconds;
            continue;
        }
        if (fill(table, column, heading, error))
            return error->status;
        if (name.length > 0 && heading == &PLAIN && has_kind(layout, i, RD_CELL_QUANTITY)) {
            column->replicate_count = count_replicates(layout, i);
            replicates_end = i + column->replicate_count;
        }
    }
    return table->pool.failed ? rd_out_of_memory(error) : RD_OK;
}

static rd_status fill_table(const char *path, purpose use, rd_table *table, rd_error *error) {
    rd_pool *pool = &table->pool;
    rd_layout *layout = RD_NEW(pool, rd_layout, 1);
    if (!layout)
        return rd_out_of_memory(error);
    if (rd_layout_read(path, false, layout, pool, &table->notes, error))
        return error->status;
    const rd_heading *headings = read_headings(layout, use, pool);
    table->layout = layout;
    table->row_count = layout->row_count;
    table->columns = RD_NEW(pool, rd_table_column, layout->width);
    table->order = RD_NEW(pool, int, layout->row_count);
    if (pool->failed)
        return rd_out_of_memory(error);
    for (int row = 0; row < table->row_count; row++)
        table->order[row] = row;
    int axes[3] = {-1, -1, -1};
    for (int axis = 0; axis < 3 && (axis == 0 || axes[axis - 1] >= 0); axis++)
        if (choose_position(layout, headings, RD_ROLE_X + axis, &axes[axis], error))
            return error->status;
    rd_time_column times;
    if (rd_read_time_column(layout, headings, &times, pool, &table->notes, error) ||
        make_columns(table, headings, &times, axes, error))
        return error->status;
    table->origin = times.origin;
    if (table->time_column >= 0 && !rd_table_sort(table, table->time_column))
        return rd_out_of_memory(error);
    rd_infer_positions(table);
    return RD_OK;
}

static rd_status read_table(const char *path, purpose use, rd_table *table, rd_error *error) {
    *table = (rd_table){.time_column = -1, .position_column = {-1, -1, -1}};
    const rd_status status = fill_table(path, use, table, error);
    if (status)
        rd_table_free(table);
    return status;
}

rd_status rd_table_read(const char *path, rd_table *table, rd_error *error) {
    return read_table(path, OWN_TIMES, table, error);
}

rd_status rd_table_read_frames(const char *path, rd_table *table, rd_error *error) {
    return read_table(path, GIVEN_TIMES, table, error);
}

void rd_table_free(rd_table *table) {
    rd_notes_free(&table->notes);
    rd_pool_free(&table->pool);
    *table = (rd_table){0};
}

/* ---- Rows ---- */

typedef struct {
    double value;
    int row, order;
} sort_item;

static int by_value(const void *first, const void *second) {
    const sort_item *a = first, *b = second;
    return a->value != b->value ? (a->value < b->value ? -1 : 1) : a->row - b->row;
}

bool rd_table_sort(rd_table *table, int column) {
    sort_item *items = calloc((size_t)table->row_count, sizeof *items);
    if (!items)
        return false;
    for (int row = 0; row < table->row_count; row++)
        items[row] = (sort_item){table->columns[column].values[row], row, table->order[row]};
    qsort(items, (size_t)table->row_count, sizeof *items, by_value);
    for (int i = 0; i < table->column_count; i++) {
        double *values = table->columns[i].values;
        for (int row = 0; row < table->row_count; row++)
            items[row].value = values[items[row].row];
        for (int row = 0; row < table->row_count; row++)
            values[row] = items[row].value;
    }
    for (int row = 0; row < table->row_count; row++)
        table->order[row] = items[row].order;
    free(items);
    return true;
}

rd_cell rd_table_cell(const rd_table *table, int row, int column) {
    return rd_layout_cell(table->layout, table->order[row], table->columns[column].source);
}

int rd_table_line(const rd_table *table, int row) {
    return rd_layout_line(table->layout, table->order[row]);
}

const char *rd_table_line_word(const rd_table *table) {
    return rd_layout_line_word(table->layout);
}

rd_status rd_table_check_cell(const rd_table *table, int row, int column, rd_error *error) {
    const rd_table_column *own = &table->columns[column];
    double value = own->values[row];
    if (!own->fault || !isnan(value))
        return RD_OK;
    const char *fault = read_value(table->layout, own, table->order[row], &value);
    if (!fault)
        return RD_OK;
    return rd_fail(error, RD_BAD_INPUT, "%s",
                   rd_layout_fault(table->layout, table->order[row], own->source, fault).text);
}

/* ---- Lists of times ---- */

static rd_status read_times(const char *path, rd_table *room, double **times, int *count,
                            rd_error *error) {
    rd_layout layout;
    rd_time_column found;
    if (rd_layout_read(path, true, &layout, &room->pool, &room->notes, error))
        return error->status;
    const rd_heading *headings = read_headings(&layout, LIST_OF_TIMES, &room->pool);
    if (!headings)
        return rd_out_of_memory(error);
    if (rd_read_time_column(&layout, headings, &found, &room->pool, &room->notes, error))
        return error->status;
    if (found.column < 0)
        return rd_fail(error, RD_BAD_INPUT,
                       "'%s' has several columns, and none is headed `time` or `time (min)`", path);
    *times = calloc((size_t)layout.row_count, sizeof **times);
    if (!*times)
        return rd_out_of_memory(error);
    /* The frames of a movie count from the first, and not from midnight. */
    for (int row = 0; row < layout.row_count; row++)
        (*times)[row] = found.seconds[row] - (found.origin.is_of_day ? found.seconds[0] : 0);
    *count = layout.row_count;
    return RD_OK;
}

rd_status rd_times_read(const char *path, double **times, int *count, rd_error *error) {
    rd_table room = {0};
    *times = NULL;
    *count = 0;
    const rd_status status = read_times(path, &room, times, count, error);
    rd_table_free(&room);
    return status;
}
