/* The contract between rdc and rdrun.
 *
 * A generated file starts with a copy of this header and defines two objects: `rd_exported_model`,
 * tables that describe the model, and `rd_exported_kernels`, the reaction functions. Compiled with
 * RD_KERNELS_ONLY it defines the second alone, and with RD_WITHOUT_TANGENTS that has no tangent
 * kernels. RD_WIDTH (1, 2, 4 or 8; default 1) is the number of cells in the vector type that the
 * kernels compute with. Every width gives the same bits.
 *
 * This header includes nothing, since libtcc must work where no C headers are installed. Any change
 * to a type or a meaning here raises RD_ABI_VERSION. */
#ifndef RD_ABI_H
#define RD_ABI_H

#define RD_ABI_VERSION 5

/* Kernels work on blocks: entry i of lane (cell) l is block[i * RD_LANES + l]. */
#define RD_LANES 8

/* Where something was written. `file` is null for what has no place in the source. */
typedef struct {
    const char *file; /* as the user would name it */
    int line, column; /* from 1; columns count characters */
    const char *text; /* the whole source line */
} rd_place;

/* ---- Expressions ---- */

typedef enum {
    RD_OPERAND_PARAMETER,  /* index into rd_model.parameters; one number */
    RD_OPERAND_TIME,       /* one number */
    RD_OPERAND_SPECIES,    /* index into rd_model.species; a number per point */
    RD_OPERAND_COORDINATE, /* 0, 1, 2 for x, y, z; a number per point */
    RD_OPERAND_DATA        /* index into rd_experiment_spec.columns; a number per point */
} rd_operand_kind;

typedef struct {
    rd_operand_kind kind;
    int index;
} rd_operand;

/* A function of distinct operands, evaluated at n points. a[i] holds the value or values of operand
 * i. A condition is 1 or 0, and NaN where it compares a NaN. Where `value` is null, the expression
 * is its only operand, or with no operands it is `constant`. */
typedef struct {
    int operand_count;
    const rd_operand *operands;
    double constant;
    void (*value)(int n, const double *const *a, double *out);
    /* The derivative by operand i, a parameter, a species or data, at each point. Null if `value`
     * is, or if there is no such operand. */
    void (*partial)(int i, int n, const double *const *a, double *out);
    const char *text;
    rd_place place;
} rd_expr;

/* ---- The network: du/dt = d Δu + r(u, v, k) ----
 *
 * k are the parts of the rates that depend on parameters alone. v are the parts that vary with
 * position, time or data but not with species: the inputs, for instance. */

/* k and tk are plain arrays. Every other array is a block, aligned to 64 bytes, and no two overlap.
 * At least the first `lanes` lanes are computed. */
typedef struct {
    void (*rates)(int lanes, const double *k, const double *v, const double *u, double *r);
    /* The non-zeros of ∂r/∂u, in the order of rd_network.jacobian. */
    void (*jacobian)(int lanes, const double *k, const double *v, const double *u, double *out);
    /* The non-zeros of [∂r/∂k ∂r/∂v], in the order of rd_network.parameter_jacobian. */
    void (*parameter_jacobian)(int lanes, const double *k, const double *v, const double *u,
                               double *out);
    /* Adds the gradient of w·r to du, dv and dk (a block too, with a row per constant). */
    void (*rates_adjoint)(int lanes, const double *k, const double *v, const double *u,
                          const double *w, double *du, double *dv, double *dk);
    /* Adds the gradient of w·(∂r/∂u a), for fixed w and a, to du, dv and dk. */
    void (*jacobian_adjoint)(int lanes, const double *k, const double *v, const double *u,
                             const double *w, const double *a, double *du, double *dv, double *dk);
    /* Factors diag(shift) − jacobian into rd_network.factor_size rows, without pivoting. */
    void (*factor)(int lanes, const double *shift, const double *jacobian, double *lu);
    /* Overwrite b with the solution. */
    void (*solve)(int lanes, const double *lu, double *b);
    void (*solve_transposed)(int lanes, const double *lu, double *b);
    /* The values of rd_network.watches. */
    void (*watched)(int lanes, const double *k, const double *v, const double *u, double *out);
    /* Adds to `out` the change in r as k, v and u change by tk, tv and tu. */
    void (*rates_tangent)(int lanes, const double *k, const double *v, const double *u,
                          const double *tk, const double *tv, const double *tu, double *out);
    /* The same for ∂r/∂u a, with a fixed. */
    void (*jacobian_tangent)(int lanes, const double *k, const double *v, const double *u,
                             const double *a, const double *tk, const double *tv, const double *tu,
                             double *out);
} rd_kernels;

