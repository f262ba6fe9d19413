/* Whether parts of a movie disagree about an estimate by more than noise allows. */
#ifndef RD_DISCORD_H
#define RD_DISCORD_H

#include "runtime/imaging/specimen.h"

typedef struct rd_discord rd_discord;

/* From the specimen's pool. Null when out of memory. */
rd_discord *rd_discord_create(rd_specimen *specimen, const rd_movie *movie);

/* From the specimen's weighted residuals. */
void rd_discord_keep(const rd_discord *discord, const double *residuals);

/* What the disagreement adds to the variance of influence·residuals. With `has_misfit`, it needs
 * less proof. */
double rd_discord_variance(const rd_discord *discord, const double *influence, bool has_misfit);

#endif
