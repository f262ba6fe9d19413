/* Two models that infer their own images also take up different parts of the noise, and with many
 * pixels that would swamp the difference between them. So both are scored under one weighting. With
 * ρ the reference's weighted residuals, and d the weighted difference of the rival's from them, the
 * rival's deviance is higher by |ρ + d|² − |ρ|². */
#include <math.h>
#include <string.h>

#include "runtime/base/blas.h"
#include "runtime/imaging/image_solver.h"
#include "runtime/imaging/internal.h"
#include "runtime/imaging/leftover.h"
#include "runtime/observe/points.h"
#include "runtime/problem/expression.h"

/* Of the solve for what the images can do about d. */
static const rd_image_tolerance tolerance = {.amount = 0.01, .part = 1e-3};

typedef struct {
    double deviance, squares, variance; /* the last two are of d */
    double points, objectives[2];       /* of the experiments that have no weighting */
} part;

typedef struct {
    rd_fitted reference, rival;
    const rd_solver_options *solver;
    int *partner; /* per experiment of the reference: the rival's */
    part *parts;
} contrasting;

static bool is_same_name(const char *a, const char *b) {
    return a == b || (a && b && strcmp(a, b) == 0);
}

static bool has_same_points(const rd_experiment *a, const rd_experiment *b) {
    bool same = a->observation_count == b->observation_count;
    for (int i = 0; same && i < a->observation_count; i++) {
        const rd_observation *first = &a->observations[i], *second = &b->observations[i];
        same = rd_points_before(a, first, first->fitted_count) ==
                   rd_points_before(b, second, second->fitted_count) &&
               (a->observation_count == 1 || is_same_name(first->spec.label, second->spec.label));
    }
    return same;
}

static bool pair_experiments(const contrasting *c) {
    const rd_problem *own = c->reference.problem, *other = c->rival.problem;
    const int count = own->experiment_count;
    for (int e = 0; e < count && other->experiment_count == count; e++) {
        int k = 0;
        while (count > 1 && k < count &&
               !is_same_name(own->experiments[e].spec->name,
                             other->experiments[(e + k) % count].spec->name))
            k++;
        c->partner[e] = (e + k) % count;
        if (k == count ||
            !has_same_points(&own->experiments[e], &other->experiments[c->partner[e]]))
            return false;
    }
    return other->experiment_count == count;
}

/* The series of an experiment that is the image of this name, or −1. */
static int find_image(const rd_experiment *experiment, const char *name) {
    for (int i = 0; i < experiment->series_count; i++)
        if (experiment->pictures[i].spec && strcmp(experiment->pictures[i].spec->name, name) == 0)
            return i;
    return -1;
}

/* Interpolation changes the noise a little, so both models see the reference's shifted frames. */
static void share_frames(const rd_specimen *own, const rd_specimen *rival, rd_series *compared) {
    for (int i = 0; i < own->experiment->series_count; i++) {
        const int other =
            own->frames[i] ? find_image(rival->experiment, own->experiment->pictures[i].spec->name)
                           : -1;
        if (other >= 0 && rival->frames && rival->frames[other] &&
            compared[other].frame_count == own->compared[i].frame_count)
            compared[other].wide = own->frames[i];
    }
}

/* Fills in the added part of d: how the images that the rival uses differ from the inferred ones.
 */
static void subtract_images(const rd_specimen *own, const rd_experiment *rival,
                            const double *values, double *added) {
    for (int l = 0; l < own->latent_count; l++, added += own->slots) {
        const rd_latent *latent = &own->latents[l];
        const rd_operand operand = {
            RD_OPERAND_DATA,
            find_image(rival, own->experiment->pictures[latent->series].spec->name)};
        if (operand.index < 0 || rival->series[operand.index].frame_count == 0)
            continue;
        const rd_scope scope = rd_start_scope(rival, values);
        rd_expr_values(&(rd_expr){.operand_count = 1, .operands = &operand}, &scope, added);
        for (int slot = 0; slot < own->slots; slot++)
            added[slot] =
                isfinite(added[slot] - latent->image[slot]) ? added[slot] - latent->image[slot] : 0;
    }
}

