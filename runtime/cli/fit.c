/* rdrun fit and rdrun profile. The members of a team go through the same stages, and agree after
 * each on whether to go on. */
#include "runtime/cli/fitting.h"
#include "runtime/results/state.h"

static rd_status load(cli_run *run, cli_session *session, rd_fit_state **resumed) {
    cli_options *options = &session->options;
    rd_error *error = &session->error;
    rd_status status =
        options->resume ? rd_state_read(options->resume, &session->saved, error) : RD_OK;
    if (!status && session->saved)
        status = cli_adopt(options, json_object_get(session->saved, "options"), error);
    rd_path path;
    if (!status)
        status = cli_find_model(session, &path);
    if (!status)
        status = cli_load(run, session, path.text);
    if (!status)
        status = cli_require_inverse_problem(run, true);
    if (!status && options->command == CLI_PROFILE)
        status = cli_choose_profiles(run);
    if (!status && session->saved)
        status =
            rd_state_restore(session->saved, run->problem, json_object_get(run->result, "inputs"),
                             &run->pool, resumed, error);
    return status;
}

static rd_status search(cli_run *run, const rd_fit_state *resumed) {
    cli_session *session = run->session;
    rd_status status = cli_prepare(run, CLI_SOLVES_PER_FIT * (1.0 + 4 * run->profile_count), "");
    if (!status && session->is_leader)
        status = cli_save_state(run, resumed);
    status = cli_agree(session, status);
    if (status)
        return status;
    rd_fit_options options = cli_fit_options(run, session->team);
    options.resume = resumed;
    return cli_agree(session, cli_search(run, options));
}

rd_status cli_fit(cli_session *session) {
    cli_run run = {.session = session};
    rd_fit_state *resumed = NULL;
    rd_status status = cli_agree(session, load(&run, session, &resumed));
    if (!status)
        status = cli_open_folder(session);
    if (!status)
        status = search(&run, resumed);
    if (!status)
        status = cli_agree(session, session->is_leader ? cli_conclude(&run) : RD_OK);
    if (!status && run.profile_count > 0)
        status = cli_follow_profiles(&run);
    if (!status && session->is_leader)
        status = cli_judge(&run);
    if (!status && session->is_leader)
        status = cli_finish(session, run.result);
    if (!status && run.is_interrupted)
        status = RD_INTERRUPTED;
    cli_fail(session, status, run.result);
    cli_run_free(&run);
    return status;
}
