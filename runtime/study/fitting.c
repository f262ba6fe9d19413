#include "runtime/study/fitting.h"

#include <math.h>

#include "runtime/base/clock.h"
#include "runtime/results/describe_derived.h"
#include "runtime/results/describe_fit.h"
#include "runtime/results/describe_movies.h"
#include "runtime/stats/noise_pattern.h"

rd_fit_options rd_job_fit_options(const rd_job *job, const rd_team *team) {
    const rd_study_options *options = job->options;
    return (rd_fit_options){.starts = options->starts,
                            .max_evaluations = options->max_evaluations,
                            .max_seconds = options->max_seconds,
                            .seed = options->seed,
                            .solver = job->solver,
                            .team = team};
}

rd_status rd_job_save_state(rd_job *job, const rd_fit_state *progress) {
    if (!job->folder.destination)
        return RD_OK;
    return rd_model_folder_save(&job->folder, &job->model->loaded, job->model->inputs, progress,
                                job->error);
}

/* The state takes in the best start only when all have run. Until then their own values of J show
 * the progress, except in space, where they are from a coarser grid and do not compare. */
static double best_objective(const rd_problem *problem, const rd_fit_state *state) {
    double best = state->objective;
    if (state->is_refining || rd_has_space(problem))
        return best;
    for (int s = 0; s < state->start_count; s++)
        best = fmin(best, state->start_objective[s]);
    return best;
}

static rd_status on_progress(void *context, const char *phase, const rd_fit_state *state,
                             rd_error *error) {
    rd_job *job = context;
    rd_job_report_progress(job, (rd_progress){.activity = RD_FITTING,
                                              .phase = phase,
                                              .evaluations = state->evaluations,
                                              .objective = best_objective(job->problem, state)});
    rd_status status = rd_model_folder_autosave(&job->folder, job->problem, state, error);
    /* The leader must not leave its team in mid-fit. A disk that stays full fails the last save. */
    return job->options->team ? RD_OK : status;
}

rd_status rd_job_begin_imaging(rd_job *job) {
    const bool is_literal = job->options->is_literal;
    rd_json_set(rd_json_child(job->result->document, "settings"), "literal",
                json_boolean(is_literal));
    if (is_literal)
        return RD_OK;
    const double start = rd_seconds();
    rd_imaging **imaging = &job->result->imaging;
    const rd_status status =
        rd_imaging_create(job->problem, job->start, job->solver.threads, imaging, job->error);
    if (!status && *imaging)
        job->problem = rd_imaging_problem(*imaging);
    rd_job_record_time(job, "setup", start);
    return status;
}

rd_status rd_job_optimise(rd_job *job, rd_fit_options options) {
    options.progress = on_progress;
    options.context = job;
    const double start = rd_seconds();
    rd_result *result = job->result;
    const rd_status status =
        result->imaging ? rd_imaging_fit(result->imaging, &options, &result->fit, job->error)
                        : rd_fit(job->problem, &options, &result->fit, job->error);
    rd_job_record_time(job, "solve", start);
    return status;
}

static rd_status solve_at_estimate(rd_job *job) {
    const rd_result *result = job->result;
    const double *values = result->fit.state.values;
    rd_status status = rd_job_solve(job, values, !result->is_interrupted);
    /* A fit may have ended just because there is no gradient at its best values. */
    if (status == RD_NUMERICAL && result->gradient)
        status = rd_job_solve(job, values, false);
    if (!status && job->writer)
        status = rd_writer_fitted(job->writer, job->model->loaded.unit, job->folder.path.text,
                                  job->error);
    rd_job_free_evaluator(job);
    if (!status && rd_imaging_weighs(result->imaging)) {
        const double varying = rd_normaliser_varies(job->problem) ? result->outcome.normaliser : 0;
        job->result->fit.state.objective = result->outcome.objective + varying;
    }
    return status;
}

