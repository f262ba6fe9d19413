#include "runtime/study/broadcast.h"

#include "runtime/base/agree.h"
#include "runtime/results/describe_study.h"

/* The length of a state's `start_values`. */
static size_t start_value_count(const rd_problem *problem, const rd_fit_state *state) {
    const size_t per_start = (size_t)problem->model->parameter_count + (size_t)problem->field_count;
    return (size_t)state->start_count * per_start;
}

/* The pointers in a fit that has been received are another process's. Its arrays begin as zeros. */
static void replace_pointers(const rd_problem *problem, rd_fit_result *fit) {
    rd_fit_state *state = &fit->state;
    fit->failure.place = (rd_place){0};
    fit->pool = (rd_pool){0};
    fit->records = RD_NEW(&fit->pool, rd_fit_record, fit->record_count);
    state->start_objective = RD_NEW(&fit->pool, double, state->start_count);
    state->start_values = RD_NEW(&fit->pool, double, start_value_count(problem, state));
    state->values = RD_NEW(&fit->pool, double, problem->value_count);
}

rd_status rd_job_broadcast_fit(rd_job *job, int task) {
    const rd_team *team = job->options->team;
    json_t *document = job->result->document;
    rd_fit_result *fit = &job->result->fit;
    rd_fit_state *state = &fit->state;
    const bool receives = !rd_is_mine(team, task);
    rd_team_take_bytes_from(team, task, fit, sizeof *fit);
    double seconds =
        json_number_value(json_object_get(json_object_get(document, "seconds"), "solve"));
    team->merge(&seconds, 1);
    if (receives) {
        replace_pointers(job->problem, fit);
        rd_describe_seconds(document, "solve", seconds);
    }
    rd_status status = fit->pool.failed ? rd_out_of_memory(job->error) : RD_OK;
    status = rd_job_agree(job, status);
    if (status)
        return status;
    team->merge(state->start_objective, (size_t)state->start_count);
    team->merge(state->start_values, start_value_count(job->problem, state));
    team->merge(state->values, job->problem->value_count);
    rd_team_take_bytes_from(team, task, fit->records,
                            (size_t)fit->record_count * sizeof *fit->records);
    rd_imaging *imaging = job->result->imaging;
    const bool ok = !imaging || rd_imaging_take_from(imaging, team, task);
    return rd_job_agree(job, ok ? RD_OK : rd_out_of_memory(job->error));
}
