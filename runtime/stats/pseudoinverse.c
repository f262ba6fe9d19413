/* Block elimination for least squares (Golub and Plemmons's block-angular form), with singular
 * values in the place of triangles so that the rank shows. With A = [diag(Lₑ) G]:
 *
 *  1. Each Lₑ = U S Vᵀ. Its singular values up to the floor count as 0.
 *  2. When the shared unknowns move by y, the own ones can make up for part of the effect by moving
 *     by −Lₑ⁺ Gₑ y. These joint moves span a space with an orthonormal basis Z, and A Z is the
 * effect that remains.
 *  3. Z is turned until the columns of A Z are orthogonal, with lengths σ. Those up to the floor
 *     mark the directions Z₀ that the data do not see. The rest are Z₁, with A Z₁ = U₁ diag(σ).
 *  4. diag(Lₑ⁺) + Z₁ diag(1/σ) U₁ᵀ solves the least-squares problem, and taking out its part along
 *     Z₀ gives the shortest solution. So F = [Z₁ diag(1/σ), −Z₀] and H = [U₁, diag(Lₑ⁺)ᵀ Z₀].
 *
 * The smallest of the S and σ is within a factor of 2 of A's smallest singular value. */
#include "runtime/stats/pseudoinverse.h"

#include <math.h>
#include <string.h>

#include "runtime/base/blas.h"

static double *block_column(const rd_jacobian_block *block, int j) {
    return block->entries + (size_t)j * block->rows;
}

static rd_status measure_columns(rd_pseudoinverse *self, rd_error *error) {
    const rd_jacobian *a = self->jacobian;
    for (const rd_jacobian_block *block = a->blocks; block < a->blocks + a->block_count; block++)
        for (int j = 0; j < block->count; j++)
            self->scale[block->columns[j]] +=
                rd_dot(block->rows, block_column(block, j), block_column(block, j));
    for (int j = 0; j < a->column_count; j++) {
        if (!isfinite(self->scale[j]))
            return rd_fail(error, RD_NUMERICAL, "a derivative is not finite");
        self->scale[j] = self->scale[j] > 0 ? sqrt(self->scale[j]) : 1;
    }
    return RD_OK;
}

/* Leaves G in H. */
static void scale_columns(rd_pseudoinverse *self) {
    const rd_jacobian *a = self->jacobian;
    for (const rd_jacobian_block *block = a->blocks; block < a->blocks + a->block_count; block++)
        for (int j = 0; j < block->count; j++) {
            const int column = block->columns[j];
            rd_divide(block->rows, block_column(block, j), self->scale[column]);
            if (j >= block->own_count)
                memcpy(rd_column(self->h, a->place[column]) + block->first_row,
                       block_column(block, j), sizeof(double) * block->rows);
        }
}

static int count_above(const double *values, int count, double floor) {
    int above = 0;
    while (above < count && values[above] > floor)
        above++;
    return above;
}

static double largest(rd_singular singular) {
    return singular.vectors.columns > 0 ? singular.values[0] : 0;
}

/* Finds each S and V. The floor is relative to a bound on A's norm that is at most √2 too high. */
static rd_status find_floor(rd_pseudoinverse *self, double relative_error,
                            const rd_algebra *algebra) {
    rd_singular singular;
    double own_norm = 0;
    for (int e = 0; e < self->jacobian->block_count; e++) {
        const rd_jacobian_block *block = &self->jacobian->blocks[e];
        const rd_matrix own = {block->rows, block->own_count, block->entries};
        const rd_status status = rd_find_singular(own, &singular, algebra);
        if (status)
            return status;
        self->own[e] = (rd_own_inverse){.u = own, .v = singular.vectors, .s = singular.values};
        own_norm = fmax(own_norm, largest(singular));
    }
    const rd_status status = rd_find_singular(self->h, &singular, algebra);
    if (!status)
        self->floor = relative_error * hypot(own_norm, largest(singular));
    return status;
}

/* Turns Lₑ into U. */
static rd_status find_left_vectors(rd_own_inverse *own, double floor, const rd_algebra *algebra) {
    own->rank = count_above(own->s, own->v.columns, floor);
    const rd_status status = rd_multiply_by(own->u, own->v, algebra);
    for (int k = 0; k < own->rank; k++)
        rd_divide(own->u.rows, rd_column(own->u, k), own->s[k]);
    return status;
}

