/* Normal noise of the standard deviation σ that `noise` states. With m the prediction and d the
 * measurement,
 *
 *     z = (m − d)/σ,    c = log σ + ½ log 2π. */
#include <math.h>

#include "runtime/base/parallel.h"
#include "runtime/infer/noise/noise.h"

static bool suits(const rd_observation_spec *spec) {
    return spec->noise != NULL;
}

RD_VECTORISED static void residuals(const rd_noise_points *points, double *z) {
    const double *m = points->readings.predicted, *d = points->readings.measured;
    const double *sigma = points->readings.noise;
    const int count = points->count;
#pragma omp simd
    for (int i = 0; i < count; i++)
        z[i] = (m[i] - d[i]) / sigma[i];
}

RD_VECTORISED static void residual_partials(const rd_noise_points *points, rd_readings partials) {
    const double *m = points->readings.predicted, *d = points->readings.measured;
    const double *sigma = points->readings.noise;
    const int count = points->count;
#pragma omp simd
    for (int i = 0; i < count; i++)
        partials.predicted[i] = 1 / sigma[i];
    for (int i = 0; i < count && partials.measured; i++)
        partials.measured[i] = -partials.predicted[i];
    for (int i = 0; i < count && partials.noise; i++)
        partials.noise[i] = (d[i] - m[i]) / (sigma[i] * sigma[i]);
}

/* A logarithm at each point would cost more than the rest of the comparison. Most points have the
 * weight of the one before, so their σ are multiplied, and the logarithm is taken of the product.
 */
static double normaliser(const rd_noise_points *points) {
    /* Two numbers between this and its inverse have a product that a double can hold. */
    const double largest_factor = 1e150;
    const double *sigma = points->readings.noise, *weight = points->weight;
    double sum = 0;
    for (int i = 0; i < points->count;) {
        const int first = i;
        double product = 1;
        while (i < points->count && weight[i] == weight[first]) {
            product *= sigma[i];
            i++;
            if (product > largest_factor || product < 1 / largest_factor)
                break;
        }
        if (weight[first] > 0)
            sum += weight[first] * (log(product) + (i - first) * RD_HALF_LOG_TWO_PI);
    }
    return sum;
}

static void normaliser_partials(const rd_noise_points *points, rd_readings partials) {
    for (int i = 0; i < points->count && partials.noise; i++)
        partials.noise[i] = 1 / points->readings.noise[i];
}

/* The Fisher information of a point is ∂m∂mᵀ/σ² + 2 ∂log σ ∂log σᵀ. As z has mean 0 and variance
 * 1, that is the expected square of ∂z = ∂m/σ − z ∂log σ once its last term is √2 times as large.
 */
static void information_partials(const rd_noise_points *points, rd_readings partials) {
    residual_partials(points, partials);
    for (int i = 0; i < points->count && partials.noise; i++)
        partials.noise[i] *= M_SQRT2;
}

const rd_noise_model rd_normal_information = {.suits = suits,
                                              .residuals = residuals,
                                              .residual_partials = information_partials,
                                              .normaliser = normaliser};

const rd_noise_model rd_stated_normal_noise = {.suits = suits,
                                               .residuals = residuals,
                                               .residual_partials = residual_partials,
                                               .normaliser = normaliser,
                                               .normaliser_partials = normaliser_partials,
                                               .normaliser_reads = {.noise = true}};
