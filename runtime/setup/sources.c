/* Reads the file of each `data` statement, and gives its frames their times. */
#include "runtime/setup/sources.h"

#include <stdlib.h>
#include <string.h>

#include "runtime/io/image.h"
#include "runtime/io/table.h"
#include "runtime/setup/data.h"
#include "runtime/setup/frame_times.h"
#include "runtime/setup/limits.h"
#include "runtime/setup/numbers.h"
#include "runtime/setup/tables.h"

const char *rd_resolve_path(const rd_builder *builder, const char *path) {
    const char *folder = builder->options->folder;
    if (!folder || !*folder || strcmp(folder, ".") == 0 || *path == '/')
        return path;
    char *joined = RD_NEW(builder->scratch, char, strlen(folder) + strlen(path) + 2);
    if (joined)
        stpcpy(stpcpy(stpcpy(joined, folder), "/"), path);
    return joined;
}

bool rd_is_spatial(const rd_builder *builder, const rd_experiment_spec *spec) {
    bool is_spatial = spec->domain.kind != RD_DOMAIN_UNSTATED;
    for (int i = 0; i < spec->data_count && !is_spatial; i++) {
        const char *path = rd_resolve_path(builder, spec->data[i].path);
        is_spatial = path && !rd_is_table(path);
    }
    return is_spatial;
}

static bool copy_times(const rd_builder *builder, rd_source *source, const double *stated,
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

static bool read_times(const rd_builder *builder, rd_source *source, int count) {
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

bool rd_assign_times(const rd_builder *builder, rd_source *source, int count, double interval) {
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
    if (!(interval > 0))
        return rd_refuse(builder, spec->place,
                         "%s has %d frames but no frame interval; add it, as in `every 0.5 s`, or "
                         "list the `times`",
                         spec->path, count);
    double *time = RD_NEW(builder->pool, double, count);
    if (!time)
        return rd_no_memory(builder);
    for (int frame = 0; frame < count; frame++)
        time[frame] = rd_round_time(frame * interval);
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

static bool read_image(const rd_builder *builder, rd_source *source, const char *path) {
    const rd_data_spec *spec = source->spec;
    rd_image *image = &source->image;
    rd_error error;
    if (rd_image_read(path, spec, image, &error) != RD_OK) {
        *image = (rd_image){0};
        return rd_refuse(builder, spec->place, "%s", error.message);
    }
    if (image->saturated > 0 && is_binary(image))
        image->saturated = 0;
    if (image->saturated > 0 && source->is_used)
        rd_warn(builder, spec->place,
                "%s has %zu saturated pixel%s (value %g), where the true signal may be higher; a "
                "fit leaves them out, unless it is --literal",
                spec->path, image->saturated, rd_plural(image->saturated), image->saturation);
    if (image->caveat && source->is_used)
        rd_warn(builder, spec->place, "%s %s", spec->path, image->caveat);
    return rd_time_image(builder, source);
}

bool rd_read_sources(rd_builder *builder) {
    const rd_experiment_spec *spec = builder->spec;
    builder->sources = RD_NEW(builder->scratch, rd_source, spec->data_count);
    builder->bindings = RD_NEW(builder->scratch, rd_binding, spec->column_count);
    if (!builder->sources || !builder->bindings)
        return rd_no_memory(builder);
    for (int i = 0; i < spec->column_count; i++) {
        if (spec->columns[i].data < 0)
            continue;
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
        if (source->is_table)
            ok &= rd_read_table_source(builder, source, path);
        else
            ok &= read_image(builder, source, path);
    }
    return ok;
}

void rd_free_sources(rd_builder *builder) {
    for (int i = 0; builder->sources && i < builder->spec->data_count; i++)
        rd_image_free(&builder->sources[i].image);
    builder->sources = NULL;
}
