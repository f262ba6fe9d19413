/* Gives each plane of a TIFF the time stamp of its page. OME, LSM and STK files list the stamps in
 * one place, and their dialects read them. Other programs write one in a text tag of each page. */
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <tiff.h>

#include "runtime/io/tiff.h"
#include "runtime/io/units.h"

enum { TAG_IMAGEJ_INFO = 50839, TAG_MICRO_MANAGER = 51123 };

/* The number that follows, as in ` = 0.25` or `: "250"`. */
static double seconds_after(const char *text) {
    char *end = NULL;
    text += strspn(text, " :=\"");
    const double value = rd_parse_double(text, &end);
    return end == text ? NAN : value;
}

static double milliseconds_after(const char *text) {
    return seconds_after(text) / 1000;
}

/* What follows the point is a count of milliseconds, with or without its leading zeros. */
static double metaseries_date_after(const char *text) {
    static const char key[] = "value=\"";
    const char *value = strstr(text, key);
    if (!value)
        return NAN;
    value += strlen(key);
    const char *point = value + strcspn(value, ".\"");
    const size_t digits = *point == '.' ? strspn(point + 1, "0123456789") : 0;
    if (digits == 0 || digits >= 3)
        return rd_parse_date(value);
    return floor(rd_parse_date(value)) + (double)strtol(point + 1, NULL, 10) / 1000;
}

typedef struct {
    int tag;
    const char *key;
    double (*read)(const char *after_key);
} stamp_form;

static const stamp_form forms[] = {
    {TIFFTAG_IMAGEDESCRIPTION, "\"acquisition-time-local\"", metaseries_date_after}, /* MetaMorph */
    {TIFFTAG_IMAGEDESCRIPTION, "frameTimestamps_sec", seconds_after},                /* ScanImage */
    {TAG_MICRO_MANAGER, "\"ElapsedTime-ms\"", milliseconds_after},
    {TAG_IMAGEJ_INFO, "\"ElapsedTime-ms\"", milliseconds_after}}; /* its files of one image */

static rd_status read_stamp(const rd_tiff *tiff, int page, const stamp_form *form, double *stamp,
                            rd_error *error) {
    char *text = NULL;
    if (rd_tiff_read_text(tiff, page, form->tag, 0, &text, error))
        return error->status;
    const char *found = strstr(text, form->key);
    *stamp = found ? form->read(found + strlen(form->key)) : NAN;
    free(text);
    return RD_OK;
}

rd_status rd_tiff_new_stamps(rd_tiff *tiff, rd_error *error) {
    tiff->stamps = RD_NEW(&tiff->file->pool, double, tiff->stored_count);
    if (!tiff->stamps)
        return rd_out_of_memory(error);
    for (int i = 0; i < tiff->stored_count; i++)
        tiff->stamps[i] = NAN;
    return RD_OK;
}

/* A text that cannot be read is no reason to refuse the pixels, and counts as having no stamp. */
static rd_status read_from_pages(rd_tiff *tiff, rd_error *error) {
    rd_error ignored;
    for (const stamp_form *form = forms; form < forms + sizeof forms / sizeof *forms; form++) {
        double first = NAN;
        read_stamp(tiff, tiff->stored[0], form, &first, &ignored);
        if (isnan(first))
            continue;
        if (rd_tiff_new_stamps(tiff, error))
            return error->status;
        for (int i = 0; i < tiff->stored_count; i++)
            read_stamp(tiff, tiff->stored[i], form, &tiff->stamps[i], &ignored);
        break;
    }
    return RD_OK;
}

rd_status rd_tiff_stamp_planes(rd_tiff *tiff, rd_error *error) {
    rd_image_file *file = tiff->file;
    if (!tiff->stamps && !tiff->is_run && read_from_pages(tiff, error))
        return error->status;
    if (!tiff->stamps || tiff->is_transposed)
        return RD_OK;
    const int count = file->info.frames * file->info.slices * file->info.channels;
    double *stamps = RD_NEW(&file->pool, double, count);
    if (!stamps)
        return rd_out_of_memory(error);
    for (int i = 0; i < count; i++)
        stamps[i] = tiff->stamps[tiff->map[i] / tiff->samples];
    file->stamps = stamps;
    return RD_OK;
}
