/* Reads the file of each `data` statement, gives its frames or rows their times, and ties each data
 * operand to an image or a column. */
#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "runtime/setup/builder.h"

const char *rd_resolve_path(rd_builder *builder, const char *path) {
    const char *folder = builder->options->folder;
    if (!folder || !*folder || strcmp(folder, ".") == 0 || *path == '/')
        return path;
    char *joined = RD_NEW(&builder->scratch, char, strlen(folder) + strlen(path) + 2);
    if (joined)
        stpcpy(stpcpy(stpcpy(joined, folder), "/"), path);
    return joined;
}

bool rd_is_spatial(rd_builder *builder, const rd_experiment_spec *spec) {
    bool is_spatial = spec->domain.kind != RD_DOMAIN_UNSTATED;
    for (int i = 0; i < spec->data_count && !is_spatial; i++) {
        const char *path = rd_resolve_path(builder, spec->data[i].path);
        is_spatial = path && !rd_is_table(path);
    }
    return is_spatial;
}

static bool copy_times(rd_builder *builder, rd_source *source, const double *stated,
                       int stated_count, int count) {
    const rd_data_spec *spec = source->spec;
    if (spec->mean && stated_count > 1)
        return true;
    if (stated_count != count)
        return rd_refuse(builder, spec->place,
                         "`times` gives %d time%s, but %s has %d %s%s; give one for each",
                         stated_count, rd_plural(stated_count), spec->name, count,
                         source->is_table ? "row" : "kept frame", rd_plural(count));
    for (int i = 1; i < count; i++)
        if (!(stated[i] > stated[i - 1]) || rd_same_time(stated[i], stated[i - 1]))
            return rd_refuse(builder, spec->place,
                             "the times of %s must increase, but %g (number %d) follows %g",
                             spec->name, stated[i], i + 1, stated[i - 1]);
    double *time = RD_NEW(builder->pool, double, count);
    if (!time)
        return rd_no_memory(builder);
    source->time = memcpy(time, stated, count * sizeof *time);
    return true;
}

static bool read_times(rd_builder *builder, rd_source *source, int count) {
    const char *path = rd_resolve_path(builder, source->spec->times_path);
    double *stated = NULL;
    int stated_count = 0;
    rd_error error;
    if (!path)
        return rd_no_memory(builder);
    if (rd_times_read(path, &stated, &stated_count, &error) != RD_OK)
        return rd_refuse(builder, source->spec->place, "%s", error.message);
    bool ok = copy_times(builder, source, stated, stated_count, count);
    free(stated);
    return ok;
}

/* Many programs hold the interval in single precision, and so save 0.7 s as 0.699999988. Taken at
 * its word, that would put the fourth frame just before a bleach at 2.1 s. */
static double intended_interval(double interval) {
    char text[32];
    snprintf(text, sizeof text, "%.6g", interval);
    const double rounded = strtod(text, NULL);
    return fabs(rounded - interval) <= FLT_EPSILON * interval ? rounded : interval;
}

/* Times for `count` frames or rows, from the options or else at this interval, if it is known. */
static bool assign_times(rd_builder *builder, rd_source *source, int count, double interval) {
    const rd_data_spec *spec = source->spec;
    if (count > RD_MOST_FRAMES)
        return rd_refuse(builder, spec->place, "%s has %d frames, and the limit is %d", spec->name,
                         count, RD_MOST_FRAMES);
    if (spec->times_path)
        return read_times(builder, source, count);
    if (spec->time_count > 0)
        return copy_times(builder, source, spec->times, spec->time_count, count);
    if (count == 1 || !source->is_used)
        return true;
    if (!(interval > 0) && source->is_table)
        return rd_refuse(builder, spec->place,
                         "%s has no time column; head one of its columns `time`", spec->path);
    if (!(interval > 0))
        return rd_refuse(builder, spec->place,
                         "%s has %d frames but no frame interval; add it, as in `every 0.5 s`, or "
                         "list the `times`",
                         spec->path, count);
    double *time = RD_NEW(builder->pool, double, count);
    if (!time)
        return rd_no_memory(builder);
    for (int frame = 0; frame < count; frame++)
        time[frame] = rd_tidy_time(frame * interval);
    source->time = time;
    return true;
}

