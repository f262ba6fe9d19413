/* One run of rdrun: its options, its team, its result folder, and how it ends.
 *
 * A function that fails leaves the reason in `error`, or leaves that empty if the reason has been
 * shown already. Only the leader, rank 0, writes files and prints. */
#ifndef RD_CLI_SESSION_H
#define RD_CLI_SESSION_H

#include "runtime/cli/options.h"
#include "runtime/cli/team.h"
#include "runtime/results/folder.h"

typedef struct {
    cli_options options;
    const rd_team *team; /* null when alone */
    bool is_leader;
    rd_folder folder;
    json_t *saved;   /* the state that --resume names */
    bool is_resumed; /* in the same folder */
    bool has_state;  /* some fit has been saved, and is left behind after a failure */
    bool has_result; /* the folder is committed */
    double progress_time;
    rd_error error;
} cli_session;

/* Every member calls this together, and gets the status and the error of the first that failed. */
rd_status cli_agree(cli_session *session, rd_status status);

/* Every member calls this together. */
rd_status cli_open_folder(cli_session *session);

/* The keys that every result starts with. */
json_t *cli_new_result(const cli_session *session, cli_command command);

/* Writes the report and the result, puts the folder in place, and shows the summary. */
rd_status cli_finish(cli_session *session, json_t *result);

/* Shows the error, leaves a result that says so if the failure is numerical, and cleans up. Call it
 * while the model, to which the error may point, is still loaded. */
void cli_fail(cli_session *session, rd_status status, json_t *result);

void cli_progress(cli_session *session, const char *format, ...) RD_PRINTF(2, 3);

/* The commands. */
rd_status cli_solve(cli_session *session); /* simulate and gradient */
rd_status cli_fit(cli_session *session);   /* fit and profile */
rd_status cli_compare(cli_session *session);
rd_status cli_info(cli_session *session);

#endif