static rd_status find_difference(const contrasting *c, int e, const rd_linearisation *linear,
                                 double *d, rd_pool *pool, rd_error *error) {
    const rd_specimen *own = linear->specimen;
    rd_experiment rival = c->rival.problem->experiments[c->partner[e]];
    rd_series *compared = RD_NEW(pool, rd_series, rival.series_count);
    if (!compared)
        return rd_out_of_memory(error);
    memcpy(compared, rd_compared_series(&rival), sizeof *compared * (size_t)rival.series_count);
    if (c->rival.imaging)
        share_frames(own, &c->rival.imaging->specimens[c->partner[e]], compared);
    rival.compared = compared;
    rd_outcome outcome;
    const rd_status status =
        rd_evaluate_alone(c->rival.problem, rival, c->rival.values, c->solver, d, &outcome, error);
    const size_t observed = own->weighting.count - own->weighting.added_count;
    for (size_t i = 0; i < observed; i++)
        d[i] -= linear->residuals[i];
    subtract_images(own, &rival, c->rival.values, d + observed);
    return status;
}

static rd_status contrast_weighted(const contrasting *c, int e, rd_linearisation *linear,
                                   rd_pool *pool, rd_error *error) {
    const rd_specimen *own = linear->specimen;
    const rd_weighting *weighting = &own->weighting;
    double *d = RD_NEW(pool, double, weighting->count);
    double *change = RD_NEW(pool, double, weighting->added_count);
    if (pool->failed)
        return rd_out_of_memory(error);
    if (find_difference(c, e, linear, d, pool, error))
        return error->status;
    rd_whiten(weighting, linear->threads, d);
    rd_hold_frames(linear);
    rd_image_solver *solver = NULL;
    if (own->latent_count > 0 && (rd_image_solver_create(linear, pool, &solver, error) ||
                                  rd_solve_for_images(solver, tolerance, d, change, error)))
        return error->status;
    rd_weigh_residuals(weighting, linear->threads, linear->residuals);
    part *found = &c->parts[e];
    found->squares = rd_dot(weighting->count, d, d);
    found->deviance = found->squares + 2 * rd_dot(weighting->count, d, linear->residuals);
    found->variance = rd_misfit_variance(own, d);
    return RD_OK;
}

static rd_status contrast_specimen(void *context, int e, const rd_solver_options *solver,
                                   rd_error *error) {
    contrasting own = *(const contrasting *)context;
    const rd_imaging *imaging = own.reference.imaging;
    if (!imaging->experiments[e].weighting)
        return RD_OK;
    own.solver = solver;
    rd_pool pool = {0};
    rd_linearisation linear;
    rd_status status =
        rd_linearise_specimen(&linear, &imaging->specimens[e], own.reference.values, solver, error);
    if (!status)
        status = contrast_weighted(&own, e, &linear, &pool, error);
    rd_linearisation_free(&linear);
    rd_pool_free(&pool);
    return status;
}

static rd_status contrast_plain(const contrasting *c, int e, rd_error *error) {
    rd_outcome own, other;
    if (rd_evaluate_alone(c->reference.problem, c->reference.problem->experiments[e],
                          c->reference.values, c->solver, NULL, &own, error) ||
        rd_evaluate_alone(c->rival.problem, c->rival.problem->experiments[c->partner[e]],
                          c->rival.values, c->solver, NULL, &other, error))
        return error->status;
    c->parts[e] =
        (part){.points = (double)own.fitted.points, .objectives = {own.objective, other.objective}};
    return RD_OK;
}

/* The noise of the experiments without a weighting has one unknown size. */
static rd_contrast add_up(const part *parts, int count) {
    part all = {0};
    for (const part *p = parts; p < parts + count; p++) {
        all.deviance += p->deviance;
        all.squares += p->squares;
        all.variance += p->variance;
        all.points += p->points;
        all.objectives[0] += p->objectives[0];
        all.objectives[1] += p->objectives[1];
    }
    if (all.objectives[0] > 0 && all.objectives[1] > 0)
        all.deviance += all.points * log(all.objectives[1] / all.objectives[0]);
    return (rd_contrast){all.deviance, all.squares > 0 ? all.variance / all.squares : 1};
}

rd_status rd_imaging_contrast(rd_fitted reference, rd_fitted rival, const rd_solver_options *solver,
                              rd_contrast *contrast, rd_error *error) {
    const int count = reference.problem->experiment_count;
    rd_pool pool = {0};
    contrasting c = {reference, rival, solver, RD_NEW(&pool, int, count),
                     RD_NEW(&pool, part, count)};
    *contrast = (rd_contrast){NAN, 1};
    rd_status status = pool.failed ? rd_out_of_memory(error) : RD_OK;
    if (!status && pair_experiments(&c)) {
        status = rd_each_specimen(reference.imaging, solver, NULL, contrast_specimen, &c, error);
        for (int e = 0; e < count && !status; e++)
            if (!reference.problem->experiments[e].weighting)
                status = contrast_plain(&c, e, error);
        if (!status)
            *contrast = add_up(c.parts, count);
    }
    rd_pool_free(&pool);
    return status;
}
