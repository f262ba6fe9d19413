#include "runtime/study/job.h"

#include <string.h>

#include "runtime/base/agree.h"
#include "runtime/base/clock.h"
#include "runtime/results/describe.h"
#include "runtime/results/describe_movies.h"
#include "runtime/results/describe_study.h"
#include "runtime/study/notes.h"

rd_status rd_job_begin(rd_job *job, const char *command, rd_study_model *model,
                       const rd_study_options *options, rd_result *result, rd_error *error) {
    const rd_problem *problem = model->loaded.problem;
    *job = (rd_job){.model = model,
                    .problem = problem,
                    .options = options,
                    .result = result,
                    .error = error,
                    .solver = rd_solver_defaults(options->solver, rd_has_space(problem)),
                    .start = options->values ? options->values : problem->start};
    rd_status status = rd_result_begin(result, command, options, error);
    if (!status)
        status = rd_study_list_inputs(model, error);
    if (status)
        return status;
    json_t *document = result->document;
    rd_json_set(document, "model", rd_json_text(model->loaded.path));
    json_array_extend(json_object_get(document, "inputs"), model->inputs);
    json_array_extend(json_object_get(document, "warnings"), model->warnings);
    rd_describe_seconds(document, "setup", model->load_seconds);
    result->values = RD_NEW(&result->pool, double, problem->value_count);
    return result->values ? RD_OK : rd_out_of_memory(error);
}

void rd_job_free_evaluator(rd_job *job) {
    if (job->evaluator)
        rd_evaluator_free(job->evaluator);
    job->evaluator = NULL;
}

static void free_solve(rd_job *job) {
    rd_job_free_evaluator(job);
    rd_writer_free(job->writer);
    job->writer = NULL;
}

void rd_job_free(rd_job *job) {
    free_solve(job);
    rd_model_folder_free(&job->folder);
}

rd_status rd_job_end(rd_job *job, rd_status status) {
    rd_job_free(job);
    return rd_result_end(job->result, status, job->options, job->error);
}

rd_status rd_job_agree(const rd_job *job, rd_status status) {
    return rd_team_agree(job->options->team, status, job->error);
}

void rd_job_record_time(const rd_job *job, const char *key, double start) {
    rd_describe_seconds(job->result->document, key, rd_seconds() - start);
}

void rd_job_report_progress(const rd_job *job, rd_progress progress) {
    const rd_listener *listener = &job->options->listener;
    progress.model = job->problem->model->name;
    if (progress.activity == RD_SOLVING || progress.activity == RD_ESTIMATING_UNCERTAINTY) {
        progress.evaluations = job->result->fit.state.evaluations;
        progress.objective = job->result->fit.state.objective;
    }
    if (listener->progress)
        listener->progress(listener->context, &progress);
}

void rd_job_report_notes(rd_job *job) {
    rd_pass_on_notes(&job->result->notes, &job->last_note, &job->options->listener,
                     json_object_get(job->result->document, "warnings"));
}

static void describe_settings(const rd_job *job) {
    json_t *settings = rd_json_child(job->result->document, "settings");
    const char *backend = job->model->loaded.is_optimised ? "cc" : "tcc";
    const char *method = job->solver.method == RD_METHOD_IMPLICIT ? "implicit" : "auto";
    rd_json_set(settings, "backend", json_string(backend));
    rd_json_set(settings, "method", json_string(method));
    rd_json_set_number(settings, "tolerance", job->solver.tolerance);
    rd_json_set(settings, "seed", json_integer((json_int_t)job->options->seed));
    if (job->options->noise > 0)
        rd_json_set_number(settings, "noise", job->options->noise);
}

rd_status rd_job_prepare(rd_job *job, double solves, const char *subfolder) {
    const double start = rd_seconds();
    rd_destination *destination = rd_written_destination(job->options);
    if (destination)
        job->folder = rd_model_folder_in(destination, subfolder);
    rd_status status =
        rd_choose_backend(&job->model->loaded, job->options->backend, solves, job->error);
    rd_job_record_time(job, "setup", start);
    describe_settings(job);
    return status;
}

/* Hands each frame to several sinks, and keeps their time out of the solver's. */
typedef struct {
    const rd_job *job;
    int count;
    rd_sink sinks[4]; /* the writer's, two of the statistics, and the caller's */
    double seconds;
} sink_list;

