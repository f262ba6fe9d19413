/* Let ρ be the whitened residuals, A their derivative by the unknown numbers θ, B that by the
 * inferred images z, and P the projector onto the range of B. The numbers are to solve
 *
 *     Aᵀ (1 − P) ρ = 0,
 *
 * with all three taken at the smooth estimate of z. This is the conditional score (Lindsay,
 * Biometrika 69, 1982; Stefanski and Carroll, Biometrika 74, 1987). (1 − P) ρ has no error of z in
 * it to first order, and is independent of any estimate of z. So the equation holds on average at
 * the true θ whatever the prior, and needs no log-determinant. The prior keeps the noise of z out
 * of A, where it would pass for information.
 *
 * P is needed only on ρ and on the columns of A. So a fit minimises |(1 − U Uᵀ) ρ(θ)|², where U is
 * a basis of P ρ and P A. At the values where U was made, that has this very gradient, and the
 * information Aᵀ (1 − P) A. */
#include "runtime/imaging/projection.h"

#include <math.h>
#include <string.h>

#include "runtime/base/blas.h"
#include "runtime/base/random.h"

/* How much of the sum of squares a solve may leave: for each pixel, of the residuals and of a draw
 * of noise; and of a column, as a part of what is left of it. The errors of two solves enter the
 * estimate only as a product. */
static const double residual_tolerance = 3e-3;
static const double draw_tolerance = 2e-2;
static const double column_tolerance = 5e-3;
/* A vector that the earlier ones leave less of than this part of its square adds nothing. */
static const double least_new_part = 1e-14;
/* The noise of a reference is learnt if the fit leaves this part of it in its own residuals. It
 * moves by at most a factor in each round, and stays above a part of the camera's. */
static const double least_redundancy = 0.1;
static const double largest_factor = 10;
static const double least_noise_factor = 1e-3;

/* Vectors, one after another, each with a companion that every operation on it is repeated on. */
typedef struct {
    size_t rows, companion_rows;
    double *vectors, *companions;
} vector_set;

/* Makes one orthonormal to those before it, or 0. */
static void orthonormalise(vector_set set, size_t index) {
    double *own = set.vectors + index * set.rows;
    double *companion = set.companions + index * set.companion_rows;
    const double whole = rd_dot(set.rows, own, own);
    for (size_t k = 0; k < 2 * index; k++) {
        const double *other = set.vectors + k % index * set.rows;
        const double overlap = rd_dot(set.rows, other, own);
        rd_add_multiple(set.rows, -overlap, other, own);
        rd_add_multiple(set.companion_rows, -overlap,
                        set.companions + k % index * set.companion_rows, companion);
    }
    const double left = rd_dot(set.rows, own, own);
    const double factor = left > least_new_part * whole ? 1 / sqrt(left) : 0;
    rd_scale(set.rows, factor, own);
    rd_scale(set.companion_rows, factor, companion);
}

/* Takes the projection out of `target`, and adds it to the basis. */
static rd_status project(const rd_specimen *self, rd_image_solver *solver,
                         rd_image_tolerance tolerance, size_t index, double *target, double *change,
                         rd_error *error) {
    const vector_set basis = {self->weighting.count, self->weighting.added_count,
                              self->weighting.basis, self->basis_images};
    double *column = basis.vectors + index * basis.rows;
    memcpy(column, target, sizeof *column * basis.rows);
    rd_status status = RD_OK;
    if (rd_dot(basis.rows, target, target) > 0)
        status = rd_solve_for_images(solver, tolerance, target, change, error);
    rd_add_multiple(basis.rows, -1, target, column);
    memcpy(basis.companions + index * basis.companion_rows, change,
           sizeof *change * basis.companion_rows);
    orthonormalise(basis, index);
    return status;
}

static rd_status project_residuals(const rd_specimen *self, rd_image_solver *solver,
                                   double *residuals, rd_error *error) {
    const size_t slots = (size_t)self->slots;
    const rd_image_tolerance tolerance = {.amount = residual_tolerance * self->grid->cell_count};
    for (int l = 0; l < self->latent_count; l++)
        for (size_t slot = 0; slot < slots; slot++) {
            double *own = &self->free_images[l * slots + slot];
            *own -= self->latents[l].image[slot];
            if (!isfinite(*own))
                *own = 0;
        }
    const rd_status status =
        project(self, solver, tolerance, 0, residuals, self->free_images, error);
    for (int l = 0; l < self->latent_count; l++)
        rd_add_multiple(slots, 1, self->latents[l].image, self->free_images + l * slots);
    return status;
}

/* ---- The noise of the estimates ---- */

/* Whitened noise, in the residuals that have any. */
static void draw_noise(const rd_weighting *weighting, double *rows) {
    uint64_t state = 1;
    for (const rd_stretch *s = weighting->stretches;
         s < weighting->stretches + weighting->stretch_count; s++)
        for (size_t i = 0; i < (size_t)s->frames * (size_t)s->count; i++) {
            const double value = sqrt(3) * (2 * rd_random_uniform(&state) - 1);
            const bool has_noise = s->scale[i] != 0 && !(s->overlap && s->overlap[i] != 0);
            rows[s->first + i] = has_noise ? value : 0;
        }
}

