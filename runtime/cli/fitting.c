#include "runtime/cli/fitting.h"

#include <math.h>

#include "runtime/base/clock.h"
#include "runtime/results/state.h"

static const double seconds_between_saves = 5;

rd_fit_options cli_fit_options(const cli_run *run, const rd_team *team) {
    const cli_options *options = &run->session->options;
    return (rd_fit_options){.starts = options->starts,
                            .max_evaluations = options->max_evaluations,
                            .max_seconds = options->max_seconds,
                            .seed = options->seed,
                            .solver = run->solver,
                            .team = team};
}

static rd_status save(cli_run *run, const rd_fit_state *progress, rd_error *error) {
    rd_status status = rd_state_save(run->state, run->work.text, run->problem, progress, error);
    run->save_time = rd_seconds();
    return status;
}

rd_status cli_save_state(cli_run *run, const rd_fit_state *progress) {
    cli_session *session = run->session;
    if (!run->state)
        run->state =
            rd_state_create(run->destination.text, run->loaded.path, session->options.defining,
                            json_object_get(run->result, "inputs"));
    return run->state ? save(run, progress, &session->error) : rd_out_of_memory(&session->error);
}

static rd_status on_progress(void *context, const char *stage, const rd_fit_state *state,
                             rd_error *error) {
    cli_run *run = context;
    cli_progress(run->session, "%s: %s, %ld evaluations, J = %.6g", run->problem->model->name,
                 stage, state->evaluations, state->objective);
    if (!run->state || rd_seconds() < run->save_time + seconds_between_saves)
        return RD_OK;
    rd_status status = save(run, state, error);
    run->session->keeps_state |= status == RD_OK;
    return status;
}

rd_status cli_search(cli_run *run, rd_fit_options options) {
    options.progress = on_progress;
    options.context = run;
    double start = rd_seconds();
    rd_status status = rd_fit(run->problem, &options, &run->fit, &run->session->error);
    cli_add_seconds(run, "solve", rd_seconds() - start);
    return status;
}

static void describe_search(json_t *result, const rd_fit_result *fit) {
    static const char *const endings[] = {[RD_FIT_CONVERGED] = "converged",
                                          [RD_FIT_BUDGET] = "budget",
                                          [RD_FIT_INTERRUPTED] = "interrupted"};
    rd_json_set(result, "status", json_string(endings[fit->ending]));
    rd_json_set(
        result, "starts",
        json_pack("{si si so}", "count", fit->state.start_count, "at_best", fit->starts_at_best,
                  "objectives",
                  rd_json_numbers(fit->state.start_objective, (size_t)fit->state.start_count)));
    json_t *records = rd_json_set(result, "convergence", json_array());
    for (int i = 0; i < fit->record_count; i++)
        json_array_append_new(
            records, json_pack("{sI so}", "evaluation", (json_int_t)fit->records[i].evaluation,
                               "objective", rd_json_number(fit->records[i].objective)));
}

rd_status cli_conclude(cli_run *run) {
    cli_session *session = run->session;
    bool is_interrupted = run->fit.ending == RD_FIT_INTERRUPTED;
    /* A signal from here on waits for the result; a second one ends the program. */
    run->solver.interrupt = NULL;
    rd_status status = cli_save_state(run, &run->fit.state);
    if (!status)
        status = cli_evaluate(run, run->fit.state.values, !is_interrupted);
    if (!status)
        status =
            rd_writer_fitted(run->writer, run->loaded.unit, run->destination.text, &session->error);
    if (status)
        return status;
    describe_search(run->result, &run->fit);
    if (!run->loaded.unit)
        rd_note_at(&run->loaded.notes, RD_WARNING, (rd_place){0},
                   "there is no fitted.rxn, since that is made from the source");
    cli_show_notes(run);
    return RD_OK;
}