static rd_status send_state(void *context, int experiment, int frame, const double *u,
                            rd_error *error) {
    sink_list *list = context;
    const double start = rd_seconds();
    const rd_experiment *current = &list->job->problem->experiments[experiment];
    rd_job_report_progress(list->job,
                           (rd_progress){.activity = RD_SOLVING,
                                         .time = current->time[frame],
                                         .end_time = current->time[current->time_count - 1]});
    rd_status status = RD_OK;
    for (int i = 0; i < list->count && !status; i++) {
        const rd_sink *sink = &list->sinks[i];
        if (sink->state)
            status = sink->state(sink->context, experiment, frame, u, error);
    }
    list->seconds += rd_seconds() - start;
    return status;
}

static rd_status send_comparison(void *context, int experiment, int observation, int frame,
                                 int count, const double *data, const double *model,
                                 const double *weight, rd_error *error) {
    sink_list *list = context;
    const double start = rd_seconds();
    rd_status status = RD_OK;
    for (int i = 0; i < list->count && !status; i++) {
        const rd_sink *sink = &list->sinks[i];
        if (sink->comparison)
            status = sink->comparison(sink->context, experiment, observation, frame, count, data,
                                      model, weight, error);
    }
    list->seconds += rd_seconds() - start;
    return status;
}

static bool follows_fit(const rd_job *job) {
    return job->result->fit.state.values != NULL;
}

static rd_status evaluate(rd_job *job) {
    rd_result *result = job->result;
    sink_list list = {.job = job};
    if (job->writer)
        list.sinks[list.count++] = rd_writer_sink(job->writer);
    list.sinks[list.count++] = rd_residuals_sink(&result->residuals);
    if (result->changes)
        list.sinks[list.count++] = rd_changes_sink(result->changes);
    if (job->options->sink)
        list.sinks[list.count++] = *job->options->sink;
    const rd_sink sink = {.context = &list, .state = send_state, .comparison = send_comparison};
    const rd_request request = {.gradient = result->gradient, .sink = &sink, .is_unweighted = true};

    /* An interrupted fit still owes its best values a result, so this solve ignores the flag. */
    rd_solver_options solver = job->solver;
    if (follows_fit(job))
        solver.interrupt = NULL;
    const double start = rd_seconds();
    rd_status status = rd_evaluator_create(job->problem, &solver, &job->evaluator, job->error);
    if (!status)
        status =
            rd_evaluate(job->evaluator, result->values, &request, &result->outcome, job->error);
    rd_job_record_time(job, "solve", start + list.seconds);
    return status;
}

static rd_status create_writer(rd_job *job) {
    const rd_writer_options options = {.folder = job->folder.work.text,
                                       .values = job->result->values,
                                       .noise = job->options->noise,
                                       .seed = job->options->seed,
                                       .result = job->result->document};
    return rd_writer_create(job->problem, &options, &job->writer, job->error);
}

static void describe_solve(const rd_job *job) {
    const rd_result *result = job->result;
    const long evaluations = follows_fit(job) ? result->fit.state.evaluations : 1;
    rd_describe_outcome(result->document, &result->outcome, job->model->setup.holdout);
    rd_json_set(result->document, "evaluations", json_integer(evaluations));
    rd_describe_values(result->document, job->problem, result->values, result->gradient);
    rd_describe_residuals(result->document, &result->residuals);
    rd_describe_likelihood(result->document, &result->residuals, &result->outcome, NULL);
}

rd_status rd_job_solve(rd_job *job, const double *values, bool with_gradient) {
    const rd_problem *problem = job->problem;
    rd_result *result = job->result;
    free_solve(job);
    rd_residuals_free(&result->residuals);
    rd_uncertainty_free(&result->uncertainty);
    memcpy(result->values, values, problem->value_count * sizeof *values);
    result->gradient = with_gradient ? RD_NEW(&result->pool, double, problem->value_count) : NULL;
    if (follows_fit(job) && !result->changes)
        result->changes = rd_changes_create(problem, &result->pool);
    if (result->pool.failed)
        return rd_out_of_memory(job->error);

    rd_describe_problem(result->document, problem, values);
    rd_status status = job->folder.destination ? create_writer(job) : RD_OK;
    if (!status)
        status = rd_residuals_create(&result->residuals, problem, follows_fit(job), job->error);
    if (!status)
        status = evaluate(job);
    if (status)
        return status;
    describe_solve(job);
    return job->writer ? rd_writer_finish(job->writer, job->error) : RD_OK;
}
