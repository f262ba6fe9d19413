/* Sums are kept per frame, so that a frame that is sent again replaces its own. */
#include "runtime/stats/residuals.h"

#include <math.h>
#include <string.h>

#include "runtime/base/distributions.h"
#include "runtime/base/random.h"

/* A correlation or a variance from fewer terms says nothing. */
enum { FEWEST_TERMS = 4 };
/* Independent residuals pass this many standard errors of a correlation about once in 700 times. */
static const double chance_correlation = 3;
/* Below this correlation, an interval is short by less than a sixth. */
static const double notable_correlation = 0.15;
/* Sums must vary this many times too much, by a chance of less than the second. That is small since
 * several lengths of run are tried, each longer than the last by the factor. */
static const double notable_clumping = 2;
static const double chance_of_clumping = 2.3e-4;
enum { RUN_FACTOR = 4 };

static size_t longest_frame(const rd_observed *observed) {
    size_t longest = 0;
    for (int frame = 0; frame < observed->frame_count; frame++) {
        const size_t length = observed->frame_start[frame + 1] - observed->frame_start[frame];
        if (length > longest)
            longest = length;
    }
    return longest;
}

rd_status rd_residuals_create(rd_residuals *residuals, const rd_problem *problem,
                              bool keep_measures, rd_error *error) {
    *residuals = (rd_residuals){.problem = problem};
    rd_pool *pool = &residuals->pool;
    int count;
    const rd_observed *list = rd_list_observed(problem, &count, pool);
    if (!list)
        return rd_out_of_memory(error);
    const int experiments = problem->experiment_count;
    residuals->groups = RD_NEW(pool, rd_residual_group, count);
    residuals->first_group = RD_NEW(pool, int, experiments + 1);
    if (pool->failed)
        return rd_out_of_memory(error);
    residuals->group_count = count;
    size_t longest = 0;
    for (int g = 0; g < count; g++) {
        const int tiles = rd_tile_count(list[g].neighbours);
        residuals->groups[g] = (rd_residual_group){
            .observed = list[g],
            .frames = RD_NEW(pool, rd_sums, list[g].frame_count),
            .tile_count = tiles,
            .tiles = RD_NEW(pool, rd_tile, (size_t)tiles * list[g].frame_count)};
        if (keep_measures && list[g].is_table && !list[g].has_stated_noise)
            residuals->groups[g].rows =
                RD_NEW(pool, rd_row_fit,
                       list[g].frame_start[list[g].fitted_count] - list[g].frame_start[0]);
        residuals->first_group[list[g].experiment + 1]++;
        if (longest_frame(&list[g]) > longest)
            longest = longest_frame(&list[g]);
    }
    for (int e = 0; e < experiments; e++)
        residuals->first_group[e + 1] += residuals->first_group[e];
    residuals->noise = RD_NEW(pool, double, longest);
    if (keep_measures)
        residuals->measures = RD_NEW(pool, float, rd_residual_count(problem));
    return pool->failed ? rd_out_of_memory(error) : RD_OK;
}

void rd_residuals_free(rd_residuals *residuals) {
    rd_pool_free(&residuals->pool);
}

/* Of single precision, so that two ways to write the same data are still the same. */
static uint64_t hash(uint64_t state, double value) {
    const float rounded = (float)value + 0.0F; /* the sum turns −0 into 0 */
    uint32_t bits;
    memcpy(&bits, &rounded, sizeof bits);
    state += bits;
    return rd_random(&state);
}

static rd_status take_comparison(void *context, int experiment, int observation, int frame,
                                 int count, const double *data, const double *model,
                                 const double *weight, rd_error *error) {
    rd_residuals *residuals = context;
    rd_residual_group *group = &residuals->groups[residuals->first_group[experiment] + observation];
    const rd_observed *observed = &group->observed;
    const size_t first = observed->frame_start[frame];
    RD_REQUIRE(first + (size_t)count == observed->frame_start[frame + 1], error);
    rd_stated_noise(residuals->problem, observed, frame, weight, residuals->noise);
    const bool keeps_measures = residuals->measures && frame < observed->fitted_count;
    double *standardised = rd_neighbours_begin(observed->neighbours, frame);
    const uint64_t moment = hash(0, observed->time[frame]);
    rd_sums sums = {0};
    for (int i = 0; i < count; i++) {
        standardised[i] = NAN;
        if (group->rows && keeps_measures)
            group->rows[first - rd_group_begin(group) + (size_t)i] =
                (rd_row_fit){model[i], weight[i] > 0 ? model[i] - data[i] : NAN};
        if (!(weight[i] > 0))
            continue;
        const double residual = model[i] - data[i];
        const double noise = residuals->noise[i];
        const double measure = weight[i] * noise * noise;
        standardised[i] = residual / noise;
        if (keeps_measures)
            residuals->measures[first + (size_t)i] = (float)measure;
        sums.points++;
        sums.data += data[i];
        sums.model += model[i];
        sums.data_squares += data[i] * data[i];
        sums.squares += residual * residual;
        sums.standard_squares += standardised[i] * standardised[i];
        sums.measure += measure;
        uint64_t point = moment;
        if (!observed->is_table)
            point = hash(point, rd_point_pixel(observed->neighbours, i));
        point = hash(point, data[i]);
        sums.data_hash += point;
        sums.weight_hash += hash(point, observed->noise_varies ? measure : weight[i]);
    }
    sums.space = rd_pair_in_space(observed->neighbours);
    sums.time = rd_pair_in_time(observed->neighbours);
    group->frames[frame] = sums;
    rd_sum_tiles(observed->neighbours, group->tiles + (size_t)frame * group->tile_count);
    return RD_OK;
}

