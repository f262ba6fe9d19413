/* A whole fit of each model, in a subfolder, and then their ranking. A team divides the models
 * among its members if there are enough to go round, and else the starts of one model after
 * another. */
#include <math.h>
#include <string.h>

#include "runtime/base/agree.h"
#include "runtime/results/describe_fit.h"
#include "runtime/results/describe_study.h"
#include "runtime/stats/ranking.h"
#include "runtime/study/broadcast.h"
#include "runtime/study/fitting.h"

/* AIC and BIC count unknowns, which says little of a smoothed field. So models with fields are
 * ranked by how they predict this fraction of the frames, unless the user has chosen one. */
#define DEFAULT_HOLDOUT 0.3
#define QUOTE(number) #number
#define AS_TEXT(macro) QUOTE(macro)

/* For a solve that is run only to see the data that it is compared with. */
static const double rough_spatial_tolerance = 1e-2;
static const double rough_well_mixed_tolerance = 1e-5;

/* The arrays have an entry for each model. */
typedef struct {
    int count;
    rd_study_model *models;
    rd_job *jobs;
    rd_path *subfolders;
    rd_rival *rivals;
    bool has_same_data; /* that has been shown of all the models */
    const rd_study_options *options;
    rd_result *result;
    rd_error *error;
    rd_pool pool;
} comparison;

static bool needs_holdout(const comparison *c) {
    for (int i = 0; i < c->count; i++)
        if (c->models[i].loaded.problem->field_count > 0 && c->models[i].setup.holdout == 0)
            return true;
    return false;
}

static rd_status hold_out_frames(const comparison *c) {
    rd_destination *destination = c->options->destination;
    if (destination)
        rd_json_set(destination->defining, "--holdout", json_pack("[s]", AS_TEXT(DEFAULT_HOLDOUT)));
    rd_note_at(&c->models[0].loaded.notes, RD_NOTE, (rd_place){0},
               "fields are unknown, so the models are ranked on frames that the fits never see, as "
               "by --holdout %g",
               DEFAULT_HOLDOUT);
    rd_status status = RD_OK;
    for (int i = 0; i < c->count && !status; i++)
        status = rd_study_hold_out(&c->models[i], DEFAULT_HOLDOUT, &c->options->listener);
    return status;
}

static rd_status begin(comparison *c) {
    rd_result *result = c->result;
    rd_status status = rd_result_begin(result, "compare", c->options, c->error);
    if (status)
        return status;
    RD_REQUIRE(c->count >= 2, c->error);
    c->jobs = RD_NEW(&c->pool, rd_job, c->count);
    c->subfolders = RD_NEW(&c->pool, rd_path, c->count);
    c->rivals = RD_NEW(&c->pool, rd_rival, c->count);
    result->rivals = RD_NEW(&result->pool, rd_result, c->count);
    result->ranking = RD_NEW(&result->pool, int, c->count);
    if (c->pool.failed || result->pool.failed)
        return rd_out_of_memory(c->error);
    result->rival_count = c->count;
    for (int i = 0; i < c->count && !status; i++)
        status = rd_study_require_objective(&c->models[i], c->error);
    if (!status && needs_holdout(c))
        status = hold_out_frames(c);
    for (int i = 0; i < c->count && !status; i++)
        status = rd_job_begin(&c->jobs[i], "fit", &c->models[i], c->options, &result->rivals[i],
                              c->error);
    return status;
}

static rd_status prepare(comparison *c) {
    json_t *taken = json_object();
    rd_status status = RD_OK;
    for (int i = 0; i < c->count && !status; i++) {
        rd_path name = rd_path_join("", c->jobs[i].problem->model->name);
        char *extension = strrchr(name.text, '.');
        if (extension)
            *extension = '\0';
        c->subfolders[i] = rd_path_for_name(taken, "", name.text, "");
        rd_expect_tangents(&c->jobs[i].model->loaded);
        status = rd_job_prepare(&c->jobs[i], RD_SOLVES_PER_FIT, c->subfolders[i].text);
        if (!status)
            status = rd_job_begin_imaging(&c->jobs[i]);
    }
    json_decref(taken);
    return status;
}

