/* Applies the options of a `data` statement to a series of planes.
 *
 * Planes are numbered frame × slices + slice, so deciding that a stack's pages are times or slices
 * changes the two counts and no plane's number. Where channels prove to be times or slices, each is
 * a plane. Kept planes are read one by one, as doubles, and averaged or narrowed into the result.
 */
#include "runtime/io/image.h"

#include <math.h>
#include <string.h>

#include "runtime/base/memory.h"
#include "runtime/io/series.h"

typedef struct {
    rd_series series;
    size_t plane_size;
    int frames, slices, channels; /* in all, once the axis is settled */
    int first_frame, frame_count, first_slice, slice_count;
    int channel, channel_count; /* several must be equal, or for a mask are combined */
    int bin[2];
    bool mean, is_mask;

    double *plane, *other; /* one channel as stored, and another to compare */
    double *counts;        /* per pixel of the result, when averaging */
    double peak;
    size_t at_peak;
    rd_pool pool;
} reading;

static rd_status open_reading(const char *path, reading *in, rd_error *error) {
    *in = (reading){.bin = {1, 1}, .peak = -INFINITY};
    if (rd_series_open(path, &in->series, error))
        return error->status;
    const rd_image_info *info = &in->series.info;
    in->plane_size = (size_t)info->width * (size_t)info->height;
    in->frames = info->frames;
    in->slices = info->slices;
    in->channels = info->channels;
    in->channel_count = info->channels - in->series.has_alpha;
    return RD_OK;
}

static void close_reading(reading *in) {
    rd_series_close(&in->series);
    rd_pool_free(&in->pool);
}

static rd_status check_memory(const reading *in, double bytes, rd_error *error) {
    bytes += in->series.scratch_bytes;
    if (bytes < 0x1p22)
        return RD_OK;
    double available = rd_memory_available();
    if (bytes > available)
        return rd_fail(error, RD_BAD_INPUT,
                       "'%s' is too large for memory: it needs %.2f GB, and %.2f GB is available; "
                       "keep less of it with `frames A to B` or `bin N`, or crop it",
                       in->series.name, bytes / 0x1p30, available / 0x1p30);
    return RD_OK;
}

/* ---- What to keep ---- */

static rd_axis implied_axis(const reading *in, const rd_data_spec *spec) {
    const rd_image_info *info = &in->series.info;
    bool says_times = spec->every > 0 || spec->time_count > 1 || spec->times_path;
    bool uses_frames = spec->mean || spec->first_frame > 0 || spec->last_frame > 0;
    bool uses_slices = spec->slice > 0 || spec->pixel_count == 3;
    if (info->axis_is_unclear) {
        bool several_files = in->series.file_count > 1;
        if (uses_slices && (several_files || !(says_times || uses_frames)))
            return RD_AXIS_Z;
        return says_times || uses_frames || spec->time_count > 0 ? RD_AXIS_T : RD_AXIS_UNSTATED;
    }
    /* ImageJ calls the pages of any stack slices until it is told otherwise. */
    if (info->frames > 1)
        return RD_AXIS_UNSTATED;
    if (uses_slices)
        return RD_AXIS_Z;
    return says_times || (uses_frames && info->pixel[2] == 0) ? RD_AXIS_T : RD_AXIS_UNSTATED;
}

static rd_status settle_axis(reading *in, rd_axis axis, rd_error *error) {
    const rd_series *series = &in->series;
    const rd_image_info *info = &series->info;
    int planes = info->frames * info->slices, in_first = series->first_plane[1];
    bool is_doubtful =
        info->frames == 1 && info->slices > 1 && info->pixel[2] == 0 && info->interval > 0;
    if (axis == RD_AXIS_UNSTATED && (info->axis_is_unclear || is_doubtful))
        return rd_fail(error, RD_BAD_INPUT,
                       "'%s' has %d pages, and does not say whether they are times or slices; add "
                       "`axis t` or `axis z` (`every` and `times` imply `axis t`)",
                       series->name, planes);
    /* A file with both axes has said what they are. */
    if (axis == RD_AXIS_UNSTATED || (info->slices > 1 && in_first > info->slices))
        return RD_OK;
    in->slices = axis == RD_AXIS_T ? 1 : series->has_stacks ? in_first : planes;
    in->frames = planes / in->slices;
    for (int i = 0; axis == RD_AXIS_Z && series->has_stacks && i < series->file_count; i++)
        if (series->first_plane[i + 1] - series->first_plane[i] != in_first)
            return rd_fail(
                error, RD_BAD_INPUT,
                "the files of a series must have one number of slices, but '%.300s' has %d "
                "and '%.300s' has %d",
                series->paths[0], in_first, series->paths[i],
                series->first_plane[i + 1] - series->first_plane[i]);
    return RD_OK;
}

