/* One table drives both parsing and --help. Nothing is guessed: an option that a command does not
 * take, or a value with anything after it, is refused. */
#include "runtime/cli/options.h"

#include <ctype.h>
#include <errno.h>
#include <limits.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "runtime/base/arguments.h"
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

/* An option's tags: the commands that take it, and whether a resumed fit must keep its value. */
enum {
    SIMULATING = 1 << CLI_SIMULATE,
    RESUMING = 1 << CLI_FIT | 1 << CLI_PROFILE,
    FITTING = RESUMING | 1 << CLI_COMPARE,
    RUNNING = FITTING | SIMULATING | 1 << CLI_GRADIENT,
    ANY = RUNNING | 1 << CLI_INFO | 1 << CLI_NO_COMMAND,
    DEFINES_FIT = 1 << (CLI_NO_COMMAND + 1)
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
    LITERAL,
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

static const rd_option table[OPTION_COUNT] = {
    [TO] = {"--to", "TIME", SIMULATING, .help = "end time, in s unless a unit follows"},
    [EVERY] = {"--every", "TIME", SIMULATING, .help = "spacing of the output times"},
    [NOISE] = {"--noise", "SIGMA", SIMULATING, .help = "add Gaussian noise to each `output`"},
    [CHECK] = {"--check", NULL, 1 << CLI_GRADIENT, .help = "compare with finite differences"},
    [PARAM] = {"--param", "NAME", 1 << CLI_PROFILE,
               .help = "profile this unknown only; repeatable"},
    [STARTS] = {"--starts", "N", FITTING | DEFINES_FIT, .help = "number of starting points"},
    [MAX_EVALS] = {"--max-evals", "N", FITTING, .help = "stop a fit after this many evaluations"},
    [MAX_TIME] = {"--max-time", "TIME", FITTING, .help = "stop a fit after this long"},
    [HOLDOUT] = {"--holdout", "FRACTION", FITTING | DEFINES_FIT,
                 .help = "predict this part of the frames, the last"},
    [LITERAL] = {"--literal", NULL, FITTING | DEFINES_FIT,
                 .help = "take all data as exact, and learn no noise"},
    [RESUME] = {"--resume", "DIR", RESUMING, .help = "go on with the fit in this result folder"},
    [OUTPUT] = {"-o", "DIR", RUNNING, .help = "result folder; by default a new one in results/",
                .alias = "--output"},
    [FORCE] = {"--force", NULL, RUNNING, .help = "replace an earlier result in that folder"},
    [SET] = {"--set", "NAME=VALUE", RUNNING | DEFINES_FIT,
             .help = "set a value, or an unknown's start; repeatable"},
    [RELAX] = {"--relax", NULL, RUNNING | DEFINES_FIT,
               .help = "accept breaches of assumptions (A) to (C)"},
    [TOL] = {"--tol", "X", RUNNING | DEFINES_FIT,
             .help = "time-stepping error: 1e-3 in space, 1e-8 well mixed"},
    [METHOD] = {"--method", "auto|implicit", RUNNING | DEFINES_FIT,
                .help = "fastest scheme, or the paper's"},
    [BACKEND] = {"--backend", "auto|tcc|cc", RUNNING, .help = "compiler of the reaction kernels"},
    [THREADS] = {"--threads", "N", RUNNING, .help = "by default, the processors available"},
    [MEMORY] = {"--memory", "SIZE", RUNNING,
                .help = "for checkpoints and Jacobians; 1G by default"},
    [SEED] = {"--seed", "N", RUNNING | DEFINES_FIT,
              .help = "of starts, noise and checks; 1 by default"},
    [JSON] = {"--json", NULL, ANY, .help = "print the result as JSON, and nothing else"},
    [QUIET] = {"--quiet", NULL, ANY, .help = "print only warnings and errors", .alias = "-q"},
    [HELP] = {"--help", NULL, ANY, .help = "show this help", .alias = "-h"},
    [VERSION] = {"--version", NULL, ANY, .help = "show the version"}};

const char *cli_command_name(cli_command command) {
    return commands[command].name;
}

void cli_print_help(cli_command command) {
    if (command == CLI_NO_COMMAND) {
        puts("usage: rdrun COMMAND [MODEL] [OPTIONS]\n\n"
             "Simulates reaction-diffusion models, and fits them to images and tables.\n\n"
             "commands:");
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
    if (command == CLI_NO_COMMAND)
        puts("\noptions (`rdrun COMMAND --help` shows which apply):");
    else
        puts("\noptions:");
    for (int i = 0; i < OPTION_COUNT; i++)
        if (command == CLI_NO_COMMAND || table[i].tags & 1U << command)
            printf("  %s %-*s %s\n", table[i].name, 22 - (int)strlen(table[i].name),
                   table[i].value ? table[i].value : "", table[i].help);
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
    const double value = read_number(equals + 1, no_units);
    settings[setup->setting_count] = (rd_setting){name, value};
    setup->settings = settings;
    setup->setting_count++;
    return !isnan(value);
}

static bool read_backend(const char *text, rd_backend *backend) {
    if (strcmp(text, "tcc") == 0)
        *backend = RD_BACKEND_TCC;
    else if (strcmp(text, "cc") == 0)
        *backend = RD_BACKEND_CC;
    else if (strcmp(text, "auto") == 0)
        *backend = RD_BACKEND_AUTO;
    else
        return false;
    return true;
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
        options->resume = text;
        return unless(text[0], "the name of a folder");
    case OUTPUT:
        options->output = text;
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
        return unless(read_backend(text, &options->backend), "auto, tcc or cc");
    case THREADS:
        solver->threads = (int)read_count(text, 1024);
        return unless(solver->threads > 0, "a whole number from 1 to 1024");
    case MEMORY:
        solver->memory = size >= 1024 && size < 0x1p60 ? (size_t)size : 0;
        return unless(solver->memory > 0, "a size of 1K or more, such as 500M or 4G");
    case SEED:
        return unless(read_seed(text, &options->seed), "a whole number, 0 or more");
    default: {
        bool *flags[OPTION_COUNT] = {[CHECK] = &options->check,      [FORCE] = &options->force,
                                     [RELAX] = &options->load.relax, [JSON] = &options->json,
                                     [QUIET] = &options->quiet,      [HELP] = &options->help,
                                     [VERSION] = &options->version,  [LITERAL] = &options->literal};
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
    if (table[id].tags & DEFINES_FIT) {
        json_t *values = json_object_get(options->defining, table[id].name);
        if (!values)
            values = rd_json_set(options->defining, table[id].name, json_array());
        json_array_append_new(values, rd_json_text(value));
    }
    return RD_OK;
}

static rd_status parse_command(cli_options *options, const char *word, rd_error *error) {
    int nearest = INT_MAX, best = 0;
    for (int c = 0; c < CLI_NO_COMMAND; c++) {
        if (strcmp(word, commands[c].name) == 0) {
            options->command = (cli_command)c;
            return RD_OK;
        }
        const int distance = rd_typo_distance(word, commands[c].name);
        if (distance < nearest) {
            nearest = distance;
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
        if (given[i] && !(table[i].tags & 1U << command))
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

/* Marks each option that it meets in `given`. */
static rd_status read_arguments(cli_options *options, bool *given, rd_error *error) {
    rd_argument_reader reader = {.options = table,
                                 .option_count = OPTION_COUNT,
                                 .word_count = options->argument_count,
                                 .words = options->arguments};
    for (;;) {
        rd_argument argument;
        rd_status status = rd_read_argument(&reader, &argument, error);
        if (status || argument.option == RD_ARGUMENT_END)
            return status;
        if (argument.option != RD_ARGUMENT_OPERAND) {
            given[argument.option] = true;
            status = take(options, (option_id)argument.option, argument.text, error);
        } else if (options->command == CLI_NO_COMMAND) {
            status = parse_command(options, argument.text, error);
        } else {
            options->operands[options->operand_count++] = argument.text;
        }
        if (status)
            return status;
    }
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
    bool given[OPTION_COUNT] = {false};
    const rd_status status = read_arguments(options, given, error);
    if (status || options->help || options->version)
        return status;
    return check_usage(options, given, error);
}

rd_status cli_adopt(cli_options *options, json_t *defining, rd_error *error) {
    for (int i = 0; i < OPTION_COUNT; i++) {
        if (!(table[i].tags & DEFINES_FIT))
            continue;
        const json_t *given = json_object_get(options->defining, table[i].name);
        const json_t *saved = json_object_get(defining, table[i].name);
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