typedef struct {
    int count;
    const int *row, *column; /* sorted by row, then by column */
} rd_pattern;

typedef enum {
    RD_CONSTANT_OTHER,
    RD_CONSTANT_MASS_ACTION, /* a rate constant: a negative value is an error if `keeps_sign` */
    /* The concentration at which a guarded species counts as used up: around it, rate laws go
     * smoothly to their values at 0. A solver may set it to what it can resolve. */
    RD_CONSTANT_TRACE
} rd_constant_kind;

/* How a species enters the rates. */
enum {
    /* Its own rate is no polynomial in it, so that may change abruptly as the species runs out. */
    RD_SPECIES_SATURATES = 1,
    /* It cannot go negative, and the rate laws rely on that: they are not as written below 0. */
    RD_SPECIES_GUARDED = 2
};

typedef enum {
    RD_WATCH_CONDITION, /* a step function of species: a rate may jump where this changes */
    RD_WATCH_POLE,      /* a denominator: no solution changes its sign */
    RD_WATCH_BOUND      /* no solution takes it from positive to negative */
} rd_watch_kind;

/* A part of a rate law whose changes a solver cannot tell from the rates alone. */
typedef struct {
    rd_watch_kind kind;
    const char *text;
    rd_place place;
} rd_watch;

/* One direction of one equation, for display. Names include inputs, and repeat by stoichiometry. */
typedef struct {
    const char *equation; /* "A + B → C" */
    const char *rate;     /* "k1·A·B" */
    int reactant_count, product_count;
    const char *const *reactants, *const *products;
} rd_reaction;

typedef struct {
    int constant_count; /* k */
    const rd_constant_kind *constant_kinds;
    int input_count; /* v */
    /* Per input: its name if it is an `input` that reacts, and so a concentration; else null. */
    const char *const *input_names;
    rd_pattern jacobian;
    rd_pattern parameter_jacobian; /* column constant_count + j belongs to v[j] */
    int factor_size;
    int operation_count; /* arithmetic in r, ∂r/∂u, one factorisation and one solve */
    int reaction_count;
    const rd_reaction *reactions;
    int law_count;             /* a basis of all w with w·r = 0 */
    int balance_count;         /* further w, whose totals only a supply changes */
    const double *laws;        /* law_count + balance_count rows of species_count weights */
    const int *species_traits; /* per species, RD_SPECIES_ flags */
    int watch_count;
    const rd_watch *watches;
    int keeps_sign; /* no species can go negative, given non-negative starting values */
    int is_relaxed; /* some reaction breaches (A) to (C), or has a rate law */
    int has_certificate;
} rd_network;

/* ---- Values ---- */

typedef enum { RD_KNOWN, RD_UNKNOWN, RD_MISSING } rd_parameter_state;

/* Besides each `param`, a diffusivity or an initial value that is a plain number, a range or absent
 * is a parameter: D[A], initial[A]. One declared in an experiment is named EXPERIMENT.NAME. */
typedef struct {
    const char *name;
    rd_parameter_state state;
    double value;        /* the start, if unknown */
    double lower, upper; /* if unknown */
    int has_start;       /* the model states the value; else it is the middle of the range */
    rd_place place;      /* for a missing value, where its owner is first named */
    int experiment;      /* the one that declares it, counted from 1; else 0 */
} rd_parameter;

typedef struct {
    const rd_expr *value; /* for a field, its start; null means the middle of the range */
    int is_field;
    int shared_field; /* declared outside the experiments: those that inherit it share its cells */
    double lower, upper;
    double smooth; /* µm; 0 if not given */
    rd_place place;
} rd_initial;

/* `param NAME = field`. Expressions read it as they read data. */
typedef struct {
    const char *name; /* without its experiment's */
    rd_initial field;
} rd_named_field;

/* ---- Experiments ---- */

typedef enum { RD_AXIS_UNSTATED, RD_AXIS_T, RD_AXIS_Z } rd_axis;

/* A `data` statement. Options that are not given are 0 or null. Lengths are µm and times are s. */
typedef struct {
    const char *name;
    const char *path; /* absolute, or relative to the folder of the generated file */
    int pixel_count;
    double pixel[3];
    double every;
    rd_axis axis;
    int time_count;
    const double *times;
    const char *times_path;
    int first_frame, last_frame, channel, slice; /* from 1 */
    int mean, bin;
    int hold; /* each value lasts until the next */
    rd_place place;
    int is_exact; /* its pixels are known without error */
    /* Null, or the table has only the rows with this value in this column. */
    const char *key_column, *key_value;
} rd_data_spec;

