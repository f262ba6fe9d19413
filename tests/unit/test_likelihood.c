/* The likelihood, and that only its differences count above it. The linker puts a wrapper around
 * rd_evaluate (see the Makefile), which adds a constant to the log-likelihood. The data are
 * simulated from closed forms. */
#include "tests/unit/files.h"

#include <math.h>

#include "runtime/base/random.h"
#include "runtime/infer/likelihood.h"
#include "runtime/study/study.h"

static double added_constant;

// NOLINTBEGIN(bugprone-reserved-identifier): these names are the linker's.
__typeof__(rd_evaluate) __real_rd_evaluate, __wrap_rd_evaluate;

rd_status __wrap_rd_evaluate(rd_evaluator *evaluator, const double *values,
                             const rd_request *request, rd_outcome *outcome, rd_error *error) {
    const rd_status status = __real_rd_evaluate(evaluator, values, request, outcome, error);
    if (!status)
        outcome->normaliser += added_constant;
    return status;
}
// NOLINTEND(bugprone-reserved-identifier)

/* Thousands of times the log-likelihoods here. */
static const double constants[] = {1e6, -1e6};

#define RUN "initial A = 1\ninitial B, C = 0\ndata run = \"run.csv\"\n"
#define CHAIN "A -> B -> C : k1, k2\nparam k1, k2 in [0.01, 10]\n" RUN
#define STATED "observe run noise 0.02\n"
#define UNSTATED "observe run\n"

static void write_chain(double noise) {
    FILE *file = fopen("run.csv", "w");
    assert_non_null(file);
    fputs("time,A,B\n", file);
    uint64_t random = 1;
    for (int row = 0; row <= 16; row++) {
        const double t = row / 2.0;
        const double a = exp(-0.8 * t) + noise * rd_random_normal(&random);
        const double b = 1.6 * (exp(-0.3 * t) - exp(-0.8 * t)) + noise * rd_random_normal(&random);
        fprintf(file, "%g,%.17g,%.17g\n", t, a, b);
    }
    assert_int_equal(fclose(file), 0);
}

static void write_scan(int cells) {
    FILE *file = fopen("scan.csv", "w");
    assert_non_null(file);
    fputs("time,x,A\n", file);
    uint64_t random = 2;
    for (int t = 0; t <= 4; t++)
        for (int cell = 0; cell < cells; cell++) {
            const double x = 8 * (cell + 0.5) / cells;
            const double wave = cos(M_PI * x / 8) * exp(-1.5 * M_PI * M_PI / 64 * t);
            fprintf(file, "%d,%.17g,%.17g\n", t, x, 2 + wave + 0.02 * rd_random_normal(&random));
        }
    assert_int_equal(fclose(file), 0);
}

static void load(const char *path, const char *text, rd_study_model *model) {
    write_text(path, text);
    rd_error error = {0};
    expect_ok(rd_study_load(path, &(rd_load_options){0}, &(rd_listener){0}, model, &error), &error);
}

static void expect_near(double found, double expected, double margin) {
    if (!(fabs(found - expected) <= margin))
        fail_msg("%.12g is not within %g of %.12g", found, margin, expected);
}

/* ---- The likelihood itself ---- */

typedef struct {
    rd_study_model model;
    rd_likelihood likelihood;
    size_t count; /* of values */
    double values[16], gradient[16];
    rd_score score;
} fixture;

static void open_chain(fixture *f, const char *text) {
    added_constant = 0;
    load("model.rxn", text, &f->model);
    const rd_problem *problem = f->model.loaded.problem;
    f->count = problem->value_count;
    assert_true(f->count <= COUNT(f->values));
    memcpy(f->values, problem->start, sizeof(double) * f->count);
    rd_error error;
    const rd_solver_options solver = {.tolerance = 1e-11};
    expect_ok(rd_likelihood_create(&f->likelihood, problem, &solver, &error), &error);
    expect_ok(
        rd_likelihood_evaluate(&f->likelihood, f->values, false, f->gradient, &f->score, &error),
        &error);
}

