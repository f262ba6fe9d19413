/* Ties each data operand to an image, or to a table's column and its replicates. */
#include "runtime/setup/columns.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "runtime/io/csv.h"
#include "runtime/io/table.h"
#include "runtime/setup/data.h"

bool rd_has_positions(const rd_source *source) {
    return source->position[0] || source->position[1] || source->position[2];
}

bool rd_is_value_column(const rd_source *source, int column) {
    for (int axis = 0; axis < 3; axis++)
        if (source->position[axis] && source->table.position_column[axis] == column)
            return false;
    return column != source->table.time_column && column != source->frame_column;
}

/* With `are_plain`, flags such as TRUE and labels such as 10 nM do not count. */
static bool has_numbers(const rd_table *table, int column, bool are_plain) {
    for (int row = 0; row < table->row_count; row++)
        if (!isnan(table->columns[column].values[row]))
            return !are_plain ||
                   rd_cell_classify(rd_table_cell(table, row, column), NULL) == RD_CELL_NUMBER;
    return false;
}

/* The one column with numbers that is neither time nor position, or −1. */
static int only_value_column(const rd_source *source) {
    const rd_table *table = &source->table;
    int found = -1, count = 0;
    for (int are_plain = 1; are_plain >= 0 && count == 0; are_plain--)
        for (int column = 0; column < table->column_count; column++)
            if (rd_is_value_column(source, column) && table->columns[column].replicate_count > 0 &&
                has_numbers(table, column, are_plain)) {
                found = column;
                count++;
            }
    return count == 1 ? found : -1;
}

static bool bind_column(const rd_builder *builder, rd_binding *binding,
                        const rd_column_spec *spec) {
    const rd_source *source = binding->source;
    const rd_table *table = &source->table;
    const char *path = source->spec->path, *name = spec->column;
    rd_error error;
    binding->reading = spec->reading;
    if (!source->is_table && spec->text)
        return rd_refuse(builder, binding->place,
                         "%s is an image, and has no text to compare with \"%s\"", path,
                         spec->text);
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
    return true;
}

/* Whether the model reads some column from `first` up to `end`, in this way. */
static bool is_bound(const rd_builder *builder, const rd_source *source, int first, int end,
                     rd_column_reading reading) {
    for (int i = 0; i < builder->spec->column_count; i++) {
        const rd_binding *binding = &builder->bindings[i];
        if (binding->source == source && binding->column >= first && binding->column < end &&
            binding->reading == reading)
            return true;
    }
    return false;
}

/* A model that names a column with no heading, as `d."column 3"`, takes it for no replicate. */
static int count_replicates(const rd_builder *builder, const rd_binding *binding) {
    const rd_source *source = binding->source;
    const rd_table_column *column = &source->table.columns[binding->column];
    const int end = binding->column + column->replicate_count;
    if (column->replicate_count < 2 ||
        is_bound(builder, source, binding->column + 1, end, RD_READ_NUMBER))
        return 1;
    rd_note_at(builder->notes, RD_NOTE, source->spec->place,
               "in %s, `%s` and the %d column%s with no heading after it are read as replicates",
               source->spec->path, column->header, column->replicate_count - 1,
               rd_plural(column->replicate_count - 1));
    return column->replicate_count;
}

static void warn_of_no_match(const rd_builder *builder, const rd_binding *binding,
                             const char *text) {
    enum { SHOWN = 8 };
    const rd_table *table = &binding->source->table;
    rd_cell seen[SHOWN];
    char list[SHOWN * 80] = "";
    int count = 0;
    for (int row = 0; row < table->row_count && count <= SHOWN; row++) {
        const rd_cell cell = rd_table_cell(table, row, binding->column);
        int i = 0;
        while (i < count && !rd_same_cell(seen[i], cell))
            i++;
        if (i < count)
            continue;
        char *end = list + strlen(list);
        const size_t room = sizeof list - (size_t)(end - list);
        if (count == SHOWN) {
            snprintf(end, room, " and more");
            break;
        }
        snprintf(end, room, "%s\"%.*s\"", count ? ", " : "", rd_cell_shown(cell), cell.text);
        seen[count++] = cell;
    }
    rd_warn(builder, binding->place, "no row of %s has \"%s\" in the column `%s`, which has %s",
            binding->source->spec->path, text, table->columns[binding->column].header, list);
}

