/* A misfit may be too faint to see in the residuals, and yet give the left of a movie another value
 * than the right. So the movie is cut into parts that bear equally on the estimate, in space and
 * then in time, and each part's pull on it is added up. Their scatter gives the cluster-robust
 * variance, with Bell and McCaffrey's correction for few clusters (Survey Methodology 28, 2002). */
#include "runtime/imaging/discord.h"

#include <math.h>
#include <string.h>

#include "runtime/base/distributions.h"

/* Each cut halves every part. */
enum { MOST_CUTS = 4, MOST_PARTS = 1 << MOST_CUTS };
/* The chance that noise alone passes for discord, in one way of cutting. */
static const double chance = 0.003;
static const double chance_with_misfit = 0.1;
/* Fewer degrees of freedom tell nothing of a variance. */
static const double fewest_degrees = 1.8;

typedef struct {
    double pull, weight; /* Σ influence·residual, and Σ influence² */
} share;

static share joined(share a, share b) {
    return (share){a.pull + b.pull, a.weight + b.weight};
}

/* The cells, or the frames. */
typedef struct {
    int count, axes, extent;
    int *position; /* three for each, all below the extent */
    int *part;
    share *shares;
    double *histogram; /* of the weights along an axis, for each part */
} pieces;

struct rd_discord {
    size_t *first_rows; /* of each frame. The inferred images come first, as further frames */
    float *residuals;
    pieces cells, frames;
};

static pieces create_pieces(int count, int axes, int extent, rd_pool *pool) {
    return (pieces){count,
                    axes,
                    extent,
                    .position = RD_NEW(pool, int, 3 * (size_t)count),
                    .part = RD_NEW(pool, int, count),
                    .shares = RD_NEW(pool, share, count),
                    .histogram = RD_NEW(pool, double, (size_t)extent *MOST_PARTS)};
}

rd_discord *rd_discord_create(rd_specimen *specimen, const rd_movie *movie) {
    rd_pool *pool = &specimen->pool;
    const rd_grid *grid = specimen->grid;
    const size_t slots = (size_t)specimen->slots;
    rd_discord *self = RD_NEW(pool, rd_discord, 1);
    size_t *first_rows = RD_NEW(pool, size_t, specimen->latent_count + movie->stretch->frames);
    if (pool->failed)
        return NULL;
    int frames = 0;
    for (int l = 0; l < specimen->latent_count; l++)
        if (specimen->latents[l].camera == movie)
            first_rows[frames++] = specimen->latents[l].stretch->first;
    for (size_t frame = 0; frame < (size_t)movie->stretch->frames; frame++)
        first_rows[frames++] = movie->stretch->first + frame * slots;
    const int *size = grid->lattice.size;
    const int extent = (int)fmax(size[0], fmax(size[1], size[2]));
    *self = (rd_discord){first_rows, RD_NEW(pool, float, (size_t)frames *slots),
                         create_pieces(specimen->slots, grid->lattice.dims, extent, pool),
                         create_pieces(frames, 1, frames, pool)};
    if (pool->failed)
        return NULL;
    for (size_t slot = 0; slot < slots; slot++)
        if (grid->pixel[slot] >= 0)
            rd_lattice_index(&grid->lattice, (size_t)grid->pixel[slot],
                             self->cells.position + 3 * slot);
    for (size_t frame = 0; frame < (size_t)frames; frame++)
        self->frames.position[3 * frame] = (int)frame;
    return self;
}

void rd_discord_keep(const rd_discord *discord, const double *residuals) {
    float *kept = discord->residuals;
    for (int frame = 0; frame < discord->frames.count; frame++)
        for (int slot = 0; slot < discord->cells.count; slot++)
            *kept++ = (float)residuals[discord->first_rows[frame] + (size_t)slot];
}

/* The first position of the upper half. */
static int find_median(const double *weights, int count) {
    double left = 0;
    for (int i = 0; i < count; i++)
        left += weights[i] / 2;
    int median = 0;
    while (median < count && weights[median] / 2 < left)
        left -= weights[median++];
    return median;
}

static void cut(const pieces *p, int parts, int axis) {
    const size_t extent = (size_t)p->extent;
    memset(p->histogram, 0, sizeof(double) * extent * (size_t)parts);
    for (size_t i = 0; i < (size_t)p->count; i++)
        p->histogram[p->part[i] * extent + p->position[3 * i + axis]] += p->shares[i].weight;
    int medians[MOST_PARTS] = {0};
    for (int part = 0; part < parts; part++)
        medians[part] = find_median(p->histogram + part * extent, p->extent);
    for (size_t i = 0; i < (size_t)p->count; i++)
        p->part[i] = 2 * p->part[i] + (p->position[3 * i + axis] >= medians[p->part[i]]);
}

/* It is raised as Student's t is above the normal quantile. */
static double added_by_parts(const pieces *p, double significance) {
    share parts[MOST_PARTS] = {0}, all = {0};
    for (int i = 0; i < p->count; i++) {
        parts[p->part[i]] = joined(parts[p->part[i]], p->shares[i]);
        all = joined(all, p->shares[i]);
    }
    double variance = 0, concentration = 0;
    for (const share *own = parts; own < parts + MOST_PARTS; own++) {
        const double portion = own->weight / all.weight;
        variance += pow(own->pull - portion * all.pull, 2) / (1 - portion);
        concentration += portion * portion;
    }
    const double degrees = 1 / concentration - 1;
    if (!(degrees > fewest_degrees) ||
        !(rd_chi_square_tail(degrees * variance / all.weight, degrees) < significance))
        return 0;
    const double reach = rd_student_95(degrees) / rd_student_95(INFINITY);
    return variance * reach * reach - all.weight;
}

static double added_by_cuts(const pieces *p, double significance) {
    double added = 0;
    memset(p->part, 0, sizeof(int) * (size_t)p->count);
    for (int cuts = 0; cuts < MOST_CUTS; cuts++) {
        cut(p, 1 << cuts, cuts % p->axes);
        added = fmax(added, added_by_parts(p, significance));
    }
    return added;
}

double rd_discord_variance(const rd_discord *discord, const double *influence, bool has_misfit) {
    const pieces *cells = &discord->cells, *frames = &discord->frames;
    const float *residual = discord->residuals;
    memset(cells->shares, 0, sizeof(share) * (size_t)cells->count);
    for (int frame = 0; frame < frames->count; frame++) {
        const double *row = influence + discord->first_rows[frame];
        share sum = {0};
        for (int slot = 0; slot < cells->count; slot++) {
            const share own = {row[slot] * *residual++, row[slot] * row[slot]};
            cells->shares[slot] = joined(cells->shares[slot], own);
            sum = joined(sum, own);
        }
        frames->shares[frame] = sum;
    }
    const double significance = has_misfit ? chance_with_misfit : chance;
    return fmax(added_by_cuts(cells, significance), added_by_cuts(frames, significance));
}
