/* The variance of sums of unknowns, against Σ influence² · variance over rows of every kind. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>
#include <math.h>

#include "runtime/base/random.h"
#include "runtime/stats/sandwich.h"

/* Each experiment has a plain group, a whitened one, further rows and the prior's, all of one
 * length. It has an unknown of its own, and the last is shared. */
enum { PLAIN, WHITENED, FURTHER, PRIOR, KINDS };
enum { LENGTH = 5, ROWS = KINDS * LENGTH, MOST_EXPERIMENTS = 30 };
static const double plain_variance = 0.3, prior_variance = 2, misfit = 9;

typedef struct {
    rd_jacobian jacobian;
    rd_residuals residuals;
    rd_pseudoinverse inverse;
    rd_jacobian_block blocks[MOST_EXPERIMENTS];
    int columns[MOST_EXPERIMENTS][2], owner[MOST_EXPERIMENTS + 1], place[MOST_EXPERIMENTS + 1];
    double entries[MOST_EXPERIMENTS][2 * ROWS];
    rd_residual_group groups[2 * MOST_EXPERIMENTS];
    size_t starts[MOST_EXPERIMENTS][3];
    int first_group[MOST_EXPERIMENTS + 1], prior_counts[MOST_EXPERIMENTS];
    float measures[MOST_EXPERIMENTS * ROWS];
    rd_noise_estimate noise[2 * MOST_EXPERIMENTS];
    bool is_whitened[2 * MOST_EXPERIMENTS];
} sample;

static double with_misfit(const void *context, int experiment, const double *influence) {
    (void)context;
    (void)experiment;
    return misfit * rd_dot(2 * (size_t)LENGTH, influence + LENGTH, influence + LENGTH);
}

static void add_experiment(sample *s, int e, int count, uint64_t *seed) {
    s->columns[e][0] = e;
    s->columns[e][1] = count;
    s->owner[e] = e;
    s->blocks[e] = (rd_jacobian_block){.first_row = (size_t)e * ROWS,
                                       .rows = ROWS,
                                       .count = 2,
                                       .own_count = 1,
                                       .columns = s->columns[e],
                                       .entries = s->entries[e]};
    for (int i = 0; i < 2 * ROWS; i++)
        s->entries[e][i] = 1 + rd_random_normal(seed);
    for (int i = 0; i < ROWS; i++)
        s->measures[e * ROWS + i] = 1;
    for (int k = 0; k < 3; k++) /* the residuals have no rows for the prior */
        s->starts[e][k] = (size_t)(e * PRIOR + k) * LENGTH;
    for (int k = 0; k < 2; k++) {
        s->groups[2 * e + k].observed =
            (rd_observed){.experiment = e, .fitted_count = 1, .frame_start = s->starts[e] + k};
        s->noise[2 * e + k] =
            (rd_noise_estimate){.variance = plain_variance, .variance_degrees = 9};
    }
    s->is_whitened[2 * e + WHITENED] = true;
    s->first_group[e + 1] = 2 * (e + 1);
    s->prior_counts[e] = LENGTH;
}

static void check_sum(const sample *s, const rd_sandwich_estimator *estimator, rd_column_sum sum) {
    double influence[MOST_EXPERIMENTS * ROWS], f, parts[KINDS] = {0};
    rd_find_shared_part(&s->inverse, sum, &f);
    rd_set_product(rd_whole(s->inverse.h), rd_vector(&f, 1),
                   rd_vector(influence, s->jacobian.rows));
    rd_add_own_influence(&s->inverse, sum, influence);
    for (size_t i = 0; i < s->jacobian.rows; i++)
        parts[i % ROWS / LENGTH] += influence[i] * influence[i];
    const double others = plain_variance * parts[PLAIN] + prior_variance * parts[PRIOR];
    const double whitened = parts[WHITENED] + parts[FURTHER];
    const rd_sandwich found = rd_sandwich_of(estimator, sum);
    assert_true(fabs(found.variance / (others + misfit * whitened) - 1) < 1e-9);
    assert_true(fabs(found.widening - sqrt(found.variance / (others + whitened))) < 1e-9);
    assert_true(fabs(found.naive / (parts[PLAIN] + whitened + parts[PRIOR]) - 1) < 1e-9);
}

static void check_experiments(int count) {
    rd_pool pool = {0};
    rd_error error;
    const rd_algebra algebra = {&pool, NULL, &error};
    sample *s = RD_NEW(&pool, sample, 1);
    uint64_t seed = 1;
    for (int e = 0; e < count; e++)
        add_experiment(s, e, count, &seed);
    s->owner[count] = RD_SHARED_COLUMN;
    s->jacobian = (rd_jacobian){.rows = (size_t)count * ROWS,
                                .column_count = count + 1,
                                .block_count = count,
                                .shared_count = 1,
                                .blocks = s->blocks,
                                .owner = s->owner,
                                .place = s->place};
    s->residuals = (rd_residuals){.group_count = 2 * count,
                                  .groups = s->groups,
                                  .first_group = s->first_group,
                                  .measures = s->measures};
    const rd_row_noise whitened = {s->is_whitened, with_misfit, NULL};
    const rd_row_kinds rows = {
        &s->residuals, s->noise, &whitened, {s->prior_counts, prior_variance}};
    rd_sandwich_estimator *estimator;
    assert_int_equal(rd_invert_jacobian(&s->inverse, &s->jacobian, 1e-9, &algebra), RD_OK);
    assert_int_equal(rd_prepare_sandwich(&s->inverse, rows, count + 1, &estimator, &algebra),
                     RD_OK);
    const double weights[] = {1, -2, 0.5};
    check_sum(s, estimator, (rd_column_sum){1, &count, weights});
    for (int terms = 1; terms <= 3; terms++)
        check_sum(s, estimator, (rd_column_sum){terms, (int[]){1, count, 0}, weights});
    rd_pool_free(&pool);
}

static void each_kind_of_row_has_its_variance(void **state) {
    (void)state;
    check_experiments(2);
    check_experiments(MOST_EXPERIMENTS);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(each_kind_of_row_has_its_variance)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
