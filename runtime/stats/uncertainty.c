/* Intervals from the linearised model.
 *
 * A is the Jacobian of the weighted residuals, with a column for each unknown number and for each
 * cell of each unknown field; gains are refitted inside it. Its pseudoinverse (pseudoinverse.c)
 * tells how far each residual moves each unknown, and which directions the data do not see at all.
 * With the noise of the residuals (noise.c), that gives each unknown's variance (sandwich.c).
 *
 * Where the fields have too many cells for that, A is instead what they leave of the Jacobian by
 * the numbers (elimination.c). A fit of so many cells is seldom at the minimum of that linear
 * model: it has ended early, or their bounds hold it back, and it leans towards numbers at which
 * the cells can fit more of the noise. That bias may be several standard errors. The step to the
 * minimum measures it, and its square is added to the variance. */
#include "runtime/stats/uncertainty.h"

#include <assert.h>
#include <math.h>

#include "runtime/base/distributions.h"
#include "runtime/infer/likelihood.h"
#include "runtime/stats/combinations.h"
#include "runtime/stats/jacobian_cost.h"
#include "runtime/stats/limits.h"
#include "runtime/stats/sandwich.h"

/* Intervals that may be this many times too wide get a caveat. Beyond the second, which numbers go
 * together tells more of where the iteration ended than of the data. */
static const double notable_slack = 1.1;
static const double large_slack = 3;

/* CVODES controls the error of each step, and that of the solution is about this many times as
 * large. In space the tolerance holds for the whole run. */
static const double well_mixed_error_growth = 10;
/* The relative error of A's entries, below which a singular value counts as 0. Sensitivities are
 * good to some multiple of the tolerance, within these limits. */
static const double sensitivity_error_growth = 100;
static const double least_jacobian_error = 1e-7;
static const double largest_jacobian_error = 1e-4;

/* An unknown is free if a direction that the data do not see has more than a trace of it. These are
 * the limits of a trace, as a squared cosine: from rounding, to a tenth of the direction. */
static const double least_trace = 1e-12;
static const double largest_trace = 0.01;

typedef struct rd_linear_model {
    const rd_problem *problem;
    const rd_unknowns *unknowns;
    const rd_residuals *residuals;
    const double *values;
    long evaluations; /* of the fit */
    rd_solver_options solver;
    rd_jacobian jacobian;
    rd_prior_rows prior_rows;
    const double *reduced_residuals; /* null unless the fields are eliminated */
    double *bias;                    /* per unknown number, in the pseudoinverse's units */
    rd_pseudoinverse inverse;
    const rd_row_noise *rows; /* may be null */
    rd_sandwich_estimator *estimator;
    double *weights;              /* scratch, per unknown number */
    rd_noise_estimate *row_noise; /* scratch, per group */
    double *leverage;             /* per group: the degrees of freedom that the unknowns take */
    rd_pool pool;
} linear_model;

/* ---- Whether it can be afforded ---- */

/* From counts, so that the same fit has the same intervals on every machine. */
static bool has_large_fields(const linear_model *model, const rd_outcome *outcome) {
    if (model->unknowns->field_count == 0)
        return false;
    return rd_inversion_bytes(&model->jacobian) > (double)model->solver.memory ||
           (rd_has_space(model->problem) &&
            rd_columns_take_long(&model->jacobian, rd_evaluation_cost(model->problem, outcome)));
}

static const char *ask_for_memory(double bytes, rd_pool *pool) {
    return rd_pool_format(pool, "the Jacobian of the residuals needs --memory %.0fM",
                          ceil(bytes / 0x1p20));
}

static const char *find_obstacle(const linear_model *model, const rd_outcome *outcome,
                                 rd_pool *pool) {
    const double bytes = rd_inversion_bytes(&model->jacobian);
    if (model->solver.interrupt && *model->solver.interrupt)
        return "the run was interrupted";
    if (model->unknowns->number_count == 0)
        return "no number is unknown";
    if (has_large_fields(model, outcome) &&
        rd_tangents_dwarf_fit(&model->jacobian, model->unknowns->number_count, model->evaluations,
                              rd_evaluation_cost(model->problem, outcome)))
        return "allowing for the fields would take far longer than this short fit did";
    if (model->unknowns->field_count == 0 && bytes > (double)model->solver.memory)
        return ask_for_memory(bytes, pool);
    return NULL;
}

/* ---- The linear model ---- */

static bool lay_out(linear_model *model) {
    const size_t count = rd_count_entries(model->unknowns);
    size_t *indices = RD_NEW(&model->pool, size_t, count);
    if (!indices)
        return false;
    rd_list_entries(model->unknowns, indices);
    return rd_jacobian_lay_out(&model->jacobian, model->problem, indices, (int)count);
}