static void close_chain(fixture *f) {
    rd_likelihood_free(&f->likelihood);
    rd_study_model_free(&f->model);
}

static rd_score score_moved(fixture *f, size_t index, double change) {
    double moved[COUNT(f->values)];
    memcpy(moved, f->values, sizeof moved);
    moved[index] += change;
    rd_score score;
    rd_error error;
    expect_ok(rd_likelihood_evaluate(&f->likelihood, moved, false, NULL, &score, &error), &error);
    return score;
}

static void derivatives_agree_with_each_other_and_with_differences(void **state) {
    (void)state;
    write_chain(0.02);
    fixture f = {0};
    open_chain(&f, CHAIN STATED);
    const rd_problem *problem = f.model.loaded.problem;
    size_t numbers[2];
    assert_int_equal(rd_count_entries(rd_unknowns_of(problem)), 2);
    rd_list_entries(rd_unknowns_of(problem), numbers);
    rd_jacobian jacobian;
    assert_true(rd_jacobian_lay_out(&jacobian, problem, numbers, 2));
    assert_true(rd_jacobian_allocate(&jacobian));
    double residuals[34];
    assert_int_equal(jacobian.rows, COUNT(residuals));
    rd_error error;
    expect_ok(
        rd_likelihood_linearise(&f.likelihood, f.values, &f.score, residuals, &jacobian, &error),
        &error);
    double product[COUNT(f.values)] = {0};
    product[numbers[0]] = 1;
    expect_ok(rd_fisher_product(&f.likelihood, f.values, &f.score, product, product, &error),
              &error);
    const double *first = jacobian.blocks[0].entries;
    for (size_t j = 0; j < 2; j++) {
        const double *column = first + j * jacobian.rows;
        double slope = 0, information = 0, squares = 0;
        for (size_t i = 0; i < jacobian.rows; i++) {
            slope += column[i] * residuals[i];
            information += column[i] * first[i];
            squares += residuals[i] * residuals[i];
        }
        const double h = 1e-4;
        const rd_score up = score_moved(&f, numbers[j], h);
        const rd_score down = score_moved(&f, numbers[j], -h);
        const double margin = 1e-5 * fabs(slope);
        expect_near(squares, (double)jacobian.rows, 1e-9);
        expect_near(f.gradient[numbers[j]], slope, margin);
        expect_near((up.nll - down.nll) / (2 * h), slope, margin);
        expect_near((rd_fall(&f.score, &down) - rd_fall(&f.score, &up)) / (2 * h), slope, margin);
        expect_near(product[numbers[j]], information, 1e-5 * fabs(information));
    }
    rd_jacobian_free(&jacobian);
    close_chain(&f);
}

/* Two instruments read one level, and the first is six times as noisy. Least squares alone would
 * send `ratio` to its upper bound. */
static void a_fit_finds_the_size_of_the_noise(void **state) {
    (void)state;
    added_constant = 0;
    write_text("two.csv", "time,a,b\n1,5,2.5\n2,-1,1.5\n3,5,1.5\n4,-1,2.5\n");
    rd_study_model model;
    load("model.rxn",
         "A -> B : 1\ninitial A = 1\ninitial B = 0\ndata d = \"two.csv\"\n"
         "param level in [0.1, 10]\nparam ratio in [0.1, 100]\n"
         "observe d.a ~ level noise 0.5 * ratio\nobserve d.b ~ level noise 0.5\n",
         &model);
    const rd_problem *problem = model.loaded.problem;
    assert_true(rd_normaliser_varies(problem));

    rd_fit_result fit;
    rd_error error;
    expect_ok(rd_fit(problem, &(rd_fit_options){.seed = 1}, &fit, &error), &error);
    assert_int_equal(fit.ending, RD_FIT_OPTIMUM);
    expect_near(fit.state.values[problem->unknowns[0]], 2, 1e-3);
    expect_near(fit.state.values[problem->unknowns[1]], 6, 1e-2);
    rd_fit_result_free(&fit);
    rd_study_model_free(&model);
}

