/* Keeps a team in step when one member fails. */
#ifndef RD_AGREE_H
#define RD_AGREE_H

#include "runtime/base/error.h"
#include "runtime/base/team.h"

/* Every member calls this together, and gets the status and the message of the first that failed.
 * A member that has failed itself keeps its own message. */
rd_status rd_team_agree(const rd_team *team, rd_status status, rd_error *error);

#endif
