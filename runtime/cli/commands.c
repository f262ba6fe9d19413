/* From the command line to a study: finds and loads the models, and translates the options. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "runtime/base/agree.h"
#include "runtime/base/text.h"
#include "runtime/cli/print.h"
#include "runtime/cli/session.h"
#include "runtime/results/json.h"

static rd_status read_last_model(rd_path *path, rd_error *error) {
    if (access(RDC_LAST_MODEL, F_OK) != 0)
        return rd_fail(
            error, RD_BAD_USAGE,
            "no model is given, and rdc has compiled none in this folder; name a .rxn file");
    char *line = NULL;
    size_t length;
    rd_status status = rd_read_file(RDC_LAST_MODEL, PATH_MAX, &line, &length, error);
    if (status)
        return status;
    line[strcspn(line, "\n")] = '\0';
    *path = rd_path_join("", line);
    free(line);
    return RD_OK;
}

/* The one model: as given, as --resume names it, or the last that rdc compiled here. */
static rd_status find_model(cli_session *session, rd_path *path) {
    const cli_options *options = &session->options;
    if (options->operand_count > 0) {
        *path = rd_path_join("", options->operands[0]);
        return RD_OK;
    }
    rd_status status = RD_OK;
    if (session->saved)
        *path = rd_state_model(session->saved, options->resume);
    else
        status = read_last_model(path, &session->error);
    if (!status && session->is_leader && !options->quiet)
        cli_print(stderr, "rdrun: using %s, the model %s\n", path->text,
                  session->saved ? "of that fit" : "last compiled here");
    return status;
}

static rd_status load(cli_session *session, const char *path, rd_study_model *model) {
    const rd_listener listener = cli_listener(session);
    return rd_study_load(path, &session->options.load, &listener, model, &session->error);
}

static rd_status load_one(cli_session *session, rd_study_model *model) {
    cli_options *options = &session->options;
    rd_status status = RD_OK;
    if (options->resume)
        status = rd_state_read(options->resume, &session->saved, &session->error);
    if (!status && session->saved)
        status = cli_adopt(options, json_object_get(session->saved, "options"), &session->error);
    rd_path path;
    if (!status)
        status = find_model(session, &path);
    if (!status)
        status = load(session, path.text, model);
    return status;
}

/* Stops at the first that cannot be compared, before the data of the next are read. */
static rd_status load_rivals(cli_session *session, rd_study_model *models) {
    rd_status status = RD_OK;
    for (int i = 0; i < session->options.operand_count && !status; i++) {
        status = load(session, session->options.operands[i], &models[i]);
        if (!status)
            status = rd_study_require_objective(&models[i], &session->error);
    }
    return status;
}

static rd_status run_study(cli_session *session, rd_study_model *models,
                           rd_destination *destination, rd_result *result) {
    static rd_study *const studies[] = {[CLI_SIMULATE] = rd_study_simulate,
                                        [CLI_GRADIENT] = rd_study_gradient,
                                        [CLI_FIT] = rd_study_fit,
                                        [CLI_PROFILE] = rd_study_profile};
    const cli_options *given = &session->options;
    json_t *command_line = rd_json_texts(given->arguments, given->argument_count);
    json_array_set_new(command_line, 0, json_string("rdrun"));
    const rd_study_options options = {.solver = given->solver,
                                      .backend = given->backend,
                                      .seed = given->seed,
                                      .team = session->team,
                                      .listener = cli_listener(session),
                                      .destination = destination,
                                      .command_line = command_line,
                                      .noise = given->noise,
                                      .check = given->check,
                                      .starts = given->starts,
                                      .max_evaluations = given->max_evaluations,
                                      .max_seconds = given->max_seconds,
                                      .is_literal = given->literal,
                                      .saved = session->saved,
                                      .profile_count = given->param_count,
                                      .profile_names = given->params};
    rd_status status;
    if (given->command == CLI_COMPARE)
        status = rd_study_compare(models, given->operand_count, &options, result, &session->error);
    else
        status = studies[given->command](models, &options, result, &session->error);
    json_decref(command_line);
    return status;
}

rd_status cli_study(cli_session *session) {
    const cli_options *options = &session->options;
    const bool compares = options->command == CLI_COMPARE;
    const int count = compares ? options->operand_count : 1;
    rd_study_model *models = calloc((size_t)count, sizeof *models);
    rd_status status;
    if (!models)
        status = rd_out_of_memory(&session->error);
    else if (compares)
        status = load_rivals(session, models);
    else
        status = load_one(session, models);
    status = rd_team_agree(session->team, status, &session->error);

    rd_destination destination = {.path = options->output,
                                  .may_replace = options->force,
                                  .resumed_from = options->resume,
                                  .defining = options->defining};
    rd_result result = {0};
    if (!status)
        status = run_study(session, models, &destination, &result);
    cli_show_ending(session, status, &result, &destination);

    rd_destination_close(&destination);
    rd_result_free(&result);
    for (int i = 0; models && i < count; i++)
        rd_study_model_free(&models[i]);
    free(models);
    return status;
}

rd_status cli_info(cli_session *session) {
    const char *path = session->options.operands[0];
    rd_file_info info;
    rd_status status = rd_study_info(path, &info, &session->error);
    if (status)
        cli_show_error(session);
    else if (session->options.json)
        cli_print_json(info.document);
    else
        cli_print_info(path, &info);
    rd_file_info_free(&info);
    return status;
}
