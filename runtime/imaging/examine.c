/* What is found out about each movie once the fit has ended. */
#include <math.h>

#include "runtime/base/blas.h"
#include "runtime/imaging/drift.h"
#include "runtime/imaging/internal.h"
#include "runtime/imaging/leftover.h"
#include "runtime/infer/noise/noise.h"

typedef struct {
    rd_imaging *imaging;
    const double *values;
    rd_findings *findings;
    int *first; /* per experiment: its first observation among all */
} examination;

static long count_saturated(const rd_specimen *specimen, const rd_movie *movie,
                            const rd_movie_view *view) {
    const rd_picture *picture = &specimen->experiment->pictures[movie->series];
    const bool is_weighted = specimen->experiment->weighting != NULL;
    long count = 0;
    size_t at = 0;
    for (int frame = 0; picture->is_saturated && !picture->spec->is_exact &&
                        frame < movie->observation->fitted_count;
         frame++)
        for (int slot = 0; slot < specimen->slots; slot++, at++) {
            const bool is_near =
                is_weighted && !isnan(view->gap[at]) && movie->stretch->scale[at] == 0;
            count += is_near ||
                     rd_is_saturated(specimen, movie->series, movie->first_frame + frame, slot);
        }
    return count;
}

/* The logarithm of the whitening's determinant, as a map from the file's pixels. */
static double log_determinant(const rd_specimen *specimen, const rd_movie *movie,
                              const rd_movie_view *view) {
    const rd_stretch *stretch = movie->stretch;
    const rd_noise_filters *filters = stretch->filters;
    double gains[4][RD_MOST_LAGS + 1];
    for (int before = 0; before <= RD_MOST_LAGS; before++)
        for (int axis = 0; axis < 4; axis++)
            gains[axis][before] =
                rd_filter_log_gain(axis < 3 ? &filters->space[axis] : &filters->time, before);
    double sum = 0;
    size_t at = 0;
    for (int frame = 0; frame < stretch->frames; frame++) {
        for (int slot = 0; slot < stretch->count; slot++, at++) {
            if (stretch->scale[at] == 0 || isnan(view->gap[at]))
                continue;
            sum += log(fabs(stretch->scale[at] * view->factor[at])) - RD_HALF_LOG_TWO_PI;
            sum += gains[3][frame < RD_MOST_LAGS ? frame : RD_MOST_LAGS];
            for (int axis = 0; axis < specimen->grid->lattice.dims; axis++)
                sum += gains[axis][stretch->chains[axis].before[slot]];
        }
        const double flicker = stretch->removed[(frame + 1) * stretch->pattern_count - 1];
        if (!movie->observation->spec.gain_per_frame)
            sum += log(1 - flicker);
    }
    return sum;
}

static double half_squares(const rd_stretch *stretch, const double *rows) {
    const size_t count = (size_t)stretch->frames * (size_t)stretch->count;
    return rd_dot(count, rows + stretch->first, rows + stretch->first) / 2;
}

/* Under a noise of 1. */
static double plain_nllh(const rd_specimen *specimen, const rd_linearisation *linear, int movie) {
    const rd_stretch *stretch = specimen->movies[movie].stretch;
    const double *gap = linear->views[movie].gap;
    double weight = 0;
    for (int frame = 0; frame < stretch->frames; frame++)
        for (int slot = 0; slot < stretch->count; slot++, gap++)
            weight += isnan(*gap) ? 0 : specimen->grid->fraction[slot];
    return half_squares(stretch, linear->residuals) + RD_HALF_LOG_TWO_PI * weight;
}

/* It overwrites the linearisation's residuals. */
static bool examine_weighted(rd_specimen *specimen, const rd_linearisation *linear,
                             rd_findings *findings) {
    const rd_weighting *weighting = &specimen->weighting;
    const rd_observation *first = specimen->experiment->observations;
    for (int i = 0; i < specimen->experiment->observation_count; i++)
        findings[i].is_weighted = true;
    for (int i = 0; i < specimen->movie_count; i++)
        findings[specimen->movies[i].observation - first].nllh_change =
            -plain_nllh(specimen, linear, i);
    rd_weighting whitening = *weighting;
    whitening.basis_count = 0;
    rd_weigh_residuals(&whitening, linear->threads, linear->residuals);
    for (int i = 0; i < specimen->movie_count; i++) {
        const rd_movie *movie = &specimen->movies[i];
        rd_findings *own = &findings[movie->observation - first];
        if (movie->observation->spec.noise)
            continue;
        own->noise = &movie->noise->learnt;
        own->nllh_change += half_squares(movie->stretch, linear->residuals) -
                            log_determinant(specimen, movie, &linear->views[i]);
    }
    rd_remove_basis(weighting, linear->residuals);
    for (rd_movie *movie = specimen->movies; movie < specimen->movies + specimen->movie_count;
         movie++)
        if (!rd_analyse_leftover(specimen, movie, linear->residuals,
                                 &findings[movie->observation - first].leftover, &specimen->pool))
            return false;
    return true;
}

static rd_status examine(void *context, int experiment, const rd_solver_options *solver,
                         rd_error *error) {
    const examination *x = context;
    rd_specimen *specimen = &x->imaging->specimens[experiment];
    rd_findings *findings = x->findings + x->first[experiment];
    bool has_noise = specimen->is_weighted;
    for (int i = 0; i < specimen->movie_count; i++)
        has_noise |= !specimen->movies[i].is_noise_free;
    if (!has_noise)
        return RD_OK;
    rd_linearisation linear;
    rd_status status = rd_linearise_specimen(&linear, specimen, x->values, solver, error);
    for (int i = 0; i < specimen->movie_count && !status; i++) {
        const rd_movie *movie = &specimen->movies[i];
        rd_findings *own = &findings[movie->observation - specimen->experiment->observations];
        own->saturated = count_saturated(specimen, movie, &linear.views[i]);
        own->has_failed = specimen->state->has_failed != 0;
        if (!rd_examine_drift(&linear, i, &own->drift, &specimen->pool))
            status = rd_out_of_memory(error);
    }
    if (!status && specimen->experiment->weighting &&
        !examine_weighted(specimen, &linear, findings))
        status = rd_out_of_memory(error);
    rd_linearisation_free(&linear);
    return status;
}

rd_status rd_imaging_examine(rd_imaging *imaging, const double *values,
                             const rd_solver_options *solver, const rd_findings **findings,
                             rd_error *error) {
    const rd_problem *problem = &imaging->problem;
    examination x = {imaging, values,
                     .first = RD_NEW(&imaging->pool, int, problem->experiment_count + 1)};
    for (int e = 0; x.first && e < problem->experiment_count; e++)
        x.first[e + 1] = x.first[e] + problem->experiments[e].observation_count;
    x.findings =
        x.first ? RD_NEW(&imaging->pool, rd_findings, x.first[problem->experiment_count]) : NULL;
    if (!x.findings)
        return rd_out_of_memory(error);
    const rd_status status = rd_each_specimen(imaging, solver, NULL, examine, &x, error);
    *findings = status ? NULL : x.findings;
    return status;
}
