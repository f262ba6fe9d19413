/* The stack writer, and the options of `data` on what it writes. tests/io has the file formats. */
#include <math.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "runtime/io/image.h"
#include "runtime/io/stack.h"
#include "tests/unit/files.h"

static const rd_stack_layout movie = {3, {5, 4, 2}, {0.1234567891, 0.7, 1.5}, 0.25};

/* Each pixel spells its own place: tzyx. */
static void write_stack(const char *path, rd_stack_layout layout, int first_frame) {
    rd_error error;
    expect_ok(rd_stack_create(path, &layout, &error), &error);
    for (int t = layout.frames - 1; t >= 0; t--) {
        float pixels[64], *pixel = pixels;
        for (int z = 0; z < layout.size[2]; z++)
            for (int y = 0; y < layout.size[1]; y++)
                for (int x = 0; x < layout.size[0]; x++)
                    *pixel++ = (float)(1000 * (first_frame + t) + 100 * z + 10 * y + x);
        expect_ok(rd_stack_write(path, &layout, t, pixels, &error), &error);
    }
}

static rd_image read_as(const char *path, rd_data_spec spec, int frames, int x, int y, int z) {
    rd_image image;
    rd_error error;
    expect_ok(rd_image_read(path, &spec, &image, &error), &error);
    assert_int_equal(image.frames, frames);
    assert_memory_equal(image.size, ((int[]){x, y, z}), sizeof image.size);
    return image;
}

static void refused(const char *path, rd_data_spec spec, const char *words) {
    rd_image image;
    rd_error error;
    expect_refusal(rd_image_read(path, &spec, &image, &error), &error, words);
}

static void a_stack_reads_back(void **state) {
    (void)state;
    write_stack("m.tif", movie, 0);
    rd_image image = read_as("m.tif", (rd_data_spec){0}, 3, 5, 4, 2);
    for (int i = 0; i < 120; i++) {
        int place = i / 40 * 1000 + i / 20 % 2 * 100 + i / 5 % 4 * 10 + i % 5;
        assert_true(rd_image_value(&image, (size_t)i) == place);
    }
    assert_true(image.pixel[1] == 0.7 && image.pixel[2] == 1.5 && image.interval == 0.25);
    rd_image_free(&image);

    for (int power = 0; power < 100; power++) {
        rd_stack_layout layout = {1, {1, 1, 1}, {1e-4 * pow(1.2, power), 1, 1}, 0};
        write_stack("one.tif", layout, 0);
        image = read_as("one.tif", (rd_data_spec){0}, 1, 1, 1, 1);
        assert_true(fabs(image.pixel[0] / layout.pixel[0] - 1) < 1e-9);
        rd_image_free(&image);
    }
}

static void options_select_and_average(void **state) {
    (void)state;
    write_stack("m.tif", movie, 0);
    rd_data_spec spec = {.first_frame = 2, .last_frame = 3, .slice = 2, .every = 7};
    rd_image image = read_as("m.tif", spec, 2, 5, 4, 1);
    assert_true(rd_image_value(&image, 0) == 1100 && rd_image_value(&image, 39) == 2134);
    assert_true(image.interval == 7 && image.pixel[2] == 0);
    rd_image_free(&image);

    spec = (rd_data_spec){.first_frame = 2, .mean = 1, .bin = 2, .pixel_count = 1, .pixel = {0.3}};
    image = read_as("m.tif", spec, 1, 2, 2, 2);
    assert_true(rd_image_value(&image, 0) == 1505.5 && rd_image_value(&image, 7) == 1627.5);
    assert_memory_equal(image.pixel, ((double[]){0.6, 0.6, 1.5}), sizeof image.pixel);
    assert_true(image.interval == 0);
    rd_image_free(&image);

    refused("m.tif", (rd_data_spec){.last_frame = 4}, "there is no frame 4: 'm.tif' has 3 frames");
    refused("m.tif", (rd_data_spec){.first_frame = 3, .last_frame = 2}, "runs backwards");
    refused("m.tif", (rd_data_spec){.slice = 3}, "there is no slice 3");
    refused("m.tif", (rd_data_spec){.channel = 2}, "there is no channel 2");
    refused("m.tif", (rd_data_spec){.bin = 5}, "`bin 5` is larger");
}

static void averages_leave_out_missing_pixels(void **state) {
    (void)state;
    const rd_stack_layout layout = {1, {4, 2, 1}, {1, 1, 1}, 0};
    const float pixels[] = {1, NAN, NAN, NAN, 2, INFINITY, NAN, NAN};
    rd_error error;
    expect_ok(rd_stack_create("n.tif", &layout, &error), &error);
    expect_ok(rd_stack_write("n.tif", &layout, 0, pixels, &error), &error);
    rd_image image = read_as("n.tif", (rd_data_spec){.bin = 2}, 1, 2, 1, 1);
    assert_true(rd_image_value(&image, 0) == 1.5 && isnan(rd_image_value(&image, 1)));
    rd_image_free(&image);
    expect_ok(rd_mask_read("n.tif", &image, &error), &error);
    assert_memory_equal(image.narrow, ((float[]){1, 0, 0, 0, 1, 1, 0, 0}), sizeof pixels);
    rd_image_free(&image);
}

