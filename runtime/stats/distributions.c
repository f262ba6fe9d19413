#include "runtime/stats/distributions.h"

#include <math.h>

/* ∫ cos^power from 0 to the angle, by Simpson's rule. */
static double cosine_integral(double angle, double power) {
    enum { PANELS = 200 };
    double sum = 1 + pow(cos(angle), power);
    for (int i = 1; i < PANELS; i++)
        sum += (i % 2 ? 4 : 2) * pow(cos(angle * i / PANELS), power);
    return sum * angle / (3 * PANELS);
}

/* With t = √ν·tan θ, the density of θ is proportional to cos^(ν−1) θ. Its integral is concave, so
 * Newton's method rises to the quantile from 0 without passing it. */
double rd_student_95(double degrees) {
    const double normal = 1.959963984540054;
    if (degrees > 1e4)
        return normal + normal * (normal * normal + 1) / (4 * degrees);
    double nu = fmax(degrees, 1), angle = 0;
    int sign;
    double whole = sqrt(M_PI) / 2 * exp(lgamma_r(nu / 2, &sign) - lgamma_r((nu + 1) / 2, &sign));
    for (int i = 0; i < 12; i++)
        angle += (0.95 * whole - cosine_integral(angle, nu - 1)) / pow(cos(angle), nu - 1);
    return sqrt(nu) * tan(angle);
}

double rd_chi_square_score(double chi_square, double degrees) {
    double variance = 2 / (9 * degrees);
    return (cbrt(chi_square / degrees) - 1 + variance) / sqrt(variance);
}