static double squares_in(const rd_stretch *stretch, const double *rows) {
    return rd_dot((size_t)stretch->frames * (size_t)stretch->count, rows + stretch->first,
                  rows + stretch->first);
}

/* The fit leaves the part f of the assumed noise in a reference's residuals, as the draw shows. If
 * its variance is really g times the assumed, they are 1 + f (g − 1) times as large as the draw's.
 */
static void learn_latent_noise(const rd_latent *latent, const double *residuals,
                               const double *draw) {
    double count = 0;
    for (int slot = 0; slot < latent->stretch->count; slot++)
        count += latent->stretch->scale[slot] != 0;
    const double left = squares_in(latent->stretch, draw) / count;
    if (latent->frame >= 0 || !(left > least_redundancy))
        return;
    const rd_stretch *movie = latent->camera->stretch;
    /* Where the camera's noise is overstated, so is this. But doubt about a shift is the movie's
     * own. */
    const double usual =
        latent->camera->is_shifted ? 1 : squares_in(movie, residuals) / squares_in(movie, draw);
    const double ratio = squares_in(latent->stretch, residuals) / (left * count) / fmin(usual, 1);
    const double factor = fmin(fmax(1 + (ratio - 1) / left, 1 / largest_factor), largest_factor);
    *latent->noise_factor = fmax(*latent->noise_factor * factor, least_noise_factor);
}

static rd_status learn_noise(const rd_specimen *self, rd_image_solver *solver,
                             const double *residuals, rd_pool *pool, rd_error *error) {
    double *draw = RD_NEW(pool, double, self->weighting.count);
    if (!draw)
        return rd_out_of_memory(error);
    draw_noise(&self->weighting, draw);
    const rd_image_tolerance tolerance = {.amount = draw_tolerance * self->grid->cell_count};
    const rd_status status = rd_solve_for_images(solver, tolerance, draw, self->noise_draw, error);
    for (int l = 0; l < self->latent_count && !status; l++)
        learn_latent_noise(&self->latents[l], residuals, draw);
    return status;
}

/* ---- The whole ---- */

/* The columns are made orthonormal first, so that a combination which the data hardly determine is
 * solved for as well as any other. */
static rd_status find_columns(rd_linearisation *linear, double *columns, rd_error *error) {
    const rd_specimen *self = linear->specimen;
    const size_t rows = self->weighting.count;
    for (int j = 0; j < self->column_count; j++) {
        if (rd_change_by_value(linear, self->columns[j], columns + j * rows, error))
            return error->status;
        rd_whiten(&self->weighting, linear->threads, columns + j * rows);
        orthonormalise((vector_set){rows, 0, columns, columns}, (size_t)j);
    }
    return RD_OK;
}

rd_status rd_project_specimen(rd_linearisation *linear, bool learns_noise, double *residuals,
                              double *columns, rd_error *error) {
    const rd_specimen *self = linear->specimen;
    const rd_weighting *weighting = &self->weighting;
    const size_t rows = weighting->count, size = weighting->added_count;
    memcpy(residuals, linear->residuals, sizeof *residuals * (rows - size));
    memcpy(residuals + rows - size, weighting->added, sizeof *residuals * size);
    rd_whiten(weighting, linear->threads, residuals);
    rd_status status = find_columns(linear, columns, error);
    if (status || self->latent_count == 0)
        return status;

    rd_pool pool = {0};
    rd_image_solver *solver = NULL;
    status = rd_image_solver_create(linear, &pool, &solver, error);
    if (!status)
        status = project_residuals(self, solver, residuals, error);
    const rd_image_tolerance tolerance = {least_new_part, column_tolerance};
    for (size_t j = 0; j < (size_t)self->column_count && !status; j++)
        status = project(self, solver, tolerance, 1 + j, columns + j * rows,
                         self->responses + j * size, error);
    for (int j = 0; j < self->column_count; j++)
        orthonormalise((vector_set){rows, 0, columns, columns}, (size_t)j);
    if (!status && learns_noise)
        status = learn_noise(self, solver, residuals, &pool, error);
    rd_pool_free(&pool);
    return status;
}

void rd_refit_free_images(const rd_specimen *specimen, double *residuals) {
    const rd_weighting *weighting = &specimen->weighting;
    const size_t rows = weighting->count, size = weighting->added_count;
    memcpy(residuals + rows - size, weighting->added, sizeof *residuals * size);
    rd_whiten(weighting, 1, residuals);
    for (int l = 0; l < specimen->latent_count; l++)
        memcpy(specimen->free_images + (size_t)l * (size_t)specimen->slots,
               specimen->latents[l].image, sizeof(double) * (size_t)specimen->slots);
    for (size_t k = 0; k < (size_t)weighting->basis_count; k++)
        rd_add_multiple(size, rd_dot(rows, weighting->basis + k * rows, residuals),
                        specimen->basis_images + k * size, specimen->free_images);
}
