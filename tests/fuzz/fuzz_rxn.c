/* Any text gives either a diagnostic, or C that libtcc accepts and a restated model that compiles.
 */
#include <math.h>
#include <string.h>

#include "compiler/rdc.h"
#include "runtime/base/text.h"
#include "runtime/jit/jit.h"
#include "tests/fuzz/input.h"

/* The fuzzer must not go reading other files. */
static bool may_include(const uint8_t *data, size_t size) {
    rd_error error;
    char *text;
    if (rd_decode_text((const char *)data, size, &text, &error) != RD_OK)
        return false;
    const char *wanted = "include";
    for (const char *c = text; *c && *wanted; c++)
        if (!(*c & 0x80)) /* An invisible character does not break a word. */
            wanted = *c == *wanted ? wanted + 1 : &"include"[*c == 'i'];
    free(text);
    return !*wanted;
}

static void check_restated(rdc_unit *unit, const rd_model *model) {
    double *values = calloc((size_t)model->parameter_count + 1, sizeof *values);
    REQUIRE(values);
    for (int i = 0; i < model->parameter_count; i++)
        values[i] = model->parameters[i].state == RD_MISSING ? NAN : model->parameters[i].value;
    const char *text = rdc_restate(unit, ".", values, NULL, 0);
    REQUIRE(text);
    rdc_unit *again = rdc_compile_text("fitted.rxn", text, strlen(text), NULL);
    if (rdc_has_errors(again)) {
        rdc_print_diagnostics(again, stderr);
        abort();
    }
    rdc_free(again);
    free(values);
}

static void check_outputs(rdc_unit *unit) {
    const char *code = rdc_emit(unit, ".");
    rd_module *module;
    rd_error error;
    REQUIRE(code && rdc_explain(unit, false) && rdc_explain(unit, true));
    if (rd_module_load(code, "fuzz.rd.c", &module, &error) != RD_OK) {
        fprintf(stderr, "%s\n", error.message);
        abort();
    }
    check_restated(unit, rd_module_model(module));
    rd_module_free(module);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    if (may_include(data, size))
        return 0;
    rdc_options options = {.relax = size % 2};
    rdc_unit *unit = rdc_compile_text("fuzz.rxn", size ? (const char *)data : "", size, &options);
    char *messages;
    size_t length;
    FILE *stream = open_memstream(&messages, &length);
    REQUIRE(unit && stream);
    rdc_print_diagnostics(unit, stream);
    fclose(stream);
    if (rdc_has_errors(unit))
        REQUIRE(strstr(messages, ": error: "));
    else
        check_outputs(unit);
    free(messages);
    rdc_free(unit);
    return 0;
}
