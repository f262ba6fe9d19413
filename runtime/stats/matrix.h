/* Dense matrices, most of them tall. Long work goes by bands of rows, and between two bands it
 * looks for an interrupt, which a single call to LAPACK would not. */
#ifndef RD_MATRIX_H
#define RD_MATRIX_H

#include <stdatomic.h>

#include "runtime/base/blas.h"
#include "runtime/base/error.h"
#include "runtime/base/pool.h"

typedef struct {
    size_t rows;
    int columns;
    double *entries; /* column after column */
} rd_matrix;

/* What work on matrices needs around it. */
typedef struct {
    rd_pool *pool;               /* for results */
    const atomic_int *interrupt; /* may be null */
    rd_error *error;
} rd_algebra;

static inline rd_status rd_algebra_poll(const rd_algebra *algebra) {
    if (algebra->interrupt && *algebra->interrupt)
        return rd_fail(algebra->error, RD_INTERRUPTED, "interrupted");
    return RD_OK;
}

/* Of zeros. Test the pool afterwards. */
static inline rd_matrix rd_matrix_new(rd_pool *pool, size_t rows, int columns) {
    return (rd_matrix){rows, columns, RD_NEW(pool, double, rows *(size_t)columns)};
}

static inline double *rd_column(rd_matrix matrix, int column) {
    return matrix.entries + (size_t)column * matrix.rows;
}

static inline rd_view rd_whole(rd_matrix matrix) {
    return rd_view_of(matrix.entries, matrix.rows, (size_t)matrix.columns);
}

/* Row `row`, as a column vector. */
static inline rd_view rd_row(rd_matrix matrix, int row) {
    return rd_transposed(rd_row_range(rd_whole(matrix), (size_t)row, 1));
}

void rd_divide(size_t count, double *x, double divisor);
void rd_transpose(rd_matrix square);

/* Of A = U S Vᵀ. There are as many of each as A has columns. */
typedef struct {
    double *values;    /* decreasing */
    rd_matrix vectors; /* V */
} rd_singular;

rd_status rd_find_singular(rd_matrix matrix, rd_singular *singular, const rd_algebra *algebra);

/* matrix ← matrix · square */
rd_status rd_multiply_by(rd_matrix matrix, rd_matrix square, const rd_algebra *algebra);

#endif
