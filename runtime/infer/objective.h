/* Runs every experiment of a problem at given values: the solution, J, and their derivatives. */
#ifndef RD_OBJECTIVE_H
#define RD_OBJECTIVE_H

#include "runtime/base/counters.h"
#include "runtime/infer/jacobian.h"
#include "runtime/integrate/contract/options.h"
#include "runtime/problem/problem.h"

/* Receives results as they are computed. While the steps are being chosen a frame may come more
 * than once, and the last stands. Arrays are borrowed for the call. Either function may be null. */
typedef struct {
    void *context;
    /* At output time number `frame`: the state, with the species one after another. */
    rd_status (*state)(void *context, int experiment, int frame, const double *u, rd_error *error);
    /* One frame of an observation, over its points (observe/points.h). The model is after blur and
     * gain. Under normal noise a point adds ½·weight·(model − data)² to J, unless its frame is held
     * out. Where the weight is 0 the point is left out, and the other two may be NaN. */
    rd_status (*comparison)(void *context, int experiment, int observation, int frame, int count,
                            const double *data, const double *model, const double *weight,
                            rd_error *error);
} rd_sink;

typedef struct {
    /* Take the steps of the last evaluation that chose its own. J is then a smooth function of the
     * values and costs less, but its error is not controlled. */
    bool keep_steps;
    /* Null, or room for value_count; filled for unknowns and fields. It is the gradient of
     * J + normaliser_weight·normaliser. */
    double *gradient;
    double normaliser_weight;
    double *residuals; /* null, or room for rd_residual_count: J = ½ Σ residual² */
    const rd_sink *sink;
    /* Leave out the experiments' weightings (observe/weighting.h), so that J is the sum that the
     * model states. Only then does a sink see the held-out frames of such an experiment. */
    bool is_unweighted;
} rd_request;

typedef struct {
    long points;
    double squares; /* Σ (model − data)², with no weights */
} rd_misfit;

typedef struct {
    double objective;
    /* What the noise models add to J to make the negative log-likelihood, at their stated sizes. */
    double normaliser;
    rd_misfit fitted, held_out;
    rd_misfit unchanged; /* the held-out data against the last fitted frame of the data */
    int gain_count;      /* per-frame gains that were fitted along the way */
    long steps;
    const char *scheme;    /* "split", "unsplit", "implicit", "diffusion" or "cvodes" */
    double error_estimate; /* in the units of the tolerance; 0 where none was made */
    rd_counters counters;
} rd_outcome;

/* One thread at a time may use an evaluator. It borrows the problem. */
typedef struct rd_evaluator rd_evaluator;

rd_status rd_evaluator_create(const rd_problem *problem, const rd_solver_options *options,
                              rd_evaluator **evaluator, rd_error *error);
void rd_evaluator_free(rd_evaluator *evaluator);

/* Gives a noise model that is not registered (noise/noise.h) to the observations that it suits. */
struct rd_noise_model;
void rd_evaluator_use_noise(rd_evaluator *evaluator, const struct rd_noise_model *model);

rd_status rd_evaluate(rd_evaluator *evaluator, const double *values, const rd_request *request,
                      rd_outcome *outcome, rd_error *error);

/* Whether an unknown can change the normaliser. If none can, the problem is one of least squares.
 */
bool rd_normaliser_varies(const rd_problem *problem);

/* Residuals run by experiment, observation, fitted frame and point. Those left out are 0. */
size_t rd_residual_count(const rd_problem *problem);

/* The residuals and their Jacobian, which must be laid out for this problem and allocated. Its
 * columns are tangents over the kept steps, and count the change of the gains. */
rd_status rd_linearise(rd_evaluator *evaluator, const double *values, double *residuals,
                       const rd_jacobian *jacobian, rd_error *error);

/* Products with the Jacobian ∂r/∂θ of the residuals r by the values θ, which is never formed. They
 * take the kept steps, and count the change of the gains. `v` is laid out as the values, and is 0
 * but at unknowns and fields; so are the results of the last two. `w` and the result of the first
 * are laid out as the residuals.
 *
 * The first costs a tangent run, the second a gradient, and the third one of each. */
rd_status rd_jacobian_product(rd_evaluator *evaluator, const double *values, const double *v,
                              double *product, rd_error *error);
rd_status rd_jacobian_transpose_product(rd_evaluator *evaluator, const double *values,
                                        const double *w, double *product, rd_error *error);
/* (∂r/∂θ)ᵀ(∂r/∂θ) v. `product` may be `v`. */
rd_status rd_gauss_newton_product(rd_evaluator *evaluator, const double *values, const double *v,
                                  double *product, rd_error *error);

#endif
