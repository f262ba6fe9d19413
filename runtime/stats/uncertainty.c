/* Intervals from the linearised model.
 *
 * A is the Jacobian of the weighted residuals, with a column for each unknown number and for each
 * cell of each unknown field; gains are refitted inside it. With its columns scaled to length 1 by
 * D, A D⁻¹ = U S Vᵀ. Singular values at the level of A's own error count as 0. A change e of the
 * residuals moves unknown j by pⱼ·e, where pⱼ = U S⁻¹ Vᵀ eⱼ / Dⱼ, so its variance is Σᵢ pⱼᵢ²
 * var(rᵢ). That holds for any weights, and so for observations of unequal unstated noise, cut cells
 * and `objective integral`, where the weights of J are not inverse variances. The degrees of
 * freedom of such a sum are Welch and Satterthwaite's. */
#include "runtime/stats/uncertainty.h"

#include <lapacke.h>
#include <limits.h>
#include <math.h>

#include "runtime/fit/scale.h"
#include "runtime/stats/combinations.h"
#include "runtime/stats/distributions.h"

/* Columns for fields may cost about 20 s of solving, and as much of algebra. */
static const double most_operations = 2e10;
/* An observation with fewer degrees of freedom borrows the noise of the others. */
static const double fewest_degrees = 4;
/* Stands for a variance of which nothing is known, and keeps the arithmetic finite. */
static const double unknown_variance = 1e100;

typedef struct {
    const rd_problem *problem;
    const rd_residuals *residuals;
    const double *values;
    size_t rows, columns;
    int order, rank; /* singular values in all, and above the floor */
    double floor;
    double resolution;          /* the relative error of a value that the solver alone may cause */
    double *u, *s, *vt, *scale; /* column-major; u is A at first */
    double *leverage;           /* per group: the degrees of freedom that the unknowns take */
    rd_pool pool;
} linear_model;

static size_t count_columns(const rd_problem *problem) {
    size_t count = (size_t)problem->unknown_count;
    for (int f = 0; f < problem->field_count; f++)
        count += (size_t)problem->experiments[problem->fields[f].experiment].grid.cell_count;
    return count;
}

static double solve_operations(const rd_problem *problem, const rd_outcome *outcome) {
    double cells = 0;
    for (int e = 0; e < problem->experiment_count; e++)
        cells += problem->experiments[e].grid.slot_count;
    return cells / problem->experiment_count * (double)outcome->steps *
           (problem->model->network.operation_count + 50.0 * problem->model->species_count);
}

/* From counts, so that the same fit has intervals on every machine or on none. */
static const char *find_obstacle(const linear_model *model, const rd_outcome *outcome,
                                 const rd_solver_options *solver, rd_pool *pool) {
    double n = (double)model->rows, m = (double)model->columns;
    double bytes = 8 * (n * (m + 2) + 3 * m * m);
    if (solver->interrupt && *solver->interrupt)
        return "the run was interrupted";
    if (model->problem->unknown_count == 0)
        return "no number is unknown";
    if (model->problem->field_count > 0 &&
        fmax(6 * n * m * m + 20 * m * m * m, 2 * m * solve_operations(model->problem, outcome)) >
            most_operations)
        return rd_pool_format(
            pool,
            "allowing for the %zu unknown values in the fields would cost too "
            "much, and holding them fixed would give intervals that are far too narrow",
            model->columns - (size_t)model->problem->unknown_count);
    if (n * m > INT_MAX)
        return "the Jacobian of the residuals is too large for LAPACK; `bin` makes the data "
               "smaller";
    if (bytes > (double)(solver->memory ? solver->memory : RD_DEFAULT_MEMORY))
        return rd_pool_format(pool, "the Jacobian of the residuals needs --memory %.0fM",
                              ceil(bytes / 0x1p20));
    return NULL;
}

