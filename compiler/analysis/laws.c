/* Conservation laws and molecular sizes: both are weights that no reaction changes. */
#include <math.h>
#include <stdlib.h>

#include "compiler/analysis/network.h"

static bool scale_to_whole(rdc_arena *arena, const rdc_model *model, rdc_terms terms, double scale,
                           rdc_vector *out) {
    out->count = 0;
    for (int i = 0; i < terms.count; i++) {
        const rdc_expr *who = terms.items[i].who;
        double value = terms.items[i].coefficient * scale, whole = round(value);
        if (!(fabs(value - whole) <= 1e-14 * fabs(value)) || fabs(whole) > 1e11 || whole == 0)
            return false;
        int index = who->index + (who->op == RDC_INPUT ? model->species.count : 0);
        RDC_PUSH(arena, *out, (rdc_component){index, (int64_t)whole});
    }
    rdc_sort_vector(*out);
    return true;
}

static void add_inputs(rdc_arena *arena, const rdc_reaction *reaction, rdc_terms *terms) {
    int first = terms->count;
    for (int sign = -1; sign <= 1; sign += 2) {
        rdc_terms side = sign < 0 ? reaction->reactants : reaction->products;
        for (int i = 0; i < side.count; i++) {
            int at = first;
            if (side.items[i].who->op != RDC_INPUT)
                continue;
            while (at < terms->count && terms->items[at].who != side.items[i].who)
                at++;
            if (at == terms->count)
                RDC_PUSH(arena, *terms, (rdc_term){side.items[i].who, 0});
            terms->items[at].coefficient += sign * side.items[i].coefficient;
            if (terms->items[at].coefficient == 0)
                terms->items[at] = terms->items[--terms->count];
        }
    }
}

bool rdc_whole_changes(const rdc_model *model, const rdc_reaction *reaction, bool with_inputs,
                       rdc_vector *changes) {
    rdc_arena *arena = &model->context->arena;
    rdc_terms terms = {0};
    double smallest = INFINITY;
    for (int i = 0; i < reaction->changes.count; i++) {
        RDC_PUSH(arena, terms, reaction->changes.items[i]);
        smallest = fmin(smallest, fabs(terms.items[i].coefficient));
    }
    if (with_inputs)
        add_inputs(arena, reaction, &terms);
    /* Decimal fractions, and then fractions such as 1/3 that were written out to full precision. */
    for (int digits = 0; digits <= 8; digits++)
        if (scale_to_whole(arena, model, terms, pow(10, digits), changes))
            return true;
    for (int multiple = 1; multiple <= 64; multiple++)
        if (scale_to_whole(arena, model, terms, multiple / smallest, changes))
            return true;
    return false;
}

static int by_first_species(const void *first, const void *second) {
    const rdc_law *a = first, *b = second;
    for (int i = 0; i < a->count && i < b->count; i++)
        if (a->items[i].species != b->items[i].species)
            return a->items[i].species - b->items[i].species;
    return a->count - b->count;
}

/* A law of amounts as a law of concentrations. It is empty if its weights would be parameters. */
static rdc_law with_volumes(const rdc_model *model, rdc_vector amounts) {
    const rdc_species *species = model->species.items;
    bool is_uniform = true, is_numeric = true, is_negative = true;
    for (int i = 0; i < amounts.count; i++) {
        const rdc_expr *volume = species[amounts.items[i].index].volume;
        is_uniform &= volume == species[amounts.items[0].index].volume;
        is_numeric &= volume->op == RDC_NUMBER;
        is_negative &= amounts.items[i].value < 0;
    }
    rdc_law law = {0};
    for (int i = 0; (is_uniform || is_numeric) && i < amounts.count; i++) {
        rdc_component c = amounts.items[i];
        double weight = (double)c.value * (is_uniform ? 1 : species[c.index].volume->number);
        RDC_PUSH(&model->context->arena, law, (rdc_share){c.index, is_negative ? -weight : weight});
    }
    return law;
}

/* Adds what a law must be orthogonal to, for the reaction to keep it. False if that asks too much.
 */
static bool constrain(const rdc_model *model, const rdc_reaction *reaction,
                      rdc_vectors *constraints) {
    rdc_arena *arena = &model->context->arena;
    rdc_vector changes = {0};
    if (rdc_whole_changes(model, reaction, false, &changes)) {
        RDC_PUSH(arena, *constraints, changes);
        return true;
    }
    /* Only laws that leave its species out are sure to hold. */
    for (int j = 0; j < reaction->changes.count; j++) {
        rdc_vector unit = {0};
        RDC_PUSH(arena, unit, (rdc_component){reaction->changes.items[j].who->index, 1});
        RDC_PUSH(arena, *constraints, unit);
    }
    return false;
}

static rdc_laws laws_of(const rdc_model *model, rdc_vectors basis) {
    rdc_laws laws = {0};
    for (int i = 0; i < basis.count; i++) {
        rdc_law law = with_volumes(model, basis.items[i]);
        if (law.count)
            RDC_PUSH(&model->context->arena, laws, law);
    }
    return laws;
}

