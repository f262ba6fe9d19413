#include "runtime/imaging/learn.h"

#include <math.h>

#include "runtime/base/blas.h"
#include "runtime/imaging/drift.h"
#include "runtime/imaging/leftover.h"
#include "runtime/imaging/noise_fit.h"
#include "runtime/imaging/projection.h"
#include "runtime/imaging/smoothing.h"
#include "runtime/imaging/weigh.h"

/* The solver's error may be this part of the noise here, and at most the second part of the signal.
 * The fits between the rounds keep to the user's tolerance. */
static const double error_in_noise = 0.1;
static const double loosest_tolerance = 1e-2;

typedef struct {
    rd_specimen *specimen;
    int number;
    rd_linearisation linear;
    double **doubts; /* per movie */
    double *residuals, *columns;
    rd_pool pool;
} round_of_learning;

static rd_status align(round_of_learning *r, rd_error *error) {
    const rd_specimen *self = r->specimen;
    bool has_moved = false;
    for (int i = 0; i < self->movie_count; i++) {
        const rd_stretch *stretch = self->movies[i].stretch;
        if (!self->movies[i].is_shifted)
            continue;
        r->doubts[i] = RD_NEW(&r->pool, double, (size_t)stretch->frames *(size_t)stretch->count);
        if (!r->doubts[i] || !rd_align(&r->linear, i, r->doubts[i]))
            return rd_out_of_memory(error);
        has_moved = true;
    }
    return has_moved ? rd_read_again(&r->linear, error) : RD_OK;
}

/* Detail that the prior has smoothed away would linger in the residuals, and pass for noise that is
 * correlated in time. So the noise is learnt from those of the free images. */
static rd_status free_the_gaps(round_of_learning *r, rd_error *error) {
    const rd_specimen *self = r->specimen;
    const size_t slots = (size_t)self->slots;
    double *change = RD_NEW(&r->pool, double, self->weighting.added_count);
    if (!change)
        return rd_out_of_memory(error);
    for (int l = 0; l < self->latent_count; l++)
        for (size_t slot = 0; slot < slots; slot++) {
            const double detail =
                self->free_images[l * slots + slot] - self->latents[l].image[slot];
            change[l * slots + slot] = isfinite(detail) ? detail : 0;
        }
    const rd_status status = rd_change_by_images(&r->linear, change, r->residuals, error);
    for (int i = 0; i < self->movie_count && !status; i++) {
        const rd_stretch *stretch = self->movies[i].stretch;
        const rd_movie_view *view = &r->linear.views[i];
        for (size_t at = 0; at < (size_t)stretch->frames * slots; at++)
            view->gap[at] += r->residuals[stretch->first + at] / view->factor[at];
    }
    return status;
}

static rd_status fit_noise(round_of_learning *r, rd_error *error) {
    const rd_specimen *self = r->specimen;
    const bool has_free_images = self->latent_count > 0 && r->number > 0;
    if (has_free_images && free_the_gaps(r, error))
        return error->status;
    for (int i = 0; i < self->movie_count; i++)
        if (!rd_fit_noise(self, &self->movies[i], &r->linear.views[i], r->doubts[i],
                          has_free_images || self->latent_count == 0))
            return rd_out_of_memory(error);
    return RD_OK;
}

/* Of the residuals as the next fit will leave them. */
static rd_status measure_inflation(const round_of_learning *r, rd_error *error) {
    rd_specimen *self = r->specimen;
    const size_t rows = self->weighting.count;
    const double *end = r->columns + rows * (size_t)self->column_count;
    for (const double *column = r->columns; column < end; column += rows)
        rd_add_multiple(rows, -rd_dot(rows, column, r->residuals), column, r->residuals);
    for (int i = 0; i < self->movie_count; i++)
        if (!rd_analyse_leftover(self, &self->movies[i], r->residuals, NULL, NULL))
            return rd_out_of_memory(error);
    self->state->inflation = 1;
    for (const double *column = r->columns; column < end; column += rows)
        self->state->inflation = fmax(self->state->inflation, rd_misfit_variance(self, column));
    return RD_OK;
}

static rd_status learn(round_of_learning *r, rd_error *error) {
    rd_specimen *self = r->specimen;
    const bool learns_noise = r->number < RD_NOISE_ROUNDS;
    r->doubts = RD_NEW(&r->pool, double *, self->movie_count);
    r->residuals = RD_NEW(&r->pool, double, self->weighting.count);
    r->columns = RD_NEW(&r->pool, double, self->weighting.count *(size_t)self->column_count);
    if (r->number == 0)
        rd_choose_cells(&r->linear);
    if (r->pool.failed || !rd_chain_cells(self))
        return rd_out_of_memory(error);
    rd_status status = align(r, error);
    rd_hold_frames(&r->linear);
    if (!status && learns_noise)
        status = fit_noise(r, error);
    if (status)
        return status;
    rd_weigh_specimen(&r->linear, r->doubts);
    status = rd_project_specimen(&r->linear, learns_noise, r->residuals, r->columns, error);
    return status ? status : measure_inflation(r, error);
}

/* The free images are those of the last round's values, and follow the fit first. */
static rd_status update_images(rd_specimen *specimen, const double *values,
                               const rd_solver_options *solver, rd_error *error) {
    rd_pool pool = {0};
    double *residuals = RD_NEW(&pool, double, specimen->weighting.count);
    if (!residuals)
        return rd_out_of_memory(error);
    rd_outcome outcome;
    const rd_status status = rd_evaluate_alone(specimen->problem, *specimen->experiment, values,
                                               solver, residuals, &outcome, error);
    if (!status)
        rd_refit_free_images(specimen, residuals);
    rd_pool_free(&pool);
    if (!status && !rd_smooth_latents(specimen, values))
        return rd_out_of_memory(error);
    return status;
}

static rd_solver_options loosened(const rd_specimen *specimen, rd_solver_options solver) {
    double tolerance = loosest_tolerance;
    for (const rd_movie *m = specimen->movies; m < specimen->movies + specimen->movie_count; m++)
        tolerance =
            fmin(tolerance, m->is_noise_free ? 0 : error_in_noise * m->rough_noise / m->contrast);
    solver.tolerance = fmax(solver.tolerance, tolerance);
    return solver;
}

rd_status rd_learn_specimen(rd_specimen *specimen, const double *values,
                            const rd_solver_options *options, rd_error *error) {
    const rd_solver_options solver = loosened(specimen, *options);
    round_of_learning r = {.specimen = specimen, .number = (int)specimen->state->rounds};
    if (r.number > 0 && specimen->latent_count > 0 &&
        update_images(specimen, values, &solver, error))
        return error->status;
    rd_status status = rd_linearise_specimen(&r.linear, specimen, values, &solver, error);
    if (!status)
        status = learn(&r, error);
    if (!status)
        specimen->state->rounds++;
    rd_linearisation_free(&r.linear);
    rd_pool_free(&r.pool);
    return status;
}
