/* Each family of MPI has its own launcher. Started by another family's, Open MPI reports no error:
 * every process finds itself alone, and would do the whole job. So the launcher's own account of
 * the processes is read from the environment. */
#include "runtime/cli/launcher.h"

#include <stdlib.h>

#include "runtime/cli/print.h"

/* The first launcher whose variables are all set is the one. Slurm comes last, because the others
 * may start their processes through it. A batch script, as of a job array, is no step of Slurm's,
 * and matches nothing. */
static const struct {
    const char *name;
    const char *rank, *size, *mark; /* variables; the last two may be null */
    cli_launch_kind kind;
} launchers[] = {
    {"Open MPI's mpirun", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", NULL, CLI_JOINABLE},
    {"MPICH's launcher (Hydra)", "PMI_RANK", "PMI_SIZE", "MPI_LOCALNRANKS", CLI_UNJOINABLE},
    {"MPICH's launcher (Hydra)", "PMI_ID", NULL, "PMI_PORT", CLI_UNJOINABLE},
    {"a PMI launcher such as MPICH's", "PMI_RANK", "PMI_SIZE", NULL, CLI_JOINABLE},
    {"srun", "PMIX_RANK", "SLURM_STEP_NUM_TASKS", NULL, CLI_JOINABLE},
    {"srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS", NULL, CLI_SEPARATE},
};

static bool is_set(const char *variable) {
    const char *text = getenv(variable);
    return text && text[0];
}

static int number_in(const char *variable) {
    const char *text = variable ? getenv(variable) : NULL;
    return text ? (int)strtol(text, NULL, 10) : 0;
}

cli_launch cli_find_launch(void) {
    const cli_launch alone = {.kind = CLI_ALONE, .size = 1};
    if (number_in("RDRUN_ALONE"))
        return alone;
    for (size_t i = 0; i < sizeof launchers / sizeof *launchers; i++) {
        const char *rank = launchers[i].rank, *size = launchers[i].size, *mark = launchers[i].mark;
        if (!is_set(rank) || (size && !is_set(size)) || (mark && !is_set(mark)))
            continue;
        if (size && number_in(size) <= 1)
            return alone;
        return (cli_launch){launchers[i].kind, launchers[i].name, number_in(rank), number_in(size)};
    }
    return (cli_launch){.kind = CLI_UNDETECTED, .size = 1};
}

static void warn(cli_launch launch) {
    char message[400];
    if (launch.kind == CLI_SEPARATE)
        snprintf(message, sizeof message,
                 "%s started %d tasks without MPI, so each runs its whole command; to share one "
                 "job between them, use `srun --mpi=pmix`; if each has a job of its own, set "
                 "RDRUN_ALONE=1",
                 launch.launcher, launch.size);
    else
        snprintf(message, sizeof message,
                 "rdrun uses Open MPI, which cannot join the processes that %s started, so the "
                 "first does all the work and the others end; to share the job, use Open MPI's "
                 "mpirun (`mpirun.openmpi` in Debian) or `srun --mpi=pmix`; if each has a job of "
                 "its own, set RDRUN_ALONE=1",
                 launch.launcher);
    cli_print_diagnostic(RD_WARNING, (rd_place){0}, message);
}

bool cli_go_without_team(cli_launch launch) {
    if (launch.size == 1)
        return true;
    /* Where the size is not told, only a second process knows that there are several. */
    const int speaker = launch.size > 0 ? 0 : 1;
    if (launch.rank == speaker)
        warn(launch);
    return launch.rank == 0 || launch.kind == CLI_SEPARATE;
}
