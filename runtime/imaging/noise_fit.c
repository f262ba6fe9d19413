/* What a model misses changes slowly, so the difference between consecutive residual frames is
 * nearly all noise. It gives the variance at each brightness, and the correlation in space.
 *
 * What a model misses is also smooth in space. So correlation in time is measured in differences
 * between neighbouring pixels, by how they part as the frames lie further apart (a variogram). That
 * is blind to a fixed pattern, which a reference image takes up.
 *
 * Flicker is what the brightness of whole frames does from one to the next. */
#include "runtime/imaging/noise_fit.h"

#include <math.h>

#include "runtime/base/blas.h"
#include "runtime/base/parallel.h"
#include "runtime/imaging/noise_curve.h"

/* A lag adds a correlation if that is this many standard errors. A partial correlation below the
 * second changes an interval by less than 2%. */
static const double clear_correlation = 5;
static const double least_correlation = 0.02;
/* Smoothed noise has next to none at the shortest waves, where the model has errors. So white noise
 * is assumed on top: this part of the variance, times the square of the correlation. */
static const double white_floor = 0.03;
/* Frames must vary this many times as much as their pixels explain, to count as flickering. */
static const double clear_flicker = 2;
/* With fewer frames, the first is needed too, though the inferred start leaves it no noise. */
enum { FRAMES_TO_SPARE = 4 };
enum { LAG_COUNT = 12, DECAY_STEPS = 50 };
static const int lags[LAG_COUNT] = {1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64};

typedef struct {
    const rd_movie *movie;
    const rd_movie_view *view;
    const double *doubt;
    rd_movie_noise *noise;
    int axes, slots;
    int first,
        frames; /* among those that have points, the frames from `first` up to `frames` are used */
    int *kept;  /* for each of these, its place in the movie */
    bool is_still;          /* no cell is in two consecutive ones */
    double *gains, *powers; /* per frame: of its gain, the value and Σ signal² */
    double *field;
} sample;

static size_t index_of(const sample *s, int frame, int slot) {
    return (size_t)s->kept[frame] * (size_t)s->slots + (size_t)slot;
}

static void remove_gains(const sample *s) {
    for (int frame = 0; frame < s->frames; frame++) {
        double *gap = s->view->gap + index_of(s, frame, 0);
        const double *signal = s->view->signal + index_of(s, frame, 0);
        double overlap = 0, power = 0;
        for (int i = 0; i < s->slots; i++)
            if (!isnan(gap[i])) {
                overlap += gap[i] * signal[i];
                power += signal[i] * signal[i];
            }
        s->gains[frame] = power > 0 ? overlap / power : 0;
        s->powers[frame] = power;
        for (int i = 0; i < s->slots; i++)
            gap[i] -= s->gains[frame] * signal[i];
    }
}

/* A draw of the noise at a point: its change to the next frame, or in a still the gap itself. */
typedef struct {
    double value, level, doubt;
} draw;

static inline draw draw_at(const sample *s, int frame, int slot) {
    const rd_movie_view *view = s->view;
    const size_t at = index_of(s, frame, slot);
    const double doubt = s->doubt ? s->doubt[at] : 0;
    if (s->is_still)
        return (draw){view->gap[at], view->level[at], doubt};
    const size_t next = index_of(s, frame + 1, slot);
    return (draw){(view->gap[next] - view->gap[at]) * M_SQRT1_2,
                  (view->level[at] + view->level[next]) / 2,
                  s->doubt ? (doubt + s->doubt[next]) / 2 : 0};
}

static int draw_frames_end(const sample *s) {
    return s->is_still ? s->frames : s->frames - 1;
}

/* ---- The variance ---- */

/* Returns the mean square of the residuals as the model states them. */
static double tally_draws(const sample *s, rd_noise_tally *tally) {
    const double *level = s->view->level;
    tally->lowest = INFINITY;
    tally->highest = -INFINITY;
    for (size_t at = 0; at < (size_t)s->movie->stretch->frames * (size_t)s->slots; at++)
        if (!isnan(s->view->gap[at])) {
            tally->lowest = rd_smaller(level[at], tally->lowest);
            tally->highest = rd_larger(level[at], tally->highest);
        }
    const double per_unit = rd_steps_per_unit(tally);
    const double rough = s->movie->rough_noise * s->movie->rough_noise;
    double stated = 0, count = 0;
    for (int frame = s->first; frame < draw_frames_end(s); frame++)
        for (int slot = 0; slot < s->slots; slot++) {
            const draw d = draw_at(s, frame, slot);
            const size_t at = index_of(s, frame, slot);
            if (!isfinite(d.value + d.level))
                continue;
            const double weight = d.doubt > 0 ? fmax(rough / (rough + d.doubt), 1e-6) : 1;
            rd_noise_bin *own = &tally->steps[(int)((d.level - tally->lowest) * per_unit)];
            own->count += weight;
            own->levels += weight * d.level;
            own->squares += weight * d.value * d.value;
            stated += weight * d.value * d.value * s->view->factor[at] * s->view->factor[at];
            count += weight;
        }
    return count > 0 ? stated / count : 1;
}

