/* The public library: fitting. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "runtime/api/kept_fit.h"
#include "runtime/results/json.h"

/* As for rdrun's --starts, --max-evals and --seed. */
enum { MOST_STARTS = 100000, DEFAULT_SEED = 1 };
static const double most_evaluations = 1e15;

/* The options as they were first released end with `context`. New fields go after it. */
static const size_t least_options_size = offsetof(rd_sim_fit_options, context) + sizeof(void *);

/* One call of rd_sim_fit. */
typedef struct {
    rd_sim *sim;
    rd_sim_fit_options options;
    locale_t callers_locale;
    rd_sim_text messages;
    rd_error error;
} fit_call;

/* A program that was built with an earlier header has fewer fields. The others stay 0. */
static rd_status copy_options(const rd_sim_fit_options *given, rd_sim_fit_options *options,
                              rd_error *error) {
    if (!given)
        return RD_OK;
    if (given->size < least_options_size)
        return rd_fail(error, RD_BAD_USAGE,
                       "the options' size is %zu; set it to sizeof(rd_sim_fit_options)",
                       given->size);
    if (given->size > sizeof *options)
        return rd_fail(error, RD_BAD_USAGE,
                       "the options' size is %zu, more than this library knows; its rdrun.h is "
                       "older than the program's",
                       given->size);
    memcpy(options, given, given->size);
    return RD_OK;
}

static rd_status check_options(const rd_sim_fit_options *options, rd_error *error) {
    if (options->starts < 0 || options->starts > MOST_STARTS)
        return rd_fail(error, RD_BAD_USAGE, "starts number from 0 to %d, not %d", MOST_STARTS,
                       options->starts);
    if (options->max_evaluations < 0 || (double)options->max_evaluations > most_evaluations)
        return rd_fail(error, RD_BAD_USAGE, "max_evaluations lies from 0 to %g, not %ld",
                       most_evaluations, options->max_evaluations);
    if (!isfinite(options->max_seconds) || options->max_seconds < 0)
        return rd_fail(error, RD_BAD_USAGE, "max_seconds is finite and 0 or more, not %g",
                       options->max_seconds);
    if (options->seed > INT64_MAX)
        return rd_fail(error, RD_BAD_USAGE, "a seed is below 2^63, not %llu", options->seed);
    if (options->folder && !options->folder[0])
        return rd_fail(error, RD_BAD_USAGE, "the folder has an empty name; for none, give null");
    return RD_OK;
}

static rd_status check_resume(const rd_sim_fit_options *options, const rd_sim_kept_fit *last,
                              rd_error *error) {
    if (!last)
        return rd_fail(error, RD_BAD_USAGE, "this handle has no fit to resume");
    const bool changes_starts = options->starts != 0 && options->starts != last->starts;
    const bool changes_seed = options->seed != 0 && options->seed != last->seed;
    if (changes_starts || changes_seed)
        return rd_fail(error, RD_BAD_USAGE,
                       "a resumed fit keeps its own starts and seed; leave them 0");
    return RD_OK;
}

/* Fills in what defines the new fit: from the fit that it resumes, or else from the call. */
static rd_status define_fit(fit_call *call, rd_sim_kept_fit *fit) {
    const rd_sim *sim = call->sim;
    const rd_sim_fit_options *options = &call->options;
    const double *start = sim->values;
    fit->starts = options->starts;
    fit->seed = options->seed ? options->seed : DEFAULT_SEED;
    fit->is_literal = options->literal != 0;
    if (options->resume) {
        fit->is_literal = sim->fit->is_literal;
        start = sim->fit->start;
        fit->starts = sim->fit->starts;
        fit->seed = sim->fit->seed;
    }
    fit->start = RD_NEW(&fit->pool, double, sim->problem->value_count);
    if (fit->pool.failed)
        return rd_out_of_memory(&call->error);
    memcpy(fit->start, start, sim->problem->value_count * sizeof *start);
    return RD_OK;
}

static void add_option(json_t *options, const char *name, json_t *text) {
    if (!json_object_get(options, name))
        rd_json_set(options, name, json_array());
    json_array_append_new(json_object_get(options, name), text);
}

