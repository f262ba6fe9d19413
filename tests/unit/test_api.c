/* The public library, through its installed header alone. */
#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include <cmocka.h>

#include "runtime/api/rdrun.h"

enum { WIDTH = 11, HEIGHT = 6, PIXELS = WIDTH * HEIGHT, VALUES = 2 + PIXELS, TIMES = 3 };

static const char model[] = "A -> B : k\n"
                            "param k = 0.5 in [0.1, 10]\n"
                            "param level = 1\n"
                            "diffusion A = 2 in [1, 3]\n"
                            "diffusion B = 0\n"
                            "domain box 11, 6 pixel 1 where x < 9\n"
                            "initial A = field level + x / 10 + y / 100 in [0.1, 9]\n"
                            "initial B = 0\n"
                            "data points = \"points.csv\"\n"
                            "observe points.B ~ B\n";

static void write_text(const char *path, const char *text) {
    FILE *file = fopen(path, "w");
    assert_non_null(file);
    fputs(text, file);
    assert_int_equal(fclose(file), 0);
}

static int create(void **state) {
    write_text("model.rxn", model);
    write_text("points.csv", "time,x,y,B\n1,2.5,1.5,0.1\n2,7.5,3.5,0.2\n");
    *state = rd_sim_create();
    return *state == NULL;
}

static int destroy(void **state) {
    rd_sim_free(*state);
    return 0;
}

static void expect(const rd_sim *sim, int status, int wanted, const char *words) {
    if (status != wanted || !strstr(rd_sim_messages(sim), words))
        fail_msg("status %d, with: %s", status, rd_sim_messages(sim));
}

static void describes_the_model(void **state) {
    rd_sim *sim = *state;
    expect(sim, rd_sim_load(sim, "model.rxn"), 0, "");
    assert_string_equal(rd_sim_species(sim, 1), "B");
    assert_null(rd_sim_species(sim, 2));
    const rd_sim_experiment *experiment = rd_sim_experiment_at(sim, 0);
    assert_memory_equal(experiment->size, ((int[]){WIDTH, HEIGHT, 1}), sizeof experiment->size);
    assert_int_equal(experiment->time_count, TIMES);
    assert_int_equal(rd_sim_value_count(sim), VALUES);
    const rd_sim_unknown *field = rd_sim_unknown_at(sim, 2);
    assert_string_equal(field->name, "initial[A]");
    assert_true(field->offset == 2 && field->size == PIXELS && field->upper == 9);
    assert_null(rd_sim_unknown_at(sim, 3));
}

static void simulates_at_the_values_set(void **state) {
    rd_sim *sim = *state;
    expect(sim, rd_sim_set(sim, "level", 2), 0, "");
    expect(sim, rd_sim_set_tolerance(sim, 1e-5), 0, "");
    expect(sim, rd_sim_load(sim, "model.rxn"), 0, "");
    expect(sim, rd_sim_set(sim, "k", 0.25), 0, "");
    double u[TIMES][2][PIXELS], first = 0, last = 0;
    expect(sim, rd_sim_simulate(sim, (double *[]){&u[0][0][0]}), 0, "");
    assert_true(fabs(u[0][0][3 + 2 * WIDTH] - 2.375) < 1e-12);
    for (int i = 0; i < PIXELS; i++) {
        assert_int_equal(isnan(u[2][1][i]) != 0, i % WIDTH >= 9);
        first += i % WIDTH < 9 ? u[0][0][i] : 0;
        last += i % WIDTH < 9 ? u[2][0][i] : 0;
    }
    assert_true(fabs(last / first - exp(-0.5)) < 3e-5);
}

static double objective_at(rd_sim *sim, const double *values, int index, double change) {
    double moved[VALUES], objective;
    memcpy(moved, values, sizeof moved);
    moved[index] += change;
    expect(sim, rd_sim_set_values(sim, moved), 0, "");
    expect(sim, rd_sim_objective(sim, &objective, NULL), 0, "");
    return objective;
}

static void gradient_matches_differences(void **state) {
    rd_sim *sim = *state;
    double values[VALUES], gradient[VALUES], objective;
    rd_sim_keep_steps(sim, 1);
    expect(sim, rd_sim_load(sim, "model.rxn"), 0, "");
    rd_sim_get_values(sim, values);
    expect(sim, rd_sim_objective(sim, &objective, gradient), 0, "");
    assert_true(objective > 0.1 && gradient[2 + 2 + WIDTH] > 0 && gradient[2 + 10] == 0);
    for (int i = 0; i < VALUES; i++) {
        double difference =
            (objective_at(sim, values, i, 1e-4) - objective_at(sim, values, i, -1e-4)) / 2e-4;
        assert_true(fabs(gradient[i] - difference) <= 1e-5 * fabs(difference) + 1e-8);
    }
}

static void refuses_and_stays_usable(void **state) {
    rd_sim *sim = *state;
    double values[VALUES], objective;
    expect(sim, rd_sim_objective(sim, &objective, NULL), 2, "call rd_sim_load first");
    write_text("bad.rxn", "A -> \n");
    expect(sim, rd_sim_load(sim, "bad.rxn"), 1, "bad.rxn:1:");
    assert_int_equal(rd_sim_unknown_count(sim), 0);
    expect(sim, rd_sim_load(sim, "model.rxn"), 0, "");
    expect(sim, rd_sim_load(sim, "model.rxn"), 2, "holds a model already");
    expect(sim, rd_sim_set(sim, "level", 2), 2, "before rd_sim_load");
    expect(sim, rd_sim_set(sim, "k", 11), 1, "k = 11 is outside its bounds [0.1, 10]");
    expect(sim, rd_sim_set_tolerance(sim, NAN), 2, "tolerance");
    expect(sim, rd_sim_set_threads(sim, -1), 2, "threads");
    rd_sim_get_values(sim, values);
    const double before = values[0];
    values[0] = 1.5;
    values[3] = NAN;
    expect(sim, rd_sim_set_values(sim, values), 1, "initial[A] = nan");
    rd_sim_get_values(sim, values);
    assert_true(values[0] == before);
    expect(sim, rd_sim_objective(sim, &objective, NULL), 0, "");
    assert_string_equal(rd_sim_messages(sim), "");
}

static void simulates_well_mixed_experiments(void **state) {
    rd_sim *sim = *state;
    write_text("two.rxn", "A -> 0 : 1\ninitial A = 1\ntime to 1 every 1\n"
                          "experiment low {\n}\nexperiment high {\ninitial A = 3\n}\n");
    expect(sim, rd_sim_load(sim, "two.rxn"), 0, "");
    assert_string_equal(rd_sim_experiment_at(sim, 1)->name, "high");
    double u[2], objective;
    expect(sim, rd_sim_simulate(sim, (double *[]){NULL, u}), 0, "");
    assert_true(u[0] == 3 && fabs(u[1] - 3 * exp(-1)) < 1e-6);
    expect(sim, rd_sim_objective(sim, &objective, NULL), 1, "nothing is observed");
}

int main(void) {
#define TEST(name) cmocka_unit_test_setup_teardown(name, create, destroy)
    const struct CMUnitTest tests[] = {TEST(describes_the_model), TEST(simulates_at_the_values_set),
                                       TEST(gradient_matches_differences),
                                       TEST(refuses_and_stays_usable),
                                       TEST(simulates_well_mixed_experiments)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