/* Scripts that save a movie for ImageJ without naming its axes get channels. `axis` overrides that
 * label, unless the channels may be real ones among which the statement forgot to choose. */
static bool channels_are_planes(const reading *in, const rd_data_spec *spec) {
    enum { MOST_DYES = 7 }; /* as many as ImageJ shows together */
    const rd_series *series = &in->series;
    const rd_image_info *info = &series->info;
    if (!spec->axis || spec->channel || in->is_mask || series->is_picture || info->channels == 1)
        return false;
    if (info->slices > 1 || (spec->axis == RD_AXIS_T && series->has_stacks))
        return false;
    return info->frames == 1 || info->channels_are_unclear || info->channels > MOST_DYES;
}

static void relabel_channels(reading *in, rd_axis axis) {
    if (axis == RD_AXIS_T)
        in->frames *= in->channels;
    else
        in->slices = in->channels;
    in->channels = in->channel_count = 1;
}

static bool has_only_channels(const reading *in) {
    return in->frames * in->slices == 1 && in->channels > 1 && !in->series.is_picture;
}

/* Counts through the series' [frame][slice][channel], whatever the axes were settled to be. */
static int place_of(const reading *in, int plane, int channel) {
    return plane * in->channels + channel;
}

static rd_status check_range(const reading *in, const char *what, int asked, int count,
                             const char *hint, rd_error *error) {
    if (asked < 0 || asked > count)
        return rd_fail(error, RD_BAD_INPUT, "there is no %s %d: '%s' has %d %s%s, counted from 1%s",
                       what, asked, in->series.name, count, what, count == 1 ? "" : "s", hint);
    return RD_OK;
}

static rd_status choose(reading *in, const rd_data_spec *spec, rd_error *error) {
    const rd_image_info *info = &in->series.info;
    if (channels_are_planes(in, spec))
        relabel_channels(in, spec->axis);
    else if (settle_axis(in, spec->axis ? spec->axis : implied_axis(in, spec), error))
        return error->status;
    int first = spec->first_frame ? spec->first_frame : 1;
    int last = spec->last_frame ? spec->last_frame : in->frames;
    const char *as_times =
        in->frames == 1 && in->slices > 1 ? "; if its slices are times, add `axis t`" : "";
    const char *as_slices =
        in->slices == 1 && in->frames > 1 ? "; if its frames are slices, add `axis z`" : "";
    if (has_only_channels(in)) {
        as_times = "; if its channels are times, add `axis t`, and choose no `channel`";
        as_slices = "; if its channels are slices, add `axis z`, and choose no `channel`";
    }
    if (check_range(in, "frame", first, in->frames, as_times, error) ||
        check_range(in, "frame", last, in->frames, as_times, error) ||
        check_range(in, "slice", spec->slice, in->slices, as_slices, error) ||
        check_range(in, "channel", spec->channel, info->channels, "", error))
        return error->status;
    if (first > last)
        return rd_fail(error, RD_BAD_INPUT, "`frames %d to %d` of '%s' runs backwards", first, last,
                       in->series.name);
    in->first_frame = first - 1;
    in->frame_count = last - first + 1;
    in->first_slice = spec->slice ? spec->slice - 1 : 0;
    in->slice_count = spec->slice ? 1 : in->slices;
    if (spec->channel) {
        in->channel = spec->channel - 1;
        in->channel_count = 1;
    }
    in->mean = spec->mean && in->frame_count > 1;
    in->bin[0] = spec->bin > 1 ? spec->bin : 1;
    in->bin[1] = info->height > 1 ? in->bin[0] : 1;
    if (in->bin[0] > info->width || in->bin[1] > info->height)
        return rd_fail(error, RD_BAD_INPUT, "`bin %d` is larger than '%s', which is %d × %d pixels",
                       spec->bin, in->series.name, info->width, info->height);
    return RD_OK;
}

static void calibrate(const reading *in, const rd_data_spec *spec, rd_image *image) {
    double *pixel = image->pixel;
    memcpy(pixel, in->series.info.pixel, sizeof image->pixel);
    for (int axis = 0; axis < 2 && spec->pixel_count > 0; axis++)
        pixel[axis] = spec->pixel[axis < spec->pixel_count ? axis : 0];
    if (spec->pixel_count == 3)
        pixel[2] = spec->pixel[2];
    else if (in->slice_count == 1)
        pixel[2] = 0;
    else if (spec->pixel_count == 1 && pixel[2] == 0)
        pixel[2] = spec->pixel[0];
    pixel[0] *= in->bin[0];
    pixel[1] *= in->bin[1];
    image->default_z_step = in->series.info.default_z_step;
}