/* The options of rdrun that would define this fit, so that `rdrun fit --resume` can take it up. */
static json_t *defining_options(const rd_sim *sim, const rd_sim_kept_fit *fit) {
    json_t *options = json_object();
    for (int i = 0; i < sim->setting_count; i++)
        add_option(options, "--set",
                   json_sprintf("%s=%.17g", sim->settings[i].name, sim->settings[i].value));
    if (sim->evaluations.solver.tolerance > 0)
        add_option(options, "--tol", json_sprintf("%.17g", sim->evaluations.solver.tolerance));
    if (fit->starts > 0)
        add_option(options, "--starts", json_sprintf("%d", fit->starts));
    if (fit->is_literal)
        add_option(options, "--literal", json_string(""));
    if (fit->seed != DEFAULT_SEED)
        add_option(options, "--seed", json_sprintf("%llu", (unsigned long long)fit->seed));
    return options;
}

static void on_progress(void *context, const rd_progress *progress) {
    fit_call *call = context;
    rd_sim_progress told = {progress->phase, progress->evaluations, progress->objective};
    if (progress->activity == RD_SOLVING)
        told.activity = "solving at the estimate";
    else if (progress->activity == RD_ESTIMATING_UNCERTAINTY)
        told.activity = "estimating the uncertainty";
    locale_t own = uselocale(call->callers_locale);
    if (call->options.progress(call->options.context, &told) != 0)
        rd_sim_cancel(call->sim);
    uselocale(own);
}

static void on_note(void *context, const rd_note *note) {
    fit_call *call = context;
    rd_sim_add_message(&call->messages, note->severity, note->place, note->message);
}

static rd_status run_study(fit_call *call, rd_sim_kept_fit *fit) {
    rd_sim *sim = call->sim;
    const char *folder = call->options.folder;
    rd_destination destination = {.path = folder,
                                  .may_replace = call->options.replace != 0,
                                  .defining = defining_options(sim, fit)};
    rd_study_options options = {.solver = sim->evaluations.solver,
                                .seed = fit->seed,
                                .values = fit->start,
                                .listener = {.context = call, .note = on_note},
                                .destination = folder ? &destination : NULL,
                                .starts = fit->starts,
                                .is_literal = fit->is_literal,
                                .max_evaluations = call->options.max_evaluations,
                                .max_seconds = call->options.max_seconds};
    options.solver.interrupt = &sim->is_cancelled;
    if (call->options.progress)
        options.listener.progress = on_progress;
    if (call->options.resume) {
        options.earlier = &sim->fit->result;
        destination.resumed_from = sim->fit->folder;
    }
    rd_status status = rd_study_fit(&sim->model, &options, &fit->result, &call->error);
    if (folder)
        fit->folder = realpath(folder, NULL);
    rd_destination_close(&destination);
    json_decref(destination.defining);
    return fit->result.is_complete ? RD_OK : status;
}

/* On success the new fit takes the place of the last one. */
static rd_status fit_and_keep(fit_call *call) {
    rd_sim *sim = call->sim;
    rd_sim_kept_fit *fit = calloc(1, sizeof *fit);
    if (!fit)
        return rd_out_of_memory(&call->error);
    rd_status status = define_fit(call, fit);
    if (!status)
        status = run_study(call, fit);
    if (!status)
        status = rd_sim_kept_fit_describe(fit, sim, &call->error);
    if (status) {
        rd_sim_kept_fit_free(fit);
        return status;
    }
    memcpy(sim->values, fit->result.values, sim->problem->value_count * sizeof *sim->values);
    rd_sim_kept_fit_free(sim->fit);
    sim->fit = fit;
    return RD_OK;
}

static rd_status run(fit_call *call) {
    rd_sim *sim = call->sim;
    sim->is_cancelled = 0;
    call->callers_locale = rd_sim_enter_c_locale();
    if (!call->callers_locale)
        return rd_out_of_memory(&call->error);
    /* The fit has solvers of its own, and steps that were chosen at the old values are stale. */
    rd_evaluations_reset(&sim->evaluations);
    sim->is_fitting = true;
    rd_status status = fit_and_keep(call);
    sim->is_fitting = false;
    rd_sim_leave_c_locale(call->callers_locale);
    return status;
}

int rd_sim_fit(rd_sim *sim, const rd_sim_fit_options *options) {
    fit_call call = {.sim = sim};
    rd_status status = rd_sim_require_model(sim, &call.error);
    if (!status)
        status = copy_options(options, &call.options, &call.error);
    if (!status)
        status = check_options(&call.options, &call.error);
    if (!status && call.options.resume)
        status = check_resume(&call.options, sim->fit, &call.error);
    if (!status)
        status = run(&call);
    return rd_sim_conclude_with(sim, &call.messages, status, &call.error);
}

void rd_sim_cancel(rd_sim *sim) {
    sim->is_cancelled = 1;
}
