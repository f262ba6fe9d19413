/* Any bytes give either a message or an image with sound dimensions and calibration. */
#include <math.h>

#include "runtime/io/image_file.h"
#include "tests/fuzz/input.h"

/* Larger images are opened but not decoded, which would only slow the search. */
enum { MOST_VALUES = 1 << 18 };

static bool is_small(const char *path) {
    rd_image_file file;
    rd_error error = {0};
    bool opened = rd_image_file_open(path, &file, &error) == RD_OK;
    const rd_image_info *info = &file.info;
    double values =
        (double)info->frames * info->slices * info->channels * info->height * info->width;
    REQUIRE(opened ? values >= 1 : error.message[0] != '\0');
    for (int axis = 0; opened && axis < 3; axis++)
        REQUIRE(isfinite(info->pixel[axis]) && info->pixel[axis] >= 0);
    bool small = opened && values + file.scratch_bytes <= MOST_VALUES;
    rd_image_file_close(&file);
    return small;
}

static void check_timing(const rd_timing *timing, int frames) {
    REQUIRE(isfinite(timing->interval) && timing->interval >= 0);
    for (int i = 1; i < frames && timing->kind == RD_STAMPS_UNEVEN; i++)
        REQUIRE(isfinite(timing->stamp[i]) && timing->stamp[i] > timing->stamp[i - 1]);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    char path[32];
    int descriptor = file_of(data, size, path);
    if (is_small(path)) {
        rd_image_summary summary;
        rd_image image;
        rd_error error;
        if (rd_image_describe(path, &summary, &error) == RD_OK)
            check_timing(&summary.timing, summary.info.frames);
        rd_pool_free(&summary.pool);
        const rd_data_spec specs[] = {{.first_frame = 2, .channel = 1},
                                      {.axis = RD_AXIS_Z, .mean = 1, .bin = 2},
                                      {.axis = RD_AXIS_T}};
        for (size_t i = 0; i < sizeof specs / sizeof *specs; i++) {
            rd_image_read(path, &specs[i], &image, &error);
            rd_image_free(&image);
        }
        rd_mask_read(path, &image, &error);
        rd_image_free(&image);
    }
    close(descriptor);
    return 0;
}
