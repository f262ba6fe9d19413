/* Which launcher started this process, if any, as told by the environment. */
#ifndef RD_CLI_LAUNCHER_H
#define RD_CLI_LAUNCHER_H

#include <stdbool.h>

typedef enum {
    CLI_UNDETECTED, /* no launcher, or one that only MPI itself may know */
    CLI_ALONE,      /* the launcher started only this process, or RDRUN_ALONE is set */
    CLI_JOINABLE,   /* Open MPI may be able to reach the other processes */
    CLI_UNJOINABLE, /* they were meant as one MPI job, and Open MPI cannot reach them */
    CLI_SEPARATE    /* they were started without MPI, perhaps each with a job of its own */
} cli_launch_kind;

typedef struct {
    cli_launch_kind kind;
    const char *launcher; /* its name, for messages */
    int rank;
    int size; /* 0 if the launcher does not say */
} cli_launch;

cli_launch cli_find_launch(void);

/* For a launch whose processes will not form a team. One of them says so, with the remedy. Returns
 * whether this one is to run the command. */
bool cli_go_without_team(cli_launch launch);

#endif
