/* The rdc program: options, and the files that it writes. */
#include <assert.h>
#include <errno.h>
#include <libgen.h>
#include <limits.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "compiler/rdc.h"
#include "runtime/base/arguments.h"
#include "runtime/base/output.h"
#include "runtime/load/catalogue.h"
#include "runtime/load/image_store.h"
#include "runtime/load/sample.h"

static const char usage[] =
    "Usage: rdc MODEL.rxn [-o FILE]         check the model and write MODEL.rd.c here\n"
    "       rdc --check MODEL.rxn           only check it\n"
    "       rdc --explain [--json] MODEL    print its equations, conservation laws and "
    "certificate\n"
    "       rdc --to rxn|sbml FILE -o OUT   convert from or to SBML\n"
    "\n"
    "  -o, --output FILE   where to write; - is standard output\n"
    "      --relax         make breaches of assumptions (A) to (C) warnings\n"
    "  -h, --help          show this text\n"
    "      --version       show the version\n"
    "\n"
    "Then 'rdrun simulate' or 'rdrun fit' runs the model that was compiled last.\n"
    "Exit status: 0 done, 1 bad model, 2 bad usage.\n";

typedef enum { COMPILE, CHECK, EXPLAIN, CONVERT, HELP, VERSION } action;

typedef enum {
    OPTION_OUTPUT,
    OPTION_TO,
    OPTION_CHECK,
    OPTION_EXPLAIN,
    OPTION_JSON,
    OPTION_RELAX,
    OPTION_HELP,
    OPTION_VERSION,
    OPTION_COUNT
} option_id;

static const rd_option table[OPTION_COUNT] = {
    [OPTION_OUTPUT] = {.name = "--output", .alias = "-o", .value = "FILE"},
    [OPTION_TO] = {.name = "--to", .value = "rxn|sbml"},
    [OPTION_CHECK] = {.name = "--check"},
    [OPTION_EXPLAIN] = {.name = "--explain"},
    [OPTION_JSON] = {.name = "--json"},
    [OPTION_RELAX] = {.name = "--relax"},
    [OPTION_HELP] = {.name = "--help", .alias = "-h"},
    [OPTION_VERSION] = {.name = "--version"}};

typedef struct {
    action action;
    const char *model, *second_model, *output, *format;
    bool as_json;
    rdc_options options;
} command;

static RD_PRINTF(2, 3) void print_error(rd_status status, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    fputs("rdc: error: ", stderr);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fputs(status == RD_BAD_USAGE ? "\nTry 'rdc --help'.\n" : "\n", stderr);
}

/* A macro, so that a static analyser sees that its value is the status. */
#define fail(status, ...) (print_error(status, __VA_ARGS__), (status))

static rd_status check_command(const command *c) {
    if (!c->model)
        return fail(RD_BAD_USAGE, "no model is given");
    if (c->second_model)
        return fail(RD_BAD_USAGE, "one model at a time, but '%s' is a second", c->second_model);
    if (c->as_json && c->action != EXPLAIN)
        return fail(RD_BAD_USAGE, "--json goes with --explain");
    if (c->output && c->action == CHECK)
        return fail(RD_BAD_USAGE, "--check writes nothing, so it takes no -o");
    if (c->format && c->action != CONVERT)
        return fail(RD_BAD_USAGE, "--to cannot be combined with --check or --explain");
    if (c->format && strcmp(c->format, "rxn") != 0 && strcmp(c->format, "sbml") != 0)
        return fail(RD_BAD_USAGE, "--to takes rxn or sbml, not '%s'", c->format);
    return RD_OK;
}

static void take(command *c, rd_argument argument) {
    switch (argument.option) {
    case OPTION_OUTPUT:
        c->output = argument.text;
        break;
    case OPTION_TO:
        c->format = argument.text;
        if (c->action == COMPILE)
            c->action = CONVERT;
        break;
    case OPTION_CHECK:
        if (c->action != EXPLAIN)
            c->action = CHECK;
        break;
    case OPTION_EXPLAIN:
        c->action = EXPLAIN;
        break;
    case OPTION_JSON:
        c->as_json = true;
        break;
    case OPTION_RELAX:
        c->options.relax = true;
        break;
    case OPTION_HELP:
        c->action = HELP;
        break;
    case OPTION_VERSION:
        c->action = VERSION;
        break;
    default:
        if (!c->model)
            c->model = argument.text;
        else if (!c->second_model)
            c->second_model = argument.text;
    }
}

static rd_status read_command(int count, char **words, command *c) {
    rd_argument_reader reader = {.options = table,
                                 .option_count = OPTION_COUNT,
                                 .is_like_getopt = true,
                                 .word_count = count,
                                 .words = (const char *const *)words};
    while (c->action != HELP && c->action != VERSION) {
        rd_argument argument;
        rd_error error;
        if (rd_read_argument(&reader, &argument, &error))
            return fail(RD_BAD_USAGE, "%s", error.message);
        if (argument.option == RD_ARGUMENT_END)
            return check_command(c);
        take(c, argument);
    }
    return RD_OK;
}

static bool put_and_close(FILE *file, const char *text) {
    bool is_written = file && fputs(text, file) >= 0;
    return file && fclose(file) == 0 && is_written;
}

static bool replace_file(const char *path, const char *text) {
    char *draft;
    if (asprintf(&draft, "%s.%d.tmp", path, (int)getpid()) < 0)
        return false;
    bool is_written = put_and_close(fopen(draft, "wx"), text) && rd_replace_file(draft, path);
    int cause = errno;
    if (!is_written)
        unlink(draft);
    free(draft);
    errno = cause;
    return is_written;
}

/* A reader sees the old file or the new one, never a part. A link stays a link, and a device or a
 * pipe is written directly. */
