/* What the model leaves of a movie beyond noise, and what that does to the estimates. */
#ifndef RD_LEFTOVER_H
#define RD_LEFTOVER_H

#include "runtime/imaging/specimen.h"

/* From the specimen's weighted residuals. The arrays of the result are from the pool; with a null
 * result, only the spectrum is kept for the function below. False when out of memory. */
bool rd_analyse_leftover(rd_specimen *specimen, rd_movie *movie, const double *residuals,
                         rd_leftover *leftover, rd_pool *pool);

/* The variance of influence·residuals, for weighted residuals like those last analysed. It is
 * Σ influence² unless some misfit or discord is significant. One thread at a time. */
double rd_misfit_variance(const rd_specimen *specimen, const double *influence);

#endif