static rd_status check_same_data(const comparison *c, int a, int b) {
    const rd_result *results = c->result->rivals;
    return rd_check_same_data(&results[a].residuals, c->models[a].loaded.path,
                              &results[b].residuals, c->models[b].loaded.path, c->error);
}

/* Fills in the result's residuals, with the data as the files have them. */
static rd_status solve_roughly(rd_job *job, const double *values) {
    const rd_problem *problem = job->model->loaded.problem;
    rd_result *result = job->result;
    rd_solver_options solver = job->solver;
    solver.tolerance = rd_has_space(problem) ? rough_spatial_tolerance : rough_well_mixed_tolerance;
    const rd_sink sink = rd_residuals_sink(&result->residuals);
    rd_residuals_free(&result->residuals);
    rd_status status = rd_residuals_create(&result->residuals, problem, false, job->error);
    if (!status)
        status = rd_evaluator_create(problem, &solver, &job->evaluator, job->error);
    if (!status)
        status = rd_evaluate(job->evaluator, values, &(rd_request){.sink = &sink}, &result->outcome,
                             job->error);
    rd_job_free_evaluator(job);
    return status;
}

/* A mismatch of the data should not wait for the fits, so it is looked for at their starts. If a
 * model fails there, all are checked again at their estimates. */
static rd_status check_data(comparison *c, bool at_estimates) {
    if (!rd_is_leader(c->options) || c->has_same_data)
        return RD_OK;
    c->has_same_data = true;
    int first = -1;
    for (int i = 0; i < c->count; i++) {
        rd_job *job = &c->jobs[i];
        rd_status status =
            solve_roughly(job, at_estimates ? job->result->fit.state.values : job->problem->start);
        c->has_same_data &= status == RD_OK;
        if (status == RD_NUMERICAL)
            continue;
        if (first < 0)
            first = i;
        if (!status)
            status = check_same_data(c, first, i);
        if (status)
            return status;
    }
    return RD_OK;
}

/* A model with nothing unknown is scored as it stands. */
static rd_status take_start_as_fit(const rd_job *job) {
    const rd_problem *problem = job->problem;
    double *values = RD_NEW(&job->result->pool, double, problem->value_count);
    if (!values)
        return rd_out_of_memory(job->error);
    memcpy(values, problem->start, problem->value_count * sizeof *values);
    job->result->fit.state = (rd_fit_state){.values = values, .objective = INFINITY};
    return RD_OK;
}

static rd_status optimise(rd_job *job, const rd_team *team) {
    if (!rd_study_has_unknowns(job->model) && !job->result->imaging)
        return take_start_as_fit(job);
    rd_error *error = job->error;
    rd_status status = rd_job_optimise(job, rd_job_fit_options(job, team));
    if (status)
        rd_set_error(error, status, error->place, "in the fit of %s: %s", job->model->loaded.path,
                     error->message);
    return status;
}

static rd_status optimise_all(const comparison *c) {
    const rd_team *team = c->options->team;
    rd_status status = RD_OK;
    if (!team || team->size > c->count) {
        for (int i = 0; i < c->count && !status; i++)
            status = rd_team_agree(team, optimise(&c->jobs[i], team), c->error);
        return status;
    }
    for (int i = team->rank; i < c->count && !status; i += team->size)
        status = optimise(&c->jobs[i], NULL);
    status = rd_team_agree(team, status, c->error);
    for (int i = 0; i < c->count && !status; i++)
        status = rd_job_broadcast_fit(&c->jobs[i], i);
    return status;
}

static rd_status complete_rival(const comparison *c, int i) {
    rd_job *job = &c->jobs[i];
    rd_status status = rd_job_assess(job);
    if (!status)
        status = rd_job_judge(job);
    if (!status && job->folder.destination)
        status = rd_model_folder_finish(&job->folder, job->result->document, c->error);
    job->result->is_complete = status == RD_OK;
    c->rivals[i] = (rd_rival){.deviance = NAN,
                              .redundancy = NAN,
                              .name = job->model->name,
                              .evidence = rd_job_evidence(job),
                              .grade = job->result->grade};
    return status;
}

/* The one whose noise and images all are scored under: that which infers the most images, and among
 * those fits best. −1 if no model has a weighting. */
