/* A team of MPI ranks. MPI's default handler ends the whole job on an error, so no call is checked.
 */
#include "runtime/cli/team.h"

#include <mpi.h>
#include <time.h>

#include "runtime/cli/launcher.h"

/* A blocking call would spin, and take a processor from a rank that is still at work. */
static void sleep_until_done(MPI_Request request) {
    long pause = 1000;
    for (int done = 0; MPI_Request_get_status(request, &done, MPI_STATUS_IGNORE), !done;) {
        nanosleep(&(struct timespec){.tv_nsec = pause}, NULL);
        if (pause < 2000000)
            pause *= 2;
    }
}

static void merge(double *values, size_t count) {
    const size_t most = (size_t)1 << 24;
    for (size_t first = 0; first < count; first += most) {
        MPI_Request request;
        MPI_Iallreduce(MPI_IN_PLACE, values + first,
                       (int)(count - first < most ? count - first : most), MPI_DOUBLE, MPI_SUM,
                       MPI_COMM_WORLD, &request);
        sleep_until_done(request);
        MPI_Wait(&request, MPI_STATUS_IGNORE);
    }
}

static void join_world(cli_team *team) {
    int provided;
    MPI_Comm machine;
    MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &team->team.rank);
    MPI_Comm_size(MPI_COMM_WORLD, &team->team.size);
    MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine);
    MPI_Comm_size(machine, &team->local_size);
    MPI_Comm_free(&machine);
}

bool cli_team_join(cli_team *team, char **arguments) {
    (void)arguments;
    *team = (cli_team){.team = {.size = 1, .merge = merge}, .local_size = 1};
    const cli_launch launch = cli_find_launch();
    if (launch.kind != CLI_ALONE && launch.kind != CLI_UNJOINABLE)
        join_world(team);
    if (team->team.size > 1 || cli_go_without_team(launch))
        return true;
    cli_team_leave();
    return false;
}

void cli_team_leave(void) {
    int has_joined;
    MPI_Initialized(&has_joined);
    if (!has_joined)
        return;
    double nothing = 0;
    merge(&nothing, 1);
    MPI_Finalize();
}
