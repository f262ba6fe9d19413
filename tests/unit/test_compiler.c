/* The compiler as a library: both back ends on its output, restated models, and origins. */
#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include <cmocka.h>

#include "compiler/rdc.h"
#include "runtime/base/random.h"
#include "runtime/jit/jit.h"

static rdc_unit *compile(const char *path, const char *text) {
    rdc_unit *unit = rdc_compile_text(path, text, strlen(text), NULL);
    if (rdc_has_errors(unit))
        rdc_print_diagnostics(unit, stderr);
    assert_false(rdc_has_errors(unit));
    return unit;
}

static rd_module *load(rdc_unit *unit) {
    rd_module *module = NULL;
    rd_error error;
    assert_int_equal(rd_module_load(rdc_emit(unit, "."), "test", &module, &error), RD_OK);
    return module;
}

enum { BLOCK = 64 * RD_LANES };
enum { K, V, U, W, A, R, JACOBIAN, BY_K, DU, DV, DK, LU, BLOCKS };

typedef struct {
    _Alignas(64) double of[BLOCKS][BLOCK];
} blocks;

static void run_kernels(const rd_kernels *kernels, blocks *all) {
    double(*b)[BLOCK] = all->of;
    uint64_t seed = 1;
    for (int i = 0; i < BLOCKS * BLOCK; i++)
        b[i / BLOCK][i % BLOCK] = 0.5 + rd_random_uniform(&seed);
    kernels->rates(RD_LANES, b[K], b[V], b[U], b[R]);
    kernels->jacobian(RD_LANES, b[K], b[V], b[U], b[JACOBIAN]);
    kernels->parameter_jacobian(RD_LANES, b[K], b[V], b[U], b[BY_K]);
    kernels->rates_adjoint(RD_LANES, b[K], b[V], b[U], b[W], b[DU], b[DV], b[DK]);
    kernels->jacobian_adjoint(RD_LANES, b[K], b[V], b[U], b[W], b[A], b[DU], b[DV], b[DK]);
    kernels->rates_tangent(RD_LANES, b[K], b[V], b[U], b[W], b[A], b[DU], b[R]);
    kernels->jacobian_tangent(RD_LANES, b[K], b[V], b[U], b[A], b[W], b[DV], b[DU], b[R]);
    kernels->factor(RD_LANES, b[U], b[JACOBIAN], b[LU]);
    kernels->solve(RD_LANES, b[LU], b[W]);
    kernels->solve_transposed(RD_LANES, b[LU], b[A]);
}

static void back_ends_give_the_same_bits(void **state) {
    (void)state;
    rdc_unit *unit = compile("m.rxn", "assumptions relaxed\ninput V = x\nA + V <=> B\n2 B <=> C\n"
                                      "C -> D : rate a * C^n / (K^n + C^n) * exp(-D) * 2^A\n"
                                      "D -> 0.1 A : rate if(A < B, sqrt(D), D / 3) * max(V, C)\n");
    blocks plain, optimised;
    for (int build = 0; build < 4; build++) {
        const bool vectorised = build % 2, has_tangents = build / 2;
        rd_module *module = load(unit);
        const rd_kernels before = *rd_module_kernels(module);
        if (has_tangents)
            assert_true(rd_module_want_tangents(module));
        rd_error error;
        run_kernels(rd_module_kernels(module), &plain);
        assert_int_equal(rd_module_optimise(module, vectorised, &error), RD_OK);
        run_kernels(rd_module_kernels(module), &optimised);
        assert_true(rd_module_kernels(module)->rates != before.rates);
        assert_int_equal(rd_module_kernels(module)->rates_tangent != before.rates_tangent,
                         has_tangents);
        assert_true(isfinite(plain.of[A][0]) && isfinite(plain.of[DK][0]));
        assert_memory_equal(&plain, &optimised, sizeof plain);
        rd_module_free(module);
    }
    rdc_free(unit);
}

static const char study[] = "A + \"Ca2+\" <=> C\n"
                            "param a, b = 1 in [0, 1000]\n"
                            "param c = 2 * a\n"
                            "default forward in [0.1, 1000]\n"
                            "diffusion A, [C] = c + b\n"
                            "default initial field in [0, 1] smooth 2\n"
                            "data m = \"m.tif\" times \"t.csv\"\n"
                            "experiment one { initial A in [0, 1000] }\n"
                            "experiment \"2\" { default backward = 3\ninitial A = m }\n";

