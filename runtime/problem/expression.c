/* Points go through the generated functions in batches, so that data are converted and interpolated
 * in a buffer that stays in the cache, and nothing is allocated. */
#include "runtime/problem/expression.h"

#include <assert.h>
#include <float.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "runtime/base/parallel.h"

enum { BATCH = 256, BUFFER = RD_MAX_OPERANDS };

static const double zeros[BATCH];

typedef struct {
    int first, count;
    const double *operand[RD_MAX_OPERANDS];
    double buffer[BUFFER];
} batch;

rd_scope rd_cell_scope(const rd_experiment *experiment, const double *parameters, double time,
                       const double *u) {
    const rd_grid *grid = &experiment->grid;
    return (rd_scope){.count = grid->lattice.dims ? grid->slot_count : 1,
                      .parameters = parameters,
                      .time = time,
                      .position = {grid->centre[0], grid->centre[1], grid->centre[2]},
                      .species = u,
                      .stride = (size_t)grid->slot_count,
                      .series = experiment->series};
}

rd_scope rd_state_scope(const rd_experiment *experiment, const double *parameters, double time,
                        const double *u) {
    rd_scope scope = rd_cell_scope(experiment, parameters, time, u);
    scope.series = experiment->mended ? experiment->mended : experiment->series;
    return scope;
}

rd_scope rd_start_scope(const rd_experiment *experiment, const double *parameters) {
    rd_scope scope = rd_state_scope(experiment, parameters, experiment->start_time, NULL);
    if (experiment->starting)
        scope.series = experiment->starting;
    return scope;
}

static const double *from_row(const double *values, int row) {
    return values ? values + row : NULL;
}

rd_scope rd_point_scope(const rd_experiment *experiment, const rd_observation *observation,
                        int frame, const double *parameters, const double *u) {
    const rd_rows *rows = observation->rows;
    if (!rows)
        return rd_cell_scope(experiment, parameters, observation->time[frame], u);
    const int first = rows->frame_start[frame];
    const bool is_well_mixed = experiment->grid.lattice.dims == 0;
    const double *const *position = rows->position;
    /* Well mixed, there is one probe and one slot, and both are 0. */
    return (rd_scope){.count = rows->frame_start[frame + 1] - first,
                      .parameters = parameters,
                      .time = observation->time[frame],
                      .position = {from_row(position[0], first), from_row(position[1], first),
                                   from_row(position[2], first)},
                      .species = is_well_mixed ? u : NULL,
                      .stride = (size_t)experiment->grid.slot_count,
                      .slots = is_well_mixed ? rows->probe + first : NULL,
                      .columns = rows->columns,
                      .first_row = first,
                      .series = experiment->series};
}

rd_scope rd_probe_scope(const rd_rows *rows, const rd_scope *cells, int row) {
    const int *terms = rows->probe_start + rows->probe[row];
    rd_scope scope = *cells;
    scope.count = terms[1] - terms[0];
    scope.slots = rows->term_slot + terms[0];
    scope.columns = rows->columns;
    scope.first_row = row;
    scope.is_one_row = true;
    return scope;
}

/* A solver looks at a jump from just before it, so there only a last digit counts as rounding. */
static bool has_reached(const rd_series *series, int frame, double time) {
    const double *frames = series->time;
    const bool is_jump = series->is_held || frames[frame - 1] == frames[frame];
    if (is_jump)
        return time >= frames[frame] - 4 * DBL_EPSILON * fabs(time);
    return time >= frames[frame] || rd_same_time(frames[frame], time);
}

/* The last frame at or before the time, and how far the time lies towards the next. */
static int bracket(const rd_series *series, double time, double *onward) {
    int low = 0, high = series->frame_count - 1;
    while (low < high) {
        int middle = (low + high + 1) / 2;
        if (has_reached(series, middle, time))
            low = middle;
        else
            high = middle - 1;
    }
    *onward = 0;
    if (!series->is_held && low + 1 < series->frame_count && time > series->time[low] &&
        !rd_same_time(series->time[low], time))
        *onward = (time - series->time[low]) / (series->time[low + 1] - series->time[low]);
    return low;
}

