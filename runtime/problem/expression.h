/* Evaluates the model's expressions, and their derivatives, at many points. */
#ifndef RD_EXPRESSION_H
#define RD_EXPRESSION_H

#include "runtime/base/error.h"
#include "runtime/problem/problem.h"
#include "runtime/state/direction.h"

/* What the operands stand for at `count` points. */
typedef struct {
    int count;
    const double *parameters;
    double time;
    const double *position[3]; /* per point; null means 0 */
    const double *species;     /* species s starts at s·stride; null means all 0 */
    size_t stride;
    const int
        *slots; /* per point, where it reads species, series and positions; null means itself */
    /* A data operand comes from `columns` (per operand, a value per point from `first_row` on)
     * where that has it, else from `series`. */
    const double *const *columns;
    int first_row;
    bool is_one_row; /* every point reads the first row */
    const rd_series *series;
} rd_scope;

/* The slots of an experiment, or the first alone if it is well mixed. u may be null. */
rd_scope rd_cell_scope(const rd_experiment *experiment, const double *parameters, double time,
                       const double *u);

/* The same, for an expression that sets the state: an input or an event, and an initial value. */
rd_scope rd_state_scope(const rd_experiment *experiment, const double *parameters, double time,
                        const double *u);
rd_scope rd_start_scope(const rd_experiment *experiment, const double *parameters);

/* What the two sides of an observation read. */
static inline const rd_series *rd_compared_series(const rd_experiment *experiment) {
    return experiment->compared ? experiment->compared : experiment->series;
}

/* The points of one frame of an observation: its cells, or its rows. Rows read species only where
 * the experiment is well mixed. */
rd_scope rd_point_scope(const rd_experiment *experiment, const rd_observation *observation,
                        int frame, const double *parameters, const double *u);

/* The cells that one row of a table reads through its probe, with that row's columns. */
rd_scope rd_probe_scope(const rd_rows *rows, const rd_scope *cells, int row);

void rd_expr_values(const rd_expr *expr, const rd_scope *scope, double *out);

/* The derivative at each point as the parameters move along `direction` and the species at the rate
 * `species`, which is laid out as the scope's. Either may be null. What does not move adds nothing,
 * even where the slope by it is not finite. */
void rd_expr_tangent(const rd_expr *expr, const rd_scope *scope, const rd_direction *direction,
                     const double *species, double *out);

/* Whether the expression reads a parameter or an unknown series that may move along the direction.
 * False if it is null. The series are null for an expression of parameters alone. */
bool rd_expr_moves(const rd_expr *expr, const rd_series *series, const rd_direction *direction);

/* Whether it reads an unknown parameter or series. */
bool rd_reads_unknown(const rd_model *model, const rd_series *series, const rd_expr *expr);

/* The derivative by one of the expression's operands, at each point. */
void rd_expr_partial(const rd_expr *expr, const rd_scope *scope, int operand, double *out);

/* Adds the gradient of Σ seed·expr to `parameters` and to `species`, which is laid out as the
 * scope's. Either may be null. Points whose seed is 0 add nothing, even where expr is NaN. */
void rd_expr_adjoint(const rd_expr *expr, const rd_scope *scope, const double *seed,
                     double *parameters, double *species);

/* One data operand at one point. */
double rd_data_value(const rd_scope *scope, int operand, int point);

/* Whether the expression reads data that are missing at this point. */
bool rd_expr_lacks_data(const rd_expr *expr, const rd_scope *scope, int point);

/* The value of an expression of parameters alone. */
double rd_expr_number(const rd_expr *expr, const double *parameters);

/* A condition that compares a missing value is NaN, and does not hold. */
static inline bool rd_holds(double condition) {
    return condition < 0 || condition > 0;
}

bool rd_expr_reads(const rd_expr *expr, rd_operand_kind kind);

/* One of the scope's points for a message, as "x = 1 µm, y = 2 µm, t = 3 s". */
typedef struct {
    char text[128];
} rd_point_name;
rd_point_name rd_name_point(const rd_scope *scope, int axes, int point);

/* The most operands that one expression may have. */
enum { RD_MAX_OPERANDS = 4096 };

#endif
