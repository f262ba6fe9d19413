/* The command line. */
#ifndef RD_CLI_OPTIONS_H
#define RD_CLI_OPTIONS_H

#include <jansson.h>
#include <stdint.h>

#include "runtime/study/study.h"

typedef enum {
    CLI_SIMULATE,
    CLI_GRADIENT,
    CLI_FIT,
    CLI_PROFILE,
    CLI_COMPARE,
    CLI_INFO,
    CLI_NO_COMMAND
} cli_command;

typedef struct {
    int argument_count;
    const char *const *arguments;
    cli_command command;
    int operand_count;
    const char **operands; /* models, or the file of `info` */
    const char *output, *resume;
    bool help, version, json, quiet, force, check, literal;
    rd_load_options load;
    rd_solver_options solver;
    rd_backend backend;
    uint64_t seed;
    double noise;
    int starts;
    long max_evaluations;
    double max_seconds;
    int param_count;
    const char **params;
    /* The options that define a fit, as typed: each name has the list of its values. */
    json_t *defining;
    rd_pool pool;
} cli_options;

/* Free the options whatever the status. */
rd_status cli_parse(int count, const char *const *arguments, cli_options *options, rd_error *error);
void cli_options_free(cli_options *options);

/* Takes on the defining options of a saved fit, which must outlive these. */
rd_status cli_adopt(cli_options *options, json_t *defining, rd_error *error);

const char *cli_command_name(cli_command command);
void cli_print_help(cli_command command);

#endif
