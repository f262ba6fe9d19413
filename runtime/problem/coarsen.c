/* A problem on coarser grids. Whatever has a value per slot is averaged by mass over the cells that
 * were joined; all else is borrowed from the fine problem. */
#include <math.h>
#include <string.h>

#include "runtime/problem/field.h"

/* How one experiment's fine slots join into coarse ones. */
typedef struct {
    const rd_grid *fine, *coarse;
    int *parent;
    double *sum, *mass; /* room per coarse slot */
} joining;

/* Leaves the means in join->sum: NaN where all of a cell's children are, 0 outside the domain. */
static void average(const joining *join, const double *wide, const float *narrow) {
    size_t bytes = (size_t)join->coarse->slot_count * sizeof(double);
    memset(join->sum, 0, bytes);
    memset(join->mass, 0, bytes);
    for (int slot = 0; slot < join->fine->slot_count; slot++) {
        int parent = join->parent[slot];
        double value = wide ? wide[slot] : narrow[slot];
        if (parent >= 0 && !isnan(value)) {
            join->sum[parent] += join->fine->mass[slot] * value;
            join->mass[parent] += join->fine->mass[slot];
        }
    }
    for (int slot = 0; slot < join->coarse->slot_count; slot++)
        if (join->coarse->pixel[slot] >= 0)
            join->sum[slot] = join->mass[slot] > 0 ? join->sum[slot] / join->mass[slot] : NAN;
}

static void coarsen_series(const joining *join, rd_series *series, rd_pool *pool) {
    if (series->frame_count == 0 || series->is_uniform || series->is_unknown)
        return;
    size_t from = (size_t)join->fine->slot_count, to = (size_t)join->coarse->slot_count;
    double *wide = series->wide ? RD_NEW(pool, double, series->frame_count *to) : NULL;
    float *narrow = series->wide ? NULL : RD_NEW(pool, float, series->frame_count *to);
    for (size_t frame = 0; frame < (size_t)series->frame_count; frame++) {
        if (wide) {
            average(join, series->wide + frame * from, NULL);
            memcpy(wide + frame * to, join->sum, to * sizeof(double));
        } else if (narrow) {
            average(join, NULL, series->narrow + frame * from);
            for (size_t slot = 0; slot < to; slot++)
                narrow[frame * to + slot] = (float)join->sum[slot];
        }
    }
    series->wide = wide;
    series->narrow = narrow;
}

/* One of an experiment's lists of series, or null. What it has in common with the main list, which
 * is coarsened first, stays common. */
static const rd_series *coarsen_all(const joining *join, const rd_experiment *fine,
                                    const rd_experiment *coarse, const rd_series *list,
                                    rd_pool *pool) {
    rd_series *series = list ? RD_NEW(pool, rd_series, fine->series_count) : NULL;
    for (int i = 0; series && i < fine->series_count; i++) {
        const bool is_common = coarse->series && list[i].wide == fine->series[i].wide &&
                               list[i].narrow == fine->series[i].narrow;
        series[i] = is_common ? coarse->series[i] : list[i];
        if (!is_common)
            coarsen_series(join, &series[i], pool);
    }
    return series;
}

/* The terms of a probe that fall in one coarse cell become one. */
static const rd_rows *coarsen_rows(const joining *join, const rd_rows *fine, rd_pool *pool) {
    rd_rows *rows = RD_NEW(pool, rd_rows, 1);
    int *start = RD_NEW(pool, int, fine->probe_count + 1);
    int *slot = RD_NEW(pool, int, fine->probe_start[fine->probe_count]);
    double *weight = RD_NEW(pool, double, fine->probe_start[fine->probe_count]);
    if (pool->failed)
        return NULL;
    memset(join->sum, 0, (size_t)join->coarse->slot_count * sizeof(double));
    for (int probe = 0, count = 0; probe < fine->probe_count; start[++probe] = count) {
        for (int term = fine->probe_start[probe]; term < fine->probe_start[probe + 1]; term++) {
            int parent = join->parent[fine->term_slot[term]];
            if (parent < 0 || fine->term_weight[term] == 0)
                continue;
            if (join->sum[parent] == 0)
                slot[count++] = parent;
            join->sum[parent] += fine->term_weight[term];
        }
        for (int term = start[probe]; term < count; term++) {
            weight[term] = join->sum[slot[term]];
            join->sum[slot[term]] = 0;
        }
    }
    *rows = *fine;
    rows->probe_start = start;
    rows->term_slot = slot;
    rows->term_weight = weight;
    return rows;
}

