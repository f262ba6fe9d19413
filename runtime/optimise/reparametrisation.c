/* Each value has a logit y in its range. For a number, y = y₀ + x. For a field,
 *
 *     y = y₀ + shift + √cells · P ξ,
 *
 * with one variable for the shift and one in ξ for each cell. √cells makes the length of ξ an L²
 * norm, so that a field moves as fast on any grid. P is a preconditioner that favours smooth
 * changes; with `smooth` it allows no others. Beyond a logit of ±b, a value pays a penalty of
 * ½·weight·(|y| − b)², which for a field is a mean over its cells.
 *
 * Each x, shift and ξ may also be multiplied by a pace. The data can be a million times as
 * sensitive to one field or number as to another, and L-BFGS would then hardly move the second.
 * Paces are Jacobi's preconditioner, with one value for all the cells of a field. */
#include "runtime/optimise/reparametrisation.h"

#include <assert.h>
#include <math.h>
#include <string.h>

#include "runtime/base/parallel.h"
#include "runtime/optimise/policy.h"
#include "runtime/problem/transfers.h"

static const rd_fit_policy *const policy = &rd_fit_tuning;

/* Values that have one range. */
typedef struct {
    rd_range range;
    int count;
    double weight; /* of the penalty of each */
    /* Per value. */
    double *origin; /* y₀ */
    double *value;  /* at the last x; on the way there, y */
    double *slope;  /* of the value by y */
    double *pull;   /* the slope of the penalty by y */
} logits;

typedef struct {
    const rd_unknown *unknown;
    logits logits;
    rd_masses masses;
    size_t shift, cells;         /* where its variables are in x */
    const rd_smoother *smoother; /* null if the field moves as a whole */
    double gain;                 /* √cells */
    double shift_pace, cell_pace;
    double unsmoothed; /* P = smoothing + this part of the identity */
    double *in, *out;  /* of the smoother */
    double penalty;
} field_map;

struct rd_reparametrisation {
    const rd_descent *descent;
    size_t size;
    logits *numbers;
    double *pace; /* per number */
    field_map *fields;
    int field_count, threads;
    /* The arguments of the present call. */
    const double *in;
    double *out, factor;
};

static logits create_logits(rd_range range, int count, double weight, rd_pool *pool) {
    double *room = RD_NEW(pool, double, 4 * (size_t)count);
    if (!room)
        return (logits){0};
    return (logits){.range = range,
                    .count = count,
                    .weight = weight,
                    .origin = room,
                    .value = room + count,
                    .slope = room + 2 * (size_t)count,
                    .pull = room + 3 * (size_t)count};
}

static bool add_field(rd_reparametrisation *self, int index, rd_barrier barrier, rd_pool *pool) {
    const rd_descent *d = self->descent;
    const rd_problem *problem = d->likelihood.problem;
    const rd_unknown *field = &d->unknowns->fields[index];
    const rd_masses masses = rd_field_masses(problem, index);
    field_map *f = &self->fields[self->field_count++];
    *f = (field_map){
        .unknown = field,
        .logits = create_logits(field->range, field->count, barrier.weight / masses.total, pool),
        .masses = masses,
        .shift = self->size++,
        .shift_pace = 1,
        .cell_pace = 1,
        .in = RD_NEW(pool, double, field->length),
        .out = RD_NEW(pool, double, field->length)};
    if (pool->failed || !f->logits.origin)
        return false;
    for (int k = 0; k < field->count; k++)
        f->logits.origin[k] = rd_logit(field->range, d->values[rd_entry(field, k)], barrier.margin);
    if (!d->frees_cells)
        return true;
    f->cells = self->size;
    self->size += (size_t)field->length;
    f->gain = sqrt(masses.total);
    double length = field->smooth;
    if (!(length > 0)) {
        length = policy->variables.smoothing_pixels * rd_pixel_length(problem, index);
        f->unsmoothed = policy->variables.unsmoothed_part;
    }
    f->smoother = rd_smoother_create(problem, index, length, pool);
    return f->smoother != NULL;
}

rd_reparametrisation *rd_reparametrise(const rd_descent *descent, rd_barrier barrier,
                                       rd_pool *pool) {
    const rd_unknowns *unknowns = descent->unknowns;
    const rd_free_numbers *numbers = &descent->numbers;
    rd_reparametrisation *self = RD_NEW(pool, rd_reparametrisation, 1);
    if (!self)
        return NULL;
    *self = (rd_reparametrisation){.descent = descent,
                                   .size = (size_t)numbers->count,
                                   .threads = descent->threads,
                                   .numbers = RD_NEW(pool, logits, numbers->count),
                                   .pace = RD_NEW(pool, double, numbers->count),
                                   .fields = RD_NEW(pool, field_map, unknowns->field_count)};
    if (pool->failed)
        return NULL;
    if (unknowns->value_count < (size_t)policy->variables.least_values_for_threads)
        self->threads = 1;
    for (int j = 0; j < numbers->count; j++) {
        self->pace[j] = 1;
        self->numbers[j] = create_logits(numbers->range[j], 1, barrier.weight, pool);
        if (!self->numbers[j].origin)
            return NULL;
        self->numbers[j].origin[0] =
            rd_logit(numbers->range[j], descent->values[numbers->index[j]], barrier.margin);
    }
    /* A field of one cell is among the numbers. */
    for (int i = 0; i < unknowns->field_count; i++)
        if (unknowns->fields[i].count > 1 && !add_field(self, i, barrier, pool))
            return NULL;
    return self;
}

