/* A model with every name resolved and every default filled in: what resolve/ makes of the syntax,
 * and what analysis/, emit/ and write/ read.
 *
 * Lets are written out. The network is the same in all experiments, so its rates have two leaves
 * of their own: RDC_INPUT, and RDC_VARIANT for a name whose meaning differs between experiments.
 * rdc_in_experiment replaces both. Every other expression belongs to one experiment, and has only
 * parameters, species, time, coordinates and columns as leaves. */
#ifndef RDC_MODEL_H
#define RDC_MODEL_H

#include "compiler/expr/expr.h"
#include "grammar/syntax.h"

/* An expression and where it was written. `expr` is null if it was not given. */
typedef struct {
    rdc_expr *expr;
    rdc_span span;
} rdc_formula;

typedef RDC_LIST(rdc_formula) rdc_formulas;

typedef struct {
    rd_parameter entry; /* all but its place */
    rdc_span span;
    /* How to state it again: `param`, `diffusion` or `initial`, of what, and in which experiment
     * (−1 outside). */
    rdc_statement_kind kind;
    const char *subject;
    int experiment;
    bool is_declared;   /* by a statement of its own that gives it a value or a range */
    bool takes_default; /* it has none, and is of a kind that a `default` covers */
    bool is_backward;   /* which `default` that is, for a rate constant */
} rdc_parameter;

typedef struct {
    rdc_name name;    /* where it is first mentioned */
    rdc_expr *volume; /* divides its rate of change; 1 unless stated */
} rdc_species;

typedef struct {
    rdc_name name;
    rdc_formula *values; /* per experiment */
} rdc_input;

typedef struct {
    const char *name;
    rdc_expr **values; /* per experiment; of parameters, inputs, time, position and data */
} rdc_variant;

typedef struct {
    const char *data, *column; /* column is null for an image */
    rd_column_reading reading;
    const char *text; /* that it is matched with, or null */
    bool is_field;    /* `data` names a field, which is read as an image is */
} rdc_column;

typedef struct {
    rdc_expr *who; /* an RDC_SPECIES or RDC_INPUT leaf, once on a side */
    double coefficient;
} rdc_term;

typedef RDC_LIST(rdc_term) rdc_terms;

/* One direction of one arrow, or both if one law gives their net rate. */
typedef struct {
    rdc_terms reactants, products;
    rdc_terms changes;  /* products less reactants: species only, and no zeros */
    rdc_expr *constant; /* of mass action; null for a rate law */
    rdc_expr *rate;
    bool is_backward; /* the reverse of the reaction before it */
    bool is_net;
    rdc_span span, rate_span;
} rdc_reaction;

typedef struct {
    rdc_formula value;
    bool is_field;
    double lower, upper, smooth;
    const rdc_statement *statement; /* its own, a `default`, or null */
} rdc_initial;

typedef struct {
    const char *name;
    rdc_initial field;
} rdc_named_field;

typedef struct {
    rd_data_spec spec; /* all but its place; paths are from the current folder */
    rdc_span span;
} rdc_data;

typedef struct {
    rdc_formula time, period;
    rdc_ints species;
    rdc_formulas values;
    rdc_span span;
} rdc_event;

typedef struct {
    const char *label;
    int table; /* index into the experiment's data, or −1 */
    rdc_formula data, model, noise, blur, where;
    bool gain_per_frame, shift_per_frame;
    rdc_span span;
} rdc_observation;

typedef struct {
    const char *name;
    rdc_formula value;
} rdc_output;

typedef struct {
    rdc_name name;          /* its text is null in a model without experiments */
    rdc_formula *diffusion; /* per species */
    rdc_initial *initial;   /* per species */
    bool starts_steady;
    rd_domain_spec domain; /* all but its expressions and place */
    rdc_formula condition, level_set;
    rd_time_spec time;
    rdc_span domain_span, time_span;
    RDC_LIST(rdc_data) data;
    RDC_LIST(rdc_named_field) fields; /* all that it can see, read or not */
    RDC_LIST(rdc_event) events;
    RDC_LIST(rdc_observation) observations;
    RDC_LIST(rdc_output) outputs;
} rdc_experiment;

typedef struct {
    rdc_context *context;
    rdc_graph graph;
    rdc_program program;
    bool relax_option; /* --relax */
    bool is_relaxed;   /* by that option or by `assumptions` */
    bool is_signed, objective_is_integral;
    bool breaches; /* some reaction breaches (A) to (C), or has a rate law */
    bool has_rate_laws;
    RDC_LIST(rdc_species) species;
    RDC_LIST(rdc_parameter) parameters;
    RDC_LIST(rdc_input) inputs;
    RDC_LIST(rdc_variant) variants;
    RDC_LIST(rdc_column) columns;
    RDC_LIST(rdc_reaction) reactions;
    rdc_map column_uses; /* "experiment:column" to the rdc_span of its first mention */
    int experiment_count;
    rdc_experiment *experiments;
} rdc_model;

/* Fills in the model from its program. After an error the model is not fit for use. */
void rdc_resolve(rdc_model *model);

/* An expression from the network as it reads in one experiment. */
rdc_expr *rdc_in_experiment(rdc_model *model, rdc_expr *expr, int experiment);

/* Null if the experiment has none of this name. */
const rdc_initial *rdc_find_named_field(const rdc_experiment *experiment, const char *name);
bool rdc_is_field_leaf(const rdc_model *model, const rdc_expr *expr);

/* For people to read. */
const char *rdc_leaf_name(const rdc_model *model, const rdc_expr *leaf);
const char *rdc_expr_text(const rdc_model *model, const rdc_expr *expr);
const char *rdc_side_text(const rdc_model *model, rdc_terms side);
const char *rdc_equation_text(const rdc_model *model, const rdc_reaction *reaction);

#endif
