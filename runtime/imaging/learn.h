/* One round of learning about a specimen, at the present values of the unknowns. */
#ifndef RD_LEARN_H
#define RD_LEARN_H

#include "runtime/imaging/specimen.h"
#include "runtime/integrate/contract/options.h"

/* The noise is learnt in so many rounds. Its tests could go back and forth for ever, and the fit
 * with them. */
enum { RD_NOISE_ROUNDS = 3 };

/* Brings its inferred images, its shifts, its noise and its weighting up to date. */
rd_status rd_learn_specimen(rd_specimen *specimen, const double *values,
                            const rd_solver_options *options, rd_error *error);

#endif
