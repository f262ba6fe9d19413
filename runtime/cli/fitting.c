#include "runtime/cli/fitting.h"

#include <math.h>

#include "runtime/base/clock.h"
#include "runtime/results/describe_fit.h"
#include "runtime/results/state.h"

/* Saves come twice as far apart each time, between these limits, in seconds. */
static const double shortest_save_gap = 0.5, longest_save_gap = 10;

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
    run->session->has_state |= !status;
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
    double best = state->objective;
    for (int s = 0; s < state->start_count && !state->is_refining && !rd_has_space(run->problem);
         s++)
        best = fmin(best, state->start_objective[s]);
    cli_progress(run->session, "%s: %s, %ld evaluations, J = %.6g", run->problem->model->name,
                 stage, state->evaluations, best);
    if (!run->state || rd_seconds() < run->save_time + fmax(run->save_gap, shortest_save_gap))
        return RD_OK;
    run->save_gap = fmin(2 * (rd_seconds() - run->save_time), longest_save_gap);
    rd_status status = save(run, state, error);
    /* The leader must not leave its team in mid-fit. A disk that stays full fails the last save. */
    return run->session->team ? RD_OK : status;
}

rd_status cli_search(cli_run *run, rd_fit_options options) {
    options.progress = on_progress;
    options.context = run;
    double start = rd_seconds();
    rd_status status = rd_fit(run->problem, &options, &run->fit, &run->session->error);
    cli_add_seconds(run, "solve", rd_seconds() - start);
    return status;
}

rd_status cli_conclude(cli_run *run) {
    rd_error *error = &run->session->error;
    const double *values = run->fit.state.values;
    run->is_interrupted = run->fit.ending == RD_FIT_INTERRUPTED;
    rd_status status = cli_save_state(run, &run->fit.state);
    if (!status)
        status = cli_evaluate(run, values, !run->is_interrupted);
    /* A fit may have ended just because there is no gradient at its best values. */
    if (status == RD_NUMERICAL && run->gradient)
        status = cli_evaluate(run, values, false);
    if (!status)
        status = rd_writer_fitted(run->writer, run->loaded.unit, run->destination.text, error);
    if (status)
        return status;
    cli_free_evaluator(run);
    cli_progress(run->session, "%s", "");
    cli_progress(run->session, "%s: estimating the uncertainty", run->problem->model->name);
    double start = rd_seconds();
    status = rd_estimate_uncertainty(&run->residuals, &run->outcome, values, &run->solver,
                                     &run->uncertainty, error);
    cli_add_seconds(run, "statistics", rd_seconds() - start);
    run->is_interrupted |= *run->solver.interrupt != 0;
    return status;
}

rd_evidence cli_evidence(const cli_run *run) {
    return (rd_evidence){.fit = &run->fit,
                         .outcome = &run->outcome,
                         .residuals = &run->residuals,
                         .uncertainty = &run->uncertainty,
                         .tolerance = run->solver.tolerance,
                         .profile_count = run->profile_count,
                         .profiles = run->profiles};
}

rd_status cli_judge(cli_run *run) {
    rd_evidence evidence = cli_evidence(run);
    rd_notes verdict = {0};
    run->grade = rd_judge(&evidence, &verdict, &run->loaded.notes);
    rd_describe_verdict(run->result, &verdict);
    rd_json_set(run->result, "grade", json_string(rd_grade_name(run->grade)));
    rd_describe_evidence(run->result, &evidence);
    if (run->is_interrupted)
        rd_describe_ending(run->result, RD_FIT_INTERRUPTED);
    if (!run->loaded.unit)
        rd_note_at(&run->loaded.notes, RD_WARNING, (rd_place){0},
                   "there is no fitted.rxn, since that is made from the source");
    cli_show_notes(run);
    bool failed = verdict.pool.failed;
    rd_notes_free(&verdict);
    return failed ? rd_out_of_memory(&run->session->error) : RD_OK;
}
