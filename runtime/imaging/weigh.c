#include "runtime/imaging/weigh.h"

#include <math.h>
#include <string.h>

#include "runtime/base/blas.h"
#include "runtime/imaging/latents.h"
#include "runtime/infer/noise/noise.h"
#include "runtime/observe/frame.h"

/* Of the pixels near the camera's limit, only those that noise has lowered are left, and they would
 * pull the fit down. So all go whose fitted value is within these standard deviations of it. */
static const double saturation_margin = 2.5;
/* Stated noise is believed unless the measured is this many times as large. */
static const double notable_excess = 1.05;
/* A pattern that the earlier ones leave less of than this part is none. */
static const double least_pattern = 1e-6;

void rd_choose_cells(const rd_linearisation *linear) {
    const rd_specimen *self = linear->specimen;
    for (int i = 0; i < self->movie_count; i++) {
        const rd_movie *movie = &self->movies[i];
        const double *gap = linear->views[i].gap;
        for (int frame = 0; frame < movie->observation->fitted_count; frame++)
            for (int slot = 0; slot < self->slots; slot++, gap++)
                if (!isnan(*gap))
                    movie->is_chosen[slot] = movie->has_points[frame] = 1;
    }
}

static void chain_stretch(rd_specimen *self, rd_stretch *stretch, const double *is_chosen,
                          bool *scratch) {
    for (int slot = 0; slot < self->slots; slot++)
        scratch[slot] = is_chosen ? is_chosen[slot] != 0 : self->grid->pixel[slot] >= 0;
    for (int axis = 0; axis < self->grid->lattice.dims; axis++)
        rd_chain_create(&stretch->chains[axis], self->grid, axis, scratch, &self->pool);
}

bool rd_chain_cells(rd_specimen *specimen) {
    rd_specimen *self = specimen;
    if (self->movies[0].stretch->chains[0].previous)
        return true;
    bool *scratch = RD_NEW(&self->pool, bool, self->slots);
    for (int i = 0; scratch && i < self->movie_count; i++)
        chain_stretch(self, self->movies[i].stretch, self->movies[i].is_chosen, scratch);
    for (int l = 0; scratch && l < self->latent_count; l++)
        chain_stretch(self, self->latents[l].stretch, NULL, scratch);
    return !self->pool.failed;
}

/* A table's noise is as stated, or else that of its residuals. */
static void weigh_table(const rd_linearisation *linear, const rd_observation *observation,
                        const rd_stretch *stretch) {
    const double *residuals = linear->residuals + stretch->first;
    const double squares = rd_dot((size_t)stretch->count, residuals, residuals);
    double points = 0;
    for (int i = 0; i < stretch->count; i++)
        points += residuals[i] != 0;
    for (int i = 0; i < stretch->count; i++)
        stretch->scale[i] = observation->spec.noise || !(squares > 0) ? 1 : sqrt(points / squares);
}

static double stated_scale(const rd_specimen *self, const rd_movie *movie) {
    const rd_model *model = self->problem->model;
    const double excess = movie->noise->excess;
    if (rd_noise_normaliser_varies(model, self->experiment->series, &movie->observation->spec))
        return 1;
    const bool is_believed = excess < notable_excess && !model->objective_is_integral;
    return is_believed || !(excess > 0) ? 1 : 1 / excess;
}

static void scale_movie(const rd_specimen *self, const rd_movie *movie, const rd_movie_view *view,
                        const double *doubt) {
    const rd_picture *picture = &self->experiment->pictures[movie->series];
    const double limit =
        picture->is_saturated && !picture->spec->is_exact ? picture->limit : INFINITY;
    const double stated = movie->observation->spec.noise ? stated_scale(self, movie) : 0;
    double *scale = movie->stretch->scale;
    size_t at = 0;
    for (int frame = 0; frame < movie->stretch->frames; frame++)
        for (int slot = 0; slot < self->slots; slot++, at++) {
            scale[at] = 0;
            if (isnan(view->gap[at]))
                continue;
            const double variance =
                movie->noise->allowance * rd_variance_at(&movie->noise->learnt, view->level[at]);
            const double room = limit - view->level[at];
            if (room < 0 || room * room < saturation_margin * saturation_margin * variance)
                continue;
            const double trust = doubt ? variance / (variance + doubt[at]) : 1;
            if (stated > 0)
                scale[at] = stated * sqrt(trust);
            else
                scale[at] = sqrt(trust * self->grid->fraction[slot] / variance) / view->factor[at];
        }
}

