/* Solves a well-mixed experiment, with the derivatives of its state by chosen values. */
#ifndef RD_MIXED_H
#define RD_MIXED_H

#include "runtime/solve/spatial.h"

typedef struct rd_mixed rd_mixed;

/* Borrows the system. Free the solver whatever the status. */
rd_status rd_mixed_create(rd_system *system, rd_mixed **mixed, rd_error *error);
void rd_mixed_free(rd_mixed *mixed);

/* At the system's present values. The observer's tangents are by values[which[j]]. It may see
 * several runs, and the last stands. With keep_steps the run is one of many, and gives up sooner.
 */
rd_status rd_mixed_run(rd_mixed *mixed, const rd_run_request *request, const size_t *which,
                       int count, const rd_observer *observer, rd_run_facts *facts,
                       rd_error *error);

#endif