static void a_factor_on_the_stated_noise_is_profiled_out(void **state) {
    (void)state;
    write_chain(0.02);
    fixture right = {0}, wrong = {0};
    open_chain(&right, CHAIN STATED);
    open_chain(&wrong, CHAIN "observe run noise 7\n");
    expect_near(wrong.score.nll, right.score.nll, 1e-9);
    for (size_t i = 0; i < right.count; i++)
        expect_near(wrong.gradient[i], right.gradient[i], 1e-6 * fabs(right.gradient[i]));
    close_chain(&right);
    close_chain(&wrong);
}

static void an_exact_fit_has_a_finite_likelihood(void **state) {
    (void)state;
    const char *const tables[] = {"time,A\n0,1\n1,1\n", "time,C\n0,0\n1,0\n"};
    for (size_t i = 0; i < COUNT(tables); i++) {
        write_text("run.csv", tables[i]);
        fixture f = {0};
        open_chain(&f, "B + A -> C : k\nparam k in [0.1, 10]\n" RUN UNSTATED);
        assert_true(f.score.objective == 0 && isfinite(f.score.nll));
        for (size_t j = 0; j < f.count; j++)
            assert_true(f.gradient[j] == 0);
        close_chain(&f);
    }
}

/* ---- A constant changes nothing above it ---- */

/* A constant costs digits of the log-likelihood, so a descent may take another path at its very
 * end. Results must agree to this part of a standard error. */
static const double agreement = 1e-2;

static void expect_same_fit(const rd_result *found, const rd_result *plain) {
    const rd_unknowns *unknowns = rd_unknowns_of(plain->residuals.problem);
    assert_int_equal(plain->fit.ending, RD_FIT_OPTIMUM);
    assert_int_equal(found->fit.ending, RD_FIT_OPTIMUM);
    assert_int_equal(found->fit.starts_at_best, plain->fit.starts_at_best);
    assert_int_equal(found->grade, plain->grade);
    expect_near(found->fit.score.nll, plain->fit.score.nll + added_constant, agreement);
    const double evaluations = (double)plain->fit.state.evaluations;
    expect_near((double)found->fit.state.evaluations, evaluations, 0.25 * evaluations);
    assert_null(plain->uncertainty.obstacle);
    for (int j = 0; j < unknowns->number_count; j++) {
        const rd_interval *interval = &plain->uncertainty.intervals[j];
        const size_t at = unknowns->numbers[j].first;
        const double margin = agreement * interval->standard_error;
        expect_near(found->values[at], plain->values[at], margin);
        expect_near(found->uncertainty.intervals[j].low, interval->low, margin);
        expect_near(found->uncertainty.intervals[j].high, interval->high, margin);
    }
    for (int i = 0; i < plain->profile_count; i++)
        for (int side = 0; side < 2; side++) {
            const rd_walk *walk = &plain->profiles[i].walks[side];
            const rd_walk *other = &found->profiles[i].walks[side];
            assert_true(walk->is_open == 0 && other->is_open == 0);
            assert_true(other->count == walk->count);
            expect_near(other->limit, walk->limit, agreement * plain->profiles[i].standard_error);
        }
}

static void check_study(rd_study *study, const char *text, rd_study_options options) {
    rd_study_model model;
    load("model.rxn", text, &model);
    options.backend = RD_BACKEND_TCC;
    rd_error error = {0};
    rd_result plain = {0};
    added_constant = 0;
    expect_ok(study(&model, &options, &plain, &error), &error);
    for (size_t i = 0; i < COUNT(constants); i++) {
        rd_result found = {0};
        added_constant = constants[i];
        expect_ok(study(&model, &options, &found, &error), &error);
        expect_same_fit(&found, &plain);
        rd_result_free(&found);
    }
    rd_result_free(&plain);
    rd_study_model_free(&model);
}

