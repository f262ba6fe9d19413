/* Keeps a team in step. */
#ifndef RD_AGREE_H
#define RD_AGREE_H

#include <stdbool.h>

#include "runtime/base/error.h"
#include "runtime/base/team.h"

/* Every member calls this together, and gets the status and the message of the first that failed.
 * A member that has failed itself keeps its own message. */
rd_status rd_team_agree(const rd_team *team, rd_status status, rd_error *error);

/* Tasks are dealt out in turn. */
static inline bool rd_is_mine(const rd_team *team, int task) {
    return !team || task % team->size == team->rank;
}

/* Every member calls these together, and gets what the one with this task has. The leader has task
 * 0. Pointers among the bytes mean nothing to the others. */
void rd_team_take_from(const rd_team *team, int task, double *values, size_t count);
void rd_team_take_bytes_from(const rd_team *team, int task, void *object, size_t size);

/* Whether it holds for any member. */
bool rd_team_any(const rd_team *team, bool holds);

#endif
