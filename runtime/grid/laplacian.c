#include "runtime/grid/laplacian.h"

#include "runtime/base/parallel.h"

enum { BAND_SLOTS = 1024 };

int rd_band_count(const rd_grid *grid) {
    int count = 1;
    while (count < RD_MOST_BANDS && 2 * count * BAND_SLOTS <= grid->slot_count)
        count *= 2;
    return count;
}

static const rd_run *band_start(const rd_grid *grid, int band) {
    return grid->runs + (long)grid->run_count * band / rd_band_count(grid);
}

void rd_band_slots(const rd_grid *grid, int band, int *first, int *end) {
    const rd_run *next = band_start(grid, band + 1);
    *first = band_start(grid, band)->first;
    *end = next < grid->runs + grid->run_count ? next->first : grid->slot_count;
}

/* a·Δx + b·x at one slot. `w` points at the slot's lane in the run's weights, or is null. */
RD_INLINE double stencil(int dims, const double *x, const long offset[4], const double *w,
                         const double interior[3], double a, double b) {
    const double here = *x;
    if (!w) {
        /* Differences, rather than one coefficient for the centre, leave constants exact. */
        const double twice = here + here;
        double sum = b * here + interior[0] * (x[-1] + x[1] - twice);
        for (int axis = 1; axis < dims; axis++)
            sum += interior[axis] * (x[offset[2 * axis - 2]] + x[offset[2 * axis - 1]] - twice);
        return sum;
    }
    double sum = w[0] * (x[-1] - here) + w[RD_LANES] * (x[1] - here);
    for (int side = 2; side < 2 * dims; side += 2)
        sum += w[side * RD_LANES] * (x[offset[side - 2]] - here) +
               w[(side + 1) * RD_LANES] * (x[offset[side - 1]] - here);
    return b * here + a * sum;
}

/* `dims`, `is_weighted` and `with_sum` are constants once inlined: each case gets its own loop. */
RD_INLINE void sweep_run(int dims, bool is_weighted, bool with_sum, const rd_run *run,
                         const rd_sweep s, const double interior[3], double *sum,
                         double product[RD_LANES]) {
    const long offset[4] = {run->offset[0], run->offset[1], run->offset[2], run->offset[3]};
    const double *w = run->weights;
    if (is_weighted && !w)
        __builtin_unreachable();
    for (long first = run->first, end = first + run->count; first < end; first += RD_LANES) {
#pragma omp simd
        for (long lane = 0; lane < RD_LANES; lane++) {
            const long i = first + lane;
            double value =
                stencil(dims, s.x + i, offset, is_weighted ? w + lane : NULL, interior, s.a, s.b) +
                s.e * s.z[i];
            if (with_sum) {
                sum[i] += s.c * value;
                product[lane] += value * s.y[i];
            } else {
                value += s.c * s.y[i];
            }
            s.out[i] = value;
        }
        if (is_weighted)
            w += 2 * dims * RD_LANES;
    }
}

RD_INLINE double sweep_runs(int dims, bool with_sum, const rd_grid *grid, int band, rd_sweep s,
                            double *sum) {
    const double interior[3] = {s.a * grid->weight[0], s.a * grid->weight[1],
                                s.a * grid->weight[2]};
    double product[RD_LANES] = {0}, total = 0;
    for (const rd_run *run = band_start(grid, band), *end = band_start(grid, band + 1); run < end;
         run++) {
        if (run->weights)
            sweep_run(dims, true, with_sum, run, s, interior, sum, product);
        else
            sweep_run(dims, false, with_sum, run, s, interior, sum, product);
    }
    for (int lane = 0; lane < RD_LANES; lane++)
        total += product[lane];
    return total;
}

RD_INLINE double sweep_any(bool with_sum, const rd_grid *grid, int band, rd_sweep s, double *sum) {
    if (!s.y) {
        s.y = s.x;
        s.c = with_sum ? s.c : 0;
    }
    if (!s.z) {
        s.z = s.x;
        s.e = 0;
    }
    if (grid->lattice.dims == 1)
        return sweep_runs(1, with_sum, grid, band, s, sum);
    if (grid->lattice.dims == 2)
        return sweep_runs(2, with_sum, grid, band, s, sum);
    return sweep_runs(3, with_sum, grid, band, s, sum);
}

RD_VECTORISED void rd_sweep_band(const rd_grid *grid, int band, const rd_sweep *sweep) {
    sweep_any(false, grid, band, *sweep, NULL);
}

RD_VECTORISED double rd_sweep_band_and_sum(const rd_grid *grid, int band, const rd_sweep *sweep,
                                           double *sum) {
    return sweep_any(true, grid, band, *sweep, sum);
}

typedef struct {
    const rd_grid *grid;
    const rd_sweep *sweep;
    double *sum, *products;
} band_job;

static void sweep_band(void *context, int band, int thread) {
    (void)thread;
    const band_job *job = context;
    if (job->sum)
        job->products[band] = rd_sweep_band_and_sum(job->grid, band, job->sweep, job->sum);
    else
        rd_sweep_band(job->grid, band, job->sweep);
}

double rd_sweep_grid(const rd_grid *grid, int threads, const rd_sweep *sweep, double *sum) {
    const int bands = rd_band_count(grid);
    double products[RD_MOST_BANDS], product = 0;
    rd_run_even(threads, bands, sweep_band, &(band_job){grid, sweep, sum, products});
    for (int band = 0; sum && band < bands; band++)
        product += products[band];
    return product;
}