/* ---- Times ---- */

static double earliest_stamp(const reading *in, int plane, int planes, int channel, int channels) {
    double earliest = NAN;
    for (int z = plane; z < plane + planes; z++)
        for (int c = channel; c < channel + channels; c++)
            earliest = fmin(earliest, in->series.stamps[place_of(in, z, c)]);
    return earliest;
}

/* A frame's stamp is the earliest among its kept planes. Some writers stamp only a frame's first
 * plane, so where no kept plane has a stamp, the others count. */
static void gather_stamps(const reading *in, double *stamps) {
    bool has_own = false;
    for (int i = 0; i < in->frame_count; i++) {
        const int plane = (in->first_frame + i) * in->slices + in->first_slice;
        stamps[i] = earliest_stamp(in, plane, in->slice_count, in->channel, in->channel_count);
        has_own |= !isnan(stamps[i]);
    }
    for (int i = 0; i < in->frame_count && !has_own; i++)
        stamps[i] =
            earliest_stamp(in, (in->first_frame + i) * in->slices, in->slices, 0, in->channels);
}

static rd_status time_frames(const reading *in, rd_pool *pool, rd_timing *timing, rd_error *error) {
    double *stamps = in->series.stamps ? RD_NEW(pool, double, in->frame_count) : NULL;
    if (stamps)
        gather_stamps(in, stamps);
    if (pool->failed ||
        !rd_time_frames(stamps, in->frame_count, in->series.info.interval, pool, timing))
        return rd_out_of_memory(error);
    return RD_OK;
}

static const char *caveat(const reading *in, bool keeps_last_frame) {
    const rd_series *series = &in->series;
    if (series->info.axes_are_elsewhere && series->has_stacks)
        return "keeps its OME-XML in another file, which is not read, so all its pages count as "
               "one plain stack; if it has several channels, or both frames and slices, open it in "
               "Fiji (File > Import > Bio-Formats) and save it as one TIFF";
    if (series->last_place.is_continued && in->frames > 1 && keeps_last_frame)
        return "is part of a recording whose later frames are in other files; to read those too, "
               "match all the files with a * in the name";
    return NULL;
}

/* ---- Reading ---- */

static size_t result_plane_size(const rd_image *image) {
    return (size_t)image->size[0] * (size_t)image->size[1];
}

static rd_status allocate(reading *in, rd_image *image, rd_error *error) {
    const rd_image_info *info = &in->series.info;
    image->frames = in->mean ? 1 : in->frame_count;
    image->size[0] = info->width / in->bin[0];
    image->size[1] = info->height / in->bin[1];
    image->size[2] = in->slice_count;
    size_t plane = result_plane_size(image), frame = plane * (size_t)in->slice_count;
    if (frame > RD_IMAGE_PIXELS)
        return rd_fail(error, RD_BAD_INPUT,
                       "a frame of '%s' is too large: %zu voxels, and the limit is %d; add `bin N` "
                       "or `slice N`, or crop it",
                       in->series.name, frame, RD_IMAGE_PIXELS);
    bool averages = in->mean || in->bin[0] > 1, compares = in->channel_count > 1;
    bool is_wide = averages || (!in->is_mask && info->bits > (info->is_float ? 32 : 24));
    size_t bytes = frame * (size_t)image->frames * (is_wide ? sizeof(double) : sizeof(float));
    const bool keeps_brightest = averages && !info->is_float;
    size_t working = (1 + compares) * in->plane_size + (averages ? plane : 0);
    if (check_memory(in, (double)bytes + (double)(working * sizeof(double)), error))
        return error->status;
    in->plane = RD_NEW(&in->pool, double, in->plane_size);
    in->other = compares ? RD_NEW(&in->pool, double, in->plane_size) : NULL;
    in->counts = averages ? RD_NEW(&in->pool, double, plane) : NULL;
    if (is_wide)
        image->wide = rd_pool_alloc(&image->pool, bytes, 1);
    else
        image->narrow = rd_pool_alloc(&image->pool, bytes, 1);
    if (keeps_brightest)
        image->brightest = RD_NEW(&image->pool, float, frame *(size_t)image->frames);
    if (in->pool.failed || image->pool.failed)
        return rd_fail(error, RD_BAD_INPUT, "out of memory reading '%s'", in->series.name);
    return RD_OK;
}

