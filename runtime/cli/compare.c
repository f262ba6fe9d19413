/* rdrun compare: a whole fit of each model, in a subfolder, and then their ranking. A team shares
 * out the models if there are enough to go round, and else the starts of one model after another.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "runtime/cli/fitting.h"
#include "runtime/report/report.h"
#include "runtime/results/describe_fit.h"
#include "runtime/results/inputs.h"
#include "runtime/stats/ranking.h"

#define DEFAULT_HOLDOUT "0.3"

typedef struct {
    cli_session *session;
    int count;
    cli_run *runs;
    rd_path *folders; /* relative to the result's */
    rd_rival *rivals;
    int *order;
    json_t *result;
    rd_pool pool;
} comparison;

static rd_status hold_out_frames(comparison *c) {
    cli_options *options = &c->session->options;
    options->load.setup.holdout = strtod(DEFAULT_HOLDOUT, NULL);
    rd_json_set(options->defining, "--holdout", json_pack("[s]", DEFAULT_HOLDOUT));
    rd_note_at(&c->runs[0].loaded.notes, RD_NOTE, (rd_place){0},
               "fields are unknown, so the models are ranked on frames that the fits never see, as "
               "by --holdout " DEFAULT_HOLDOUT);
    rd_status status = RD_OK;
    for (int i = 0; i < c->count && !status; i++) {
        status = rd_set_up(&c->runs[i].loaded, &options->load.setup);
        c->runs[i].problem = c->runs[i].loaded.problem;
        cli_show_notes(&c->runs[i]);
    }
    return status;
}

static rd_status load(comparison *c) {
    cli_session *session = c->session;
    bool has_fields = false;
    for (int i = 0; i < c->count; i++) {
        rd_status status = cli_load(&c->runs[i], session, session->options.operands[i]);
        if (!status)
            status = cli_require_inverse_problem(&c->runs[i], false);
        if (status)
            return status;
        has_fields |= c->runs[i].problem->field_count > 0;
    }
    return has_fields && session->options.load.setup.holdout == 0 ? hold_out_frames(c) : RD_OK;
}

static rd_status check_same_data(comparison *c, int a, int b) {
    return rd_check_same_data(&c->runs[a].residuals, c->runs[a].loaded.path, &c->runs[b].residuals,
                              c->runs[b].loaded.path, &c->session->error);
}

static rd_status look_at_data(cli_run *run, rd_error *error) {
    rd_solver_options rough = run->solver;
    rough.tolerance = rd_has_space(run->problem) ? 1e-2 : 1e-5;
    rd_sink sink = rd_residuals_sink(&run->residuals);
    rd_status status = rd_residuals_create(&run->residuals, run->problem, false, error);
    if (!status)
        status = rd_evaluator_create(run->problem, &rough, &run->evaluator, error);
    if (!status)
        status = rd_evaluate(run->evaluator, run->problem->start, &(rd_request){.sink = &sink},
                             &run->outcome, error);
    cli_free_evaluator(run);
    return status;
}

/* So that a mismatch does not wait for the fits. A model that fails at its start is checked later.
 */
static rd_status check_data_early(comparison *c) {
    for (int i = 0, first = -1; i < c->count; i++) {
        rd_status status = look_at_data(&c->runs[i], &c->session->error);
        if (status == RD_NUMERICAL)
            continue;
        first = first < 0 ? i : first;
        if (!status)
            status = check_same_data(c, first, i);
        if (status)
            return status;
    }
    return RD_OK;
}

static rd_status prepare(comparison *c) {
    json_t *taken = json_object();
    rd_status status = RD_OK;
    for (int i = 0; i < c->count && !status; i++) {
        rd_path name = rd_path_join("", c->runs[i].problem->model->name);
        char *extension = strrchr(name.text, '.');
        if (extension)
            *extension = '\0';
        c->folders[i] = rd_path_for_name(taken, "", name.text, "");
        status = cli_prepare(&c->runs[i], CLI_SOLVES_PER_FIT, c->folders[i].text);
    }
    json_decref(taken);
    return status;
}

/* A rival with nothing unknown is scored as it stands. */
static rd_status search(cli_run *run, const rd_team *team) {
    const rd_problem *problem = run->problem;
    rd_error *error = &run->session->error;
    if (problem->unknown_count == 0 && problem->field_count == 0) {
        run->fit.state = (rd_fit_state){.values = RD_NEW(&run->pool, double, problem->value_count),
                                        .objective = INFINITY};
        if (!run->fit.state.values)
            return rd_out_of_memory(error);
        memcpy(run->fit.state.values, problem->start, problem->value_count * sizeof(double));
        return RD_OK;
    }
    rd_status status = cli_search(run, cli_fit_options(run, team));
    if (status)
        rd_set_error(error, status, error->place, "in the fit of %s: %s", run->loaded.path,
                     error->message);
    return status;
}

