/* The steps of a fit, which fit, profile and compare have in common. Within study/ only. */
#ifndef RD_STUDY_FITTING_H
#define RD_STUDY_FITTING_H

#include "runtime/study/job.h"

/* About how many forward solves a fit takes, for the choice of back end. */
enum { RD_SOLVES_PER_FIT = 100 };

/* The optimiser's options for this model and this team, with no callback. */
rd_fit_options rd_job_fit_options(const rd_job *job, const rd_team *team);

/* Unless the fit is literal, gives the result an imaging, and turns the job to that one's problem.
 */
rd_status rd_job_begin_imaging(rd_job *job);

/* Fills in the result's `fit`, reporting progress. A state that has been saved is saved again along
 * the way. */
rd_status rd_job_optimise(rd_job *job, rd_fit_options options);

/* Saves the state for a later --resume, if anything is written. The progress may be null. */
rd_status rd_job_save_state(rd_job *job, const rd_fit_state *progress);

/* Solves at the best values, writes their files, and estimates their uncertainty. Only the leader
 * calls it. */
rd_status rd_job_assess(rd_job *job);

/* The same, called by every member together. */
rd_status rd_job_assess_together(rd_job *job);

/* Completes the result with the statistics and the verdict. Only the leader calls it. */
rd_status rd_job_judge(rd_job *job);
rd_evidence rd_job_evidence(const rd_job *job);

#endif