static void slices_may_be_declared_times(void **state) {
    (void)state;
    write_stack("z.tif", (rd_stack_layout){1, {2, 2, 3}, {1, 1, 2}, 0}, 0);
    const rd_data_spec as_times[] = {{.axis = RD_AXIS_T}, {.every = 1}, {.time_count = 3}};
    for (size_t i = 0; i < COUNT(as_times); i++) {
        rd_image image = read_as("z.tif", as_times[i], 3, 2, 2, 1);
        assert_true(rd_image_value(&image, 11) == 211);
        rd_image_free(&image);
    }
    refused("z.tif", (rd_data_spec){.last_frame = 2}, "if its slices are times, add `axis t`");
}

static void a_series_is_in_natural_order(void **state) {
    (void)state;
    const rd_stack_layout still = {1, {2, 1, 1}, {1, 1, 1}, 0};
    mkdir("run [1]", 0700);
    const char *const names[] = {"run [1]/t0.tif", "run [1]/t02.tif", "run [1]/t9.tif",
                                 "run [1]/t10.tif"};
    for (int t = 0; t < 4; t++)
        write_stack(names[t], still, t);
    write_text("run [1]/._t1.tif", "what macOS leaves beside a file");
    rd_image image = read_as("run [1]/*.tif", (rd_data_spec){0}, 4, 2, 1, 1);
    for (int t = 0; t < 4; t++)
        assert_true(rd_image_value(&image, 2 * (size_t)t) == 1000 * t);
    rd_image_free(&image);
    image = read_as("run [1]/t?.tif", (rd_data_spec){.axis = RD_AXIS_Z}, 1, 2, 1, 2);
    rd_image_free(&image);

    write_stack(names[3], (rd_stack_layout){1, {3, 1, 1}, {1, 1, 1}, 0}, 0);
    refused("run [1]/*.tif", (rd_data_spec){0}, "'run [1]/t10.tif' is 3 × 1");
    write_stack(names[3], (rd_stack_layout){1, {2, 1, 1}, {2, 2, 1}, 0}, 0);
    refused("run [1]/*.tif", (rd_data_spec){0}, "one pixel size");
    refused("none*.tif", (rd_data_spec){0}, "no file matches 'none*.tif'");
}

/* The file is sparse, so it takes a megabyte of disk. */
static void over_4_gb_there_is_one_directory(void **state) {
    (void)state;
    const rd_stack_layout huge = {400000, {512, 512, 1}, {1, 1, 1}, 1};
    float *pixels = calloc(512 * (size_t)512, sizeof *pixels);
    assert_non_null(pixels);
    pixels[7] = 42;
    rd_error error;
    expect_ok(rd_stack_create("huge.tif", &huge, &error), &error);
    expect_ok(rd_stack_write("huge.tif", &huge, 399999, pixels, &error), &error);
    free(pixels);
    rd_image image = read_as("huge.tif", (rd_data_spec){.first_frame = 399999}, 2, 512, 512, 1);
    assert_true(rd_image_value(&image, 7) == 0 && rd_image_value(&image, 512 * 512 + 7) == 42);
    rd_image_free(&image);
    refused("huge.tif", (rd_data_spec){0}, "too large for memory: it needs 390.63 GB");
    assert_int_equal(truncate("huge.tif", 1 << 30), 0);
    refused("huge.tif", (rd_data_spec){.last_frame = 1}, "truncated");
    unlink("huge.tif");
}

static void a_failed_write_is_an_error(void **state) {
    (void)state;
    rd_error error;
    const float pixels[40] = {0};
    expect_ok(rd_stack_create("m.tif", &movie, &error), &error);
    struct rlimit usual, small;
    getrlimit(RLIMIT_FSIZE, &usual);
    small = (struct rlimit){600, usual.rlim_max};
    signal(SIGXFSZ, SIG_IGN);
    setrlimit(RLIMIT_FSIZE, &small);
    rd_status written = rd_stack_write("m.tif", &movie, 0, pixels, &error);
    rd_status created = rd_stack_create("m.tif", &movie, &error);
    setrlimit(RLIMIT_FSIZE, &usual);
    assert_int_equal(written, RD_BAD_INPUT);
    expect_refusal(created, &error, "cannot write 'm.tif'");
    expect_refusal(rd_stack_write("m.tif", &movie, 3, pixels, &error), &error, "frame 4");
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(a_stack_reads_back),
                                       cmocka_unit_test(options_select_and_average),
                                       cmocka_unit_test(averages_leave_out_missing_pixels),
                                       cmocka_unit_test(slices_may_be_declared_times),
                                       cmocka_unit_test(a_series_is_in_natural_order),
                                       cmocka_unit_test(over_4_gb_there_is_one_directory),
                                       cmocka_unit_test(a_failed_write_is_an_error)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
