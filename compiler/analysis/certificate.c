/* The paper's certificate of global existence: an order of the species and a lower-triangular
 * L ≥ 0, with a positive diagonal, such that L·r has no positive term above the first degree.
 *
 * Call a reaction fast if its rate is above the first degree in the species; inputs are bounded and
 * do not count. As the constants are arbitrary, each row w of L needs w·N ≤ 0 for the changes N of
 * every fast reaction. So a species can come next only if every fast reaction that makes it
 * consumes a species already placed. That is also enough: weight the first-placed species of each
 * reaction until it outweighs the products. Placing a species never hinders another, so placing
 * them greedily finds an order whenever there is one. */
#include "compiler/analysis/network.h"

static bool is_fast(const rdc_reaction *reaction) {
    double degree = 0;
    for (int i = 0; i < reaction->reactants.count; i++)
        if (reaction->reactants.items[i].who->op == RDC_SPECIES)
            degree += reaction->reactants.items[i].coefficient;
    return degree > 1 && !rdc_is(reaction->constant, 0);
}

typedef struct {
    rdc_ints makers, consumers; /* fast reactions */
    int waiting;                /* makers that consume no placed species */
} standing;

static standing *list_fast_reactions(const rdc_model *model) {
    rdc_arena *arena = &model->context->arena;
    standing *species = RDC_NEW(arena, standing, model->species.count);
    for (int q = 0; q < model->reactions.count; q++) {
        const rdc_reaction *reaction = &model->reactions.items[q];
        for (int i = 0, count = is_fast(reaction) ? reaction->changes.count : 0; i < count; i++) {
            standing *s = &species[reaction->changes.items[i].who->index];
            rdc_ints *list =
                reaction->changes.items[i].coefficient > 0 ? &s->makers : &s->consumers;
            RDC_PUSH(arena, *list, q);
            s->waiting = s->makers.count;
        }
    }
    return species;
}

static int first_consumed(const rdc_reaction *reaction) {
    for (int i = 0; i < reaction->changes.count; i++)
        if (reaction->changes.items[i].coefficient < 0)
            return reaction->changes.items[i].who->index;
    return -1;
}

/* Goes back from an unplaced species, through a reaction that makes it, to a species which that
 * consumes, until one comes round again or a reaction consumes nothing. */
static rdc_ints find_cycle(const rdc_model *model, const standing *species, const bool *is_paid) {
    rdc_arena *arena = &model->context->arena;
    int *step = RDC_NEW(arena, int, model->species.count), at = 0;
    rdc_ints path = {0}, cycle = {0};
    while (!species[at].waiting)
        at++;
    while (at >= 0 && !step[at]) {
        const int *maker = species[at].makers.items;
        while (is_paid[*maker])
            maker++;
        RDC_PUSH(arena, path, *maker);
        step[at] = path.count;
        at = first_consumed(&model->reactions.items[*maker]);
    }
    for (int i = path.count; i > 0 && i >= (at < 0 ? path.count : step[at]); i--)
        RDC_PUSH(arena, cycle, path.items[i - 1]);
    return cycle;
}

static void warn_of_cycle(const rdc_model *model, rdc_ints cycle) {
    rdc_text list = {.arena = &model->context->arena};
    if (!cycle.count)
        return;
    for (int i = 0; i < cycle.count; i++)
        rdc_print(&list, "%s'%s'", i ? ", " : "",
                  rdc_equation_text(model, &model->reactions.items[cycle.items[i]]));
    rdc_warn(model->context, model->reactions.items[cycle.items[0]].span,
             "the network has no existence certificate: the cycle %s makes its own reactants, at a "
             "rate above the first degree",
             rdc_string(&list));
    rdc_help(model->context,
             "the model runs, but the paper's guarantee against blow-up does not cover it");
}

