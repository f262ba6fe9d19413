/* What people quote of a network: half-times, residence times, bound fractions and Kd. Each is a
 * function of the parameters in one experiment. */
#ifndef RD_QUANTITIES_H
#define RD_QUANTITIES_H

#include "runtime/problem/rate_constants.h"
#include "runtime/problem/units.h"

typedef enum {
    RD_BOUND_FRACTION, /* at equilibrium */
    RD_FRACTION,       /* the same, of a form that is not known to be bound */
    RD_DISSOCIATION_CONSTANT,
    RD_RESIDENCE_TIME,
    RD_HALF_TIME,
    RD_RELAXATION_HALF_TIME,
    RD_EFFECTIVE_DIFFUSIVITY
} rd_quantity_kind;

typedef struct rd_quantity rd_quantity;

/* NaN where the experiment does not define the quantity. A fraction gives its odds, f/(1 − f), so
 * that each value is positive and its logarithm has no bounds. */
typedef double rd_formula(const rd_quantity *quantity, const rd_rate_constants *rates);

struct rd_quantity {
    rd_quantity_kind kind;
    const char *name; /* "residence time of B" */
    const char *of;   /* the species or the reaction */
    rd_unit unit;
    rd_formula *evaluate;

    /* The rest is for `evaluate`. */
    int species;
    const struct rd_forms *forms;
    const struct rd_binding *binding;
};

typedef struct {
    int count;
    rd_quantity *items;
} rd_quantities;

static inline bool rd_is_fraction(rd_quantity_kind kind) {
    return kind == RD_BOUND_FRACTION || kind == RD_FRACTION;
}

/* Those that the reactions may define, given rate constants that are set for one experiment. Test
 * the pool for failure. */
rd_quantities rd_list_quantities(const rd_rate_constants *rates, rd_pool *pool);

#endif
