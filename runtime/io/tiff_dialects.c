/* What a TIFF's pages mean, and how it is calibrated, as each writer records it. The richest
 * description wins: OME, then Zeiss LSM, ImageJ, MetaMorph, tifffile, and last the baseline tags.
 */
#include <jansson.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <tiff.h>

#include "runtime/io/tiff.h"
#include "runtime/io/units.h"

enum { LONGEST_DESCRIPTION = 64 << 20, WORD = 64 };

rd_status rd_tiff_set_shape(rd_tiff *tiff, double frames, double slices, double channel_pages,
                            rd_error *error) {
    rd_image_file *file = tiff->file;
    if (!(frames >= 1 && slices >= 1 && channel_pages >= 1))
        return rd_image_damaged(file, "its header gives a dimension of less than 1", error);
    double planes = frames * slices * channel_pages * tiff->samples;
    if (planes > RD_IMAGE_PLANES)
        return rd_fail(error, RD_BAD_INPUT, "'%s' has too many planes: %.15g, and the limit is %d",
                       file->path, planes, RD_IMAGE_PLANES);
    file->info.frames = (int)frames;
    file->info.slices = (int)slices;
    file->info.channels = (int)channel_pages * tiff->samples;
    int count = (int)frames * (int)slices * (int)channel_pages;
    tiff->map = RD_NEW(&file->pool, int, count);
    if (!tiff->map)
        return rd_out_of_memory(error);
    memset(tiff->map, 0xFF, (size_t)count * sizeof *tiff->map);
    return RD_OK;
}

/* For pages in the map's own order. The dimensions must multiply to their number. */
static rd_status map_in_order(rd_tiff *tiff, double frames, double slices, double channel_pages,
                              rd_error *error) {
    if (rd_tiff_set_shape(tiff, frames, slices, channel_pages, error) || !tiff->map)
        return error->status;
    int count = (int)frames * (int)slices * (int)channel_pages;
    for (int i = 0, page = 0; i < count; i++) {
        while (!tiff->is_run && tiff->pages[page].is_thumbnail)
            page++;
        tiff->map[i] = page++;
    }
    return RD_OK;
}

static rd_status map_plain(rd_tiff *tiff, rd_error *error) {
    tiff->file->info.axis_is_unclear = tiff->image_count > 1;
    return map_in_order(tiff, tiff->image_count, 1, 1, error);
}

/* ---- Baseline tags ---- */

/* Latin-1 is the only other encoding that writers use for the micro sign. */
static void copy_word(const char *text, size_t length, char word[WORD]) {
    bool latin = length > 0 && *text == '\xB5';
    snprintf(word, WORD, "%s%.*s", latin ? "u" : "", (int)length - latin, text + latin);
}

static double fraction_at(const rd_tiff *tiff, uint64_t offset, bool inverted) {
    double top = (double)rd_tiff_integer(tiff, offset + (inverted ? 4 : 0), 4);
    double bottom = (double)rd_tiff_integer(tiff, offset + (inverted ? 0 : 4), 4);
    return bottom > 0 ? top / bottom : 0;
}

/* The size of a pixel in µm, where the resolution tags count pixels in a unit of this many µm. */
static double pixel_size(const rd_tiff *tiff, int axis, double unit) {
    rd_tiff_tag tag = rd_tiff_find_tag(tiff, axis ? TIFFTAG_YRESOLUTION : TIFFTAG_XRESOLUTION);
    if (tag.count != 1 || tag.type != TIFF_RATIONAL)
        return 0;
    double size = unit * fraction_at(tiff, tag.offset, true);
    return unit == 1e4 || unit == 25400 ? rd_unless_placeholder(size) : size;
}

static void calibrate_by_tags(rd_tiff *tiff) {
    rd_tiff_tag tag = rd_tiff_find_tag(tiff, TIFFTAG_RESOLUTIONUNIT);
    uint64_t code = tag.type == TIFF_SHORT ? rd_tiff_integer(tiff, tag.offset, 2) : RESUNIT_NONE;
    /* 4 and 5, for mm and µm, are from the DNG standard. */
    const double units[] = {0, 0, 25400, 1e4, 1e3, 1};
    for (int axis = 0; axis < 2; axis++)
        tiff->file->info.pixel[axis] = code < 6 ? pixel_size(tiff, axis, units[code]) : 0;
}

static rd_status read_description(rd_tiff *tiff, const char **text, rd_error *error) {
    rd_tiff_tag tag = rd_tiff_find_tag(tiff, TIFFTAG_IMAGEDESCRIPTION);
    if (tag.count > tiff->file->size)
        return rd_image_cut_short(tiff->file, error);
    if (tag.count > LONGEST_DESCRIPTION)
        return rd_fail(error, RD_BAD_INPUT, "the description in '%s' is over the limit of %d MB",
                       tiff->file->path, LONGEST_DESCRIPTION >> 20);
    char *bytes = RD_NEW(&tiff->file->pool, char, tag.count + 1);
    if (!bytes)
        return rd_out_of_memory(error);
    *text = bytes;
    if (!rd_image_file_bytes(tiff->file, tag.offset, bytes, tag.count))
        return rd_image_cut_short(tiff->file, error);
    return RD_OK;
}

