/* A reading that is earlier than the one above it has three possible causes: the clock has passed
 * midnight, the next replicate has begun, or the rows are in no order. The clock has turned if the
 * step through midnight is like the other steps, and the rows then run forwards in blocks. */
#include "runtime/io/midnight.h"

#include <math.h>

#include "runtime/io/clock.h"

/* A step through midnight may be this many times the longest other one, or an hour. */
static const double LONGER = 3;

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

void rd_pass_midnight(const rd_layout *layout, double period, rd_time_column *times,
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
