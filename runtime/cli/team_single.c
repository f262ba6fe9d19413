/* Alone; but if a launcher has started several of us, each becomes the rdrun-mpi beside it. */
#include "runtime/cli/team.h"

#include <string.h>
#include <unistd.h>

#include "runtime/cli/launcher.h"
#include "runtime/cli/print.h"
#include "runtime/results/files.h"

static void become_sibling(char **arguments) {
    rd_path path = {""};
    if (readlink("/proc/self/exe", path.text, sizeof path.text - sizeof "-mpi") <= 0)
        return;
    memcpy(path.text + strlen(path.text), "-mpi", sizeof "-mpi");
    execv(path.text, arguments);
}

bool cli_team_join(cli_team *team, char **arguments) {
    *team = (cli_team){.team = {.size = 1}, .local_size = 1};
    const cli_launch launch = cli_find_launch();
    if (launch.kind != CLI_JOINABLE)
        return cli_go_without_team(launch);
    become_sibling(arguments);
    if (launch.rank > 0)
        return false;
    cli_print_diagnostic(RD_WARNING, (rd_place){0},
                         "there is no rdrun-mpi beside rdrun, so one process does all the work; "
                         "install Open MPI's development files and build again");
    return true;
}

void cli_team_leave(void) {
}
