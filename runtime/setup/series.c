/* Brings images and tables onto the cells. Only the frames that the run can reach are kept. */
#include <math.h>

#include "runtime/setup/builder.h"

int rd_narrow_series(rd_series *series, double from, double to) {
    int first = 0, last = series->frame_count - 1;
    while (first < last && series->time[first + 1] <= from)
        first++;
    while (last > first && series->time[last - 1] >= to)
        last--;
    series->time += first;
    series->frame_count = last - first + 1;
    return first;
}

static bool gather_image(rd_builder *builder, const rd_source *source, const rd_points *points,
                         double from, double to, rd_pool *pool, rd_series *series) {
    static const double NO_TIME = 0;
    const rd_image *image = &source->image;
    *series =
        (rd_series){.frame_count = image->frames, .time = source->time ? source->time : &NO_TIME};
    size_t first = (size_t)rd_narrow_series(series, from, to), count = (size_t)points->count;
    size_t pixels = (size_t)image->size[0] * image->size[1] * image->size[2];
    size_t total = series->frame_count * count;
    double *wide = image->wide ? RD_NEW(pool, double, total) : NULL;
    float *narrow = image->wide ? NULL : RD_NEW(pool, float, total);
    if (!wide && !narrow)
        return rd_refuse(builder, source->spec->place,
                         "%s does not fit in memory; use `bin` or fewer `frames`",
                         source->spec->path);
    for (size_t frame = 0; frame < (size_t)series->frame_count; frame++)
        for (size_t i = 0; i < count; i++) {
            if (points->pixel && points->pixel[i] < 0)
                continue;
            size_t at = (first + frame) * pixels + (points->pixel ? (size_t)points->pixel[i] : i);
            if (wide)
                wide[frame * count + i] = image->wide[at];
            else
                narrow[frame * count + i] = image->narrow[at];
        }
    series->wide = wide;
    series->narrow = narrow;
    return true;
}

/* The rows that share a time. */
typedef struct {
    int first, count;
    double mean; /* of those that have a value */
} group;

/* Lists the times at which the column has a value, and returns how many there are. */
static int group_rows(const rd_binding *binding, group *groups, double *time) {
    const rd_source *source = binding->source;
    const double *values = source->table.columns[binding->column].values;
    int count = 0, rows = source->table.row_count;
    for (int first = 0, end = 0; first < rows; first = end) {
        double sum = 0;
        int present = 0;
        for (; end < rows && (!source->time || source->time[end] == source->time[first]); end++)
            if (!isnan(values[end])) {
                sum += values[end];
                present++;
            }
        if (present == 0)
            continue;
        time[count] = source->time ? source->time[first] : 0;
        groups[count++] = (group){first, end - first, sum / present};
    }
    return count;
}

static bool gather_table(rd_builder *builder, const rd_binding *binding, const rd_points *points,
                         double from, double to, rd_pool *pool, rd_series *series) {
    const rd_source *source = binding->source;
    group *groups = RD_NEW(&builder->scratch, group, source->table.row_count);
    double *time = RD_NEW(pool, double, source->table.row_count);
    if (!groups || !time)
        return rd_no_memory(builder);
    *series = (rd_series){.frame_count = group_rows(binding, groups, time),
                          .time = time,
                          .is_uniform = !rd_has_positions(source)};
    if (series->frame_count == 0)
        return rd_refuse(builder, binding->place, "the column `%s` of %s has no values",
                         source->table.columns[binding->column].header, source->spec->path);
    groups += rd_narrow_series(series, from, to);
    size_t count = series->is_uniform ? 1 : (size_t)points->count;
    if (!rd_check_memory(builder, source->spec->place, source->spec->path,
                         (double)(series->frame_count * count * sizeof(double))))
        return false;
    double *wide = RD_NEW(pool, double, series->frame_count *count);
    if (!wide)
        return rd_no_memory(builder);
    series->wide = wide;
    for (int frame = 0; frame < series->frame_count; frame++) {
        if (series->is_uniform)
            wide[frame] = groups[frame].mean;
        else if (!rd_scatter(builder, binding, groups[frame].first, groups[frame].count, points,
                             wide + frame * count))
            return false;
    }
    return true;
}

bool rd_gather(rd_builder *builder, const rd_binding *binding, const rd_points *points, double from,
               double to, rd_pool *pool, rd_series *series) {
    if (binding->source->is_table)
        return gather_table(builder, binding, points, from, to, pool, series);
    return gather_image(builder, binding->source, points, from, to, pool, series);
}

/* Operands that mean the same image or column share its values. */
static bool build_one(rd_builder *builder, int index) {
    const rd_grid *grid = &builder->experiment->grid;
    const rd_binding *own = &builder->bindings[index];
    for (int i = 0; i < index; i++) {
        const rd_binding *other = &builder->bindings[i];
        if (other->in_cells && other->source == own->source && other->column == own->column) {
            builder->series[index] = builder->series[i];
            return true;
        }
    }
    rd_points points = {
        grid->slot_count, grid->pixel, {grid->centre[0], grid->centre[1], grid->centre[2]}};
    return rd_gather(builder, own, &points, builder->experiment->start_time, builder->end_time,
                     builder->pool, &builder->series[index]);
}

bool rd_build_series(rd_builder *builder) {
    rd_experiment *experiment = builder->experiment;
    experiment->series = builder->series =
        RD_NEW(builder->pool, rd_series, experiment->series_count);
    if (!builder->series)
        return rd_no_memory(builder);
    rd_mark_cell_data(builder);
    bool ok = true;
    for (int data = 0; data < builder->spec->data_count; data++) {
        rd_source *source = &builder->sources[data];
        for (int i = 0; i < experiment->series_count; i++)
            if (builder->bindings[i].source == source && builder->bindings[i].in_cells)
                ok &= build_one(builder, i);
        rd_image_free(&source->image);
        source->image = (rd_image){0};
    }
    return ok;
}
