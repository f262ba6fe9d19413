/* A problem on a 4 × 4 mask with one corner missing, coarsened to 2 × 2. */
#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "runtime/problem/problem.h"

enum { SLOTS = 4 * RD_LANES };

static rd_grid make_grid(rd_lattice lattice, const unsigned char *inside) {
    rd_shape shape;
    rd_grid grid;
    assert_true(rd_shape_from_mask(&shape, &lattice, inside));
    assert_true(rd_grid_create(&grid, &shape));
    rd_shape_free(&shape);
    return grid;
}

static void data_probes_and_fields_follow_the_cells(void **state) {
    (void)state;
    static const unsigned char inside[16] = {0, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1};
    rd_experiment experiments[2] = {{.series_count = 1, .observation_count = 1}};
    const rd_grid *grid = &experiments[0].grid;
    experiments[0].grid = make_grid((rd_lattice){2, {4, 4, 1}, {1, 1, 1}}, inside);
    experiments[1].grid = make_grid((rd_lattice){0, {1, 1, 1}, {1, 1, 1}}, NULL);
    assert_int_equal(grid->slot_count, SLOTS);

    /* The first frame and the field hold each pixel's number. The second frame has gaps. */
    float frames[2 * SLOTS];
    double start[1 + SLOTS] = {7};
    for (int slot = 0; slot < SLOTS; slot++) {
        start[1 + slot] = frames[slot] = (float)fmax(0, grid->pixel[slot]);
        frames[SLOTS + slot] = grid->pixel[slot] < 11 ? NAN : frames[slot];
    }
    int slots[3] = {rd_grid_slot(grid, 1, 1, 0), rd_grid_slot(grid, 2, 1, 0),
                    rd_grid_slot(grid, 1, 0, 0)};
    rd_rows rows = {.probe_count = 1,
                    .probe_start = (int[]){0, 3},
                    .term_slot = slots,
                    .term_weight = (double[]){0.5, 0.375, 0.125}};
    const rd_experiment_spec spec = {.initial = &(rd_initial){.is_field = 1}};
    experiments[0].spec = &spec;
    experiments[1].spec = &spec;
    experiments[0].series = &(rd_series){.frame_count = 2, .narrow = frames};
    experiments[0].observations = &(rd_observation){.rows = &rows};
    rd_problem fine = {
        .model =
            &(rd_model){.parameter_count = 1, .species_count = 1, .species = (const char *[]){"A"}},
        .experiment_count = 2,
        .experiments = experiments,
        .field_count = 1,
        .fields = &(rd_field){.offset = 1, .value_count = SLOTS, .upper = 99},
        .value_count = 1 + SLOTS,
        .start = start};

    rd_problem *coarse = rd_problem_coarsen(&fine);
    const rd_experiment *own = coarse->experiments;
    int corner = rd_grid_slot(&own->grid, 0, 0, 0), last = rd_grid_slot(&own->grid, 1, 1, 0);
    assert_int_equal(own->grid.cell_count, 4);
    assert_int_equal(own[1].grid.cell_count, 1);
    assert_true(own->series->narrow[corner] == (float)(10.0 / 3));
    assert_true(isnan(own->series->narrow[own->grid.slot_count + corner]));
    assert_true(own->series->narrow[own->grid.slot_count + last] == (float)(40.0 / 3));
    assert_int_equal(coarse->value_count, 1 + own->grid.slot_count);
    assert_true(coarse->start[0] == 7 && coarse->start[1 + last] == 12.5);
    const rd_rows *joined = own->observations->rows;
    assert_int_equal(joined->probe_start[1], 2);
    assert_int_equal(joined->term_slot[0], corner);
    assert_true(joined->term_weight[0] == 0.625 && joined->term_weight[1] == 0.375);
    rd_problem_free(coarse);
    rd_grid_free(&experiments[0].grid);
    rd_grid_free(&experiments[1].grid);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(data_probes_and_fields_follow_the_cells)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
