#include "runtime/imaging/linearisation.h"

#include <math.h>
#include <string.h>

#include "runtime/base/blas.h"
#include "runtime/observe/points.h"
#include "runtime/problem/expression.h"

static size_t image_size(const rd_linearisation *self) {
    return (size_t)self->specimen->latent_count * (size_t)self->specimen->slots;
}

/* The slope of the data's side by the movie's pixel, were that as given. Where there is none, as in
 * `max(movie, 0)`, it is the frame's mean slope. */
static void find_slopes(const rd_linearisation *self, const rd_movie *movie, int frame,
                        const double *pixels, double *slope) {
    rd_scope scope =
        rd_point_scope(&self->experiment, movie->observation, frame, self->values, NULL);
    scope.series = self->compared;
    scope.columns = self->columns;
    self->columns[movie->series] = pixels;
    rd_expr_partial(movie->observation->spec.data, &scope, movie->operand, slope);
    self->columns[movie->series] = NULL;
    double sum = 0, count = 0;
    for (int slot = 0; slot < scope.count; slot++)
        if (isfinite(slope[slot]) && slope[slot] != 0 && self->specimen->grid->pixel[slot] >= 0) {
            sum += slope[slot];
            count++;
        }
    for (int slot = 0; slot < scope.count; slot++)
        if (!isfinite(slope[slot]) || slope[slot] == 0)
            slope[slot] = sum != 0 ? sum / count : 1;
}

/* The slope is taken at the fitted pixel, so that a point's weight does not depend on its noise. */
static void view_frame(const rd_linearisation *self, int index, int frame, const double *data,
                       const double *model, const double *precision) {
    const rd_movie *movie = &self->specimen->movies[index];
    const int slots = self->specimen->slots;
    const size_t first = (size_t)frame * (size_t)slots;
    const rd_movie_view *view = &self->views[index];
    double *level = view->level + first, *slope = view->factor + first;
    rd_read_frame(&self->compared[movie->series], movie->first_frame + frame, slots, level);
    find_slopes(self, movie, frame, level, slope);
    for (int slot = 0; slot < slots; slot++)
        level[slot] += (model[slot] - data[slot]) / slope[slot];
    if (movie->observation->spec.data->value)
        find_slopes(self, movie, frame, level, slope);
    for (int slot = 0; slot < slots; slot++) {
        view->gap[first + slot] =
            precision[slot] > 0 ? (model[slot] - data[slot]) / slope[slot] : NAN;
        view->signal[first + slot] = model[slot] / slope[slot];
        slope[slot] *= sqrt(precision[slot]);
    }
}

static rd_status take_comparison(void *context, int experiment, int observation, int frame,
                                 int count, const double *data, const double *model,
                                 const double *weight, rd_error *error) {
    (void)experiment, (void)count, (void)error;
    const rd_linearisation *self = context;
    for (int i = 0; i < self->specimen->movie_count; i++)
        if (self->specimen->movies[i].observation == &self->experiment.observations[observation])
            view_frame(self, i, frame, data, model, weight);
    return RD_OK;
}

static rd_status read(rd_linearisation *self, bool keep_steps, rd_error *error) {
    const rd_sink sink = {.context = self, .comparison = take_comparison};
    const rd_request request = {
        .keep_steps = keep_steps, .residuals = self->residuals, .sink = &sink};
    rd_outcome outcome;
    return rd_evaluate(self->evaluator, self->values, &request, &outcome, error);
}

rd_status rd_read_again(rd_linearisation *self, rd_error *error) {
    return read(self, true, error);
}

/* A copy of a list of series, in which the latents are unknown. */
static rd_series *with_unknown_latents(rd_linearisation *self, const rd_series *list) {
    const rd_specimen *specimen = self->specimen;
    rd_series *copy = RD_NEW(&self->pool, rd_series, self->experiment.series_count);
    for (int i = 0; copy && i < self->experiment.series_count; i++) {
        copy[i] = list[i];
        for (int l = 0; l < specimen->latent_count; l++)
            if (list[i].wide == specimen->latents[l].image) {
                copy[i].is_unknown = true;
                copy[i].first_value =
                    specimen->problem->value_count + (size_t)l * (size_t)specimen->slots;
            }
    }
    return copy;
}

/* A problem of this experiment alone, which loses its weighting. The values are as they were. */
static rd_problem problem_of(const rd_problem *problem, rd_experiment *experiment, rd_pool *pool) {
    experiment->weighting = NULL;
    experiment->added_residuals = 0;
    rd_problem alone = *problem;
    alone.experiments = experiment;
    alone.experiment_count = 1;
    rd_field *fields = RD_NEW(pool, rd_field, problem->field_count);
    for (int f = 0; fields && f < problem->field_count; f++) {
        fields[f] = problem->fields[f];
        fields[f].experiment = 0;
    }
    alone.fields = fields;
    return alone;
}

