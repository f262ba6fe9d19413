/* The block pseudoinverse, against LAPACK's of the same matrix written out in full. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>
#include <lapacke.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "runtime/base/blas.h"
#include "runtime/stats/pseudoinverse.h"

enum { BLOCKS = 5, MOST_OWN = 3, MOST_SHARED = 4, MOST_ROWS = 150, SAMPLES = 60 };
static const double RELATIVE_ERROR = 1e-9, TOLERANCE = 1e-7;

/* Ways to lose rank, which a sample may combine. */
enum { OWN_TWINS = 1, SHARED_TWINS = 2, SHARED_LIKE_OWN = 4, FEW_ROWS = 8, ZERO_COLUMN = 16 };

typedef struct {
    unsigned short seed[3];
    rd_jacobian jacobian;
    rd_matrix dense;   /* with scaled columns */
    rd_matrix inverse; /* its pseudoinverse */
    int rank;
} sample;

static int pick(sample *s, int least, int most) {
    return least + (int)(erand48(s->seed) * (most - least + 1));
}

static void fill_block(sample *s, rd_jacobian_block *block, int flaws) {
    const rd_matrix m = rd_matrix_new(&s->jacobian.pool, block->rows, block->count);
    block->entries = m.entries;
    for (size_t i = 0; i < m.rows * (size_t)m.columns; i++)
        m.entries[i] = erand48(s->seed) - 0.3;
    const int own = block->own_count, shared = block->count - own;
    for (size_t i = 0; i < m.rows; i++) {
        if ((flaws & OWN_TWINS) && own > 1)
            rd_column(m, 1)[i] = -2 * rd_column(m, 0)[i];
        if ((flaws & ZERO_COLUMN) && own > 2)
            rd_column(m, 2)[i] = 0;
        if ((flaws & SHARED_LIKE_OWN) && shared > 0)
            rd_column(m, own)[i] = own > 0 ? (double)m.rows * rd_column(m, 0)[i] : 0;
        if ((flaws & SHARED_TWINS) && shared > 2)
            rd_column(m, own + 2)[i] = 3 * rd_column(m, own + 1)[i];
    }
}

static void make_jacobian(sample *s, int flaws) {
    rd_jacobian *a = &s->jacobian;
    *a = (rd_jacobian){.block_count = BLOCKS, .shared_count = pick(s, 0, MOST_SHARED)};
    a->blocks = RD_NEW(&a->pool, rd_jacobian_block, BLOCKS);
    a->owner = RD_NEW(&a->pool, int, MOST_SHARED + BLOCKS * MOST_OWN);
    a->place = RD_NEW(&a->pool, int, MOST_SHARED + BLOCKS * MOST_OWN);
    for (; a->column_count < a->shared_count; a->column_count++) {
        a->owner[a->column_count] = RD_SHARED_COLUMN;
        a->place[a->column_count] = a->column_count;
    }
    for (int e = 0; e < BLOCKS; e++) {
        rd_jacobian_block *block = &a->blocks[e];
        block->first_row = a->rows;
        block->rows = (size_t)pick(s, 1, flaws & FEW_ROWS ? 2 : MOST_ROWS);
        block->own_count = pick(s, 0, MOST_OWN);
        block->columns = RD_NEW(&a->pool, int, MOST_OWN + MOST_SHARED);
        for (; block->count < block->own_count; block->count++) {
            a->owner[a->column_count] = e;
            a->place[a->column_count] = block->count;
            block->columns[block->count] = a->column_count++;
        }
        for (int j = 0; j < a->shared_count; j++)
            block->columns[block->count++] = j;
        fill_block(s, block, flaws);
        a->rows += block->rows;
    }
}

static void write_out(sample *s) {
    rd_jacobian *a = &s->jacobian;
    s->dense = rd_matrix_new(&a->pool, a->rows, a->column_count);
    for (const rd_jacobian_block *block = a->blocks; block < a->blocks + BLOCKS; block++)
        for (int j = 0; j < block->count; j++)
            memcpy(rd_column(s->dense, block->columns[j]) + block->first_row,
                   block->entries + (size_t)j * block->rows, sizeof(double) * block->rows);
    for (int j = 0; j < a->column_count; j++) {
        double *column = rd_column(s->dense, j);
        const double length = sqrt(rd_dot(a->rows, column, column));
        rd_divide(a->rows, column, length > 0 ? length : 1);
    }
}

/* The shortest least-squares solutions for the columns of the identity. */
static void invert_densely(sample *s) {
    rd_pool *pool = &s->jacobian.pool;
    const int rows = (int)s->dense.rows, columns = s->dense.columns;
    const int room = rows > columns ? rows : columns;
    double *copy = RD_NEW(pool, double, rows *columns);
    memcpy(copy, s->dense.entries, sizeof *copy * (size_t)rows * (size_t)columns);
    s->inverse = rd_matrix_new(pool, (size_t)room, rows);
    for (int i = 0; i < rows; i++)
        rd_column(s->inverse, i)[i] = 1;
    assert_int_equal(LAPACKE_dgelss(LAPACK_COL_MAJOR, rows, columns, rows, copy, rows,
                                    s->inverse.entries, room, RD_NEW(pool, double, room),
                                    RELATIVE_ERROR, &s->rank),
                     0);
}

