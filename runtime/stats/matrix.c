#include "runtime/stats/matrix.h"

#include <string.h>

/* Rows at a time. A band of a thousand columns takes a fraction of a second. */
enum { BAND = 128 };

void rd_divide(size_t count, double *x, double divisor) {
    for (size_t i = 0; i < count; i++)
        x[i] /= divisor;
}

/* Copies the band that starts at row `first` into `room`. */
static rd_matrix copy_band(rd_matrix matrix, size_t first, double *room) {
    const size_t left = matrix.rows - first;
    const rd_matrix band = {left < BAND ? left : BAND, matrix.columns, room};
    for (int j = 0; j < matrix.columns; j++)
        memcpy(rd_column(band, j), rd_column(matrix, j) + first, sizeof *room * band.rows);
    return band;
}

/* Makes a triangle of zeros the R of matrix = Q R. */
static rd_status reduce(rd_matrix matrix, rd_matrix triangle, rd_pool *scratch,
                        const rd_algebra *algebra) {
    const int n = matrix.columns;
    double *room = RD_NEW(scratch, double, BAND *n);
    double *work = RD_NEW(scratch, double, rd_qr_scratch((size_t)n));
    if (scratch->failed)
        return rd_out_of_memory(algebra->error);
    for (size_t first = 0; first < matrix.rows; first += BAND) {
        if (rd_algebra_poll(algebra))
            return RD_INTERRUPTED;
        const rd_matrix band = copy_band(matrix, first, room);
        rd_qr_add_rows(rd_whole(triangle), rd_whole(band), work);
    }
    return RD_OK;
}

void rd_transpose(rd_matrix square) {
    for (int j = 0; j < square.columns; j++)
        for (int i = 0; i < j; i++) {
            const double above = rd_column(square, j)[i];
            rd_column(square, j)[i] = rd_column(square, i)[j];
            rd_column(square, i)[j] = above;
        }
}

/* R has the singular values and right vectors of the matrix, and is small. */
rd_status rd_find_singular(rd_matrix matrix, rd_singular *singular, const rd_algebra *algebra) {
    const int n = matrix.columns;
    singular->values = RD_NEW(algebra->pool, double, n);
    singular->vectors = rd_matrix_new(algebra->pool, (size_t)n, n);
    if (algebra->pool->failed)
        return rd_out_of_memory(algebra->error);
    if (n == 0)
        return RD_OK;
    rd_pool scratch = {0};
    const rd_matrix triangle = rd_matrix_new(&scratch, (size_t)n, n);
    rd_status status = reduce(matrix, triangle, &scratch, algebra);
    if (!status && !rd_svd(rd_whole(triangle), singular->values, rd_whole(singular->vectors)))
        status = rd_fail(algebra->error, RD_NUMERICAL, "the singular value decomposition failed");
    rd_transpose(singular->vectors);
    rd_pool_free(&scratch);
    return status;
}

rd_status rd_multiply_by(rd_matrix matrix, rd_matrix square, const rd_algebra *algebra) {
    rd_pool scratch = {0};
    double *room = RD_NEW(&scratch, double, BAND *matrix.columns);
    if (!room)
        return rd_out_of_memory(algebra->error);
    rd_status status = RD_OK;
    for (size_t first = 0; first < matrix.rows && !status; first += BAND) {
        const rd_matrix band = copy_band(matrix, first, room);
        rd_set_product(rd_whole(band), rd_whole(square),
                       rd_row_range(rd_whole(matrix), first, band.rows));
        status = rd_algebra_poll(algebra);
    }
    rd_pool_free(&scratch);
    return status;
}