size_t rd_variable_count(const rd_reparametrisation *map) {
    return map->size;
}

/* Turns the logits in `value` into values. Returns their penalty. */
static double transform(const logits *l) {
    const double start = policy->variables.barrier_start;
    double penalty = 0;
    for (int k = 0; k < l->count; k++) {
        const double excess = fabs(l->value[k]) - start;
        l->pull[k] = 0;
        if (excess > 0) {
            l->pull[k] = copysign(l->weight * excess, l->value[k]);
            penalty += l->weight * excess * excess / 2;
        }
    }
    rd_values_of_logits(l->range, l->count, l->value, l->slope);
    return penalty;
}

static void write_field(void *context, int index, int thread) {
    (void)thread;
    const rd_reparametrisation *self = context;
    field_map *f = &self->fields[index];
    const rd_unknown *field = f->unknown;
    if (f->smoother) {
        memcpy(f->in, self->in + f->cells, sizeof *f->in * (size_t)field->length);
        rd_smooth(f->smoother, f->in, f->out);
    }
    for (int k = 0; k < field->count; k++) {
        const int at = field->offsets[k];
        const double detail = f->cell_pace * f->gain * (f->out[at] + f->unsmoothed * f->in[at]);
        f->logits.value[k] = f->logits.origin[k] + (f->shift_pace * self->in[f->shift] + detail);
    }
    f->penalty = transform(&f->logits);
    for (int k = 0; k < field->count; k++)
        self->out[rd_entry(field, k)] = f->logits.value[k];
}

double rd_values_of_variables(rd_reparametrisation *map, const double *x, double *values) {
    const rd_free_numbers *numbers = &map->descent->numbers;
    double penalty = 0;
    for (int j = 0; j < numbers->count; j++) {
        const logits *number = &map->numbers[j];
        number->value[0] = number->origin[0] + map->pace[j] * x[j];
        penalty += transform(number);
        values[numbers->index[j]] = number->value[0];
    }
    map->in = x;
    map->out = values;
    rd_run_even(map->threads, map->field_count, write_field, map);
    for (int i = 0; i < map->field_count; i++)
        penalty += map->fields[i].penalty;
    return penalty;
}

static double slope_by_logit(const rd_reparametrisation *self, const logits *l, int k,
                             size_t index) {
    return self->factor * self->in[index] * l->slope[k] + l->pull[k];
}

/* With M the masses, Pᵀ = M P M⁻¹. */
static void write_field_gradient(void *context, int index, int thread) {
    (void)thread;
    const rd_reparametrisation *self = context;
    const field_map *f = &self->fields[index];
    const rd_unknown *field = f->unknown;
    const double *mass = f->masses.each;
    memset(f->in, 0, sizeof *f->in * (size_t)field->length);
    double sum = 0;
    for (int k = 0; k < field->count; k++) {
        const double slope = slope_by_logit(self, &f->logits, k, rd_entry(field, k));
        sum += slope;
        f->in[field->offsets[k]] = slope / mass[field->offsets[k]];
    }
    self->out[f->shift] = f->shift_pace * sum;
    if (!f->smoother)
        return;
    rd_smooth(f->smoother, f->in, f->out);
    for (int at = 0; at < field->length; at++)
        self->out[f->cells + (size_t)at] =
            f->cell_pace * f->gain * mass[at] * (f->out[at] + f->unsmoothed * f->in[at]);
}

void rd_gradient_by_variables(rd_reparametrisation *map, double factor, const double *gradient,
                              double *out) {
    const rd_free_numbers *numbers = &map->descent->numbers;
    map->in = gradient;
    map->out = out;
    map->factor = factor;
    for (int j = 0; j < numbers->count; j++)
        out[j] = map->pace[j] * slope_by_logit(map, &map->numbers[j], 0, numbers->index[j]);
    rd_run_even(map->threads, map->field_count, write_field_gradient, map);
}

double rd_number_slope(const rd_reparametrisation *map, int j) {
    assert(j >= 0 && j < map->descent->numbers.count);
    return map->pace[j] * map->numbers[j].slope[0];
}

static double pace_of(double curvature, double largest) {
    const double least = policy->variables.least_curvature * largest;
    return sqrt((largest + least) / (curvature + least));
}

/* The curvature along a smooth change of a field's cells, from the sum over all of them. */
static double cell_curvature(const field_map *f, const double *curvatures) {
    double sum = 0;
    for (int at = 0; f->smoother && at < f->unknown->length; at++)
        sum += curvatures[f->cells + (size_t)at];
    return sum * fmin(1, policy->variables.cells_per_mode / f->masses.total);
}

void rd_set_paces(rd_reparametrisation *map, const double *curvatures) {
    const int count = map->descent->numbers.count;
    double largest = 0;
    for (int j = 0; j < count; j++)
        largest = fmax(largest, curvatures[j]);
    for (field_map *f = map->fields; f < map->fields + map->field_count; f++)
        largest = fmax(largest, fmax(curvatures[f->shift], cell_curvature(f, curvatures)));
    if (!(largest > 0 && isfinite(largest)))
        return;
    for (int j = 0; j < count; j++)
        map->pace[j] = pace_of(curvatures[j], largest);
    for (field_map *f = map->fields; f < map->fields + map->field_count; f++) {
        f->shift_pace = pace_of(curvatures[f->shift], largest);
        f->cell_pace = pace_of(cell_curvature(f, curvatures), largest);
    }
}
