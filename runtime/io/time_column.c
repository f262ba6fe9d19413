/* A time is a number in the heading's unit, a quantity such as `1 h 30 min`, or a clock reading. */
#include "runtime/io/time_column.h"

#include <math.h>
#include <string.h>

#include "runtime/io/clock.h"
#include "runtime/io/midnight.h"
#include "runtime/io/units.h"

enum { LONGEST = 64 /* bytes in a clock reading or a unit */ };

/* A column that may be the time. */
typedef struct {
    rd_time_column times;
    const rd_heading *heading;
    bool has_unit;  /* in its heading or its cells; a clock has one */
    double period;  /* that all its clock readings share, or 0 */
    rd_error fault; /* RD_OK if every row has a time */
} candidate;

/* What one cell says. */
typedef struct {
    rd_clock clock;
    rd_cell_kind kind;
} reading;

static const char *read_clock(rd_cell cell, double last_unit, rd_clock *clock) {
    char text[LONGEST];
    rd_cell_copy(cell, text, sizeof text);
    return rd_clock_read(text, last_unit, clock);
}

/* `60s`, `1 h 30 min`, `1h30m`, or `1 day, 3:00:00` as Python and pandas write it. */
static const char *read_quantity(const rd_layout *layout, int column, rd_cell cell,
                                 double *seconds) {
    const bool is_negative = *cell.text == '-';
    rd_cell amount, rest;
    *seconds = 0;
    for (int part = 0; rd_cell_split(cell, &amount, &rest); part++) {
        int length = 0;
        while (length < rest.length && !strchr(" ,0123456789", rest.text[length]))
            length++;
        const double scale = rd_seconds_in((rd_cell){rest.text, length});
        double value = 0;
        const char *fault =
            rd_cell_number(amount, layout->column_habits[column], layout->habits, &value);
        if (fault || scale == 0)
            return fault ? fault : "is not a number, or a time in ms, s, min, h or d";
        *seconds += rd_scaled(part > 0 && is_negative ? -value : value, scale);
        while (length < rest.length && strchr(" ,", rest.text[length]))
            length++;
        cell = (rd_cell){rest.text + length, rest.length - length};
    }
    rd_clock clock = {0};
    const char *fault = cell.length > 0 ? read_clock(cell, 60, &clock) : NULL;
    *seconds += clock.seconds;
    return fault;
}

/* Gives null, or what is wrong with the cell. */
static const char *read_cell(const rd_layout *layout, const candidate *own, int row,
                             reading *read) {
    const int column = own->times.column;
    const rd_cell cell = rd_layout_cell(layout, row, column);
    double *seconds = &read->clock.seconds;
    *read = (reading){.kind = RD_CELL_NUMBER};
    const char *fault =
        rd_cell_number(cell, layout->column_habits[column], layout->habits, seconds);
    if (!fault && isnan(*seconds))
        return "is no time, and every row needs one";
    if (!fault && own->heading->scale == 0 && *seconds != 0)
        return "is not a clock reading, as the heading says it is";
    if (!fault) {
        *seconds = rd_scaled(*seconds, own->heading->scale);
        return NULL;
    }
    read->kind = rd_cell_classify(cell, NULL);
    if (read->kind == RD_CELL_CLOCK)
        return read_clock(cell, own->heading->clock_unit, &read->clock);
    if (read->kind == RD_CELL_QUANTITY)
        return read_quantity(layout, column, cell, seconds);
    if (read->kind == RD_CELL_NUMBER)
        return fault;
    return "is not a number; if it is not a row of the table, delete the line or start it with #";
}

static void refuse_cell(const rd_layout *layout, candidate *own, int row, const char *fault) {
    rd_set_error(&own->fault, RD_BAD_INPUT, (rd_place){0}, "'%s', %s", layout->sheet.path,
                 rd_layout_fault(layout, row, own->times.column, fault).text);
}

static bool has_known_unit(const rd_layout *layout, candidate *own) {
    const rd_cell name = rd_layout_name(layout, own->times.column);
    if (own->heading->scale > 0 || strchr(own->heading->unit, ':'))
        return true;
    rd_set_error(
        &own->fault, RD_BAD_INPUT, (rd_place){0},
        "'%s': the column '%.*s' is in '%s', which is not a known unit; use ms, s, min, h "
        "or d, or for frame numbers head it `Frame` and add the interval, as in `every 2 s`",
        layout->sheet.path, rd_cell_shown(name), name.text, own->heading->unit);
    return false;
}

/* Dates are counted from midnight on the earliest of them. */
static void count_from_first_day(rd_time_column *times, int rows) {
    double earliest = 0;
    for (int row = 0; row < rows; row++)
        earliest = fmin(earliest, times->seconds[row]);
    const double days = floor(earliest / RD_DAY);
    for (int row = 0; row < rows; row++)
        times->seconds[row] -= days * RD_DAY;
    times->origin.day += (int)days;
}

