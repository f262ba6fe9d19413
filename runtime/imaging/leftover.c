/* Whitened noise has the same power, 1, in every coefficient of an orthonormal basis. Misfit is
 * smooth, and gathers in the Haar coefficients that are coarse in space or in time. So each corner
 * of the coarse scales is tested for excess power.
 *
 * An estimate, too, depends mostly on coarse coefficients. Where there is misfit, the square of
 * each of them stands for its variance. That is White's sandwich (Econometrica 48, 1980), in a
 * basis where the errors are nearly independent; and it knows where and when the misfit lies. */
#include "runtime/imaging/leftover.h"

#include <math.h>
#include <string.h>

#include "runtime/base/blas.h"
#include "runtime/geometry/denoise.h"
#include "runtime/geometry/haar.h"
#include "runtime/imaging/discord.h"

/* The learnt noise is seldom right to better than this factor in variance, at every scale. */
static const double allowance = 1.2;
/* In standard deviations. Noise passes this in some corner about once in a few hundred movies. */
static const double clear_excess = 3.7;
/* The fastest changes show a scale's own noise, if it has this many. In a still, the finest
 * scale has to do for all. */
enum { FEWEST_FOR_BASELINE = 50 };
enum { FEWEST_FRAMES = 3 };
/* The place of a misfit is that of a neighbourhood, of this part of the domain's side. */
static const double place_width = 0.08;

typedef struct {
    double count, squares;
} band;

struct rd_spectrum {
    const rd_stretch *stretch;
    rd_haar space, time;
    int cells, frames; /* that take part */
    bool is_significant;
    band *bands;  /* by level in time, and then in space */
    float *power; /* the square of each coefficient */
    double *work;
};
typedef struct rd_spectrum spectrum;

/* Null choices are of all cells, and of all frames. */
static spectrum *create_spectrum(rd_specimen *specimen, const rd_stretch *stretch,
                                 const double *chosen_cells, const double *chosen_frames) {
    rd_pool *pool = &specimen->pool;
    const size_t size = (size_t)stretch->frames * (size_t)specimen->slots;
    spectrum *self = RD_NEW(pool, spectrum, 1);
    bool *is_chosen = RD_NEW(pool, bool, specimen->slots);
    bool *has_points = RD_NEW(pool, bool, stretch->frames);
    if (pool->failed)
        return NULL;
    self->stretch = stretch;
    for (int frame = 0; frame < stretch->frames; frame++) {
        has_points[frame] = !chosen_frames || chosen_frames[frame] != 0;
        self->frames += has_points[frame];
    }
    for (int slot = 0; slot < specimen->slots; slot++) {
        is_chosen[slot] = chosen_cells ? chosen_cells[slot] != 0 : specimen->grid->pixel[slot] >= 0;
        self->cells += is_chosen[slot];
    }
    if (!rd_haar_on_grid(&self->space, specimen->grid, is_chosen, pool) ||
        !rd_haar_on_line(&self->time, stretch->frames, has_points, pool))
        return NULL;
    self->bands = RD_NEW(pool, band, self->space.level_count * self->time.level_count);
    self->power = RD_NEW(pool, float, size);
    self->work = RD_NEW(pool, double, size);
    return pool->failed ? NULL : self;
}

/* Into the spectrum's `work`. */
static void transform(const spectrum *self, const double *rows) {
    const rd_stretch *stretch = self->stretch;
    const size_t count = (size_t)stretch->count;
    memcpy(self->work, rows + stretch->first, sizeof *rows * count * (size_t)stretch->frames);
    for (int frame = 0; frame < stretch->frames; frame++)
        rd_haar_transform(&self->space, self->work + (size_t)frame * count, 1);
    rd_haar_transform(&self->time, self->work, count);
}

static band *band_at(const spectrum *self, int time_level, int space_level) {
    return &self->bands[time_level * self->space.level_count + space_level];
}

static void sum_bands(const spectrum *self) {
    const rd_stretch *stretch = self->stretch;
    memset(self->bands, 0,
           sizeof(band) * (size_t)self->space.level_count * (size_t)self->time.level_count);
    size_t at = 0;
    for (int frame = 0; frame < stretch->frames; frame++)
        for (int slot = 0; slot < stretch->count; slot++, at++) {
            self->power[at] = (float)(self->work[at] * self->work[at]);
            if (self->space.level[slot] < 0 || self->time.level[frame] < 0)
                continue;
            band *own = band_at(self, self->time.level[frame], self->space.level[slot]);
            own->count++;
            own->squares += self->power[at];
        }
}