/* From one frame towards the next, which is `stride` further on. */
RD_VECTORISED static void interpolate(const rd_series *series, size_t start, size_t stride,
                                      double onward, int count, double *out) {
    if (series->wide) {
        const double *from = series->wide + start, *to = from + stride;
#pragma omp simd
        for (int i = 0; i < count; i++)
            out[i] = from[i] + onward * (to[i] - from[i]);
        return;
    }
    const float *from = series->narrow + start;
#pragma omp simd
    for (int i = 0; i < count; i++)
        out[i] = from[i];
    if (onward == 0)
        return;
#pragma omp simd
    for (int i = 0; i < count; i++)
        out[i] += onward * (from[stride + (size_t)i] - out[i]);
}

static void fill(double *out, int count, double value) {
    for (int i = 0; i < count; i++)
        out[i] = value;
}

static const double *sample(const rd_series *series, const rd_scope *scope, int first, int count,
                            double *out) {
    double onward;
    size_t frame = (size_t)bracket(series, scope->time, &onward);
    if (series->is_uniform) {
        double value = series->wide[frame];
        if (onward > 0)
            value += onward * (series->wide[frame + 1] - value);
        fill(out, count, value);
        return out;
    }
    const size_t start = frame * scope->stride, stride = onward > 0 ? scope->stride : 0;
    if (scope->slots) {
        for (int i = 0; i < count; i++)
            interpolate(series, start + (size_t)scope->slots[first + i], stride, onward, 1,
                        out + i);
        return out;
    }
    if (series->wide && onward == 0)
        return series->wide + start + first;
    interpolate(series, start + (size_t)first, stride, onward, count, out);
    return out;
}

/* This and read_data give the values at `count` points from `first` on: in `out`, or where they
 * lie. */
static const double *read_field(const rd_scope *scope, const double *field, int first, int count,
                                double *out) {
    if (!field)
        return zeros;
    if (!scope->slots)
        return field + first;
    for (int i = 0; i < count; i++)
        out[i] = field[scope->slots[first + i]];
    return out;
}

/* Null unless the operand is an unknown series. */
static const rd_series *unknown_series(const rd_series *series, rd_operand operand) {
    if (operand.kind != RD_OPERAND_DATA || !series || !series[operand.index].is_unknown)
        return NULL;
    return &series[operand.index];
}

static const double *read_data(const rd_scope *scope, int operand, int first, int count,
                               double *out) {
    const rd_series *unknown =
        unknown_series(scope->series, (rd_operand){RD_OPERAND_DATA, operand});
    if (unknown)
        return read_field(scope, scope->parameters + unknown->first_value, first, count, out);
    const double *column = scope->columns ? scope->columns[operand] : NULL;
    if (!column)
        return scope->series ? sample(&scope->series[operand], scope, first, count, out) : zeros;
    if (!scope->is_one_row)
        return column + scope->first_row + first;
    fill(out, count, column[scope->first_row]);
    return out;
}

double rd_data_value(const rd_scope *scope, int operand, int point) {
    double value = 0;
    return *read_data(scope, operand, point, 1, &value);
}

bool rd_expr_lacks_data(const rd_expr *expr, const rd_scope *scope, int point) {
    for (int i = 0; i < expr->operand_count; i++) {
        const rd_operand operand = expr->operands[i];
        if (operand.kind == RD_OPERAND_DATA && isnan(rd_data_value(scope, operand.index, point)))
            return true;
    }
    return false;
}