/* The columns of U that count. */
static rd_view left_vectors(const rd_own_inverse *own) {
    return rd_column_range(rd_whole(own->u), 0, (size_t)own->rank);
}

/* Adds factor·V S⁻¹ c to a vector over all the unknowns, where c has an entry for each column of U
 * that counts. */
static void add_own_move(const rd_pseudoinverse *self, int e, double factor, const double *c,
                         double *vector) {
    const rd_jacobian_block *block = &self->jacobian->blocks[e];
    const rd_own_inverse *own = &self->own[e];
    for (int k = 0; k < own->rank; k++)
        for (int j = 0; j < block->own_count; j++)
            vector[block->columns[j]] += factor * c[k] / own->s[k] * rd_column(own->v, k)[j];
}

/* Takes from Gₑ what the block's own unknowns can make up for, and puts their moves in F. A second
 * pass takes what rounding left in the first. */
static void eliminate_own(rd_pseudoinverse *self, int e) {
    const rd_jacobian_block *block = &self->jacobian->blocks[e];
    const rd_view u = left_vectors(&self->own[e]);
    const rd_view overlaps = rd_vector(self->scratch, u.columns);
    for (int j = block->own_count; j < block->count; j++) {
        const int shared = self->jacobian->place[block->columns[j]];
        const rd_view effect =
            rd_vector(rd_column(self->h, shared) + block->first_row, block->rows);
        for (int pass = 0; pass < 2; pass++) {
            rd_set_product(rd_transposed(u), effect, overlaps);
            rd_add_product(-1, u, overlaps, effect);
            add_own_move(self, e, -1, overlaps.entries, rd_column(self->f, shared));
        }
    }
}

/* Turns F and H alike, until the columns of `guide`, which is one of them, are orthogonal. Gives
 * the lengths of those. */
static rd_status turn(rd_pseudoinverse *self, rd_matrix guide, const double **lengths,
                      const rd_algebra *algebra) {
    rd_singular singular;
    rd_status status = rd_find_singular(guide, &singular, algebra);
    if (!status)
        status = rd_multiply_by(self->f, singular.vectors, algebra);
    if (!status)
        status = rd_multiply_by(self->h, singular.vectors, algebra);
    *lengths = singular.values;
    return status;
}

static void divide_both(rd_pseudoinverse *self, int column, double divisor) {
    rd_divide(self->f.rows, rd_column(self->f, column), divisor);
    rd_divide(self->h.rows, rd_column(self->h, column), divisor);
}

/* From a column of Z₀ in F, makes those of F and H, and of diag(Lₑ⁺) H in D. */
static void take_out_direction(rd_pseudoinverse *self, int column) {
    double *z = rd_column(self->f, column);
    double *h = rd_column(self->h, column);
    memset(h, 0, sizeof *h * self->h.rows);
    double *along = self->scratch; /* S⁻¹ Vᵀ z */
    for (int e = 0; e < self->jacobian->block_count; e++) {
        const rd_jacobian_block *block = &self->jacobian->blocks[e];
        const rd_own_inverse *own = &self->own[e];
        for (int k = 0; k < own->rank; k++) {
            along[k] = 0;
            for (int j = 0; j < block->own_count; j++)
                along[k] += rd_column(own->v, k)[j] * z[block->columns[j]] / own->s[k];
        }
        rd_add_product(1, left_vectors(own), rd_vector(along, (size_t)own->rank),
                       rd_vector(h + block->first_row, block->rows));
        add_own_move(self, e, 1, along, rd_column(self->d, column));
    }
    rd_divide(self->f.rows, z, -1);
}

/* Steps 3 and 4, given the joint moves in F and their effects in H. */
static rd_status invert_shared(rd_pseudoinverse *self, const rd_algebra *algebra) {
    const int count = self->jacobian->shared_count;
    const double *lengths;
    rd_status status = turn(self, self->f, &lengths, algebra);
    if (status)
        return status;
    for (int k = 0; k < count; k++)
        divide_both(self, k, lengths[k]);
    status = turn(self, self->h, &lengths, algebra);
    if (status)
        return status;
    self->shared_rank = count_above(lengths, count, self->floor);
    for (int k = 0; k < self->shared_rank; k++)
        divide_both(self, k, lengths[k]);
    for (int k = self->shared_rank; k < count && !status; k++) {
        take_out_direction(self, k);
        status = rd_algebra_poll(algebra);
    }
    return status;
}

