/* A fourth difference along a row is all but blind to a smooth signal. A quantile of its size, and
 * not the mean, leaves out the edges. */
#include "runtime/imaging/rough_noise.h"

#include <math.h>
#include <stdlib.h>

enum { MOST_SAMPLES = 2048, TAPS = 5 };
static const double taps[TAPS] = {1, -4, 6, -4, 1};
static const double tap_squares = 70;
/* Above the median, so that a dark half of the image does not hide the noise of the rest. This
 * share of normal noise lies within so many standard deviations. */
static const double quantile = 0.8;
static const double quantile_deviations = 1.2816;
/* As a part of the image's range. The error of taking a frame as exact goes with the square of the
 * noise, and is here a tenth of a standard error in a typical FRAP fit. */
static const double negligible_noise = 3e-4;
/* Of rounding to whole numbers. */
static const double rounding_noise = 0.2887;

static int compare_doubles(const void *a, const void *b) {
    const double first = *(const double *)a, second = *(const double *)b;
    return (first > second) - (first < second);
}

/* NaN if the cells are not all there. */
static double fourth_difference(const rd_grid *grid, const double *field, int slot, int axis) {
    int at[3];
    rd_lattice_index(&grid->lattice, (size_t)grid->pixel[slot], at);
    double sum = 0;
    for (int k = 0; k < TAPS; k++, at[axis]++) {
        const int other = rd_grid_slot(grid, at[0], at[1], at[2]);
        sum += other >= 0 ? taps[k] * field[other] : NAN;
    }
    return sum;
}

rd_roughness rd_measure_roughness(const rd_grid *grid, const double *field) {
    const int *size = grid->lattice.size;
    int axis = 0;
    while (axis < 2 && size[axis] < TAPS)
        axis++;
    rd_roughness found = {.lowest = INFINITY, .highest = -INFINITY};
    double samples[MOST_SAMPLES];
    const int stride = 2 * (grid->cell_count / MOST_SAMPLES) + 1;
    int count = 0, cells = 0;
    for (int slot = 0; slot < grid->slot_count; slot++) {
        if (grid->pixel[slot] < 0 || !isfinite(field[slot]))
            continue;
        found.lowest = fmin(found.lowest, field[slot]);
        found.highest = fmax(found.highest, field[slot]);
        found.mean += field[slot];
        if (cells++ % stride != 0 || count == MOST_SAMPLES)
            continue;
        const double difference = fourth_difference(grid, field, slot, axis);
        if (isfinite(difference))
            samples[count++] = fabs(difference);
    }
    found.mean /= fmax(1, cells);
    qsort(samples, (size_t)count, sizeof *samples, compare_doubles);
    if (count > 0)
        found.noise = samples[(int)(quantile * count)] / quantile_deviations / sqrt(tap_squares);
    return found;
}

bool rd_is_negligible(rd_roughness roughness) {
    return !(roughness.noise > negligible_noise * (roughness.highest - roughness.lowest));
}

static bool are_counts(const rd_grid *grid, const double *field, rd_roughness roughness) {
    for (int slot = 0; slot < grid->slot_count; slot++)
        if (isfinite(field[slot]) && field[slot] != round(field[slot]))
            return false;
    return roughness.highest - roughness.lowest > 1;
}

/* The change between two late frames has neither texture nor much signal. */
void rd_judge_rough_noise(rd_specimen *specimen, rd_movie *movie) {
    const rd_series *series = &specimen->experiment->series[movie->series];
    const rd_grid *grid = specimen->grid;
    rd_pool pool = {0};
    double *field = RD_NEW(&pool, double, specimen->slots);
    double *earlier = RD_NEW(&pool, double, specimen->slots);
    specimen->pool.failed |= pool.failed;
    if (!pool.failed) {
        const int last = movie->first_frame + movie->observation->fitted_count - 1;
        rd_read_frame(series, movie->first_frame, specimen->slots, field);
        const rd_roughness first = rd_measure_roughness(grid, field);
        rd_read_frame(series, last, specimen->slots, field);
        rd_roughness found = rd_measure_roughness(grid, field);
        found.lowest = fmin(found.lowest, first.lowest);
        found.highest = fmax(found.highest, first.highest);
        const bool is_rounded = are_counts(grid, field, found);
        if (last > movie->first_frame) {
            rd_read_frame(series, last - 1, specimen->slots, earlier);
            for (int slot = 0; slot < specimen->slots; slot++)
                field[slot] = (field[slot] - earlier[slot]) / M_SQRT2;
            found.noise = rd_measure_roughness(grid, field).noise;
        }
        if (is_rounded)
            found.noise = fmax(found.noise, rounding_noise);
        movie->rough_noise = found.noise;
        movie->contrast = found.highest - found.lowest;
        movie->is_noise_free = rd_is_negligible(found);
    }
    rd_pool_free(&pool);
}
