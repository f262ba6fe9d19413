/* What a TIFF's pages mean, and how it is calibrated, as each writer records it. The richest
 * description wins: OME, then Zeiss LSM, ImageJ, MetaMorph, tifffile, and last the baseline tags.
 */
#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <tiff.h>

#include "runtime/io/tiff.h"
#include "runtime/io/units.h"

enum { WORD = 64 };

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
        /* ImageJ writes no `spacing` when it is 1, which it also is until someone sets it. */
        if (info->pixel[0] > 0 && !imagej_word(text, "spacing", word))
            info->default_z_step = z;
    }
    double unit = imagej_word(text, "tunit", word) ? rd_seconds_per(word) : 1;
    info->interval = unit * imagej_number(text, "finterval", 0);
}

/* ImageJ names the axes fastest first, as in `order=zct`. This gives them slowest first. */
static void imagej_order(const char *text, char order[4]) {
    char word[WORD] = "";
    imagej_word(text, "order", word);
    for (char *letter = word; *letter; letter++)
        *letter = (char)toupper((unsigned char)*letter);
    const char *axes = word + (strncmp(word, "XY", 2) == 0 ? 2 : 0);
    if (strlen(axes) != 3 || !strchr(axes, 'C') || !strchr(axes, 'Z') || !strchr(axes, 'T'))
        axes = "CZT";
    snprintf(order, 4, "%c%c%c", axes[2], axes[1], axes[0]);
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
    if (rd_tiff_check_run(tiff, planes, error))
        return error->status;
    if (tiff->is_run || planes == tiff->image_count) {
        tiff->file->info.axis_is_unclear = is_plain && planes > 1;
        char order[4];
        imagej_order(text, order);
        return rd_tiff_arrange_pages(tiff, order, frames, slices, channels, error);
    }
    if (tiff->image_count > 1 && (frames > 1) + (slices > 1) + (channels > 1) > 1)
        return rd_fail(
            error, RD_BAD_INPUT,
            "the header of '%s' gives %.9g frames × %.9g slices × %.9g channels, but the "
            "file has %d pages; it is truncated, or was edited and must be saved again",
            tiff->file->path, frames, slices, channels, tiff->image_count);
    /* The pages were taken out of a longer stack, at who knows what steps. */
    rd_image_info *info = &tiff->file->info;
    info->interval = info->pixel[2] = info->default_z_step = 0;
    return rd_tiff_arrange_plain(tiff, error);
}

/* ---- Zeiss LSM: a structure at fixed offsets, in metres and seconds ---- */

/* The block has its size, a count, and a stamp for each frame or each page. */
static rd_status read_lsm_stamps(rd_tiff *tiff, uint64_t at, rd_error *error) {
    const rd_image_info *info = &tiff->file->info;
    const uint64_t count = at ? rd_tiff_integer(tiff, at + 4, 4) : 0;
    if (count == 0 || (count != (uint64_t)info->frames && count != (uint64_t)tiff->stored_count))
        return RD_OK;
    if (rd_tiff_new_stamps(tiff, error))
        return error->status;
    const int pages_each = tiff->stored_count / (int)count;
    for (int page = 0; page < tiff->stored_count; page++)
        tiff->stamps[page] = rd_tiff_double(tiff, at + 8 + 8 * (uint64_t)(page / pages_each));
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
        return rd_tiff_arrange_plain(tiff, error);
    for (int axis = 0; axis < 3; axis++)
        info->pixel[axis] = 1e6 * rd_tiff_double(tiff, at + VOXEL + 8 * (uint64_t)axis);
    info->interval = rd_tiff_double(tiff, at + INTERVAL);
    /* Any further pages are other positions or tiles. */
    if (rd_tiff_arrange_pages(tiff, "TZC", frames, slices, 1, error))
        return error->status;
    return read_lsm_stamps(tiff, rd_tiff_integer(tiff, at + STAMPS, 4), error);
}

/* ---- MetaMorph ---- */

