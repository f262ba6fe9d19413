#include "runtime/infer/scorer.h"

#include <assert.h>

#include "runtime/infer/comparison.h"
#include "runtime/infer/persistence.h"

typedef struct {
    const rd_observation *observation;
    size_t first_residual; /* among the experiment's */
    rd_comparison comparison;
    rd_persistence persistence;
    double *seed; /* room for a frame, if the experiment has a weighting */
    long points;  /* that have counted in this run */
} scored_observation;

struct rd_scorer {
    const rd_experiment *experiment;
    int index;
    size_t residual_count;
    scored_observation *observations;

    /* The present run. */
    rd_scoring scoring;
    rd_outcome sum;
    rd_snapshot compared; /* whose frames the comparisons hold; its u is null if there is none */
};

rd_scorer *rd_scorer_create(const rd_problem *problem, int experiment, rd_pool *pool) {
    rd_scorer *self = RD_NEW(pool, rd_scorer, 1);
    if (!self)
        return NULL;
    const rd_experiment *e = &problem->experiments[experiment];
    *self = (rd_scorer){.experiment = e, .index = experiment};
    self->observations = RD_NEW(pool, scored_observation, e->observation_count);
    for (int i = 0; i < e->observation_count && !pool->failed; i++) {
        const rd_observation *observation = &e->observations[i];
        scored_observation *scored = &self->observations[i];
        scored->observation = observation;
        scored->first_residual = self->residual_count;
        self->residual_count += rd_points_before(e, observation, observation->fitted_count);
        rd_comparison_create(&scored->comparison, problem->model, e, observation, pool);
        if (e->weighting)
            scored->seed = RD_NEW(pool, double, rd_most_points(e, observation));
        rd_persistence_create(&scored->persistence, e, observation, pool);
    }
    self->residual_count += e->added_residuals;
    return pool->failed ? NULL : self;
}

void rd_scorer_use_noise(rd_scorer *scorer, const rd_noise_model *model) {
    for (int i = 0; i < scorer->experiment->observation_count; i++) {
        scored_observation *scored = &scorer->observations[i];
        if (model->suits(&scored->observation->spec))
            scored->comparison.noise_model = model;
    }
}

static void start_afresh(rd_scorer *self) {
    self->sum = (rd_outcome){0};
    for (int i = 0; i < self->experiment->observation_count; i++) {
        self->observations[i].points = 0;
        rd_persistence_forget(&self->observations[i].persistence);
    }
}

static size_t first_residual_of(const rd_scorer *self, const scored_observation *scored,
                                int frame) {
    return scored->first_residual + rd_points_before(self->experiment, scored->observation, frame);
}

static void add_misfit(rd_misfit *total, rd_misfit part) {
    total->points += part.points;
    total->squares += part.squares;
}

static void add_to_sums(rd_scorer *self, scored_observation *scored, int frame) {
    const rd_comparison *comparison = &scored->comparison;
    const rd_comparison_sums sums = rd_comparison_sum(comparison);
    const rd_misfit misfit = {sums.points, sums.squares};
    scored->points += sums.points;
    if (frame >= scored->observation->fitted_count) {
        add_misfit(&self->sum.held_out, misfit);
        rd_persistence_score(&scored->persistence, comparison, &self->sum.unchanged);
        return;
    }
    add_misfit(&self->sum.fitted, misfit);
    self->sum.objective += sums.objective;
    self->sum.normaliser += comparison->noise_model->normaliser(&comparison->points);
    if (scored->observation->spec.gain_per_frame && sums.points > 0)
        self->sum.gain_count++;
    rd_persistence_remember(&scored->persistence, comparison);
}

static void write_residuals(const rd_scorer *self, scored_observation *scored, int frame,
                            const rd_snapshot *snapshot) {
    const rd_scoring *scoring = &self->scoring;
    const size_t first = first_residual_of(self, scored, frame);
    if (scoring->residuals)
        rd_comparison_residuals(&scored->comparison, scoring->residuals + first);
    assert(snapshot->tangents || scoring->direction_count == 0);
    for (int j = 0; j < scoring->direction_count; j++) {
        const rd_change change = {&scoring->directions[j], snapshot->tangents[j]};
        double *tangent = scoring->tangents + (size_t)j * self->residual_count;
        rd_comparison_tangent(&scored->comparison, change, tangent + first);
    }
}