static const rd_parameter *parameter_named(const rd_model *model, const char *name) {
    for (int i = 0; i < model->parameter_count; i++)
        if (!strcmp(model->parameters[i].name, name))
            return &model->parameters[i];
    fail_msg("no parameter %s", name);
    return model->parameters;
}

static void restating_keeps_the_model_and_takes_the_values(void **state) {
    (void)state;
    mkdir("results", 0700);
    rdc_unit *unit = compile("m.rxn", study);
    rd_module *module = load(unit);
    const rd_model *before = rd_module_model(module);
    double values[16];
    assert_in_range(before->parameter_count, 7, 16);
    for (int i = 0; i < before->parameter_count; i++)
        values[i] = before->parameters[i].state == RD_MISSING ? NAN : i + 1.0 / 3;
    rdc_fitted_field fields[] = {{0, before->species[1], "initial/Ca.tif", 0},
                                 {1, before->species[1], "2/initial/Ca.tif", 0}};
    rdc_unit *again =
        compile("results/fitted.rxn", rdc_restate(unit, "results", values, fields, 2));
    rd_module *restated = load(again);
    const rd_model *after = rd_module_model(restated);

    assert_int_equal(after->parameter_count, before->parameter_count);
    for (int i = 0; i < before->parameter_count; i++) {
        const rd_parameter *old = &before->parameters[i], *new = parameter_named(after, old->name);
        assert_int_equal(new->state, old->state);
        assert_true(new->lower == old->lower &&new->upper == old->upper);
        assert_true(isnan(values[i]) || new->value == values[i]);
    }
    const rd_experiment_spec *second = &after->experiments[1];
    const rd_initial *field = &second->initial[1];
    assert_true(field->is_field && field->shared_field && field->smooth == 2 && field->upper == 1);
    int start = second->columns[field->value->operands[0].index].data;
    assert_string_equal(second->data[start].path, "results/initial/Ca.tif");
    assert_string_equal(second->data[0].path, "m.tif");
    assert_string_equal(second->data[0].times_path, "t.csv");
    assert_string_equal(second->diffusion[2]->text, "c + b");
    rd_module_free(restated);
    rd_module_free(module);
    rdc_free(again);
    rdc_free(unit);
}

static void restating_spares_an_experiments_own_default(void **state) {
    (void)state;
    rdc_unit *unit = compile("m.rxn", "A -> 0 : 1\ndiffusion A = 0\ndefault initial in [0, 9]\n"
                                      "experiment a { }\nexperiment b { default initial = x }\n");
    const char *text = rdc_restate(unit, ".", (double[]){0, 7}, NULL, 0);
    assert_non_null(strstr(text, "  initial A = x\n}\ninitial A = 7 in [0, 9]\n"));
    rdc_free(unit);
}

static void write_text(const char *path, const char *text) {
    FILE *file = fopen(path, "w");
    assert_true(file && fputs(text, file) >= 0 && fclose(file) == 0);
}

static void an_origin_tells_when_a_source_has_changed(void **state) {
    (void)state;
    mkdir("out", 0700);
    write_text("a *%41.rxn", "include \"part.rxn\"");
    write_text("part.rxn", "A -> B");
    rdc_unit *unit = rdc_compile("a *%41.rxn", &(rdc_options){.relax = true});
    const char *code = rdc_emit(unit, "out");
    rdc_origin origin;
    for (int is_edited = 0; is_edited < 2; is_edited++) {
        assert_true(rdc_read_origin(code, "out", &origin));
        assert_string_equal(origin.source, "out/../a *%41.rxn");
        assert_true(origin.abi_version == RD_ABI_VERSION && origin.relax && origin.source_exists);
        assert_int_equal(origin.is_stale, is_edited);
        free(origin.source);
        write_text("part.rxn", "A -> C");
    }
    assert_false(rdc_read_origin("int main(void);\n", ".", &origin));
    rdc_free(unit);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(back_ends_give_the_same_bits),
        cmocka_unit_test(restating_keeps_the_model_and_takes_the_values),
        cmocka_unit_test(restating_spares_an_experiments_own_default),
        cmocka_unit_test(an_origin_tells_when_a_source_has_changed)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
