/* Joins image files end to end. Files must agree in size, in type, and in any pixel size that they
 * state, since a stray file in a folder would otherwise become a frame. */
#include "runtime/io/series.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static rd_status switch_to(rd_series *series, int index, rd_error *error) {
    rd_image_file_close(&series->file);
    series->current = index;
    return rd_image_file_open(series->paths[index], &series->file, error);
}

static bool conflict(double a, double b) {
    return a > 0 && b > 0 && fabs(a - b) > 1e-3 * a;
}

static rd_status check_agreement(const rd_series *series, rd_error *error) {
    const rd_image_info *a = &series->info, *b = &series->file.info;
    const char *first = series->paths[0], *other = series->file.path;
    if (a->width != b->width || a->height != b->height)
        return rd_fail(
            error, RD_BAD_INPUT,
            "the files of a series must have one size, but '%.300s' is %d × %d pixels and "
            "'%.300s' is %d × %d",
            first, a->width, a->height, other, b->width, b->height);
    if (a->slices != b->slices || a->channels != b->channels || a->bits != b->bits ||
        a->is_float != b->is_float || a->is_signed != b->is_signed)
        return rd_fail(error, RD_BAD_INPUT,
                       "the files of a series must be alike, but '%.300s' has %d slices and %d "
                       "channels of %d-bit %s, and '%.300s' has %d and %d of %d-bit %s",
                       first, a->slices, a->channels, a->bits, a->is_float ? "floats" : "integers",
                       other, b->slices, b->channels, b->bits, b->is_float ? "floats" : "integers");
    if (conflict(a->pixel[0], b->pixel[0]) || conflict(a->pixel[1], b->pixel[1]))
        return rd_fail(
            error, RD_BAD_INPUT,
            "the files of a series must have one pixel size, but '%.300s' has %g × %g µm "
            "and '%.300s' has %g × %g µm",
            first, a->pixel[0], a->pixel[1], other, b->pixel[0], b->pixel[1]);
    return RD_OK;
}

/* The files of one OME recording say which of its planes they hold, and may not be frames. */
static rd_status check_place(rd_series *series, rd_error *error) {
    const rd_set_place *first = &series->first_place, *own = &series->file.in_set;
    const char *what = NULL;
    series->last_place = *own;
    series->info.axis_is_unclear |= own->slice != first->slice;
    series->spans_frames |= own->frame != first->frame || series->has_stacks;
    series->spans_slices |= own->slice != first->slice;
    if (own->channel != first->channel)
        what = "channels";
    else if (series->spans_frames && series->spans_slices)
        what = "slices and frames";
    if (!what)
        return RD_OK;
    return rd_fail(error, RD_BAD_INPUT,
                   "the files that match '%.300s' hold different %s of one recording, as '%.300s' "
                   "shows, so they do not follow one another in time; narrow the pattern, or open "
                   "them in Fiji (File > Import > Bio-Formats) and save them as one TIFF",
                   series->name, what, series->file.path);
}

/* ---- Time stamps ---- */

static size_t first_stamp(const rd_series *series, int file) {
    return (size_t)series->first_plane[file] * (size_t)series->info.channels;
}

static rd_status add_stamps(rd_series *series, int index, rd_error *error) {
    const size_t start = first_stamp(series, index), end = first_stamp(series, index + 1);
    series->start_dates[index] = series->file.start_date;
    if (!series->stamps && !series->file.stamps)
        return RD_OK;
    if (!series->stamps || end > series->stamp_capacity) {
        double *grown = realloc(series->stamps, 2 * end * sizeof *grown);
        if (!grown)
            return rd_out_of_memory(error);
        for (size_t i = series->stamp_capacity; i < 2 * end; i++)
            grown[i] = NAN;
        series->stamps = grown;
        series->stamp_capacity = 2 * end;
    }
    if (series->file.stamps)
        memcpy(series->stamps + start, series->file.stamps, (end - start) * sizeof(double));
    return RD_OK;
}

/* Files that were recorded one by one each count from their own date. Files that were cut from one
 * recording share its clock, whatever their dates, and their stamps advance as the dates do. */
static void join_clocks(rd_series *series) {
    const int last = series->file_count - 1;
    const double by_dates = series->start_dates[last] - series->start_dates[0];
    const double by_stamps = series->stamps[first_stamp(series, last)] - series->stamps[0];
    if (!(by_dates > 0) || by_stamps > by_dates / 2)
        return;
    for (int file = 0; file <= last; file++)
        for (size_t i = first_stamp(series, file); i < first_stamp(series, file + 1); i++)
            series->stamps[i] += series->start_dates[file];
}

static rd_status add_file(rd_series *series, int index, rd_error *error) {
    if (switch_to(series, index, error))
        return error->status;
    const rd_image_file *file = &series->file;
    rd_image_info *all = &series->info;
    if (index == 0) {
        *all = file->info;
        all->frames = 0;
        series->has_alpha = file->has_alpha;
        series->is_picture = file->is_picture;
        series->first_place = file->in_set;
    } else if (check_agreement(series, error)) {
        return error->status;
    }
    all->frames += file->info.frames;
    if ((double)all->frames * all->slices * all->channels > RD_IMAGE_PLANES)
        return rd_fail(error, RD_BAD_INPUT, "'%s' has too many planes: the limit is %d",
                       series->name, RD_IMAGE_PLANES);
    if (conflict(all->interval, file->info.interval))
        all->interval = 0;
    all->axis_is_unclear |= file->info.axis_is_unclear;
    series->has_stacks |= file->info.frames * file->info.slices > 1;
    series->scratch_bytes = fmax(series->scratch_bytes, file->scratch_bytes);
    series->first_plane[index + 1] = all->frames * all->slices;
    if (check_place(series, error))
        return error->status;
    return add_stamps(series, index, error);
}

rd_status rd_series_open(const char *pattern, rd_series *series, rd_error *error) {
    *series = (rd_series){.name = pattern};
    if (rd_paths_expand(pattern, &series->paths, &series->file_count, error))
        return error->status;
    series->first_plane = calloc((size_t)series->file_count + 1, sizeof *series->first_plane);
    series->start_dates = calloc((size_t)series->file_count, sizeof *series->start_dates);
    if (!series->first_plane || !series->start_dates)
        return rd_out_of_memory(error);
    for (int i = 0; i < series->file_count; i++)
        if (add_file(series, i, error))
            return error->status;
    if (series->stamps)
        join_clocks(series);
    return RD_OK;
}

void rd_series_close(rd_series *series) {
    rd_image_file_close(&series->file);
    rd_paths_free(series->paths, series->file_count);
    free(series->first_plane);
    free(series->stamps);
    free(series->start_dates);
    *series = (rd_series){0};
}

rd_status rd_series_read(rd_series *series, int plane, int channel, double *values,
                         rd_error *error) {
    int index = series->current;
    while (plane < series->first_plane[index])
        index--;
    while (plane >= series->first_plane[index + 1])
        index++;
    rd_image_file *file = &series->file;
    if (index != series->current &&
        (switch_to(series, index, error) || check_agreement(series, error)))
        return error->status;
    plane -= series->first_plane[index];
    if (plane >= file->info.frames * file->info.slices)
        return rd_fail(error, RD_BAD_INPUT, "'%s' changed while it was being read", file->path);
    return file->read(file, plane, channel, values, error);
}
