/* Conjugate gradients on the normal equations, each step a tangent and an adjoint run.
 *
 * Fine detail of a start shows in the first frame alone, and coarse detail in all. So BᵀB is nearly
 * a function of scale, with a small block at each scale that couples the images. The preconditioner
 * is that function in the Haar basis of the whitened images. It is measured: a random image goes
 * through B, and what comes out is sorted by scale. */
#include "runtime/imaging/image_solver.h"

#include <math.h>
#include <string.h>

#include "runtime/base/blas.h"
#include "runtime/base/random.h"
#include "runtime/geometry/haar.h"
#include "runtime/imaging/latents.h"

/* A pixel that no residual shows directly, under a blur or where it is missing, is held to the
 * present estimate with this part of a measurement's weight. Any other is held only so that the
 * equations are never singular. */
static const double hold_on_unseen = 0.03;
static const double hold_on_seen = 1e-6;
/* Several times what a solve usually takes. */
enum { MOST_ITERATIONS = 60 };

struct rd_image_solver {
    rd_linearisation *linear;
    const rd_weighting *weighting;
    size_t slots, size; /* of one image, and of all */
    int count;
    rd_haar haar;
    double *noise, *hold; /* per pixel of each image: its standard deviation, and the ridge */
    double *inverses;     /* per level: count × count */
    double *descent, *scaled, *direction, *rows, *mixed;
};

static rd_status apply(const rd_image_solver *self, const double *change, double *rows,
                       rd_error *error) {
    const rd_status status = rd_change_by_images(self->linear, change, rows, error);
    if (!status)
        rd_whiten(self->weighting, self->linear->threads, rows);
    return status;
}

/* ---- The preconditioner ---- */

static void describe_pixels(const rd_image_solver *self) {
    const rd_specimen *specimen = self->linear->specimen;
    for (int l = 0; l < self->count; l++) {
        const rd_latent *latent = &specimen->latents[l];
        /* A precise reference still varies about as much as the movie lets it. */
        const double factor = fmax(1, 1 / *latent->noise_factor);
        for (size_t slot = 0; slot < self->slots; slot++) {
            if (specimen->grid->pixel[slot] < 0 || !isfinite(latent->image[slot]))
                continue;
            const double variance = factor * rd_latent_variance(latent, latent->image[slot]);
            const bool is_seen = latent->stretch->scale[slot] != 0;
            self->noise[l * self->slots + slot] = sqrt(variance);
            self->hold[l * self->slots + slot] =
                (is_seen ? hold_on_seen : hold_on_unseen) / variance;
        }
    }
}

/* From Haar coefficients to an image, which for white ones is like its noise; and the adjoint. */
static void colour(const rd_image_solver *self, size_t latent, double *field) {
    const rd_stretch *stretch = self->linear->specimen->latents[latent].stretch;
    rd_haar_invert(&self->haar, field, 1);
    for (int axis = 2; axis >= 0; axis--)
        rd_unfilter_chain(&stretch->filters->space[axis], stretch->chains[axis], stretch->count,
                          field);
    for (size_t slot = 0; slot < self->slots; slot++)
        field[slot] *= self->noise[latent * self->slots + slot];
}

static void colour_adjoint(const rd_image_solver *self, size_t latent, double *field) {
    const rd_stretch *stretch = self->linear->specimen->latents[latent].stretch;
    for (size_t slot = 0; slot < self->slots; slot++)
        field[slot] *= self->noise[latent * self->slots + slot];
    for (int axis = 0; axis < 3; axis++)
        rd_unfilter_chain_adjoint(&stretch->filters->space[axis], stretch->chains[axis],
                                  stretch->count, field);
    rd_haar_transform(&self->haar, field, 1);
}

