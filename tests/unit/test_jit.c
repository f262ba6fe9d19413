#include <glob.h>
#include <limits.h>
#include <math.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "runtime/jit/cache.h"
#include "runtime/jit/jit.h"
#include "tests/unit/files.h"

/* The kernel tells which build it is: r[0] is the vector width, and 0 under libtcc. */
static const char template[] =
    "/* From %s. */\n"
    "double exp(double);\n"
    "#ifndef RD_WIDTH\n#define RD_WIDTH 0\n#endif\n"
    "static void rates(int n, const double *k, const double *v, const double *u, double *r) {\n"
    "    r[0] = RD_WIDTH;\n"
    "    r[1] = -exp(u[0]) * %d;\n"
    "}\n"
    "void *const rd_exported_kernels[9] = {rates};\n"
    "#ifndef RD_KERNELS_ONLY\n"
    "#if 1\n"
    "const struct { int abi; const char *name; } rd_exported_model = {%d, \"%s\"};\n"
    "#endif\n"
    "#endif\n";

static rd_module *load(const char *name, int factor) {
    char source[1024];
    snprintf(source, sizeof source, template, name, factor, RD_ABI_VERSION, name);
    rd_module *module = NULL;
    rd_error error;
    expect_ok(rd_module_load(source, name, &module, &error), &error);
    return module;
}

static int run(const rd_module *module, int factor) {
    double u = 0.5, r[2] = {-1, 0};
    rd_module_kernels(module)->rates(1, NULL, NULL, &u, r);
    assert_true(r[1] == -exp(0.5) * factor);
    return (int)r[0];
}

static bool is_cached(const char *name, int factor, bool vectorised) {
    rd_module *module = load(name, factor);
    bool cached = rd_module_optimise_seconds(module, vectorised) < 0.01;
    rd_module_free(module);
    return cached;
}

static int optimise_and_run(int factor, bool vectorised) {
    rd_module *module = load("a", factor);
    rd_error error;
    expect_ok(rd_module_optimise(module, vectorised, &error), &error);
    int width = run(module, factor);
    rd_module_free(module);
    return width;
}

/* Also gives the first. */
static size_t count_files(const char *pattern, char first[PATH_MAX]) {
    glob_t found = {0};
    size_t count = glob(pattern, 0, NULL, &found) == 0 ? found.gl_pathc : 0;
    snprintf(first, PATH_MAX, "%s", count ? found.gl_pathv[0] : "");
    globfree(&found);
    return count;
}

/* Each test has a folder of its own, which is the home of the cache and of temporary files. */
static int enter_folder(void **state) {
    (void)state;
    char name[] = "jit-XXXXXX", here[PATH_MAX];
    return !mkdtemp(name) || chdir(name) || !getcwd(here, sizeof here) ||
           setenv("XDG_CACHE_HOME", here, 1) || setenv("TMPDIR", here, 1) || unsetenv("CC");
}

static int leave_folder(void **state) {
    (void)state;
    return chdir("..");
}

static void needs_compiler(void) {
    rd_module *module = load("a", 1);
    bool has_none = isinf(rd_module_optimise_seconds(module, false));
    rd_module_free(module);
    if (has_none)
        skip();
}

static void works_with_no_compiler(void **state) {
    (void)state;
    setenv("CC", "./absent", 1);
    rd_module *module = load("a", 3);
    rd_error error;
    assert_string_equal(rd_module_model(module)->name, "a");
    assert_true(isinf(rd_module_optimise_seconds(module, true)));
    expect_refusal(rd_module_optimise(module, true, &error), &error, "no C compiler");

    write_text("failing", "#!/bin/sh\necho 'x: error: out of cheese'\nexit 1\n");
    chmod("failing", 0700);
    setenv("CC", "./failing", 1);
    expect_refusal(rd_module_optimise(module, true, &error), &error,
                   "failed: error: out of cheese");
    assert_int_equal(run(module, 3), 0);
    rd_module_free(module);
}

