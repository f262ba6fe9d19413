/* Reads the table of a `data` statement, and gives its rows their times. */
#include "runtime/setup/tables.h"

#include <limits.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "runtime/io/clock.h"
#include "runtime/io/table.h"
#include "runtime/setup/columns.h"
#include "runtime/setup/data.h"
#include "runtime/setup/numbers.h"
#include "runtime/setup/sources.h"
#include "runtime/setup/table_cache.h"

/* ---- Reading ---- */

/* The column of this name, unless it is the same throughout, as the `Slice` of a flat movie is. */
static int find_counter(const rd_table *table, const char *name) {
    int column = -1;
    rd_error error;
    if (rd_table_find(table, name, &column, &error) != RD_OK)
        return -1;
    for (int row = 1; row < table->row_count; row++)
        if (!rd_same_cell(rd_table_cell(table, row, column), rd_table_cell(table, 0, column)))
            return column;
    return -1;
}

static bool find_frames(const rd_builder *builder, rd_source *source, rd_table *table) {
    static const char *const names[] = {"Frame", "Frames", "Frame number", "Slice"};
    const rd_data_spec *spec = source->spec;
    int column = -1;
    for (size_t i = 0; i < sizeof names / sizeof *names && column < 0; i++)
        column = find_counter(table, names[i]);
    if (column < 0)
        return true;
    for (int row = 0; row < table->row_count; row++) {
        const double frame = table->columns[column].values[row];
        if (frame >= 0 && frame < INT_MAX && frame == floor(frame))
            continue;
        const rd_cell cell = rd_table_cell(table, row, column);
        rd_warn(
            builder, spec->place,
            "%s, %s %d: '%.*s' is no frame number, so the column `%s` is not used, and each row "
            "counts as a frame",
            spec->path, rd_table_line_word(table), rd_table_line(table, row), rd_cell_shown(cell),
            cell.text, table->columns[column].header);
        return true;
    }
    source->frame_column = column;
    return rd_table_sort(table, column) || rd_no_memory(builder);
}

static bool keep_own_rows(const rd_builder *builder, rd_source *source, const rd_table *whole) {
    const rd_data_spec *spec = source->spec;
    rd_row_groups *groups = rd_table_cache_groups(builder->tables, whole, spec, builder->notes);
    if (!groups)
        return false;
    const rd_row_group *group = rd_find_row_group(groups, spec->key_value);
    if (!group)
        return rd_refuse(builder, spec->place, "no row of %s has \"%s\" in the column `%s`",
                         spec->path, spec->key_value, spec->key_column);
    return rd_keep_rows(&source->table, group, builder->scratch) || rd_no_memory(builder);
}

bool rd_read_table_source(const rd_builder *builder, rd_source *source, const char *path) {
    const rd_data_spec *spec = source->spec;
    rd_table *table = rd_table_cache_read(builder->tables, path, spec, builder->notes);
    source->frame_column = -1;
    if (!table)
        return false;
    source->table = *table;
    if (spec->key_column && !keep_own_rows(builder, source, table))
        return false;
    if (spec->pixel_count || spec->axis == RD_AXIS_Z || spec->first_frame || spec->last_frame ||
        spec->channel || spec->slice || spec->mean || spec->bin)
        return rd_refuse(builder, spec->place,
                         "%s is a table, and `pixel`, `axis`, `frames`, `channel`, `slice`, `mean` "
                         "and `bin` apply to images only",
                         spec->path);
    if (table->time_column >= 0 && rd_gives_times(spec))
        return rd_refuse(builder, spec->place,
                         "%s has its own time column; remove `every` or `times`, or if that column "
                         "counts frames, head it `Frame`",
                         spec->path);
    return !rd_gives_times(spec) ||
           find_frames(builder, source, spec->key_column ? &source->table : table);
}

/* ---- Times ---- */

