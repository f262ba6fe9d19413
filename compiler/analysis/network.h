/* What is worked out from a model's reactions: the kernels' expressions, the structure of the LU
 * factors, the conservation laws, and the paper's certificate of global existence. */
#ifndef RDC_NETWORK_H
#define RDC_NETWORK_H

#include "compiler/analysis/nullspace.h"
#include "compiler/model.h"

/* A part of the rates that the kernels are given, as k[i] or v[i]. */
typedef struct {
    rdc_formula formula;
    bool is_rate_constant;
    rdc_expr **values; /* per experiment */
} rdc_hoisted;

typedef RDC_LIST(rdc_hoisted) rdc_hoisteds;

/* The net rate of a reaction and its reverse, if it has one. */
typedef struct {
    rdc_expr *rate; /* of u, v and k */
    const rdc_reaction *reaction;
    bool is_two_way;
} rdc_flux;

typedef struct {
    int row, column;
    rdc_expr *value;
} rdc_nonzero;

typedef RDC_LIST(rdc_nonzero) rdc_nonzeros;

/* L and U together, by rows. Rows and columns count pivots, not species. */
typedef struct {
    int size;
    int *species;      /* of each pivot */
    int *starts;       /* of each row in `columns`, and then `size` */
    int *diagonal;     /* of each row in `columns` */
    int *columns;      /* rising within a row */
    int *entries;      /* where each non-zero of the Jacobian lies */
    double operations; /* of one factorisation */
} rdc_factors;

typedef struct {
    int species;
    double weight;
} rdc_share;

typedef RDC_LIST(rdc_share) rdc_law;

typedef struct {
    rdc_hoisteds constants, inputs; /* k and v */
    RDC_LIST(rdc_flux) fluxes;
    rdc_expr **rates; /* per species */
    rdc_nonzeros jacobian, parameter_jacobian;
    rdc_partials rates_adjoint, jacobian_adjoint;
    rdc_factors factors;
    int operation_count;
    bool keeps_sign;
    RDC_LIST(rdc_law) laws;
    bool lacks_laws; /* some were too large to find, or depend on volumes that are parameters */
    bool has_certificate;
    rdc_ints order; /* of the species in the certificate */
    rdc_ints cycle; /* where there is none, reactions that each make a reactant of the next */
} rdc_network;

/* Runs all of the below on a model without errors. It may warn, or give up at a limit. */
void rdc_analyse(rdc_model *model, rdc_network *network);

/* ---- kinetics.c ---- */
void rdc_build_kinetics(rdc_model *model, rdc_network *network);

/* ---- signs.c ---- */
/* Sets keeps_sign, given each reaction's rate in terms of u, v and k. If it holds, roots and
 * fractional powers in those rates are made safe for a solver's slightly negative stage values. */
void rdc_check_signs(rdc_model *model, rdc_network *network, rdc_expr **rates);

/* ---- switches.c ---- */
/* Expressions of parameters: the times at which a comparison in some v changes its answer. */
rdc_formulas rdc_find_switches(rdc_model *model, const rdc_network *network, int experiment);

/* ---- factors.c ---- */
void rdc_order_factors(rdc_model *model, rdc_network *network);

/* ---- laws.c ---- */
void rdc_find_laws(rdc_model *model, rdc_network *network);

/* The reaction's changes times a positive number that makes them whole; false if there is none.
 * With inputs, input i has the index species.count + i. */
bool rdc_whole_changes(const rdc_model *model, const rdc_reaction *reaction, bool with_inputs,
                       rdc_vector *changes);

/* The paper's categories: how many single proteins each species, and then each input, consists of,
 * so that every reaction but a source or a decay keeps the total. */
typedef struct {
    int64_t *sizes;    /* null if there are none, or if that could not be decided */
    rdc_ints conflict; /* where there are none, reactions that together rule them out */
} rdc_sizes;

rdc_sizes rdc_find_sizes(const rdc_model *model);

/* ---- certificate.c ---- */
void rdc_find_order(rdc_model *model, rdc_network *network);

/* The rows of L, indexed by position in network->order, verified in exact arithmetic; null if its
 * entries are too large for that. */
rdc_vector *rdc_build_certificate(const rdc_model *model, const rdc_network *network);

#endif