static bool match_text(const rd_builder *builder, rd_binding *binding, const char *written) {
    const rd_table *table = &binding->source->table;
    char *text = rd_pool_string(builder->scratch, written);
    if (!text)
        return rd_no_memory(builder);
    rd_csv_tidy(text);
    bool is_found = false;
    for (int r = 0; r < binding->replicate_count; r++) {
        double *matches = RD_NEW(builder->scratch, double, table->row_count);
        if (!matches)
            return rd_no_memory(builder);
        for (int row = 0; row < table->row_count; row++) {
            const bool is_match =
                rd_cell_says(rd_table_cell(table, row, binding->column + r), text);
            matches[row] = is_match;
            is_found |= is_match;
        }
        binding->values[r] = matches;
    }
    const bool means_a_value = !table->columns[binding->column].fault &&
                               is_bound(builder, binding->source, binding->column,
                                        binding->column + 1, RD_READ_NUMBER_IF_ANY);
    if (!is_found && !means_a_value)
        warn_of_no_match(builder, binding, written);
    return true;
}

bool rd_bind_values(const rd_builder *builder, rd_binding *binding, const char *text) {
    const rd_table *table = &binding->source->table;
    binding->replicate_count = count_replicates(builder, binding);
    binding->values = RD_NEW(builder->scratch, const double *, binding->replicate_count);
    if (!binding->values)
        return rd_no_memory(builder);
    if (binding->reading == RD_READ_MATCH)
        return match_text(builder, binding, text);
    for (int r = 0; r < binding->replicate_count; r++) {
        const rd_table_column *column = &table->columns[binding->column + r];
        binding->values[r] = column->values;
        if (binding->reading == RD_READ_NUMBER || !column->fault)
            continue;
        double *unequal = RD_NEW(builder->scratch, double, table->row_count);
        if (!unequal)
            return rd_no_memory(builder);
        for (int row = 0; row < table->row_count; row++)
            unequal[row] = INFINITY;
        binding->values[r] = unequal;
    }
    return true;
}

bool rd_check_cell(const rd_builder *builder, const rd_binding *binding, int row, int replicate) {
    const rd_source *source = binding->source;
    const int column = binding->column + (binding->replicate_count > 1 ? replicate : 0);
    rd_error error;
    if (binding->reading != RD_READ_NUMBER ||
        column >= binding->column + binding->replicate_count ||
        rd_table_check_cell(&source->table, row, column, &error) == RD_OK)
        return true;
    const rd_cell cell = rd_table_cell(&source->table, row, column);
    const char *header = source->table.columns[binding->column].header;
    if (binding->in_cells || rd_cell_classify(cell, NULL) == RD_CELL_NUMBER)
        return rd_refuse(builder, binding->place, "%s, %s", source->spec->path, error.message);
    return rd_refuse(builder, binding->place,
                     "%s, %s; `where` can choose rows by their text, as in `where %s.\"%s\" != "
                     "\"%.*s\"`",
                     source->spec->path, error.message, source->spec->name, header,
                     rd_cell_shown(cell), cell.text);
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
static bool check_spare_axes(const rd_builder *builder, const rd_source *source, int dims) {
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

bool rd_bind_columns(const rd_builder *builder, int dims) {
    const rd_experiment_spec *spec = builder->spec;
    rd_source *const end = builder->sources + spec->data_count;
    for (rd_source *source = builder->sources; source < end; source++)
        for (int axis = 0; axis < dims && source->is_table; axis++)
            if (source->table.position_column[axis] >= 0)
                source->position[axis] =
                    source->table.columns[source->table.position_column[axis]].values;
    bool ok = true;
    for (int i = 0; i < spec->column_count; i++)
        if (builder->bindings[i].source &&
            !bind_column(builder, &builder->bindings[i], &spec->columns[i])) {
            builder->bindings[i].column = -1;
            ok = false;
        }
    for (int i = 0; i < spec->column_count; i++)
        if (builder->bindings[i].source && builder->bindings[i].source->is_table &&
            builder->bindings[i].column >= 0)
            ok &= rd_bind_values(builder, &builder->bindings[i], spec->columns[i].text);
    for (rd_source *source = builder->sources; source < end; source++)
        if (source->is_table && source->is_used)
            ok &= check_spare_axes(builder, source, dims);
    return ok;
}
