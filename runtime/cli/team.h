/* How rdrun joins other processes. rdrun is linked with team_single.c, and rdrun-mpi with
 * team_mpi.c, so that a run on its own never loads an MPI library. */
#ifndef RD_CLI_TEAM_H
#define RD_CLI_TEAM_H

#include <stdbool.h>

#include "runtime/base/team.h"

typedef struct {
    rd_team team;
    int local_size; /* members on this machine */
} cli_team;

/* False if this process has no part in the run, and should just end. May replace the process. */
bool cli_team_join(cli_team *team, char **arguments);
void cli_team_leave(void);

#endif