/* D = diag(Lₑ⁺) H + F Hᵀ H / 2. U₁ is orthonormal, and orthogonal to every U. */
static rd_status complete_covariance(rd_pseudoinverse *self, const rd_algebra *algebra) {
    const size_t rank = (size_t)self->shared_rank;
    const size_t nullity = (size_t)self->h.columns - rank;
    const rd_view gram = rd_whole(self->gram);
    const rd_view unseen = rd_column_range(rd_whole(self->h), rank, nullity);
    for (int k = 0; k < self->shared_rank; k++)
        rd_column(self->gram, k)[k] = 1;
    rd_set_gram(unseen, rd_row_range(rd_column_range(gram, rank, nullity), rank, nullity));
    rd_add_product(0.5, rd_whole(self->f), gram, rd_whole(self->d));
    return rd_algebra_poll(algebra);
}

rd_status rd_invert_jacobian(rd_pseudoinverse *inverse, const rd_jacobian *jacobian,
                             double relative_error, const rd_algebra *algebra) {
    rd_pseudoinverse *self = inverse;
    rd_pool *pool = algebra->pool;
    const size_t columns = (size_t)jacobian->column_count;
    const int shared = jacobian->shared_count;
    *self = (rd_pseudoinverse){.jacobian = jacobian,
                               .scale = RD_NEW(pool, double, columns),
                               .own = RD_NEW(pool, rd_own_inverse, jacobian->block_count),
                               .f = rd_matrix_new(pool, columns, shared),
                               .h = rd_matrix_new(pool, jacobian->rows, shared),
                               .gram = rd_matrix_new(pool, (size_t)shared, shared),
                               .d = rd_matrix_new(pool, columns, shared),
                               .scratch = RD_NEW(pool, double, columns)};
    if (pool->failed)
        return rd_out_of_memory(algebra->error);
    rd_status status = measure_columns(self, algebra->error);
    if (status)
        return status;
    scale_columns(self);
    status = find_floor(self, relative_error, algebra);
    for (int e = 0; e < jacobian->block_count && !status; e++) {
        status = find_left_vectors(&self->own[e], self->floor, algebra);
        if (!status)
            eliminate_own(self, e);
    }
    for (int j = 0; j < jacobian->column_count; j++)
        if (jacobian->owner[j] == RD_SHARED_COLUMN)
            rd_column(self->f, jacobian->place[j])[j] = 1;
    if (!status)
        status = invert_shared(self, algebra);
    return status ? status : complete_covariance(self, algebra);
}

double rd_leverage(const rd_pseudoinverse *inverse, int block, size_t first, size_t count) {
    const rd_own_inverse *own = &inverse->own[block];
    const size_t within = first - inverse->jacobian->blocks[block].first_row;
    double sum = 0;
    for (int k = 0; k < own->rank; k++)
        sum += rd_dot(count, rd_column(own->u, k) + within, rd_column(own->u, k) + within);
    for (int k = 0; k < inverse->shared_rank; k++)
        sum += rd_dot(count, rd_column(inverse->h, k) + first, rd_column(inverse->h, k) + first);
    return sum;
}

void rd_apply_inverse(const rd_pseudoinverse *inverse, const double *r, double *x) {
    const rd_jacobian *a = inverse->jacobian;
    const rd_view overlaps = rd_vector(inverse->scratch, (size_t)inverse->h.columns);
    rd_set_product(rd_transposed(rd_whole(inverse->h)), rd_vector(r, a->rows), overlaps);
    rd_set_product(rd_whole(inverse->f), overlaps, rd_vector(x, inverse->f.rows));
    for (int e = 0; e < a->block_count; e++) {
        const rd_view u = left_vectors(&inverse->own[e]);
        rd_set_product(rd_transposed(u), rd_vector(r + a->blocks[e].first_row, u.rows),
                       rd_vector(inverse->scratch, u.columns));
        add_own_move(inverse, e, 1, inverse->scratch, x);
    }
}

void rd_find_shared_part(const rd_pseudoinverse *inverse, rd_column_sum sum, double *f) {
    for (int k = 0; k < inverse->f.columns; k++) {
        f[k] = 0;
        for (int i = 0; i < sum.count; i++)
            f[k] += sum.weights[i] * rd_column(inverse->f, k)[sum.columns[i]];
    }
}

int rd_new_owner(const rd_pseudoinverse *inverse, rd_column_sum sum, int term) {
    const int *owner = inverse->jacobian->owner;
    for (int i = 0; i < term; i++)
        if (owner[sum.columns[i]] == owner[sum.columns[term]])
            return RD_SHARED_COLUMN;
    return owner[sum.columns[term]];
}