static void fit_variance(const sample *s) {
    rd_noise_tally tally = {0};
    s->noise->excess = sqrt(tally_draws(s, &tally));
    rd_fit_noise_curve(&tally, &s->noise->learnt);
}

/* ---- Space ---- */

static void fit_axis(const sample *s, int axis, const double products[], const double squares[],
                     double pairs) {
    double correlation[RD_MOST_LAGS];
    const double first = squares[0] > 0 ? products[0] / squares[0] : 0;
    const double added = white_floor * first * first;
    for (int k = 0; k < RD_MOST_LAGS; k++)
        correlation[k] = squares[k] > 0 ? products[k] / squares[k] / (1 + added) : 0;
    const double least = fmax(least_correlation, clear_correlation / sqrt(fmax(pairs, 1)));
    s->noise->filters.space[axis] = rd_fit_autoregression(correlation, least);
    if (s->noise->filters.space[axis].order > 0) {
        s->noise->learnt.space[axis] = first;
        s->noise->allowance *= 1 + added;
    }
}

static void fit_space(const sample *s) {
    double products[3][RD_MOST_LAGS] = {0}, squares[3][RD_MOST_LAGS] = {0}, pairs = 0;
    for (int frame = s->first; frame < s->frames - 1 && !s->is_still; frame++) {
        for (int slot = 0; slot < s->slots; slot++) {
            const draw d = draw_at(s, frame, slot);
            s->field[slot] = d.value / sqrt(rd_variance_at(&s->noise->learnt, d.level) + d.doubt);
            pairs += !isnan(s->field[slot]);
        }
        for (int axis = 0; axis < s->axes; axis++) {
            const rd_chain chain = s->movie->stretch->chains[axis];
            for (int slot = 0; slot < s->slots; slot++) {
                const double own = s->field[slot];
                for (int k = 0, other = slot; k < chain.before[slot]; k++) {
                    other = chain.previous[other];
                    if (isnan(own + s->field[other]))
                        continue;
                    products[axis][k] += own * s->field[other];
                    squares[axis][k] += (own * own + s->field[other] * s->field[other]) / 2;
                }
            }
        }
    }
    for (int axis = 0; axis < s->axes; axis++)
        fit_axis(s, axis, products[axis], squares[axis], pairs);
}

/* The variance of a wide mean, over what it would be without the correlation. */
static double long_wave_gain(const sample *s) {
    double gain = s->noise->allowance;
    for (int axis = 0; axis < s->axes; axis++) {
        const rd_autoregression *filter = &s->noise->filters.space[axis];
        double sum = filter->order > 0 ? 0 : 1;
        for (int k = 0; filter->order > 0 && k <= filter->order; k++)
            sum += filter->taps[(int)filter->order][k];
        gain /= sum * sum;
    }
    return gain;
}

/* ---- Time ---- */

typedef struct {
    int count;
    double values[LAG_COUNT], pairs[LAG_COUNT];
} variogram;

static variogram measure_variogram(const sample *s) {
    const rd_chain *chains = s->movie->stretch->chains;
    const double *gap = s->view->gap;
    variogram v = {0};
    for (; v.count < LAG_COUNT && 2 * lags[v.count] <= s->frames - s->first; v.count++) {
        const int lag = lags[v.count];
        const size_t apart = (size_t)lag * (size_t)s->slots;
        double sum = 0;
        for (int frame = s->first; frame + lag < s->frames; frame++)
            for (int slot = 0; slot < s->slots && s->kept[frame + lag] == s->kept[frame] + lag;
                 slot++) {
                const int other = chains[0].previous[slot];
                if (other < 0)
                    continue;
                const size_t a = index_of(s, frame, slot), b = index_of(s, frame, other);
                const double change = gap[a + apart] - gap[b + apart] - gap[a] + gap[b];
                if (isnan(change))
                    continue;
                double variance = rd_variance_at(&s->noise->learnt, s->view->level[a]) +
                                  rd_variance_at(&s->noise->learnt, s->view->level[a + apart]);
                if (s->doubt)
                    variance +=
                        s->doubt[a] + s->doubt[b] + s->doubt[a + apart] + s->doubt[b + apart];
                sum += change * change / variance;
                v.pairs[v.count]++;
            }
        if (v.pairs[v.count] == 0)
            break;
        v.values[v.count] = sum / v.pairs[v.count];
    }
    return v;
}

/* A part of the variance is white. The rest has the correlation decay^lag. */
typedef struct {
    double part, decay;
} memory;