void rdc_find_order(rdc_model *model, rdc_network *network) {
    if (model->has_rate_laws || model->is_signed)
        return;
    rdc_arena *arena = &model->context->arena;
    standing *species = list_fast_reactions(model);
    bool *is_paid = RDC_NEW(arena, bool, model->reactions.count);
    for (int i = 0; i < model->species.count; i++)
        if (!species[i].waiting)
            RDC_PUSH(arena, network->order, i);
    for (int next = 0; next < network->order.count; next++) {
        rdc_ints consumers = species[network->order.items[next]].consumers;
        for (int c = 0; c < consumers.count; c++) {
            int q = consumers.items[c];
            rdc_terms changes = model->reactions.items[q].changes;
            for (int i = 0; !is_paid[q] && i < changes.count; i++)
                if (changes.items[i].coefficient > 0 &&
                    !--species[changes.items[i].who->index].waiting)
                    RDC_PUSH(arena, network->order, changes.items[i].who->index);
            is_paid[q] = true;
        }
    }
    if (network->order.count < model->species.count)
        network->cycle = find_cycle(model, species, is_paid);
    warn_of_cycle(model, network->cycle);
    network->has_certificate = !network->cycle.count && network->keeps_sign;
}

/* The fast reactions' changes, indexed by position in the order, and grouped by their first. */
static rdc_vectors *group_by_first(const rdc_model *model, rdc_ints order) {
    rdc_arena *arena = &model->context->arena;
    rdc_vectors *groups = RDC_NEW(arena, rdc_vectors, order.count);
    int *position = RDC_NEW(arena, int, order.count);
    for (int i = 0; i < order.count; i++)
        position[order.items[i]] = i;
    for (int q = 0; q < model->reactions.count; q++) {
        const rdc_reaction *reaction = &model->reactions.items[q];
        rdc_vector changes = {0};
        if (!is_fast(reaction) || !reaction->changes.count)
            continue;
        if (!rdc_whole_changes(model, reaction, false, &changes))
            return NULL;
        for (int i = 0; i < changes.count; i++)
            changes.items[i].index = position[changes.items[i].index];
        rdc_sort_vector(changes);
        RDC_PUSH(arena, groups[changes.items[0].index], changes);
    }
    return groups;
}

static rdc_wide dot(const int64_t *w, rdc_vector changes) {
    rdc_wide sum = 0;
    for (int i = 0; i < changes.count; i++)
        sum += (rdc_wide)w[changes.items[i].index] * changes.items[i].value;
    return sum;
}

static bool build_row(const rdc_vectors *groups, int row, int64_t *w) {
    for (int j = row; j >= 0; j--) {
        w[j] = j == row;
        for (int q = 0; j < row && q < groups[j].count; q++) {
            rdc_vector changes = groups[j].items[q];
            rdc_wide excess = dot(w, changes), consumed = -changes.items[0].value;
            if (excess <= 0 || consumed <= 0)
                continue;
            rdc_wide weight = w[j] + (excess + consumed - 1) / consumed;
            if (weight >= RDC_LARGEST_WHOLE)
                return false;
            w[j] = (int64_t)weight;
        }
    }
    return true;
}

static bool verify_row(const rdc_vectors *groups, int row, const int64_t *w) {
    for (int j = 0; j <= row; j++)
        for (int q = 0; q < groups[j].count; q++)
            if (dot(w, groups[j].items[q]) > 0)
                return false;
    return true;
}

rdc_vector *rdc_build_certificate(const rdc_model *model, const rdc_network *network) {
    rdc_arena *arena = &model->context->arena;
    int n = network->order.count;
    const rdc_vectors *groups = group_by_first(model, network->order);
    rdc_vector *rows = RDC_NEW(arena, rdc_vector, n);
    int64_t *w = RDC_NEW(arena, int64_t, n);
    for (int i = 0; i < n; i++) {
        if (!groups || !build_row(groups, i, w) || !verify_row(groups, i, w))
            return NULL;
        for (int j = 0; j <= i; j++)
            if (w[j])
                RDC_PUSH(arena, rows[i], (rdc_component){j, w[j]});
    }
    return rows;
}
