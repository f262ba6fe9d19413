/* An observation leaves out a missing pixel, but an initial value, an input or an event cannot. For
 * them a dead pixel takes the mean of those around it. A larger hole stays, and is refused later.
 */
#include "runtime/setup/dead_pixels.h"

#include <math.h>

#include "runtime/problem/expression.h"
#include "runtime/problem/field.h"
#include "runtime/setup/data.h"
#include "runtime/setup/series.h"

static bool reads_series(const rd_expr *expr, int index) {
    for (int i = 0; expr && i < expr->operand_count; i++)
        if (expr->operands[i].kind == RD_OPERAND_DATA && expr->operands[i].index == index)
            return true;
    return false;
}

/* The last time at which the series sets the state, or NaN if it never does. */
static double last_use(const rd_builder *builder, int index) {
    const rd_experiment_spec *spec = builder->spec;
    double last = NAN;
    for (int place = 0; place < rd_field_places(builder->model, spec); place++)
        if (reads_series(rd_field_at(builder->model, spec, place).field.value, index))
            last = builder->experiment->start_time;
    for (const rd_event_spec *event = spec->events; event < spec->events + spec->event_count;
         event++)
        for (int i = 0; i < event->count; i++)
            if (reads_series(event->values[i], index))
                last = fmax(last, event->period ? builder->end_time
                                                : rd_expr_number(event->time, builder->parameters));
    for (int i = 0; i < builder->model->network.input_count; i++)
        if (reads_series(spec->inputs[i], index))
            last = builder->end_time;
    return last;
}

static double stored(const rd_series *series, size_t at) {
    return series->wide ? series->wide[at] : series->narrow[at];
}

/* Over the eight pixels around it in its slice. NaN if none has a value. */
static double mean_around(const rd_grid *grid, const rd_series *series, size_t frame_start,
                          int slot) {
    const int pixel = grid->pixel[slot], *size = grid->lattice.size;
    const int i = pixel % size[0], j = pixel / size[0] % size[1], l = pixel / size[0] / size[1];
    double sum = 0;
    int count = 0;
    for (int near = 0; near < 9; near++) {
        const int other = rd_grid_slot(grid, i + near % 3 - 1, j + near / 3 - 1, l);
        const double value = other < 0 ? NAN : stored(series, frame_start + (size_t)other);
        sum += isnan(value) ? 0 : value;
        count += !isnan(value);
    }
    return count ? sum / count : NAN;
}

/* Counts the missing values, and with `out` writes a copy without them. 0 if some must stay. */
static size_t fill(const rd_grid *grid, const rd_series *series, double *out) {
    size_t missing = 0, at = 0;
    for (int frame = 0; frame < series->frame_count; frame++)
        for (int slot = 0; slot < grid->slot_count; slot++, at++) {
            double value = stored(series, at);
            if (isnan(value) && grid->pixel[slot] >= 0) {
                value = mean_around(grid, series, at - (size_t)slot, slot);
                if (isnan(value))
                    return 0;
                missing++;
            }
            if (out)
                out[at] = value;
        }
    return missing;
}

bool rd_fill_dead_pixels(rd_builder *builder) {
    builder->mended = NULL;
    rd_experiment *experiment = builder->experiment;
    const rd_grid *grid = &experiment->grid;
    rd_series *mended = RD_NEW(builder->pool, rd_series, experiment->series_count);
    if (!mended)
        return rd_no_memory(builder);
    for (int i = 0; i < experiment->series_count; i++) {
        mended[i] = builder->series[i];
        rd_series used = mended[i];
        const double last = last_use(builder, i);
        const rd_source *source = builder->bindings[i].source;
        if (isnan(last) || !source || source->is_table)
            continue;
        rd_narrow_series(&used, -INFINITY, last);
        const size_t missing = fill(grid, &used, NULL);
        if (!missing)
            continue;
        double *values = RD_NEW(builder->pool, double, (size_t)used.frame_count * grid->slot_count);
        if (!values)
            return rd_no_memory(builder);
        fill(grid, &used, values);
        mended[i] = (rd_series){.frame_count = used.frame_count, .time = used.time, .wide = values};
        builder->mended = mended;
        experiment->mended = mended;
        const rd_data_spec *data = source->spec;
        rd_warn(builder, data->place,
                "%s is missing (NaN) in %zu pixel%s%s that an initial value, an input or an event "
                "needs; the mean of the pixels around is used there",
                data->name, missing, rd_plural(missing), builder->context);
    }
    return true;
}
