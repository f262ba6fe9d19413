/* A team of MPI ranks. MPI's default handler ends the whole job on an error, so no call is checked.
 */
#include "runtime/cli/team.h"

#include <mpi.h>
#include <time.h>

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

bool cli_team_join(cli_team *team, char **arguments) {
    (void)arguments;
    int provided;
    MPI_Comm machine;
    *team = (cli_team){.team = {.merge = merge}};
    MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &team->team.rank);
    MPI_Comm_size(MPI_COMM_WORLD, &team->team.size);
    MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine);
    MPI_Comm_size(machine, &team->local_size);
    MPI_Comm_free(&machine);
    return true;
}

void cli_team_leave(void) {
    double nothing = 0;
    merge(&nothing, 1);
    MPI_Finalize();
}
