#include <stdlib.h>
#include <sys/stat.h>

#include "runtime/base/text.h"
#include "tests/unit/files.h"

#define BYTES(literal) literal, sizeof(literal) - 1

static void every_encoding_gives_utf8(void **state) {
    (void)state;
    static const struct {
        const char *bytes;
        size_t length;
        const char *text;
    } cases[] = {{BYTES(""), ""},
                 {BYTES("I ⇌ µ\r\nx\ry\n"), "I ⇌ µ\nx\ny\n"},
                 {BYTES("\xEF\xBB\xBFx"), "x"},
                 {BYTES("\xFF\xFEx\0\xCC\x21\r\0\n\0"), "x⇌\n"},
                 {BYTES("\xFE\xFF\0x\xD8\x35\xDE\xFC"), "x\U0001D6FC"},
                 {BYTES("x\0\xCC\x21y\0"), "x⇌y"},
                 {BYTES("\0x\x21\xCC\0y"), "x⇌y"},
                 {BYTES("\xFF\xFE\0\0x\0\0\0"), "x"},
                 {BYTES("\0\0\0x\0\0\x21\xCC"), "x⇌"},
                 {BYTES("\xB5m \x93q\x94 \x80"), "µm “q” €"},
                 {BYTES("\xC0\xAF"), "À¯"},
                 {BYTES("x,y\n\x1A"), "x,y\n"},
                 {BYTES("x,y\n\0\0\0"), "x,y\n"}};
    for (size_t i = 0; i < COUNT(cases); i++) {
        char *text = NULL;
        rd_error error;
        expect_ok(rd_decode_text(cases[i].bytes, cases[i].length, &text, &error), &error);
        assert_string_equal(text, cases[i].text);
        free(text);
    }
}

static void binary_and_broken_text_are_refused(void **state) {
    (void)state;
    char *text = NULL;
    rd_error error;
    expect_refusal(rd_decode_text(BYTES("one\ntwo\0three"), &text, &error), &error,
                   "not a text file: line 2");
    expect_refusal(rd_decode_text(BYTES("\x7F"
                                        "ELF\2\1\1"),
                                  &text, &error),
                   &error, "0x02");
    expect_refusal(rd_decode_text(BYTES("\xFF\xFEx\0y"), &text, &error), &error, "UTF-16");
    expect_refusal(rd_decode_text(BYTES("\xFF\xFE\0\xD8x\0"), &text, &error), &error, "damaged");
    assert_null(text);
}

static void only_regular_files_within_the_limit_are_read(void **state) {
    (void)state;
    char *bytes = NULL;
    size_t length = 0;
    rd_error error;
    write_text("five", "12345");
    expect_ok(rd_read_file("five", 5, &bytes, &length, &error), &error);
    assert_int_equal(length, 5);
    assert_string_equal(bytes, "12345");
    free(bytes);
    expect_refusal(rd_read_file("five", 4, &bytes, &length, &error), &error, "'five' is too large");
    expect_refusal(rd_read_file("absent", 9, &bytes, &length, &error), &error, "no such file");
    expect_refusal(rd_read_file(".", 9, &bytes, &length, &error), &error, "is a folder");
    mkfifo("pipe", 0600);
    expect_refusal(rd_read_file("pipe", 9, &bytes, &length, &error), &error, "not a regular file");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_encoding_gives_utf8),
        cmocka_unit_test(binary_and_broken_text_are_refused),
        cmocka_unit_test(only_regular_files_within_the_limit_are_read)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
