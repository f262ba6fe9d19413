/* The formulas behind rd_quantity.evaluate. */
#ifndef RD_QUANTITY_FORMULAS_H
#define RD_QUANTITY_FORMULAS_H

#include "runtime/problem/quantities.h"

enum { RD_MOST_FORMS = 8 };

/* Species that turn into each other at first order. */
typedef struct rd_forms {
    int count;
    int species[RD_MOST_FORMS]; /* the free form, which is the most mobile, comes first */
} rd_forms;

/* first + second ⇌ complex */
typedef struct rd_binding {
    int first, second, complex; /* only the second may be an input */
    int witness;                /* one of them, on which no other reaction of theirs acts */
} rd_binding;

/* The rate at which every form is lost, as by bleaching, or NaN if they differ in it. A loss that
 * they share changes neither their fractions nor their exchange. */
double rd_shared_loss(const rd_forms *forms, const rd_rate_constants *rates);

/* Of a species: the mean and the median time until a molecule of it reacts in any way. */
rd_formula rd_lifetime, rd_half_life;

/* Of a species among forms: the same until it turns into another, and the odds that a molecule has
 * this form at equilibrium, or has not. */
rd_formula rd_stay_in_form, rd_half_stay_in_form, rd_odds_of_form, rd_odds_against_form;

/* Of forms. The effective diffusivity is their mean at equilibrium, which is what shows over times
 * that are long against their exchange. */
rd_formula rd_loss_half_time, rd_relaxation_half_time, rd_effective_diffusivity;

/* Of a binding, and the odds that one of its partners is bound at equilibrium. */
rd_formula rd_dissociation_constant, rd_odds_of_binding;

#endif