static rd_status linearise(linear_model *model, rd_error *error) {
    double *residuals = RD_NEW(&model->pool, double, model->jacobian.rows);
    if (!residuals || !rd_jacobian_allocate(&model->jacobian))
        return rd_out_of_memory(error);
    rd_evaluator *evaluator = NULL;
    rd_status status = rd_information_evaluator(model->problem, &model->solver, &evaluator, error);
    if (status)
        return status;
    status = rd_linearise(evaluator, model->values, residuals, &model->jacobian, error);
    rd_evaluator_free(evaluator);
    return status;
}

/* In space the tangents are exact for the steps taken, however long. There the limit is set by the
 * inner solves and by any well-mixed experiments, which keep their own tolerance. */
static double jacobian_error(const linear_model *model) {
    double tolerance = model->solver.tolerance;
    if (rd_has_space(model->problem))
        tolerance = fmin(tolerance, rd_solver_defaults((rd_solver_options){0}, false).tolerance);
    const double error = sensitivity_error_growth * tolerance;
    return fmin(fmax(error, least_jacobian_error), largest_jacobian_error);
}

/* The relative error of a value that the solver alone may cause. */
static double resolution(const linear_model *model) {
    if (rd_has_space(model->problem))
        return model->solver.tolerance;
    return well_mixed_error_growth * model->solver.tolerance;
}

static void add_leverage(linear_model *model) {
    for (int g = 0; g < model->residuals->group_count; g++) {
        const rd_residual_group *group = &model->residuals->groups[g];
        model->leverage[g] += rd_leverage(&model->inverse, group->observed.experiment,
                                          rd_group_row(&model->jacobian, model->residuals, g),
                                          rd_group_end(group) - rd_group_begin(group));
    }
}

/* Without a Jacobian, each unknown number takes one degree, spread over the points. */
static void guess_leverage(linear_model *model) {
    const double points = fmax(1, (double)rd_residuals_fitted(model->residuals).points);
    for (int g = 0; g < model->residuals->group_count; g++)
        model->leverage[g] = model->unknowns->number_count *
                             (double)rd_group_fitted(&model->residuals->groups[g]).points / points;
}

/* ---- The intervals ---- */

/* The error of A alone tilts a null direction towards a sum of unknowns by less than the floor
 * times the length of the sum's influence. */
static bool is_free(const rd_pseudoinverse *inverse, rd_column_sum sum, rd_sandwich sandwich) {
    const double squares = rd_dot((size_t)sum.count, sum.weights, sum.weights);
    const double tilt = inverse->floor * inverse->floor * sandwich.naive;
    return rd_unseen_part(inverse, sum) >
           fmax(least_trace * squares, fmin(tilt, largest_trace * squares));
}

static rd_spread find_spread(const linear_model *model, int count, const int *unknowns,
                             const double *slopes, rd_sandwich *sandwich) {
    for (int i = 0; i < count; i++)
        model->weights[i] = slopes[i] / model->inverse.scale[unknowns[i]];
    const rd_column_sum sum = {count, unknowns, model->weights};
    *sandwich = rd_sandwich_of(model->estimator, sum);
    double bias = 0;
    for (int i = 0; i < count; i++)
        bias += model->weights[i] * model->bias[unknowns[i]];
    sandwich->variance += bias * bias;
    rd_spread spread = {.standard_error = sqrt(sandwich->variance),
                        .t = rd_student_95(sandwich->degrees),
                        .widening = sandwich->widening,
                        .resolution = resolution(model),
                        .is_free = is_free(&model->inverse, sum, *sandwich)};
    if (spread.is_free)
        spread.standard_error = INFINITY;
    return spread;
}

rd_spread rd_spread_of(const rd_uncertainty *uncertainty, int count, const int *unknowns,
                       const double *slopes) {
    assert(uncertainty->model && count <= uncertainty->model->unknowns->number_count);
    rd_sandwich sandwich;
    return find_spread(uncertainty->model, count, unknowns, slopes, &sandwich);
}

/* Of a weighted residual. A whitened one has variance 1, whatever its measure. */
static double typical_variance(const linear_model *model, const rd_noise_estimate *noise,
                               double *degrees) {
    for (int g = 0; g < model->residuals->group_count; g++) {
        model->row_noise[g] = noise[g];
        if (!model->rows || !model->rows->is_whitened[g])
            continue;
        const rd_sums sums = rd_group_fitted(&model->residuals->groups[g]);
        model->row_noise[g].variance = sums.measure > 0 ? (double)sums.points / sums.measure : 1;
        model->row_noise[g].variance_degrees = INFINITY;
    }
    return rd_typical_variance(model->residuals, model->row_noise, degrees);
}