/* Whitens a pattern, and makes it orthonormal to those before it. Returns the square of its length.
 */
static double add_pattern(const rd_stretch *stretch, int frame, const double *factor, double *first,
                          double *pattern) {
    const size_t count = (size_t)stretch->count;
    for (size_t i = 0; i < count; i++)
        pattern[i] = isfinite(pattern[i]) ? pattern[i] * factor[i] : 0;
    rd_whiten_in_space(stretch, frame, pattern);
    const double whole = rd_dot(count, pattern, pattern);
    for (const double *other = first; other < pattern; other += count)
        rd_add_multiple(count, -rd_dot(count, other, pattern), other, pattern);
    const double left = rd_dot(count, pattern, pattern);
    const bool is_new = left > least_pattern * whole;
    rd_scale(count, is_new ? 1 / sqrt(left) : 0, pattern);
    return is_new ? left : 0;
}

/* A shift and a gain are free, so all of their pattern goes. Flicker of variance τ² adds τ²|q|² to
 * the variance along its pattern q, and whitening shrinks that back to 1. */
static void find_patterns(const rd_movie *movie, const rd_movie_view *view) {
    const rd_stretch *stretch = movie->stretch;
    const size_t count = (size_t)stretch->count;
    const int shifts = stretch->pattern_count - 1;
    const double flicker = movie->noise->learnt.flicker;
    const bool has_gain = movie->observation->spec.gain_per_frame;
    for (int frame = 0; frame < stretch->frames; frame++) {
        double *first = stretch->patterns + (size_t)frame * (size_t)stretch->pattern_count * count;
        double *removed = stretch->removed + frame * stretch->pattern_count;
        const double *factor = view->factor + (size_t)frame * count;
        /* The first frame says where the specimen is. */
        if (frame == 0)
            memset(first, 0, sizeof *first * count * (size_t)shifts);
        for (int k = 0; k < shifts; k++)
            removed[k] = add_pattern(stretch, frame, factor, first, first + (size_t)k * count) > 0;
        removed[shifts] = 0;
        if (!has_gain && flicker == 0)
            continue;
        double *gain = first + (size_t)shifts * count;
        memcpy(gain, view->signal + (size_t)frame * count, sizeof *gain * count);
        const double power = add_pattern(stretch, frame, factor, first, gain);
        removed[shifts] = has_gain ? 1 : 1 - 1 / sqrt(1 + flicker * flicker * power);
    }
}

static void weigh_latents(const rd_linearisation *linear) {
    const rd_specimen *self = linear->specimen;
    for (int l = 0; l < self->latent_count; l++) {
        const rd_latent *latent = &self->latents[l];
        const rd_movie_view *view = &linear->views[latent->camera - self->movies];
        for (int slot = 0; slot < self->slots; slot++) {
            const double gap = latent->image[slot] - latent->measured[slot];
            const size_t at = (size_t)latent->frame * (size_t)self->slots + (size_t)slot;
            const bool is_observed = latent->frame >= 0 && !isnan(view->gap[at]);
            const bool counts = self->grid->pixel[slot] >= 0 && isfinite(gap) &&
                                (!is_observed || latent->is_pinned);
            self->added[(size_t)l * (size_t)self->slots + slot] = counts ? gap : 0;
            latent->stretch->scale[slot] =
                counts ? 1 / sqrt(rd_latent_variance(latent, latent->image[slot])) : 0;
            if (latent->overlap)
                latent->overlap[slot] = counts && is_observed ? 1 / view->factor[at] : 0;
        }
    }
}

void rd_weigh_specimen(const rd_linearisation *linear, double *const *doubts) {
    const rd_specimen *self = linear->specimen;
    for (int i = 0; i < self->experiment->observation_count; i++)
        if (!self->weighting.stretches[i].filters)
            weigh_table(linear, &self->experiment->observations[i], &self->weighting.stretches[i]);
    for (int i = 0; i < self->movie_count; i++) {
        scale_movie(self, &self->movies[i], &linear->views[i], doubts[i]);
        find_patterns(&self->movies[i], &linear->views[i]);
    }
    weigh_latents(linear);
}
