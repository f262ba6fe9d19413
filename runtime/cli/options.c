/* One table drives both parsing and --help. Nothing is guessed: an option that a command does not
 * take, or a value with anything after it, is refused. */
#include "runtime/cli/options.h"

#include <ctype.h>
#include <errno.h>
#include <limits.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "runtime/base/nearest.h"
#include "runtime/results/json.h"

static const struct {
    const char *name, *operands, *help;
} commands[CLI_NO_COMMAND] = {
    {"simulate", "[MODEL]", "solve the model forward"},
    {"gradient", "[MODEL]", "the objective J and its gradient at the starting values"},
    {"fit", "[MODEL]", "identify the unknowns, with their uncertainty"},
    {"profile", "[MODEL]", "fit, then follow the profile likelihood of each unknown number"},
    {"compare", "MODEL...", "fit rival models to the same data and rank them"},
    {"info", "FILE", "show what is read from an image or a table"}};

enum {
    SIMULATING = 1 << CLI_SIMULATE,
    RESUMING = 1 << CLI_FIT | 1 << CLI_PROFILE,
    FITTING = RESUMING | 1 << CLI_COMPARE,
    RUNNING = FITTING | SIMULATING | 1 << CLI_GRADIENT,
    ANY = RUNNING | 1 << CLI_INFO | 1 << CLI_NO_COMMAND
};

typedef enum {
    TO,
    EVERY,
    NOISE,
    CHECK,
    PARAM,
    STARTS,
    MAX_EVALS,
    MAX_TIME,
    HOLDOUT,
    RESUME,
    OUTPUT,
    FORCE,
    SET,
    RELAX,
    TOL,
    METHOD,
    BACKEND,
    THREADS,
    MEMORY,
    SEED,
    JSON,
    QUIET,
    HELP,
    VERSION,
    OPTION_COUNT
} option_id;

static const struct {
    const char *name, *value;
    int commands;
    bool defines_fit;
    const char *help;
} table[OPTION_COUNT] = {
    [TO] = {"--to", "TIME", SIMULATING, false, "end time, in s unless a unit follows"},
    [EVERY] = {"--every", "TIME", SIMULATING, false, "spacing of the output times"},
    [NOISE] = {"--noise", "SIGMA", SIMULATING, false, "add Gaussian noise to each `output`"},
    [CHECK] = {"--check", NULL, 1 << CLI_GRADIENT, false, "compare with finite differences"},
    [PARAM] = {"--param", "NAME", 1 << CLI_PROFILE, false, "profile this unknown only; repeatable"},
    [STARTS] = {"--starts", "N", FITTING, true, "number of starting points"},
    [MAX_EVALS] = {"--max-evals", "N", FITTING, false, "stop a fit after this many evaluations"},
    [MAX_TIME] = {"--max-time", "TIME", FITTING, false, "stop a fit after this long"},
    [HOLDOUT] = {"--holdout", "FRACTION", FITTING, true,
                 "predict this part of the frames, the last"},
    [RESUME] = {"--resume", "DIR", RESUMING, false, "go on with the fit in this result folder"},
    [OUTPUT] = {"-o", "DIR", RUNNING, false, "result folder; by default a new one in results/"},
    [FORCE] = {"--force", NULL, RUNNING, false, "replace an earlier result in that folder"},
    [SET] = {"--set", "NAME=VALUE", RUNNING, true,
             "set a value, or an unknown's start; repeatable"},
    [RELAX] = {"--relax", NULL, RUNNING, true, "accept breaches of assumptions (A) to (C)"},
    [TOL] = {"--tol", "X", RUNNING, true, "time-stepping error: 1e-3 in space, 1e-8 well mixed"},
    [METHOD] = {"--method", "auto|implicit", RUNNING, true, "fastest scheme, or the paper's"},
    [BACKEND] = {"--backend", "auto|tcc|cc", RUNNING, false, "compiler of the reaction kernels"},
    [THREADS] = {"--threads", "N", RUNNING, false, "by default, the processors available"},
    [MEMORY] = {"--memory", "SIZE", RUNNING, false, "for checkpoints and Jacobians; 1G by default"},
    [SEED] = {"--seed", "N", RUNNING, true, "of starts, noise and checks; 1 by default"},
    [JSON] = {"--json", NULL, ANY, false, "print the result as JSON, and nothing else"},
    [QUIET] = {"--quiet", NULL, ANY, false, "print only warnings and errors"},
    [HELP] = {"--help", NULL, ANY, false, "show this help"},
    [VERSION] = {"--version", NULL, ANY, false, "show the version"}};

const char *cli_command_name(cli_command command) {
    return commands[command].name;
}