/* The laws that the network would have without its supplies, orthogonal to those that it has. */
static rdc_laws find_balances(const rdc_model *model, const rdc_network *network,
                              rdc_vectors laws) {
    rdc_arena *arena = &model->context->arena;
    rdc_vectors constraints = {0};
    bool has_supply = false;
    for (int i = 0; i < network->plain.fluxes.count; i++)
        has_supply |= network->plain.fluxes.items[i].is_supply;
    if (!has_supply || !network->keeps_sign)
        return (rdc_laws){0};
    for (int i = 0; i < network->plain.fluxes.count; i++)
        if (!network->plain.fluxes.items[i].is_supply)
            constrain(model, network->plain.fluxes.items[i].reaction, &constraints);
    for (int i = 0; i < laws.count; i++)
        RDC_PUSH(arena, constraints, laws.items[i]);
    return laws_of(model, rdc_find_nullspace(arena, model->species.count, constraints).basis);
}

void rdc_find_laws(rdc_model *model, rdc_network *network) {
    rdc_arena *arena = &model->context->arena;
    rdc_vectors constraints = {0};
    for (int i = 0; i < network->plain.fluxes.count; i++)
        network->lacks_laws |=
            !constrain(model, network->plain.fluxes.items[i].reaction, &constraints);
    rdc_nullspace space = rdc_find_nullspace(arena, model->species.count, constraints);
    network->laws = laws_of(model, space.basis);
    network->lacks_laws |= space.lacks_basis || network->laws.count < space.basis.count;
    network->balances = find_balances(model, network, space.basis);
    if (network->laws.count)
        qsort(network->laws.items, (size_t)network->laws.count, sizeof(rdc_law), by_first_species);
    for (int e = 0; network->lacks_laws && e < model->experiment_count; e++)
        if (model->experiments[e].starts_steady)
            rdc_warn(model->context, (rdc_span){0},
                     "some conservation laws may be missing, and 'initial steady' relies on them");
}

typedef enum { SIZED, UNSIZED, UNDECIDED } verdict;

/* Leaves out the constraints from `skip` up to `resume`. The sum of the rays is positive if any
 * solution is. */
static verdict try_sizes(rdc_arena *arena, int dimension, rdc_vectors all, int skip, int resume,
                         int64_t *sizes, long *work) {
    const struct rdc_block *mark = rdc_mark(arena);
    rdc_vectors some = {0};
    for (int i = 0; i < all.count; i++)
        if (i < skip || i >= resume)
            RDC_PUSH(arena, some, all.items[i]);
    rdc_nullspace space = rdc_find_nullspace(arena, dimension, some);
    verdict result = SIZED;
    *work += space.work + 100L * dimension;
    for (int i = 0; i < dimension; i++)
        sizes[i] = 0;
    for (int i = 0; i < space.rays.count; i++)
        for (int j = 0; j < space.rays.items[i].count; j++) {
            rdc_component c = space.rays.items[i].items[j];
            if (sizes[c.index] < RDC_LARGEST_WHOLE)
                sizes[c.index] += c.value;
        }
    for (int i = 0; i < dimension; i++)
        if (!sizes[i] || sizes[i] >= RDC_LARGEST_WHOLE)
            result = space.lacks_rays || sizes[i] ? UNDECIDED : UNSIZED;
    rdc_release(arena, mark);
    return result;
}

/* Drops ever shorter runs of reactions for as long as the rest still conflict, within a budget. */
static void shrink_conflict(rdc_arena *arena, int dimension, rdc_vectors *constraints,
                            rdc_ints *reactions, int64_t *sizes) {
    long work = 0;
    for (int run = (constraints->count + 1) / 2; run; run = run > 1 ? (run + 1) / 2 : 0)
        for (int i = 0; i < constraints->count && work < 50000000;) {
            int past = i + run < constraints->count ? i + run : constraints->count;

            if (try_sizes(arena, dimension, *constraints, i, past, sizes, &work) != UNSIZED) {
                i = past;
                continue;
            }
            for (int j = past; j < constraints->count; j++) {
                constraints->items[i + j - past] = constraints->items[j];
                reactions->items[i + j - past] = reactions->items[j];
            }
            reactions->count = constraints->count -= past - i;
        }
}

rdc_sizes rdc_find_sizes(const rdc_model *model) {
    rdc_arena *arena = &model->context->arena;
    int dimension = model->species.count + model->inputs.count;
    rdc_vectors constraints = {0};
    rdc_ints reactions = {0};
    for (int i = 0; i < model->reactions.count; i++) {
        const rdc_reaction *reaction = &model->reactions.items[i];
        rdc_vector changes = {0};
        if (reaction->is_backward || !reaction->reactants.count || !reaction->products.count)
            continue;
        if (!rdc_whole_changes(model, reaction, true, &changes))
            return (rdc_sizes){0};
        RDC_PUSH(arena, constraints, changes);
        RDC_PUSH(arena, reactions, i);
    }
    int64_t *sizes = RDC_NEW(arena, int64_t, dimension);
    verdict result = try_sizes(arena, dimension, constraints, 0, 0, sizes, &(long){0});
    if (result != UNSIZED)
        return (rdc_sizes){.sizes = result == SIZED ? sizes : NULL};
    shrink_conflict(arena, dimension, &constraints, &reactions, sizes);
    return (rdc_sizes){.conflict = reactions};
}
