/* The public library: a handle's life, its settings, loading, and messages. */
#include "runtime/api/sim.h"

#include <locale.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_THREADS = 1024 };

rd_sim *rd_sim_create(void) {
    return calloc(1, sizeof(rd_sim));
}

void rd_sim_drop_evaluator(rd_sim *sim) {
    if (sim->evaluator)
        rd_evaluator_free(sim->evaluator);
    sim->evaluator = NULL;
    sim->has_steps = false;
}

void rd_sim_free(rd_sim *sim) {
    if (!sim)
        return;
    rd_sim_drop_evaluator(sim);
    rd_loaded_free(&sim->loaded);
    rd_pool_free(&sim->pool);
    free(sim->settings);
    free(sim->messages);
    free(sim);
}

static void put_message(FILE *stream, rd_severity severity, rd_place place, const char *message) {
    if (place.file && place.line > 0)
        fprintf(stream, "%s:%d:%d: ", place.file, place.line, place.column);
    else if (place.file)
        fprintf(stream, "%s: ", place.file);
    const char *word = severity == RD_ERROR ? "error" : severity == RD_WARNING ? "warning" : "note";
    fprintf(stream, "%s: %s\n", word, message);
}

/* `loaded` is null, or its diagnostics come first. */
static void keep_messages(rd_sim *sim, const rd_loaded *loaded, const rd_error *error) {
    free(sim->messages);
    sim->messages = NULL;
    size_t length;
    FILE *stream = open_memstream(&sim->messages, &length);
    sim->lost_messages = !stream;
    if (!stream)
        return;
    if (loaded && loaded->unit)
        rdc_print_diagnostics(loaded->unit, stream);
    for (const rd_note *note = loaded ? loaded->notes.first : NULL; note; note = note->next)
        put_message(stream, note->severity, note->place, note->message);
    if (error->status)
        put_message(stream, RD_ERROR, error->place, error->message);
    sim->lost_messages = fclose(stream) != 0 || !sim->messages;
}

int rd_sim_conclude(rd_sim *sim, rd_status status, const rd_error *error) {
    keep_messages(sim, NULL, status ? error : &(rd_error){0});
    return status;
}

const char *rd_sim_messages(const rd_sim *sim) {
    return sim->lost_messages ? "error: out of memory\n" : sim->messages ? sim->messages : "";
}

rd_status rd_sim_require_model(const rd_sim *sim, rd_error *error) {
    return sim->problem
               ? RD_OK
               : rd_fail(error, RD_BAD_USAGE, "no model is loaded; call rd_sim_load first");
}

static rd_status add_setting(rd_sim *sim, const char *name, double value, rd_error *error) {
    int i = 0;
    while (i < sim->setting_count && strcmp(sim->settings[i].name, name) != 0)
        i++;
    if (i == sim->setting_count) {
        const char *copy = rd_pool_string(&sim->pool, name);
        rd_setting *settings = copy ? realloc(sim->settings, (i + 1) * sizeof *settings) : NULL;
        if (!settings)
            return rd_out_of_memory(error);
        sim->settings = settings;
        settings[sim->setting_count++].name = copy;
    }
    sim->settings[i].value = value;
    return RD_OK;
}

static rd_status set(rd_sim *sim, const char *name, double value, rd_error *error) {
    if (!isfinite(value))
        return rd_fail(error, RD_BAD_USAGE, "%s cannot be set to %g", name, value);
    if (!sim->problem)
        return add_setting(sim, name, value, error);
    for (int i = 0; i < sim->problem->unknown_count; i++) {
        const rd_sim_unknown *unknown = &sim->unknowns[i];
        if (strcmp(unknown->name, name) != 0)
            continue;
        if (rd_sim_check_bounds(unknown, value, error))
            return error->status;
        sim->values[sim->source[unknown->offset]] = value;
        return RD_OK;
    }
    return rd_fail(error, RD_BAD_USAGE,
                   "%s is not an unknown number of this model; set a known one before rd_sim_load, "
                   "and a field with rd_sim_set_values",
                   name);
}

int rd_sim_set(rd_sim *sim, const char *name, double value) {
    rd_error error;
    return rd_sim_conclude(sim, set(sim, name, value, &error), &error);
}

int rd_sim_set_tolerance(rd_sim *sim, double tolerance) {
    rd_error error;
    rd_status status = RD_OK;
    if (tolerance == 0 || (tolerance >= 1e-15 && tolerance < 1)) {
        sim->solver.tolerance = tolerance;
        rd_sim_drop_evaluator(sim);
    } else {
        status = rd_fail(&error, RD_BAD_USAGE, "a tolerance lies from 1e-15 to below 1, not %g",
                         tolerance);
    }
    return rd_sim_conclude(sim, status, &error);
}

int rd_sim_set_threads(rd_sim *sim, int threads) {
    rd_error error;
    rd_status status = RD_OK;
    if (threads >= 0 && threads <= MOST_THREADS) {
        sim->solver.threads = threads;
        rd_sim_drop_evaluator(sim);
    } else {
        status = rd_fail(&error, RD_BAD_USAGE, "threads number from 0 to %d, not %d", MOST_THREADS,
                         threads);
    }
    return rd_sim_conclude(sim, status, &error);
}

/* The caller's locale may write 1,5 for 1.5, which neither models nor C do. */
static rd_status load(rd_sim *sim, const char *path, rd_error *error) {
    locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    if (!plain)
        return rd_out_of_memory(error);
    locale_t callers = uselocale(plain);
    rd_load_options options = {
        .setup = {.setting_count = sim->setting_count, .settings = sim->settings}};
    rd_status status = rd_load(path, &options, &sim->loaded);
    uselocale(callers);
    freelocale(plain);
    return status ? status : rd_sim_lay_out(sim, sim->loaded.problem, error);
}

int rd_sim_load(rd_sim *sim, const char *path) {
    rd_error error = {0};
    if (sim->problem) {
        rd_set_error(&error, RD_BAD_USAGE, (rd_place){0},
                     "this handle holds a model already; create another");
        return rd_sim_conclude(sim, RD_BAD_USAGE, &error);
    }
    rd_status status = load(sim, path, &error);
    keep_messages(sim, &sim->loaded, &error);
    if (status)
        rd_loaded_free(&sim->loaded);
    else
        sim->problem = sim->loaded.problem;
    return status;
}
