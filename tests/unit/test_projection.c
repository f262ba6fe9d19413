/* The bounds on Gᵀ (I + K Kᵀ)⁻¹ G, for a diagonal K, where it is known. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>
#include <math.h>

#include "runtime/base/random.h"
#include "runtime/stats/projection.h"

enum { ROWS = 60, VARIABLES = 40, COLUMNS = 3, MOST_STEPS = 300 };

/* From 100 down to 0.1. The rows after these are not moved by the fields. */
static double singular_value(size_t i) {
    return i < VARIABLES ? 100 * pow(1e-3, (double)i / VARIABLES) : 0;
}

static double exact(rd_matrix g, int a, int b) {
    double sum = 0;
    for (size_t i = 0; i < ROWS; i++)
        sum += rd_column(g, a)[i] * rd_column(g, b)[i] / (1 + pow(singular_value(i), 2));
    return sum;
}

static void take_step(rd_projection *p) {
    rd_projection_propose(p);
    for (size_t i = 0; i < VARIABLES; i++)
        p->vector[ROWS + i] = singular_value(i) * p->vector[i];
    rd_projection_take_kept(p);
    for (size_t i = 0; i < ROWS; i++)
        p->vector[i] = i < VARIABLES ? singular_value(i) * p->vector[ROWS + i] : 0;
    rd_projection_take_absorbed(p);
}

/* Returns the steps that close the gap. */
static int check_bounds(int window) {
    rd_pool pool = {0};
    rd_error error;
    rd_projection p;
    uint64_t seed = 1;
    const rd_matrix g = rd_matrix_new(&pool, ROWS, COLUMNS);
    assert_true(rd_projection_create(&p, ROWS, VARIABLES, COLUMNS, window, &pool));
    for (int i = 0; i < ROWS * COLUMNS; i++)
        g.entries[i] = rd_random_normal(&seed);
    rd_projection_start(&p, g, false);
    const double ridge[COLUMNS] = {1e-6, 1e-6, 1e-6};
    int steps = 0;
    while (p.waiting > 0 || rd_projection_aim(&p, ridge, 1e-4) > 1e-4) {
        assert_true(steps++ < MOST_STEPS);
        take_step(&p);
        for (int j = 0; j < COLUMNS; j++) {
            const double low = rd_column(p.low, j)[j];
            assert_true(low <= exact(g, j, j) + 1e-8);
            assert_true(low + rd_column(p.gap, j)[j] >= exact(g, j, j) - 1e-8);
        }
    }
    rd_matrix prior;
    assert_int_equal(rd_projection_finish(&p, g, &prior, &(rd_algebra){&pool, NULL, &error}),
                     RD_OK);
    for (int a = 0; a < COLUMNS; a++)
        for (int b = 0; b < COLUMNS; b++) {
            const double found = rd_dot(ROWS, rd_column(p.kept, a), rd_column(p.kept, b)) +
                                 rd_dot(COLUMNS, rd_column(prior, a), rd_column(prior, b));
            assert_true(fabs(found - exact(g, a, b)) < 2e-4 * exact(g, a, a));
        }
    rd_pool_free(&pool);
    return steps;
}

static void the_bounds_hold_at_every_step_and_meet(void **state) {
    (void)state;
    assert_true(check_bounds(ROWS) <= VARIABLES + COLUMNS);
}

static void a_short_window_is_enough(void **state) {
    (void)state;
    assert_true(check_bounds(4 * COLUMNS) <= 2 * VARIABLES);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(the_bounds_hold_at_every_step_and_meet),
                                       cmocka_unit_test(a_short_window_is_enough)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
