/* The pseudoinverse A⁺ of a Jacobian whose columns are scaled to length 1. Row j of it tells how
 * a change in each residual would move unknown j. It is kept in two parts,
 *
 *     A⁺ = diag(Lₑ⁺) + F Hᵀ,
 *
 * the first for what each experiment's own unknowns do alone, and the second for what comes through
 * the shared ones. F and H have a column for each shared unknown. */
#ifndef RD_PSEUDOINVERSE_H
#define RD_PSEUDOINVERSE_H

#include "runtime/infer/jacobian.h"
#include "runtime/stats/matrix.h"

/* Lₑ = U S Vᵀ, in the directions that the data see. */
typedef struct {
    int rank;
    rd_matrix u, v;
    double *s;
} rd_own_inverse;

typedef struct {
    const rd_jacobian *jacobian;
    double *scale;       /* per column: its length before the scaling, or 1 if that was 0 */
    double floor;        /* singular values up to this count as 0 */
    rd_own_inverse *own; /* per block */
    rd_matrix f, h;
    int shared_rank; /* the first columns of F and H are for directions that the data see */
    rd_matrix gram;  /* Hᵀ H */
    rd_matrix d;     /* A⁺ A⁺ᵀ = diag(Lₑ⁺ Lₑ⁺ᵀ) + F Dᵀ + D Fᵀ */
    double *scratch; /* per column. The functions below write in it, so one thread at a time */
} rd_pseudoinverse;

/* Overwrites the Jacobian's entries, and borrows them. `relative_error` is that of the entries. */
rd_status rd_invert_jacobian(rd_pseudoinverse *inverse, const rd_jacobian *jacobian,
                             double relative_error, const rd_algebra *algebra);

/* The sum of the diagonal of A A⁺ over some rows of one block, counted in the whole matrix. */
double rd_leverage(const rd_pseudoinverse *inverse, int block, size_t first, size_t count);

/* x = A⁺ r */
void rd_apply_inverse(const rd_pseudoinverse *inverse, const double *r, double *x);

/* Σ weight·unknown over a few columns. As a vector, g. */
typedef struct {
    int count;
    const int *columns;
    const double *weights;
} rd_column_sum;

/* The block whose own column a term is, or RD_SHARED_COLUMN if none or if an earlier term has it.
 */
int rd_new_owner(const rd_pseudoinverse *inverse, rd_column_sum sum, int term);

/* The influence of the residuals on a sum is A⁺ᵀ g = H f + its own part. The first gives f = Fᵀ g,
 * and the second adds the own part to an array over all the residuals. */
void rd_find_shared_part(const rd_pseudoinverse *inverse, rd_column_sum sum, double *f);
void rd_add_own_influence(const rd_pseudoinverse *inverse, rd_column_sum sum, double *influence);

/* The squared length of g's part in the directions that the data do not see. */
double rd_unseen_part(const rd_pseudoinverse *inverse, rd_column_sum sum);

/* An entry of A⁺ A⁺ᵀ: the covariance, in the directions that the data see, for noise of 1. */
double rd_seen(const rd_pseudoinverse *inverse, int a, int b);
/* An entry of the projector onto the other directions. */
double rd_unseen(const rd_pseudoinverse *inverse, int a, int b);

/* The part of each one's entry (j, j) that comes through the shared unknowns. */
double rd_seen_in_common(const rd_pseudoinverse *inverse, int j);
double rd_unseen_in_common(const rd_pseudoinverse *inverse, int j);

#endif