static void list_columns(const rd_problem *problem, size_t *which) {
    for (int i = 0; i < problem->unknown_count; i++)
        *which++ = (size_t)problem->unknowns[i];
    for (int f = 0; f < problem->field_count; f++) {
        const rd_field *field = &problem->fields[f];
        for (int slot = 0; slot < field->slot_count; slot++)
            if (problem->experiments[field->experiment].grid.pixel[slot] >= 0)
                *which++ = field->offset + (size_t)slot;
    }
}

static rd_status linearise(linear_model *model, const rd_solver_options *solver, rd_error *error) {
    size_t *which = RD_NEW(&model->pool, size_t, model->columns);
    double *residuals = RD_NEW(&model->pool, double, model->rows);
    model->u = RD_NEW(&model->pool, double, model->rows * model->columns);
    if (model->pool.failed)
        return rd_out_of_memory(error);
    list_columns(model->problem, which);
    rd_evaluator *evaluator = NULL;
    rd_status status = rd_evaluator_create(model->problem, solver, &evaluator, error);
    if (status)
        return status;
    status = rd_linearise(evaluator, model->values, which, (int)model->columns, residuals, model->u,
                          error);
    rd_evaluator_free(evaluator);
    return status;
}

static double sum_of_squares(const double *x, size_t count) {
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += x[i] * x[i];
    return sum;
}

static rd_status decompose(linear_model *model, double relative_error, rd_error *error) {
    int n = (int)model->rows, m = (int)model->columns, order = model->order = n < m ? n : m;
    model->scale = RD_NEW(&model->pool, double, m);
    model->s = RD_NEW(&model->pool, double, order);
    model->vt = RD_NEW(&model->pool, double, (size_t)order *m);
    double *spare = RD_NEW(&model->pool, double, order);
    if (model->pool.failed)
        return rd_out_of_memory(error);
    for (int j = 0; j < m; j++) {
        double *column = model->u + j * model->rows,
               length = sqrt(sum_of_squares(column, model->rows));
        if (!isfinite(length))
            return rd_fail(error, RD_NUMERICAL, "a derivative is not finite");
        model->scale[j] = length > 0 ? length : 1;
        for (int i = 0; i < n; i++)
            column[i] /= model->scale[j];
    }
    if (LAPACKE_dgesvd(LAPACK_COL_MAJOR, 'O', 'S', n, m, model->u, n, model->s, NULL, 1, model->vt,
                       order, spare) != 0)
        return rd_fail(error, RD_NUMERICAL, "the singular value decomposition failed");
    model->floor = relative_error * model->s[0];
    while (model->rank < order && model->s[model->rank] > model->floor)
        model->rank++;
    return RD_OK;
}

static void measure_leverage(linear_model *model) {
    size_t first = 0;
    for (int g = 0; g < model->residuals->group_count; g++) {
        size_t length = rd_group_length(model->problem, &model->residuals->groups[g]);
        for (int k = 0; k < model->rank; k++)
            model->leverage[g] += sum_of_squares(model->u + k * model->rows + first, length);
        first += length;
    }
}

/* Without a Jacobian, each unknown number takes one degree, spread over the points. */
static void guess_leverage(linear_model *model) {
    double points = fmax(1, (double)rd_residuals_fitted(model->residuals).points);
    for (int g = 0; g < model->residuals->group_count; g++)
        model->leverage[g] = model->problem->unknown_count *
                             (double)rd_group_fitted(&model->residuals->groups[g]).points / points;
}

static int count_gains(const rd_residual_group *group) {
    int count = 0;
    for (int f = 0; f < group->observation->fitted_count; f++)
        count += group->observation->spec.gain_per_frame && group->frames[f].points > 0;
    return count;
}

