#include <math.h>
#include <pthread.h>
#include <stdlib.h>

#include "runtime/base/agree.h"
#include "runtime/base/parallel.h"
#include "runtime/imaging/drift.h"
#include "runtime/imaging/internal.h"
#include "runtime/imaging/latents.h"
#include "runtime/imaging/leftover.h"
#include "runtime/imaging/smoothing.h"
#include "runtime/imaging/weigh.h"

typedef struct {
    const rd_imaging *imaging;
    rd_solver_options solver;
    const rd_team *team;
    rd_specimen_task *task;
    void *context;
    pthread_mutex_t lock; /* guards the next two */
    int failed;
    rd_error *error;
} sharing;

static void run_task(void *context, int experiment, int thread) {
    (void)thread;
    sharing *s = context;
    rd_error error;
    if (s->imaging->specimens[experiment].movie_count == 0 || !rd_is_mine(s->team, experiment) ||
        !s->task(s->context, experiment, &s->solver, &error))
        return;
    pthread_mutex_lock(&s->lock);
    if (experiment < s->failed) {
        s->failed = experiment;
        *s->error = error;
    }
    pthread_mutex_unlock(&s->lock);
}

static void run_in_turn(void *context) {
    const sharing *s = context;
    for (int e = 0; e < s->imaging->problem.experiment_count; e++)
        run_task(context, e, 0);
}

rd_status rd_each_specimen(const rd_imaging *imaging, const rd_solver_options *solver,
                           const rd_team *team, rd_specimen_task *task, void *context,
                           rd_error *error) {
    const int count = imaging->problem.experiment_count;
    sharing s = {imaging, *solver, team, task, context, PTHREAD_MUTEX_INITIALIZER, count, error};
    const int threads = solver->threads > 0 ? solver->threads : rd_default_threads();
    s.solver.team = NULL;
    s.solver.threads = count >= threads ? 1 : threads;
    if (count >= threads)
        rd_run_uneven(threads, count, run_task, &s);
    else
        rd_with_threads(threads, run_in_turn, &s);
    return s.failed < count ? error->status : RD_OK;
}

typedef struct {
    rd_imaging *imaging;
    const double *values;
} first_guess;

static rd_status guess(void *context, int experiment, const rd_solver_options *solver,
                       rd_error *error) {
    (void)solver;
    const first_guess *g = context;
    rd_specimen *specimen = &g->imaging->specimens[experiment];
    bool ok = true;
    for (int i = 0; i < specimen->movie_count && ok; i++)
        if (specimen->movies[i].is_shifted)
            ok = rd_align_roughly(specimen, &specimen->movies[i]);
    if (ok && specimen->latent_count > 0)
        ok = rd_guess_latents(specimen, g->values);
    return ok ? RD_OK : rd_out_of_memory(error);
}

static bool observes_images(const rd_problem *problem) {
    for (int e = 0; e < problem->experiment_count; e++) {
        const rd_experiment *experiment = &problem->experiments[e];
        for (int i = 0; i < experiment->observation_count && rd_has_domain(experiment); i++)
            if (!experiment->observations[i].rows)
                return true;
    }
    return false;
}

rd_status rd_imaging_create(const rd_problem *problem, const double *values, int threads,
                            rd_imaging **imaging, rd_error *error) {
    *imaging = NULL;
    if (!observes_images(problem))
        return RD_OK;
    rd_imaging *self = calloc(1, sizeof *self);
    if (!self)
        return rd_out_of_memory(error);
    *imaging = self;
    self->problem = *problem;
    self->problem.pool = (rd_pool){0};
    self->experiments = RD_NEW(&self->pool, rd_experiment, problem->experiment_count);
    self->specimens = RD_NEW(&self->pool, rd_specimen, problem->experiment_count);
    if (self->pool.failed)
        return rd_out_of_memory(error);
    self->problem.experiments = self->experiments;
    for (int e = 0; e < problem->experiment_count; e++) {
        self->experiments[e] = problem->experiments[e];
        if (!rd_specimen_create(&self->specimens[e], &self->problem, &self->experiments[e]))
            return rd_fail(error, RD_BAD_INPUT,
                           "out of memory; use `bin`, fewer `frames`, or --literal");
    }
    first_guess g = {self, values};
    return rd_each_specimen(self, &(rd_solver_options){.threads = threads}, NULL, guess, &g, error);
}

void rd_imaging_free(rd_imaging *imaging) {
    if (!imaging)
        return;
    for (int e = 0; imaging->specimens && e < imaging->problem.experiment_count; e++)
        rd_specimen_free(&imaging->specimens[e]);
    rd_pool_free(&imaging->pool);
    free(imaging);
}

const rd_problem *rd_imaging_problem(const rd_imaging *imaging) {
    return &imaging->problem;
}

bool rd_imaging_install(rd_imaging *imaging) {
    for (int e = 0; e < imaging->problem.experiment_count; e++) {
        rd_specimen *specimen = &imaging->specimens[e];
        const bool is_ready = specimen->is_weighted && specimen->state->rounds > 0 &&
                              specimen->state->has_failed == 0;
        if (is_ready && !rd_chain_cells(specimen))
            return false;
        imaging->experiments[e].weighting = is_ready ? &specimen->weighting : NULL;
        imaging->experiments[e].added_residuals = is_ready ? specimen->weighting.added_count : 0;
    }
    return true;
}

bool rd_imaging_take_from(rd_imaging *imaging, const rd_team *team, int task) {
    for (int e = 0; e < imaging->problem.experiment_count; e++)
        rd_specimen_take_from(&imaging->specimens[e], team, task);
    return rd_imaging_install(imaging);
}

bool rd_imaging_weighs(const rd_imaging *imaging) {
    for (int e = 0; imaging && e < imaging->problem.experiment_count; e++)
        if (imaging->experiments[e].weighting)
            return true;
    return false;
}

double rd_imaging_variance(const void *imaging, int experiment, const double *influence) {
    const rd_imaging *self = imaging;
    return self->experiments[experiment].weighting
               ? rd_misfit_variance(&self->specimens[experiment], influence)
               : 0;
}

bool rd_imaging_inferred(const rd_imaging *imaging, int experiment, int index,
                         rd_inferred_image *image) {
    const rd_specimen *specimen = &imaging->specimens[experiment];
    if (index >= specimen->latent_count)
        return false;
    const rd_latent *latent = &specimen->latents[index];
    double variance = 0, count = 0;
    for (int slot = 0; slot < specimen->slots; slot++)
        if (specimen->grid->pixel[slot] >= 0 && isfinite(latent->image[slot])) {
            variance += rd_latent_variance(latent, latent->image[slot]);
            count++;
        }
    *image =
        (rd_inferred_image){.name = specimen->experiment->pictures[latent->series].spec->name,
                            .is_start = latent->is_start,
                            .noise = specimen->state->rounds > 0 ? sqrt(variance / count) : NAN,
                            .measured = latent->measured,
                            .image = latent->image};
    return true;
}