static bool coarsen_grid(rd_grid *coarse, const rd_grid *fine, int *parent) {
    if (fine->lattice.dims > 0)
        return rd_grid_coarsen(coarse, fine, parent);
    for (int slot = 0; slot < fine->slot_count; slot++)
        parent[slot] = fine->pixel[slot] < 0 ? -1 : slot;
    rd_shape shape;
    bool ok = rd_shape_from_mask(&shape, &fine->lattice, NULL) && rd_grid_create(coarse, &shape);
    rd_shape_free(&shape);
    return ok;
}

static bool coarsen_experiment(rd_experiment *coarse, const rd_experiment *fine, joining *join,
                               rd_pool *pool, rd_pool *scratch) {
    *coarse = *fine;
    coarse->grid = (rd_grid){0};
    *join = (joining){.fine = &fine->grid, .coarse = &coarse->grid};
    join->parent = RD_NEW(scratch, int, fine->grid.slot_count);
    if (!join->parent || !coarsen_grid(&coarse->grid, &fine->grid, join->parent))
        return false;
    join->sum = RD_NEW(scratch, double, coarse->grid.slot_count);
    join->mass = RD_NEW(scratch, double, coarse->grid.slot_count);
    rd_observation *observations = RD_NEW(pool, rd_observation, fine->observation_count);
    if (scratch->failed || pool->failed)
        return false;

    coarse->series = NULL;
    coarse->series = coarsen_all(join, fine, coarse, fine->series, pool);
    coarse->mended = coarsen_all(join, fine, coarse, fine->mended, pool);
    coarse->starting = coarsen_all(join, fine, coarse, fine->starting, pool);
    coarse->compared = coarsen_all(join, fine, coarse, fine->compared, pool);
    for (int i = 0; i < fine->observation_count; i++) {
        observations[i] = fine->observations[i];
        if (observations[i].rows)
            observations[i].rows = coarsen_rows(join, observations[i].rows, pool);
    }
    coarse->pictures = NULL;
    coarse->weighting = NULL;
    coarse->added_residuals = 0;
    coarse->observations = observations;
    return !pool->failed;
}

static bool coarsen_values(rd_problem *coarse, const rd_problem *fine, const joining *joins) {
    rd_field *fields = RD_NEW(&coarse->pool, rd_field, fine->field_count);
    if (!fields)
        return false;
    coarse->fields = fields;
    coarse->value_count = (size_t)fine->model->parameter_count;
    for (int i = 0; i < fine->field_count; i++) {
        fields[i] = fine->fields[i];
        fields[i].offset = coarse->value_count;
        fields[i].value_count = coarse->experiments[fields[i].experiment].grid.slot_count;
        coarse->value_count += (size_t)fields[i].value_count;
    }
    double *start = RD_NEW(&coarse->pool, double, coarse->value_count);
    if (!start)
        return false;
    coarse->start = memcpy(start, fine->start, fine->model->parameter_count * sizeof(double));
    for (int i = 0; i < fine->field_count; i++) {
        const joining *join = &joins[fields[i].experiment];
        average(join, fine->start + fine->fields[i].offset, NULL);
        for (int slot = 0; slot < fields[i].value_count; slot++)
            if (join->coarse->pixel[slot] >= 0)
                start[fields[i].offset + slot] =
                    fmin(fmax(join->sum[slot], fields[i].lower), fields[i].upper);
    }
    return true;
}

rd_problem *rd_problem_coarsen(const rd_problem *fine) {
    rd_pool pool = {0}, scratch = {0};
    rd_problem *coarse = RD_NEW(&pool, rd_problem, 1);
    rd_experiment *experiments = RD_NEW(&pool, rd_experiment, fine->experiment_count);
    if (pool.failed) {
        rd_pool_free(&pool);
        return NULL;
    }
    *coarse = *fine;
    coarse->pool = pool;
    coarse->experiments = experiments;
    joining *joins = RD_NEW(&scratch, joining, fine->experiment_count);
    bool ok = joins != NULL;
    for (int e = 0; ok && e < fine->experiment_count; e++)
        ok = coarsen_experiment(&experiments[e], &fine->experiments[e], &joins[e], &coarse->pool,
                                &scratch);
    ok = ok && coarsen_values(coarse, fine, joins) && rd_describe_unknowns(coarse);
    for (int e = 0; ok && e < fine->experiment_count; e++)
        ok = rd_bind_named_fields(coarse, &experiments[e]);
    rd_pool_free(&scratch);
    if (ok)
        return coarse;
    rd_problem_free(coarse);
    return NULL;
}