void cli_print_help(cli_command command) {
    if (command == CLI_NO_COMMAND) {
        puts("usage: rdrun COMMAND [MODEL] [OPTIONS]\n\nSimulates reaction-diffusion models, and "
             "fits "
             "them to images and tables.\n\ncommands:");
        for (int c = 0; c < CLI_NO_COMMAND; c++)
            printf("  %-8s %-9s %s\n", commands[c].name, commands[c].operands, commands[c].help);
    } else {
        printf("usage: rdrun %s %s [OPTIONS]\n\n%c%s.\n", commands[command].name,
               commands[command].operands, toupper(commands[command].help[0]),
               commands[command].help + 1);
    }
    if (command != CLI_INFO)
        puts("\nMODEL is a .rxn, SBML or .rd.c file; by default, the one that rdc last compiled "
             "here.");
    puts(command == CLI_NO_COMMAND ? "\noptions (`rdrun COMMAND --help` shows which apply):"
                                   : "\noptions:");
    for (int i = 0; i < OPTION_COUNT; i++)
        if (command == CLI_NO_COMMAND || table[i].commands & 1 << command)
            printf("  %s %-*s %s\n", table[i].name, 22 - (int)strlen(table[i].name),
                   table[i].value ? table[i].value : "", table[i].help);
}

int cli_slip(const char *typed, const char *name) {
    const int m = (int)strlen(typed), n = (int)strlen(name);
    int shared = 0;
    while (shared < m && typed[shared] == name[shared])
        shared++;
    /* A name cut short, or spelt out. */
    if (shared >= 6 || (shared >= 3 && (shared == m || shared == n)))
        return shared >= n - 1 ? 1 : 2;
    const int distance = rd_edit_distance(typed, name, 2);
    return distance <= 2 && distance < n ? distance : INT_MAX;
}

typedef struct {
    const char *suffix;
    double factor;
} unit;

static const unit no_units[] = {{"", 1}, {0}};
static const unit time_units[] = {{"", 1}, {"s", 1}, {"ms", 1e-3}, {"min", 60}, {"h", 3600}, {0}};
static const unit size_units[] = {
    {"", 1},        {"K", 0x1p10},  {"M", 0x1p20},  {"G", 0x1p30},  {"T", 0x1p40},
    {"KB", 0x1p10}, {"MB", 0x1p20}, {"GB", 0x1p30}, {"TB", 0x1p40}, {0}};

/* NaN unless the whole text is a finite number and one of the units. */
static double read_number(const char *text, const unit *units) {
    char *end;
    double value = strtod(text, &end);
    for (; end != text && units->suffix; units++)
        if (strcasecmp(end, units->suffix) == 0 && isfinite(value * units->factor))
            return value * units->factor;
    return NAN;
}

/* 0 unless the text is a whole number from 1 to the limit. */
static long read_count(const char *text, double limit) {
    double value = read_number(text, no_units);
    return value >= 1 && value <= limit && value == floor(value) ? (long)value : 0;
}

static bool read_seed(const char *text, uint64_t *seed) {
    char *end;
    errno = 0;
    *seed = strtoull(text, &end, 10);
    return isdigit((unsigned char)text[0]) && !*end && !errno && *seed <= INT64_MAX;
}

static bool read_setting(cli_options *options, const char *text) {
    rd_setup_options *setup = &options->load.setup;
    rd_setting *settings = RD_NEW(&options->pool, rd_setting, setup->setting_count + 1);
    char *name = rd_pool_string(&options->pool, text);
    char *equals = name ? strrchr(name, '=') : NULL;
    if (!settings || !equals || equals == name)
        return false;
    *equals = '\0';
    for (int i = 0; i < setup->setting_count; i++)
        settings[i] = setup->settings[i];
    settings[setup->setting_count] = (rd_setting){name, read_number(equals + 1, no_units)};
    setup->settings = settings;
    return !isnan(settings[setup->setting_count++].value);
}

static const char *unless(bool is_right, const char *expectation) {
    return is_right ? NULL : expectation;
}