/* Estimates the noise, and sets what needs no Jacobian. Returns the typical variance. */
static double set_noise_and_thresholds(const linear_model *model, rd_uncertainty *result) {
    result->degrees = rd_estimate_noise(model->residuals, model->leverage, result->noise);
    double degrees;
    const double variance = typical_variance(model, result->noise, &degrees);
    const double t = rd_student_95(degrees);
    for (int j = 0; j < model->unknowns->number_count; j++) {
        const rd_unknown *number = &model->unknowns->numbers[j];
        result->intervals[j] = (rd_interval){
            .at_bound = rd_is_at_bound(number->range, model->values[number->first], INFINITY),
            .rise = variance * t * t / 2,
            .widening = 1};
    }
    return variance;
}

static void set_interval(const linear_model *model, int j, rd_interval *interval) {
    const rd_unknown *number = &model->unknowns->numbers[j];
    const double value = model->values[number->first];
    const double slope = 1;
    rd_sandwich sandwich;
    const rd_spread spread = find_spread(model, 1, &j, &slope, &sandwich);
    const double t = spread.t;
    interval->is_free = spread.is_free;
    interval->standard_error = spread.standard_error;
    interval->widening = spread.widening;
    interval->at_bound = rd_is_at_bound(number->range, value, interval->standard_error);
    if (sandwich.naive > 0)
        interval->rise = sandwich.variance / sandwich.naive * t * t / 2;
    const double reach = fmax(t * interval->standard_error, resolution(model) * fabs(value));
    rd_set_limits(interval, number->range, value, reach);
}

static rd_status set_intervals(linear_model *model, rd_uncertainty *result,
                               const rd_algebra *algebra) {
    const int count = model->unknowns->number_count;
    const rd_row_kinds rows = {model->residuals, result->noise, model->rows, model->prior_rows};
    rd_status status =
        rd_prepare_sandwich(&model->inverse, rows, count, &model->estimator, algebra);
    for (int j = 0; j < count && !status; j++) {
        set_interval(model, j, &result->intervals[j]);
        status = rd_algebra_poll(algebra);
    }
    return status;
}

/* The geometric mean over the unknown numbers. */
static double typical_widening(const linear_model *model, const rd_uncertainty *result) {
    double sum = 0;
    for (int j = 0; j < model->unknowns->number_count; j++)
        sum += log(result->intervals[j].widening);
    return exp(sum / model->unknowns->number_count);
}

/* The prior is weighed against this. Clean data count as no better than the solver. */
static double rough_variance(linear_model *model, rd_noise_estimate *noise) {
    rd_estimate_noise(model->residuals, model->leverage, noise);
    for (int g = 0; g < model->residuals->group_count; g++) {
        const rd_residual_group *group = &model->residuals->groups[g];
        const rd_sums sums = rd_group_fitted(group);
        const double square = sums.data_squares / fmax((double)sums.points, 1);
        if (!group->observed.has_stated_noise)
            noise[g].variance = fmax(noise[g].variance, pow(resolution(model), 2) * square);
    }
    double degrees;
    const double variance = typical_variance(model, noise, &degrees);
    return variance > 0 ? variance : 1;
}

/* Replaces the Jacobian's layout by what the fields leave of the numbers' columns. */
static rd_status eliminate_fields(linear_model *model, rd_uncertainty *result,
                                  const rd_algebra *algebra) {
    const rd_elimination_request request = {.residuals = model->residuals,
                                            .values = model->values,
                                            .evaluations = model->evaluations,
                                            .layout = &model->jacobian,
                                            .solver = model->solver,
                                            .variance = rough_variance(model, result->noise)};
    rd_elimination elimination;
    const rd_status status = rd_eliminate_fields(&request, &elimination, algebra);
    rd_jacobian_free(&model->jacobian);
    model->jacobian = elimination.jacobian;
    if (status)
        return status;
    if (elimination.wanted_memory > 0)
        result->obstacle = ask_for_memory(elimination.wanted_memory, &result->pool);
    model->prior_rows = elimination.prior_rows;
    model->reduced_residuals = elimination.residuals;
    model->leverage = elimination.leverage;
    result->field_steps = elimination.steps;
    result->slack = elimination.slack;
    return result->pool.failed ? rd_out_of_memory(algebra->error) : RD_OK;
}

