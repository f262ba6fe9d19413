/* A member of an `experiment each` that cannot be set up is left out, and the others go on. */
#ifndef RD_FAILURES_H
#define RD_FAILURES_H

#include "runtime/setup/builder.h"

/* Starts as {0}. */
typedef struct {
    int count;
    rd_failure *items;
} rd_failures;

/* Passes on the notes that setting up the experiment at hand has left in `own`, but for its errors.
 * If there are any, it records the failure, and returns false. */
bool rd_note_member(const rd_builder *builder, const rd_notes *own, rd_failures *failures);

/* Warns of each failure, and returns the model without those experiments, whose parameters become
 * NaN. Null after an error, as when no member of some population is left. */
const rd_model *rd_leave_out_failures(const rd_builder *builder, const rd_failures *failures,
                                      double *parameters);

#endif