typedef enum {
    RD_READ_NUMBER,
    RD_READ_MATCH,        /* 1 where the cell is the given text, and else 0 */
    RD_READ_NUMBER_IF_ANY /* a column of text is no error, and equals no number */
} rd_column_reading;

/* `movie`, `run.signal` or `run.strain == "wt"` in an expression. */
typedef struct {
    int data;           /* index into rd_experiment_spec.data; −1 for a named field */
    const char *column; /* null if none is named */
    rd_column_reading reading;
    const char *text; /* to match */
    rd_place place;
    int field; /* for a named field, its index in rd_experiment_spec.fields */
} rd_column_spec;

typedef enum {
    RD_DOMAIN_UNSTATED,
    RD_DOMAIN_BOX,
    RD_DOMAIN_MASK,
    RD_DOMAIN_WHERE,
    RD_DOMAIN_AUTO
} rd_domain_kind;

typedef struct {
    rd_domain_kind kind;
    int length_count, pixel_count;
    double length[3], pixel[3];
    const char *mask_path;
    int smooth;
    const rd_expr *condition; /* null, or true inside */
    /* The same condition as a function that is negative inside, and as smooth as its terms. Null
     * where the condition reads data, which exist only at pixel centres. */
    const rd_expr *level_set;
    rd_place place;
} rd_domain_spec;

typedef struct {
    int has_from, has_to, has_every;
    double from, to, every;
    rd_place place;
} rd_time_spec;

typedef struct {
    const rd_expr *time;   /* of known parameters */
    const rd_expr *period; /* the same; null if the event does not repeat */
    int count;
    const int *species;
    const rd_expr *const *values;
    rd_place place;
} rd_event_spec;

typedef struct {
    const char *label;           /* distinct within an experiment */
    int table;                   /* for `observe TABLE`, its index in data; else −1 */
    const rd_expr *data, *model; /* null for `observe TABLE` */
    const rd_expr *noise;        /* null, or of what `model` may read */
    const rd_expr *blur;         /* null, or a length of parameters */
    const rd_expr *where;        /* null, or of known parameters, data, position and time */
    int gain_per_frame, shift_per_frame;
    rd_place place;
} rd_observation_spec;

typedef struct {
    const char *name;
    const rd_expr *value;
} rd_output_spec;

/* A comparison in a rate, an input, an initial value, an event or an output, of position, time or
 * data and of known parameters. Set-up warns of one that never holds. */
typedef struct {
    const rd_expr *truth;
    int is_equality;
} rd_condition_spec;

/* Complete in itself: what stands outside the experiments is repeated in each. */
typedef struct {
    const char *name;                /* null in a model without experiments */
    const rd_expr *const *constants; /* k, of parameters */
    const rd_expr *const *inputs;    /* v */
    const rd_expr *const *diffusion; /* per species, of parameters */
    const rd_initial *initial;       /* per species */
    int starts_steady;
    rd_domain_spec domain;
    rd_time_spec time;
    /* Where a rate or an input may jump, so that steps end there. Each is a time, as an expression
     * of parameters, or a step function of t and parameters. */
    int switch_count;
    const rd_expr *const *switches;
    int condition_count;
    const rd_condition_spec *conditions; /* each after its parts */
    int data_count, column_count, event_count, observation_count, output_count;
    const rd_data_spec *data;
    const rd_column_spec *columns;
    const rd_event_spec *events; /* in the order written */
    const rd_observation_spec *observations;
    const rd_output_spec *outputs;
    rd_place place;
    int field_count;
    const rd_named_field *fields;
    int population;              /* the `experiment each` that made it, counted from 1; else 0 */
    const char *population_name; /* which tells that from any others */
} rd_experiment_spec;

/* A member of an `experiment each` that could not be set up. */
typedef struct {
    const char *name;
    int index; /* among the experiments of the generated file */
    const char *reason;
    rd_place place;
} rd_failure;

typedef struct {
    int abi_version;
    const char *name; /* of the main source file, without its folder */
    int species_count;
    const char *const *species; /* in order of first mention */
    int parameter_count;
    const rd_parameter *parameters;
    rd_network network;
    int objective_is_integral;
    int experiment_count; /* at least 1 */
    const rd_experiment_spec *experiments;
    /* None in a generated file. Set-up makes a copy of the model that lacks these experiments. */
    int failure_count;
    const rd_failure *failures; /* in their order */
} rd_model;

#endif
