/* Lists what is compared: expands `observe TABLE` into its columns, finds each observation's times,
 * and checks that it has something to compare. */
#include "runtime/setup/observations.h"

#include <math.h>
#include <string.h>

#include "runtime/base/nearest.h"
#include "runtime/io/table.h"
#include "runtime/problem/expression.h"
#include "runtime/setup/columns.h"
#include "runtime/setup/data.h"
#include "runtime/setup/fields.h"
#include "runtime/setup/selection.h"
#include "runtime/setup/uses.h"

const rd_source *rd_observed_table(const rd_builder *builder, const rd_observation_spec *spec) {
    for (int i = 0; i < spec->data->operand_count; i++) {
        const rd_source *source = rd_operand_source(builder, spec->data, i);
        if (source && source->is_table)
            return source;
    }
    return NULL;
}

/* ---- observe TABLE ---- */

/* What a column can be compared with: the species, and then the outputs. */
static const char *quantity_name(const rd_builder *builder, int quantity) {
    int species = builder->model->species_count;
    return quantity < species ? builder->model->species[quantity]
                              : builder->spec->outputs[quantity - species].name;
}

static const rd_expr *lone_operand(const rd_builder *builder, rd_operand operand, const char *text,
                                   rd_place place) {
    rd_operand *own = RD_NEW(builder->pool, rd_operand, 1);
    rd_expr *expr = RD_NEW(builder->pool, rd_expr, 1);
    if (!own || !expr)
        return NULL;
    *own = operand;
    *expr = (rd_expr){.operand_count = 1, .operands = own, .text = text, .place = place};
    return expr;
}

/* The name, or TABLE.name where that label is taken. Null when out of memory. */
static const char *column_label(const rd_builder *builder, const rd_observation_spec *spec,
                                const char *name) {
    bool is_taken = false;
    for (int i = 0; i < builder->experiment->observation_count; i++)
        is_taken |= strcmp(builder->observations[i].spec.label, name) == 0;
    for (int i = 0; i < builder->spec->observation_count; i++)
        is_taken |= builder->spec->observations[i].table < 0 &&
                    strcmp(builder->spec->observations[i].label, name) == 0;
    if (!is_taken)
        return name;
    char *label = RD_NEW(builder->pool, char, strlen(spec->label) + strlen(name) + 2);
    if (label)
        stpcpy(stpcpy(stpcpy(label, spec->label), "."), name);
    return label;
}

static bool is_empty(const rd_binding *binding) {
    const rd_table *table = &binding->source->table;
    for (int r = 0; r < binding->replicate_count; r++)
        for (int row = 0; row < table->row_count; row++)
            if (!isnan(binding->values[r][row]) || table->columns[binding->column + r].fault)
                return false;
    return true;
}

static bool add_column(const rd_builder *builder, rd_observation_spec spec, int column,
                       int quantity) {
    rd_experiment *experiment = builder->experiment;
    rd_source *source = &builder->sources[spec.table];
    const char *name = quantity_name(builder, quantity);
    int species = builder->model->species_count, series = experiment->series_count++;
    rd_binding *binding = &builder->bindings[series];
    *binding = (rd_binding){.source = source, .column = column, .place = spec.place};
    if (!rd_bind_values(builder, binding, NULL))
        return false;
    spec.label = column_label(builder, &spec, name);
    spec.data = lone_operand(builder, (rd_operand){RD_OPERAND_DATA, series}, name, spec.place);
    spec.model =
        quantity >= species
            ? builder->spec->outputs[quantity - species].value
            : lone_operand(builder, (rd_operand){RD_OPERAND_SPECIES, quantity}, name, spec.place);
    if (!spec.label || !spec.data || !spec.model)
        return rd_no_memory(builder);
    if (!is_empty(binding)) {
        builder->observations[experiment->observation_count++].spec = spec;
        return true;
    }
    rd_warn(builder, spec.place, "the column `%s` of %s is empty, and is left out",
            source->table.columns[column].header, source->spec->path);
    return true;
}

static void warn_of_unmatched(const rd_builder *builder, const rd_observation_spec *spec,
                              int column) {
    const rd_source *source = &builder->sources[spec->table];
    for (int i = 0; i < builder->spec->column_count; i++)
        if (builder->bindings[i].source == source && builder->bindings[i].column == column)
            return;
    rd_nearest nearest = {.wanted = source->table.columns[column].header};
    for (int i = 0; i < builder->model->species_count + builder->spec->output_count; i++)
        rd_nearest_offer(&nearest, quantity_name(builder, i));
    if (*nearest.wanted)
        rd_warn(builder, spec->place,
                "the column `%s` of %s matches no species, and is left out%s%s%s", nearest.wanted,
                source->spec->path, nearest.name ? "; did you mean " : "",
                nearest.name ? nearest.name : "", nearest.name ? "?" : "");
}

