/* The rows of a table observation, and the probes through which they read the cells.
 *
 * A probe is multilinear between the centres of the cells that are inside. Next to the boundary,
 * where the flux and so the slope is zero, it is constant. An axis that the table lacks is averaged
 * over by mass, so a table with no positions reads the mean of the domain. */
#include <limits.h>
#include <math.h>
#include <stdlib.h>

#include "runtime/setup/builder.h"

/* In pixels: a position written as the domain's edge may be off by rounding. */
static const double SLACK = 1e-3;
static const double MOST_OUTSIDE = 0.2; /* the share of rows that may be left out as outside */

typedef struct {
    double at[3];
    int row; /* of the table */
} site;

typedef struct {
    const rd_grid *grid;
    const rd_source *table;
    int *slot; /* null while the terms are only counted */
    double *weight;
    size_t count;
} terms;

/* Appends the terms of a probe, or none if no cell of the domain holds its position. */
static void add_probe(terms *all, const double at[3]) {
    const rd_lattice *lattice = &all->grid->lattice;
    int low[3] = {0}, high[3];
    double centre[3] = {0}, total = 0;
    bool is_point = lattice->dims > 0, is_inside = false;
    for (int axis = 0; axis < 3; axis++) {
        high[axis] = lattice->size[axis] - 1;
        is_point &= all->table->position[axis] || axis >= lattice->dims;
        if (!all->table->position[axis])
            continue;
        centre[axis] = at[axis] / lattice->spacing[axis] - 0.5;
        if (!(centre[axis] > -1 && centre[axis] < lattice->size[axis]))
            return;
        low[axis] = (int)floor(centre[axis]);
        high[axis] = low[axis] + 1;
    }
    size_t first = all->count;
    for (int l = low[2]; l <= high[2]; l++)
        for (int j = low[1]; j <= high[1]; j++)
            for (int i = low[0]; i <= high[0]; i++) {
                int slot = rd_grid_slot(all->grid, i, j, l), index[3] = {i, j, l};
                if (slot < 0)
                    continue;
                double weight = is_point ? 1 : all->grid->mass[slot], furthest = 0;
                for (int axis = 0; axis < 3; axis++)
                    if (all->table->position[axis]) {
                        weight *= 1 - fabs(centre[axis] - index[axis]);
                        furthest = fmax(furthest, fabs(centre[axis] - index[axis]));
                    }
                is_inside |= furthest <= 0.5 + SLACK;
                if (!(weight > 0))
                    continue;
                if (all->slot) {
                    all->slot[all->count] = slot;
                    all->weight[all->count] = weight;
                }
                total += weight;
                all->count++;
            }
    all->count = is_inside ? all->count : first;
    for (size_t term = first; all->slot && term < all->count; term++)
        all->weight[term] /= total;
}

/* Makes a probe for each position among the sorted sites, and sets probe_of[row] to it or to −1. */
static bool build_probes(rd_builder *builder, const rd_source *table, site *sites, int count,
                         int *probe_of, rd_rows *rows) {
    terms all = {.grid = &builder->experiment->grid, .table = table};
    size_t most = 0;
    for (int i = 0; i < count; i++)
        if (i == 0 || rd_compare_positions(&sites[i - 1], &sites[i]) != 0) {
            add_probe(&all, sites[i].at);
            most++;
        }
    /* A probe that proves to be outside has written its terms first. */
    size_t room = all.count + (size_t)all.grid->slot_count;
    int *start = RD_NEW(builder->pool, int, most + 1);
    rows->term_slot = all.slot = room < INT_MAX ? RD_NEW(builder->pool, int, room) : NULL;
    rows->term_weight = all.weight = all.slot ? RD_NEW(builder->pool, double, room) : NULL;
    if (!start || !all.weight)
        return rd_no_memory(builder);
    all.count = 0;
    for (int i = 0, probe = -1; i < count; probe_of[sites[i++].row] = probe) {
        if (i > 0 && rd_compare_positions(&sites[i - 1], &sites[i]) == 0)
            continue;
        add_probe(&all, sites[i].at);
        probe = (int)all.count > start[rows->probe_count] ? rows->probe_count++ : -1;
        start[rows->probe_count] = (int)all.count;
    }
    rows->probe_start = start;
    return true;
}

/* Lists the rows that have data at the observation's times, and returns how many. */
static int choose_rows(const rd_builder *builder, const rd_observation *observation,
                       const rd_source *table, int *chosen) {
    int count = 0;
    double from = observation->time[0], to = observation->time[observation->frame_count - 1];
    for (int row = 0; row < table->table.row_count; row++) {
        double time = table->time ? table->time[row] : from;
        if ((time >= from || rd_same_time(time, from)) && (time <= to || rd_same_time(time, to)) &&
            rd_row_has_data(builder, &observation->spec, row))
            chosen[count++] = row;
    }
    return count;
}

