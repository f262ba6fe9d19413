/* Writes the page: page/page.html, with each {{slot}} filled. All drawing is done by the scripts in
 * page/, from two blocks of data: the content as JSON, and the pixels as base 64. Text from users
 * is only in the JSON, where no < is left to end the block. */
#include "runtime/report/report.h"

#include <errno.h>
#include <limits.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "runtime/base/embed.h"
#include "runtime/report/content.h"

RD_EMBED(rd_page_html, "runtime/report/page/page.html");
RD_EMBED(rd_page_style, "runtime/report/page/style.css");
RD_EMBED(rd_page_elements, "runtime/report/page/elements.js");
RD_EMBED(rd_page_data, "runtime/report/page/data.js");
RD_EMBED(rd_page_charts, "runtime/report/page/charts.js");
RD_EMBED(rd_page_images, "runtime/report/page/images.js");
RD_EMBED(rd_page_experiments, "runtime/report/page/experiments.js");
RD_EMBED(rd_page_observations, "runtime/report/page/observations.js");
RD_EMBED(rd_page_measurement, "runtime/report/page/measurement.js");
RD_EMBED(rd_page_population, "runtime/report/page/population.js");
RD_EMBED(rd_page_parameters, "runtime/report/page/parameters.js");
RD_EMBED(rd_page_network, "runtime/report/page/network.js");
RD_EMBED(rd_page_main, "runtime/report/page/main.js");

enum { FIXED_BYTES = 200000 }; /* more than the files above */

typedef struct {
    char *json, *pixels;
    size_t pixel_bytes;
} page_data;

static void free_data(page_data *data) {
    free(data->json);
    free(data->pixels);
    *data = (page_data){0};
}

static bool make_data(page_data *data, const char *folder, const json_t *result, double room) {
    FILE *pixels = open_memstream(&data->pixels, &data->pixel_bytes);
    if (!pixels)
        return false;
    json_t *content = rd_report_content(folder, result, room, pixels);
    data->json = json_dumps(content, JSON_COMPACT | JSON_REAL_PRECISION(12));
    json_decref(content);
    bool failed = ferror(pixels);
    return fclose(pixels) == 0 && !failed && data->json;
}

static size_t page_bytes(const page_data *data) {
    size_t bytes = FIXED_BYTES + data->pixel_bytes / 3 * 4;
    for (const char *at = data->json; *at; at++)
        bytes += *at == '<' ? strlen("\\u003c") : 1;
    return bytes;
}

static void write_json(const char *json, FILE *page) {
    for (const char *mark; (mark = strchr(json, '<')); json = mark + 1) {
        fwrite(json, 1, (size_t)(mark - json), page);
        fputs("\\u003c", page);
    }
    fputs(json, page);
}

/* The last group is filled up with zeros. */
static void write_base64(const unsigned char *bytes, size_t count, FILE *page) {
    static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    char text[1 << 16];
    for (size_t i = 0; i < count;) {
        size_t length = 0;
        for (; i < count && length < sizeof text; i += 3) {
            unsigned group = (unsigned)bytes[i] << 16 | (i + 1 < count ? bytes[i + 1] << 8 : 0) |
                             (i + 2 < count ? bytes[i + 2] : 0);
            text[length++] = digits[group >> 18];
            text[length++] = digits[group >> 12 & 63];
            text[length++] = digits[group >> 6 & 63];
            text[length++] = digits[group & 63];
        }
        fwrite(text, 1, length, page);
    }
}

/* Copies the template up to the next slot, and gives what follows that. */
static const char *copy_to_slot(const char *template, FILE *page) {
    const char *slot = strstr(template, "{{");
    fwrite(template, 1, (size_t)(slot - template), page);
    return strstr(slot, "}}") + 2;
}

static void write_page(const page_data *data, FILE *page) {
    const char *const scripts[] = {rd_page_elements,    rd_page_data,        rd_page_charts,
                                   rd_page_images,      rd_page_experiments, rd_page_observations,
                                   rd_page_measurement, rd_page_population,  rd_page_parameters,
                                   rd_page_network,     rd_page_main};
    const char *rest = copy_to_slot(rd_page_html, page);
    fputs(rd_page_style, page);
    rest = copy_to_slot(rest, page);
    write_json(data->json, page);
    rest = copy_to_slot(rest, page);
    write_base64((const unsigned char *)data->pixels, data->pixel_bytes, page);
    rest = copy_to_slot(rest, page);
    for (size_t i = 0; i < sizeof scripts / sizeof *scripts; i++)
        fputs(scripts[i], page);
    fputs(rest, page);
}

static rd_status write_file(const page_data *data, const char *folder, rd_error *error) {
    char path[2 * PATH_MAX];
    snprintf(path, sizeof path, "%s/" RD_REPORT_FILE, folder);
    FILE *page = fopen(path, "we");
    if (page) {
        write_page(data, page);
        bool failed = ferror(page);
        if (fclose(page) == 0 && !failed)
            return RD_OK;
    }
    return rd_fail(error, RD_BAD_INPUT, "cannot write '%s': %s", path, strerror(errno));
}

rd_status rd_report_write(const char *folder, const json_t *result, rd_error *error) {
    /* The first is enough, unless the model itself is huge. */
    static const double rooms[] = {1, 0.3, 0.03, 0};
    page_data data = {0};
    bool is_made = true;
    for (size_t i = 0; i < sizeof rooms / sizeof *rooms; i++) {
        free_data(&data);
        is_made = make_data(&data, folder, result, rooms[i]);
        if (!is_made || page_bytes(&data) < RD_REPORT_BYTES)
            break;
    }
    rd_status status = is_made ? write_file(&data, folder, error) : rd_out_of_memory(error);
    free_data(&data);
    return status;
}