/* Stated noise is believed unless the residuals exceed it beyond chance (1 in 100). */
static void estimate_noise(const linear_model *model, rd_uncertainty *result) {
    const rd_residuals *residuals = model->residuals;
    double squares[2] = {0}, degrees[2] = {0}; /* over the groups without, and with, stated noise */
    for (int g = 0; g < residuals->group_count; g++) {
        const rd_residual_group *group = &residuals->groups[g];
        rd_sums sums = rd_group_fitted(group);
        rd_noise *noise = &result->noise[g];
        noise->degrees = fmax(0, (double)sums.points - count_gains(group) - model->leverage[g]);
        noise->estimate = noise->degrees > 0.5 ? sqrt(sums.standard / noise->degrees) : NAN;
        squares[group->observation->spec.noise != NULL] += sums.standard;
        degrees[group->observation->spec.noise != NULL] += noise->degrees;
    }
    result->degrees = degrees[0] + degrees[1];
    for (int g = 0; g < residuals->group_count; g++) {
        bool is_stated = residuals->groups[g].observation->spec.noise != NULL;
        rd_noise *noise = &result->noise[g];
        bool borrows = noise->degrees < fewest_degrees;
        double nu = borrows ? degrees[is_stated] : noise->degrees;
        double variance =
            borrows ? squares[is_stated] / fmax(nu, 0.5) : noise->estimate * noise->estimate;
        noise->is_exceeded = is_stated && nu > 0.5 && rd_chi_square_score(variance * nu, nu) > 2.33;
        bool is_believed = is_stated && !noise->is_exceeded;
        noise->variance = is_believed ? 1 : nu > 0.5 ? variance : unknown_variance;
        noise->variance_degrees = is_believed ? INFINITY : fmax(nu, 1);
    }
}

static double right_vector(const linear_model *model, int k, int column) {
    return model->vt[k + (size_t)column * model->order];
}

/* An entry of the projector onto the directions that the data do not see. */
static double null_projector(const linear_model *model, int a, int b) {
    double entry = a == b;
    for (int k = 0; k < model->rank; k++)
        entry -= right_vector(model, k, a) * right_vector(model, k, b);
    return entry;
}

/* The error of A alone tilts a null direction towards unknown j by less than floor·|S⁻¹ Vᵀ eⱼ|. */
static bool is_free(const linear_model *model, int j) {
    double tilt = 0;
    for (int k = 0; k < model->rank; k++)
        tilt += pow(model->floor * right_vector(model, k, j) / model->s[k], 2);
    return null_projector(model, j, j) > fmax(1e-12, fmin(tilt, 0.01));
}

typedef struct {
    double variance, degrees;
    double naive; /* the variance if every residual had variance 1 */
} spread;

/* Leaves pⱼ in `influence`. */
static spread measure_spread(const linear_model *model, const rd_noise *noise, int j,
                             double *influence) {
    for (size_t i = 0; i < model->rows; i++)
        influence[i] = 0;
    for (int k = 0; k < model->rank; k++) {
        double factor = right_vector(model, k, j) / model->s[k] / model->scale[j];
        for (size_t i = 0; i < model->rows; i++)
            influence[i] += factor * model->u[k * model->rows + i];
    }
    spread total = {.naive = sum_of_squares(influence, model->rows)};
    double own = 0, borrowed[2] = {0}, borrowed_degrees[2] = {1, 1};
    size_t i = 0;
    for (int g = 0; g < model->residuals->group_count; g++) {
        const rd_residual_group *group = &model->residuals->groups[g];
        double part = 0;
        for (size_t end = i + rd_group_length(model->problem, group); i < end; i++)
            part += noise[g].variance * model->residuals->shares[i] * influence[i] * influence[i];
        total.variance += part;
        if (noise[g].degrees >= fewest_degrees) {
            own += part * part / noise[g].variance_degrees;
        } else {
            borrowed[group->observation->spec.noise != NULL] += part;
            borrowed_degrees[group->observation->spec.noise != NULL] = noise[g].variance_degrees;
        }
    }
    for (int kind = 0; kind < 2; kind++)
        own += borrowed[kind] * borrowed[kind] / borrowed_degrees[kind];
    total.degrees = own > 0 ? total.variance * total.variance / own : INFINITY;
    return total;
}

