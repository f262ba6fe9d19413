#include "runtime/infer/likelihood.h"

#include <assert.h>
#include <math.h>

#include "runtime/base/blas.h"
#include "runtime/infer/noise/noise.h"
#include "runtime/problem/cost.h"

/* An exact fit would have s² = 0 and ℓ = −∞. But no solve is better than the rounding errors of its
 * steps, so the noise counts as at least this part of the largest datum. */
static const double finest_accuracy = 1e-10;
/* Where all the data are 0, this keeps ℓ and the squares of whitened derivatives finite. */
static const double least_variance = 1e-200;

static double estimate_variance(double squares, double points) {
    return fmax(squares / points, least_variance);
}

rd_score rd_no_score(void) {
    return (rd_score){.nll = INFINITY, .points = 1, .objective = INFINITY, .variance = 1};
}

rd_score rd_score_of_report(const rd_score *other, double objective) {
    assert(other->points >= 1);
    if (!isfinite(objective))
        return rd_no_score();
    const double solver_error = finest_accuracy * other->data_size;
    rd_score score = *other;
    score.objective = objective;
    if (score.normaliser_varies != 0) {
        score.nll = objective;
        return score;
    }
    score.variance = estimate_variance(2 * objective + solver_error * solver_error, score.points);
    score.nll = score.points / 2 * log(score.variance) + score.normaliser;
    return score;
}

static double fall_at(const rd_score *from, const rd_score *to, double variance) {
    return (from->objective - to->objective) / variance + (from->normaliser - to->normaliser);
}

double rd_fall(const rd_score *from, const rd_score *to) {
    return fall_at(from, to, from->variance);
}

double rd_fall_at_stated_noise(const rd_score *from, const rd_score *to) {
    return fall_at(from, to, 1);
}

double rd_greatest_fall(const rd_score *from) {
    if (from->normaliser_varies != 0)
        return from->points / 2; /* J, where the noise has its right size */
    return from->objective / from->variance;
}

/* An error e in the whitened residuals ρ changes ℓ by ρ·e + |e|²/2. */
static double whitened_error(const rd_score *score, double accuracy) {
    return accuracy * score->data_size / sqrt(score->variance);
}

double rd_first_order_error(const rd_score *score, double accuracy) {
    return sqrt(2 * rd_greatest_fall(score)) * whitened_error(score, accuracy);
}

double rd_second_order_error(const rd_score *score, double accuracy) {
    const double error = whitened_error(score, accuracy);
    return error * error / 2;
}

double rd_noise_conversion(const rd_score *from, const rd_score *to) {
    return from->variance / to->variance;
}

double rd_deviance(const rd_outcome *outcome, const rd_outcome *reference,
                   rd_noise_assumption assumption) {
    const double points = (double)outcome->fitted.points;
    const double squares = outcome->fitted.squares;
    const double constant = 2 * (outcome->normaliser - reference->normaliser);
    double chi_square = 2 * outcome->objective * points / assumption.total_weight;
    if (assumption.is_as_stated)
        return chi_square + constant;
    if (squares == 0)
        chi_square = assumption.least_squares;
    else if (squares < assumption.least_squares)
        chi_square *= assumption.least_squares / squares;
    return points * log(estimate_variance(chi_square, points)) + constant;
}

rd_status rd_likelihood_create(rd_likelihood *likelihood, const rd_problem *problem,
                               const rd_solver_options *options, rd_error *error) {
    *likelihood = (rd_likelihood){
        .problem = problem, .data_size = -1, .normaliser_varies = rd_normaliser_varies(problem)};
    return rd_evaluator_create(problem, options, &likelihood->evaluator, error);
}

void rd_likelihood_free(rd_likelihood *likelihood) {
    rd_evaluator_free(likelihood->evaluator);
    likelihood->evaluator = NULL;
}

static rd_status find_largest_square(void *context, int experiment, int observation, int frame,
                                     int count, const double *data, const double *model,
                                     const double *weight, rd_error *error) {
    (void)experiment, (void)observation, (void)frame, (void)model, (void)error;
    double *largest = context;
    for (int i = 0; i < count; i++)
        if (weight[i] > 0 && weight[i] * data[i] * data[i] > *largest)
            *largest = weight[i] * data[i] * data[i];
    return RD_OK;
}