static bool is_set(double value) {
    return value != 0 && !isnan(value);
}

static rd_status read_plane(reading *in, int plane, int channel, double *values, rd_error *error) {
    const int place = place_of(in, plane, channel), channels = in->series.info.channels;
    return rd_series_read(&in->series, place / channels, place % channels, values, error);
}

static rd_status read_channels(reading *in, int plane, rd_error *error) {
    if (read_plane(in, plane, in->channel, in->plane, error))
        return error->status;
    for (size_t i = 0; in->is_mask && i < in->plane_size; i++)
        in->plane[i] = is_set(in->plane[i]);
    for (int channel = 1; channel < in->channel_count; channel++) {
        if (read_plane(in, plane, channel, in->other, error))
            return error->status;
        for (size_t i = 0; in->is_mask && i < in->plane_size; i++)
            in->plane[i] = is_set(in->other[i]) ? 1 : in->plane[i];
        if (!in->is_mask && memcmp(in->plane, in->other, in->plane_size * sizeof(double)) != 0)
            return rd_fail(error, RD_BAD_INPUT,
                           "'%s' has %d channels that differ; choose one by adding `channel 1` to "
                           "`channel %d`%s",
                           in->series.name, in->channel_count, in->channel_count,
                           has_only_channels(in)
                               ? ", or if they are times or slices, add `axis t` or `axis z`"
                               : "");
    }
    return RD_OK;
}

static double type_limit(const rd_image_info *info) {
    return ldexp(1, info->bits - info->is_signed) - 1;
}

/* Cameras of 10, 12 and 14 bits write wider files. */
static bool is_limit(const rd_image_info *info, double value) {
    return value == type_limit(info) || value == 1023 || value == 4095 || value == 16383;
}

/* Counts the pixels that may be saturated. Among floats, turns infinities into missing values. */
static void inspect(reading *in) {
    double *values = in->plane, peak = in->peak, at_peak = 0;
    size_t count = in->plane_size;
    if (in->series.info.is_float) {
        for (size_t i = 0; i < count; i++)
            if (isinf(values[i]))
                values[i] = NAN;
        return;
    }
#pragma omp simd reduction(max : peak)
    for (size_t i = 0; i < count; i++)
        peak = values[i] > peak ? values[i] : peak;
    if (peak > in->peak)
        in->at_peak = 0;
    in->peak = peak;
    if (!is_limit(&in->series.info, peak))
        return;
#pragma omp simd reduction(+ : at_peak)
    for (size_t i = 0; i < count; i++)
        at_peak += values[i] == peak ? 1 : 0;
    in->at_peak += (size_t)at_peak;
}

static void count_saturated(const reading *in, rd_image *image) {
    const rd_image_info *info = &in->series.info;
    if (info->is_float || in->is_mask)
        return;
    /* One pixel may have a camera's limit as its value by chance. */
    image->saturation = in->at_peak > 1 ? in->peak : type_limit(info);
    image->saturated = in->peak == image->saturation && info->bits >= 8 ? in->at_peak : 0;
}

static void add_to_average(const reading *in, const rd_image *image, size_t start) {
    double *sums = image->wide + start;
    float *brightest = image->brightest ? image->brightest + start : NULL;
    size_t width = (size_t)image->size[0];
    for (int y = 0; y < image->size[1] * in->bin[1]; y++) {
        const double *value = in->plane + (size_t)y * (size_t)in->series.info.width;
        size_t row = (size_t)(y / in->bin[1]) * width;
        for (size_t i = row; i < row + width; i++) {
            for (int k = 0; k < in->bin[0]; k++, value++) {
                sums[i] += isnan(*value) ? 0 : *value;
                in->counts[i] += !isnan(*value);
                if (brightest && *value > brightest[i])
                    brightest[i] = (float)*value;
            }
        }
    }
}

/* Makes one plane of the result. */
static rd_status make_plane(reading *in, rd_image *image, int frame, int slice, rd_error *error) {
    size_t size = result_plane_size(image);
    size_t start = ((size_t)frame * (size_t)in->slice_count + (size_t)slice) * size;
    for (int i = 0; i < (in->mean ? in->frame_count : 1); i++) {
        int plane = (in->first_frame + frame + i) * in->slices + in->first_slice + slice;
        if (read_channels(in, plane, error))
            return error->status;
        inspect(in);
        if (in->counts)
            add_to_average(in, image, start);
    }
    if (image->narrow) {
#pragma omp simd
        for (size_t i = 0; i < size; i++)
            image->narrow[start + i] = (float)in->plane[i];
    } else if (!in->counts) {
        memcpy(image->wide + start, in->plane, size * sizeof(double));
    } else {
        for (size_t i = 0; i < size; i++) {
            image->wide[start + i] =
                in->counts[i] > 0 ? image->wide[start + i] / in->counts[i] : NAN;
            in->counts[i] = 0;
        }
    }
    return RD_OK;
}

