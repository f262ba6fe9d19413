/* Stacked vectors fall into two subspaces, each the orthogonal complement of the other:
 *
 *     kept = {[u; Kᵀ u]}          absorbed = {[K z; −z]}.
 *
 * S is the Gram matrix of the part of [G; 0] in the first. Each step finds one more vector in each
 * subspace, and moves the part along it out of what is still open. Whatever has gone to the first
 * is information that the data surely hold, and whatever has gone to the second they surely lack.
 * Stopping early therefore leaves `low` too low, and intervals from it too wide. A truncated least
 * squares solve knows only the second subspace, and errs the other way.
 *
 * The vectors span the Krylov spaces of Golub and Kahan's bidiagonalisation, in blocks that all the
 * columns share. A block has a vector for each combination of them that is not yet settled. Exact
 * arithmetic would keep it orthogonal to all blocks but the last. Rounding does not, which slows
 * the steps but leaves the bounds true. So the first vectors, which hold K's largest singular
 * values, and the latest are remembered, and taken out of each new one. */
#include "runtime/stats/projection.h"

#include <assert.h>
#include <math.h>
#include <string.h>

/* A vector that is left this much shorter by those before it is mostly rounding. */
static const double least_remainder = 1e-7;

/* Of a step: passes over `kept` and `open`, and over a window; and its part of a block's
 * eigenproblem. */
enum { COLUMN_OPERATIONS = 12, WINDOW_OPERATIONS = 8, EIGEN_OPERATIONS = 10 };

static size_t length_of(const rd_projection *p) {
    return p->rows + p->variables;
}

double rd_projection_size(size_t length, int columns, int window) {
    return (double)length * (3.0 * columns + 2.0 * window + 1) + 4.0 * columns * columns;
}

double rd_projection_operations(size_t length, int columns, int window) {
    return (double)length * (COLUMN_OPERATIONS * columns + WINDOW_OPERATIONS * window) +
           EIGEN_OPERATIONS * pow(columns, 2);
}

bool rd_projection_create(rd_projection *p, size_t rows, size_t variables, int columns, int window,
                          rd_pool *pool) {
    const size_t length = rows + variables;
    *p = (rd_projection){.rows = rows,
                         .variables = variables,
                         .kept = rd_matrix_new(pool, length, columns),
                         .open = rd_matrix_new(pool, length, columns),
                         .low = rd_matrix_new(pool, (size_t)columns, columns),
                         .gap = rd_matrix_new(pool, (size_t)columns, columns),
                         .vector = RD_NEW(pool, double, length),
                         .kept_window.vectors = rd_matrix_new(pool, length, window),
                         .absorbed_window.vectors = rd_matrix_new(pool, length, window),
                         .factor = rd_matrix_new(pool, (size_t)columns, columns),
                         .ratio = rd_matrix_new(pool, (size_t)columns, columns),
                         .block = rd_matrix_new(pool, rows, columns),
                         .overlaps = RD_NEW(pool, double, columns + window)};
    return !pool->failed;
}

static size_t bytes_of(rd_matrix matrix) {
    return sizeof(double) * matrix.rows * (size_t)matrix.columns;
}

void rd_projection_start(rd_projection *p, rd_matrix g, bool builds_on_kept) {
    p->waiting = builds_on_kept ? g.columns : 0;
    for (int j = 0; j < p->waiting; j++)
        memcpy(rd_column(p->block, j), rd_column(p->kept, j), sizeof(double) * p->rows);
    memset(p->kept.entries, 0, bytes_of(p->kept));
    memset(p->open.entries, 0, bytes_of(p->open));
    memset(p->low.entries, 0, bytes_of(p->low));
    for (int j = 0; j < g.columns; j++)
        memcpy(rd_column(p->open, j), rd_column(g, j), sizeof(double) * p->rows);
    rd_set_gram(rd_whole(g), rd_whole(p->gap));
    p->kept_window.count = 0;
    p->absorbed_window.count = 0;
}

/* With low + ridge = Rᵀ R, the directions are R⁻¹ times the eigenvectors of R⁻ᵀ gap R⁻¹. */
double rd_projection_aim(rd_projection *p, const double *ridge, double closed) {
    p->waiting = 0;
    const int n = p->low.columns;
    const rd_view r = rd_whole(p->factor);
    memcpy(p->factor.entries, p->low.entries, bytes_of(p->low));
    memcpy(p->ratio.entries, p->gap.entries, bytes_of(p->gap));
    for (int j = 0; j < n; j++)
        rd_column(p->factor, j)[j] += ridge[j];
    if (!rd_cholesky(r))
        return NAN;
    rd_solve_triangular(rd_transposed(r), rd_whole(p->ratio));
    rd_transpose(p->ratio);
    rd_solve_triangular(rd_transposed(r), rd_whole(p->ratio));
    if (!rd_eigen(rd_whole(p->ratio), p->overlaps))
        return NAN;
    while (p->waiting < n && p->overlaps[n - 1 - p->waiting] > closed)
        p->waiting++;
    const size_t count = (size_t)p->waiting;
    const rd_view directions = rd_column_range(rd_whole(p->ratio), (size_t)n - count, count);
    rd_solve_triangular(r, directions);
    rd_set_product(rd_row_range(rd_whole(p->open), 0, p->rows), directions,
                   rd_column_range(rd_whole(p->block), 0, count));
    return p->overlaps[n - 1];
}