static void merge_records(const rd_team *team, rd_fit_result *fit, double *numbers) {
    for (int i = 0; i < fit->record_count; i++) {
        numbers[2 * i] = (double)fit->records[i].evaluation;
        numbers[2 * i + 1] = fit->records[i].objective;
    }
    team->merge(numbers, 2 * (size_t)fit->record_count);
    for (int i = 0; i < fit->record_count; i++)
        fit->records[i] = (rd_fit_record){(long)numbers[2 * i], numbers[2 * i + 1]};
}

static void merge_failure(const rd_team *team, rd_error *failure) {
    double letters[sizeof failure->message] = {0};
    for (size_t i = 0; failure->message[i]; i++)
        letters[i] = (unsigned char)failure->message[i];
    team->merge(letters, sizeof failure->message);
    for (size_t i = 0; i < sizeof failure->message; i++)
        failure->message[i] = (char)(unsigned char)letters[i];
}

/* Gives every member the fit that one of them has made; in the others it is all zeros. */
static rd_status merge_fit(cli_run *run) {
    const rd_team *team = run->session->team;
    const rd_problem *problem = run->problem;
    rd_fit_result *fit = &run->fit;
    rd_fit_state *state = &fit->state;
    double seconds =
        json_number_value(json_object_get(json_object_get(run->result, "seconds"), "solve"));
    double head[] = {
        fit->ending,        fit->starts_at_best, fit->record_count,          state->start_count,
        state->is_refining, state->objective,    (double)state->evaluations, seconds};
    team->merge(head, sizeof head / sizeof *head);
    size_t starts = (size_t)head[3],
           start_size = (size_t)problem->model->parameter_count + (size_t)problem->field_count;
    if (!state->values) {
        *state = (rd_fit_state){.start_count = (int)starts,
                                .start_objective = RD_NEW(&run->pool, double, starts),
                                .start_values = RD_NEW(&run->pool, double, starts *start_size),
                                .is_refining = head[4] != 0,
                                .values = RD_NEW(&run->pool, double, problem->value_count),
                                .objective = head[5],
                                .evaluations = (long)head[6]};
        fit->ending = (rd_fit_ending)head[0];
        fit->starts_at_best = (int)head[1];
        fit->record_count = (int)head[2];
        fit->records = RD_NEW(&run->pool, rd_fit_record, fit->record_count);
        cli_add_seconds(run, "solve", head[7]);
    }
    double *numbers = RD_NEW(&run->pool, double, 2 * fit->record_count);
    rd_status status =
        cli_agree(run->session, run->pool.failed ? rd_out_of_memory(&run->session->error) : RD_OK);
    if (status)
        return status;
    team->merge(state->start_objective, starts);
    team->merge(state->start_values, starts * start_size);
    team->merge(state->values, problem->value_count);
    merge_records(team, fit, numbers);
    merge_failure(team, &fit->failure);
    return RD_OK;
}

static rd_status search_all(comparison *c) {
    const rd_team *team = c->session->team;
    rd_status status = RD_OK;
    if (!team || team->size > c->count) {
        for (int i = 0; i < c->count && !status; i++)
            status = cli_agree(c->session, search(&c->runs[i], team));
        return status;
    }
    for (int i = team->rank; i < c->count && !status; i += team->size)
        status = search(&c->runs[i], NULL);
    status = cli_agree(c->session, status);
    for (int i = 0; i < c->count && !status; i++)
        status = merge_fit(&c->runs[i]);
    return status;
}

static rd_status conclude(comparison *c, int i) {
    cli_run *run = &c->runs[i];
    rd_status status = cli_conclude(run);
    if (!status)
        status = check_same_data(c, 0, i);
    if (!status)
        status = cli_judge(run);
    if (!status)
        status = rd_report_write(run->work.text, run->result, &c->session->error);
    if (!status)
        status = rd_result_write(run->work.text, run->result, &c->session->error);
    c->rivals[i] = (rd_rival){.name = c->session->options.operands[i],
                              .evidence = cli_evidence(run),
                              .grade = run->grade};
    return status;
}