/* The response to the same random pattern in each image, as Haar coefficients of every frame. */
static rd_status probe(const rd_image_solver *self, int latent, double *rows, rd_error *error) {
    uint64_t state = 0;
    memset(self->direction, 0, sizeof *rows * self->size);
    double *field = self->direction + latent * self->slots;
    for (size_t slot = 0; slot < self->slots; slot++)
        if (self->haar.level[slot] >= 0)
            field[slot] = rd_random(&state) & 1U ? 1 : -1;
    colour(self, (size_t)latent, field);
    const rd_status status = apply(self, self->direction, rows, error);
    const rd_stretch *stretches = self->weighting->stretches;
    for (const rd_stretch *s = stretches; s < stretches + self->weighting->stretch_count; s++)
        for (int frame = 0; s->filters && !status && frame < s->frames; frame++)
            rd_haar_transform(&self->haar, rows + s->first + frame * self->slots, 1);
    return status;
}

static void add_products(const rd_image_solver *self, const double *a, const double *b,
                         double *sums) {
    const rd_stretch *stretches = self->weighting->stretches;
    const int square = self->count * self->count;
    for (const rd_stretch *s = stretches; s < stretches + self->weighting->stretch_count; s++)
        for (int frame = 0; s->filters && frame < s->frames; frame++) {
            const size_t first = s->first + frame * self->slots;
            for (size_t slot = 0; slot < self->slots; slot++)
                if (self->haar.level[slot] >= 0)
                    sums[self->haar.level[slot] * square] += a[first + slot] * b[first + slot];
        }
}

static bool invert_block(int count, double coefficients, double *block, double *inverse) {
    const size_t n = (size_t)count;
    rd_scale(n * n, 1 / fmax(coefficients, 1), block);
    for (size_t i = 0; i < n; i++) {
        block[i * (n + 1)] += hold_on_unseen;
        inverse[i * (n + 1)] = 1;
    }
    const rd_view r = rd_view_of(block, n, n);
    if (!rd_cholesky(r))
        return false;
    rd_solve_triangular(rd_transposed(r), rd_view_of(inverse, n, n));
    rd_solve_triangular(r, rd_view_of(inverse, n, n));
    return true;
}

static rd_status measure_blocks(const rd_image_solver *self, rd_error *error) {
    const size_t rows = self->weighting->count, square = (size_t)self->count * (size_t)self->count;
    rd_pool pool = {0};
    double *responses = RD_NEW(&pool, double, rows *(size_t)self->count);
    double *blocks = RD_NEW(&pool, double, square *(size_t)self->haar.level_count);
    rd_status status = pool.failed ? rd_out_of_memory(error) : RD_OK;
    for (int a = 0; a < self->count && !status; a++) {
        status = probe(self, a, responses + a * rows, error);
        for (int b = 0; b <= a && !status; b++)
            add_products(self, responses + a * rows, responses + b * rows,
                         blocks + a * self->count + b);
    }
    double coefficients[RD_MOST_HAAR_LEVELS] = {0};
    for (size_t slot = 0; slot < self->slots; slot++)
        if (self->haar.level[slot] >= 0)
            coefficients[self->haar.level[slot]]++;
    for (int level = 0; level < self->haar.level_count && !status; level++)
        if (!invert_block(self->count, coefficients[level], blocks + level * square,
                          self->inverses + level * square))
            status =
                rd_fail(error, RD_NUMERICAL, "the residuals have no finite derivative by an image");
    rd_pool_free(&pool);
    return status;
}

static void precondition(const rd_image_solver *self, const double *in, double *out) {
    const size_t n = (size_t)self->count;
    memcpy(self->mixed, in, sizeof *in * self->size);
    for (size_t l = 0; l < n; l++)
        colour_adjoint(self, l, self->mixed + l * self->slots);
    memset(out, 0, sizeof *out * self->size);
    for (size_t a = 0; a < n; a++) {
        double *field = out + a * self->slots;
        for (size_t b = 0; b < n; b++)
            for (size_t slot = 0; slot < self->slots; slot++)
                if (self->haar.level[slot] >= 0)
                    field[slot] += self->inverses[(self->haar.level[slot] * n + a) * n + b] *
                                   self->mixed[b * self->slots + slot];
        colour(self, a, field);
    }
}