static bool is_at_bound(const rd_parameter *parameter, double value, double standard_error) {
    double gap = fmin(value - parameter->lower, parameter->upper - value);
    double unit = rd_value_slope((rd_range){parameter->lower, parameter->upper}, value);
    return gap <= 1e-9 * unit || (gap <= 1e-4 * unit && gap <= 0.1 * standard_error);
}

/* Identifiable means known to within a decade; for a value that may be 0 or negative, known in sign
 * or to a quarter of a range that spans 0. */
static void set_limits(rd_interval *interval, const rd_parameter *parameter, double value,
                       double reach) {
    double low = value - reach, high = value + reach;
    bool is_narrow = reach < fabs(value) ||
                     (parameter->lower < 0 && 8 * reach < parameter->upper - parameter->lower);
    if (parameter->lower > 0) {
        is_narrow = 2 * reach / value < M_LN10;
        /* A value that has been pressed to its lower bound says nothing of its scale. */
        if (is_narrow || !interval->at_bound) {
            low = value * exp(-reach / value);
            high = value * exp(reach / value);
        }
    }
    interval->is_identifiable = is_narrow && !interval->is_free;
    interval->low = interval->is_free ? parameter->lower : fmax(low, parameter->lower);
    interval->high = interval->is_free ? parameter->upper : fmin(high, parameter->upper);
}

/* The variance of a typical residual. */
static double mean_variance(const linear_model *model, const rd_noise *noise, double *degrees) {
    double sum = 0, points = 0;
    *degrees = 0;
    for (int g = 0; g < model->residuals->group_count; g++) {
        rd_sums sums = rd_group_fitted(&model->residuals->groups[g]);
        sum += noise[g].variance * sums.share;
        points += (double)sums.points;
        *degrees += isinf(noise[g].variance_degrees) ? INFINITY : noise[g].degrees;
    }
    return sum / fmax(points, 1);
}

static void set_without_jacobian(const linear_model *model, rd_uncertainty *result) {
    const rd_problem *problem = model->problem;
    double degrees, variance = mean_variance(model, result->noise, &degrees);
    for (int j = 0; j < problem->unknown_count; j++) {
        int p = problem->unknowns[j];
        result->intervals[j] = (rd_interval){
            .at_bound = is_at_bound(&problem->model->parameters[p], model->values[p], INFINITY),
            .rise = variance * pow(rd_student_95(degrees), 2) / 2};
    }
}

static void set_interval(const linear_model *model, rd_uncertainty *result, int j,
                         double *influence) {
    int p = model->problem->unknowns[j];
    const rd_parameter *parameter = &model->problem->model->parameters[p];
    rd_interval *interval = &result->intervals[j];
    spread found = measure_spread(model, result->noise, j, influence);
    double t = rd_student_95(found.degrees);
    interval->is_free = is_free(model, j);
    interval->standard_error = interval->is_free ? INFINITY : sqrt(found.variance);
    interval->at_bound = is_at_bound(parameter, model->values[p], interval->standard_error);
    if (found.naive > 0)
        interval->rise = found.variance / found.naive * t * t / 2;
    set_limits(interval, parameter, model->values[p],
               fmax(t * interval->standard_error, model->resolution * fabs(model->values[p])));
}

/* The covariance of relative changes, and the same for the null directions, whose size is
 * arbitrary. */
static void relative_covariance(const linear_model *model, const rd_uncertainty *result,
                                double *seen, double *unseen) {
    const rd_problem *problem = model->problem;
    double degrees, variance = mean_variance(model, result->noise, &degrees);
    int count = problem->unknown_count;
    for (int a = 0; a < count; a++)
        for (int b = 0; b < count; b++) {
            double units = model->scale[a] * rd_natural_unit(model->values[problem->unknowns[a]]) *
                           model->scale[b] * rd_natural_unit(model->values[problem->unknowns[b]]);
            double sum = 0;
            for (int k = 0; k < model->rank; k++)
                sum += right_vector(model, k, a) * right_vector(model, k, b) /
                       (model->s[k] * model->s[k]);
            seen[a * count + b] = variance * sum / units;
            if (result->intervals[a].is_free && result->intervals[b].is_free)
                unseen[a * count + b] = null_projector(model, a, b) / units;
        }
}