/* ---- ImageJ: lines of key=value ---- */

static bool imagej_word(const char *text, const char *key, char word[WORD]) {
    char start[WORD];
    int length = snprintf(start, sizeof start, "\n%s=", key);
    const char *found = strstr(text, start);
    if (found)
        copy_word(found + length, strcspn(found + length, "\r\n"), word);
    return found != NULL;
}

static double imagej_number(const char *text, const char *key, double otherwise) {
    char word[WORD];
    return imagej_word(text, key, word) ? rd_parse_double(word, NULL) : otherwise;
}

static double imagej_count(const char *text, const char *key) {
    return floor(imagej_number(text, key, 1));
}

/* `fps` is how fast ImageJ plays the movie, and says nothing of how it was recorded. */
static void calibrate_imagej(rd_tiff *tiff, const char *text) {
    rd_image_info *info = &tiff->file->info;
    char word[WORD];
    if (imagej_word(text, "unit", word)) {
        double x = rd_microns_per(word);
        double y = imagej_word(text, "yunit", word) ? rd_microns_per(word) : x;
        double z = imagej_word(text, "zunit", word) ? rd_microns_per(word) : x;
        info->pixel[0] = y > 0 ? pixel_size(tiff, 0, x) : 0;
        info->pixel[1] = pixel_size(tiff, 1, y);
        info->pixel[2] = z * fabs(imagej_number(text, "spacing", 0));
    }
    double unit = imagej_word(text, "tunit", word) ? rd_seconds_per(word) : 1;
    info->interval = unit * imagej_number(text, "finterval", 0);
}

/* One page under a header that counts several is a run of planes, or a run that was cut short, or
 * one frame that was saved with the header of its movie. What lies after the page tells which. */
