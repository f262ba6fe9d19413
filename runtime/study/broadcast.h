/* Sends a fit from the member that made it to the rest of a team. Within study/ only. */
#ifndef RD_STUDY_BROADCAST_H
#define RD_STUDY_BROADCAST_H

#include "runtime/study/job.h"

/* Every member calls this together. The fit is that of the member who was dealt the task. */
rd_status rd_job_broadcast_fit(rd_job *job, int task);

#endif
