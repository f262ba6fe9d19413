/* Symbolic LU of diag(shift) − ∂r/∂u. Pivots stay on the diagonal, where the shift is, and are
 * taken in Markowitz's order: next is the one whose row and column promise the least fill. Left to
 * itself that walks along a cascade, each pivot waiting for the last one's division, so a pivot
 * also pays for its depth in that chain, and pivots of one depth end up side by side for the CPU to
 * overlap. The pattern is a bit matrix, held by rows and by columns. */
#include <limits.h>

#include "compiler/analysis/network.h"
#include "compiler/support/limits.h"

typedef struct {
    int n, words;
    uint64_t *rows, *columns, *active; /* active: not yet a pivot */
    int *row_count, *column_count;     /* of active entries */
    int *depth;                        /* the longest chain of pivots that each waits for */
    int size;
} pattern;

static bool has(const uint64_t *bits, int i) {
    return bits[i / 64] >> (i % 64) & 1;
}

static void add(pattern *p, int i, int j) {
    if (has(p->rows + (size_t)i * p->words, j))
        return;
    p->rows[(size_t)i * p->words + j / 64] |= 1ULL << (j % 64);
    p->columns[(size_t)j * p->words + i / 64] |= 1ULL << (i % 64);
    p->row_count[i]++;
    p->column_count[j]++;
    p->size++;
}

static int cheapest_pivot(const pattern *p) {
    int best = 0;
    long least = LONG_MAX;
    for (int i = 0; i < p->n && least; i++) {
        long cost = (long)(p->row_count[i] - 1) * (p->column_count[i] - 1) + 2L * p->depth[i];
        if (cost < least && has(p->active, i)) {
            best = i;
            least = cost;
        }
    }
    return best;
}

static void fill_row(pattern *p, int i, const uint64_t *pivot_row) {
    const uint64_t *row = p->rows + (size_t)i * p->words;
    for (int w = 0; w < p->words; w++)
        for (uint64_t fill = pivot_row[w] & p->active[w] & ~row[w]; fill; fill &= fill - 1)
            add(p, i, 64 * w + __builtin_ctzll(fill));
    p->row_count[i]--;
}

static void eliminate(pattern *p, int pivot) {
    const uint64_t *row = p->rows + (size_t)pivot * p->words,
                   *column = p->columns + (size_t)pivot * p->words;
    p->active[pivot / 64] &= ~(1ULL << (pivot % 64));
    for (int w = 0; w < p->words && p->size <= RDC_MAX_FACTOR; w++) {
        for (uint64_t below = column[w] & p->active[w]; below; below &= below - 1)
            fill_row(p, 64 * w + __builtin_ctzll(below), row);
        for (uint64_t right = row[w] & p->active[w]; right; right &= right - 1)
            p->column_count[64 * w + __builtin_ctzll(right)]--;
        for (uint64_t both = (row[w] | column[w]) & p->active[w]; both; both &= both - 1) {
            int *depth = &p->depth[64 * w + __builtin_ctzll(both)];
            *depth = *depth > p->depth[pivot] ? *depth : p->depth[pivot] + 1;
        }
    }
}

/* Pivots that do not wait for each other can change places without changing the fill. */
static void sort_by_depth(const pattern *p, int *species) {
    for (int i = 1; i < p->n; i++) {
        int pivot = species[i], place = i;
        for (; place > 0 && p->depth[species[place - 1]] > p->depth[pivot]; place--)
            species[place] = species[place - 1];
        species[place] = pivot;
    }
}

static void lay_out(rdc_arena *arena, const pattern *p, rdc_nonzeros jacobian, rdc_factors *f) {
    int n = p->n, *where = RDC_NEW(arena, int, n), *first = RDC_NEW(arena, int, n + 1);
    f->starts = RDC_NEW(arena, int, n + 1);
    f->diagonal = RDC_NEW(arena, int, n);
    f->columns = RDC_NEW(arena, int, p->size);
    f->entries = RDC_NEW(arena, int, jacobian.count);
    for (int e = 0; e < jacobian.count; e++)
        first[jacobian.items[e].row + 1]++;
    for (int i = 0; i < n; i++)
        first[i + 1] += first[i];
    for (int i = 0; i < n; i++) {
        int species = f->species[i];
        for (int j = 0; j < n; j++) {
            if (!has(p->rows + (size_t)species * p->words, f->species[j]))
                continue;
            where[f->species[j]] = f->size;
            f->columns[f->size++] = j;
        }
        f->diagonal[i] = where[species];
        f->starts[i + 1] = f->size;
        for (int e = first[species]; e < first[species + 1]; e++)
            f->entries[e] = where[jacobian.items[e].column];
    }
}

void rdc_order_factors(rdc_model *model, rdc_network *network) {
    rdc_arena *arena = &model->context->arena;
    rdc_factors *f = &network->factors;
    int n = model->species.count, words = (n + 63) / 64;
    pattern p = {.n = n,
                 .words = words,
                 .rows = RDC_NEW(arena, uint64_t, n * words),
                 .columns = RDC_NEW(arena, uint64_t, n * words),
                 .active = RDC_NEW(arena, uint64_t, words),
                 .depth = RDC_NEW(arena, int, n),
                 .row_count = RDC_NEW(arena, int, n),
                 .column_count = RDC_NEW(arena, int, n)};
    for (int i = 0; i < n; i++) {
        add(&p, i, i);
        p.active[i / 64] |= 1ULL << (i % 64);
    }
    for (int e = 0; e < network->jacobian.count; e++)
        add(&p, network->jacobian.items[e].row, network->jacobian.items[e].column);
    f->species = RDC_NEW(arena, int, n);
    for (int i = 0; i < n; i++) {
        int pivot = f->species[i] = cheapest_pivot(&p);
        f->operations += 2 + (p.column_count[pivot] - 1) * (2.0 * p.row_count[pivot] - 1);
        eliminate(&p, pivot);
        if (p.size > RDC_MAX_FACTOR)
            rdc_give_up(model->context, model->species.items[pivot].name.span,
                        "the network is too densely coupled: the factors of its Jacobian exceed "
                        "the limit of %d non-zeros",
                        RDC_MAX_FACTOR);
    }
    sort_by_depth(&p, f->species);
    lay_out(arena, &p, network->jacobian, f);
}
