/* A fit, with or without profiles. The members of a team take the same steps, and agree after each
 * on whether to go on. */
#include "runtime/study/fitting.h"
#include "runtime/study/profiles.h"

/* A profile costs about as much as this many fits, for the choice of back end. */
enum { FITS_PER_PROFILE = 4 };

/* Leaves *resumed null unless there is a fit to go on with that had laid out its starts. */
static rd_status find_resumed_state(const rd_job *job, const rd_fit_state **resumed) {
    const rd_study_options *options = job->options;
    if (options->earlier && options->earlier->fit.state.start_count > 0)
        *resumed = &options->earlier->fit.state;
    if (!options->saved)
        return RD_OK;
    rd_fit_state *restored = NULL;
    rd_status status = rd_state_restore(options->saved, job->problem, job->model->inputs,
                                        &job->result->pool, &restored, job->error);
    *resumed = restored;
    return status;
}

static rd_status optimise(rd_job *job, const rd_fit_state *resumed) {
    const double fits = 1.0 + FITS_PER_PROFILE * job->result->profile_count;
    rd_expect_tangents(&job->model->loaded);
    rd_status status = rd_job_prepare(job, RD_SOLVES_PER_FIT * fits, "");
    if (!status)
        status = rd_job_save_state(job, resumed);
    if (!status)
        status = rd_job_begin_imaging(job);
    status = rd_job_agree(job, status);
    if (status)
        return status;
    rd_fit_options options = rd_job_fit_options(job, job->options->team);
    options.start = job->start;
    options.resume = resumed;
    return rd_job_agree(job, rd_job_optimise(job, options));
}

static rd_status fit(bool with_profiles, rd_study_model *model, const rd_study_options *options,
                     rd_result *result, rd_error *error) {
    const char *command = with_profiles ? "profile" : "fit";
    const rd_fit_state *resumed = NULL;
    rd_job job;
    rd_status status = rd_job_begin(&job, command, model, options, result, error);
    if (!status)
        status = rd_study_require_unknowns(model, error);
    if (!status && with_profiles)
        status = rd_job_choose_profiles(&job);
    if (!status)
        status = find_resumed_state(&job, &resumed);
    status = rd_result_open(result, status, options, error);
    if (!status)
        status = optimise(&job, resumed);
    if (!status)
        status = rd_job_assess_together(&job);
    if (!status && with_profiles)
        status = rd_job_follow_profiles(&job);
    if (!status && rd_is_leader(options))
        status = rd_job_judge(&job);
    return rd_job_end(&job, status);
}

rd_status rd_study_fit(rd_study_model *model, const rd_study_options *options, rd_result *result,
                       rd_error *error) {
    return fit(false, model, options, result, error);
}

rd_status rd_study_profile(rd_study_model *model, const rd_study_options *options,
                           rd_result *result, rd_error *error) {
    return fit(true, model, options, result, error);
}
