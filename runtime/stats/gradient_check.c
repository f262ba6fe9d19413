/* Differences are of second order and keep the solver's steps. No one step length suits every
 * problem, so several are tried and the closest stands: a wrong gradient agrees with none. */
#include "runtime/stats/gradient_check.h"

#include "runtime/base/random.h"

typedef struct {
    const rd_problem *problem;
    rd_evaluator *evaluator;
    const double *values, *gradient;
    double *direction, *moved;
    double objective;
    double smallest_slope; /* below this, a derivative is lost in the rounding of J */
} checker;

static rd_status objective_at(const checker *check, double step, double *objective,
                              rd_error *error) {
    for (size_t i = 0; i < check->problem->value_count; i++)
        check->moved[i] = check->values[i] + step * check->direction[i];
    rd_outcome outcome = {0};
    rd_status status = rd_evaluate(check->evaluator, check->moved,
                                   &(rd_request){.keep_steps = true}, &outcome, error);
    *objective = outcome.objective;
    return status;
}

static rd_status check_direction(const checker *check, bool is_one_sided, rd_gradient_entry *entry,
                                 rd_error *error) {
    static const double steps[] = {1e-4, 1e-5, 1e-3, 1e-6, 1e-2};
    double slope = 0;
    for (size_t i = 0; i < check->problem->value_count; i++)
        if (check->direction[i] != 0)
            slope += check->gradient[i] * check->direction[i];
    *entry = (rd_gradient_entry){slope, NAN, INFINITY};
    for (size_t i = 0; i < sizeof steps / sizeof *steps && entry->relative_error > 1e-6; i++) {
        double h = steps[i], middle = check->objective, near, far;
        rd_status status = objective_at(check, h, &near, error);
        if (!status)
            status = objective_at(check, is_one_sided ? 2 * h : -h, &far, error);
        if (status == RD_NUMERICAL && i > 0)
            continue;
        if (status)
            return status;
        double difference = (is_one_sided ? 4 * near - 3 * middle - far : near - far) / (2 * h);
        double curvature =
            (is_one_sided ? far - 2 * near + middle : near - 2 * middle + far) / (h * h);
        /* At a minimum the slope is 0, and is measured against that a ten-thousandth away. */
        double scale = fmax(fmax(fabs(slope), fabs(difference)),
                            fmax(check->smallest_slope, 1e-4 * fabs(curvature)));
        double mismatch = slope == difference ? 0 : fabs(slope - difference) / scale;
        if (mismatch < entry->relative_error)
            *entry = (rd_gradient_entry){slope, difference, mismatch};
    }
    return RD_OK;
}

static double typical_size(double value, double lower, double upper) {
    return lower > 0 ? value : fmax(fabs(value), 1e-3 * fmin(upper - lower, 1));
}

static rd_status check_number(const checker *check, int p, rd_gradient_entry *entry,
                              rd_error *error) {
    const rd_parameter *parameter = &check->problem->model->parameters[p];
    double value = check->values[p], size = typical_size(value, parameter->lower, parameter->upper);
    /* Beyond a bound the model may mean nothing, as with a negative rate. */
    bool is_low = value - 1e-2 * size < parameter->lower;
    bool is_high = value + 1e-2 * size > parameter->upper;
    double direction = check->direction[p] = is_high && !is_low ? -size : size;
    rd_status status = check_direction(check, is_low != is_high, entry, error);
    check->direction[p] = 0;
    entry->gradient = check->gradient[p];
    entry->difference /= direction;
    return status;
}

static rd_status check_field(const checker *check, const rd_field *field, uint64_t *seed,
                             rd_gradient_entry *entry, rd_error *error) {
    const rd_grid *grid = &check->problem->experiments[field->experiment].grid;
    double *direction = check->direction + field->offset;
    bool is_one_sided = false;
    for (int slot = 0; slot < field->slot_count; slot++) {
        if (grid->pixel[slot] < 0)
            continue;
        double value = check->values[field->offset + slot];
        double size = typical_size(value, field->lower, field->upper);
        direction[slot] = size * (2 * rd_random_uniform(seed) - 1);
        if (value < 2e-2 * size) {
            direction[slot] = fabs(direction[slot]);
            is_one_sided = true;
        }
    }
    rd_status status = check_direction(check, is_one_sided, entry, error);
    for (int slot = 0; slot < field->slot_count; slot++)
        direction[slot] = 0;
    return status;
}

rd_status rd_check_gradient(const rd_problem *problem, rd_evaluator *evaluator,
                            const double *values, const double *gradient, uint64_t seed,
                            rd_gradient_entry *entries, rd_error *error) {
    rd_pool pool = {0};
    checker check = {.problem = problem,
                     .evaluator = evaluator,
                     .values = values,
                     .gradient = gradient,
                     .direction = RD_NEW(&pool, double, problem->value_count),
                     .moved = RD_NEW(&pool, double, problem->value_count)};
    rd_status status =
        pool.failed ? rd_out_of_memory(error) : objective_at(&check, 0, &check.objective, error);
    check.smallest_slope = 1e-6 * check.objective;
    for (int i = 0; i < problem->unknown_count && !status; i++)
        status = check_number(&check, problem->unknowns[i], &entries[i], error);
    for (int f = 0; f < problem->field_count && !status; f++)
        status = check_field(&check, &problem->fields[f], &seed,
                             &entries[problem->unknown_count + f], error);
    rd_pool_free(&pool);
    return status;
}