/* Gives the first `count` entries of the vector length 1, unless they are 0. Returns what it was.
 */
static double normalise(double *vector, size_t count) {
    const double length = sqrt(rd_dot(count, vector, vector));
    if (length > 0)
        rd_divide(count, vector, length);
    return length;
}

void rd_projection_propose(rd_projection *p) {
    assert(p->waiting > 0);
    memcpy(p->vector, rd_column(p->block, --p->waiting), sizeof(double) * p->rows);
    normalise(p->vector, p->rows);
}

/* Makes the vector orthogonal to those in the window and of length 1, and remembers it. False, with
 * a vector of zeros, if it held nothing new. */
static bool add_to_window(rd_projection *p, rd_window *window) {
    const size_t length = length_of(p);
    const int room = window->vectors.columns;
    const size_t held = (size_t)(window->count < room ? window->count : room);
    const rd_view earlier = rd_column_range(rd_whole(window->vectors), 0, held);
    const rd_view vector = rd_vector(p->vector, length);
    normalise(p->vector, length);
    rd_set_product(rd_transposed(earlier), vector, rd_vector(p->overlaps, held));
    rd_add_product(-1, earlier, rd_vector(p->overlaps, held), vector);
    if (!(normalise(p->vector, length) > least_remainder)) {
        memset(p->vector, 0, sizeof(double) * length);
        return false;
    }
    const int lasting = room / 2;
    int place = window->count++;
    if (place >= room)
        place = lasting + (place - lasting) % (room - lasting);
    memcpy(rd_column(window->vectors, place), p->vector, sizeof(double) * length);
    return true;
}

/* Takes the part along the vector out of `open`. Returns its coefficients. */
static rd_view settle(rd_projection *p) {
    const rd_view vector = rd_vector(p->vector, length_of(p));
    const rd_view part = rd_vector(p->overlaps, (size_t)p->open.columns);
    rd_set_product(rd_transposed(rd_whole(p->open)), vector, part);
    for (int j = 0; j < p->open.columns; j++)
        rd_add_multiple(length_of(p), -p->overlaps[j], p->vector, rd_column(p->open, j));
    rd_add_product(-1, part, rd_transposed(part), rd_whole(p->gap));
    return part;
}

void rd_projection_take_kept(rd_projection *p) {
    if (add_to_window(p, &p->kept_window)) {
        const rd_view part = settle(p);
        for (int j = 0; j < p->kept.columns; j++)
            rd_add_multiple(length_of(p), p->overlaps[j], p->vector, rd_column(p->kept, j));
        rd_add_product(1, part, rd_transposed(part), rd_whole(p->low));
    }
    normalise(p->vector + p->rows, p->variables);
}

void rd_projection_take_absorbed(rd_projection *p) {
    rd_scale(p->variables, -1, p->vector + p->rows);
    if (add_to_window(p, &p->absorbed_window))
        settle(p);
}

/* With the lower rows of `kept` as U S Vᵀ, that is S Vᵀ. */
static rd_status condense_prior(const rd_projection *p, rd_matrix *prior,
                                const rd_algebra *algebra) {
    const rd_matrix lower = {p->variables, p->kept.columns, p->open.entries};
    for (int j = 0; j < lower.columns; j++)
        memcpy(rd_column(lower, j), rd_column(p->kept, j) + p->rows, sizeof(double) * lower.rows);
    rd_singular singular;
    const rd_status status = rd_find_singular(lower, &singular, algebra);
    if (status)
        return status;
    for (int k = 0; k < lower.columns; k++)
        rd_scale(singular.vectors.rows, singular.values[k], rd_column(singular.vectors, k));
    rd_transpose(singular.vectors);
    *prior = singular.vectors;
    return RD_OK;
}

/* A = Q Qᵀ [G; 0], for an orthonormal basis Q of the columns of `kept`. */
rd_status rd_projection_finish(rd_projection *p, rd_matrix g, rd_matrix *prior,
                               const rd_algebra *algebra) {
    const rd_matrix basis = p->open;
    memcpy(basis.entries, p->kept.entries, bytes_of(basis));
    for (int j = 0; j < basis.columns; j++)
        normalise(rd_column(basis, j), basis.rows);
    rd_singular singular;
    rd_status status = rd_find_singular(basis, &singular, algebra);
    if (!status)
        status = rd_multiply_by(basis, singular.vectors, algebra);
    if (status)
        return status;
    size_t rank = 0;
    while ((int)rank < basis.columns && singular.values[rank] > least_remainder)
        normalise(rd_column(basis, (int)rank++), basis.rows);
    const rd_view q = rd_column_range(rd_whole(basis), 0, rank);
    const rd_view parts = rd_row_range(rd_whole(p->ratio), 0, rank);
    rd_set_product(rd_transposed(rd_row_range(q, 0, p->rows)), rd_whole(g), parts);
    rd_set_product(q, parts, rd_whole(p->kept));
    return condense_prior(p, prior, algebra);
}