/* `every` counts the frames from 1, and `times` has a time for each frame that occurs. */
static bool time_by_frames(const rd_builder *builder, rd_source *source, double *time) {
    const rd_data_spec *spec = source->spec;
    const int rows = source->table.row_count;
    const double *frame = source->table.columns[source->frame_column].values;
    if (spec->every > 0) {
        const double first = fmin(frame[0], 1);
        if (first == 0)
            rd_note_at(builder->notes, RD_NOTE, spec->place,
                       "the frames of %s are numbered from 0, so frame 0 is at time 0", spec->path);
        for (int row = 0; row < rows; row++) {
            if (row > 0 && frame[row] == frame[row - 1])
                time[row] = time[row - 1];
            else
                time[row] = rd_round_time((frame[row] - first) * spec->every);
        }
        return true;
    }
    int count = 1;
    for (int row = 1; row < rows; row++)
        count += frame[row] != frame[row - 1];
    if (!rd_assign_times(builder, source, count, 0))
        return false;
    for (int row = 0, place = 0; row < rows; row++) {
        place += row > 0 && frame[row] != frame[row - 1];
        time[row] = source->time[place];
    }
    return true;
}

/* Times that differ by rounding alone are made equal, so that rows can be grouped by ==. */
static void time_by_column(const rd_table *table, int first_day, double *time) {
    const double days = table->origin.has_date ? table->origin.day - first_day : 0;
    for (int row = 0; row < table->row_count; row++) {
        time[row] = table->columns[table->time_column].values[row] + days * RD_DAY;
        if (row > 0 && rd_same_time(time[row], time[row - 1]))
            time[row] = time[row - 1];
    }
}

static bool time_rows(const rd_builder *builder, rd_source *source, int first_day) {
    const rd_table *table = &source->table;
    if (table->time_column < 0 && !rd_gives_times(source->spec))
        return true;
    if (table->time_column < 0 && source->frame_column < 0 && !rd_has_positions(source))
        return rd_assign_times(builder, source, table->row_count, source->spec->every);
    double *time = RD_NEW(builder->scratch, double, table->row_count);
    if (!time)
        return rd_no_memory(builder);
    if (table->time_column >= 0) {
        time_by_column(table, first_day, time);
    } else if (source->frame_column >= 0) {
        if (!time_by_frames(builder, source, time))
            return false;
    } else { /* a still, with a row for each position */
        if (!rd_assign_times(builder, source, 1, 0))
            return false;
        if (!source->time)
            return true;
        for (int row = 0; row < table->row_count; row++)
            time[row] = source->time[0];
    }
    source->time = time;
    return true;
}

static bool is_clocked(const rd_source *source) {
    return source->is_table && source->time && source->table.origin.is_clock;
}

/* Nobody starts an experiment at midnight because the clock does. Where the times are of the day
 * for certain, the run starts with the first of them. Where they may be, the user must decide. */
static void settle_start(const rd_builder *builder) {
    const rd_source *const end = builder->sources + builder->spec->data_count, *first = NULL;
    bool is_of_day = false;
    for (const rd_source *source = builder->sources; source < end; source++) {
        if (source->time && source->is_used && (!first || source->time[0] < first->time[0]))
            first = source;
        is_of_day |= is_clocked(source) && source->table.origin.is_of_day;
    }
    if (first && is_of_day && is_clocked(first) && first->time[0] != 0) {
        builder->experiment->start_time = first->time[0];
        rd_note_at(builder->notes, RD_NOTE, first->spec->place,
                   "%s has times of day, so t counts from midnight, and the run starts with its "
                   "first row, at %.10g s; `time from` sets another start",
                   first->spec->path, first->time[0]);
    }
    for (const rd_source *source = builder->sources; source < end; source++) {
        if (!is_clocked(source))
            continue;
        const double wait = source->time[0] - builder->experiment->start_time;
        const double span = source->time[source->table.row_count - 1] - source->time[0];
        if (wait >= RD_HOUR && wait > span / 2)
            rd_warn(
                builder, source->spec->place,
                "the clock in %s starts %.3g h after the run does; if it shows the time of day, "
                "add `time from %.10g` to start the run with the first row",
                source->spec->path, wait / RD_HOUR, source->time[0]);
    }
}

bool rd_time_tables(const rd_builder *builder) {
    rd_source *const end = builder->sources + builder->spec->data_count;
    int first_day = INT_MAX;
    for (const rd_source *source = builder->sources; source < end; source++)
        if (source->is_used && source->table.origin.has_date &&
            source->table.origin.day < first_day)
            first_day = source->table.origin.day;
    bool ok = true;
    for (rd_source *source = builder->sources; source < end; source++)
        if (source->is_table && source->is_used)
            ok &= time_rows(builder, source, first_day);
    if (ok && !builder->spec->time.has_from)
        settle_start(builder);
    return ok;
}