/* Sets match[column] to 1 + the quantity that it names. An exact name wins over a loose one. */
static bool match_columns(const rd_builder *builder, const rd_observation_spec *spec, int *match) {
    const rd_source *source = &builder->sources[spec->table];
    bool ok = true;
    for (int exact = 1; exact >= 0; exact--)
        for (int i = 0; i < builder->model->species_count + builder->spec->output_count; i++) {
            const char *name = quantity_name(builder, i);
            int column = -1;
            rd_error error;
            rd_status status = rd_table_find(&source->table, name, &column, &error);
            if (column < 0 || !rd_is_value_column(source, column))
                continue;
            if (status != RD_OK) {
                ok = rd_refuse(builder, spec->place, "%s: %s", source->spec->path, error.message);
                continue;
            }
            const char *header = source->table.columns[column].header;
            if ((strcmp(header, name) == 0) != exact)
                continue;
            if (!match[column])
                match[column] = 1 + i;
            else if (strcmp(header, quantity_name(builder, match[column] - 1)) != 0)
                ok = rd_refuse(builder, spec->place,
                               "the column `%s` of %s could be %s or %s; give it the exact name",
                               header, source->spec->path,
                               quantity_name(builder, match[column] - 1), name);
        }
    return ok;
}

static bool expand_table(const rd_builder *builder, const rd_observation_spec *spec) {
    const rd_source *source = &builder->sources[spec->table];
    const char *name = source->spec->name, *example = quantity_name(builder, 0);
    if (!source->is_table)
        return rd_refuse(builder, spec->place,
                         "%s is an image, so say what it shows, as in `observe %s ~ %s`", name,
                         name, example);
    int *match = RD_NEW(builder->scratch, int, source->table.column_count);
    if (!match)
        return rd_no_memory(builder);
    bool ok = match_columns(builder, spec, match);
    int before = builder->experiment->observation_count;
    for (int column = 0; column < source->table.column_count; column++) {
        if (match[column])
            ok &= add_column(builder, *spec, column, match[column] - 1);
        else if (ok && rd_is_value_column(source, column) &&
                 source->table.columns[column].replicate_count > 0)
            warn_of_unmatched(builder, spec, column);
    }
    if (ok && builder->experiment->observation_count == before)
        return rd_refuse(
            builder, spec->place,
            "no column of %s has values and the name of a species; rename the columns, "
            "or pair them up, as in `observe %s.\"%s\" ~ %s`",
            source->spec->path, name, source->table.columns[source->table.column_count - 1].header,
            example);
    return ok;
}

/* ---- Times ---- */

/* What is evaluated row by row can read the table itself; noise also any value of time alone. */
static bool check_row_operands(const rd_builder *builder, const rd_observation_spec *spec,
                               const rd_expr *expr, const rd_source *table) {
    for (int i = 0; expr && i < expr->operand_count; i++) {
        const rd_operand *operand = &expr->operands[i];
        const rd_source *other = rd_operand_source(builder, expr, i);
        if (operand->kind == RD_OPERAND_COORDINATE && !table->position[operand->index])
            return rd_refuse(builder, expr->place, "`%s` uses %c, but %s has no such column",
                             expr->text, "xyz"[operand->index], table -> spec -> path);
        if (rd_is_named_field(builder, *operand) && rd_has_domain(builder->experiment))
            return rd_refuse(builder, expr->place,
                             "this observation compares the rows of the table %s, so `%s` cannot "
                             "read a field; move that to the right of `~`",
                             table->spec->name, expr->text);
        if (!other || other == table ||
            (expr == spec->noise && other->is_table && !rd_has_positions(other)))
            continue;
        return rd_refuse(builder, expr->place,
                         "this observation compares the rows of the table %s, so `%s` cannot also "
                         "read the %s %s; move that to the right of `~`",
                         table->spec->name, expr->text, other->is_table ? "table" : "image",
                         other->spec->name);
    }
    return true;
}

/* Whether its value depends on when it is evaluated. */
static bool needs_time(const rd_builder *builder, const rd_expr *expr) {
    for (int i = 0; expr && i < expr->operand_count; i++) {
        const rd_source *source = rd_operand_source(builder, expr, i);
        const rd_operand_kind kind = expr->operands[i].kind;
        if (kind == RD_OPERAND_SPECIES || kind == RD_OPERAND_TIME || (source && source->time))
            return true;
    }
    return false;
}