static rd_status set_intervals(linear_model *model, rd_uncertainty *result, rd_error *error) {
    size_t count = (size_t)model->problem->unknown_count;
    double *influence = RD_NEW(&model->pool, double, model->rows);
    double *seen = RD_NEW(&model->pool, double, count *count);
    double *unseen = RD_NEW(&model->pool, double, count *count);
    if (model->pool.failed)
        return rd_out_of_memory(error);
    for (int j = 0; j < (int)count; j++)
        set_interval(model, result, j, influence);
    relative_covariance(model, result, seen, unseen);
    return rd_find_combinations(model->problem, model->values, seen, unseen, result, error);
}

static double tolerance_of(const rd_problem *problem, const rd_solver_options *solver) {
    if (solver->tolerance > 0)
        return solver->tolerance;
    return rd_has_space(problem) ? RD_SPATIAL_TOLERANCE : RD_MIXED_TOLERANCE;
}

/* Differences over kept steps are good to six digits, and sensitivities to near the tolerance. */
static double jacobian_error(const rd_problem *problem, const rd_solver_options *solver) {
    return rd_has_space(problem) ? 1e-5
                                 : fmin(1e-4, fmax(1e-7, 100 * tolerance_of(problem, solver)));
}

static rd_status estimate(linear_model *model, const rd_outcome *outcome,
                          const rd_solver_options *solver, rd_uncertainty *result,
                          rd_error *error) {
    result->obstacle = find_obstacle(model, outcome, solver, &result->pool);
    rd_error failure = {0};
    if (!result->obstacle && !result->pool.failed &&
        (linearise(model, solver, &failure) ||
         decompose(model, jacobian_error(model->problem, solver), &failure)))
        result->obstacle =
            failure.status == RD_INTERRUPTED
                ? "the run was interrupted"
                : rd_pool_format(&result->pool, "the model could not be linearised: %s",
                                 failure.message);
    if (result->pool.failed)
        return rd_out_of_memory(error);
    if (result->obstacle)
        guess_leverage(model);
    else
        measure_leverage(model);
    estimate_noise(model, result);
    set_without_jacobian(model, result);
    return result->obstacle ? RD_OK : set_intervals(model, result, error);
}

rd_status rd_estimate_uncertainty(const rd_residuals *residuals, const rd_outcome *outcome,
                                  const double *values, const rd_solver_options *solver,
                                  rd_uncertainty *result, rd_error *error) {
    const rd_problem *problem = residuals->problem;
    *result = (rd_uncertainty){0};
    result->noise = RD_NEW(&result->pool, rd_noise, residuals->group_count);
    result->intervals = RD_NEW(&result->pool, rd_interval, problem->unknown_count);
    linear_model model = {.problem = problem,
                          .residuals = residuals,
                          .values = values,
                          .rows = rd_residual_count(problem),
                          .columns = count_columns(problem)};
    model.resolution = (rd_has_space(problem) ? 1 : 10) * tolerance_of(problem, solver);
    model.leverage = RD_NEW(&model.pool, double, residuals->group_count);
    rd_status status = result->pool.failed || model.pool.failed
                           ? rd_out_of_memory(error)
                           : estimate(&model, outcome, solver, result, error);
    rd_pool_free(&model.pool);
    return status;
}

void rd_uncertainty_free(rd_uncertainty *uncertainty) {
    rd_pool_free(&uncertainty->pool);
    *uncertainty = (rd_uncertainty){0};
}
