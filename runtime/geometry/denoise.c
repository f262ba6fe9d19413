/* The image is split into bands of detail, each the difference between two blurs, the second twice
 * as wide as the first. A blur is diffusion within the domain, so nothing leaks across its edge.
 *
 * The prior says that a band is normal, with a variance that changes slowly from place to place.
 * That variance is fitted in a window: it is the band's power there, less the noise's. The
 * posterior mean is then the band times (power − noise)/power, which is Wiener's filter (Mihçak,
 * Kozintsev, Ramchandran and Moulin, "Low-complexity image denoising based on statistical modeling
 * of wavelet coefficients", 1999). So a sharp edge is kept where there is one, and only there. */
#include "runtime/geometry/denoise.h"

#include <math.h>
#include <string.h>

#include "runtime/base/blas.h"
#include "runtime/geometry/chebyshev.h"

/* The width of the first blur, in pixels. */
static const double finest_width = 1;
/* A plain blur takes a part of even the longest waves, which would be lost with a band that is all
 * noise. So what it takes is blurred again and given back, to this order. */
enum { BAND_ORDER = 3 };
/* Of a band's window, in widths of its blur. The noise varies less, and gets a wider one. */
static const double window_widths = 2;
static const double noise_window_widths = 4;
/* A window holds some twenty independent values, so noise alone often gives this much power. */
static const double chance_excess = 1.7;
/* Coarser bands have few values. They are kept whole, and so is all beyond a band that is this far
 * above the noise. */
enum { MOST_BANDS = 5 };
static const double clear_excess = 100;
/* Any smooth kernel would serve, so its series may stop early. */
static const double series_error = 1e-3;

typedef struct {
    const rd_grid *grid;
    size_t count;
    double *work[2];
    rd_pool pool;
} blurring;

/* With G a Gaussian blur, applies 1 − (1 − G)^order. The fields are distinct. */
static void blur(blurring *b, double width, int order, const double *in, double *out) {
    const double a = width * width / 2 * b->grid->radius / 2;
    const int room = rd_bessel_room(order * a);
    double *sum = RD_NEW(&b->pool, double, room);
    double *term = RD_NEW(&b->pool, double, room);
    double *slopes = RD_NEW(&b->pool, double, room);
    if (b->pool.failed)
        return;
    int degree = 1;
    double binomial = -1;
    for (int k = 1; k <= order; k++) {
        const int own = rd_chebyshev_exponential(k * a, series_error, term, slopes);
        binomial *= -(order + 1.0 - k) / k;
        rd_add_multiple((size_t)own + 1, binomial, term, sum);
        if (own > degree)
            degree = own;
    }
    rd_chebyshev_apply(b->grid, 1, sum, degree, in, out, b->work);
}

static blurring begin_blurring(const rd_grid *grid) {
    blurring b = {.grid = grid, .count = (size_t)grid->slot_count};
    b.work[0] = RD_NEW(&b.pool, double, b.count);
    b.work[1] = RD_NEW(&b.pool, double, b.count);
    return b;
}

bool rd_blur_within(const rd_grid *grid, double width, const double *in, double *out) {
    blurring b = begin_blurring(grid);
    if (grid->radius > 0)
        blur(&b, width, 1, in, out);
    else
        memcpy(out, in, sizeof *in * b.count);
    const bool ok = !b.pool.failed;
    rd_pool_free(&b.pool);
    return ok;
}

/* An image, as its bands are taken off. */
typedef struct {
    double *rest, *band, *power;
} pyramid;

static pyramid begin_pyramid(blurring *b, const double *image) {
    const pyramid p = {RD_NEW(&b->pool, double, b->count), RD_NEW(&b->pool, double, b->count),
                       RD_NEW(&b->pool, double, b->count)};
    if (!b->pool.failed)
        memcpy(p.rest, image, sizeof *image * b->count);
    return p;
}

/* Returns the band's power over the whole domain. */
static double take_band(blurring *b, pyramid p, double width) {
    memcpy(p.band, p.rest, sizeof *p.band * b->count);
    blur(b, width, BAND_ORDER, p.band, p.rest);
    rd_add_multiple(b->count, -1, p.rest, p.band);
    return rd_dot(b->count, p.band, p.band);
}

static void measure_power(blurring *b, pyramid p, double window, double *scratch) {
    for (size_t i = 0; i < b->count; i++)
        scratch[i] = p.band[i] * p.band[i];
    blur(b, window, 1, scratch, p.power);
}

/* Wiener's factor where the signal is clear, falling to 0 at the excess that chance gives. */
static double kept_part(double power, double noise_power) {
    if (!(noise_power > 0))
        return 1;
    if (!(power > chance_excess * noise_power))
        return 0;
    const double ratio = noise_power / power;
    return 1 - ratio - chance_excess * (chance_excess - 1) * ratio * ratio;
}

static double shortest_side(const rd_lattice *lattice) {
    double side = INFINITY;
    for (int axis = 0; axis < lattice->dims; axis++)
        if (lattice->size[axis] > 1)
            side = fmin(side, lattice->spacing[axis]);
    return side;
}

bool rd_denoise(const rd_grid *grid, double *image, const double *noise) {
    double width = finest_width * shortest_side(&grid->lattice);
    if (isinf(width) || !(grid->radius > 0))
        return true;
    blurring b = begin_blurring(grid);
    double *scratch = RD_NEW(&b.pool, double, b.count);
    const pyramid signal = begin_pyramid(&b, image);
    const pyramid draw = begin_pyramid(&b, noise);
    for (int level = 0; level < MOST_BANDS && !b.pool.failed; level++) {
        const double power = take_band(&b, signal, width);
        if (power > clear_excess * take_band(&b, draw, width) && level > 1)
            break;
        measure_power(&b, signal, window_widths * width, scratch);
        measure_power(&b, draw, noise_window_widths * width, scratch);
        for (size_t i = 0; i < b.count; i++)
            image[i] -= (1 - kept_part(signal.power[i], draw.power[i])) * signal.band[i];
        width *= 2;
    }
    const bool ok = !b.pool.failed;
    rd_pool_free(&b.pool);
    return ok;
}