/* The product of g with column k of a block's V. */
static double along_own(const rd_pseudoinverse *self, rd_column_sum sum, int block, int k) {
    const rd_jacobian *a = self->jacobian;
    double product = 0;
    for (int i = 0; i < sum.count; i++)
        if (a->owner[sum.columns[i]] == block)
            product += sum.weights[i] * rd_column(self->own[block].v, k)[a->place[sum.columns[i]]];
    return product;
}

void rd_add_own_influence(const rd_pseudoinverse *inverse, rd_column_sum sum, double *influence) {
    for (int i = 0; i < sum.count; i++) {
        const int e = rd_new_owner(inverse, sum, i);
        if (e == RD_SHARED_COLUMN)
            continue;
        const rd_own_inverse *own = &inverse->own[e];
        double *weights = inverse->scratch; /* S⁻¹ Vᵀ g */
        for (int k = 0; k < own->rank; k++)
            weights[k] = along_own(inverse, sum, e, k) / own->s[k];
        rd_add_product(1, left_vectors(own), rd_vector(weights, (size_t)own->rank),
                       rd_vector(influence + inverse->jacobian->blocks[e].first_row, own->u.rows));
    }
}

double rd_unseen_part(const rd_pseudoinverse *inverse, rd_column_sum sum) {
    double *f = inverse->scratch;
    rd_find_shared_part(inverse, sum, f);
    const size_t nullity = (size_t)(inverse->f.columns - inverse->shared_rank);
    double squares = rd_dot(nullity, f + inverse->shared_rank, f + inverse->shared_rank);
    for (int i = 0; i < sum.count; i++) {
        const int e = rd_new_owner(inverse, sum, i);
        if (e == RD_SHARED_COLUMN)
            continue;
        for (int k = inverse->own[e].rank; k < inverse->own[e].v.columns; k++)
            squares += pow(along_own(inverse, sum, e, k), 2);
    }
    return squares;
}

/* Null unless both columns are the own of one block. */
static const rd_own_inverse *common_block(const rd_pseudoinverse *self, int a, int b) {
    const int *owner = self->jacobian->owner;
    return owner[a] == owner[b] && owner[a] != RD_SHARED_COLUMN ? &self->own[owner[a]] : NULL;
}

static double own_product(const rd_pseudoinverse *self, const rd_own_inverse *own, int k, int a,
                          int b) {
    const double *direction = rd_column(own->v, k);
    return direction[self->jacobian->place[a]] * direction[self->jacobian->place[b]];
}

double rd_seen(const rd_pseudoinverse *inverse, int a, int b) {
    const rd_own_inverse *own = common_block(inverse, a, b);
    double sum = 0;
    for (int k = 0; own && k < own->rank; k++)
        sum += own_product(inverse, own, k, a, b) / (own->s[k] * own->s[k]);
    for (int k = 0; k < inverse->f.columns; k++) {
        const double *f = rd_column(inverse->f, k), *d = rd_column(inverse->d, k);
        sum += f[a] * d[b] + d[a] * f[b];
    }
    return sum;
}

static double shared_unseen(const rd_pseudoinverse *self, int a, int b) {
    double sum = 0;
    for (int k = self->shared_rank; k < self->f.columns; k++)
        sum += rd_column(self->f, k)[a] * rd_column(self->f, k)[b];
    return sum;
}

double rd_unseen(const rd_pseudoinverse *inverse, int a, int b) {
    const rd_own_inverse *own = common_block(inverse, a, b);
    double sum = shared_unseen(inverse, a, b);
    if (own)
        for (int k = own->rank; k < own->v.columns; k++)
            sum += own_product(inverse, own, k, a, b);
    return sum;
}

double rd_seen_in_common(const rd_pseudoinverse *inverse, int j) {
    const rd_view f = rd_row(inverse->f, j);
    const rd_view gram_f = rd_vector(inverse->scratch, (size_t)inverse->f.columns);
    double sum = 0;
    rd_set_product(rd_whole(inverse->gram), f, gram_f);
    rd_set_product(rd_transposed(f), gram_f, rd_vector(&sum, 1));
    return sum;
}

double rd_unseen_in_common(const rd_pseudoinverse *inverse, int j) {
    return shared_unseen(inverse, j, j);
}