rd_status rd_image_solver_create(rd_linearisation *linear, rd_pool *pool, rd_image_solver **solver,
                                 rd_error *error) {
    const rd_specimen *specimen = linear->specimen;
    rd_image_solver *self = RD_NEW(pool, rd_image_solver, 1);
    if (!self)
        return rd_out_of_memory(error);
    const size_t size = (size_t)specimen->slots * (size_t)specimen->latent_count;
    *self = (rd_image_solver){.linear = linear,
                              .weighting = &specimen->weighting,
                              .slots = (size_t)specimen->slots,
                              .size = size,
                              .count = specimen->latent_count,
                              .noise = RD_NEW(pool, double, size),
                              .hold = RD_NEW(pool, double, size),
                              .descent = RD_NEW(pool, double, size),
                              .scaled = RD_NEW(pool, double, size),
                              .direction = RD_NEW(pool, double, size),
                              .mixed = RD_NEW(pool, double, size),
                              .rows = RD_NEW(pool, double, specimen->weighting.count)};
    self->inverses = RD_NEW(pool, double, RD_MOST_HAAR_LEVELS * self->count * self->count);
    if (pool->failed || !rd_haar_on_grid(&self->haar, specimen->grid, NULL, pool))
        return rd_out_of_memory(error);
    describe_pixels(self);
    *solver = self;
    return measure_blocks(self, error);
}

/* ---- The iteration ---- */

/* Sets the direction of steepest descent and its preconditioned form. Their product is about what
 * the sum of squares can still fall by. */
static rd_status find_descent(const rd_image_solver *self, const double *residuals,
                              const double *change, double *fall, rd_error *error) {
    memcpy(self->rows, residuals, sizeof *residuals * self->weighting->count);
    rd_whiten_adjoint(self->weighting, self->linear->threads, self->rows);
    const rd_status status = rd_adjoint_by_images(self->linear, self->rows, self->descent, error);
    for (size_t i = 0; i < self->size; i++)
        self->descent[i] = self->noise[i] != 0 ? -self->descent[i] - self->hold[i] * change[i] : 0;
    precondition(self, self->descent, self->scaled);
    *fall = rd_dot(self->size, self->descent, self->scaled);
    return status;
}

static rd_status take_step(const rd_image_solver *self, double fall, double *residuals,
                           double *change, rd_error *error) {
    const size_t rows = self->weighting->count;
    const rd_status status = apply(self, self->direction, self->rows, error);
    if (status)
        return status;
    double curvature = rd_dot(rows, self->rows, self->rows);
    for (size_t i = 0; i < self->size; i++)
        curvature += self->hold[i] * self->direction[i] * self->direction[i];
    rd_add_multiple(self->size, fall / curvature, self->direction, change);
    rd_add_multiple(rows, fall / curvature, self->rows, residuals);
    return RD_OK;
}

rd_status rd_solve_for_images(rd_image_solver *solver, rd_image_tolerance tolerance,
                              double *residuals, double *change, rd_error *error) {
    const rd_image_solver *self = solver;
    const size_t rows = self->weighting->count;
    rd_status status = RD_OK;
    if (rd_dot(self->size, change, change) > 0) {
        status = apply(self, change, self->rows, error);
        rd_add_multiple(rows, 1, self->rows, residuals);
    }
    double last_fall = INFINITY;
    for (int iteration = 0; iteration < MOST_ITERATIONS && !status; iteration++) {
        double fall;
        status = find_descent(self, residuals, change, &fall, error);
        if (status || !(fall > 0))
            break;
        rd_scale(self->size, fall / last_fall, self->direction);
        rd_add_multiple(self->size, 1, self->scaled, self->direction);
        last_fall = fall;
        if (fall < fmax(tolerance.amount, tolerance.part * rd_dot(rows, residuals, residuals)))
            break;
        status = take_step(self, fall, residuals, change, error);
    }
    return status;
}
