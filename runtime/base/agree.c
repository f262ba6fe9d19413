#include "runtime/base/agree.h"

#include <string.h>

enum { BYTES_AT_ONCE = 2048 }; /* on the stack, as doubles */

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

void rd_team_take_from(const rd_team *team, int task, double *values, size_t count) {
    if (!team)
        return;
    if (!rd_is_mine(team, task))
        memset(values, 0, sizeof *values * count);
    team->merge(values, count);
}

void rd_team_take_bytes_from(const rd_team *team, int task, void *object, size_t size) {
    unsigned char *bytes = object;
    for (size_t first = 0; team && first < size; first += BYTES_AT_ONCE) {
        const size_t count = size - first < BYTES_AT_ONCE ? size - first : BYTES_AT_ONCE;
        double numbers[BYTES_AT_ONCE];
        for (size_t i = 0; i < count; i++)
            numbers[i] = bytes[first + i];
        rd_team_take_from(team, task, numbers, count);
        for (size_t i = 0; i < count; i++)
            bytes[first + i] = (unsigned char)numbers[i];
    }
}

bool rd_team_any(const rd_team *team, bool holds) {
    double count = holds;
    if (team)
        team->merge(&count, 1);
    return count > 0;
}
