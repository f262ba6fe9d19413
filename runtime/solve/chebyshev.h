/* exp(a(X − 1)) ≈ Σ cₖ Tₖ(X) for X in [−1, 1], where cₖ = 2e⁻ᵃ Iₖ(a), and half that for k = 0. */
#ifndef RD_CHEBYSHEV_H
#define RD_CHEBYSHEV_H

/* The room that the arrays below need. */
int rd_bessel_room(double a);

/* e⁻ᵃ Iₖ(a), which is also the weight that diffusion on a line moves k cells away. */
void rd_scaled_bessel(double a, double *out);

/* Fills in the cₖ and their derivatives by a, and returns the degree, which is at least 1. Small
 * terms fade out rather than drop out, so the polynomial is a smooth function of a. The cₖ add up to
 * 1, so it conserves mass. `accuracy` is about the relative error in the diffusivity. */
int rd_chebyshev_exponential(double a, double accuracy, double *c, double *slope);

#endif