static double variogram_misfit(const variogram *v, memory m) {
    double sum = 0;
    for (int k = 1; k < v->count; k++) {
        const double rise = (1 - m.part * pow(m.decay, lags[k])) / (1 - m.part * m.decay);
        sum += v->pairs[k] * pow(rise * v->values[0] / v->values[k] - 1, 2);
    }
    return sum;
}

/* A memory longer than the longest lag could not be told from a fixed pattern. */
static memory fit_memory(const variogram *v) {
    const double slowest = exp(-1.5 / lags[v->count - 1]);
    memory best = {0};
    double least = variogram_misfit(v, best);
    for (int i = 1; i <= DECAY_STEPS; i++)
        for (int j = DECAY_STEPS; j > 0; j--) {
            const memory trial = {(double)j / DECAY_STEPS, slowest * i / DECAY_STEPS};
            const double misfit = variogram_misfit(v, trial);
            if (misfit < least) {
                least = misfit;
                best = trial;
            }
        }
    return best;
}

static void fit_time(const sample *s) {
    const variogram v = measure_variogram(s);
    if (v.count < 2 || !(v.values[0] > 0))
        return;
    double rise = 0;
    for (int k = 1; k < v.count; k++)
        rise += (v.values[k] / v.values[0] - 1) / (v.count - 1);
    /* Neighbouring differences overlap, and so do pairs of frames. */
    const double error = 2 / sqrt(v.pairs[0]);
    if (!(rise > fmax(least_correlation, clear_correlation * error)))
        return;
    const memory m = fit_memory(&v);
    double correlation[RD_MOST_LAGS];
    for (int k = 0; k < RD_MOST_LAGS; k++)
        correlation[k] = m.part * pow(m.decay, k + 1);
    s->noise->filters.time = rd_fit_autoregression(correlation, least_correlation / 4);

    /* Consecutive frames had shown only the part of the noise that they do not share. */
    rd_learnt_noise *noise = &s->noise->learnt;
    const double whole = 1 / (1 - correlation[0]);
    noise->time = correlation[0];
    noise->offset *= whole;
    noise->gain *= whole;
    noise->mean_variance *= whole;
    rd_scale(RD_NOISE_LEVELS, whole, noise->variances);
    rd_scale(RD_NOISE_STEPS, whole, noise->curve);
}

/* ---- Flicker ---- */

/* Second differences leave out bleaching. The estimate has few degrees of freedom, and is raised as
 * Student's t is above the normal quantile. */
static void fit_flicker(const sample *s) {
    double sum = 0, expected = 0, count = 0;
    for (int frame = 1; frame + 1 < s->frames; frame++) {
        if (!(s->powers[frame - 1] > 0 && s->powers[frame] > 0 && s->powers[frame + 1] > 0))
            continue;
        sum += pow(s->gains[frame - 1] - 2 * s->gains[frame] + s->gains[frame + 1], 2) / 6;
        expected += s->noise->learnt.mean_variance * long_wave_gain(s) / s->powers[frame];
        count++;
    }
    if (count >= 2 && sum > clear_flicker * expected)
        s->noise->learnt.flicker = sqrt((sum - expected) / count) * (1 + 2.5 / count);
}

static void choose_frames(sample *s) {
    for (int frame = 0; frame < s->movie->stretch->frames; frame++)
        if (s->movie->has_points[frame] != 0)
            s->kept[s->frames++] = frame;
    s->first = s->frames >= FRAMES_TO_SPARE;
    for (int frame = s->first; frame + 1 < s->frames; frame++)
        for (int slot = 0; slot < s->slots; slot++)
            if (!isnan(draw_at(s, frame, slot).value))
                return;
    s->is_still = true;
}

bool rd_fit_noise(const rd_specimen *specimen, const rd_movie *movie, const rd_movie_view *view,
                  const double *doubt, bool with_time) {
    rd_pool pool = {0};
    const int frames = movie->observation->fitted_count;
    sample s = {.movie = movie,
                .view = view,
                .doubt = doubt,
                .noise = movie->noise,
                .axes = specimen->grid->lattice.dims,
                .slots = specimen->slots,
                .kept = RD_NEW(&pool, int, frames),
                .gains = RD_NEW(&pool, double, frames),
                .powers = RD_NEW(&pool, double, frames),
                .field = RD_NEW(&pool, double, specimen->slots)};
    const bool ok = !pool.failed;
    if (ok) {
        *s.noise = (rd_movie_noise){.allowance = 1};
        choose_frames(&s);
        remove_gains(&s);
        fit_variance(&s);
    }
    if (ok && !movie->observation->spec.noise) {
        fit_space(&s);
        if (with_time)
            fit_time(&s);
        fit_flicker(&s);
    }
    rd_pool_free(&pool);
    return ok;
}
