#include "runtime/problem/reactions.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "runtime/base/random.h"

typedef struct {
    const char *name;
    int molecule;
} named;

typedef struct {
    named *entries; /* by name */
    size_t count;
} directory;

static int by_name(const void *first, const void *second) {
    return strcmp(((const named *)first)->name, ((const named *)second)->name);
}

static directory list_molecules(const rd_model *model, rd_pool *pool) {
    const rd_network *network = &model->network;
    directory all = {RD_NEW(pool, named, model->species_count + network->input_count), 0};
    if (!all.entries)
        return all;
    for (int s = 0; s < model->species_count; s++)
        all.entries[all.count++] = (named){model->species[s], s};
    for (int i = 0; i < network->input_count; i++)
        if (network->input_names[i])
            all.entries[all.count++] = (named){network->input_names[i], model->species_count + i};
    qsort(all.entries, all.count, sizeof *all.entries, by_name);
    return all;
}

/* An input that no rate reads is not among the network's inputs, and is left out. */
static rd_side look_up(directory all, const char *const *names, int count, rd_pool *pool) {
    int *molecules = RD_NEW(pool, int, count);
    rd_side side = {0, molecules};
    for (int i = 0; i < count && molecules; i++) {
        const named key = {.name = names[i]};
        const named *found = bsearch(&key, all.entries, all.count, sizeof key, by_name);
        if (found)
            molecules[side.count++] = found->molecule;
    }
    return side;
}

const rd_sides *rd_list_sides(const rd_model *model, rd_pool *pool) {
    const directory all = list_molecules(model, pool);
    rd_sides *sides = RD_NEW(pool, rd_sides, model->network.reaction_count);
    for (int r = 0; r < model->network.reaction_count && all.entries && sides; r++) {
        const rd_reaction *reaction = &model->network.reactions[r];
        sides[r].reactants = look_up(all, reaction->reactants, reaction->reactant_count, pool);
        sides[r].products = look_up(all, reaction->products, reaction->product_count, pool);
    }
    return pool->failed ? NULL : sides;
}

int rd_count_on(rd_side side, int molecule) {
    int count = 0;
    for (int i = 0; i < side.count; i++)
        count += side.molecules[i] == molecule;
    return count;
}

int rd_change_of(const rd_sides *reaction, int molecule) {
    return rd_count_on(reaction->products, molecule) - rd_count_on(reaction->reactants, molecule);
}

int rd_row_start(const rd_pattern *pattern, int row) {
    int low = 0;
    int high = pattern->count;
    while (low < high) {
        const int middle = low + (high - low) / 2;
        if (pattern->row[middle] < row)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

rd_probe rd_new_probe(const rd_model *model, rd_pool *pool) {
    const int molecules = model->species_count + model->network.input_count;
    rd_probe probe = {.k = RD_NEW(pool, double, model->network.constant_count),
                      .u = RD_NEW(pool, double, molecules *RD_LANES)};
    if (probe.u)
        probe.v = probe.u + model->species_count * RD_LANES;
    return probe;
}

void rd_fill_generic(double *numbers, int count, double spread, unsigned seed) {
    assert(spread > 1);
    uint64_t state = seed;
    for (int i = 0; i < count; i++)
        numbers[i] = pow(spread, 2 * rd_random_uniform(&state) - 1);
}
