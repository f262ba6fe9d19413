/* The stages of a fit, which fit, profile and compare share. */
#ifndef RD_CLI_FITTING_H
#define RD_CLI_FITTING_H

#include "runtime/cli/run.h"

/* About how many forward solves a fit takes, for the choice of back end. */
enum { CLI_SOLVES_PER_FIT = 100 };

/* The session's options for a fit of this model by this team, with no callback. */
rd_fit_options cli_fit_options(const cli_run *run, const rd_team *team);

/* Fills run->fit, showing progress. If the run has a state, it is saved along the way. */
rd_status cli_search(cli_run *run, rd_fit_options options);

/* Gives the run a state, and saves it with this progress, which may be null. */
rd_status cli_save_state(cli_run *run, const rd_fit_state *progress);

/* Solves at the best values, writes their files, and estimates their uncertainty. For the leader.
 */
rd_status cli_conclude(cli_run *run);

/* Completes the result with the statistics and the verdict, and shows the warnings. For the leader.
 */
rd_status cli_judge(cli_run *run);
rd_evidence cli_evidence(const cli_run *run);

/* rdrun profile. The first is called before the fit, and the second by every member after
 * cli_conclude. */
rd_status cli_choose_profiles(cli_run *run);
rd_status cli_follow_profiles(cli_run *run);

#endif
