/* Starts from the unit vectors and applies one constraint at a time.
 *
 * Where a constraint has one vector alone on one side of it, adding multiples of that vector to the
 * others keeps them independent, non-negative and minimal. Binding networks need nothing else. The
 * remaining constraints are applied twice: by plain elimination for a basis, and by Farkas's
 * algorithm for the non-negative rays, which then replace what they can of that basis. */
#include "compiler/analysis/nullspace.h"

#include <stdlib.h>
#include <string.h>

/* In components looked at: a few tenths of a second each. */
enum { BASIS_BUDGET = 200000000, RAY_BUDGET = 30000000, MOST_EXTRA_RAYS = 1000 };

typedef struct {
    rdc_arena *arena;
    rdc_vectors vectors;
    rdc_component *scratch;
    RDC_LIST(int64_t) dots; /* of each vector with the constraint at hand */
    int above, below;       /* how many of those are positive, and negative */
    long budget;
    bool has_lost;
} tableau;

int64_t rdc_component_of(rdc_vector vector, int index) {
    int low = 0, high = vector.count;
    while (low < high) {
        int middle = (low + high) / 2;
        if (vector.items[middle].index == index)
            return vector.items[middle].value;
        if (vector.items[middle].index < index)
            low = middle + 1;
        else
            high = middle;
    }
    return 0;
}

static int by_index(const void *a, const void *b) {
    return ((const rdc_component *)a)->index - ((const rdc_component *)b)->index;
}

void rdc_sort_vector(rdc_vector vector) {
    if (vector.count > 1)
        qsort(vector.items, (size_t)vector.count, sizeof *vector.items, by_index);
}

static int64_t gcd(int64_t a, int64_t b) {
    while (b) {
        int64_t rest = a % b;
        a = b;
        b = rest;
    }
    return llabs(a);
}

static bool fits(rdc_wide value) {
    return value < RDC_LARGEST_WHOLE && value > -RDC_LARGEST_WHOLE;
}

/* Drops the vectors that are empty, or whose product overflows. */
static void measure(tableau *s, rdc_vector constraint) {
    int kept = 0;
    s->dots.count = s->above = s->below = 0;
    s->budget -= (long)s->vectors.count * constraint.count;
    for (int i = 0; i < s->vectors.count; i++) {
        rdc_vector v = s->vectors.items[i];
        rdc_wide dot = 0;
        for (int j = 0; j < constraint.count; j++)
            dot += (rdc_wide)constraint.items[j].value *
                   rdc_component_of(v, constraint.items[j].index);
        s->has_lost |= !fits(dot);
        if (!v.count || !fits(dot))
            continue;
        s->vectors.items[kept++] = v;
        RDC_PUSH(s->arena, s->dots, (int64_t)dot);
        s->above += dot > 0;
        s->below += dot < 0;
    }
    s->vectors.count = kept;
}

/* The combination of vectors i and j that meets the constraint, in lowest terms, with a positive
 * multiple of i. It lies in the scratch space, and is empty after an overflow. */
static rdc_vector combine(tableau *s, int i, int j) {
    rdc_vector x = s->vectors.items[i], y = s->vectors.items[j], out = {.items = s->scratch};
    int64_t common = gcd(s->dots.items[i], s->dots.items[j]) * (s->dots.items[j] > 0 ? 1 : -1);
    int64_t a = s->dots.items[j] / common, b = -s->dots.items[i] / common, divisor = 0;
    s->budget -= 4L * (x.count + y.count);
    for (int p = 0, q = 0; p < x.count || q < y.count;) {
        bool in_x = p < x.count && (q == y.count || x.items[p].index <= y.items[q].index);
        bool in_y = q < y.count && (p == x.count || y.items[q].index <= x.items[p].index);
        int index = in_x ? x.items[p].index : y.items[q].index;
        rdc_wide value = (in_x ? (rdc_wide)a * x.items[p++].value : 0) +
                         (in_y ? (rdc_wide)b * y.items[q++].value : 0);
        if (!fits(value)) {
            s->has_lost = true;
            return (rdc_vector){0};
        }
        if (value)
            out.items[out.count++] = (rdc_component){index, (int64_t)value};
        divisor = divisor == 1 ? 1 : gcd(divisor, (int64_t)value);
    }
    for (int p = 0; divisor > 1 && p < out.count; p++)
        out.items[p].value /= divisor;
    return out;
}

