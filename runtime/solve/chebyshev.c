#include "runtime/solve/chebyshev.h"

#include <math.h>

#include "runtime/grid/wavefront.h"

/* Beyond this index the terms are below 1e-18. */
int rd_bessel_room(double a) {
    return (int)(8 + 10 * fmin(1, 2 * sqrt(a)) + 9.5 * sqrt(a));
}

/* e⁻ᵃ Iₖ(a), by Miller's method: the ratios Iₖ/Iₖ₋₁ recur stably downwards, and I₀ + 2 Σ Iₖ = eᵃ.
 */
static void scaled_bessel(double a, double *out) {
    const int room = rd_bessel_room(a);
    double ratio = 0, sum = 1;
    for (int k = room - 1; k > 0; k--)
        out[k] = ratio = a / (2 * k + a * ratio);
    out[0] = 1;
    for (int k = 1; k < room; k++)
        sum += 2 * (out[k] *= out[k - 1]);
    for (int k = 0; k < room; k++)
        out[k] /= sum;
}

int rd_chebyshev_exponential(double a, double accuracy, double *c, double *slope) {
    const int room = rd_bessel_room(a);
    scaled_bessel(a, c);
    /* Leaving out term k changes the diffusivity by cₖ k²/a, and for large a some √a terms follow
     * it. The threshold goes as a for small a, and as 1/√a for large. */
    const double threshold = accuracy * a / ((1 + a) * sqrt(1 + a));
    double previous = c[0], sum = 0, sum_of_slopes = 0;
    int degree = 0;
    for (int k = 1; k < room - 1 && (k == 1 || 2 * c[k] > threshold); k++) {
        double term = 2 * c[k], change = previous + c[k + 1] - term;
        previous = c[k];
        if (k > 1 && term < 2 * threshold) {
            double x = term / threshold - 1, fade = x * x * (3 - 2 * x);
            double x_change = (change - term * (1 / a - 1.5 / (1 + a))) / threshold;
            change = change * fade + term * 6 * x * (1 - x) * x_change;
            term *= fade;
        }
        sum += c[k] = term;
        sum_of_slopes += slope[k] = change;
        degree = k;
    }
    c[0] = 1 - sum;
    slope[0] = -sum_of_slopes;
    return degree;
}

/* Clenshaw's recurrence, bₖ = cₖ u + 2X bₖ₊₁ − bₖ₊₂, which ends with c₀ u + X b₁ − b₂. The top bₖ
 * is a multiple of u and is never stored. */
void rd_chebyshev_apply(const rd_grid *grid, int threads, const double *c, int degree,
                        const double *u, double *out, double *const work[2]) {
    rd_wavefront front;
    rd_wavefront_begin(&front, grid, threads, degree, NULL, NULL);
    for (int k = degree - 1; k >= 0; k--) {
        rd_sweep terms = {.b = k ? 2 : 1,
                          .is_by_x = true,
                          .x = work[(k + 1) % 2],
                          .c = c[k],
                          .y = u,
                          .out = k ? work[k % 2] : out};
        if (k == degree - 1) {
            terms.x = u;
            terms.b *= c[degree];
        } else if (k == degree - 2) {
            terms.c -= c[degree];
        } else {
            terms.z = work[k % 2];
            terms.e = -1;
        }
        rd_wavefront_add(&front, &terms, 0);
    }
    rd_wavefront_end(&front);
}