/* An image of two values marks a region, and its upper value is no sign of saturation. */
static bool is_binary(const rd_image *image) {
    size_t count = (size_t)image->frames * image->size[0] * image->size[1] * image->size[2];
    for (size_t i = 0; i < count; i++)
        if (rd_image_value(image, i) != 0 && rd_image_value(image, i) != image->saturation)
            return false;
    return true;
}

static bool read_image(rd_builder *builder, rd_source *source, const char *path) {
    const rd_data_spec *spec = source->spec;
    rd_image *image = &source->image;
    rd_error error;
    if (rd_image_read(path, spec, image, &error) != RD_OK) {
        *image = (rd_image){0};
        return rd_refuse(builder, spec->place, "%s", error.message);
    }
    if (image->saturated > 0 && source->is_used && !is_binary(image))
        rd_warn(builder, spec->place,
                "%s has %zu saturated pixel%s (value %g), where the true signal may be higher; an "
                "observation's `where` can leave bright pixels out",
                spec->path, image->saturated, rd_plural(image->saturated), image->saturation);
    return assign_times(builder, source, image->frames,
                        spec->every > 0 ? image->interval : intended_interval(image->interval));
}

static bool read_table(rd_builder *builder, rd_source *source, const char *path) {
    const rd_data_spec *spec = source->spec;
    rd_error error;
    if (rd_table_read(path, &source->table, &error) != RD_OK) {
        source->table = (rd_table){0};
        return rd_refuse(builder, spec->place, "%s", error.message);
    }
    if (spec->pixel_count || spec->axis == RD_AXIS_Z || spec->first_frame || spec->last_frame ||
        spec->channel || spec->slice || spec->mean || spec->bin)
        return rd_refuse(builder, spec->place,
                         "%s is a table, and `pixel`, `axis`, `frames`, `channel`, `slice`, `mean` "
                         "and `bin` apply to images only",
                         spec->path);
    if (source->table.time_column >= 0 && (spec->every > 0 || spec->time_count || spec->times_path))
        return rd_refuse(builder, spec->place,
                         "%s has its own time column; remove `every` or `times`", spec->path);
    if (source->table.row_count == 0)
        return rd_refuse(builder, spec->place, "%s has no rows of data", spec->path);
    return true;
}

bool rd_read_sources(rd_builder *builder) {
    const rd_experiment_spec *spec = builder->spec;
    builder->sources = RD_NEW(&builder->scratch, rd_source, spec->data_count);
    builder->bindings = RD_NEW(&builder->scratch, rd_binding, spec->column_count);
    if (!builder->sources || !builder->bindings)
        return rd_no_memory(builder);
    for (int i = 0; i < spec->column_count; i++) {
        builder->bindings[i] = (rd_binding){.source = &builder->sources[spec->columns[i].data],
                                            .place = spec->columns[i].place};
        builder->bindings[i].source->is_used = true;
    }
    for (int i = 0; i < spec->observation_count; i++)
        if (spec->observations[i].table >= 0)
            builder->sources[spec->observations[i].table].is_used = true;
    bool ok = true;
    for (int i = 0; i < spec->data_count; i++) {
        rd_source *source = &builder->sources[i];
        source->spec = &spec->data[i];
        const char *path = rd_resolve_path(builder, source->spec->path);
        if (!path)
            return rd_no_memory(builder);
        source->is_table = rd_is_table(path);
        ok &= (source->is_table ? read_table : read_image)(builder, source, path);
    }
    return ok;
}

void rd_free_sources(rd_builder *builder) {
    for (int i = 0; builder->sources && i < builder->spec->data_count; i++) {
        rd_image_free(&builder->sources[i].image);
        rd_table_free(&builder->sources[i].table);
    }
    builder->sources = NULL;
}

bool rd_has_positions(const rd_source *source) {
    return source->position[0] || source->position[1] || source->position[2];
}

bool rd_is_value_column(const rd_source *source, int column) {
    for (int axis = 0; axis < 3; axis++)
        if (source->position[axis] && source->table.position_column[axis] == column)
            return false;
    return column != source->table.time_column;
}

static bool has_numbers(const rd_table *table, int column) {
    for (int row = 0; row < table->row_count; row++)
        if (!isnan(table->columns[column].values[row]))
            return true;
    return false;
}

/* The one column with numbers that is neither time nor position, or −1. */
static int only_value_column(const rd_source *source) {
    int found = -1, count = 0;
    for (int column = 0; column < source->table.column_count; column++)
        if (rd_is_value_column(source, column) && has_numbers(&source->table, column)) {
            found = column;
            count++;
        }
    return count == 1 ? found : -1;
}