static rd_status read_kept(reading *in, const rd_data_spec *spec, rd_image *image,
                           rd_error *error) {
    if (choose(in, spec, error) || allocate(in, image, error))
        return error->status;
    calibrate(in, spec, image);
    if (!in->mean && time_frames(in, &image->pool, &image->timing, error))
        return error->status;
    image->interval = spec->every > 0 ? spec->every : image->timing.interval;
    image->caveat = caveat(in, spec->last_frame == 0);
    for (int frame = 0; frame < image->frames; frame++)
        for (int slice = 0; slice < in->slice_count; slice++)
            if (make_plane(in, image, frame, slice, error))
                return error->status;
    count_saturated(in, image);
    return RD_OK;
}

static rd_status finish(reading *in, rd_image *image, rd_status status) {
    close_reading(in);
    if (status)
        rd_image_free(image);
    return status;
}

rd_status rd_image_read(const char *path, const rd_data_spec *spec, rd_image *image,
                        rd_error *error) {
    reading in;
    *image = (rd_image){0};
    rd_status status = open_reading(path, &in, error);
    return finish(&in, image, status ? status : read_kept(&in, spec, image, error));
}

rd_status rd_mask_read(const char *path, rd_image *mask, rd_error *error) {
    reading in;
    *mask = (rd_image){0};
    rd_status status = open_reading(path, &in, error);
    const rd_series *series = &in.series;
    bool has_times = series->has_stacks && in.frames > 1 &&
                     (!series->info.axis_is_unclear || series->file_count > 1 || in.slices > 1 ||
                      series->info.channels_are_unclear);
    if (!status && has_times)
        status =
            rd_fail(error, RD_BAD_INPUT,
                    "'%s' has %d frames in time, but a mask is one still image; save the frame "
                    "that you want by itself",
                    path, in.frames);
    in.is_mask = true;
    const rd_data_spec as_slices = {.axis = RD_AXIS_Z};
    return finish(&in, mask, status ? status : read_kept(&in, &as_slices, mask, error));
}

void rd_image_free(rd_image *image) {
    rd_pool_free(&image->pool);
    *image = (rd_image){0};
}

/* ---- Describing ---- */

static rd_status summarise(reading *in, rd_image_summary *summary, rd_error *error) {
    const rd_image_info *info = &summary->info;
    if (check_memory(in, (double)(in->plane_size * sizeof(double)), error))
        return error->status;
    double *values = RD_NEW(&in->pool, double, in->plane_size);
    if (!values)
        return rd_out_of_memory(error);
    double total = 0, count = 0, low = INFINITY, high = -INFINITY;
    for (int plane = 0; plane < in->frames * in->slices * info->channels; plane++) {
        if (rd_series_read(&in->series, plane / info->channels, plane % info->channels, values,
                           error))
            return error->status;
        double sum = 0;
        for (size_t i = 0; i < in->plane_size; i++) {
            if (!isfinite(values[i]))
                continue;
            sum += values[i];
            count++;
            low = values[i] < low ? values[i] : low;
            high = values[i] > high ? values[i] : high;
        }
        total += sum;
    }
    summary->mean = count > 0 ? total / count : NAN;
    summary->minimum = count > 0 ? low : NAN;
    summary->maximum = count > 0 ? high : NAN;
    return RD_OK;
}

static rd_status describe(reading *in, rd_image_summary *summary, rd_error *error) {
    summary->info = in->series.info;
    if (in->slices == 1)
        summary->info.pixel[2] = summary->info.default_z_step = 0;
    summary->caveat = caveat(in, true);
    in->frame_count = in->frames;
    in->slice_count = in->slices;
    if (time_frames(in, &summary->pool, &summary->timing, error))
        return error->status;
    return summarise(in, summary, error);
}

rd_status rd_image_describe(const char *path, rd_image_summary *summary, rd_error *error) {
    reading in;
    *summary = (rd_image_summary){0};
    rd_status status = open_reading(path, &in, error);
    if (!status)
        status = describe(&in, summary, error);
    close_reading(&in);
    return status;
}