/* Moves on to the next points, and says whether there are any. */
static bool next_batch(batch *b, const rd_expr *expr, const rd_scope *scope) {
    b->first += b->count;
    b->count = expr->operand_count * BATCH > BUFFER ? BUFFER / expr->operand_count : BATCH;
    if (b->count > scope->count - b->first)
        b->count = scope->count - b->first;
    for (int i = 0; i < expr->operand_count && b->count > 0; i++) {
        const int index = expr->operands[i].index;
        double *room = b->buffer + i * b->count;
        switch (expr->operands[i].kind) {
        case RD_OPERAND_PARAMETER:
            b->operand[i] = &scope->parameters[index];
            break;
        case RD_OPERAND_TIME:
            b->operand[i] = &scope->time;
            break;
        case RD_OPERAND_SPECIES: {
            const double *field =
                scope->species ? scope->species + (size_t)index * scope->stride : NULL;
            b->operand[i] = read_field(scope, field, b->first, b->count, room);
            break;
        }
        case RD_OPERAND_COORDINATE:
            b->operand[i] = read_field(scope, scope->position[index], b->first, b->count, room);
            break;
        case RD_OPERAND_DATA:
            b->operand[i] = read_data(scope, index, b->first, b->count, room);
            break;
        }
    }
    return b->count > 0;
}

void rd_expr_values(const rd_expr *expr, const rd_scope *scope, double *out) {
    batch b;
    for (b.first = b.count = 0; next_batch(&b, expr, scope);) {
        if (expr->value)
            expr->value(b.count, b.operand, out + b.first);
        else if (expr->operand_count <= 0)
            fill(out + b.first, b.count, expr->constant);
        else if (expr->operands[0].kind <= RD_OPERAND_TIME)
            fill(out + b.first, b.count, *b.operand[0]);
        else
            memmove(out + b.first, b.operand[0], sizeof *out * (size_t)b.count);
    }
}

static void differentiate(const rd_expr *expr, int operand, const batch *b, double *out) {
    if (expr->partial)
        expr->partial(operand, b->count, b->operand, out);
    else
        fill(out, b->count, expr->value ? 0 : 1);
}

void rd_expr_partial(const rd_expr *expr, const rd_scope *scope, int operand, double *out) {
    batch b;
    for (b.first = b.count = 0; next_batch(&b, expr, scope);)
        differentiate(expr, operand, &b, out + b.first);
}

static const double *series_change(const rd_series *series, const rd_scope *scope, const batch *b,
                                   const rd_direction *direction, double *room) {
    if (direction->vector)
        return read_field(scope, direction->vector + series->first_value, b->first, b->count, room);
    for (int i = 0; i < b->count; i++) {
        const int slot = scope->slots ? scope->slots[b->first + i] : b->first + i;
        room[i] = rd_direction_at(direction, series->first_value + (size_t)slot);
    }
    return room;
}

/* How fast an operand changes at the batch's points: in `room`, or where that lies. Null if it does
 * not change. */
static const double *operand_change(rd_operand operand, const rd_scope *scope, const batch *b,
                                    const rd_direction *direction, const double *species,
                                    double *room) {
    if (operand.kind == RD_OPERAND_SPECIES && species) {
        const double *field = species + (size_t)operand.index * scope->stride;
        return read_field(scope, field, b->first, b->count, room);
    }
    const rd_series *unknown = unknown_series(scope->series, operand);
    if (unknown && direction)
        return series_change(unknown, scope, b, direction, room);
    if (operand.kind != RD_OPERAND_PARAMETER || !direction)
        return NULL;
    const double change = rd_direction_at(direction, (size_t)operand.index);
    if (change == 0)
        return NULL;
    fill(room, b->count, change);
    return room;
}

RD_VECTORISED static void add_products(int count, const double *slope, const double *change,
                                       double *sum) {
#pragma omp simd
    for (int i = 0; i < count; i++)
        sum[i] += rd_select(change[i] != 0, slope[i] * change[i]);
}

void rd_expr_tangent(const rd_expr *expr, const rd_scope *scope, const rd_direction *direction,
                     const double *species, double *out) {
    memset(out, 0, sizeof *out * (size_t)scope->count);
    if (!rd_expr_moves(expr, scope->series, direction) &&
        !(species && rd_expr_reads(expr, RD_OPERAND_SPECIES)))
        return;
    batch b;
    double slope[BATCH], room[BATCH];
    for (b.first = b.count = 0; next_batch(&b, expr, scope);) {
        const int count = b.count;
        assert(count > 0);
        for (int i = 0; i < expr->operand_count; i++) {
            const double *change =
                operand_change(expr->operands[i], scope, &b, direction, species, room);
            if (!change)
                continue;
            differentiate(expr, i, &b, slope);
            add_products(count, slope, change, out + b.first);
        }
    }
}