rd_status rd_evaluate_alone(const rd_problem *problem, rd_experiment experiment,
                            const double *values, const rd_solver_options *solver,
                            double *residuals, rd_outcome *outcome, rd_error *error) {
    rd_pool pool = {0};
    rd_evaluator *evaluator = NULL;
    const rd_problem alone = problem_of(problem, &experiment, &pool);
    rd_status status = pool.failed ? rd_out_of_memory(error)
                                   : rd_evaluator_create(&alone, solver, &evaluator, error);
    if (!status)
        status =
            rd_evaluate(evaluator, values, &(rd_request){.residuals = residuals}, outcome, error);
    rd_evaluator_free(evaluator);
    rd_pool_free(&pool);
    return status;
}

static void isolate(rd_linearisation *self) {
    const rd_specimen *specimen = self->specimen;
    self->experiment = *specimen->experiment;
    self->compared = with_unknown_latents(self, specimen->compared);
    self->experiment.compared = self->compared;
    self->experiment.starting = with_unknown_latents(self, specimen->starting);
    self->problem = problem_of(specimen->problem, &self->experiment, &self->pool);
    self->problem.value_count += image_size(self);
    self->problem.blocks.value_count = self->problem.value_count;
}

rd_status rd_linearise_specimen(rd_linearisation *self, const rd_specimen *specimen,
                                const double *values, const rd_solver_options *solver,
                                rd_error *error) {
    *self = (rd_linearisation){.specimen = specimen, .threads = solver->threads};
    isolate(self);
    rd_pool *pool = &self->pool;
    const size_t slots = (size_t)specimen->slots;
    self->values = RD_NEW(pool, double, self->problem.value_count);
    self->direction = RD_NEW(pool, double, self->problem.value_count);
    self->residuals = RD_NEW(pool, double, rd_fitted_points(&self->experiment) + image_size(self));
    self->columns = RD_NEW(pool, const double *, self->experiment.series_count);
    self->views = RD_NEW(pool, rd_movie_view, specimen->movie_count);
    for (int i = 0; i < specimen->movie_count && !pool->failed; i++) {
        const size_t size = slots * (size_t)specimen->movies[i].observation->frame_count;
        self->views[i] = (rd_movie_view){RD_NEW(pool, double, size), RD_NEW(pool, double, size),
                                         RD_NEW(pool, double, size), RD_NEW(pool, double, size)};
    }
    if (pool->failed)
        return rd_out_of_memory(error);
    const size_t count = specimen->problem->value_count;
    memcpy(self->values, values, sizeof *values * count);
    for (int l = 0; l < specimen->latent_count; l++)
        memcpy(self->values + count + l * slots, specimen->latents[l].image,
               sizeof *values * slots);
    self->problem.start = self->values;
    const rd_status status = rd_evaluator_create(&self->problem, solver, &self->evaluator, error);
    return status ? status : read(self, false, error);
}

void rd_linearisation_free(rd_linearisation *self) {
    rd_evaluator_free(self->evaluator);
    rd_pool_free(&self->pool);
}

/* The slope of `movie / prebleach` by the prebleach image would hold the movie's noise, and so be
 * correlated with the residual. With the fitted frames in the movie's place it is not. */
void rd_hold_frames(rd_linearisation *self) {
    const rd_specimen *specimen = self->specimen;
    for (int i = 0; i < specimen->movie_count; i++) {
        const rd_movie *movie = &specimen->movies[i];
        if (movie->twin ||
            !rd_reads_unknown(self->problem.model, self->compared, movie->observation->spec.data))
            continue;
        self->compared[movie->series] = (rd_series){.frame_count = movie->observation->frame_count,
                                                    .time = movie->observation->time,
                                                    .wide = self->views[i].level};
    }
}

static size_t observed_count(const rd_linearisation *self) {
    return rd_fitted_points(&self->experiment);
}

rd_status rd_change_by_images(rd_linearisation *self, const double *images, double *residuals,
                              rd_error *error) {
    const size_t count = self->specimen->problem->value_count;
    memset(self->direction, 0, sizeof *images * count);
    memcpy(self->direction + count, images, sizeof *images * image_size(self));
    memcpy(residuals + observed_count(self), images, sizeof *images * image_size(self));
    return rd_jacobian_product(self->evaluator, self->values, self->direction, residuals, error);
}

rd_status rd_adjoint_by_images(rd_linearisation *self, const double *residuals, double *images,
                               rd_error *error) {
    const rd_status status = rd_jacobian_transpose_product(self->evaluator, self->values, residuals,
                                                           self->direction, error);
    memcpy(images, residuals + observed_count(self), sizeof *images * image_size(self));
    rd_add_multiple(image_size(self), 1, self->direction + self->specimen->problem->value_count,
                    images);
    return status;
}

rd_status rd_change_by_value(rd_linearisation *self, size_t index, double *residuals,
                             rd_error *error) {
    memset(self->direction, 0, sizeof *residuals * self->problem.value_count);
    memset(residuals + observed_count(self), 0, sizeof *residuals * image_size(self));
    self->direction[index] = 1;
    return rd_jacobian_product(self->evaluator, self->values, self->direction, residuals, error);
}