static rd_score score_of(const rd_likelihood *likelihood, double points) {
    const rd_outcome *outcome = &likelihood->outcome;
    rd_score data = {.points = points, .variance = 1, .data_size = likelihood->data_size};
    if (!likelihood->normaliser_varies) {
        data.normaliser = outcome->normaliser;
        return rd_score_of_report(&data, outcome->objective);
    }
    /* The data were weighted by the first noise, whose geometric mean has since changed. */
    data.data_size *= exp((likelihood->first_normaliser - outcome->normaliser) / points);
    data.normaliser_varies = 1;
    return rd_score_of_report(&data, outcome->objective + outcome->normaliser);
}

rd_status rd_likelihood_evaluate(rd_likelihood *likelihood, const double *values, bool keep_steps,
                                 double *gradient, rd_score *score, rd_error *error) {
    const bool is_first = likelihood->data_size < 0;
    double largest_square = 0;
    const rd_sink sink = {.context = &largest_square, .comparison = find_largest_square};
    const rd_request request = {.keep_steps = keep_steps,
                                .gradient = gradient,
                                .normaliser_weight = likelihood->normaliser_varies,
                                .sink = is_first ? &sink : NULL};
    score->normaliser_varies = likelihood->normaliser_varies;
    rd_outcome outcome;
    const rd_status status = rd_evaluate(likelihood->evaluator, values, &request, &outcome, error);
    if (status)
        return status;
    const double points = fmax(1, (double)outcome.fitted.points);
    if (is_first) {
        likelihood->data_size = sqrt(largest_square) * sqrt(points);
        likelihood->first_normaliser = outcome.normaliser;
    }
    likelihood->outcome = outcome;
    *score = score_of(likelihood, points);
    if (request.gradient)
        rd_scale(likelihood->problem->value_count, 1 / score->variance, request.gradient);
    return RD_OK;
}

rd_status rd_likelihood_linearise(rd_likelihood *likelihood, const double *values, rd_score *score,
                                  double *residuals, const rd_jacobian *jacobian, rd_error *error) {
    RD_REQUIRE(isfinite(score->objective), error);
    if (likelihood->normaliser_varies)
        rd_evaluator_use_noise(likelihood->evaluator, &rd_normal_information);
    const rd_status status =
        rd_linearise(likelihood->evaluator, values, residuals, jacobian, error);
    if (likelihood->normaliser_varies)
        rd_evaluator_use_noise(likelihood->evaluator, &rd_stated_normal_noise);
    if (status || likelihood->normaliser_varies)
        return status;
    *score = rd_score_of_report(score, rd_dot(jacobian->rows, residuals, residuals) / 2);
    const double whitening = 1 / sqrt(score->variance);
    rd_scale(jacobian->rows, whitening, residuals);
    for (int e = 0; e < jacobian->block_count; e++) {
        const rd_jacobian_block *block = &jacobian->blocks[e];
        rd_scale(block->rows * (size_t)block->count, whitening, block->entries);
    }
    return RD_OK;
}

rd_status rd_fisher_product(rd_likelihood *likelihood, const double *values, const rd_score *score,
                            const double *v, double *product, rd_error *error) {
    const rd_status status =
        rd_gauss_newton_product(likelihood->evaluator, values, v, product, error);
    if (!status)
        rd_scale(likelihood->problem->value_count, 1 / score->variance, product);
    return status;
}

rd_status rd_information_evaluator(const rd_problem *problem, const rd_solver_options *options,
                                   rd_evaluator **evaluator, rd_error *error) {
    const rd_status status = rd_evaluator_create(problem, options, evaluator, error);
    if (!status && rd_normaliser_varies(problem))
        rd_evaluator_use_noise(*evaluator, &rd_normal_information);
    return status;
}

double rd_evaluation_cost(const rd_problem *problem, const rd_outcome *outcome) {
    return rd_run_cost(problem, outcome->scheme, outcome->steps, outcome->fitted.points);
}

rd_solver_options rd_with_defaults(const rd_problem *problem, rd_solver_options options) {
    return rd_solver_defaults(options, rd_has_space(problem));
}
