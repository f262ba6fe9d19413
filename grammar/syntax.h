/* The syntax tree: what a model's files say, before any name is looked up. */
#ifndef RDC_SYNTAX_H
#define RDC_SYNTAX_H

#include "compiler/support/source.h"

typedef struct {
    const char *text;
    rdc_span span;
    bool is_quoted, is_bracketed;
} rdc_name;

typedef RDC_LIST(rdc_name) rdc_names;
typedef RDC_LIST(struct rdc_syntax *) rdc_syntaxes;

typedef enum {
    RDC_SYNTAX_NUMBER,
    RDC_SYNTAX_NAME,
    RDC_SYNTAX_COLUMN,  /* name.column */
    RDC_SYNTAX_CALL,    /* name(operands); also the operators -a, not a, a^b and comparisons */
    RDC_SYNTAX_CHAIN,   /* operands joined from the left by + - * / and or */
    RDC_SYNTAX_MEASURE, /* one operand, and a unit in `name` */
    RDC_SYNTAX_LAW      /* `rate` and one operand */
} rdc_syntax_kind;

typedef struct rdc_syntax {
    rdc_syntax_kind kind;
    char joiner; /* in a chain, the operator before it: one of + - * / & | */
    rdc_span span;
    double number;
    rdc_name name;
    const char *column;
    rdc_syntaxes operands;
} rdc_syntax;

typedef struct {
    double coefficient;
    rdc_name name;
} rdc_term_syntax;

/* One side of an arrow. */
typedef struct {
    RDC_LIST(rdc_term_syntax) terms;
    bool is_two_way; /* the arrow before it */
    rdc_span span;
} rdc_side_syntax;

typedef enum {
    RDC_OPTION_PIXEL,
    RDC_OPTION_EVERY,
    RDC_OPTION_AXIS,
    RDC_OPTION_TIMES,
    RDC_OPTION_FRAMES,
    RDC_OPTION_CHANNEL,
    RDC_OPTION_SLICE,
    RDC_OPTION_MEAN,
    RDC_OPTION_BIN,
    RDC_OPTION_HOLD,
    RDC_OPTION_EXACT,
    RDC_OPTION_SMOOTH,
    RDC_OPTION_WHERE,
    RDC_OPTION_FROM,
    RDC_OPTION_TO,
    RDC_OPTION_NOISE,
    RDC_OPTION_GAIN,
    RDC_OPTION_SHIFT,
    RDC_OPTION_BLUR,
    RDC_OPTION_RANGE,
    RDC_OPTION_ONLY,
    RDC_OPTION_EXCEPT
} rdc_option_kind;

typedef struct {
    rdc_option_kind kind;
    rdc_span span;
    rdc_syntaxes values;
} rdc_option;

typedef enum {
    RDC_STATEMENT_REACTION,
    RDC_STATEMENT_PARAM,
    RDC_STATEMENT_LET,
    RDC_STATEMENT_INPUT,
    RDC_STATEMENT_DATA,
    RDC_STATEMENT_DIFFUSION,
    RDC_STATEMENT_INITIAL,
    RDC_STATEMENT_VOLUME,
    RDC_STATEMENT_OUTPUT,
    RDC_STATEMENT_EVENT,
    RDC_STATEMENT_OBSERVE,
    RDC_STATEMENT_DEFAULT_FORWARD,
    RDC_STATEMENT_DEFAULT_BACKWARD,
    RDC_STATEMENT_DEFAULT_DIFFUSION,
    RDC_STATEMENT_DEFAULT_INITIAL,
    RDC_STATEMENT_DOMAIN,
    RDC_STATEMENT_TIME,
    RDC_STATEMENT_STEADY,
    RDC_STATEMENT_RELAXED,
    RDC_STATEMENT_SIGNED,
    RDC_STATEMENT_INTEGRAL,
    RDC_STATEMENT_EXPERIMENT,
    /* The reader acts on these two, and leaves them out of the program. */
    RDC_STATEMENT_INCLUDE,
    RDC_STATEMENT_CLOSE,
    RDC_STATEMENT_KINDS
} rdc_statement_kind;

typedef struct {
    rdc_statement_kind kind;
    rdc_span span;
    int experiment;    /* index into rdc_program.experiments; −1 outside */
    rdc_names names;   /* what it defines; an event's species; an observation's label */
    rdc_syntax *value; /* after `=`; an event's time; an observation's data; the column of `each` */
    /* A reaction's constants; an event's new values; a box's lengths; an observation's model. */
    rdc_syntaxes values;
    int body; /* where the value, range or field of a `param`, `diffusion`, `initial` or `default`
                 starts */
    rdc_name path;
    RDC_LIST(rdc_side_syntax) sides;
    RDC_LIST(rdc_option) options;
    rd_domain_kind domain;
    bool is_field;
} rdc_statement;

typedef RDC_LIST(const rdc_statement *) rdc_statements;

/* What makes an experiment one of an `experiment each`. In any other, all of this is 0. */
typedef struct {
    const char *name; /* what {name} stands for */
    int population;   /* from 1 */
    const char *population_name;
    bool is_qualified;        /* the experiment is called POPULATION.NAME */
    const rdc_syntax *column; /* whose value it is; null for a file */
    double value;             /* NaN unless that is a number */
} rdc_member;

typedef RDC_LIST(rdc_member) rdc_members;

/* All statements, with included files read in place. */
typedef struct {
    rdc_statements statements;
    rdc_names experiments;
    rdc_members members; /* per experiment, once each `experiment each` is written out */
    /* Names in statements that did not parse. Their absence is not worth a second error. */
    rdc_map unparsed_names;
    bool lacks_a_file;
} rdc_program;

/* How the parser gets the .rxn text of a file that an `include` names, whatever the file's format.
 * `open` is passed `data`. It reports a failure at `from`, and then returns null. */
typedef struct {
    rdc_source *(*open)(rdc_context *context, const char *path, rdc_span from, const void *data);
    const void *data;
} rdc_includer;

void rdc_parse(rdc_context *context, rdc_source *source, rdc_includer includer,
               rdc_program *program);

/* Null if it is not given. */
const rdc_option *rdc_find_option(const rdc_statement *statement, rdc_option_kind kind);

/* Whether a `times` option is a path, and not a list. */
bool rdc_names_a_file(const rdc_option *times);

/* The name as it must be written: in a reaction or a list of species, or else in an expression. */
const char *rdc_spell_species(rdc_arena *arena, const char *name);
const char *rdc_spell_operand(rdc_arena *arena, const char *name);
const char *rdc_quote(rdc_arena *arena, const char *text);
/* x, y, z, t or pi. */
bool rdc_is_built_in(const char *name);

#endif
