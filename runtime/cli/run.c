#include "runtime/cli/run.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "runtime/base/clock.h"
#include "runtime/base/text.h"
#include "runtime/cli/print.h"
#include "runtime/results/describe.h"
#include "runtime/results/inputs.h"
#include "runtime/results/state.h"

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

rd_status cli_find_model(cli_session *session, rd_path *path) {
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

void cli_show_notes(cli_run *run) {
    const rd_note *note = run->last_shown ? run->last_shown->next : run->loaded.notes.first;
    cli_progress(run->session, "%s", "");
    for (; note; note = note->next) {
        if (run->session->is_leader && (note->severity != RD_NOTE || !run->session->options.quiet))
            cli_print_diagnostic(note->severity, note->place, note->message);
        if (note->severity == RD_WARNING)
            json_array_append_new(json_object_get(run->result, "warnings"),
                                  rd_json_text(note->message));
        run->last_shown = note;
    }
}

static void list_compiler_warnings(const rdc_unit *unit, json_t *warnings) {
    static const char mark[] = ": warning: ";
    char *text = NULL, *rest = NULL;
    size_t length;
    FILE *stream = open_memstream(&text, &length);
    if (!stream)
        return;
    rdc_print_diagnostics(unit, stream);
    fclose(stream);
    for (char *line = strtok_r(text, "\n", &rest); line; line = strtok_r(NULL, "\n", &rest))
        if (line[0] != ' ' && strstr(line, mark))
            json_array_append_new(warnings, rd_json_text(strstr(line, mark) + strlen(mark)));
    free(text);
}

void cli_add_seconds(cli_run *run, const char *stage, double seconds) {
    json_t *record = rd_json_child(run->result, "seconds");
    rd_json_set_number(record, stage, json_number_value(json_object_get(record, stage)) + seconds);
}

rd_status cli_load(cli_run *run, cli_session *session, const char *path) {
    const cli_options *options = &session->options;
    double start = rd_seconds();
    *run = (cli_run){.session = session, .solver = options->solver};
    run->result =
        cli_new_result(session, options->command == CLI_COMPARE ? CLI_FIT : options->command);
    if (!run->result)
        return rd_out_of_memory(&session->error);
    rd_status status = rd_load(path, &options->load, &run->loaded);
    run->problem = run->loaded.problem;
    rd_json_set(run->result, "model", rd_json_text(run->loaded.path));
    if (run->loaded.unit && session->is_leader) {
        rdc_print_diagnostics(run->loaded.unit, stderr);
        list_compiler_warnings(run->loaded.unit, json_object_get(run->result, "warnings"));
    }
    cli_show_notes(run);
    if (status)
        return status;
    if (run->solver.tolerance == 0)
        run->solver.tolerance =
            rd_has_space(run->problem) ? RD_SPATIAL_TOLERANCE : RD_MIXED_TOLERANCE;
    status = rd_list_inputs(&run->loaded, json_object_get(run->result, "inputs"), &session->error);
    cli_add_seconds(run, "setup", rd_seconds() - start);
    return status;
}

void cli_free_evaluator(cli_run *run) {
    if (run->evaluator)
        rd_evaluator_free(run->evaluator);
    run->evaluator = NULL;
}

static void forget_evaluation(cli_run *run) {
    cli_free_evaluator(run);
    rd_writer_free(run->writer);
    run->writer = NULL;
    rd_residuals_free(&run->residuals);
    rd_uncertainty_free(&run->uncertainty);
}

void cli_run_free(cli_run *run) {
    forget_evaluation(run);
    rd_fit_result_free(&run->fit);
    json_decref(run->state);
    json_decref(run->result);
    rd_loaded_free(&run->loaded);
    rd_pool_free(&run->pool);
    *run = (cli_run){0};
}

rd_status cli_require_inverse_problem(const cli_run *run, bool needs_unknowns) {
    const rd_problem *problem = run->problem;
    rd_place file = {.file = run->loaded.path};
    rd_error *error = &run->session->error;
    if (rd_residual_count(problem) == 0)
        return rd_fail_at(error, RD_BAD_INPUT, file,
                          "nothing is observed, so there is no objective; add `data` and `observe` "
                          "statements, or use `rdrun simulate`");
    if (needs_unknowns && problem->unknown_count == 0 && problem->field_count == 0)
        return rd_fail_at(error, RD_BAD_INPUT, file,
                          "nothing to fit: no value that the model uses is unknown; give one a "
                          "range, as in `param k in [0.01, 100]`");
    return RD_OK;
}

rd_status cli_prepare(cli_run *run, double solves, const char *subfolder) {
    cli_session *session = run->session;
    const cli_options *options = &session->options;
    double start = rd_seconds();
    run->work = rd_path_join(session->folder.work.text, subfolder);
    run->destination =
        subfolder[0] ? rd_path_join(session->folder.path.text, subfolder) : session->folder.path;
    rd_status status = rd_choose_backend(&run->loaded, options->backend, solves, &session->error);
    cli_add_seconds(run, "setup", rd_seconds() - start);
    rd_json_set(run->result, "settings",
                json_pack("{ss ss sf sI}", "backend", run->loaded.is_optimised ? "cc" : "tcc",
                          "method", run->solver.method == RD_METHOD_IMPLICIT ? "implicit" : "auto",
                          "tolerance", run->solver.tolerance, "seed", (json_int_t)options->seed));
    if (options->noise > 0)
        rd_json_set_number(rd_json_child(run->result, "settings"), "noise", options->noise);
    return status;
}

/* Hands each frame to the writer and to the statistics, and keeps their time out of the solver's.
 */
typedef struct {
    cli_run *run;
    rd_sink writer, residuals;
    double seconds;
} tee;

static rd_status tee_state(void *context, int experiment, int frame, const double *u,
                           rd_error *error) {
    tee *both = context;
    double start = rd_seconds();
    const rd_experiment *current = &both->run->problem->experiments[experiment];
    cli_progress(both->run->session, "solving: t = %g of %g s", current->time[frame],
                 current->time[current->time_count - 1]);
    rd_status status = both->writer.state(both->writer.context, experiment, frame, u, error);
    both->seconds += rd_seconds() - start;
    return status;
}

static rd_status tee_comparison(void *context, int experiment, int observation, int frame,
                                int count, const double *data, const double *model,
                                const double *weight, rd_error *error) {
    tee *both = context;
    double start = rd_seconds();
    const rd_sink *sinks[] = {&both->writer, &both->residuals};
    rd_status status = RD_OK;
    for (int i = 0; i < 2 && !status; i++)
        status = sinks[i]->comparison(sinks[i]->context, experiment, observation, frame, count,
                                      data, model, weight, error);
    both->seconds += rd_seconds() - start;
    return status;
}

static rd_status solve(cli_run *run, const double *values) {
    rd_error *error = &run->session->error;
    tee both = {run, rd_writer_sink(run->writer), rd_residuals_sink(&run->residuals), 0};
    rd_sink sink = {.context = &both, .state = tee_state, .comparison = tee_comparison};
    /* The result of a fit is written whatever signal comes; a second one ends the program. */
    rd_solver_options solver = run->solver;
    if (run->fit.state.values)
        solver.interrupt = NULL;
    double start = rd_seconds();
    rd_status status = rd_evaluator_create(run->problem, &solver, &run->evaluator, error);
    if (!status)
        status = rd_evaluate(run->evaluator, values,
                             &(rd_request){.gradient = run->gradient, .sink = &sink}, &run->outcome,
                             error);
    cli_add_seconds(run, "solve", rd_seconds() - start - both.seconds);
    return status;
}

rd_status cli_evaluate(cli_run *run, const double *values, bool with_gradient) {
    const rd_problem *problem = run->problem;
    const cli_options *options = &run->session->options;
    rd_error *error = &run->session->error;
    forget_evaluation(run);
    run->gradient = with_gradient ? RD_NEW(&run->pool, double, problem->value_count) : NULL;
    if (run->pool.failed)
        return rd_out_of_memory(error);
    rd_describe_problem(run->result, problem, values);
    rd_writer_options writing = {.folder = run->work.text,
                                 .values = values,
                                 .noise = options->noise,
                                 .seed = options->seed,
                                 .result = run->result};
    rd_status status = rd_writer_create(problem, &writing, &run->writer, error);
    if (!status)
        status =
            rd_residuals_create(&run->residuals, problem, run->fit.state.values != NULL, error);
    if (!status)
        status = solve(run, values);
    if (status)
        return status;
    rd_describe_outcome(run->result, &run->outcome, options->load.setup.holdout);
    rd_json_set(run->result, "evaluations",
                json_integer(run->fit.state.values ? run->fit.state.evaluations : 1));
    rd_describe_values(run->result, problem, values, run->gradient);
    rd_describe_residuals(run->result, &run->residuals);
    return rd_writer_finish(run->writer, error);
}