static void read_column(const rd_layout *layout, candidate *own) {
    rd_time_origin *origin = &own->times.origin;
    int bare_row = -1;
    bool has_quantity = false;
    for (int row = 0; row < layout->row_count && !own->fault.status; row++) {
        reading read;
        const char *fault = read_cell(layout, own, row, &read);
        if (row == 0) {
            *origin = (rd_time_origin){.has_date = read.clock.has_date, .day = read.clock.day};
            own->period = read.clock.period;
        }
        if (!fault && read.clock.has_date != origin->has_date)
            fault = "cannot be placed: give a date in every row, or in none";
        if (!fault && !isfinite(read.clock.seconds))
            fault = "is too large a number";
        if (fault)
            refuse_cell(layout, own, row, fault);
        own->times.seconds[row] =
            read.clock.seconds + (double)RD_DAY * (read.clock.day - origin->day);
        if (read.clock.period != own->period || read.clock.seconds >= own->period)
            own->period = 0;
        origin->is_clock |= read.kind == RD_CELL_CLOCK;
        origin->is_of_day |= read.clock.is_of_day;
        has_quantity |= read.kind == RD_CELL_QUANTITY;
        if (bare_row < 0 && read.kind == RD_CELL_NUMBER && read.clock.seconds != 0)
            bare_row = row;
    }
    if (!own->fault.status && has_quantity && bare_row >= 0 && !own->heading->unit[0])
        refuse_cell(layout, own, bare_row, "has no unit, though other times have; add its unit");
    own->has_unit = own->heading->unit[0] || has_quantity || origin->is_clock;
    if (origin->has_date && !own->fault.status)
        count_from_first_day(&own->times, layout->row_count);
}

/* ---- Choosing between two ---- */

/* Some microscopes head the number of the row `Time`, beside the true `Time [s]`. */
static bool counts_rows(const candidate *own, int rows) {
    const double *time = own->times.seconds;
    bool is_count = !own->has_unit && rows > 1 && time[0] == floor(time[0]);
    for (int row = 1; row < rows && is_count; row++)
        is_count = time[row] == time[row - 1] + 1;
    return is_count;
}

static bool increases(const candidate *own, int rows) {
    for (int row = 1; row < rows; row++)
        if (own->times.seconds[row] <= own->times.seconds[row - 1])
            return false;
    return true;
}

/* Whether two columns tell the same times: in two units, or by the clock and from the start. The
 * coarser of them may have been rounded. */
static bool agree(const candidate *a, const candidate *b, int rows) {
    const double *one = a->times.seconds, *other = b->times.seconds;
    const bool is_clock = a->times.origin.is_clock || b->times.origin.is_clock;
    const double offset = is_clock ? one[0] - other[0] : 0;
    const double period = fmax(a->period, b->period);
    double slack = is_clock ? 2 : 0;
    if (a->heading->scale != b->heading->scale)
        slack += 0.05 * fmax(a->heading->scale, b->heading->scale);
    for (int row = 0; row < rows; row++) {
        const double gap = one[row] - other[row] - offset;
        if (fabs(period > 0 ? remainder(gap, period) : gap) > slack)
            return false;
    }
    return true;
}

/* Positive if a is plainly the time and b is not, negative the other way round, and else 0. */
static int preference(const candidate *a, const candidate *b, int rows) {
    const int ranks = a->heading->rank - b->heading->rank;
    const bool are_named = a->heading->rank >= RD_RANK_NAMED && b->heading->rank >= RD_RANK_NAMED;
    if (a->fault.status || b->fault.status)
        return ranks ? ranks : !a->fault.status - !b->fault.status;
    if (are_named && counts_rows(a, rows) && b->has_unit && increases(b, rows))
        return -1;
    if (are_named && counts_rows(b, rows) && a->has_unit && increases(a, rows))
        return 1;
    if (are_named && a->times.origin.is_of_day != b->times.origin.is_of_day)
        return b->times.origin.is_of_day - a->times.origin.is_of_day;
    if (ranks)
        return ranks;
    if (!agree(a, b, rows))
        return 0;
    if (a->times.origin.is_clock != b->times.origin.is_clock)
        return b->times.origin.is_clock - a->times.origin.is_clock;
    return b->heading->scale < a->heading->scale ? -1 : 1;
}

static rd_status refuse_rivals(const rd_layout *layout, int a, int b, rd_error *error) {
    const rd_cell one = rd_layout_name(layout, a), other = rd_layout_name(layout, b);
    return rd_fail(error, RD_BAD_INPUT,
                   "'%s' has two time columns, %d ('%.*s') and %d ('%.*s'), with different times; "
                   "rename the one that is not the time, or if each goes with its own values, save "
                   "each part as a table of its own",
                   layout->sheet.path, a + 1, rd_cell_shown(one), one.text, b + 1,
                   rd_cell_shown(other), other.text);
}

rd_status rd_read_time_column(const rd_layout *layout, const rd_heading *headings,
                              rd_time_column *times, rd_pool *pool, rd_notes *notes,
                              rd_error *error) {
    candidate best = {.times.column = -1};
    double *spare = NULL;
    int rival = -1;
    for (int i = 0; i < layout->width; i++) {
        if (headings[i].role != RD_ROLE_TIME)
            continue;
        if (!spare)
            spare = RD_NEW(pool, double, layout->row_count);
        if (!spare)
            return rd_out_of_memory(error);
        candidate next = {.times = {.column = i, .seconds = spare}, .heading = &headings[i]};
        if (has_known_unit(layout, &next))
            read_column(layout, &next);
        const int order = best.heading ? preference(&next, &best, layout->row_count) : 1;
        /* Of two equal columns the first stays. */
        if (order > 0 && (!best.heading || preference(&best, &next, layout->row_count) < 0)) {
            spare = best.times.seconds;
            best = next;
            rival = -1;
        } else if (order == 0) {
            rival = i;
        }
    }
    *times = best.times;
    if (best.fault.status) {
        *error = best.fault;
        return error->status;
    }
    if (rival >= 0)
        return refuse_rivals(layout, best.times.column, rival, error);
    if (best.period > 0)
        rd_pass_midnight(layout, best.period, times, notes);
    return RD_OK;
}
