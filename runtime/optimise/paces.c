/* With A the Jacobian of the residuals by the variables, the curvatures are the diagonal of AᵀA.
 * For random signs w that is the mean square of Aᵀw, which takes one adjoint run. */
#include "runtime/optimise/paces.h"

#include "runtime/base/random.h"
#include "runtime/optimise/policy.h"

typedef struct {
    rd_descent *descent;
    rd_reparametrisation *map;
    size_t rows, size;
    uint64_t seed;
    double *signs, *gradient;
    double *slope, *pull, *curvatures; /* by the variables; the pull is the barrier's slope */
} sampler;

static rd_status add_sample(sampler *s, rd_error *error) {
    rd_descent *d = s->descent;
    for (size_t i = 0; i < s->rows; i++)
        s->signs[i] = rd_random(&s->seed) & 1 ? 1 : -1;
    d->evaluations++;
    const rd_status status = rd_jacobian_transpose_product(d->likelihood.evaluator, d->values,
                                                           s->signs, s->gradient, error);
    if (status)
        return status;
    rd_gradient_by_variables(s->map, 1, s->gradient, s->slope);
    for (size_t i = 0; i < s->size; i++)
        s->curvatures[i] += (s->slope[i] - s->pull[i]) * (s->slope[i] - s->pull[i]);
    return d->report(d, error);
}

static rd_status sample(sampler *s, rd_error *error) {
    rd_values_of_variables(s->map, s->slope, s->gradient); /* x = 0, and the values are not used */
    rd_gradient_by_variables(s->map, 0, s->gradient, s->pull);
    for (int i = 0; i < rd_fit_tuning.lbfgs.curvature_samples; i++) {
        if (!rd_descent_may_go_on(s->descent))
            return RD_OK;
        const rd_status status = add_sample(s, error);
        if (status)
            return status == RD_NUMERICAL ? RD_OK : status;
    }
    rd_set_paces(s->map, s->curvatures);
    return RD_OK;
}

rd_status rd_find_paces(rd_descent *descent, rd_reparametrisation *map, rd_error *error) {
    const size_t rows = rd_residual_count(descent->likelihood.problem);
    const size_t size = rd_variable_count(map);
    rd_pool pool = {0};
    sampler s = {.descent = descent,
                 .map = map,
                 .rows = rows,
                 .size = size,
                 .seed = 1,
                 .signs = RD_NEW(&pool, double, rows),
                 .gradient = RD_NEW(&pool, double, descent->unknowns->value_count),
                 .slope = RD_NEW(&pool, double, size),
                 .pull = RD_NEW(&pool, double, size),
                 .curvatures = RD_NEW(&pool, double, size)};
    const rd_status status = pool.failed ? rd_out_of_memory(error) : sample(&s, error);
    rd_pool_free(&pool);
    return status;
}
