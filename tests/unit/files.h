/* For unit tests that read files, which they first write to the current folder. */
#ifndef RD_TEST_FILES_H
#define RD_TEST_FILES_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include <cmocka.h>

#include "runtime/base/error.h"

#define COUNT(array) (sizeof(array) / sizeof *(array))

static inline void write_text(const char *path, const char *text) {
    FILE *file = fopen(path, "wb");
    assert_non_null(file);
    fputs(text, file);
    assert_int_equal(fclose(file), 0);
}

static inline void expect_ok(rd_status status, const rd_error *error) {
    if (status != RD_OK)
        fail_msg("refused: %s", error->message);
}

static inline void expect_refusal(rd_status status, const rd_error *error, const char *words) {
    if (status != RD_BAD_INPUT)
        fail_msg("status %d, where \"%s\" was expected", status, words);
    else if (!strstr(error->message, words))
        fail_msg("\"%s\" lacks \"%s\"", error->message, words);
}

#endif
