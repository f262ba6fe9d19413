#include "runtime/results/describe_fit.h"

#include "runtime/infer/objective.h"
#include "runtime/results/describe.h"
#include "runtime/results/describe_cells.h"

void rd_describe_ending(json_t *result, rd_fit_ending ending) {
    static const struct {
        const char *ending, *status;
    } names[] = {[RD_FIT_OPTIMUM] = {"optimum", "converged"},
                 [RD_FIT_SLOW] = {"stalled", "budget"},
                 [RD_FIT_STUCK] = {"stalled", "budget"},
                 [RD_FIT_FAILED_STEP] = {"failed_step", "budget"},
                 [RD_FIT_BUDGET] = {"budget", "budget"},
                 [RD_FIT_INTERRUPTED] = {"interrupted", "interrupted"}};
    rd_json_set(result, "status", json_string(names[ending].status));
    rd_json_set(result, "ending", json_string(names[ending].ending));
}

/* Where the noise varies, a fit keeps track of J plus the normaliser (infer/likelihood.h). Less
 * this, those values end at the J that is reported. */
static double objective_offset(const rd_evidence *evidence) {
    return rd_normaliser_varies(evidence->residuals->problem) ? evidence->outcome->normaliser : 0;
}

static void describe_search(json_t *result, const rd_fit_result *fit, double offset) {
    json_t *objectives = json_array();
    for (int s = 0; s < fit->state.start_count; s++)
        json_array_append_new(objectives, rd_json_number(fit->state.start_objective[s] - offset));
    rd_describe_ending(result, fit->ending);
    rd_json_set(result, "starts",
                json_pack("{si si so}", "count", fit->state.start_count, "at_best",
                          fit->starts_at_best, "objectives", objectives));
    json_t *records = rd_json_set(result, "convergence", json_array());
    for (int i = 0; i < fit->record_count; i++)
        json_array_append_new(
            records, json_pack("{sI so}", "evaluation", (json_int_t)fit->records[i].evaluation,
                               "objective", rd_json_number(fit->records[i].objective - offset)));
}

static const char *unknown_name(const rd_problem *problem, int index) {
    return problem->model->parameters[problem->unknowns[index]].name;
}

static void describe_interval(json_t *record, const rd_interval *interval, bool is_available) {
    const double ends[] = {interval->low, interval->high};
    rd_json_set(record, "at_bound", json_boolean(interval->at_bound));
    rd_json_set(record, "ci95", is_available ? rd_json_numbers(ends, 2) : json_null());
    rd_json_set(record, "standard_error",
                is_available ? rd_json_number(interval->standard_error) : json_null());
    if (is_available && interval->widening > 1)
        rd_json_set_number(record, "widening", interval->widening);
    rd_json_set(record, "identifiable",
                is_available ? json_boolean(interval->is_identifiable) : json_null());
}

static json_t *describe_combination(const rd_problem *problem, const rd_combination *combination) {
    rd_pool pool = {0};
    json_t *names = json_array();
    for (int i = 0; i < combination->count; i++)
        json_array_append_new(names, rd_json_text(unknown_name(problem, combination->unknowns[i])));
    json_t *record =
        json_pack("{so so so}", "parameters", names, "determined",
                  rd_json_texts(combination->determined, combination->determined_count), "text",
                  rd_json_text(rd_combination_sentence(problem, combination, &pool)));
    rd_pool_free(&pool);
    return record;
}

static void describe_uncertainty(json_t *result, const rd_residuals *residuals,
                                 const rd_uncertainty *uncertainty) {
    const rd_problem *problem = residuals->problem;
    for (int j = 0; j < problem->unknown_count; j++)
        describe_interval(
            rd_json_child(rd_json_child(result, "parameters"), unknown_name(problem, j)),
            &uncertainty->intervals[j], !uncertainty->obstacle);
    for (int g = 0; g < residuals->group_count; g++)
        rd_json_set(rd_observation_record(result, &residuals->groups[g]), "noise",
                    json_pack("{sb so}", "stated", residuals->groups[g].observed.has_stated_noise,
                              "estimate", rd_json_number(uncertainty->noise[g].estimate)));
    json_t *record = rd_json_child(result, "uncertainty");
    rd_json_set(record, "available", json_boolean(!uncertainty->obstacle));
    if (uncertainty->obstacle) {
        rd_json_set(record, "reason", rd_json_text(uncertainty->obstacle));
        return;
    }
    rd_json_set_number(record, "degrees_of_freedom", uncertainty->degrees);
    json_t *combinations = rd_json_set(record, "combinations", json_array());
    for (int i = 0; i < uncertainty->combination_count; i++)
        json_array_append_new(combinations,
                              describe_combination(problem, &uncertainty->combinations[i]));
}

static json_t *describe_profile(const rd_profile *profile, const rd_fit_state *best,
                                double offset) {
    const rd_walk *down = &profile->walks[0], *up = &profile->walks[1];
    json_t *values = json_array(), *objectives = json_array();
    for (int i = (int)down->count - 1; i >= 0; i--) {
        json_array_append_new(values, rd_json_number(down->value[i]));
        json_array_append_new(objectives, rd_json_number(down->objective[i] - offset));
    }
    json_array_append_new(values, rd_json_number(best->values[profile->parameter]));
    json_array_append_new(objectives, rd_json_number(best->objective - offset));
    for (int i = 0; i < (int)up->count; i++) {
        json_array_append_new(values, rd_json_number(up->value[i]));
        json_array_append_new(objectives, rd_json_number(up->objective[i] - offset));
    }
    const double ends[] = {down->limit, up->limit};
    return json_pack("{so so so so s[bb] s[bb]}", "values", values, "objectives", objectives,
                     "threshold", rd_json_number(best->objective - offset + profile->rise), "ci95",
                     rd_json_numbers(ends, 2), "open", down->is_open != 0, up->is_open != 0,
                     "provisional", down->is_unsure != 0, up->is_unsure != 0);
}

void rd_describe_evidence(json_t *result, const rd_evidence *evidence) {
    const rd_model *model = evidence->residuals->problem->model;
    const double offset = objective_offset(evidence);
    describe_search(result, evidence->fit, offset);
    describe_uncertainty(result, evidence->residuals, evidence->uncertainty);
    rd_notes sentences = {0};
    rd_name_overstated_noise(evidence->residuals, evidence->uncertainty->noise, &sentences);
    rd_describe_cells(result, evidence, &sentences);
    for (const rd_note *note = sentences.first; note; note = note->next)
        json_array_append_new(json_object_get(result, "verdict"), rd_json_text(note->message));
    rd_notes_free(&sentences);
    for (int i = 0; i < evidence->profile_count; i++)
        rd_json_set(rd_json_child(result, "profiles"),
                    model->parameters[evidence->profiles[i].parameter].name,
                    describe_profile(&evidence->profiles[i], &evidence->fit->state, offset));
}

void rd_describe_verdict(json_t *result, const rd_notes *verdict) {
    json_t *sentences = rd_json_set(result, "verdict", json_array());
    for (const rd_note *note = verdict->first; note; note = note->next)
        json_array_append_new(sentences, rd_json_text(note->message));
}

const char *rd_grade_name(rd_grade grade) {
    static const char *const names[] = {[RD_CONSISTENT] = "consistent",
                                        [RD_UNDECIDED] = "undecided",
                                        [RD_INCONSISTENT] = "inconsistent"};
    return names[grade];
}