static void copy_key(json_t *to, const json_t *from, const char *key) {
    json_object_set(to, key, json_object_get(from, key));
}

static json_t *describe_rival(const comparison *c, int i) {
    const rd_rival *rival = &c->rivals[i];
    const cli_run *run = &c->runs[i];
    json_t *record =
        json_pack("{so ss si si}", "model", rd_json_text(rival->name), "folder", c->folders[i].text,
                  "unknowns", run->problem->unknown_count, "fields", run->problem->field_count);
    static const char *const copied[] = {"status", "ending", "objective", "rms", "grade"};
    for (size_t k = 0; k < sizeof copied / sizeof *copied; k++)
        copy_key(record, run->result, copied[k]);
    rd_json_set_number(record, "aic", rival->aic);
    rd_json_set_number(record, "bic", rival->bic);
    rd_json_set_number(record, "holdout_rms", rival->holdout_rms);
    return record;
}

/* Takes a model's inputs, warnings, seconds and ending into those of the whole. */
static void gather(json_t *whole, const cli_run *run) {
    json_t *inputs = json_object_get(whole, "inputs"), *seconds = json_object_get(whole, "seconds"),
           *item;
    size_t i;
    const char *key;
    rd_merge_inputs(inputs, json_object_get(run->result, "inputs"));
    json_array_foreach(json_object_get(run->result, "warnings"), i, item) {
        json_array_append_new(json_object_get(whole, "warnings"),
                              json_sprintf("%s: %s", rd_json_get_text(run->result, "model"),
                                           json_string_value(item)));
    }
    json_object_foreach(json_object_get(run->result, "seconds"), key, item) {
        rd_json_set_number(seconds, key,
                           json_number_value(json_object_get(seconds, key)) +
                               json_number_value(item));
    }
    if (run->is_interrupted || strcmp(rd_json_get_text(whole, "status"), "converged") == 0) {
        copy_key(whole, run->result, "status");
        copy_key(whole, run->result, "ending");
    }
}

static rd_status rank(comparison *c) {
    rd_status status = RD_OK;
    /* The images of the first model may fill the disk. */
    for (int i = 0; i < c->count && !status; i++)
        status = cli_save_state(&c->runs[i], &c->runs[i].fit.state);
    for (int i = 0; i < c->count && !status; i++)
        status = conclude(c, i);
    if (status)
        return status;
    rd_notes verdict = {0};
    rd_ranking ranking = rd_rank(c->rivals, c->count, c->order, &verdict);
    rd_describe_verdict(c->result, &verdict);
    rd_notes_free(&verdict);
    rd_describe_ending(c->result, RD_FIT_OPTIMUM);
    rd_json_set(c->result, "criterion", json_string(ranking.is_by_holdout ? "holdout_rms" : "bic"));
    rd_json_set(c->result, "decisive", json_boolean(ranking.is_decisive));
    copy_key(c->result, c->runs[c->order[0]].result, "points");
    copy_key(c->result, c->runs[c->order[0]].result, "holdout");
    json_t *list = rd_json_set(c->result, "ranking", json_array());
    for (int i = 0; i < c->count; i++) {
        json_array_append_new(list, describe_rival(c, c->order[i]));
        gather(c->result, &c->runs[i]);
    }
    status = cli_finish(c->session, c->result);
    return !status && c->runs[c->count - 1].is_interrupted ? RD_INTERRUPTED : status;
}

rd_status cli_compare(cli_session *session) {
    int count = session->options.operand_count;
    comparison c = {
        .session = session, .count = count, .result = cli_new_result(session, CLI_COMPARE)};
    c.runs = RD_NEW(&c.pool, cli_run, count);
    c.folders = RD_NEW(&c.pool, rd_path, count);
    c.rivals = RD_NEW(&c.pool, rd_rival, count);
    c.order = RD_NEW(&c.pool, int, count);
    rd_status status = cli_agree(
        session, c.pool.failed || !c.result ? rd_out_of_memory(&session->error) : load(&c));
    if (!status)
        status = cli_open_folder(session);
    if (!status)
        status = cli_agree(session, prepare(&c));
    if (!status)
        status = cli_agree(session, session->is_leader ? check_data_early(&c) : RD_OK);
    if (!status)
        status = search_all(&c);
    if (!status && session->is_leader)
        status = rank(&c);
    cli_fail(session, status, c.result);
    for (int i = 0; i < count && c.runs; i++)
        cli_run_free(&c.runs[i]);
    json_decref(c.result);
    rd_pool_free(&c.pool);
    return status;
}