static void allow_for_slack(rd_uncertainty *result) {
    if (result->slack <= notable_slack)
        return;
    if (result->slack <= large_slack) {
        result->caveat = rd_pool_format(
            &result->pool,
            "The work of allowing for the fields was cut short, so the intervals may be up to "
            "%.1f times as wide as they need be.",
            result->slack);
        return;
    }
    int kept = 0;
    for (int i = 0; i < result->combination_count; i++)
        if (result->combinations[i].determined_count > 0)
            result->combinations[kept++] = result->combinations[i];
    result->combination_count = kept;
    bool determines_some = kept > 0;
    for (int j = 0; j < result->model->unknowns->number_count; j++)
        determines_some |= result->intervals[j].is_identifiable;
    result->caveat = rd_pool_format(
        &result->pool,
        "%sThe work of allowing for the fields was cut short, which errs on the safe side: the "
        "intervals may be much wider than they need be.",
        determines_some ? "" : "No combination of the numbers was found to be determined either. ");
}

static rd_status estimate_with_jacobian(linear_model *model, const rd_outcome *outcome,
                                        rd_uncertainty *result, rd_error *error) {
    const rd_algebra algebra = {&model->pool, model->solver.interrupt, error};
    rd_status status = has_large_fields(model, outcome) ? eliminate_fields(model, result, &algebra)
                                                        : linearise(model, error);
    if (status || result->obstacle)
        return status;
    status = rd_invert_jacobian(&model->inverse, &model->jacobian, jacobian_error(model), &algebra);
    if (status)
        return status;
    if (model->reduced_residuals)
        rd_apply_inverse(&model->inverse, model->reduced_residuals, model->bias);
    add_leverage(model);
    const double variance = set_noise_and_thresholds(model, result);
    status = set_intervals(model, result, &algebra);
    if (status)
        return status;
    const double widened = variance * pow(typical_widening(model, result), 2);
    status = rd_find_combinations(model->unknowns, model->values, &model->inverse, widened, result,
                                  &algebra);
    if (!status)
        allow_for_slack(result);
    return status;
}

static rd_status estimate(linear_model *model, const rd_outcome *outcome, rd_uncertainty *result,
                          rd_error *error) {
    result->obstacle = find_obstacle(model, outcome, &result->pool);
    if (!result->obstacle && !result->pool.failed) {
        rd_error failure = {0};
        const rd_status status = estimate_with_jacobian(model, outcome, result, &failure);
        if (status == RD_INTERRUPTED)
            result->obstacle = "the run was interrupted";
        else if (status)
            result->obstacle = rd_pool_format(
                &result->pool, "the model could not be linearised: %s", failure.message);
    }
    if (result->pool.failed)
        return rd_out_of_memory(error);
    if (result->obstacle) {
        result->combination_count = 0;
        guess_leverage(model);
        set_noise_and_thresholds(model, result);
    }
    return RD_OK;
}

static void free_model(rd_uncertainty *uncertainty) {
    if (!uncertainty->model)
        return;
    rd_jacobian_free(&uncertainty->model->jacobian);
    rd_pool_free(&uncertainty->model->pool);
    uncertainty->model = NULL;
}

rd_status rd_estimate_uncertainty(const rd_residuals *residuals, const rd_outcome *outcome,
                                  const double *values, long evaluations,
                                  const rd_solver_options *solver, const rd_row_noise *rows,
                                  rd_uncertainty *result, rd_error *error) {
    *result = (rd_uncertainty){.slack = 1};
    RD_REQUIRE(residuals->measures, error);
    linear_model *model = RD_NEW(&result->pool, linear_model, 1);
    if (!model)
        return rd_out_of_memory(error);
    *model = (linear_model){.problem = residuals->problem,
                            .unknowns = rd_unknowns_of(residuals->problem),
                            .residuals = residuals,
                            .values = values,
                            .evaluations = evaluations,
                            .rows = rows,
                            .solver = rd_with_defaults(residuals->problem, *solver)};
    model->leverage = RD_NEW(&model->pool, double, residuals->group_count);
    model->row_noise = RD_NEW(&model->pool, rd_noise_estimate, residuals->group_count);
    model->weights = RD_NEW(&model->pool, double, model->unknowns->number_count);
    model->bias = RD_NEW(&model->pool, double, model->unknowns->number_count);
    result->model = model;
    result->noise = RD_NEW(&result->pool, rd_noise_estimate, residuals->group_count);
    result->intervals = RD_NEW(&result->pool, rd_interval, model->unknowns->number_count);
    const bool has_room = !result->pool.failed && !model->pool.failed && lay_out(model);
    const rd_status status =
        has_room ? estimate(model, outcome, result, error) : rd_out_of_memory(error);
    if (status || result->obstacle)
        free_model(result);
    return status;
}

void rd_uncertainty_free(rd_uncertainty *uncertainty) {
    free_model(uncertainty);
    rd_pool_free(&uncertainty->pool);
    *uncertainty = (rd_uncertainty){0};
}
