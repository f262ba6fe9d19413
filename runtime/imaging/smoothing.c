#include "runtime/imaging/smoothing.h"

#include <math.h>
#include <string.h>

#include "runtime/base/blas.h"
#include "runtime/base/random.h"
#include "runtime/geometry/denoise.h"
#include "runtime/imaging/latents.h"
#include "runtime/imaging/rough_noise.h"
#include "runtime/problem/expression.h"

/* An initial value is seldom far from linear in its image. */
enum { NEWTON_STEPS = 3 };
/* In standard deviations of its noise: how far a pixel may be moved off a floor. */
static const double longest_lift = 2;
enum { BISECTIONS = 10 };

/* An image to smooth, and a draw of its noise. */
typedef struct {
    double *image, *noise;
} sample;

/* The free estimate of the value that a latent is smoothed through, to first order. */
static void sample_through(const rd_specimen *self, const rd_expr *expr, const rd_scope *scope,
                           sample out, double *slope) {
    rd_expr_values(expr, scope, out.image);
    for (int l = 0; l < self->latent_count; l++) {
        const rd_latent *latent = &self->latents[l];
        const int operand = rd_operand_of(self->experiment, expr, latent->series);
        if (operand < 0)
            continue;
        rd_expr_partial(expr, scope, operand, slope);
        const size_t first = (size_t)l * (size_t)self->slots;
        for (int slot = 0; slot < self->slots; slot++) {
            out.image[slot] +=
                slope[slot] * (self->free_images[first + slot] - latent->image[slot]);
            out.noise[slot] += slope[slot] * self->noise_draw[first + slot];
        }
    }
}

/* A missing pixel stays missing, and meanwhile stands at the mean. */
static bool denoise(const rd_specimen *self, sample s, double *scratch) {
    const double mean = rd_measure_roughness(self->grid, s.image).mean;
    for (int slot = 0; slot < self->slots; slot++) {
        const bool is_inside = self->grid->pixel[slot] >= 0;
        const bool is_there = is_inside && isfinite(s.image[slot] + s.noise[slot]);
        scratch[slot] = is_there ? s.image[slot] : is_inside * mean;
        if (!is_there)
            s.noise[slot] = 0;
    }
    const bool ok = rd_denoise(self->grid, scratch, s.noise);
    for (int slot = 0; slot < self->slots; slot++)
        if (self->grid->pixel[slot] >= 0 && isfinite(s.image[slot]))
            s.image[slot] = scratch[slot];
    return ok;
}

/* Moves the image until the value that it is smoothed through is as wanted. Where that value does
 * not respond, as in `max(image, 0)`, the image stays; where it fails, the step is taken back. */
static void solve_through(const rd_specimen *self, const rd_latent *latent, const rd_scope *scope,
                          const double *wanted, double *const work[3]) {
    double *value = work[0], *slope = work[1], *before = work[2];
    rd_expr_values(latent->through, scope, value);
    for (int step = 0; step < NEWTON_STEPS; step++) {
        rd_expr_partial(latent->through, scope, latent->through_operand, slope);
        memcpy(before, latent->image, sizeof *before * (size_t)self->slots);
        for (int slot = 0; slot < self->slots; slot++) {
            const double change = (wanted[slot] - value[slot]) / slope[slot];
            if (self->grid->pixel[slot] >= 0 && isfinite(change))
                latent->image[slot] += change;
        }
        rd_expr_values(latent->through, scope, value);
        for (int slot = 0; slot < self->slots; slot++)
            if (!isfinite(value[slot]))
                latent->image[slot] = before[slot];
    }
}

/* Marks with 1 the cells in which the value is positive, and responds to the image. */
static void find_live_cells(const rd_expr *expr, int operand, const rd_scope *scope,
                            double *is_live, double *slope) {
    rd_expr_values(expr, scope, is_live);
    rd_expr_partial(expr, scope, operand, slope);
    for (int slot = 0; slot < scope->count; slot++)
        is_live[slot] = is_live[slot] > 0 && fabs(slope[slot]) > 0;
}

/* Where a start is really 0, as around an activated spot, its estimate is below 0 in half the
 * pixels. There it would be raised to 0 and have no derivative, so the fit could not allow for its
 * error. So such a pixel is moved just off the floor, towards those that are not on it. */