static void assign(rdc_arena *arena, rdc_vector *target, rdc_vector value) {
    target->count = 0;
    for (int i = 0; i < value.count; i++)
        RDC_PUSH(arena, *target, value.items[i]);
}

static rdc_vector copy_of(rdc_arena *arena, rdc_vector value) {
    rdc_vector copy = {0};
    assign(arena, &copy, value);
    return copy;
}

/* The pivot is the shortest vector on a side that has one vector, or else on either. */
static void eliminate(tableau *s) {
    int pivot = -1;
    for (int i = 0; i < s->vectors.count; i++) {
        int64_t dot = s->dots.items[i];
        bool is_eligible = (s->above != 1 && s->below != 1) || (dot > 0 ? s->above : s->below) == 1;
        if (dot && is_eligible &&
            (pivot < 0 || s->vectors.items[i].count < s->vectors.items[pivot].count))
            pivot = i;
    }
    for (int i = 0; pivot >= 0 && i < s->vectors.count; i++)
        if (i != pivot && s->dots.items[i])
            assign(s->arena, &s->vectors.items[i], combine(s, i, pivot));
    if (pivot >= 0)
        s->vectors.items[pivot].count = 0;
}

/* Returns the constraints that are left. */
static rdc_vectors apply_simple(tableau *s, rdc_vectors constraints) {
    for (int before = -1; constraints.count != before && s->budget > BASIS_BUDGET / 2;) {
        rdc_vectors left = {0};
        before = constraints.count;
        for (int i = 0; i < constraints.count; i++) {
            measure(s, constraints.items[i]);
            if (s->above == 1 || s->below == 1)
                eliminate(s);
            else if (s->above || s->below)
                RDC_PUSH(s->arena, left, constraints.items[i]);
        }
        constraints = left;
    }
    measure(s, (rdc_vector){0});
    return constraints;
}

static bool lies_within(tableau *s, rdc_vector inner, rdc_vector outer) {
    for (int i = 0; i < inner.count; i++, s->budget--)
        if (!rdc_component_of(outer, inner.items[i].index))
            return false;
    s->budget--;
    return true;
}

/* Two rays give a new one only if no third lies within their joint support. */
static void add_if_minimal(tableau *s, int i, int j, rdc_vectors *next) {
    rdc_vector ray = combine(s, i, j);
    s->budget -= s->vectors.count;
    for (int k = 0; k < s->vectors.count; k++)
        if (k != i && k != j && lies_within(s, s->vectors.items[k], ray))
            return;
    if (ray.count)
        RDC_PUSH(s->arena, *next, copy_of(s->arena, ray));
}

static void apply_to_rays(tableau *s, rdc_vector constraint, int most) {
    rdc_vectors made = {0};
    measure(s, constraint);
    for (int i = 0; i < s->vectors.count; i++)
        for (int j = 0; s->dots.items[i] > 0 && j < s->vectors.count; j++) {
            if (s->dots.items[j] >= 0)
                continue;
            if (s->budget < 0 || s->vectors.count + made.count > most)
                s->has_lost = true;
            else
                add_if_minimal(s, i, j, &made);
        }
    for (int i = 0; i < s->vectors.count; i++)
        if (s->dots.items[i])
            s->vectors.items[i].count = 0;
    for (int i = 0; i < made.count; i++)
        RDC_PUSH(s->arena, s->vectors, made.items[i]);
}

/* Gaussian elimination modulo a prime. What is independent there is independent. */
typedef struct {
    int dimension, count;
    uint32_t **rows;
    int *pivots;
} echelon;

