#include "runtime/cli/session.h"

#include <stdarg.h>
#include <string.h>

#include "runtime/base/agree.h"
#include "runtime/base/clock.h"
#include "runtime/cli/print.h"
#include "runtime/report/report.h"
#include "runtime/results/json.h"

rd_status cli_agree(cli_session *session, rd_status status) {
    return rd_team_agree(session->team, status, &session->error);
}

rd_status cli_open_folder(cli_session *session) {
    const cli_options *options = &session->options;
    const char *path = options->output ? options->output : options->resume;
    rd_folder_mode mode = options->force ? RD_FOLDER_REPLACE : RD_FOLDER_NEW;
    if (options->resume && rd_is_same_file(path, options->resume))
        mode = RD_FOLDER_RESUME;
    session->is_resumed = mode == RD_FOLDER_RESUME;
    rd_status status = RD_OK;
    if (session->is_leader)
        status = rd_folder_open(&session->folder, path, cli_command_name(options->command), mode,
                                &session->error);
    return cli_agree(session, status);
}

json_t *cli_new_result(const cli_session *session, cli_command command) {
    const cli_options *options = &session->options;
    json_t *command_line = rd_json_texts(options->arguments, options->argument_count);
    json_array_set_new(command_line, 0, json_string("rdrun"));
    return json_pack("{si ss ss ss so s[] s{} s[]}", "format", 1, "command",
                     cli_command_name(command), "status", "ok", "version", RD_VERSION,
                     "command_line", command_line, "inputs", "seconds", "warnings");
}

static rd_status commit(cli_session *session, json_t *result) {
    rd_status status = rd_folder_commit(&session->folder, result, &session->error);
    session->has_result = status == RD_OK;
    if (!status && session->options.json)
        cli_print_json(result);
    return status;
}

rd_status cli_finish(cli_session *session, json_t *result) {
    cli_progress(session, "%s", "");
    rd_status status = rd_report_write(session->folder.work.text, result, &session->error);
    if (!status)
        status = commit(session, result);
    if (!status && !session->options.json && !session->options.quiet)
        cli_print_summary(result, session->folder.path.text);
    return status;
}

static void record_failure(cli_session *session, json_t *result) {
    json_t *failure = cli_new_result(session, session->options.command);
    rd_json_set(failure, "status", json_string("failed"));
    rd_json_set(failure, "error", rd_json_text(session->error.message));
    static const char *const kept[] = {"model", "inputs", "settings", "warnings"};
    for (size_t i = 0; i < sizeof kept / sizeof *kept; i++)
        json_object_set(failure, kept[i], json_object_get(result, kept[i]));
    if (!session->folder.earlier && !session->is_resumed) {
        const char *work = session->folder.work.text; /* removed with the run's other files */
        if (rd_make_parents(rd_path_join(work, RD_REPORT_FILE).text, &(rd_error){0}) == RD_OK)
            rd_report_write(work, failure, &(rd_error){0});
        commit(session, failure);
    } else if (session->options.json) {
        cli_print_json(failure);
    }
    json_decref(failure);
}

static void say_how_to_resume(const cli_session *session) {
    if (session->options.command == CLI_COMPARE)
        cli_print(stderr,
                  "rdrun: note: the fits are saved in the folders within %s; finish each with "
                  "`rdrun fit --resume FOLDER -o NEW`, and compare their fitted.rxn\n",
                  session->folder.work.text);
    else
        cli_print(stderr, "rdrun: note: the fit so far is saved; go on with --resume %s\n",
                  session->folder.path.text);
}

void cli_fail(cli_session *session, rd_status status, json_t *result) {
    if (!status || !session->is_leader)
        return;
    cli_progress(session, "%s", "");
    if (status == RD_INTERRUPTED && !session->has_result)
        cli_print_diagnostic(RD_NOTE, (rd_place){0}, "interrupted before there was a result");
    else if (status != RD_INTERRUPTED && session->error.status)
        cli_print_diagnostic(RD_ERROR, session->error.place, session->error.message);
    if (session->folder.is_open && !session->has_result) {
        bool keeps_state = session->is_resumed || (session->has_state && status != RD_NUMERICAL);
        rd_folder_clear(&session->folder, keeps_state);
        if (keeps_state)
            say_how_to_resume(session);
        if (status == RD_NUMERICAL)
            record_failure(session, result);
        rd_folder_clear(&session->folder, keeps_state);
    }
    session->error = (rd_error){0};
}

/* An empty text removes the line. */
void cli_progress(cli_session *session, const char *format, ...) {
    if (!session->is_leader || session->options.quiet)
        return;
    char text[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    double now = rd_seconds();
    if (text[0] ? now < session->progress_time + 0.1 : session->progress_time == 0)
        return;
    cli_print_progress(text);
    session->progress_time = text[0] ? now : 0;
}