static void bad_sources_are_refused(void **state) {
    (void)state;
    static const char *const cases[][2] = {
        {"\nint x = ;", "'m.rd.c' does not compile (line 2"},
        {"#include <stdio.h>", "stdio.h"},
        {"int absent(void); int f(void) { return absent(); }", "absent"},
        {"int x;", "lacks rd_exported_model"},
        {"int rd_exported_model = 9999;", "ABI version 9999"}};
    for (size_t i = 0; i < COUNT(cases); i++) {
        rd_module *module = NULL;
        rd_error error;
        expect_refusal(rd_module_load(cases[i][0], "m.rd.c", &module, &error), &error, cases[i][1]);
        assert_null(module);
    }
}

static void the_key_is_the_kernels_the_width_and_the_compiler(void **state) {
    (void)state;
    needs_compiler();
    write_text("wrapper", "#!/bin/sh\nexec cc \"$@\"\n");
    chmod("wrapper", 0700);
    setenv("CC", "./wrapper", 1);
    assert_false(is_cached("a", 2, true));
    int width = optimise_and_run(2, true);
    assert_true(width >= 2);
    assert_true(is_cached("another name", 2, true));
    assert_int_equal(optimise_and_run(2, true), width);
    assert_false(is_cached("a", 3, true));
    assert_false(is_cached("a", 2, false));
    assert_int_equal(optimise_and_run(2, false), 1);

    /* A changed compiler, and one that cannot build for the CPU it runs on. */
    write_text("wrapper", "#!/bin/sh\ncase \"$*\" in *=native*) exit 1;; esac\nexec cc \"$@\"\n");
    assert_false(is_cached("a", 2, true));
    assert_int_equal(optimise_and_run(2, true), width);
}

static void a_damaged_or_exposed_entry_is_rebuilt(void **state) {
    (void)state;
    needs_compiler();
    char entry[PATH_MAX];
    optimise_and_run(2, false);
    assert_int_equal(count_files("rdrun/*", entry), 1);
    for (int fault = 0; fault < 4; fault++) {
        assert_true(is_cached("a", 2, false));
        if (fault == 0) {
            FILE *file = fopen(entry, "r+b");
            assert_true(file && !fseek(file, 200, SEEK_SET) && fputs("junk", file) >= 0 &&
                        !fclose(file));
        }
        assert_false(fault == 1 && truncate(entry, 100));
        assert_false(fault == 2 && chmod(entry, 0620));
        assert_false(fault == 3 && (rename(entry, "moved") || symlink("../moved", entry)));
        assert_false(is_cached("a", 2, false));
        assert_int_equal(optimise_and_run(2, false), 1);
    }
}

static void an_exposed_folder_is_not_used(void **state) {
    (void)state;
    needs_compiler();
    char first[PATH_MAX];
    struct stat facts;
    optimise_and_run(2, false);
    assert_true(stat("rdrun", &facts) == 0 && (facts.st_mode & 0777) == 0700);
    chmod(".", 0777);
    assert_false(is_cached("a", 2, false));
    chmod(".", 0700);
    assert_true(is_cached("a", 2, false));
    chmod("rdrun", 0770);
    assert_false(is_cached("a", 2, false));
    assert_int_equal(optimise_and_run(3, false), 1);
    assert_int_equal(count_files("rdrun/*", first), 1);
    assert_int_equal(count_files("rdrun-*", first), 0);
    assert_false(chmod("rdrun", 0700) || rename("rdrun", "real") || symlink("real", "rdrun"));
    assert_false(is_cached("a", 2, false));
}

static void the_cache_is_bounded(void **state) {
    (void)state;
    char folder[PATH_MAX], entry[PATH_MAX], key[16];
    assert_true(rd_cache_folder(folder));
    write_text("library", "any bytes");
    for (int i = 0; i < RD_CACHE_ENTRIES + 5; i++) {
        snprintf(key, sizeof key, "%d", i);
        rd_cache_store(folder, key, "library");
    }
    assert_int_equal(count_files("rdrun/*", entry), RD_CACHE_ENTRIES);
    assert_true(rd_cache_find(folder, key, entry));
}

int main(void) {
#define TEST(name) cmocka_unit_test_setup_teardown(name, enter_folder, leave_folder)
    const struct CMUnitTest tests[] = {TEST(works_with_no_compiler),
                                       TEST(bad_sources_are_refused),
                                       TEST(the_key_is_the_kernels_the_width_and_the_compiler),
                                       TEST(a_damaged_or_exposed_entry_is_rebuilt),
                                       TEST(an_exposed_folder_is_not_used),
                                       TEST(the_cache_is_bounded)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
