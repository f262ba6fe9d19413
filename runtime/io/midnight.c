/* A reading that is earlier than the one above it has three possible causes: the clock has passed
 * midnight, the next replicate has begun, or the rows are in no order. The clock has turned if the
 * step through midnight is like the other steps, and the rows then run forwards in blocks. */
#include "runtime/io/midnight.h"

#include <math.h>
#include <strings.h>

#include "runtime/io/clock.h"

/* A step through midnight may be this many times the longest other one, or an hour. */
static const double LONGER = 3;
static const double MOST_DAYS = 1e6;

typedef struct {
    double period, first;
    double longest; /* step through midnight that is believed */
} dial;

/* Plate readers fill the cycles that they did not reach with 0:00:00 and no values. */
static bool has_values(const rd_layout *layout, int row, int time_column) {
    for (int i = 0; i < layout->width; i++)
        if (i != time_column && rd_layout_cell(layout, row, i).length > 0)
            return true;
    return layout->width == 1;
}

static bool turns(const dial *clock, double before, double now) {
    return now - before < -clock->period / 2 && now - before + clock->period <= clock->longest;
}

/* A block that has passed midnight may be followed by another, which starts as the first did. */
static bool starts_again(const dial *clock, double before, double now) {
    return (now < before || now - before > clock->period / 2) &&
           fabs(now - clock->first) <= clock->longest;
}

/* Whether the rows from `length` on repeat the times above them, in whole blocks. */
static bool repeats_in_blocks(const double *time, int count, int length) {
    for (int row = length; row < count; row++)
        if (time[row] != time[row - length])
            return false;
    return count % length == 0;
}

static void warn(const rd_layout *layout, int row, const char *doubt, rd_notes *notes) {
    rd_note_at(notes, RD_WARNING, (rd_place){0},
               "the clock in '%s' goes back at %s %d, and %s; if it has passed midnight there, "
               "count the hours on past 24, as in 25:30:00, or the days, as in 1.01:30:00",
               layout->sheet.path, rd_layout_line_word(layout), rd_layout_line(layout, row), doubt);
}

static void follow_turns(const rd_layout *layout, double period, rd_time_column *times,
                         rd_notes *notes) {
    double *time = times->seconds;
    int count = layout->row_count;
    while (count > 0 && !has_values(layout, count - 1, times->column))
        count--;
    dial clock = {.period = period, .first = time[0], .longest = period / 24};
    for (int row = 1; row < count; row++)
        if (time[row] - time[row - 1] < period / 2)
            clock.longest = fmax(clock.longest, LONGER * (time[row] - time[row - 1]));
    int turn = 0, stray = 0;
    for (int row = count - 1; row > 0; row--) {
        if (turns(&clock, time[row - 1], time[row]))
            turn = row;
        else if (time[row] < time[row - 1] && !starts_again(&clock, time[row - 1], time[row]))
            stray = row;
    }
    if (stray) {
        warn(layout, stray, "the rows are sorted by their readings", notes);
        return;
    }
    if (!turn)
        return;
    if (repeats_in_blocks(time, count, turn)) {
        warn(layout, turn, "the rows from there on are read as replicates", notes);
        return;
    }
    /* A stopwatch starts near 0, and a time of day seldom does. */
    times->origin.is_of_day |= period == RD_DAY && time[0] >= RD_HOUR;
    double added = 0, before = time[0];
    for (int row = 1; row < count; row++) {
        if (turns(&clock, before, time[row]))
            added += period;
        else if (starts_again(&clock, before, time[row]))
            added = 0;
        before = time[row];
        time[row] += added;
    }
    rd_note_at(notes, RD_NOTE, (rd_place){0},
               "the clock in '%s' passes %s at %s %d, and its times are counted on from there",
               layout->sheet.path, period == RD_DAY ? "midnight" : "the hour",
               rd_layout_line_word(layout), rd_layout_line(layout, turn));
}

/* ---- A column of days beside the clock ---- */

/* The column headed Date or Day, if it is not the same throughout; else −1. */
static int find_days(const rd_layout *layout) {
    for (int i = 0; i < layout->width; i++) {
        char name[8];
        rd_cell_copy(rd_layout_name(layout, i), name, sizeof name);
        if (strcasecmp(name, "date") != 0 && strcasecmp(name, "day") != 0 &&
            strcasecmp(name, "days") != 0)
            continue;
        for (int row = 1; row < layout->row_count; row++)
            if (!rd_same_cell(rd_layout_cell(layout, row, i), rd_layout_cell(layout, 0, i)))
                return i;
    }
    return -1;
}

/* A date, or a whole number. NaN if the cell is neither. */
static double read_day(const rd_layout *layout, int row, int column, bool *is_date) {
    const rd_cell cell = rd_layout_cell(layout, row, column);
    char text[32];
    rd_clock clock;
    double day = NAN;
    rd_cell_copy(cell, text, sizeof text);
    *is_date = !rd_clock_read(text, 0, &clock) && clock.has_date;
    if (*is_date)
        return clock.day;
    rd_cell_number(cell, 0, 0, &day);
    return day == floor(day) && fabs(day) < MOST_DAYS ? day : NAN;
}

/* Days belong to the times if they run forwards, and the clock does not start afresh on each, as it
 * would for replicates made on several days. */
static bool continues_over_days(const rd_layout *layout, int column, const double *time) {
    bool is_date = false, continues = false;
    double before = read_day(layout, 0, column, &is_date);
    for (int row = 1; row < layout->row_count; row++) {
        const double day = read_day(layout, row, column, &is_date);
        if (!(day >= before))
            return false;
        continues |= day > before && fabs(time[row] - time[0]) > RD_HOUR;
        before = day;
    }
    return continues;
}

static void add_days(const rd_layout *layout, int column, rd_time_column *times, rd_notes *notes) {
    rd_time_origin *origin = &times->origin;
    const double first = read_day(layout, 0, column, &origin->has_date);
    origin->day = origin->has_date ? (int)first : 0;
    origin->is_of_day |= origin->has_date || times->seconds[0] >= RD_HOUR;
    bool is_date = false;
    for (int row = 0; row < layout->row_count; row++)
        times->seconds[row] += RD_DAY * (read_day(layout, row, column, &is_date) - first);
    const rd_cell name = rd_layout_name(layout, column);
    rd_note_at(notes, RD_NOTE, (rd_place){0}, "the column '%.*s' of '%s' gives its clock the days",
               name.length, name.text, layout->sheet.path);
}

void rd_pass_midnight(const rd_layout *layout, double period, rd_time_column *times,
                      rd_notes *notes) {
    const int days = period == RD_DAY ? find_days(layout) : -1;
    if (days >= 0 && continues_over_days(layout, days, times->seconds)) {
        add_days(layout, days, times, notes);
        return;
    }
    follow_turns(layout, period, times, notes);
    double earliest = INFINITY, latest = 0;
    for (int row = 0; row < layout->row_count; row++) {
        earliest = fmin(earliest, times->seconds[row]);
        latest = fmax(latest, times->seconds[row]);
    }
    const bool is_stopwatch = earliest < RD_HOUR && latest < period / 2;
    if (days < 0 || is_stopwatch || latest >= period)
        return;
    const rd_cell name = rd_layout_name(layout, days);
    rd_note_at(notes, RD_WARNING, (rd_place){0},
               "the column '%.*s' of '%s' is not added to its clock, so the days are read as "
               "replicates; if they are one time course, write each time in one cell, as in "
               "2024-03-01 10:15:00 or 1.10:15:00",
               name.length, name.text, layout->sheet.path);
}