/* An interrupted fit has a result without findings. */
static rd_status examine_movies(const rd_job *job) {
    rd_result *result = job->result;
    result->findings = NULL;
    if (!result->imaging)
        return RD_OK;
    rd_status status = rd_describe_inferred(result->document, result->imaging,
                                            job->writer ? job->folder.work.text : NULL, job->error);
    if (!status && !result->is_interrupted)
        status = rd_imaging_examine(result->imaging, result->values, &job->solver,
                                    &result->findings, job->error);
    return status == RD_INTERRUPTED ? RD_OK : status;
}

static rd_status estimate_uncertainty(const rd_job *job) {
    rd_result *result = job->result;
    const rd_residuals *residuals = &result->residuals;
    bool *is_whitened = RD_NEW(&result->pool, bool, residuals->group_count);
    if (!is_whitened)
        return rd_out_of_memory(job->error);
    for (int g = 0; g < residuals->group_count; g++)
        is_whitened[g] =
            job->problem->experiments[residuals->groups[g].observed.experiment].weighting != NULL;
    const rd_evidence evidence = rd_job_evidence(job);
    rd_allow_for_patterns(&evidence, &result->residuals);
    const rd_row_noise rows = {is_whitened, rd_imaging_variance, result->imaging};
    return rd_estimate_uncertainty(
        residuals, &result->outcome, result->values, result->fit.state.evaluations, &job->solver,
        rd_imaging_weighs(result->imaging) ? &rows : NULL, &result->uncertainty, job->error);
}

rd_status rd_job_assess(rd_job *job) {
    rd_result *result = job->result;
    result->is_interrupted = result->fit.ending == RD_FIT_INTERRUPTED;
    rd_status status = rd_job_save_state(job, &result->fit.state);
    if (!status)
        status = solve_at_estimate(job);
    if (status)
        return status;
    rd_job_report_progress(job, (rd_progress){.activity = RD_ESTIMATING_UNCERTAINTY});
    const double start = rd_seconds();
    status = examine_movies(job);
    if (!status)
        status = estimate_uncertainty(job);
    rd_job_record_time(job, "statistics", start);
    if (job->solver.interrupt && *job->solver.interrupt)
        result->is_interrupted = true;
    return status;
}

rd_status rd_job_assess_together(rd_job *job) {
    rd_status status = rd_is_leader(job->options) ? rd_job_assess(job) : RD_OK;
    return rd_job_agree(job, status);
}

rd_evidence rd_job_evidence(const rd_job *job) {
    const rd_result *result = job->result;
    return (rd_evidence){.fit = &result->fit,
                         .outcome = &result->outcome,
                         .residuals = &result->residuals,
                         .uncertainty = &result->uncertainty,
                         .changes = result->changes,
                         .findings = result->findings,
                         .tolerance = job->solver.tolerance,
                         .profile_count = result->profile_count,
                         .profiles = result->profiles};
}

rd_status rd_job_judge(rd_job *job) {
    rd_result *result = job->result;
    const rd_evidence evidence = rd_job_evidence(job);
    rd_notes verdict = {0};
    result->grade = rd_judge(&evidence, &verdict, &result->notes);
    rd_describe_verdict(result->document, &verdict);
    rd_json_set(result->document, "grade", json_string(rd_grade_name(result->grade)));
    rd_describe_evidence(result->document, &evidence);
    rd_describe_findings(result->document, &evidence);
    rd_describe_likelihood(result->document, &result->residuals, &result->outcome,
                           result->findings);
    rd_describe_derived(result->document, &evidence);
    if (result->is_interrupted)
        rd_describe_ending(result->document, RD_FIT_INTERRUPTED);
    if (job->writer && !job->model->loaded.unit)
        rd_note_at(&result->notes, RD_WARNING, (rd_place){0},
                   "there is no fitted.rxn, since that is made from the source");
    rd_job_report_notes(job);
    const bool has_failed = verdict.pool.failed;
    rd_notes_free(&verdict);
    return has_failed ? rd_out_of_memory(job->error) : RD_OK;
}
