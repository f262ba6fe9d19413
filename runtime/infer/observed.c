#include "runtime/infer/observed.h"

#include <math.h>

#include "runtime/observe/frame.h"
#include "runtime/problem/expression.h"

static const size_t *find_frame_starts(const rd_experiment *experiment,
                                       const rd_observation *observation, size_t first,
                                       rd_pool *pool) {
    size_t *start = RD_NEW(pool, size_t, observation->frame_count + 1);
    if (!start)
        return NULL;
    for (int frame = 0; frame <= observation->frame_count; frame++)
        start[frame] = first + rd_points_before(experiment, observation, frame);
    return start;
}

static rd_observed describe(const rd_problem *problem, int e, int index, size_t first,
                            rd_pool *pool) {
    const rd_experiment *experiment = &problem->experiments[e];
    const rd_observation *observation = &experiment->observations[index];
    const rd_rows *rows = observation->rows;
    rd_observed observed = {.experiment = e,
                            .index = index,
                            .name = observation->spec.label,
                            .model_text = observation->spec.model->text,
                            .place = observation->spec.place,
                            .frame_count = observation->frame_count,
                            .fitted_count = observation->fitted_count,
                            .time = observation->time,
                            .is_table = rows != NULL,
                            .has_stated_noise = observation->spec.noise != NULL,
                            .has_gain_per_frame = observation->spec.gain_per_frame != 0,
                            .frame_start = find_frame_starts(experiment, observation, first, pool),
                            .neighbours = rd_neighbours_create(problem, e, index, pool)};
    const rd_expr *noise = observation->spec.noise;
    observed.noise_varies =
        noise && rd_depends_on_unknowns(problem->model, experiment->series, noise);
    observed.has_fitted_noise =
        noise && rd_reads_unknown(problem->model, experiment->series, noise);
    if (experiment->spec->name)
        observed.name = rd_pool_format(pool, "%s.%s", experiment->spec->name, observed.name);
    if (rows && !rows->has_times && !rows->has_positions && rows->covariate_count > 0)
        observed.covariate = rows->covariates[0].name;
    return observed;
}

rd_observed *rd_list_observed(const rd_problem *problem, int *count, rd_pool *pool) {
    *count = 0;
    for (int e = 0; e < problem->experiment_count; e++)
        *count += problem->experiments[e].observation_count;
    rd_observed *list = RD_NEW(pool, rd_observed, *count);
    if (!list)
        return NULL;
    rd_observed *next = list;
    size_t first = 0;
    for (int e = 0; e < problem->experiment_count; e++) {
        for (int i = 0; i < problem->experiments[e].observation_count; i++, next++) {
            *next = describe(problem, e, i, first, pool);
            if (pool->failed || !next->frame_start)
                return NULL;
            first = next->frame_start[next->fitted_count];
        }
        first += problem->experiments[e].added_residuals;
    }
    return list;
}

void rd_stated_noise(const rd_problem *problem, const rd_observed *observed, int frame,
                     const double *weight, double *noise) {
    const rd_experiment *experiment = &problem->experiments[observed->experiment];
    const rd_observation *observation = &experiment->observations[observed->index];
    if (!observed->has_stated_noise) {
        for (int i = 0; i < rd_points_in(experiment, observation, frame); i++)
            noise[i] = 1;
        return;
    }
    if (observed->noise_varies) {
        rd_point_measures(problem->model, experiment, observation, frame, noise);
        for (int i = 0; i < rd_points_in(experiment, observation, frame); i++)
            noise[i] = sqrt(noise[i] / weight[i]);
        return;
    }
    const rd_scope scope = rd_point_scope(experiment, observation, frame, problem->start, NULL);
    rd_expr_values(observation->spec.noise, &scope, noise);
}