rd_sink rd_residuals_sink(rd_residuals *residuals) {
    return (rd_sink){.context = residuals, .comparison = take_comparison};
}

static void add_pairs(rd_pairs *total, rd_pairs part) {
    total->count += part.count;
    total->products += part.products;
    total->squares += part.squares;
}

static void add_sums(rd_sums *total, rd_sums part) {
    total->points += part.points;
    total->data += part.data;
    total->model += part.model;
    total->data_squares += part.data_squares;
    total->squares += part.squares;
    total->standard_squares += part.standard_squares;
    total->measure += part.measure;
    add_pairs(&total->space, part.space);
    add_pairs(&total->time, part.time);
    total->data_hash += part.data_hash;
    total->weight_hash += part.weight_hash;
}

rd_sums rd_group_sums(const rd_residual_group *group, int first, int end) {
    rd_sums total = {0};
    for (int frame = first; frame < end; frame++)
        add_sums(&total, group->frames[frame]);
    return total;
}

rd_sums rd_group_fitted(const rd_residual_group *group) {
    return rd_group_sums(group, 0, group->observed.fitted_count);
}

rd_sums rd_residuals_fitted(const rd_residuals *residuals) {
    rd_sums total = {0};
    for (int g = 0; g < residuals->group_count; g++)
        add_sums(&total, rd_group_fitted(&residuals->groups[g]));
    return total;
}

rd_sums rd_residuals_all(const rd_residuals *residuals) {
    rd_sums total = {0};
    for (int g = 0; g < residuals->group_count; g++) {
        const rd_residual_group *group = &residuals->groups[g];
        add_sums(&total, rd_group_sums(group, 0, group->observed.frame_count));
    }
    return total;
}

double rd_data_variation(rd_sums sums) {
    return fmax(0, sums.data_squares - sums.data * sums.data / fmax(1, (double)sums.points));
}

double rd_correlation(rd_pairs pairs) {
    if (pairs.count < FEWEST_TERMS || !(pairs.squares > 0))
        return NAN;
    return pairs.products / pairs.squares;
}

bool rd_is_correlated(rd_pairs pairs, int tests) {
    const double errors = sqrt(chance_correlation * chance_correlation + 2 * log(tests));
    const double by_chance = errors / sqrt((double)pairs.count);
    return rd_correlation(pairs) > fmax(notable_correlation, by_chance);
}

/* A block is one tile over a run of frames. For independent residuals, its squared sum is on
 * average the sum of its squares. */
static double clumping_over(const rd_residual_group *group, int run, int tests) {
    const int frames = group->observed.fitted_count;
    double squared_sums = 0, squares = 0, fourths = 0;
    for (int first = 0; first < frames; first += run)
        for (int t = 0; t < group->tile_count; t++) {
            rd_tile block = {0};
            for (int f = first; f < first + run && f < frames; f++) {
                block.sum += group->tiles[(size_t)f * group->tile_count + t].sum;
                block.squares += group->tiles[(size_t)f * group->tile_count + t].squares;
            }
            squared_sums += block.sum * block.sum;
            squares += block.squares;
            fourths += block.squares * block.squares;
        }
    const double ratio = squared_sums / squares;
    const double blocks = squares * squares / fourths; /* as many of equal size would count alike */
    const bool is_clumped = ratio > notable_clumping && blocks >= FEWEST_TERMS &&
                            rd_chi_square_tail(ratio * blocks, blocks) < chance_of_clumping / tests;
    return is_clumped ? ratio : 1;
}

double rd_group_clumping(const rd_residual_group *group, int tests) {
    double worst = 1;
    for (long run = 1; run / RUN_FACTOR < group->observed.fitted_count; run *= RUN_FACTOR)
        worst = fmax(worst, clumping_over(group, (int)run, tests));
    return worst;
}