bool rd_expr_moves(const rd_expr *expr, const rd_series *series, const rd_direction *direction) {
    for (int i = 0; expr && direction && i < expr->operand_count; i++) {
        const rd_operand operand = expr->operands[i];
        const rd_series *unknown = unknown_series(series, operand);
        if (unknown && (direction->vector || direction->index >= unknown->first_value))
            return true;
        if (operand.kind == RD_OPERAND_PARAMETER &&
            rd_direction_at(direction, (size_t)operand.index) != 0)
            return true;
    }
    return false;
}

static bool reads_unknown_series(const rd_series *series, const rd_expr *expr) {
    for (int i = 0; i < expr->operand_count; i++)
        if (unknown_series(series, expr->operands[i]))
            return true;
    return false;
}

bool rd_reads_unknown(const rd_model *model, const rd_series *series, const rd_expr *expr) {
    for (int i = 0; i < expr->operand_count; i++)
        if (expr->operands[i].kind == RD_OPERAND_PARAMETER &&
            model->parameters[expr->operands[i].index].state == RD_UNKNOWN)
            return true;
    return reads_unknown_series(series, expr);
}

static void add_to_field(const rd_scope *scope, const batch *b, const double *w,
                         const double *slope, double *field) {
    if (scope->slots) {
        for (int c = 0; c < b->count; c++)
            field[scope->slots[b->first + c]] += w[c] != 0 ? w[c] * slope[c] : 0;
        return;
    }
    for (int c = 0; c < b->count; c++)
        field[b->first + c] += w[c] != 0 ? w[c] * slope[c] : 0;
}

void rd_expr_adjoint(const rd_expr *expr, const rd_scope *scope, const double *seed,
                     double *parameters, double *species) {
    const bool reads_values =
        rd_expr_reads(expr, RD_OPERAND_PARAMETER) || reads_unknown_series(scope->series, expr);
    if (!(parameters && reads_values) && !(species && rd_expr_reads(expr, RD_OPERAND_SPECIES)))
        return;
    batch b;
    double slope[BATCH];
    for (b.first = b.count = 0; next_batch(&b, expr, scope);) {
        const double *w = seed + b.first;
        for (int i = 0; i < expr->operand_count; i++) {
            const rd_operand operand = expr->operands[i];
            const rd_series *unknown = unknown_series(scope->series, operand);
            if (unknown && parameters) {
                differentiate(expr, i, &b, slope);
                add_to_field(scope, &b, w, slope, parameters + unknown->first_value);
            } else if (operand.kind == RD_OPERAND_PARAMETER && parameters) {
                differentiate(expr, i, &b, slope);
                double sum = 0;
                for (int c = 0; c < b.count; c++)
                    sum += w[c] != 0 ? w[c] * slope[c] : 0;
                parameters[operand.index] += sum;
            } else if (operand.kind == RD_OPERAND_SPECIES && species) {
                differentiate(expr, i, &b, slope);
                add_to_field(scope, &b, w, slope, species + (size_t)operand.index * scope->stride);
            }
        }
    }
}

double rd_expr_number(const rd_expr *expr, const double *parameters) {
    double value = 0;
    rd_expr_values(expr, &(rd_scope){.count = 1, .parameters = parameters}, &value);
    return value;
}

bool rd_expr_reads(const rd_expr *expr, rd_operand_kind kind) {
    for (int i = 0; i < expr->operand_count; i++)
        if (expr->operands[i].kind == kind)
            return true;
    return false;
}

rd_point_name rd_name_point(const rd_scope *scope, int axes, int point) {
    rd_point_name name;
    size_t used = 0;
    for (int axis = 0; axis < axes; axis++) {
        const double *position = scope->position[axis];
        if (position)
            used +=
                (size_t)snprintf(name.text + used, sizeof name.text - used, "%c = %.4g µm, ",
                                 'x' + axis, position[scope->slots ? scope->slots[point] : point]);
    }
    snprintf(name.text + used, sizeof name.text - used, "t = %.5g s", scope->time);
    return name;
}
