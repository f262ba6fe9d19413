/* Finds each frame, slice and channel among a TIFF's pages, whatever the order of its axes.
 *
 * A dialect lists the pages that hold the image, and names the axes of the array that they form,
 * slowest first. Usually a page's rows and columns are the image's, and the other axes count
 * through the pages and then through each page's samples. Otherwise, as in an array saved as YXT,
 * one plane is spread over many pages, and the file is called transposed. */
#include <math.h>
#include <string.h>
#include <tiff.h>

#include "runtime/io/tiff.h"

void rd_axes_add(rd_axes *axes, char letter, double size) {
    if (size == 1)
        return;
    if (axes->count < RD_MOST_AXES)
        axes->axis[axes->count++] = (rd_stored_axis){letter, size};
    else
        axes->axis[RD_MOST_AXES - 1].size *= size;
}

double rd_axes_size(const rd_axes *axes, const char *letters) {
    double size = 1;
    for (int i = 0; i < axes->count; i++)
        if (!letters || strchr(letters, axes->axis[i].letter))
            size *= axes->axis[i].size;
    return size;
}

rd_status rd_tiff_check_planes(const rd_tiff *tiff, double planes, rd_error *error) {
    if (!(planes >= 1))
        return rd_image_damaged(tiff->file, "its header gives a dimension of less than 1", error);
    if (planes > RD_IMAGE_PLANES)
        return rd_fail(error, RD_BAD_INPUT, "'%s' has too many planes: %.15g, and the limit is %d",
                       tiff->file->path, planes, RD_IMAGE_PLANES);
    return RD_OK;
}

rd_status rd_tiff_take_pages(rd_tiff *tiff, double count, rd_error *error) {
    if (rd_tiff_check_planes(tiff, count, error))
        return error->status;
    if (!tiff->is_run && count > tiff->image_count)
        return rd_image_cut_short(tiff->file, error);
    tiff->stored_count = (int)count;
    tiff->stored = RD_NEW(&tiff->file->pool, int, tiff->stored_count);
    if (!tiff->stored)
        return rd_out_of_memory(error);
    for (int i = 0, page = 0; i < tiff->stored_count; i++) {
        while (!tiff->is_run && tiff->pages[page].is_thumbnail)
            page++;
        tiff->stored[i] = page++;
    }
    return RD_OK;
}

/* How many values lie between neighbours along the axis; 0 if the array has no such axis. */
static int64_t stride_of(const rd_axes *axes, char letter) {
    double stride = 1;
    for (int i = axes->count; i-- > 0; stride *= axes->axis[i].size)
        if (axes->axis[i].letter == letter)
            return (int64_t)stride;
    return 0;
}

static bool is_transposed(const rd_tiff *tiff, const rd_axes *axes) {
    const int64_t pixel = tiff->is_planar ? 1 : tiff->samples;
    if (rd_axes_size(axes, "XY") == 1)
        return rd_axes_size(axes, NULL) != (double)tiff->stored_count * tiff->samples;
    return rd_axes_size(axes, "X") != tiff->width || rd_axes_size(axes, "Y") != tiff->height ||
           (tiff->width > 1 && stride_of(axes, 'X') != pixel) ||
           (tiff->height > 1 && stride_of(axes, 'Y') != pixel * tiff->width);
}

/* Axes of one letter count together, as the digits of a number do. */
static int64_t place_of(const rd_tiff *tiff, const rd_axes *axes, int frame, int slice,
                        int channel) {
    static const char letters[] = "TZC";
    int64_t index[] = {frame, slice, channel}, place = 0, stride = 1;
    for (int i = axes->count; i-- > 0;) {
        const char *letter = strchr(letters, axes->axis[i].letter);
        const int64_t size = (int64_t)axes->axis[i].size;
        if (letter) {
            place += index[letter - letters] % size * stride;
            index[letter - letters] /= size;
        }
        if (letter || tiff->is_transposed)
            stride *= size;
    }
    return place;
}

static rd_status transpose(rd_tiff *tiff, const rd_axes *axes, rd_error *error) {
    const double width = fmin(rd_axes_size(axes, "X"), UINT32_MAX);
    const double height = fmin(rd_axes_size(axes, "Y"), UINT32_MAX);
    tiff->column_stride = stride_of(axes, 'X');
    tiff->row_stride = stride_of(axes, 'Y');
    tiff->file->scratch_bytes +=
        sizeof(double) * (rd_axes_size(axes, NULL) + (double)tiff->width * tiff->height);
    return rd_image_set_size(tiff->file, (uint32_t)width, (uint32_t)height, 1, error);
}

rd_status rd_tiff_arrange(rd_tiff *tiff, const rd_axes *axes, rd_error *error) {
    rd_image_info *info = &tiff->file->info;
    const double planes = rd_axes_size(axes, "TZC");
    if (rd_tiff_check_planes(tiff, planes, error))
        return error->status;
    tiff->is_transposed = is_transposed(tiff, axes);
    if (tiff->is_transposed && transpose(tiff, axes, error))
        return error->status;
    info->frames = (int)rd_axes_size(axes, "T");
    info->slices = (int)rd_axes_size(axes, "Z");
    info->channels = (int)rd_axes_size(axes, "C");
    int64_t *place = tiff->map = RD_NEW(&tiff->file->pool, int64_t, planes);
    if (!place)
        return rd_out_of_memory(error);
    for (int frame = 0; frame < info->frames; frame++)
        for (int slice = 0; slice < info->slices; slice++)
            for (int channel = 0; channel < info->channels; channel++)
                *place++ = place_of(tiff, axes, frame, slice, channel);
    return RD_OK;
}

rd_status rd_tiff_arrange_pages(rd_tiff *tiff, const char *order, double frames, double slices,
                                double channel_pages, rd_error *error) {
    const bool is_positive = frames >= 1 && slices >= 1 && channel_pages >= 1;
    if (rd_tiff_take_pages(tiff, is_positive ? frames * slices * channel_pages : 0, error))
        return error->status;
    rd_axes axes = {0};
    for (const char *letter = order; *letter; letter++)
        rd_axes_add(&axes, *letter,
                    *letter == 'T'   ? frames
                    : *letter == 'Z' ? slices
                                     : channel_pages);
    rd_axes_add(&axes, 'C', tiff->samples);
    return rd_tiff_arrange(tiff, &axes, error);
}

rd_status rd_tiff_arrange_plain(rd_tiff *tiff, rd_error *error) {
    tiff->file->info.axis_is_unclear = tiff->image_count > 1;
    return rd_tiff_arrange_pages(tiff, "TZC", tiff->image_count, 1, 1, error);
}

/* One page under a header that counts several is a run of planes, or a run that was cut short, or
 * one frame that was saved with the header of its movie. What lies after the page tells which. */
rd_status rd_tiff_check_run(rd_tiff *tiff, double planes, rd_error *error) {
    if (tiff->image_count > 1 || planes <= 1)
        return RD_OK;
    const double padding = 16, start = (double)tiff->pixels_at, plane = (double)tiff->pixel_bytes;
    double directory = (double)tiff->pages[tiff->main_page].offset;
    double description = (double)rd_tiff_find_tag(tiff, TIFFTAG_IMAGEDESCRIPTION).offset;
    bool ends_in_pixels = directory < start && description < start;
    double room =
        (ends_in_pixels ? (double)tiff->file->size : fmax(directory, description)) - start;
    tiff->is_run = plane > 0 && room >= planes * plane;
    if (plane > 0 && !tiff->is_run && ends_in_pixels && room - plane >= fmin(plane, padding))
        return rd_image_cut_short(tiff->file, error);
    return RD_OK;
}
