/* rdrun simulate and rdrun gradient: one solve at the model's own values. */
#include <math.h>

#include "runtime/base/clock.h"
#include "runtime/cli/run.h"
#include "runtime/results/describe.h"
#include "runtime/stats/gradient_check.h"

/* Differences of an ODE solution show its error, magnified by the small step. */
static const double checking_tolerance = 1e-11;

static rd_status check_gradient(cli_run *run, double *worst) {
    const rd_problem *problem = run->problem;
    rd_error *error = &run->session->error;
    int count = problem->unknown_count + problem->field_count;
    rd_gradient_entry *entries = RD_NEW(&run->pool, rd_gradient_entry, count);
    if (!entries)
        return rd_out_of_memory(error);
    double start = rd_seconds();
    cli_progress(run->session, "checking %d derivatives", count);
    rd_status status = rd_check_gradient(problem, run->evaluator, problem->start, run->gradient,
                                         run->session->options.seed, entries, error);
    if (status)
        return status;
    cli_add_seconds(run, "check", rd_seconds() - start);
    json_t *list = json_array();
    for (int i = 0; i < count; i++) {
        int field = i - problem->unknown_count;
        json_t *name = field >= 0
                           ? rd_describe_field_name(problem, field)
                           : rd_json_text(problem->model->parameters[problem->unknowns[i]].name);
        json_array_append_new(list, json_pack("{so sb so so so}", "name", name, "field", field >= 0,
                                              "gradient", rd_json_number(entries[i].gradient),
                                              "difference", rd_json_number(entries[i].difference),
                                              "relative_error",
                                              rd_json_number(entries[i].relative_error)));
        *worst = fmax(*worst, entries[i].relative_error);
    }
    rd_json_set(run->result, "check",
                json_pack("{sb so sf so}", "passed", *worst <= RD_GRADIENT_THRESHOLD,
                          "max_relative_error", rd_json_number(*worst), "threshold",
                          RD_GRADIENT_THRESHOLD, "entries", list));
    return RD_OK;
}

static rd_status gradient(cli_run *run) {
    cli_session *session = run->session;
    const rd_problem *problem = run->problem;
    bool check = session->options.check;
    if (check && !rd_has_space(problem))
        run->solver.tolerance = fmin(run->solver.tolerance, checking_tolerance);
    double worst = 0,
           solves = 3 + (check ? 2.0 * (problem->unknown_count + problem->field_count) : 0);
    rd_status status = cli_prepare(run, solves, "");
    if (!status)
        status = cli_evaluate(run, problem->start, true);
    if (!status)
        status = rd_writer_gradient(run->writer, run->gradient, &session->error);
    if (!status && check)
        status = check_gradient(run, &worst);
    if (status)
        return status;
    rd_error mismatch = {0};
    if (worst > RD_GRADIENT_THRESHOLD) {
        rd_set_error(&mismatch, RD_NUMERICAL, (rd_place){0},
                     "the gradient differs from finite differences by %.2g; J may have a kink "
                     "here, from `if`, `abs`, `min` or `max`",
                     worst);
        rd_json_set(run->result, "status", json_string("failed"));
        rd_json_set(run->result, "error", json_string(mismatch.message));
    }
    status = cli_finish(session, run->result);
    if (!status)
        session->error = mismatch;
    return status ? status : mismatch.status;
}

static rd_status simulate(cli_run *run) {
    const rd_problem *problem = run->problem;
    int outputs = 0;
    for (int e = 0; e < problem->experiment_count; e++)
        outputs += problem->experiments[e].spec->output_count;
    if (run->session->options.noise > 0 && outputs == 0)
        rd_note_at(&run->loaded.notes, RD_WARNING, (rd_place){0},
                   "--noise has no effect: it is added to each `output NAME = EXPR`, and the model "
                   "has none");
    cli_show_notes(run);
    rd_status status = cli_prepare(run, 1, "");
    if (!status)
        status = cli_evaluate(run, problem->start, false);
    return status ? status : cli_finish(run->session, run->result);
}

rd_status cli_solve(cli_session *session) {
    bool is_gradient = session->options.command == CLI_GRADIENT;
    cli_run run = {0};
    rd_path path;
    rd_status status = cli_find_model(session, &path);
    if (!status)
        status = cli_load(&run, session, path.text);
    if (!status && is_gradient)
        status = cli_require_inverse_problem(&run, session->options.check);
    if (!status)
        status = cli_open_folder(session);
    if (!status)
        status = is_gradient ? gradient(&run) : simulate(&run);
    cli_fail(session, status, run.result);
    cli_run_free(&run);
    return status;
}
