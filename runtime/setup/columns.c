/* Reads the table of a `data` statement, gives its rows their times, and ties each data operand to
 * an image or a column. */
#include <math.h>

#include "runtime/setup/builder.h"

bool rd_read_table_source(rd_builder *builder, rd_source *source, const char *path) {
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
        return rd_assign_times(builder, source, table->row_count, source->spec->every);
    if (table->time_column < 0 && !rd_assign_times(builder, source, 1, 0))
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
