/* The noise is measured by how the residuals differ from one time to the next, since what a model
 * misses changes slowly. */
#include "runtime/infer/change.h"

#include <math.h>
#include <string.h>

#include "runtime/observe/points.h"
#include "runtime/observe/weighting.h"

/* The data change if their variation exceeds the noise's by this many of its standard errors. */
static const double clear_change = 3;
/* Exact data still count as having this part of their variation as noise. */
static const double least_noise = 1e-12;

typedef struct {
    double weight, data, residual; /* sums; the data are counted from the first */
    double first, last;            /* datum, and standardised residual */
} curve;

typedef struct {
    const rd_observation *observation;
    int curve_count;
    curve *curves;
    struct totals {
        double data, residuals, differences; /* sums of squares */
        double pairs;
    } totals;
} record;

struct rd_changes {
    const rd_problem *problem;
    int *first; /* per experiment: its first record */
    record *records;
};

rd_changes *rd_changes_create(const rd_problem *problem, rd_pool *pool) {
    rd_changes *self = RD_NEW(pool, rd_changes, 1);
    int *first = RD_NEW(pool, int, problem->experiment_count + 1);
    if (pool->failed)
        return NULL;
    for (int e = 0; e < problem->experiment_count; e++)
        first[e + 1] = first[e] + problem->experiments[e].observation_count;
    *self = (rd_changes){problem, first, RD_NEW(pool, record, first[problem->experiment_count])};
    for (int e = 0; e < problem->experiment_count && !pool->failed; e++)
        for (int i = 0; i < problem->experiments[e].observation_count; i++) {
            const rd_observation *observation = &problem->experiments[e].observations[i];
            const int count = rd_curve_count(&problem->experiments[e], observation);
            self->records[first[e] + i] = (record){.observation = observation,
                                                   .curve_count = count,
                                                   .curves = RD_NEW(pool, curve, count)};
        }
    return pool->failed ? NULL : self;
}

static rd_status take_comparison(void *context, int experiment, int observation, int frame,
                                 int count, const double *data, const double *model,
                                 const double *weight, rd_error *error) {
    (void)error;
    const rd_changes *self = context;
    record *own = &self->records[self->first[experiment] + observation];
    if (frame == 0) {
        memset(own->curves, 0, sizeof(curve) * (size_t)own->curve_count);
        own->totals = (struct totals){0};
    }
    if (frame >= own->observation->fitted_count)
        return RD_OK;
    /* A pixel counts as the fit has counted it: little, where a shift leaves it in doubt. */
    const rd_weighting *weighting = self->problem->experiments[experiment].weighting;
    const double *scale =
        weighting && !own->observation->rows
            ? weighting->stretches[observation].scale + (size_t)frame * (size_t)count
            : NULL;
    struct totals sums = own->totals;
    for (int i = 0; i < count; i++) {
        const double w = scale ? weight[i] * scale[i] * scale[i] : weight[i];
        if (!(w > 0))
            continue;
        curve *c = &own->curves[rd_curve_of(own->observation, frame, i)];
        const double residual = model[i] - data[i];
        const double standardised = sqrt(w) * residual;
        if (c->weight == 0) {
            c->first = data[i];
        } else {
            sums.differences += (standardised - c->last) * (standardised - c->last);
            sums.pairs++;
        }
        const double datum = data[i] - c->first;
        c->last = standardised;
        c->weight += w;
        c->data += w * datum;
        c->residual += w * residual;
        sums.data += w * datum * datum;
        sums.residuals += standardised * standardised;
    }
    own->totals = sums;
    return RD_OK;
}

rd_sink rd_changes_sink(rd_changes *changes) {
    return (rd_sink){.context = changes, .comparison = take_comparison};
}

rd_change_sums rd_sum_change(const rd_changes *changes, int observation, double memory) {
    const record *own = &changes->records[observation];
    struct totals sums = own->totals;
    for (const curve *c = own->curves; c < own->curves + own->curve_count; c++)
        if (c->weight > 0) {
            sums.data -= c->data * c->data / c->weight;
            sums.residuals -= c->residual * c->residual / c->weight;
        }
    double noise = fmin(sums.differences / 2 / (1 - memory), sums.residuals);
    /* A table may have too few rows for its misfit to change slowly. */
    if (own->observation->rows && own->observation->spec.noise)
        noise = fmin(noise, sums.pairs);
    if (!(sums.data - noise > clear_change * noise * sqrt(2 / sums.pairs)))
        return (rd_change_sums){0};
    const double variance = fmax(noise, least_noise * sums.data) / sums.pairs;
    return (rd_change_sums){(sums.data - noise) / variance, (sums.residuals - noise) / variance};
}

double rd_explained(rd_change_sums sums) {
    return sums.data > 0 ? fmax(0, 1 - sums.residuals / sums.data) : NAN;
}