static void fits_and_profiles_of_numbers(void **state) {
    (void)state;
    write_chain(0.02);
    check_study(rd_study_profile, CHAIN STATED, (rd_study_options){.starts = 4});
    check_study(rd_study_profile, CHAIN UNSTATED, (rd_study_options){.starts = 4});
}

#define SCAN "diffusion A = D\nparam D in [0.1, 10]\ndata scan = \"scan.csv\"\nobserve scan\n"

/* By L-BFGS. */
static void fits_and_profiles_with_a_field(void **state) {
    (void)state;
    write_scan(8);
    check_study(rd_study_profile, "domain box 8 pixel 1\ninitial A = field in [0.1, 10]\n" SCAN,
                (rd_study_options){.starts = 2});
}

/* 48 × 48 cells, which is two levels. */
static void fits_on_a_grid_hierarchy(void **state) {
    (void)state;
    write_scan(48);
    check_study(rd_study_fit, "domain box 8, 8 pixel 1/6\ninitial A = 2 + cos(pi * x / 8)\n" SCAN,
                (rd_study_options){.starts = 3});
}

static void check_ranking(const char *observation) {
    const char *const networks[] = {"A -> B : k1\nC -> 0 : 1\nparam k1 in [0.01, 10]\n" RUN,
                                    CHAIN "A -> C : leak\nparam leak in [1e-4, 1]\n", CHAIN};
    const char *const paths[] = {"small.rxn", "large.rxn", "true.rxn"};
    rd_study_model models[3];
    for (int i = 0; i < 3; i++) {
        char text[512];
        snprintf(text, sizeof text, "%s%s", networks[i], observation);
        load(paths[i], text, &models[i]);
    }
    const rd_study_options options = {.backend = RD_BACKEND_TCC, .starts = 2};
    rd_error error = {0};
    rd_result plain = {0};
    added_constant = 0;
    expect_ok(rd_study_compare(models, 3, &options, &plain, &error), &error);
    for (size_t i = 0; i < COUNT(constants); i++) {
        rd_result found = {0};
        added_constant = constants[i];
        expect_ok(rd_study_compare(models, 3, &options, &found, &error), &error);
        assert_true(json_equal(json_object_get(found.document, "verdict"),
                               json_object_get(plain.document, "verdict")));
        for (int place = 0; place < 3; place++) {
            const json_t *entry = json_array_get(json_object_get(found.document, "ranking"), place);
            const json_t *same = json_array_get(json_object_get(plain.document, "ranking"), place);
            assert_int_equal(found.ranking[place], 2 - place);
            assert_true(json_is_real(json_object_get(entry, "bic")));
            expect_near(json_real_value(json_object_get(entry, "bic")),
                        json_real_value(json_object_get(same, "bic")), 1e-4);
        }
        rd_result_free(&found);
    }
    rd_result_free(&plain);
    for (int i = 0; i < 3; i++)
        rd_study_model_free(&models[i]);
}

static void rankings(void **state) {
    (void)state;
    write_chain(0.02);
    check_ranking(STATED);
    check_ranking(UNSTATED);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(derivatives_agree_with_each_other_and_with_differences),
        cmocka_unit_test(a_fit_finds_the_size_of_the_noise),
        cmocka_unit_test(a_factor_on_the_stated_noise_is_profiled_out),
        cmocka_unit_test(an_exact_fit_has_a_finite_likelihood),
        cmocka_unit_test(fits_and_profiles_of_numbers),
        cmocka_unit_test(fits_and_profiles_with_a_field),
        cmocka_unit_test(fits_on_a_grid_hierarchy),
        cmocka_unit_test(rankings)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