enum { IS_CALIBRATED = 3, X_SIZE, Y_SIZE, UNIT, CREATED = 16, UIC1_VALUES };
/* UIC2 has a record for each plane: the step in z as a fraction, then when it was recorded. */
enum { UIC2_RECORD = 24, UIC2_CREATED = 8 };

/* UIC1 lists pairs of a number and a value, or the place of one. */
static void read_uic1(const rd_tiff *tiff, rd_tiff_tag list, uint64_t values[UIC1_VALUES]) {
    enum { MOST_PAIRS = 1000 };
    for (uint64_t i = 0; i < list.count && i < MOST_PAIRS; i++) {
        uint64_t id = rd_tiff_integer(tiff, list.offset + 8 * i, 4);
        if (id < UIC1_VALUES)
            values[id] = rd_tiff_integer(tiff, list.offset + 8 * i + 4, 4);
    }
}

/* A Julian day and a millisecond. Counting from 1970 keeps the milliseconds exact. */
static double metamorph_time(const rd_tiff *tiff, uint64_t at) {
    const double day_of_1970 = 2440588, seconds_in_day = 86400;
    const double day = (double)rd_tiff_integer(tiff, at, 4);
    return (day - day_of_1970) * seconds_in_day + (double)rd_tiff_integer(tiff, at + 4, 4) / 1000;
}

static void calibrate_metamorph(rd_tiff *tiff, const uint64_t values[UIC1_VALUES], double *unit) {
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

static rd_status read_metamorph_stamps(rd_tiff *tiff, uint64_t first, rd_error *error) {
    if (rd_tiff_new_stamps(tiff, error))
        return error->status;
    for (int i = 0; i < tiff->stored_count; i++)
        tiff->stamps[i] = metamorph_time(tiff, first + UIC2_RECORD * (uint64_t)i);
    return RD_OK;
}

/* A stack (STK) is of slices if it has a step in z. */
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
    if (step > 0)
        file->info.pixel[2] = unit * step / (double)rd_tiff_integer(tiff, planes.offset + 4, 4);
    if (rd_tiff_arrange_pages(tiff, "TZC", step > 0 ? 1 : count, step > 0 ? count : 1, 1, error) ||
        read_metamorph_stamps(tiff, planes.offset + UIC2_CREATED, error))
        return error->status;
    file->info.axis_is_unclear = step == 0 && !(tiff->stamps[planes.count - 1] > tiff->stamps[0]);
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

static rd_status interpret_metamorph(rd_tiff *tiff, const char *text, rd_tiff_tag list,
                                     rd_tiff_tag planes, rd_error *error) {
    uint64_t values[UIC1_VALUES] = {0};
    double unit = 0;
    tiff->file->info.format = "MetaMorph TIFF";
    read_uic1(tiff, list, values);
    calibrate_metamorph(tiff, values, &unit);
    calibrate_metaseries(tiff, text);
    if (planes.count > 1 && tiff->image_count == 1)
        return interpret_stk(tiff, planes, unit, error);
    if (rd_tiff_arrange_plain(tiff, error))
        return error->status;
    const uint64_t created = planes.count == 1 ? planes.offset + UIC2_CREATED : values[CREATED];
    if (tiff->image_count > 1 || created == 0)
        return RD_OK;
    return read_metamorph_stamps(tiff, created, error);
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
    if (list.count > 0 || planes.count > 0 || strncmp(text, "<MetaData>", 10) == 0)
        return interpret_metamorph(tiff, text, list, planes, error);
    if (rd_shaped_interpret(tiff, error))
        return error->status;
    return tiff->map ? RD_OK : rd_tiff_arrange_plain(tiff, error);
}

rd_status rd_tiff_interpret(rd_tiff *tiff, rd_error *error) {
    char *text = NULL;
    tiff->file->info.format = "TIFF";
    calibrate_by_tags(tiff);
    if (rd_tiff_read_text(tiff, tiff->main_page, TIFFTAG_IMAGEDESCRIPTION, 0, &text, error))
        return error->status;
    const rd_status status = interpret(tiff, text, error);
    free(text);
    return status ? status : rd_tiff_stamp_planes(tiff, error);
}