/* Returns null, or what the value should have been. */
static const char *apply(cli_options *options, option_id id, const char *text) {
    rd_setup_options *setup = &options->load.setup;
    rd_solver_options *solver = &options->solver;
    double number = read_number(text, no_units), time = read_number(text, time_units);
    double size = read_number(text, size_units);
    switch (id) {
    case TO:
        setup->has_to = true;
        setup->to = time;
        return unless(!isnan(time), "a time, such as 30 or 2min");
    case EVERY:
        setup->has_every = true;
        setup->every = time;
        return unless(time > 0, "a positive time, such as 0.5 or 100ms");
    case NOISE:
        options->noise = number;
        return unless(number >= 0, "a standard deviation, 0 or more");
    case PARAM:
        options->params[options->param_count++] = text;
        return NULL;
    case STARTS:
        options->starts = (int)read_count(text, 1e5);
        return unless(options->starts > 0, "a whole number from 1 to 100000");
    case MAX_EVALS:
        options->max_evaluations = read_count(text, 1e15);
        return unless(options->max_evaluations > 0, "a whole number, 1 or more");
    case MAX_TIME:
        options->max_seconds = time;
        return unless(time > 0, "a positive time, such as 90 or 2h");
    case HOLDOUT:
        setup->holdout = number;
        return unless(number >= 0 && number < 1, "a fraction below 1, such as 0.3");
    case RESUME:
    case OUTPUT:
        *(id == RESUME ? &options->resume : &options->output) = text;
        return unless(text[0], "the name of a folder");
    case SET:
        return unless(read_setting(options, text), "NAME=VALUE, with a number as the value");
    case TOL:
        solver->tolerance = number;
        return unless(number >= 1e-15 && number < 1, "a number from 1e-15 to below 1");
    case METHOD:
        solver->method = strcmp(text, "implicit") == 0 ? RD_METHOD_IMPLICIT : RD_METHOD_AUTO;
        return unless(solver->method != RD_METHOD_AUTO || strcmp(text, "auto") == 0,
                      "auto or implicit");
    case BACKEND:
        options->backend = strcmp(text, "tcc") == 0  ? RD_BACKEND_TCC
                           : strcmp(text, "cc") == 0 ? RD_BACKEND_CC
                                                     : RD_BACKEND_AUTO;
        return unless(options->backend != RD_BACKEND_AUTO || strcmp(text, "auto") == 0,
                      "auto, tcc or cc");
    case THREADS:
        solver->threads = (int)read_count(text, 1024);
        return unless(solver->threads > 0, "a whole number from 1 to 1024");
    case MEMORY:
        solver->memory = size >= 1024 && size < 0x1p60 ? (size_t)size : 0;
        return unless(solver->memory > 0, "a size of 1K or more, such as 500M or 4G");
    case SEED:
        return unless(read_seed(text, &options->seed), "a whole number, 0 or more");
    default: {
        bool *flags[OPTION_COUNT] = {
            [CHECK] = &options->check,    [FORCE] = &options->force, [RELAX] = &options->load.relax,
            [JSON] = &options->json,      [QUIET] = &options->quiet, [HELP] = &options->help,
            [VERSION] = &options->version};
        if (flags[id])
            *flags[id] = true;
        return NULL;
    }
    }
}

static rd_status take(cli_options *options, option_id id, const char *value, rd_error *error) {
    const char *expectation = apply(options, id, value);
    if (expectation)
        return rd_fail(error, RD_BAD_USAGE, "%s takes %s, not '%s'", table[id].name, expectation,
                       value);
    if (table[id].defines_fit) {
        json_t *values = json_object_get(options->defining, table[id].name);
        if (!values)
            values = rd_json_set(options->defining, table[id].name, json_array());
        json_array_append_new(values, rd_json_text(value));
    }
    return RD_OK;
}

static rd_status find_option(const char *name, option_id *id, rd_error *error) {
    static const struct {
        const char *name;
        option_id id;
    } aliases[] = {{"-h", HELP}, {"-q", QUIET}, {"--output", OUTPUT}};
    for (size_t i = 0; i < sizeof aliases / sizeof *aliases; i++)
        if (strcmp(name, aliases[i].name) == 0)
            name = table[aliases[i].id].name;
    int nearest = INT_MAX;
    for (int i = 0; i < OPTION_COUNT; i++) {
        int slip =
            strcmp(name, table[i].name) == 0
                ? -1
                : cli_slip(name + strspn(name, "-"), table[i].name + strspn(table[i].name, "-"));
        if (slip < nearest) {
            nearest = slip;
            *id = (option_id)i;
        }
    }
    if (nearest == INT_MAX)
        return rd_fail(error, RD_BAD_USAGE, "unknown option '%s'", name);
    if (nearest >= 0)
        return rd_fail(error, RD_BAD_USAGE, "unknown option '%s'; did you mean %s?", name,
                       table[*id].name);
    return RD_OK;
}

/* Reads `--name`, `--name VALUE` or `--name=VALUE`, and moves *index to its last word. */
static rd_status parse_option(cli_options *options, int *index, bool *given, rd_error *error) {
    char *name = rd_pool_string(&options->pool, options->arguments[*index]);
    if (!name)
        return rd_out_of_memory(error);
    char *equals = strchr(name, '=');
    const char *value = equals ? equals + 1 : NULL;
    if (equals)
        *equals = '\0';
    option_id id = HELP;
    rd_status status = find_option(name, &id, error);
    if (status)
        return status;
    given[id] = true;
    if (!table[id].value)
        return value ? rd_fail(error, RD_BAD_USAGE, "%s takes no value", name)
                     : take(options, id, "", error);
    if (!value && *index + 1 < options->argument_count &&
        strncmp(options->arguments[*index + 1], "--", 2) != 0)
        value = options->arguments[++*index];
    if (!value)
        return rd_fail(error, RD_BAD_USAGE, "%s needs a value: %s %s", name, name, table[id].value);
    return take(options, id, value, error);
}

