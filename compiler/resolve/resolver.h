/* What the files of resolve/ share.
 *
 * declare.c sorts the statements into scopes: one outside, and one for each experiment. Names are
 * then resolved on demand, so statements may come in any order, and once for each experiment, so a
 * let outside sees what an experiment overrides. */
#ifndef RDC_RESOLVER_H
#define RDC_RESOLVER_H

#include "compiler/model/model.h"

typedef struct {
    rdc_name name;
    const rdc_statement *statement; /* null for a name that only a rate mentions */
    bool is_forward, is_backward;   /* it is the whole constant of such a direction */
    bool is_resolved;               /* in some experiment */
} rdc_symbol;

typedef struct {
    int experiment;                                     /* −1 outside */
    rdc_map names, diffusion, initial, volume, outputs; /* to rdc_symbol */
    RDC_LIST(rdc_symbol *) symbols;                     /* of `names`, in order */
    rdc_statements statements;
    int outer_before; /* how many of the statements outside come before an experiment's own */
    const rdc_statement *single[RDC_STATEMENT_KINDS]; /* of the kinds that may stand once */
    rdc_map meanings[2]; /* names to rdc_meaning; the second is for rates */
    rdc_map data;        /* names to indices into the experiment's data */
} rdc_scope;

typedef struct {
    rdc_model *model;
    rdc_context *context;
    rdc_arena *arena;
    rdc_graph *graph;
    rdc_scope outer;
    rdc_scope *scopes;     /* per experiment */
    rdc_map molecules;     /* names of species and inputs, to their leaves */
    rdc_map parameters;    /* full names to indices */
    rdc_map columns;       /* to indices */
    rdc_map rate_meanings; /* names to what they mean in the network */
    rdc_map overridden;    /* names that some experiment defines */
    rdc_strings resolving; /* the names being resolved, outermost first */
    int depth;
} rdc_resolver;

/* Where an expression stands. In the network there is no scope, and in_rate holds. */
typedef struct {
    rdc_scope *scope;
    bool in_rate; /* inputs stay leaves */
} rdc_site;

/* ---- declare.c ---- */

void rdc_declare(rdc_resolver *r);
rdc_symbol *rdc_add_symbol(rdc_resolver *r, rdc_scope *scope, rdc_name name,
                           const rdc_statement *statement);
/* The experiment's own, or else the one outside. */
rdc_symbol *rdc_look_up(const rdc_resolver *r, const rdc_scope *scope, const char *name);
const rdc_statement *rdc_single(const rdc_resolver *r, const rdc_scope *scope,
                                rdc_statement_kind kind);
/* The index of a species; −1 after reporting that the name is none. */
int rdc_species_named(rdc_resolver *r, rdc_name name);
/* Whether an earlier error may explain why the name is undefined. */
bool rdc_is_doubtful(const rdc_resolver *r, const char *name);

/* ---- names.c ---- */

/* Whether the name is that of a parameter, a let, an input, data or an output. */
bool rdc_has_value(rdc_resolver *r, rdc_site site, const char *name);
/* The column of this leaf, read in another way. */
rdc_expr *rdc_read_column_as(rdc_resolver *r, rdc_site site, const rdc_expr *leaf,
                             rd_column_reading reading, const char *text, rdc_span use);
rdc_expr *rdc_lower_name(rdc_resolver *r, rdc_site site, const rdc_syntax *syntax);
rdc_expr *rdc_meaning(rdc_resolver *r, rdc_site site, rdc_symbol *symbol, rdc_span use);

/* ---- lower.c ---- */

rdc_expr *rdc_lower(rdc_resolver *r, rdc_site site, const rdc_syntax *syntax);
rdc_expr *rdc_invalid(rdc_resolver *r);
void rdc_descend(rdc_resolver *r, rdc_span span);
bool rdc_is_function(const char *name);

/* What an expression may read: RDC_READS bits, and these. */
enum {
    RDC_ONLY_KNOWN = RDC_MAY_OVERFLOW << 1,
    RDC_NO_FIELDS = RDC_ONLY_KNOWN << 1, /* which the first implies */
    RDC_OF_PARAMETERS = RDC_READS(RDC_PARAMETER),
    RDC_OF_PLACE = RDC_OF_PARAMETERS | RDC_READS_PLACE,
    RDC_OF_ANYTHING = RDC_OF_PLACE | RDC_READS(RDC_SPECIES)
};

/* Lowers an expression, and reports it if it reads more than `what` ("a diffusivity") may. */
rdc_formula rdc_lower_formula(rdc_resolver *r, rdc_scope *scope, const rdc_syntax *syntax,
                              unsigned allowed, const char *what);
rdc_expr *rdc_restrict(rdc_resolver *r, rdc_formula formula, unsigned allowed, const char *what);
/* The first leaf of a kind in `reads`, or null. */
rdc_expr *rdc_first_leaf(rdc_resolver *r, rdc_expr *expr, unsigned reads);

/* The first that is a named field, or the first that is data. Null if there is none. */
rdc_expr *rdc_first_column(rdc_resolver *r, rdc_expr *expr, bool is_field);

typedef enum { RDC_PLAIN, RDC_LENGTH, RDC_DURATION } rdc_dimension;

/* The same for what may have a unit; the result is in µm or s. */
rdc_formula rdc_lower_measure(rdc_resolver *r, rdc_scope *scope, const rdc_syntax *syntax,
                              rdc_dimension dimension, unsigned allowed, const char *what);
/* A finite number that is fixed at compilation, or NaN after an error. Known parameters count with
 * their stated values. */
double rdc_constant(rdc_resolver *r, rdc_scope *scope, const rdc_syntax *syntax,
                    rdc_dimension dimension, const char *what);
double rdc_positive(rdc_resolver *r, rdc_scope *scope, const rdc_syntax *syntax,
                    rdc_dimension dimension, const char *what);

/* ---- values.c ---- */

/* The value of a `param`, or of a name that only a rate mentions. */
rdc_expr *rdc_parameter_value(rdc_resolver *r, rdc_scope *scope, const rdc_symbol *symbol);
void rdc_resolve_species_values(rdc_resolver *r, rdc_scope *scope);
void rdc_resolve_named_fields(rdc_resolver *r, rdc_scope *scope);

/* ---- reactions.c, assumptions.c ---- */

/* Names the constants that have none, and declares the names that only rates mention. */
void rdc_declare_constants(rdc_resolver *r);
void rdc_resolve_reactions(rdc_resolver *r);
void rdc_check_assumptions(rdc_resolver *r, const rdc_reaction *reaction);

/* ---- space.c, protocol.c ---- */

void rdc_resolve_data(rdc_resolver *r, rdc_scope *scope);
void rdc_resolve_domain(rdc_resolver *r, rdc_scope *scope);
void rdc_resolve_time(rdc_resolver *r, rdc_scope *scope);
/* Events, observations and outputs. */
void rdc_resolve_protocol(rdc_resolver *r, rdc_scope *scope);

/* ---- unused.c ---- */

void rdc_warn_of_unused(rdc_resolver *r);

#endif