static bool write_file(const char *path, const char *text) {
    struct stat existing;
    char target[PATH_MAX];
    if (stat(path, &existing) == 0 && !S_ISREG(existing.st_mode))
        return put_and_close(fopen(path, "w"), text);
    return replace_file(realpath(path, target) ? target : path, text);
}

static bool is_same_file(const char *first, const char *second) {
    struct stat a, b;
    return stat(first, &a) == 0 && stat(second, &b) == 0 && a.st_dev == b.st_dev &&
           a.st_ino == b.st_ino;
}

static bool is_standard_output(const char *path) {
    return !path || !strcmp(path, "-") || !strcmp(path, "/dev/stdout");
}

static rd_status deliver(const rdc_unit *unit, const char *path, const char *text) {
    if (!text)
        return fail(RD_BAD_INPUT, "out of memory");
    if (is_standard_output(path)) {
        if (fputs(text, stdout) < 0 || !rd_flush_standard_output())
            return fail(RD_BAD_INPUT, "cannot write to standard output: %s", strerror(errno));
        return RD_OK;
    }
    for (int i = 0; i < rdc_source_count(unit); i++)
        if (is_same_file(path, rdc_source_path(unit, i)))
            return fail(RD_BAD_USAGE, "writing '%s' would overwrite the model's source", path);
    if (!write_file(path, text))
        return fail(RD_BAD_INPUT, "cannot write '%s': %s", path, strerror(errno));
    return RD_OK;
}

/* MODEL.rd.c, in the current folder. */
static char *default_output(const char *model) {
    const char *slash = strrchr(model, '/');
    const char *name = slash ? slash + 1 : model;
    const char *end = strrchr(name, '.');
    if (!end || end == name)
        end = name + strlen(name);
    char *path;
    if (asprintf(&path, "%.*s.rd.c", (int)(end - name), name) < 0)
        return NULL;
    return path;
}

/* A bare `rdrun` takes what is recorded here. */
static void record_last(const char *path) {
    char *line;
    if (asprintf(&line, "%s\n", path) < 0)
        line = NULL;
    if (!line || !write_file(RDC_LAST_MODEL, line))
        unlink(RDC_LAST_MODEL);
    free(line);
}

static rd_status write_c_to(rdc_unit *unit, const char *path) {
    const char *dot = strrchr(path, '.');
    if (dot && !strcmp(dot, ".rxn"))
        return fail(RD_BAD_USAGE, "'%s' is a name for a model's source; use .rd.c", path);
    char *folder = strdup(path);
    if (!folder)
        return fail(RD_BAD_INPUT, "out of memory");
    const rd_status status = deliver(unit, path, rdc_emit(unit, dirname(folder)));
    if (status == RD_OK && !is_standard_output(path))
        record_last(path);
    free(folder);
    return status;
}

static rd_status write_c(rdc_unit *unit, const command *c) {
    if (c->output)
        return write_c_to(unit, c->output);
    char *path = default_output(c->model);
    if (!path)
        return fail(RD_BAD_INPUT, "out of memory");
    const rd_status status = write_c_to(unit, path);
    free(path);
    return status;
}

/* Null after an error, which is reported here or is among the unit's diagnostics. */
static const char *convert(rdc_unit *unit, const command *c) {
    if (!strcmp(c->format, "rxn")) {
        if (!rdc_imported_text(unit))
            print_error(RD_BAD_INPUT, "'%s' is not SBML, which is what --to rxn converts",
                        c->model);
        return rdc_imported_text(unit);
    }
    rd_pool pool = {0};
    rd_error error = {0};
    rdc_space space;
    const char *text = NULL;
    if (rd_sample_space(unit, &pool, &space, &error) == RD_OK)
        text = rdc_to_sbml(unit, &space);
    else
        print_error(RD_BAD_INPUT, "%s", error.message);
    rd_pool_free(&pool);
    return text;
}

static rd_status act(rdc_unit *unit, const command *c) {
    if (!unit)
        return fail(RD_BAD_INPUT, "out of memory");
    /* A conversion adds diagnostics of its own, so it comes before they are printed. */
    const char *converted = NULL;
    if (c->action == CONVERT && !rdc_has_errors(unit))
        converted = convert(unit, c);
    rdc_print_diagnostics(unit, stderr);
    if (rdc_has_errors(unit))
        return RD_BAD_INPUT;
    switch (c->action) {
    case CHECK:
        return RD_OK;
    case EXPLAIN:
        return deliver(unit, c->output, rdc_explain(unit, c->as_json));
    case CONVERT:
        if (!converted)
            return RD_BAD_INPUT;
        return deliver(unit, c->output, converted);
    default:
        return write_c(unit, c);
    }
}

int main(int count, char **words) {
    rd_guard_output();
    command c = {.options = {.image_store = &rd_tiff_store, .catalogue = &rd_file_catalogue}};
    rd_status status = read_command(count, words, &c);
    if (status != RD_OK)
        return (int)status;
    if (c.action == HELP || c.action == VERSION)
        return (int)deliver(NULL, NULL, c.action == HELP ? usage : "rdc " RD_VERSION "\n");
    assert(c.model);
    if (c.action == CONVERT && !strcmp(c.format, "rxn"))
        c.options.converted_path =
            is_standard_output(c.output) ? basename((char *)c.model) : c.output;
    rdc_unit *unit = rdc_compile(c.model, &c.options);
    status = act(unit, &c);
    /* After a failure, a bare `rdrun` must meet this model's errors, and not run an older one. */
    if (c.action == COMPILE && status != RD_OK && access(RDC_LAST_MODEL, F_OK) == 0)
        record_last(c.model);
    rdc_free(unit);
    return (int)status;
}
