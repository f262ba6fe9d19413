#include "runtime/observe/autoregression.h"

#include <math.h>
#include <string.h>

#include "runtime/base/blas.h"
#include "runtime/base/parallel.h"

/* Estimated correlations need not be those of any noise. A partial one this large shows that. */
static const double largest_partial = 0.995;

/* The recursion of Levinson and Durbin, which gives the filters of all lower orders on its way. */
rd_autoregression rd_fit_autoregression(const double *correlation, double least) {
    rd_autoregression filter = {.taps = {{1}}};
    double weights[RD_MOST_LAGS + 1] = {0};
    double variance = 1;
    for (int k = 1; k <= RD_MOST_LAGS; k++) {
        double unexplained = correlation[k - 1];
        for (int j = 1; j < k; j++)
            unexplained -= weights[j] * correlation[k - j - 1];
        const double partial = unexplained / variance;
        if (!(fabs(partial) < largest_partial))
            break;
        double earlier[RD_MOST_LAGS + 1];
        memcpy(earlier, weights, sizeof weights);
        for (int j = 1; j < k; j++)
            weights[j] -= partial * earlier[k - j];
        weights[k] = partial;
        variance *= 1 - partial * partial;
        filter.taps[k][0] = 1 / sqrt(variance);
        for (int j = 1; j <= k; j++)
            filter.taps[k][j] = -weights[j] / sqrt(variance);
        if (fabs(partial) > least)
            filter.order = k;
    }
    return filter;
}

bool rd_chain_create(rd_chain *chain, const rd_grid *grid, int axis, const bool *is_chosen,
                     rd_pool *pool) {
    *chain = (rd_chain){RD_NEW(pool, int, grid->slot_count),
                        RD_NEW(pool, unsigned char, grid->slot_count)};
    if (pool->failed)
        return false;
    for (int slot = 0; slot < grid->slot_count; slot++) {
        chain->previous[slot] = -1;
        if (!is_chosen[slot])
            continue;
        int at[3];
        rd_lattice_index(&grid->lattice, (size_t)grid->pixel[slot], at);
        at[axis]--;
        const int previous = rd_grid_slot(grid, at[0], at[1], at[2]);
        if (previous < 0 || !is_chosen[previous])
            continue;
        chain->previous[slot] = previous;
        chain->before[slot] = chain->before[previous] + (chain->before[previous] < RD_MOST_LAGS);
    }
    return true;
}

static int lags_for(const rd_autoregression *filter, int before) {
    return before < filter->order ? before : (int)filter->order;
}

/* Whether the lanes of a chunk all have the whole filter, and their predecessors side by side. Most
 * do, and are then filtered as one vector. */
RD_INLINE bool is_regular(const rd_chain chain, int first, int order) {
    bool all = true;
    for (int lane = 0; lane < RD_LANES; lane++)
        all &= chain.before[first + lane] >= order;
    return all;
}

RD_VECTORISED void rd_filter_chain(const rd_autoregression *filter, rd_chain chain, int count,
                                   double *x) {
    const int order = (int)filter->order;
    for (int first = count - RD_LANES; first >= 0 && order > 0; first -= RD_LANES) {
        double sums[RD_LANES] = {0};
        if (is_regular(chain, first, order)) {
            for (int lag = 0, from = first; lag <= order; lag++, from = chain.previous[from])
#pragma omp simd
                for (int lane = 0; lane < RD_LANES; lane++)
                    sums[lane] += filter->taps[order][lag] * x[from + lane];
        } else {
            for (int lane = 0; lane < RD_LANES; lane++) {
                const int lags = lags_for(filter, chain.before[first + lane]);
                for (int lag = 0, from = first + lane; lag <= lags;
                     lag++, from = chain.previous[from])
                    sums[lane] += filter->taps[lags][lag] * x[from];
            }
        }
        memcpy(x + first, sums, sizeof sums);
    }
}

RD_VECTORISED void rd_filter_chain_adjoint(const rd_autoregression *filter, rd_chain chain,
                                           int count, double *x) {
    const int order = (int)filter->order;
    for (int first = 0; first < count && order > 0; first += RD_LANES) {
        double own[RD_LANES];
        memcpy(own, x + first, sizeof own);
        memset(x + first, 0, sizeof own);
        if (is_regular(chain, first, order)) {
            for (int lag = 0, to = first; lag <= order; lag++, to = chain.previous[to])
#pragma omp simd
                for (int lane = 0; lane < RD_LANES; lane++)
                    x[to + lane] += filter->taps[order][lag] * own[lane];
            continue;
        }
        for (int lane = 0; lane < RD_LANES; lane++) {
            const int lags = lags_for(filter, chain.before[first + lane]);
            for (int lag = 0, to = first + lane; lag <= lags; lag++, to = chain.previous[to])
                x[to] += filter->taps[lags][lag] * own[lane];
        }
    }
}

void rd_unfilter_chain(const rd_autoregression *filter, rd_chain chain, int count, double *x) {
    for (int slot = 0; slot < count && filter->order > 0; slot++) {
        const int lags = lags_for(filter, chain.before[slot]);
        double value = x[slot];
        for (int lag = 1, from = slot; lag <= lags; lag++) {
            from = chain.previous[from];
            value -= filter->taps[lags][lag] * x[from];
        }
        x[slot] = value * (1 / filter->taps[lags][0]);
    }
}

void rd_unfilter_chain_adjoint(const rd_autoregression *filter, rd_chain chain, int count,
                               double *x) {
    for (int slot = count - 1; slot >= 0 && filter->order > 0; slot--) {
        const int lags = lags_for(filter, chain.before[slot]);
        const double value = x[slot] * (1 / filter->taps[lags][0]);
        x[slot] = value;
        for (int lag = 1, to = slot; lag <= lags; lag++) {
            to = chain.previous[to];
            x[to] -= filter->taps[lags][lag] * value;
        }
    }
}

void rd_filter_frames(const rd_autoregression *filter, int frames, int count, double *x) {
    const size_t size = (size_t)count;
    for (int frame = frames - 1; frame > 0 && filter->order > 0; frame--) {
        const int lags = lags_for(filter, frame);
        double *own = x + (size_t)frame * size;
        rd_scale(size, filter->taps[lags][0], own);
        for (int lag = 1; lag <= lags; lag++)
            rd_add_multiple(size, filter->taps[lags][lag], own - (size_t)lag * size, own);
    }
}

void rd_filter_frames_adjoint(const rd_autoregression *filter, int frames, int count, double *x) {
    const size_t size = (size_t)count;
    for (int frame = 1; frame < frames && filter->order > 0; frame++) {
        const int lags = lags_for(filter, frame);
        double *own = x + (size_t)frame * size;
        for (int lag = 1; lag <= lags; lag++)
            rd_add_multiple(size, filter->taps[lags][lag], own, own - (size_t)lag * size);
        rd_scale(size, filter->taps[lags][0], own);
    }
}

double rd_filter_log_gain(const rd_autoregression *filter, int before) {
    return filter->order > 0 ? log(filter->taps[lags_for(filter, before)][0]) : 0;
}