/* One row, or one value at each position, is a still, and is compared at the end of the run. */
static bool check_timeless(const rd_builder *builder, const rd_observation_spec *spec,
                           const rd_source *table) {
    const rd_expr *const parts[] = {spec->model, spec->data, spec->noise, spec->where};
    if (table->time || table->table.row_count == 1 || rd_has_positions(table))
        return true;
    for (size_t i = 0; i < sizeof parts / sizeof(const rd_expr *); i++)
        if (parts[i] && needs_time(builder, parts[i]))
            return rd_refuse(
                builder, table->spec->place,
                "%s has no time column, which `%s` needs; head one of its columns "
                "`time (s)`, with its unit, or add the interval of its rows, as in `every 2 s`",
                table->spec->path, parts[i]->text);
    return true;
}

static bool time_table(const rd_builder *builder, int index, const rd_source *table) {
    rd_observation *observation = &builder->observations[index];
    rd_selection *selection = &builder->selections[index];
    const rd_observation_spec *spec = &observation->spec;
    if (!check_row_operands(builder, spec, spec->data, table) ||
        !check_row_operands(builder, spec, spec->noise, table) ||
        !check_timeless(builder, spec, table) || !rd_select_rows(builder, spec, selection))
        return false;
    double *time = RD_NEW(builder->scratch, double, selection->count);
    if (!time)
        return rd_no_memory(builder);
    int count = 0;
    for (int i = 0; i < selection->count && table->time; i++)
        if (count == 0 || time[count - 1] != table->time[selection->rows[i].row])
            time[count++] = table->time[selection->rows[i].row];
    observation->time = time;
    observation->frame_count = count;
    return true;
}

bool rd_is_timeless(const rd_builder *builder, const rd_observation_spec *spec) {
    const rd_source *table = rd_observed_table(builder, spec);
    return table && !table->time && !needs_time(builder, spec->model);
}

/* The times of the movies on the data side, or with none, of the stills that state one. */
static bool time_image(const rd_builder *builder, rd_observation *observation) {
    const rd_expr *data = observation->spec.data;
    const rd_source *lead = NULL;
    for (int movies = 1; movies >= 0 && !lead; movies--)
        for (int i = 0; i < data->operand_count; i++) {
            const rd_source *source = rd_operand_source(builder, data, i);
            if (!source || !source->time || (source->image.frames > 1) != movies)
                continue;
            lead = lead ? lead : source;
            bool same = source->image.frames == lead->image.frames;
            for (int frame = 0; same && frame < lead->image.frames; frame++)
                same = rd_same_time(source->time[frame], lead->time[frame]);
            if (!same)
                return rd_refuse(builder, observation->spec.place,
                                 "%s (%d frames, to %g s) and %s (%d frames, to %g s) are compared "
                                 "together, so their frames must have the same times",
                                 lead->spec->name, lead->image.frames,
                                 lead->time[lead->image.frames - 1], source->spec->name,
                                 source->image.frames, source->time[source->image.frames - 1]);
        }
    observation->time = lead ? lead->time : NULL;
    observation->frame_count = lead ? lead->image.frames : 0;
    return true;
}

bool rd_list_observations(rd_builder *builder) {
    const rd_experiment_spec *spec = builder->spec;
    rd_experiment *experiment = builder->experiment;
    size_t added = 0;
    for (int i = 0; i < spec->observation_count; i++)
        if (spec->observations[i].table >= 0)
            added += (size_t)builder->sources[spec->observations[i].table].table.column_count;
    rd_binding *bindings = RD_NEW(builder->scratch, rd_binding, spec->column_count + added);
    builder->observations = RD_NEW(builder->pool, rd_observation, spec->observation_count + added);
    builder->selections = RD_NEW(builder->scratch, rd_selection, spec->observation_count + added);
    if (!bindings || !builder->observations || !builder->selections)
        return rd_no_memory(builder);
    builder->bindings = memcpy(bindings, builder->bindings, spec->column_count * sizeof *bindings);
    experiment->observations = builder->observations;
    experiment->series_count = spec->column_count;
    bool ok = true;
    for (int i = 0; i < spec->observation_count; i++) {
        if (spec->observations[i].table >= 0)
            ok &= expand_table(builder, &spec->observations[i]);
        else
            builder->observations[experiment->observation_count++].spec = spec->observations[i];
    }
    for (int i = 0; i < experiment->observation_count; i++) {
        rd_observation *observation = &builder->observations[i];
        const rd_source *table = rd_observed_table(builder, &observation->spec);
        ok &= table ? time_table(builder, i, table) : time_image(builder, observation);
    }
    return ok;
}

