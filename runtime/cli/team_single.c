/* Alone; but if a launcher has started several of us, each becomes the rdrun-mpi beside it. */
#include "runtime/cli/team.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "runtime/cli/print.h"
#include "runtime/results/files.h"

/* Open MPI's mpirun, launchers that speak PMI, and srun. A Slurm batch script has no step. */
static const struct {
    const char *size, *rank;
} launchers[] = {{"OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"},
                 {"PMI_SIZE", "PMI_RANK"},
                 {"SLURM_STEP_NUM_TASKS", "PMIX_RANK"}};

static long variable(const char *name) {
    const char *text = getenv(name);
    return text ? strtol(text, NULL, 10) : -1;
}

static void become_sibling(char **arguments) {
    rd_path path = {""};
    if (readlink("/proc/self/exe", path.text, sizeof path.text - sizeof "-mpi") <= 0)
        return;
    memcpy(path.text + strlen(path.text), "-mpi", sizeof "-mpi");
    execv(path.text, arguments);
}

bool cli_team_join(cli_team *team, char **arguments) {
    *team = (cli_team){.team = {.size = 1}, .local_size = 1};
    for (size_t i = 0; i < sizeof launchers / sizeof *launchers; i++) {
        if (variable(launchers[i].size) <= 1 || variable(launchers[i].rank) < 0)
            continue;
        become_sibling(arguments);
        if (variable(launchers[i].rank) > 0)
            return false;
        cli_print_diagnostic(
            RD_WARNING, (rd_place){0},
            "there is no rdrun-mpi beside rdrun, so one process does all the work; "
            "install Open MPI's development files and build again");
        break;
    }
    return true;
}

void cli_team_leave(void) {
}
