/* Photons and read-out give a straight line. Other things bend it: bright specks that move, a
 * camera that compresses, a dark level that is clipped. So the curve in use leaves the line for a
 * measurement as far as that is beyond doubt. */
#include "runtime/imaging/noise_curve.h"

#include <math.h>

/* In standard errors: the line has a slope, or a measurement is off it. */
static const double clear_deviation = 4;
/* A few specks may be far brighter than all else. So this share of the draws, the brightest, has
 * levels of its own, and does not bear on the line. */
static const double speck_share = 0.01;
enum { SPECK_LEVELS = 2, FEWEST_IN_LEVEL = 20, LINE_FITS = 4 };
/* Beyond the measurements, the variance stays within this factor of the nearest. */
static const double farthest_factor = 4;
/* No noise is below this part of the image's values, which is the rounding of single precision. */
static const double least_noise = 1e-7;

typedef struct {
    rd_learnt_noise *noise;
    int count, usual_count; /* of all levels, and of those below the specks */
    double draws[RD_NOISE_LEVELS];
    double least; /* variance on the line */
} measurements;

static void add_bin(rd_noise_bin *total, rd_noise_bin part) {
    total->count += part.count;
    total->levels += part.levels;
    total->squares += part.squares;
}

/* Joins some steps into so many levels. One with too few draws joins the next. */
static void add_levels(measurements *m, const rd_noise_bin *steps, int count, int levels) {
    rd_noise_bin bin = {0};
    for (int level = 0; level < levels; level++) {
        for (int step = level * count / levels; step < (level + 1) * count / levels; step++)
            add_bin(&bin, steps[step]);
        if (bin.count < FEWEST_IN_LEVEL)
            continue;
        m->noise->levels[m->count] = bin.levels / bin.count;
        m->noise->variances[m->count] = bin.squares / bin.count;
        m->draws[m->count++] = bin.count;
        bin = (rd_noise_bin){0};
    }
}

static double line_at(const measurements *m, double level) {
    return fmax(m->noise->offset + m->noise->gain * level, m->least);
}

/* Weighted least squares, with the weights of the line so far. False if the slope is in doubt. */
static bool refit_line(const measurements *m) {
    rd_learnt_noise *noise = m->noise;
    double total = 0, x = 0, y = 0, xx = 0, xy = 0;
    for (int k = 0; k < m->usual_count; k++) {
        const double level = noise->levels[k];
        const double weight = m->draws[k] / (2 * pow(line_at(m, level), 2));
        total += weight;
        x += weight * level;
        y += weight * noise->variances[k];
        xx += weight * level * level;
        xy += weight * level * noise->variances[k];
    }
    const double spread = xx - x * x / total;
    noise->gain = (xy - x * y / total) / spread;
    noise->offset = (y - noise->gain * x) / total;
    return noise->gain * sqrt(spread) > clear_deviation;
}

static void fit_line(measurements *m, double rounding) {
    rd_learnt_noise *noise = m->noise;
    m->least = noise->mean_variance;
    for (int k = 0; k < m->usual_count; k++)
        m->least = fmin(m->least, noise->variances[k]);
    m->least = fmax(m->least / farthest_factor, rounding);
    noise->offset = noise->mean_variance;
    bool grows = m->usual_count > 1;
    for (int i = 0; i < LINE_FITS && grows; i++)
        grows = refit_line(m);
    if (!grows) {
        noise->gain = 0;
        noise->offset = noise->mean_variance;
    }
}

/* The variance to use at a measured level. */
static double settle(const measurements *m, int k) {
    const double line = line_at(m, m->noise->levels[k]);
    const double gap = m->noise->variances[k] - line;
    const double errors = gap / (line * sqrt(2 / m->draws[k]));
    return line + gap * fmax(0, 1 - pow(clear_deviation / errors, 2));
}

static double curve_at(const measurements *m, double level) {
    const double *levels = m->noise->levels;
    if (m->count == 0)
        return line_at(m, level);
    int above = 0;
    while (above < m->count && levels[above] < level)
        above++;
    if (above > 0 && above < m->count) {
        const double part = (level - levels[above - 1]) / (levels[above] - levels[above - 1]);
        return (1 - part) * settle(m, above - 1) + part * settle(m, above);
    }
    const int nearest = above == 0 ? 0 : m->count - 1;
    const double factor = line_at(m, level) / line_at(m, levels[nearest]);
    return settle(m, nearest) * fmin(fmax(factor, 1 / farthest_factor), farthest_factor);
}

void rd_fit_noise_curve(const rd_noise_tally *tally, rd_learnt_noise *noise) {
    rd_noise_bin all = {0};
    for (int step = 0; step < RD_NOISE_STEPS; step++)
        add_bin(&all, tally->steps[step]);
    int usual = RD_NOISE_STEPS;
    for (double above = 0;
         usual > 1 && above + tally->steps[usual - 1].count < speck_share * all.count;)
        above += tally->steps[--usual].count;
    measurements m = {.noise = noise};
    add_levels(&m, tally->steps, usual, RD_NOISE_LEVELS - SPECK_LEVELS);
    m.usual_count = m.count;
    add_levels(&m, tally->steps + usual, RD_NOISE_STEPS - usual, SPECK_LEVELS);
    noise->level_count = m.count;

    const double largest = all.count > 0 ? fmax(fabs(tally->lowest), fabs(tally->highest)) : 1;
    const double rounding = fmax(pow(least_noise * largest, 2), 1e-100);
    noise->mean_variance = fmax(all.squares / fmax(all.count, 1), rounding);
    fit_line(&m, rounding);
    noise->lowest = all.count > 0 ? tally->lowest : 0;
    noise->steps_per_unit = rd_steps_per_unit(tally);
    for (int step = 0; step < RD_NOISE_STEPS; step++) {
        const double onward = noise->steps_per_unit > 0 ? (step + 0.5) / noise->steps_per_unit : 0;
        noise->curve[step] = fmax(curve_at(&m, noise->lowest + onward), rounding);
    }
}