static rd_status parse_command(cli_options *options, const char *word, rd_error *error) {
    int nearest = INT_MAX, best = 0;
    for (int c = 0; c < CLI_NO_COMMAND; c++) {
        if (strcmp(word, commands[c].name) == 0) {
            options->command = (cli_command)c;
            return RD_OK;
        }
        if (cli_slip(word, commands[c].name) < nearest) {
            nearest = cli_slip(word, commands[c].name);
            best = c;
        }
    }
    if (strcmp(word, "help") == 0)
        return take(options, HELP, "", error);
    if (strchr(word, '.'))
        return rd_fail(error, RD_BAD_USAGE, "a command comes first, as in: rdrun simulate %s",
                       word);
    if (nearest == INT_MAX)
        return rd_fail(error, RD_BAD_USAGE, "unknown command '%s'", word);
    return rd_fail(error, RD_BAD_USAGE, "unknown command '%s'; did you mean %s?", word,
                   commands[best].name);
}

static rd_status check_usage(const cli_options *options, const bool *given, rd_error *error) {
    cli_command command = options->command;
    if (command == CLI_NO_COMMAND)
        return rd_fail(error, RD_BAD_USAGE,
                       "a command is needed: simulate, gradient, fit, profile, compare or info");
    for (int i = 0; i < OPTION_COUNT; i++)
        if (given[i] && !(table[i].commands & 1 << command))
            return rd_fail(error, RD_BAD_USAGE, "%s is not an option of `rdrun %s`", table[i].name,
                           commands[command].name);
    if (command == CLI_COMPARE && options->operand_count < 2)
        return rd_fail(error, RD_BAD_USAGE, "`rdrun compare` needs two models or more");
    if (command == CLI_INFO && options->operand_count == 0)
        return rd_fail(error, RD_BAD_USAGE, "`rdrun info` needs a file");
    if (command != CLI_COMPARE && options->operand_count > 1)
        return rd_fail(error, RD_BAD_USAGE, "`rdrun %s` takes one file, and '%s' is a second%s",
                       commands[command].name, options->operands[1],
                       command == CLI_INFO ? "; put the pattern of a series in quotes" : "");
    return RD_OK;
}

rd_status cli_parse(int count, const char *const *arguments, cli_options *options,
                    rd_error *error) {
    *options = (cli_options){.argument_count = count,
                             .arguments = arguments,
                             .command = CLI_NO_COMMAND,
                             .seed = 1,
                             .defining = json_object()};
    options->operands = RD_NEW(&options->pool, const char *, count);
    options->params = RD_NEW(&options->pool, const char *, count);
    if (options->pool.failed)
        return rd_out_of_memory(error);
    bool given[OPTION_COUNT] = {false}, options_ended = false;
    rd_status status = RD_OK;
    for (int i = 1; i < count && !status; i++) {
        if (!options_ended && strcmp(arguments[i], "--") == 0)
            options_ended = true;
        else if (!options_ended && arguments[i][0] == '-')
            status = parse_option(options, &i, given, error);
        else if (options->command == CLI_NO_COMMAND)
            status = parse_command(options, arguments[i], error);
        else
            options->operands[options->operand_count++] = arguments[i];
    }
    return status || options->help || options->version ? status
                                                       : check_usage(options, given, error);
}

rd_status cli_adopt(cli_options *options, json_t *defining, rd_error *error) {
    for (int i = 0; i < OPTION_COUNT; i++) {
        const json_t *given = json_object_get(options->defining, table[i].name);
        const json_t *saved =
            table[i].defines_fit ? json_object_get(defining, table[i].name) : NULL;
        if (given && !json_equal(given, saved))
            return rd_fail(error, RD_BAD_USAGE,
                           "%s is not as it was in the fit in %s; leave it out, since a resumed "
                           "fit keeps its own",
                           table[i].name, options->resume);
        for (size_t j = 0; !given && j < json_array_size(saved); j++) {
            const char *value = json_string_value(json_array_get(saved, j));
            if (take(options, (option_id)i, value ? value : "", error))
                return rd_fail(error, RD_BAD_INPUT, "the state in %s is damaged: %s",
                               options->resume, error->message);
        }
    }
    return RD_OK;
}

void cli_options_free(cli_options *options) {
    json_decref(options->defining);
    rd_pool_free(&options->pool);
}
