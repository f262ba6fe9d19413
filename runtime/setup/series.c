/* Brings images and tables onto the cells. Only the frames that the run can reach are kept. */
#include "runtime/setup/series.h"

#include <math.h>

#include "runtime/io/image.h"
#include "runtime/setup/data.h"
#include "runtime/setup/pictures.h"
#include "runtime/setup/table_series.h"
#include "runtime/setup/uses.h"

int rd_narrow_series(rd_series *series, double from, double to) {
    int first = 0, last = series->frame_count - 1;
    while (first < last && series->time[first + 1] <= from)
        first++;
    /* A jump at the very end keeps both its sides. */
    while (last > first && series->time[last - 1] >= to && !rd_same_time(series->time[last], to))
        last--;
    series->time += first;
    series->frame_count = last - first + 1;
    return first;
}

static bool gather_image(const rd_builder *builder, const rd_source *source,
                         const rd_points *points, double from, double to, rd_pool *pool,
                         rd_series *series) {
    static const double NO_TIME = 0;
    const rd_image *image = &source->image;
    *series = (rd_series){.frame_count = image->frames,
                          .time = source->time ? source->time : &NO_TIME,
                          .is_held = source->spec->hold};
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

bool rd_gather(const rd_builder *builder, const rd_binding *binding, const rd_points *points,
               double from, double to, rd_pool *pool, rd_series *series) {
    if (binding->source->is_table)
        return rd_gather_table(builder, binding, points, from, to, pool, series);
    return gather_image(builder, binding->source, points, from, to, pool, series);
}

/* Operands that mean the same image or column share its values. */
static bool build_one(const rd_builder *builder, int index) {
    const rd_grid *grid = &builder->experiment->grid;
    const rd_binding *own = &builder->bindings[index];
    for (int i = 0; i < index; i++) {
        const rd_binding *other = &builder->bindings[i];
        if (other->in_cells && other->source == own->source && other->column == own->column &&
            other->reading == RD_READ_NUMBER && own->reading == RD_READ_NUMBER) {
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
    builder->series = RD_NEW(builder->pool, rd_series, experiment->series_count);
    experiment->series = builder->series;
    rd_picture *pictures = RD_NEW(builder->pool, rd_picture, experiment->series_count);
    experiment->pictures = pictures;
    if (!builder->series || !pictures)
        return rd_no_memory(builder);
    rd_mark_cell_data(builder);
    bool ok = true;
    for (int data = 0; data < builder->spec->data_count; data++) {
        rd_source *source = &builder->sources[data];
        for (int i = 0; i < experiment->series_count; i++)
            if (builder->bindings[i].source == source && builder->bindings[i].in_cells)
                ok &= build_one(builder, i) && rd_keep_picture(builder, i, &pictures[i]);
        rd_image_free(&source->image);
        source->image = (rd_image){0};
    }
    return ok;
}