/* The levels from these on, in time and in space. */
typedef struct {
    const spectrum *owner;
    int time, space;
    double count, expected, squares, deviations;
} corner;

static double excess_of(corner c) {
    return c.squares - c.expected;
}

/* Wilson and Hilferty's normal form of χ². */
static double deviations_of(double ratio, double degrees) {
    const double variance = 2 / (9 * degrees);
    return (cbrt(ratio) - 1 + variance) / sqrt(variance);
}

static corner measure_corner(const spectrum *self, const double *baseline, int time, int space) {
    corner c = {.owner = self, .time = time, .space = space};
    for (int k = time; k < self->time.level_count; k++)
        for (int j = space; j < self->space.level_count; j++) {
            const band *own = band_at(self, k, j);
            c.count += own->count;
            c.expected += own->count * baseline[j];
            c.squares += own->squares;
        }
    if (c.count > 0)
        c.deviations = deviations_of(c.squares / (allowance * c.expected), c.count);
    return c;
}

/* Of the significant corners, that with the most excess power; its count is 0 if there is none. */
static corner find_worst_corner(const spectrum *self, bool has_baseline) {
    double baseline[RD_MOST_HAAR_LEVELS];
    double latest = 1;
    for (int j = 0; j < self->space.level_count; j++) {
        const band *fastest = band_at(self, 0, self->frames > 1 ? j : 0);
        if (has_baseline && fastest->count >= FEWEST_FOR_BASELINE)
            latest = fmax(1, fastest->squares / fastest->count);
        baseline[j] = latest;
    }
    corner worst = {0};
    for (int k = 0; k < self->time.level_count; k++)
        for (int j = 0; j < self->space.level_count; j++) {
            const corner c = measure_corner(self, baseline, k, j);
            if (c.deviations > clear_excess && excess_of(c) > excess_of(worst))
                worst = c;
        }
    return worst;
}

/* ---- Where and when ---- */

/* Leaves in `work` the residuals as the corner's coefficients alone show them. */
static void keep_corner(const spectrum *self, corner c) {
    const rd_stretch *stretch = self->stretch;
    const size_t count = (size_t)stretch->count;
    size_t at = 0;
    for (int frame = 0; frame < stretch->frames; frame++)
        for (int slot = 0; slot < stretch->count; slot++, at++)
            if (self->time.level[frame] < c.time || self->space.level[slot] < c.space)
                self->work[at] = 0;
    rd_haar_invert(&self->time, self->work, count);
    for (int frame = 0; frame < stretch->frames; frame++)
        rd_haar_invert(&self->space, self->work + (size_t)frame * count, 1);
}

static bool find_place(const rd_grid *grid, const double *squares, double where[3], rd_pool *pool) {
    const rd_lattice *lattice = &grid->lattice;
    const double side = pow(grid->cell_count, 1.0 / lattice->dims) * lattice->spacing[0];
    double *blurred = RD_NEW(pool, double, grid->slot_count);
    if (!blurred || !rd_blur_within(grid, place_width * side, squares, blurred))
        return false;
    int worst = 0;
    for (int slot = 0; slot < grid->slot_count; slot++)
        if (blurred[slot] > blurred[worst])
            worst = slot;
    for (int axis = 0; axis < lattice->dims; axis++)
        where[axis] = grid->centre[axis][worst];
    return true;
}

static void find_time(const double *time, const double *sizes, int frames, double when[2]) {
    const double total = rd_dot((size_t)frames, sizes, sizes);
    int shortest = frames + 1;
    double sum = 0;
    for (int first = 0, end = 0; first < frames; first++) {
        for (; end < frames && (sum < total / 2 || end == first); end++)
            sum += sizes[end] * sizes[end];
        if (sum >= total / 2 && end - first < shortest) {
            shortest = end - first;
            when[0] = time[first];
            when[1] = time[end - 1];
        }
        sum -= sizes[first] * sizes[first];
    }
}

