/* The negative log-likelihood ℓ of the data, which fits minimise and statistics compare.
 *
 * ℓ has no natural zero, so only its differences mean anything: a rise of ½ is one standard error.
 * The noise that a model states is often too small, and more often there is none. So its variance
 * is taken to be known only up to one factor s², which is profiled out. With n points,
 *
 *     ℓ(θ, s²) = J(θ)/s² + (n/2)·log s² + normaliser       is least at s² = 2J/n, where
 *     ℓ(θ)     = (n/2)·log(2J/n) + normaliser              up to a constant.
 *
 * pyPESTO does the same (AnalyticalInnerSolver in pypesto/hierarchical/solver.py). Derivatives are
 * those of ℓ(θ, s²) at the estimated s², so the gradient is that of ℓ(θ) too.
 *
 * A noise that reads unknowns or species is taken as it stands, since s² would leave the size of
 * its unknowns open. Then s² = 1, and ℓ(θ) = J + normaliser. */
#ifndef RD_LIKELIHOOD_H
#define RD_LIKELIHOOD_H

#include "runtime/infer/objective.h"

/* How well some values fit. All are doubles, so that a team can merge it. */
typedef struct {
    double nll;       /* ℓ(θ); infinite if the values have not been solved */
    double points;    /* n */
    double objective; /* J, or where the normaliser varies ℓ; for reports alone */
    /* The rest is for the functions below. */
    double normaliser_varies; /* 1 or 0 */
    double normaliser;        /* 0 if it varies, and is counted in the objective */
    double variance;          /* s² */
    double data_size; /* the length of the weighted data, were each as large as the largest */
} rd_score;

/* Of values that have not been solved, or cannot be. Any other is better. */
rd_score rd_no_score(void);

/* The score that a reported J stands for, given any other on the same data. */
rd_score rd_score_of_report(const rd_score *other, double objective);

/* ℓ at `from` less ℓ at `to`, with the noise held at the estimate of `from`. That is what a
 * Gauss-Newton model at `from` predicts. For a small fall it is the difference of the two `nll`. */
double rd_fall(const rd_score *from, const rd_score *to);
/* The same with the noise as the model states it, and 1 where it does not. */
double rd_fall_at_stated_noise(const rd_score *from, const rd_score *to);
/* The fall to the saturated model, which meets every point. No values can bring more. */
double rd_greatest_fall(const rd_score *from);

/* What an error in the model's values does to ℓ, if each is off by this part of the largest datum:
 * the most that it adds through the residuals, and what it would add to a perfect fit. */
double rd_first_order_error(const rd_score *score, double accuracy);
double rd_second_order_error(const rd_score *score, double accuracy);

/* The factor that takes a slope or a curvature of ℓ from the noise estimate of one score to that
 * of another. */
double rd_noise_conversion(const rd_score *from, const rd_score *to);

/* Models are compared under one assumption about the noise. */
typedef struct {
    bool is_as_stated;   /* else its size is profiled out */
    double total_weight; /* of the points, apart from their noise; they count as if it were n */
    double least_squares; /* Σ (model − data)² counts as at least this, if the size is profiled */
} rd_noise_assumption;

/* ℓ of an evaluation, less the normaliser of a reference on the same data, and doubled. */
double rd_deviance(const rd_outcome *outcome, const rd_outcome *reference,
                   rd_noise_assumption assumption);

/* ---- Evaluation ---- */

/* One thread at a time may use it. It borrows the problem. */
typedef struct {
    const rd_problem *problem;
    rd_evaluator *evaluator;
    bool normaliser_varies;
    double data_size;        /* negative until the first evaluation that succeeds */
    double first_normaliser; /* of that evaluation */
    rd_outcome outcome;      /* of the last evaluation that succeeded */
} rd_likelihood;

/* Free it whatever the status. */
rd_status rd_likelihood_create(rd_likelihood *likelihood, const rd_problem *problem,
                               const rd_solver_options *options, rd_error *error);
void rd_likelihood_free(rd_likelihood *likelihood);

/* `keep_steps` and `gradient`, which may be null, are as in rd_request. A failure leaves the
 * score's ℓ as it was. */
rd_status rd_likelihood_evaluate(rd_likelihood *likelihood, const double *values, bool keep_steps,
                                 double *gradient, rd_score *score, rd_error *error);

/* The whitened residuals ρ and their Jacobian A, laid out as rd_linearise's: the Fisher information
 * is AᵀA, and unless the normaliser varies, the gradient of ℓ is Aᵀρ. `score` must be of these
 * values, and is brought up to date, since a run with tangents may take other steps. */
rd_status rd_likelihood_linearise(rd_likelihood *likelihood, const double *values, rd_score *score,
                                  double *residuals, const rd_jacobian *jacobian, rd_error *error);

/* AᵀA v, without A, at values that have this score. The arrays are as in rd_gauss_newton_product.
 */
rd_status rd_fisher_product(rd_likelihood *likelihood, const double *values, const rd_score *score,
                            const double *v, double *product, rd_error *error);

/* An evaluator for Jacobians A and their products alone, whose AᵀA is the Fisher information also
 * of a noise that varies. */
rd_status rd_information_evaluator(const rd_problem *problem, const rd_solver_options *options,
                                   rd_evaluator **evaluator, rd_error *error);

/* About how many seconds one core takes for an evaluation with this outcome. */
double rd_evaluation_cost(const rd_problem *problem, const rd_outcome *outcome);

/* The options, with the default tolerance and memory in the place of zeros. */
rd_solver_options rd_with_defaults(const rd_problem *problem, rd_solver_options options);

#endif
