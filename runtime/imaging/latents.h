/* The true images behind those that set the start, and behind references. */
#ifndef RD_LATENTS_H
#define RD_LATENTS_H

#include "runtime/imaging/specimen.h"

/* Lists them, and points the specimen's series to them. False when out of memory. */
bool rd_find_latents(rd_specimen *specimen);

/* The variance of one measured pixel, were its true value this. */
double rd_latent_variance(const rd_latent *latent, double value);

/* The operand by which the expression, which may be null, reads an image; or −1. */
int rd_operand_of(const rd_experiment *experiment, const rd_expr *expr, int series);

/* Null if the species starts from an unknown field. */
const rd_expr *rd_initial_value(const rd_specimen *self, int species);

#endif
