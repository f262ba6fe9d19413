/* Follows the network's watches: notices a condition that flips without end, and a trial state
 * that has jumped a barrier, which is a pole or a bound. All of these use the system's present
 * inputs. */
#ifndef RD_WATCH_H
#define RD_WATCH_H

#include "runtime/solve/system.h"

typedef struct rd_watcher rd_watcher;

/* Null when out of memory. */
rd_watcher *rd_watcher_create(const rd_system *system, rd_pool *pool);

/* ---- Barriers ---- */

bool rd_has_barriers(const rd_watcher *watcher);

/* Remembers on which side of each barrier each cell of u lies. */
void rd_watch_take_sides(rd_watcher *watcher, const double *u);

/* Whether a cell has changed sides, given the block that the `watched` kernel made of its chunk. */
bool rd_watch_is_across(const rd_watcher *watcher, const double *watched, int slot);

/* Whether some cell of u has changed sides; and the same as a failure. */
bool rd_watch_is_any_across(rd_watcher *watcher, const double *u);
rd_status rd_watch_barriers(rd_watcher *watcher, const double *u, double time, rd_error *error);

/* Gives each cell of u that has changed sides its values in `safe`. Returns whether any had. */
bool rd_watch_hold_back(rd_watcher *watcher, const double *safe, double *u);

/* ---- Conditions ---- */

/* Forgets all flips, at the start of a run. */
void rd_watch_begin(rd_watcher *watcher, double time);

/* Looks for flips in a state that the present step has tried or reached. */
void rd_watch_conditions(rd_watcher *watcher, const double *u);

/* Ends a step at `time`. Fails if a condition keeps flipping, and at the present pace the way to
 * `end` would take more than `allowed` steps. */
rd_status rd_watch_end_step(rd_watcher *watcher, double time, double end, double allowed,
                            rd_error *error);

/* ---- Failures. These replace the error, if a watch is its likely cause. ---- */

/* What has flipped so far is not to be blamed for what follows. */
void rd_watch_forget_flips(rd_watcher *watcher);

/* For a step that could not be taken. */
void rd_watch_blame_step(const rd_watcher *watcher, double time, rd_error *error);

/* For steps that have shrunk to nothing. */
void rd_watch_blame_stall(const rd_watcher *watcher, double time, rd_error *error);

/* For a run that needs too many steps, or does not converge. */
void rd_watch_blame_run(const rd_watcher *watcher, rd_error *error);

#endif