static rd_status check_run(rd_tiff *tiff, double planes, rd_error *error) {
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

static rd_status interpret_imagej(rd_tiff *tiff, const char *text, rd_error *error) {
    tiff->file->info.format = "ImageJ TIFF";
    calibrate_imagej(tiff, text);
    double frames = imagej_count(text, "frames"), slices = imagej_count(text, "slices");
    double channels = imagej_count(text, "channels"), images = imagej_count(text, "images");
    if (channels == tiff->samples && frames * slices == tiff->image_count)
        channels = 1;
    double planes = frames * slices * channels;
    bool is_plain = planes == 1;
    if (is_plain)
        frames = planes = fmax(images, 1);
    if (tiff->image_count == 1 && planes > 1 && check_run(tiff, planes, error))
        return error->status;
    if (tiff->is_run || planes == tiff->image_count) {
        tiff->file->info.axis_is_unclear = is_plain && planes > 1;
        return map_in_order(tiff, frames, slices, channels, error);
    }
    if (tiff->image_count > 1 && (frames > 1) + (slices > 1) + (channels > 1) > 1)
        return rd_fail(
            error, RD_BAD_INPUT,
            "the header of '%s' gives %.9g frames × %.9g slices × %.9g channels, but the "
            "file has %d pages; it is truncated, or was edited and must be saved again",
            tiff->file->path, frames, slices, channels, tiff->image_count);
    /* The pages were taken out of a longer stack, at who knows what steps. */
    tiff->file->info.interval = tiff->file->info.pixel[2] = 0;
    return map_plain(tiff, error);
}

/* ---- Zeiss LSM: a structure at fixed offsets, in metres and seconds ---- */

static rd_status read_lsm_stamps(rd_tiff *tiff, uint64_t at, rd_error *error) {
    rd_image_file *file = tiff->file;
    int frames = file->info.frames;
    if (at == 0 || frames < 2 || rd_tiff_integer(tiff, at + 4, 4) != (uint64_t)frames)
        return RD_OK;
    double *stamps = RD_NEW(&file->pool, double, frames), *interval = &file->info.interval;
    if (!stamps)
        return rd_out_of_memory(error);
    bool as_planned = true;
    for (int i = 0; i < frames; i++) {
        stamps[i] = rd_tiff_double(tiff, at + 8 + 8 * (uint64_t)i);
        as_planned &= fabs(stamps[i] - stamps[0] - i * *interval) <= 0.1 * *interval;
    }
    /* A slow scan or a pause to bleach makes the planned interval untrue. */
    if (!as_planned && stamps[frames - 1] > stamps[0]) {
        *interval = 0;
        file->stamps = stamps;
    }
    return RD_OK;
}

static rd_status interpret_lsm(rd_tiff *tiff, uint64_t at, rd_error *error) {
    enum { SLICES = 16, FRAMES = 24, VOXEL = 40, SCAN = 88, INTERVAL = 112, STAMPS = 132 };
    enum { SCAN_XYZ = 0, SCAN_XYT = 3, SCAN_XYZT = 6 };
    rd_image_info *info = &tiff->file->info;
    info->format = "Zeiss LSM";
    if (!tiff->is_big && tiff->file->size > UINT32_MAX)
        return rd_fail(error, RD_BAD_INPUT,
                       "'%s' is an LSM file of over 4 GB, which is not read here; open it in Fiji "
                       "and use File > Save As > Tiff",
                       tiff->file->path);
    uint64_t scan = rd_tiff_integer(tiff, at + SCAN, 2);
    double slices = (double)rd_tiff_integer(tiff, at + SLICES, 4);
    double frames = (double)rd_tiff_integer(tiff, at + FRAMES, 4);
    /* In a line scan, the rows of a page are times or depths. */
    if (scan != SCAN_XYZ && scan != SCAN_XYT && scan != SCAN_XYZT)
        return map_plain(tiff, error);
    for (int axis = 0; axis < 3; axis++)
        info->pixel[axis] = 1e6 * rd_tiff_double(tiff, at + VOXEL + 8 * (uint64_t)axis);
    info->interval = rd_tiff_double(tiff, at + INTERVAL);
    if (frames * slices > tiff->image_count)
        return rd_image_cut_short(tiff->file, error);
    /* Any further pages are other positions or tiles. */
    if (map_in_order(tiff, frames, slices, 1, error))
        return error->status;
    return read_lsm_stamps(tiff, rd_tiff_integer(tiff, at + STAMPS, 4), error);
}

/* ---- MetaMorph ---- */

/* UIC1 lists pairs of a number and a value, or the place of one. */
static void calibrate_metamorph(rd_tiff *tiff, rd_tiff_tag list, double *unit) {
    enum { IS_CALIBRATED = 3, X_SIZE, Y_SIZE, UNIT, MOST_PAIRS = 1000 };
    uint64_t values[UNIT + 1] = {0};
    for (uint64_t i = 0; i < list.count && i < MOST_PAIRS; i++) {
        uint64_t id = rd_tiff_integer(tiff, list.offset + 8 * i, 4);
        if (id <= UNIT)
            values[id] = rd_tiff_integer(tiff, list.offset + 8 * i + 4, 4);
    }
    char name[WORD] = "", word[WORD];
    uint64_t length = rd_tiff_integer(tiff, values[UNIT], 4);
    if (!values[IS_CALIBRATED] || !values[X_SIZE] || !values[Y_SIZE] || length >= WORD ||
        !rd_image_file_bytes(tiff->file, values[UNIT] + 4, name, length))
        return;
    copy_word(name, strlen(name), word);
    *unit = rd_microns_per(word);
    for (int axis = 0; axis < 2; axis++)
        tiff->file->info.pixel[axis] = *unit * fraction_at(tiff, values[X_SIZE + axis], false);
}

/* In a stack (STK), UIC2 has 24 bytes for each plane: the step in z, then the day and millisecond
 * of its recording. */
static rd_status interpret_stk(rd_tiff *tiff, rd_tiff_tag planes, double unit, rd_error *error) {
    rd_image_file *file = tiff->file;
    if (tiff->pixel_bytes == 0)
        return rd_fail(error, RD_BAD_INPUT,
                       "'%s' is a compressed MetaMorph stack, which is not read here; save it "
                       "without compression, or from Fiji as a TIFF",
                       file->path);
    double count = (double)planes.count;
    if ((double)tiff->pixels_at + count * (double)tiff->pixel_bytes > (double)file->size)
        return rd_image_cut_short(file, error);
    tiff->is_run = true;
    double step = fabs((double)(int32_t)rd_tiff_integer(tiff, planes.offset, 4));
    if (step > 0) {
        file->info.pixel[2] = unit * step / (double)rd_tiff_integer(tiff, planes.offset + 4, 4);
        return map_in_order(tiff, 1, count, 1, error);
    }
    if (map_in_order(tiff, count, 1, 1, error))
        return error->status;
    double *stamps = RD_NEW(&file->pool, double, planes.count), first_day = 0;
    if (!stamps)
        return rd_out_of_memory(error);
    for (uint64_t i = 0; i < planes.count; i++) {
        uint64_t at = planes.offset + 24 * i;
        double day = (double)rd_tiff_integer(tiff, at + 8, 4);
        first_day = i == 0 ? day : first_day;
        stamps[i] = 86400 * (day - first_day) + (double)rd_tiff_integer(tiff, at + 12, 4) / 1000;
    }
    file->stamps = stamps;
    file->info.axis_is_unclear = !(stamps[planes.count - 1] > stamps[0]);
    return RD_OK;
}

/* Later releases write <prop id="NAME" type="..." value="VALUE"/> in the description. */
static const char *metaseries_word(const char *text, const char *name, char word[WORD]) {
    const char *found = strstr(text, name), *value = found ? strstr(found, "value=\"") : NULL;
    value = value ? value + strlen("value=\"") : "";
    copy_word(value, strcspn(value, "\""), word);
    return word;
}

static void calibrate_metaseries(rd_tiff *tiff, const char *text) {
    char word[WORD];
    if (strcmp(metaseries_word(text, "\"spatial-calibration-state\"", word), "on") != 0)
        return;
    double unit = rd_microns_per(metaseries_word(text, "\"spatial-calibration-units\"", word));
    const char *const names[] = {"\"spatial-calibration-x\"", "\"spatial-calibration-y\""};
    for (int axis = 0; axis < 2; axis++)
        tiff->file->info.pixel[axis] =
            unit * rd_parse_double(metaseries_word(text, names[axis], word), NULL);
}

/* ---- tifffile: {"shape": [10, 5, 64, 64], "axes": "TZYX"} ---- */

/* Gives the sizes and strides of T, Z and C, if the axes before Y are those alone. */
static bool read_axes(const json_t *root, double sizes[3], int strides[3], int pages) {
    const char *axes = json_string_value(json_object_get(root, "axes")), *const known = "TZC";
    const json_t *shape = json_object_get(root, "shape");
    if (!axes || strlen(axes) != json_array_size(shape))
        return false;
    int stride = 1;
    for (size_t i = strcspn(axes, "SY"); i-- > 0;) {
        json_int_t size = json_integer_value(json_array_get(shape, i));
        const char *axis = strchr(known, axes[i]);
        if (size == 1)
            continue;
        if (!axis || sizes[axis - known] > 1 || size < 1 || size > pages / stride)
            return false;
        sizes[axis - known] = (double)size;
        strides[axis - known] = stride;
        stride *= (int)size;
    }
    return stride == pages;
}

static rd_status interpret_shaped(rd_tiff *tiff, const char *text, rd_error *error) {
    double sizes[3] = {1, 1, 1};
    int strides[3] = {0, 0, 0};
    json_t *root = strlen(text) < (1 << 20) ? json_loads(text, 0, NULL) : NULL;
    bool has_axes = root && read_axes(root, sizes, strides, tiff->page_count);
    json_decref(root);
    if (!has_axes)
        return map_plain(tiff, error);
    if (rd_tiff_set_shape(tiff, sizes[0], sizes[1], sizes[2], error))
        return error->status;
    int slices = (int)sizes[1], channels = (int)sizes[2];
    for (int i = 0; i < tiff->page_count; i++)
        tiff->map[i] = i / channels / slices * strides[0] + i / channels % slices * strides[1] +
                       i % channels * strides[2];
    return RD_OK;
}

static rd_status interpret(rd_tiff *tiff, const char *text, rd_error *error) {
    if (strstr(text, "<OME") || strstr(text, ":OME")) {
        rd_status status = rd_ome_interpret(tiff, text, error);
        if (status || tiff->map)
            return status;
    }
    rd_tiff_tag lsm = rd_tiff_find_tag(tiff, RD_TAG_LSM);
    if (lsm.count > 0 && (rd_tiff_integer(tiff, lsm.offset, 4) & 0xFFFF) == 0x494C)
        return interpret_lsm(tiff, lsm.offset, error);
    if (strncmp(text, "ImageJ=", 7) == 0 || strncmp(text, "SCIFIO=", 7) == 0)
        return interpret_imagej(tiff, text, error);
    rd_tiff_tag list = rd_tiff_find_tag(tiff, RD_TAG_UIC1);
    rd_tiff_tag planes = rd_tiff_find_tag(tiff, RD_TAG_UIC2);
    if (list.count > 0 || planes.count > 0 || strncmp(text, "<MetaData>", 10) == 0) {
        double unit = 0;
        tiff->file->info.format = "MetaMorph TIFF";
        calibrate_metamorph(tiff, list, &unit);
        calibrate_metaseries(tiff, text);
        if (planes.count > 1 && tiff->image_count == 1)
            return interpret_stk(tiff, planes, unit, error);
    }
    return *text == '{' ? interpret_shaped(tiff, text, error) : map_plain(tiff, error);
}

rd_status rd_tiff_interpret(rd_tiff *tiff, rd_error *error) {
    const char *text = "";
    tiff->file->info.format = "TIFF";
    calibrate_by_tags(tiff);
    if (read_description(tiff, &text, error))
        return error->status;
    return interpret(tiff, text, error);
}
