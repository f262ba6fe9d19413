/* A source is compiled in memory and nothing is written. A generated file runs as it stands while
 * it is up to date, but its source is compiled all the same, since fitted.rxn is made from that. */
#include "runtime/load/load.h"

#include <libgen.h>
#include <stdlib.h>
#include <string.h>

#include "runtime/base/text.h"
#include "runtime/load/catalogue.h"
#include "runtime/load/image_store.h"

static const size_t max_generated_bytes = (size_t)1 << 29;

static bool is_generated(const char *path) {
    size_t length = strlen(path);
    return length > 2 && strcmp(path + length - 2, ".c") == 0;
}

/* The compiler's own errors stay in the unit, and leave `error` empty. */
static rd_status compile(rd_loaded *loaded, rd_error *error) {
    const rdc_options options = {
        .relax = loaded->relax, .image_store = &rd_tiff_store, .catalogue = &rd_file_catalogue};
    loaded->unit = rdc_compile(loaded->path, &options);
    if (!loaded->unit)
        return rd_out_of_memory(error);
    return rdc_has_errors(loaded->unit) ? RD_BAD_INPUT : RD_OK;
}

static rd_status load_unit(rd_loaded *loaded, rd_error *error) {
    loaded->folder = ".";
    const char *text = rdc_emit(loaded->unit, loaded->folder);
    if (!text)
        return rd_out_of_memory(error);
    return rd_module_load(text, loaded->path, &loaded->module, error);
}

static rd_status load_source(rd_loaded *loaded, rd_error *error) {
    const rd_status status = compile(loaded, error);
    return status ? status : load_unit(loaded, error);
}

static rd_status load_by_origin(rd_loaded *loaded, const char *text, const rdc_origin *origin,
                                rd_error *error) {
    const char *generated = loaded->path;
    bool is_foreign = origin->abi_version != RD_ABI_VERSION;
    if (!origin->source_exists) {
        if (is_foreign)
            return rd_fail(error, RD_BAD_INPUT,
                           "%s was made by another version of rdc (ABI %d; this is ABI %d), and "
                           "its source %s is gone; run rdc on the source again",
                           generated, origin->abi_version, RD_ABI_VERSION, origin->source);
        rd_note_at(&loaded->notes, RD_WARNING, (rd_place){0},
                   "the source %s is gone, so %s runs as it was compiled", origin->source,
                   generated);
        return rd_module_load(text, generated, &loaded->module, error);
    }
    loaded->relax |= origin->relax;
    loaded->path = rd_pool_string(&loaded->pool, origin->source);
    if (!loaded->path)
        return rd_out_of_memory(error);
    if (is_foreign || origin->is_stale) {
        rd_note_at(&loaded->notes, RD_NOTE, (rd_place){0}, "%s is %s; recompiling %s", generated,
                   is_foreign ? "from another version of rdc" : "out of date", loaded->path);
        return load_source(loaded, error);
    }
    rd_status status = compile(loaded, error);
    if (status)
        return status;
    if (rdc_members_hash(loaded->unit) == origin->members)
        return rd_module_load(text, generated, &loaded->module, error);
    rd_note_at(&loaded->notes, RD_NOTE, (rd_place){0},
               "%s is out of date, as `each` now finds other experiments; recompiling %s",
               generated, loaded->path);
    return load_unit(loaded, error);
}

static rd_status load_generated(rd_loaded *loaded, rd_error *error) {
    char *folder = rd_pool_string(&loaded->pool, loaded->path);
    if (!folder)
        return rd_out_of_memory(error);
    loaded->folder = dirname(folder);
    char *text = NULL;
    size_t length;
    rd_status status = rd_read_file(loaded->path, max_generated_bytes, &text, &length, error);
    if (status)
        return status;
    rdc_origin origin = {0};
    if (rdc_read_origin(text, loaded->folder, &origin))
        status = load_by_origin(loaded, text, &origin, error);
    else
        status = rd_fail(error, RD_BAD_INPUT,
                         "%s was not written by rdc; give a .rxn file, or the .rd.c made from one",
                         loaded->path);
    free(origin.source);
    free(text);
    return status;
}

rd_status rd_load(const char *path, const rd_load_options *options, rd_loaded *loaded) {
    *loaded = (rd_loaded){.relax = options->relax};
    loaded->path = rd_pool_string(&loaded->pool, path);
    rd_error error = {0};
    rd_status status;
    if (!loaded->path)
        status = rd_out_of_memory(&error);
    else
        status = is_generated(path) ? load_generated(loaded, &error) : load_source(loaded, &error);
    if (error.status)
        rd_note_at(&loaded->notes, RD_ERROR, error.place, "%s", error.message);
    return status ? status : rd_set_up(loaded, &options->setup);
}

rd_status rd_set_up(rd_loaded *loaded, const rd_setup_options *options) {
    if (loaded->problem)
        rd_problem_free(loaded->problem);
    rd_setup_options setup = *options;
    setup.folder = strcmp(loaded->folder, ".") == 0 ? NULL : loaded->folder;
    return rd_problem_create(rd_module_model(loaded->module), rd_module_kernels(loaded->module),
                             &setup, &loaded->problem, &loaded->notes);
}

void rd_loaded_free(rd_loaded *loaded) {
    if (loaded->problem)
        rd_problem_free(loaded->problem);
    rd_notes_free(&loaded->notes);
    if (loaded->module)
        rd_module_free(loaded->module);
    if (loaded->unit)
        rdc_free(loaded->unit);
    rd_pool_free(&loaded->pool);
    *loaded = (rd_loaded){0};
}

/* From counts, not from a clock. Only the order of magnitude matters. */
static double seconds_saved_per_solve(const rd_problem *problem) {
    const double seconds_per_operation = 0.7e-9, steps = 300;
    double speed_up = rd_has_space(problem) ? 12 : 2.5, cells = 0;
    for (int e = 0; e < problem->experiment_count; e++)
        cells += problem->experiments[e].grid.cell_count;
    return seconds_per_operation * problem->model->network.operation_count * cells * steps *
           (1 - 1 / speed_up);
}

/* Well mixed, tangents come from the Jacobians. */
void rd_expect_tangents(rd_loaded *loaded) {
    if (rd_has_space(loaded->problem) && rd_module_want_tangents(loaded->module))
        loaded->is_optimised = false;
}

rd_status rd_choose_backend(rd_loaded *loaded, rd_backend backend, double solves, rd_error *error) {
    const rd_problem *problem = loaded->problem;
    if (backend == RD_BACKEND_TCC || loaded->is_optimised)
        return RD_OK;
    bool vectorised = rd_has_space(problem);
    if (backend == RD_BACKEND_AUTO && (problem->model->network.reaction_count == 0 ||
                                       solves * seconds_saved_per_solve(problem) <=
                                           rd_module_optimise_seconds(loaded->module, vectorised)))
        return RD_OK;
    rd_error ignored;
    rd_status status =
        rd_module_optimise(loaded->module, vectorised, backend == RD_BACKEND_CC ? error : &ignored);
    loaded->is_optimised = status == RD_OK;
    return backend == RD_BACKEND_CC ? status : RD_OK;
}