static void lift(const rd_specimen *self, const rd_latent *latent, const rd_expr *expr,
                 const rd_scope *scope, double *const work[3]) {
    const int operand = rd_operand_of(self->experiment, expr, latent->series);
    if (operand < 0)
        return;
    double *is_live = work[0], *slope = work[1], *step = work[2], *image = latent->image;
    find_live_cells(expr, operand, scope, is_live, slope);
    double sums[2] = {0}, counts[2] = {0};
    for (int slot = 0; slot < self->slots; slot++)
        if (self->grid->pixel[slot] >= 0 && isfinite(image[slot])) {
            sums[is_live[slot] != 0] += image[slot];
            counts[is_live[slot] != 0]++;
        }
    if (counts[0] == 0 || counts[1] == 0)
        return;
    const double reach =
        copysign(longest_lift * latent->camera->rough_noise * sqrt(*latent->noise_factor),
                 sums[1] / counts[1] - sums[0] / counts[0]);
    for (int slot = 0; slot < self->slots; slot++)
        step[slot] = self->grid->pixel[slot] >= 0 && is_live[slot] == 0 ? reach : 0;
    /* The first trial is of the whole reach. Later ones go back as far as the cell stays live. */
    for (int trial = 0; trial <= BISECTIONS; trial++) {
        rd_add_multiple((size_t)self->slots, 1, step, image);
        find_live_cells(expr, operand, scope, is_live, slope);
        for (int slot = 0; slot < self->slots; slot++) {
            if (is_live[slot] == 0)
                image[slot] -= step[slot];
            step[slot] *= trial > 0 ? 0.5 : -0.5 * is_live[slot];
        }
    }
}

bool rd_smooth_latents(rd_specimen *specimen, const double *values) {
    const rd_specimen *self = specimen;
    const size_t slots = (size_t)self->slots;
    const rd_scope scope = rd_start_scope(self->experiment, values);
    rd_pool pool = {0};
    sample *samples = RD_NEW(&pool, sample, self->latent_count);
    double *const work[3] = {RD_NEW(&pool, double, slots), RD_NEW(&pool, double, slots),
                             RD_NEW(&pool, double, slots)};
    bool ok = !pool.failed;
    for (int l = 0; l < self->latent_count && ok; l++) {
        samples[l] = (sample){RD_NEW(&pool, double, slots), RD_NEW(&pool, double, slots)};
        ok = !pool.failed;
        if (ok && self->latents[l].through) {
            sample_through(self, self->latents[l].through, &scope, samples[l], work[0]);
        } else if (ok) {
            memcpy(samples[l].image, self->free_images + l * slots, sizeof(double) * slots);
            memcpy(samples[l].noise, self->noise_draw + l * slots, sizeof(double) * slots);
        }
        ok = ok && denoise(self, samples[l], work[0]);
    }
    for (int l = 0; l < self->latent_count && ok; l++)
        if (!self->latents[l].through)
            memcpy(self->latents[l].image, samples[l].image, sizeof(double) * slots);
    for (int l = 0; l < self->latent_count && ok; l++)
        if (self->latents[l].through)
            solve_through(self, &self->latents[l], &scope, samples[l].image, work);
    for (int l = 0; l < self->latent_count && ok; l++)
        for (int s = 0; s < self->problem->model->species_count && self->latents[l].is_start; s++)
            lift(self, &self->latents[l], rd_initial_value(self, s), &scope, work);
    rd_pool_free(&pool);
    return ok;
}

/* Two late frames differ by noise that is correlated as the camera's is. Without enough of them, or
 * where they are missing, white noise has to do. */
static void guess_draw(const rd_specimen *self, int index, double *draw, double *scratch) {
    const rd_latent *latent = &self->latents[index];
    const rd_movie *camera = latent->camera;
    const int later = camera->observation->fitted_count - 1 - 2 * index;
    if (later > 1) {
        const rd_series *series = &self->compared[camera->series];
        rd_read_frame(series, camera->first_frame + later, self->slots, draw);
        rd_read_frame(series, camera->first_frame + later - 1, self->slots, scratch);
    }
    uint64_t state = (uint64_t)index;
    for (int slot = 0; slot < self->slots; slot++) {
        double noise = later > 1 ? (draw[slot] - scratch[slot]) * M_SQRT1_2 : NAN;
        if (isnan(noise))
            noise = camera->rough_noise * rd_random_normal(&state);
        draw[slot] = sqrt(*latent->noise_factor) * noise;
    }
}

bool rd_guess_latents(rd_specimen *specimen, const double *values) {
    const size_t slots = (size_t)specimen->slots;
    for (int l = 0; l < specimen->latent_count; l++) {
        double *image = specimen->free_images + l * slots;
        guess_draw(specimen, l, specimen->noise_draw + l * slots, image);
        memcpy(image, specimen->latents[l].image, sizeof(double) * slots);
    }
    const bool ok = rd_smooth_latents(specimen, values);
    memset(specimen->noise_draw, 0, sizeof(double) * slots * (size_t)specimen->latent_count);
    return ok;
}
