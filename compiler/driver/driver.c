/* The library's entry points, and the passes in order. Each entry point sets the arena's escape, so
 * the passes need no checks for lack of memory, and one that meets a limit can simply stop. */
#include "compiler/rdc.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "compiler/driver/each.h"
#include "compiler/driver/front_ends.h"
#include "compiler/emit/emit.h"
#include "compiler/sbml/sbml.h"
#include "compiler/support/limits.h"
#include "compiler/write/write.h"

struct rdc_unit {
    rdc_context context;
    rdc_model model;
    rdc_network network;
    const char *kernels, *tables; /* the tables are those for the current folder */
    const char *imported;
    bool lacks_memory;
};

/* libSBML has global state, and any model may include an SBML file. */
static pthread_mutex_t libsbml_lock = PTHREAD_MUTEX_INITIALIZER;

/* Only the main file is converted, so the images of an included one go to the default folder. */
static rdc_source *open_included(rdc_context *context, const char *path, rdc_span from,
                                 const void *main_options) {
    rdc_options options = *(const rdc_options *)main_options;
    options.converted_path = NULL;
    return rdc_open_model(context, path, &options, from);
}

static void run_passes(rdc_unit *unit, rdc_source *source, const rdc_options *options) {
    rdc_model *model = &unit->model;
    model->graph.span = (rdc_span){source, 0, 0};
    rdc_parse(&unit->context, source, (rdc_includer){open_included, options}, &model->program);
    if (!rdc_expand_each(&unit->context, options->catalogue, &model->program))
        return;
    rdc_resolve(model);
    if (rdc_has_errors(unit))
        return;
    rdc_analyse(model, &unit->network);
    /* Emitted even for a mere check, so that a model that passes is within every limit. */
    unit->kernels = rdc_emit_kernels(model, &unit->network);
    unit->tables = rdc_emit_tables(model, &unit->network, ".");
}

/* Reads the file if there is no text. */
static void compile(rdc_unit *unit, const char *path, const char *text, size_t length,
                    const rdc_options *options) {
    rdc_context *context = &unit->context;
    if (setjmp(context->arena.escape)) {
        unit->lacks_memory = !context->has_given_up;
        return;
    }
    context->path = rdc_copy(&context->arena, path, strlen(path));
    rdc_span nowhere = {0};
    rdc_source *source;
    if (text)
        source = rdc_add_source(context, path, text, length, nowhere);
    else
        source = rdc_open_model(context, path, options, nowhere);
    if (!source)
        return;
    if (source->is_translation)
        unit->imported = source->text;
    run_passes(unit, source, options);
}

rdc_unit *rdc_compile_text(const char *path, const char *text, size_t length,
                           const rdc_options *options) {
    rdc_unit *unit = calloc(1, sizeof *unit);
    if (!unit)
        return NULL;
    static const rdc_options defaults = {0};
    if (!options)
        options = &defaults;
    unit->model.context = &unit->context;
    unit->model.graph.context = &unit->context;
    unit->model.relax_option = options->relax;
    pthread_mutex_lock(&libsbml_lock);
    compile(unit, path, text, length, options);
    pthread_mutex_unlock(&libsbml_lock);
    if (unit->context.path)
        return unit;
    rdc_free(unit);
    return NULL;
}

rdc_unit *rdc_compile(const char *path, const rdc_options *options) {
    return rdc_compile_text(path, NULL, 0, options);
}

void rdc_free(rdc_unit *unit) {
    if (unit)
        rdc_arena_free(&unit->context.arena);
    free(unit);
}

bool rdc_has_errors(const rdc_unit *unit) {
    return unit->context.error_count || unit->lacks_memory;
}

void rdc_print_diagnostics(const rdc_unit *unit, FILE *stream) {
    rdc_write_diagnostics(&unit->context, stream);
    if (unit->lacks_memory)
        fprintf(
            stream,
            "%s: error: the model needs more memory than there is, or than the limit of %d MB\n",
            unit->context.path, RDC_MAX_ARENA_MB);
}

/* Each later request has the whole budget of work to itself. */
static rdc_model *afresh(rdc_unit *unit) {
    unit->model.graph.steps = 0;
    return &unit->model;
}

static const char *emit(rdc_unit *unit, const char *folder) {
    rdc_text out = {.arena = &unit->context.arena};
    rdc_put(&out, rdc_emit_origin(&unit->model, folder));
    rdc_put(&out, unit->kernels);
    if (strcmp(folder, ".") == 0)
        rdc_put(&out, unit->tables);
    else
        rdc_put(&out, rdc_emit_tables(afresh(unit), &unit->network, folder));
    return out.bytes;
}

const char *rdc_emit(rdc_unit *unit, const char *folder) {
    if (setjmp(unit->context.arena.escape))
        return NULL;
    return emit(unit, folder);
}

const char *rdc_explain(rdc_unit *unit, bool as_json) {
    if (setjmp(unit->context.arena.escape))
        return NULL;
    if (as_json)
        return rdc_explain_json(afresh(unit), &unit->network);
    return rdc_explain_text(afresh(unit), &unit->network);
}

const char *rdc_imported_text(const rdc_unit *unit) {
    return unit->imported;
}

const char *rdc_to_sbml(rdc_unit *unit, const rdc_space *space) {
    if (setjmp(unit->context.arena.escape)) {
        unit->lacks_memory = !unit->context.has_given_up;
        return NULL;
    }
    return rdc_export_sbml(afresh(unit), unit->network.keeps_sign, space);
}

uint64_t rdc_members_hash(const rdc_unit *unit) {
    return rdc_hash_members(&unit->model);
}

int rdc_source_count(const rdc_unit *unit) {
    return unit->context.sources.count;
}

const char *rdc_source_path(const rdc_unit *unit, int index) {
    return unit->context.sources.items[index]->path;
}

const char *rdc_restate(rdc_unit *unit, const char *folder, const double *values,
                        const rdc_fitted_field *fields, int field_count) {
    if (setjmp(unit->context.arena.escape))
        return NULL;
    return rdc_write_model(afresh(unit), folder, values, fields, field_count);
}