static void assert_near(double found, double expected) {
    if (!(fabs(found - expected) <= TOLERANCE * (1 + fabs(expected))))
        fail_msg("%.12g is not %.12g", found, expected);
}

static double *shared_influence(sample *s, const rd_pseudoinverse *inverse, rd_column_sum sum) {
    double *f = RD_NEW(&s->jacobian.pool, double, inverse->h.columns);
    double *influence = RD_NEW(&s->jacobian.pool, double, inverse->h.rows);
    rd_find_shared_part(inverse, sum, f);
    rd_set_product(rd_whole(inverse->h), rd_vector(f, (size_t)inverse->h.columns),
                   rd_vector(influence, inverse->h.rows));
    return influence;
}

/* Of 2·a − 3·b. */
static void check_difference(sample *s, const rd_pseudoinverse *inverse, int a, int b) {
    const rd_column_sum sum = {2, (int[]){a, b}, (double[]){2, -3}};
    double *influence = shared_influence(s, inverse, sum);
    rd_add_own_influence(inverse, sum, influence);
    for (int i = 0; i < (int)s->dense.rows; i++)
        assert_near(influence[i],
                    2 * rd_column(s->inverse, i)[a] - 3 * rd_column(s->inverse, i)[b]);
    assert_near(rd_unseen_part(inverse, sum), 4 * rd_unseen(inverse, a, a) -
                                                  12 * rd_unseen(inverse, a, b) +
                                                  9 * rd_unseen(inverse, b, b));
}

static void check_row(sample *s, const rd_pseudoinverse *inverse, int a) {
    const int rows = (int)s->dense.rows;
    const rd_column_sum sum = {1, &a, (double[]){1}};
    double *influence = shared_influence(s, inverse, sum);
    assert_near(rd_seen_in_common(inverse, a), rd_dot((size_t)rows, influence, influence));
    rd_add_own_influence(inverse, sum, influence);
    for (int i = 0; i < rows; i++)
        assert_near(influence[i], rd_column(s->inverse, i)[a]);
    for (int b = 0; b < s->dense.columns; b++) {
        double seen = 0, unseen = a == b;
        for (int i = 0; i < rows; i++) {
            seen += rd_column(s->inverse, i)[a] * rd_column(s->inverse, i)[b];
            unseen -= rd_column(s->inverse, i)[a] * rd_column(s->dense, b)[i];
        }
        assert_near(rd_seen(inverse, a, b), seen);
        assert_near(rd_unseen(inverse, a, b), unseen);
        if (b != a)
            check_difference(s, inverse, a, b);
    }
}

static void check_leverage(const sample *s, const rd_pseudoinverse *inverse, int e) {
    const rd_jacobian_block *block = &s->jacobian.blocks[e];
    const size_t first = block->first_row + block->rows / 2, end = block->first_row + block->rows;
    double expected = 0;
    for (size_t i = first; i < end; i++)
        for (int j = 0; j < s->dense.columns; j++)
            expected += rd_column(s->dense, j)[i] * rd_column(s->inverse, (int)i)[j];
    assert_near(rd_leverage(inverse, e, first, end - first), expected);
}

static void it_is_the_dense_one_at_any_rank(void **state) {
    (void)state;
    int deficient = 0, tied_to_own = 0;
    for (int i = 0; i < SAMPLES; i++) {
        sample s = {.seed = {1, 2, (unsigned short)i}};
        make_jacobian(&s, i);
        write_out(&s);
        invert_densely(&s);
        rd_error error;
        rd_pseudoinverse inverse;
        const rd_algebra algebra = {&s.jacobian.pool, NULL, &error};
        assert_int_equal(rd_invert_jacobian(&inverse, &s.jacobian, RELATIVE_ERROR, &algebra),
                         RD_OK);
        for (int j = 0; j < s.dense.columns; j++)
            check_row(&s, &inverse, j);
        for (int e = 0; e < BLOCKS; e++)
            check_leverage(&s, &inverse, e);
        deficient += s.rank < s.dense.columns;
        tied_to_own += rd_unseen_in_common(&inverse, s.dense.columns - 1) > TOLERANCE;
        rd_jacobian_free(&s.jacobian);
    }
    assert_in_range(deficient, SAMPLES / 2, SAMPLES - 1);
    assert_true(tied_to_own > 0);
}

static void an_interrupt_stops_it(void **state) {
    (void)state;
    sample s = {.seed = {1, 2, 3}};
    make_jacobian(&s, 0);
    const atomic_int interrupt = 1;
    rd_error error;
    rd_pseudoinverse inverse;
    const rd_algebra algebra = {&s.jacobian.pool, &interrupt, &error};
    assert_int_equal(rd_invert_jacobian(&inverse, &s.jacobian, RELATIVE_ERROR, &algebra),
                     RD_INTERRUPTED);
    rd_jacobian_free(&s.jacobian);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(it_is_the_dense_one_at_any_rank),
                                       cmocka_unit_test(an_interrupt_stops_it)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
