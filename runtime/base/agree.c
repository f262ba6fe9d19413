#include "runtime/base/agree.h"

/* A team can only add, so each member in turn says how it fared, a byte to a number. */
rd_status rd_team_agree(const rd_team *team, rd_status status, rd_error *error) {
    if (!team)
        return status;
    double failures = status != RD_OK;
    team->merge(&failures, 1);
    for (int rank = 0; rank < team->size && failures > 0; rank++) {
        double news[sizeof error->message + 1] = {0};
        char message[sizeof error->message];
        if (rank == team->rank && status) {
            news[0] = status;
            for (size_t i = 0; error->status && error->message[i]; i++)
                news[i + 1] = error->message[i];
        }
        team->merge(news, sizeof news / sizeof *news);
        if (news[0] == 0)
            continue;
        for (size_t i = 0; i < sizeof message; i++)
            message[i] = (char)news[i + 1];
        if (!status)
            rd_set_error(error, (rd_status)news[0], (rd_place){0}, "%s (on rank %d)",
                         message[0] ? message : "the model or its data could not be read", rank);
        return (rd_status)news[0];
    }
    return status;
}
