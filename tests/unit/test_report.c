/* The report's limits, with results that no small model gives. */
#include <stdlib.h>

#include "runtime/base/text.h"
#include "runtime/report/report.h"
#include "tests/unit/files.h"

/* Takes over the result. */
static void assert_page_says(json_t *result, const char *text) {
    char *page;
    size_t length;
    rd_error error;
    json_t *before = json_deep_copy(result);
    assert_int_equal(rd_report_write(".", result, &error), RD_OK);
    assert_true(json_equal(result, before));
    assert_int_equal(rd_read_file(RD_REPORT_FILE, RD_REPORT_BYTES, &page, &length, &error), RD_OK);
    assert_non_null(strstr(page, text));
    free(page);
    json_decref(before);
    json_decref(result);
}

static void a_huge_result_keeps_its_verdict(void **state) {
    (void)state;
    json_t *warnings = json_array(), *warning = json_sprintf("%01000d", 0);
    for (int i = 0; i < RD_REPORT_BYTES / 1000; i++)
        json_array_append(warnings, warning);
    json_decref(warning);
    assert_page_says(json_pack("{so s[s]}", "warnings", warnings, "verdict", "It fits."),
                     "in result.json.\"],\"verdict\":[\"It fits.\"]");
}

static void a_missing_image_is_left_out(void **state) {
    (void)state;
    assert_page_says(json_pack("{s{s{ss}} s[{s[i] s[{ss s[i]}]}]}", "files", "species", "A",
                               "A.tif", "experiments", "times", 0, "observations", "name", "movie",
                               "times", 0),
                     "A.tif is left out");
}

static void a_failed_write_is_an_error(void **state) {
    (void)state;
    rd_error error;
    json_t *result = json_object();
    expect_refusal(rd_report_write("absent", result, &error), &error,
                   "cannot write 'absent/report.html'");
    json_decref(result);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(a_huge_result_keeps_its_verdict),
                                       cmocka_unit_test(a_missing_image_is_left_out),
                                       cmocka_unit_test(a_failed_write_is_an_error)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
