/* The linear maps behind a fit to real movies: whitening, the Haar basis, and shifts. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>
#include <math.h>
#include <string.h>

#include "runtime/base/blas.h"
#include "runtime/base/random.h"
#include "runtime/geometry/haar.h"
#include "runtime/geometry/resample.h"
#include "runtime/observe/weighting.h"

enum { WIDTH = 13, HEIGHT = 9, SLOTS = 16 * HEIGHT, FRAMES = 5, ROWS = SLOTS * (FRAMES + 1) };
static const double decay = 0.6;

/* A box with a slit. */
static rd_grid make_grid(void) {
    unsigned char inside[WIDTH * HEIGHT];
    for (int i = 0; i < WIDTH * HEIGHT; i++)
        inside[i] = i % WIDTH != 4 || i / WIDTH > 5;
    rd_shape shape;
    rd_grid grid;
    assert_true(
        rd_shape_from_mask(&shape, &(rd_lattice){2, {WIDTH, HEIGHT, 1}, {1, 1, 1}}, inside));
    assert_true(rd_grid_create(&grid, &shape));
    assert_int_equal(grid.slot_count, SLOTS);
    rd_shape_free(&shape);
    return grid;
}

static void randomise(double *x, int count, uint64_t seed) {
    for (int i = 0; i < count; i++)
        x[i] = rd_random_normal(&seed);
}

/* Of noise whose correlation is decay^lag, but for a part that is white. */
static rd_autoregression make_filter(double part) {
    double correlation[RD_MOST_LAGS];
    for (int k = 0; k < RD_MOST_LAGS; k++)
        correlation[k] = part * pow(decay, k + 1);
    return rd_fit_autoregression(correlation, 1e-9);
}

static void a_filter_whitens_from_the_first_value_on(void **state) {
    (void)state;
    enum { N = RD_MOST_LAGS + 1 };
    const rd_autoregression filter = make_filter(0.7);
    double matrix[N][N];
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++)
            matrix[i][j] = i == j ? 1 : 0.7 * pow(decay, fabs((double)i - j));
    rd_filter_frames(&filter, N, N, (double *)matrix);
    for (int i = 0; i < N; i++) {
        rd_filter_frames(&filter, N, 1, matrix[i]);
        for (int j = 0; j < N; j++)
            assert_true(fabs(matrix[i][j] - (i == j)) < 1e-12);
    }
}

static void the_weighting_has_its_adjoint(void **state) {
    (void)state;
    rd_pool pool = {0};
    rd_grid grid = make_grid();
    static double scale[ROWS], patterns[FRAMES * SLOTS], overlap[SLOTS], basis[ROWS];
    static double x[ROWS], w[ROWS], forward[ROWS], backward[ROWS];
    double *const vectors[] = {scale, basis, x, w};
    for (int i = 0; i < 4; i++)
        randomise(vectors[i], ROWS, (uint64_t)i);
    randomise(patterns, FRAMES * SLOTS, 4);
    randomise(overlap, SLOTS, 5);
    bool is_inside[SLOTS];
    for (int i = 0; i < ROWS; i++) {
        is_inside[i % SLOTS] = grid.pixel[i % SLOTS] >= 0;
        scale[i] *= is_inside[i % SLOTS] && i % 17 != 0;
    }
    const rd_noise_filters filters = {{make_filter(1), make_filter(0.5)}, make_filter(0.8)};
    const size_t observed = (size_t)FRAMES * SLOTS;
    rd_stretch stretches[] = {{0, FRAMES, SLOTS, scale, &filters, .pattern_count = 1,
                               .patterns = patterns,
                               .removed = (double[FRAMES]){1, 0.5, 0, 1, 0.2}},
                              {observed, 1, SLOTS, scale + observed, &filters, .overlap = overlap}};
    for (int i = 0; i < 4; i++)
        assert_true(
            rd_chain_create(&stretches[i / 2].chains[i % 2], &grid, i % 2, is_inside, &pool));
    const rd_weighting weighting = {ROWS, SLOTS, NULL, 2, stretches, 1, basis};

    memcpy(forward, x, sizeof x);
    rd_whiten(&weighting, 1, forward);
    rd_remove_basis(&weighting, forward);
    memcpy(backward, w, sizeof w);
    rd_weigh_adjoint(&weighting, 1, backward);
    assert_true(fabs(rd_dot(ROWS, forward, w) / rd_dot(ROWS, x, backward) - 1) < 1e-11);

    memcpy(forward, x, sizeof x);
    rd_filter_chain(&filters.space[1], stretches[0].chains[1], SLOTS, forward);
    rd_unfilter_chain(&filters.space[1], stretches[0].chains[1], SLOTS, forward);
    rd_filter_chain_adjoint(&filters.space[0], stretches[0].chains[0], SLOTS, forward);
    rd_unfilter_chain_adjoint(&filters.space[0], stretches[0].chains[0], SLOTS, forward);
    for (int i = 0; i < SLOTS; i++)
        assert_true(fabs(forward[i] - x[i]) < 1e-12);
    rd_grid_free(&grid);
    rd_pool_free(&pool);
}

static void the_haar_basis_is_orthonormal(void **state) {
    (void)state;
    rd_pool pool = {0};
    rd_grid grid = make_grid();
    rd_haar haar;
    assert_true(rd_haar_on_grid(&haar, &grid, NULL, &pool));
    double x[SLOTS], y[SLOTS];
    randomise(x, SLOTS, 1);
    memcpy(y, x, sizeof x);
    rd_haar_transform(&haar, y, 1);
    assert_true(fabs(rd_dot(SLOTS, y, y) / rd_dot(SLOTS, x, x) - 1) < 1e-13);
    rd_haar_invert(&haar, y, 1);
    for (int i = 0; i < SLOTS; i++) {
        assert_true(fabs(y[i] - x[i]) < 1e-13);
        y[i] = grid.pixel[i] >= 0;
    }
    rd_haar_transform(&haar, y, 1);
    for (int i = 0; i < SLOTS; i++)
        assert_true(fabs(y[i] - (haar.level[i] == haar.level_count - 1) * sqrt(grid.cell_count)) <
                    1e-12);
    rd_grid_free(&grid);
    rd_pool_free(&pool);
}

/* Linear interpolation would take 29% off a wave of four pixels. */
static void a_shift_keeps_short_waves(void **state) {
    (void)state;
    enum { N = 64 };
    double image[N], scratch[N];
    for (int i = 0; i < N; i++)
        image[i] = sin(M_PI / 2 * i);
    rd_shift_image((int[]){N, 1, 1}, (double[]){2.5, 0, 0}, image, scratch);
    for (int i = 2 * RD_SHIFT_RADIUS; i < N - 2 * RD_SHIFT_RADIUS; i++)
        assert_true(fabs(image[i] - sin(M_PI / 2 * (i + 2.5))) < 5e-3);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(a_filter_whitens_from_the_first_value_on),
                                       cmocka_unit_test(the_weighting_has_its_adjoint),
                                       cmocka_unit_test(the_haar_basis_is_orthonormal),
                                       cmocka_unit_test(a_shift_keeps_short_waves)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