static int choose_reference(const comparison *c) {
    int best = -1, most = 0;
    for (int i = 0; i < c->count; i++) {
        const rd_result *own = &c->result->rivals[i];
        if (!own->findings || !rd_imaging_weighs(own->imaging))
            continue;
        int images = 0;
        for (rd_inferred_image image; rd_imaging_inferred(own->imaging, 0, images, &image);)
            images++;
        const bool fits_better =
            best < 0 || own->outcome.objective < c->result->rivals[best].outcome.objective;
        if (images > most || (images == most && fits_better)) {
            best = i;
            most = images;
        }
    }
    return best;
}

static rd_fitted fitted_model(const comparison *c, int i) {
    return (rd_fitted){c->jobs[i].result->imaging, c->jobs[i].problem, c->jobs[i].result->values};
}

/* If some model cannot be scored so, all keep the plain sums of squares. */
static rd_status score_under_one_weighting(const comparison *c) {
    const int reference = choose_reference(c);
    if (reference < 0)
        return RD_OK;
    const rd_job *job = &c->jobs[reference];
    bool is_whole = true;
    for (int i = 0; i < c->count && is_whole; i++) {
        rd_contrast contrast = {0, 1};
        rd_status status = RD_OK;
        if (i != reference)
            status = rd_imaging_contrast(fitted_model(c, reference), fitted_model(c, i),
                                         &job->solver, &contrast, c->error);
        if (status && status != RD_INTERRUPTED && status != RD_NUMERICAL)
            return status;
        is_whole = !status && !isnan(contrast.deviance);
        c->rivals[i].deviance = 2 * job->result->fit.score.objective + contrast.deviance;
        c->rivals[i].redundancy = contrast.redundancy;
    }
    for (int i = 0; i < c->count && !is_whole; i++)
        c->rivals[i].deviance = NAN;
    return RD_OK;
}

static rd_status complete_rivals(comparison *c) {
    rd_status status = RD_OK;
    /* The images of the first model may fill the disk, so all the states are saved before them. */
    for (int i = 0; i < c->count && !status; i++)
        status = rd_job_save_state(&c->jobs[i], &c->result->rivals[i].fit.state);
    if (!status)
        status = check_data(c, true);
    for (int i = 0; i < c->count && !status; i++)
        status = complete_rival(c, i);
    return status ? status : score_under_one_weighting(c);
}

static void rank(const comparison *c) {
    rd_result *result = c->result;
    rd_notes verdict = {0};
    const rd_ranking ranking = rd_rank(c->rivals, c->count, result->ranking, &verdict);
    rd_describe_verdict(result->document, &verdict);
    rd_notes_free(&verdict);
    rd_describe_ranking(result->document, ranking, result->rivals[result->ranking[0]].document);
    for (int place = 0; place < c->count; place++) {
        const int i = result->ranking[place];
        const char *subfolder = c->options->destination ? c->subfolders[i].text : NULL;
        rd_describe_rival(result->document, &c->rivals[i], result->rivals[i].document, subfolder);
    }
    for (int i = 0; i < c->count; i++) {
        rd_gather_result(result->document, result->rivals[i].document);
        result->is_interrupted |= result->rivals[i].is_interrupted;
    }
}

static rd_status fit_and_rank(comparison *c) {
    RD_REQUIRE(c->jobs && c->rivals, c->error);
    const rd_team *team = c->options->team;
    rd_status status = rd_team_agree(team, prepare(c), c->error);
    if (!status)
        status = rd_team_agree(team, check_data(c, false), c->error);
    if (!status)
        status = optimise_all(c);
    if (status || !rd_is_leader(c->options))
        return status;
    status = complete_rivals(c);
    if (!status)
        rank(c);
    return status;
}

rd_status rd_study_compare(rd_study_model *models, int count, const rd_study_options *options,
                           rd_result *result, rd_error *error) {
    comparison c = {
        .count = count, .models = models, .options = options, .result = result, .error = error};
    rd_status status = begin(&c);
    status = rd_result_open(result, status, options, error);
    if (!status)
        status = fit_and_rank(&c);
    for (int i = 0; c.jobs && i < count; i++)
        rd_job_free(&c.jobs[i]);
    rd_pool_free(&c.pool);
    return rd_result_end(result, status, options, error);
}