/* ---- Checks at the starting values ---- */

/* Whether in some frame some cell has data and meets `where`. */
static bool has_cells(const rd_builder *builder, const rd_observation *observation,
                      const rd_expr *where, double *data, double *truth) {
    const rd_experiment *experiment = builder->experiment;
    for (int frame = 0; frame < observation->frame_count; frame++) {
        rd_scope scope =
            rd_cell_scope(experiment, builder->parameters, observation->time[frame], NULL);
        rd_expr_values(observation->spec.data, &scope, data);
        if (where)
            rd_expr_values(where, &scope, truth);
        for (int slot = 0; slot < scope.count; slot++)
            if (experiment->grid.pixel[slot] >= 0 && isfinite(data[slot]) &&
                (!where || rd_holds(truth[slot])))
                return true;
    }
    return false;
}

/* Whether a row meets what is left of `where`, itself or in some cell that it reads. */
static bool row_is_kept(const rd_builder *builder, const rd_rows *rows, rd_scope scope, int row,
                        double *truth) {
    if (rows->cell_condition) {
        const rd_scope cells =
            rd_cell_scope(builder->experiment, builder->parameters, scope.time, NULL);
        scope = rd_probe_scope(rows, &cells, row);
    } else {
        for (int axis = 0; axis < 3; axis++)
            scope.position[axis] = rows->position[axis] ? rows->position[axis] + row : NULL;
        scope.count = 1;
        scope.first_row = row;
        scope.is_one_row = true;
    }
    rd_expr_values(rows->cell_condition ? rows->cell_condition : rows->row_condition, &scope,
                   truth);
    for (int i = 0; i < scope.count; i++)
        if (rd_holds(truth[i]))
            return true;
    return false;
}

static bool has_rows(const rd_builder *builder, const rd_observation *observation, double *truth) {
    const rd_rows *rows = observation->rows;
    if (!rows->row_condition && !rows->cell_condition)
        return true;
    for (int frame = 0; frame < observation->frame_count; frame++) {
        const rd_scope scope =
            rd_point_scope(builder->experiment, observation, frame, builder->parameters, NULL);
        for (int i = 0; i < scope.count; i++)
            if (row_is_kept(builder, rows, scope, scope.first_row + i, truth))
                return true;
    }
    return false;
}

static bool is_number(const rd_expr *expr) {
    for (int i = 0; expr && i < expr->operand_count; i++)
        if (expr->operands[i].kind != RD_OPERAND_PARAMETER)
            return false;
    return expr != NULL;
}

static bool check_options(const rd_builder *builder, const rd_observation_spec *spec) {
    double noise = is_number(spec->noise) ? rd_expr_number(spec->noise, builder->parameters) : 1;
    double blur = spec->blur ? rd_expr_number(spec->blur, builder->parameters) : 0;
    bool ok = true;
    if (!(noise > 0) || !isfinite(noise))
        ok = rd_refuse(builder, spec->place,
                       "the noise is %g; it is a standard deviation, and must be positive", noise);
    if (!(blur >= 0) || !isfinite(blur))
        ok = rd_refuse(builder, spec->place,
                       "the blur is %g; it is a length, and cannot be negative", blur);
    return ok;
}

bool rd_check_observations(const rd_builder *builder) {
    double *data = RD_NEW(builder->scratch, double, builder->experiment->grid.slot_count);
    double *truth = RD_NEW(builder->scratch, double, builder->experiment->grid.slot_count);
    if (!data || !truth)
        return rd_no_memory(builder);
    bool ok = true;
    for (int i = 0; i < builder->experiment->observation_count; i++) {
        const rd_observation *observation = &builder->observations[i];
        const rd_observation_spec *spec = &observation->spec;
        ok &= check_options(builder, spec);
        if (!observation->rows && !has_cells(builder, observation, NULL, data, truth))
            ok = rd_refuse(builder, spec->place,
                           "nothing is left to compare%s: `%s` is missing (NaN) in every cell of "
                           "the domain",
                           builder->context, spec->data->text);
        else if (observation->rows
                     ? !has_rows(builder, observation, truth)
                     : spec->where && !has_cells(builder, observation, spec->where, data, truth))
            ok = rd_refuse(builder, spec->place,
                           "nothing is left to compare%s: `%s` holds in no cell that has data",
                           builder->context, spec->where->text);
    }
    return ok;
}