static rd_status show_comparison(const rd_scorer *self, int observation, rd_error *error) {
    const rd_sink *sink = self->scoring.sink;
    const rd_comparison *comparison = &self->observations[observation].comparison;
    const rd_readings *readings = &comparison->points.readings;
    if (!sink || !sink->comparison)
        return RD_OK;
    return sink->comparison(sink->context, self->index, observation, comparison->frame.index,
                            comparison->frame.count, readings->measured, readings->predicted,
                            comparison->precision, error);
}

static rd_status score(rd_scorer *self, int observation, const rd_snapshot *snapshot,
                       rd_error *error) {
    scored_observation *scored = &self->observations[observation];
    rd_comparison *comparison = &scored->comparison;
    const int frame = rd_frame_at(scored->observation, snapshot->time, comparison->frame.index + 1);
    if (frame < 0)
        return RD_OK;
    rd_status status = rd_compare(comparison, frame, self->scoring.values, snapshot->u, error);
    if (!status)
        status = show_comparison(self, observation, error);
    if (status)
        return status;
    add_to_sums(self, scored, frame);
    if (frame < scored->observation->fitted_count)
        write_residuals(self, scored, frame, snapshot);
    return RD_OK;
}

static rd_status visit(void *context, const rd_snapshot *snapshot, rd_error *error) {
    rd_scorer *self = context;
    const rd_sink *sink = self->scoring.sink;
    if (snapshot->output == 0)
        start_afresh(self);
    self->compared = *snapshot;
    rd_status status = RD_OK;
    if (sink && sink->state && snapshot->output >= 0)
        status = sink->state(sink->context, self->index, snapshot->output, snapshot->u, error);
    for (int i = 0; i < self->experiment->observation_count && !status; i++)
        status = score(self, i, snapshot, error);
    return status;
}

/* The normaliser's gradient comes only with that of J, which is then taken out of the seed. */
static void seed_adjoint(scored_observation *scored, const rd_scoring *scoring, const double *w,
                         rd_gradients sums) {
    rd_comparison *comparison = &scored->comparison;
    if (scoring->normaliser_weight == 0) {
        rd_comparison_adjoint(comparison, w, sums);
        return;
    }
    rd_comparison_gradient(comparison, scoring->normaliser_weight, sums);
    rd_comparison_residuals(comparison, scored->seed);
    for (int i = 0; i < comparison->frame.count; i++)
        scored->seed[i] = w[i] - scored->seed[i];
    rd_comparison_adjoint(comparison, scored->seed, sums);
}

/* A well-mixed solver asks for each adjoint straight after the visit, and the comparisons then hold
 * the frames already. A backward sweep has to compare them again. */
static rd_status adjoint(void *context, const rd_snapshot *snapshot, double *mu, double *gradient,
                         rd_error *error) {
    rd_scorer *self = context;
    const rd_scoring *scoring = &self->scoring;
    const rd_gradients sums = {.values = gradient, .u = mu};
    const bool is_compared =
        self->compared.u == snapshot->u && self->compared.time == snapshot->time;
    self->compared.u = NULL;
    for (int i = 0; i < self->experiment->observation_count; i++) {
        scored_observation *scored = &self->observations[i];
        rd_comparison *comparison = &scored->comparison;
        const int frame = rd_frame_at(scored->observation, snapshot->time, comparison->frame.index);
        if (frame < 0 || frame >= scored->observation->fitted_count)
            continue;
        if (!is_compared && rd_compare(comparison, frame, scoring->values, snapshot->u, error))
            return error->status;
        const size_t first = first_residual_of(self, scored, frame);
        if (scoring->w)
            seed_adjoint(scored, scoring, scoring->w + first, sums);
        else
            rd_comparison_gradient(comparison, scoring->normaliser_weight, sums);
    }
    return RD_OK;
}

rd_observer rd_scorer_begin(rd_scorer *scorer, const rd_scoring *scoring) {
    scorer->scoring = *scoring;
    scorer->compared.u = NULL;
    return (rd_observer){.context = scorer, .visit = visit, .adjoint = adjoint};
}

static rd_status refuse_empty(const rd_observation_spec *spec, rd_error *error) {
    const char *reason =
        spec->where ? "its condition holds nowhere that has data" : "all its data are missing";
    return rd_fail_at(error, RD_BAD_INPUT, spec->place, "the observation of %s has no points: %s",
                      spec->label, reason);
}

rd_status rd_scorer_finish(rd_scorer *scorer, rd_outcome *outcome, rd_error *error) {
    for (int i = 0; i < scorer->experiment->observation_count; i++)
        if (scorer->observations[i].points == 0)
            return refuse_empty(&scorer->observations[i].observation->spec, error);
    *outcome = scorer->sum;
    return RD_OK;
}
