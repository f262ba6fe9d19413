/* Brackets S = Gᵀ (I + K Kᵀ)⁻¹ G from both sides, by products with K and Kᵀ alone. If G is the
 * Jacobian by the numbers, and K that by the fields in units of their prior, S is the information
 * on the numbers that is left when the fields have made up for all they can.
 *
 * The caller makes the products, so that one run of the model can serve many projections. A step is
 *
 *     rd_projection_propose        p->vector is [u; ·], and the caller makes it [u; Kᵀ u]
 *     rd_projection_take_kept      p->vector is [·; z], and the caller makes it [K z; z]
 *     rd_projection_take_absorbed
 *
 * Vectors are stacked: `rows` entries as the residuals, and then `variables` as the fields. */
#ifndef RD_PROJECTION_H
#define RD_PROJECTION_H

#include "runtime/stats/matrix.h"

/* Some of the orthonormal vectors that were found in one subspace. */
typedef struct {
    rd_matrix vectors;
    int count; /* of all that were found */
} rd_window;

typedef struct {
    size_t rows, variables;
    /* [G; 0] = kept + open + what the fields absorb. So low ≤ S ≤ low + gap. */
    rd_matrix kept, open;
    rd_matrix low, gap;
    double *vector;  /* stacked: the one in hand */
    rd_matrix block; /* of `rows` rows: the first `waiting` columns are still to be proposed */
    int waiting;
    rd_window kept_window, absorbed_window;
    rd_matrix factor, ratio; /* scratch */
    double *overlaps;
} rd_projection;

/* The doubles that rd_projection_create takes, and the operations in a step. */
double rd_projection_size(size_t length, int columns, int window);
double rd_projection_operations(size_t length, int columns, int window);

/* It remembers `window` vectors of each subspace, which had best be 4 times the columns or more.
 * False when out of memory. */
bool rd_projection_create(rd_projection *p, size_t rows, size_t variables, int columns, int window,
                          rd_pool *pool);

/* Starts on a G of `rows` rows. To start again on the same G, perhaps with another K, and first
 * propose what has been kept, set `builds_on_kept`. */
void rd_projection_start(rd_projection *p, rd_matrix g, bool builds_on_kept);

/* Returns the largest ratio of aᵀ gap a to aᵀ (low + diag(ridge)) a, or NaN if the algebra fails.
 * The next block has a vector for each direction a in which that exceeds `closed`. The ridge must
 * be positive. */
double rd_projection_aim(rd_projection *p, const double *ridge, double closed);

/* Some vector of the block must be waiting. */
void rd_projection_propose(rd_projection *p);
void rd_projection_take_kept(rd_projection *p);
void rd_projection_take_absorbed(rd_projection *p);

/* Replaces `kept` by a stacked Jacobian A with low ≤ Aᵀ A ≤ S. Estimates from it, which read only
 * its upper rows of the data, have exactly the variance (Aᵀ A)⁻¹. `prior` becomes a square matrix
 * with the Gram matrix of its lower rows. */
rd_status rd_projection_finish(rd_projection *p, rd_matrix g, rd_matrix *prior,
                               const rd_algebra *algebra);

#endif