/* What is left in an inferred image is a pattern that lasts through all frames. */
static bool locate(const rd_specimen *specimen, const rd_movie *movie, corner c,
                   rd_leftover *leftover, rd_pool *pool) {
    const spectrum *self = c.owner;
    const int frames = movie->stretch->frames;
    const size_t slots = (size_t)specimen->slots;
    double *sizes = RD_NEW(pool, double, frames);
    double *by_cell = RD_NEW(pool, double, slots);
    if (pool->failed)
        return false;
    const double cells = movie->spectrum->cells;
    leftover->size = sqrt(excess_of(c) / (cells * movie->spectrum->frames));
    keep_corner(self, c);
    for (int frame = 0; frame < self->stretch->frames; frame++) {
        const double *field = self->work + (size_t)frame * slots;
        for (size_t slot = 0; slot < slots; slot++)
            by_cell[slot] += field[slot] * field[slot];
        sizes[frame] =
            sqrt(fmax(0, rd_dot(slots, field, field) - c.expected / self->frames) / cells);
    }
    for (int frame = 0; frame < frames && self != movie->spectrum; frame++)
        sizes[frame] = leftover->size * movie->has_points[frame];
    leftover->frame_sizes = sizes;
    find_time(movie->observation->time, sizes, frames, leftover->when);
    if (self != movie->spectrum)
        leftover->when[1] = movie->observation->time[frames - 1];
    return find_place(specimen->grid, by_cell, leftover->where, pool);
}

/* Noise that the weighting has missed widens the intervals too, but is no fault of the model. */
static corner analyse(spectrum *self, const double *residuals) {
    transform(self, residuals);
    sum_bands(self);
    const corner worst = find_worst_corner(self, true);
    self->is_significant = worst.count > 0 || find_worst_corner(self, false).count > 0;
    return worst;
}

bool rd_analyse_leftover(rd_specimen *specimen, rd_movie *movie, const double *residuals,
                         rd_leftover *leftover, rd_pool *pool) {
    if (!movie->spectrum) {
        movie->spectrum =
            create_spectrum(specimen, movie->stretch, movie->is_chosen, movie->has_points);
        movie->discord = rd_discord_create(specimen, movie);
    }
    if (!movie->spectrum || !movie->discord)
        return false;
    rd_discord_keep(movie->discord, residuals);
    corner worst = analyse(movie->spectrum, residuals);
    /* A reference can take up a lasting misfit, and then differs from its own measurement. */
    for (rd_latent *own = specimen->latents; own < specimen->latents + specimen->latent_count;
         own++) {
        if (own->camera != movie)
            continue;
        if (!own->spectrum)
            own->spectrum = create_spectrum(specimen, own->stretch, NULL, NULL);
        if (!own->spectrum)
            return false;
        const corner c = analyse(own->spectrum, residuals);
        if (excess_of(c) > excess_of(worst))
            worst = c;
    }
    if (!leftover)
        return true;
    *leftover = (rd_leftover){.is_tested = movie->spectrum->frames >= FEWEST_FRAMES,
                              .is_significant = worst.count > 0};
    return !worst.owner || locate(specimen, movie, worst, leftover, pool);
}

/* ---- The variance ---- */

/* A few large coefficients can be small by chance, and those that an estimate depends on most have
 * been made small by the fit. So the mean power of each band is tried too, and the larger holds. */
static double added_variance(const spectrum *self, const double *influence) {
    const rd_stretch *stretch = self->stretch;
    transform(self, influence);
    double plain = 0, local = 0, by_band = 0;
    size_t at = 0;
    for (int frame = 0; frame < stretch->frames; frame++)
        for (int slot = 0; slot < stretch->count; slot++, at++) {
            if (self->space.level[slot] < 0 || self->time.level[frame] < 0)
                continue;
            const band *own = band_at(self, self->time.level[frame], self->space.level[slot]);
            const double square = self->work[at] * self->work[at];
            plain += square;
            local += square * self->power[at];
            by_band += square * own->squares / own->count;
        }
    return fmax(0, fmax(local, by_band) - plain);
}

static double added_by_movie(const rd_specimen *specimen, const rd_movie *movie,
                             const double *influence) {
    bool has_misfit = false;
    double added = 0;
    for (int l = -1; l < specimen->latent_count; l++) {
        const spectrum *own = l < 0 ? movie->spectrum : specimen->latents[l].spectrum;
        if ((l >= 0 && specimen->latents[l].camera != movie) || !own->is_significant)
            continue;
        has_misfit = true;
        added += added_variance(own, influence);
    }
    return fmax(added, rd_discord_variance(movie->discord, influence, has_misfit));
}

double rd_misfit_variance(const rd_specimen *specimen, const double *influence) {
    double variance = rd_dot(specimen->weighting.count, influence, influence);
    for (int i = 0; i < specimen->movie_count; i++)
        if (specimen->movies[i].spectrum)
            variance += added_by_movie(specimen, &specimen->movies[i], influence);
    return variance;
}