static bool bind_column(rd_builder *builder, rd_binding *binding, const char *name) {
    const rd_source *source = binding->source;
    const rd_table *table = &source->table;
    const char *path = source->spec->path;
    rd_error error;
    if (!source->is_table)
        return !name || rd_refuse(builder, binding->place,
                                  "%s is an image and has no column `%s`; write `%s` alone", path,
                                  name, source->spec->name);
    if (name && rd_table_find(table, name, &binding->column, &error) != RD_OK)
        return rd_refuse(builder, binding->place, "%s: %s", path, error.message);
    if (!name && (binding->column = only_value_column(source)) < 0)
        return rd_refuse(builder, binding->place,
                         "%s does not have exactly one column of values; name one, as in %s.\"%s\"",
                         path, source->spec->name, table->columns[table->column_count - 1].header);
    const char *fault = table->columns[binding->column].fault;
    return !fault || rd_refuse(builder, binding->place, "%s, %s", path, fault);
}

/* A column headed x, y or z holds values if the model reads it as such. */
static bool is_read_as_value(const rd_builder *builder, const rd_source *source, int column) {
    for (int i = 0; i < builder->spec->column_count; i++)
        if (builder->bindings[i].source == source && builder->bindings[i].column == column)
            return true;
    rd_error error;
    for (int s = 0, found; s < builder->model->species_count; s++)
        if (rd_table_find(&source->table, builder->model->species[s], &found, &error) == RD_OK &&
            found == column)
            return true;
    return false;
}

/* Positions on an axis that the domain lacks would be silently merged, unless they are all one. */
static bool check_spare_axes(rd_builder *builder, const rd_source *source, int dims) {
    const rd_table *table = &source->table;
    for (int axis = dims; axis < 3; axis++) {
        int column = table->position_column[axis];
        if (column < 0 || is_read_as_value(builder, source, column))
            continue;
        if (dims == 0)
            return rd_refuse(builder, source->spec->place,
                             "%s gives values at positions (column `%s`), but the model is well "
                             "mixed; add a domain, such as `domain box 10 pixel 0.1`",
                             source->spec->path, table->columns[column].header);
        for (int row = 1; row < table->row_count; row++)
            if (table->columns[column].values[row] != table->columns[column].values[0])
                return rd_refuse(builder, source->spec->place,
                                 "%s gives positions along %c, but the domain has only %s",
                                 source->spec->path, "xyz"[axis], dims == 1 ? "x" : "x and y");
    }
    return true;
}

/* Times that differ by rounding alone are made equal, so that rows can be grouped by ==. */
static bool assign_row_times(rd_builder *builder, rd_source *source) {
    const rd_table *table = &source->table;
    if (table->time_column < 0 && !rd_has_positions(source))
        return assign_times(builder, source, table->row_count, source->spec->every);
    if (table->time_column < 0 && !assign_times(builder, source, 1, 0))
        return false;
    if (table->time_column < 0 && !source->time)
        return true;
    double *time = RD_NEW(&builder->scratch, double, table->row_count);
    if (!time)
        return rd_no_memory(builder);
    for (int row = 0; row < table->row_count; row++) {
        time[row] = table->time_column < 0 ? source->time[0]
                                           : table->columns[table->time_column].values[row];
        if (row > 0 && rd_same_time(time[row], time[row - 1]))
            time[row] = time[row - 1];
    }
    source->time = time;
    return true;
}

bool rd_bind_columns(rd_builder *builder, int dims) {
    const rd_experiment_spec *spec = builder->spec;
    rd_source *const end = builder->sources + spec->data_count;
    for (rd_source *source = builder->sources; source < end; source++)
        for (int axis = 0; axis < dims && source->is_table; axis++)
            if (source->table.position_column[axis] >= 0)
                source->position[axis] =
                    source->table.columns[source->table.position_column[axis]].values;
    bool ok = true;
    for (int i = 0; i < spec->column_count; i++)
        if (!bind_column(builder, &builder->bindings[i], spec->columns[i].column)) {
            builder->bindings[i].column = -1;
            ok = false;
        }
    for (rd_source *source = builder->sources; source < end; source++)
        if (source->is_table && source->is_used)
            ok &= check_spare_axes(builder, source, dims) && assign_row_times(builder, source);
    return ok;
}