/* Drops the rows that have no probe, or refuses them if they are many. */
static bool drop_outside(rd_builder *builder, const rd_observation *observation,
                         const rd_source *table, const int *probe_of, int *chosen, int *count) {
    int kept = 0, line = 0;
    for (int i = 0; i < *count; i++) {
        if (probe_of[chosen[i]] >= 0)
            chosen[kept++] = chosen[i];
        else if (line == 0)
            line = rd_table_line(&table->table, chosen[i]);
    }
    int total = *count, outside = total - kept;
    const rd_lattice *lattice = &builder->experiment->grid.lattice;
    *count = kept;
    if (outside > MOST_OUTSIDE * total)
        return rd_refuse(builder, observation->spec.place,
                         "%d of the %d rows of %s lie outside the domain, as on line %d; positions "
                         "are µm from the domain's corner, and x runs from 0 to %g",
                         outside, total, table->spec->path, line,
                         lattice->size[0] * lattice->spacing[0]);
    if (outside > 0)
        rd_warn(builder, observation->spec.place,
                "%d of the %d rows of %s lie outside the domain, as on line %d, and are left out",
                outside, total, table->spec->path, line);
    return true;
}

/* Zeros where `values` is null. */
static const double *pick(rd_builder *builder, const double *values, const int *chosen, int count) {
    double *picked = RD_NEW(builder->pool, double, count);
    for (int i = 0; i < count && picked && values; i++)
        picked[i] = values[chosen[i]];
    return picked;
}

static void pick_columns(rd_builder *builder, const rd_expr *expr, const rd_source *table,
                         const int *chosen, int count, const double **columns) {
    for (int i = 0; expr && i < expr->operand_count; i++) {
        int index = expr->operands[i].index;
        if (rd_operand_source(builder, expr, i) == table && !columns[index])
            columns[index] =
                pick(builder, table->table.columns[builder->bindings[index].column].values, chosen,
                     count);
    }
}

/* A frame whose rows were all outside the domain stays, and is empty. */
static bool fill_rows(rd_builder *builder, const rd_observation *observation,
                      const rd_source *table, const int *probe_of, const int *chosen,
                      rd_rows *rows) {
    int *frame_start = RD_NEW(builder->pool, int, observation->frame_count + 1);
    int *probe = RD_NEW(builder->pool, int, rows->row_count);
    const double **columns =
        RD_NEW(builder->pool, const double *, builder->experiment->series_count);
    if (!frame_start || !probe || !columns)
        return rd_no_memory(builder);
    for (int frame = 0, i = 0; frame < observation->frame_count; frame_start[++frame] = i)
        for (; i < rows->row_count &&
               (!table->time || rd_same_time(table->time[chosen[i]], observation->time[frame]));
             i++)
            probe[i] = probe_of[chosen[i]];
    pick_columns(builder, observation->spec.data, table, chosen, rows->row_count, columns);
    pick_columns(builder, observation->spec.noise, table, chosen, rows->row_count, columns);
    for (int axis = 0; axis < 3; axis++)
        rows->position[axis] = pick(builder, table->position[axis], chosen, rows->row_count);
    rows->has_positions = rd_has_positions(table);
    rows->frame_start = frame_start;
    rows->probe = probe;
    rows->columns = columns;
    return !builder->pool->failed || rd_no_memory(builder);
}

bool rd_build_rows(rd_builder *builder, rd_observation *observation) {
    const rd_source *table = rd_observed_table(builder, &observation->spec);
    rd_rows *rows = RD_NEW(builder->pool, rd_rows, 1);
    rd_pool pool = {0};
    int *chosen = RD_NEW(&pool, int, table->table.row_count);
    int *probe_of = RD_NEW(&pool, int, table->table.row_count);
    site *sites = RD_NEW(&pool, site, table->table.row_count);
    bool ok = (rows && !pool.failed) || rd_no_memory(builder);
    if (ok) {
        rows->row_count = choose_rows(builder, observation, table, chosen);
        for (int i = 0; i < rows->row_count; i++) {
            sites[i].row = chosen[i];
            for (int axis = 0; axis < 3; axis++)
                sites[i].at[axis] = table->position[axis] ? table->position[axis][chosen[i]] : 0;
        }
        qsort(sites, (size_t)rows->row_count, sizeof *sites, rd_compare_positions);
        ok = build_probes(builder, table, sites, rows->row_count, probe_of, rows) &&
             drop_outside(builder, observation, table, probe_of, chosen, &rows->row_count) &&
             fill_rows(builder, observation, table, probe_of, chosen, rows);
    }
    observation->rows = rows;
    rd_pool_free(&pool);
    return ok;
}