static bool extend(rdc_arena *arena, echelon *e, rdc_vector vector) {
    const int64_t prime = 2147483647;
    if (!e->rows[e->count])
        e->rows[e->count] = RDC_NEW(arena, uint32_t, e->dimension);
    uint32_t *row = e->rows[e->count]; /* all 0, also after a vector that was dependent */
    for (int i = 0; i < vector.count; i++)
        row[vector.items[i].index] = (uint32_t)((vector.items[i].value % prime + prime) % prime);
    for (int k = 0; k < e->count; k++) {
        int64_t a = e->rows[k][e->pivots[k]], b = prime - row[e->pivots[k]];
        for (int j = 0; b != prime && j < e->dimension; j++)
            row[j] = (uint32_t)((a * row[j] + b * e->rows[k][j]) % prime);
    }
    for (int j = 0; j < e->dimension; j++)
        if (row[j]) {
            e->pivots[e->count++] = j;
            return true;
        }
    return false;
}

static int by_support(const void *first, const void *second) {
    const rdc_vector *a = first, *b = second;
    for (int i = 0; a->count == b->count && i < a->count; i++)
        if (a->items[i].index != b->items[i].index)
            return a->items[i].index - b->items[i].index;
    return a->count - b->count;
}

static void prefer_rays(rdc_arena *arena, int dimension, rdc_nullspace *space) {
    int rank = space->basis.count;
    long work = (long)rank * (rank + space->rays.count) * dimension / 16; /* as rows are sparse */
    if (!space->rays.count || work > BASIS_BUDGET)
        return;
    space->work += work;
    echelon e = {dimension, 0, RDC_NEW(arena, uint32_t *, rank + 1), RDC_NEW(arena, int, rank)};
    rdc_vectors chosen = {0};
    qsort(space->rays.items, (size_t)space->rays.count, sizeof(rdc_vector), by_support);
    for (int i = 0; i < space->rays.count + rank && chosen.count < rank; i++) {
        rdc_vector v = i < space->rays.count ? space->rays.items[i]
                                             : space->basis.items[i - space->rays.count];
        if (extend(arena, &e, v))
            RDC_PUSH(arena, chosen, v);
    }
    if (chosen.count == rank)
        space->basis = chosen;
}

/* Applies the constraints that have several vectors on both sides. */
static void apply_rest(tableau *s, int dimension, rdc_vectors left, rdc_nullspace *space) {
    tableau cone = {s->arena, .scratch = s->scratch, .budget = RAY_BUDGET, .has_lost = s->has_lost};
    for (int i = 0; i < s->vectors.count; i++)
        RDC_PUSH(s->arena, cone.vectors, copy_of(s->arena, s->vectors.items[i]));
    for (int i = 0; i < left.count && s->budget > 0; i++) {
        measure(s, left.items[i]);
        eliminate(s);
    }
    measure(s, (rdc_vector){0});
    if (s->budget <= 0 || !s->vectors.count) {
        space->lacks_basis = space->lacks_rays = s->has_lost || s->budget <= 0;
        return;
    }
    for (int i = 0; i < left.count; i++)
        apply_to_rays(&cone, left.items[i], dimension + MOST_EXTRA_RAYS);
    measure(&cone, (rdc_vector){0});
    *space = (rdc_nullspace){s->vectors, cone.vectors, s->has_lost, cone.has_lost,
                             RAY_BUDGET - cone.budget};
    prefer_rays(s->arena, dimension, space);
}

rdc_nullspace rdc_find_nullspace(rdc_arena *arena, int dimension, rdc_vectors constraints) {
    tableau s = {arena, .scratch = RDC_NEW(arena, rdc_component, dimension),
                 .budget = BASIS_BUDGET};
    for (int i = 0; i < dimension; i++)
        RDC_PUSH(arena, s.vectors, copy_of(arena, (rdc_vector){&(rdc_component){i, 1}, 1, 1}));
    rdc_vectors left = apply_simple(&s, constraints);
    rdc_nullspace space = {0};
    if (left.count)
        apply_rest(&s, dimension, left, &space);
    else
        space = (rdc_nullspace){s.vectors, s.vectors, s.has_lost, s.has_lost, 0};
    space.work += BASIS_BUDGET - s.budget;
    return space;
}
