/* Processes that share out independent tasks. A null team is this process alone. */
#ifndef RD_TEAM_H
#define RD_TEAM_H

#include <stddef.h>

typedef struct {
    int rank, size;
    /* Every member calls this together, and gets the sum of all their arrays. Each entry is written
     * by one member and left 0 by the others, so the sum is exact. */
    void (*merge)(double *values, size_t count);
} rd_team;

#endif
