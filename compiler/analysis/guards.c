/* Makes rate laws hold where a solver's trial values stray to 0 and below.
 *
 * As written, V·S/(K + S) has a pole at S = −K, and beyond it consumes S as fast as ever. When K is
 * tiny, a step jumps the pole without seeing it, and makes product from nothing. So where a law f
 * is no polynomial in a species S that cannot go negative, it is replaced. With ε the trace and m =
 * √(S² + ε²):
 *
 *     f(m)·S/m                           if it changes S, and is 0 without it;
 *     f(0) + (f(m) − f(0))·max(S/m, 0)   if it has a condition on an S that can be used up;
 *     f(max(S, 0))                       otherwise.
 *
 * Each is f itself, to the last bit, well above ε. The first runs backwards below 0, and so undoes
 * an overshoot by the reaction that made it. Its smooth rise from 0 gives `if(S > 0, V, 0)` a state
 * at which it matches a slower supply, and the second form gives every other condition on S the
 * same share of the time. That is Filippov's solution of an equation with a jump. */
#include "compiler/analysis/network.h"

#define OP(op, ...) RDC_OP(graph, RDC_##op, __VA_ARGS__)

/* Unless the solver says otherwise: far below one molecule, in any unit of concentration. */
static const double TRACE = 1e-40;
/* From this many times ε up, m rounds to S. */
static const double WELL_ABOVE = 1 << 28;
/* Of species in the second form, in one law. Each doubles the law's size. */
enum { MOST_BLENDED = 6 };

/* How a law reads a species. */
enum { IS_CURVED = 1, IS_COMPARED = 2 };

typedef struct {
    rdc_expr *species;
    unsigned how;
    bool is_needed; /* the first form applies */
} reading;

typedef RDC_LIST(reading) readings;

typedef struct {
    rdc_model *model;
    rdc_network *network;
    rdc_graph *graph;
    rdc_signs *signs;
    bool *can_run_out;       /* per species */
    rdc_expr **replacements; /* per species; null between substitutions */
    rdc_expr *trace;         /* made when first needed */
} guard;

/* The species in which the expression is no polynomial. */
static readings curved_species(guard *g, rdc_expr *expr) {
    rdc_arena *arena = &g->model->context->arena;
    readings found = {0};
    if (!(expr->reads & RDC_MAY_OVERFLOW))
        return found;
    rdc_exprs nodes = rdc_walk(g->graph, &expr, 1);
    unsigned *how = RDC_NEW(arena, unsigned, nodes.count);
    for (int i = nodes.count - 1; i >= 0; i--) {
        rdc_expr *node = nodes.items[i];
        if (node->op == RDC_SPECIES && how[i])
            RDC_PUSH(arena, found, (reading){.species = node, .how = how[i]});
        for (int j = 0; j < node->arity; j++) {
            unsigned *below = &how[node->operands[j]->position];
            *below |= how[i];
            *below |= rdc_is_polynomial_in(node, j) ? 0 : IS_CURVED;
            *below |= rdc_is_smooth_in(node, j) ? 0 : IS_COMPARED;
        }
    }
    return found;
}

/* Returns the species that the law must be guarded for. */
static readings classify(guard *g, const rdc_reaction *reaction, rdc_expr *rate) {
    readings all = curved_species(g, rate), guarded = {0};
    for (int i = 0; i < all.count; i++) {
        reading r = all.items[i];
        const int index = r.species->index;
        const double change = rdc_change_in(reaction, r.species);
        if (change != 0)
            g->network->traits[index] |= RD_SPECIES_SATURATES;
        if (g->model->is_signed || !rdc_stays_non_negative(g->signs, index))
            continue;
        g->network->traits[index] |= RD_SPECIES_GUARDED;
        g->can_run_out[index] |= change != 0;
        r.is_needed = change != 0 && rdc_signs_without(g->signs, rate, r.species) == 0;
        RDC_PUSH(&g->model->context->arena, guarded, r);
    }
    return guarded;
}

static rdc_expr *trace(guard *g) {
    if (g->trace)
        return g->trace;
    rdc_arena *arena = &g->model->context->arena;
    rdc_hoisted constant = {.formula.expr = rdc_number(g->graph, TRACE),
                            .kind = RD_CONSTANT_TRACE,
                            .values = RDC_NEW(arena, rdc_expr *, g->model->experiment_count)};
    for (int e = 0; e < g->model->experiment_count; e++)
        constant.values[e] = constant.formula.expr;
    g->trace = rdc_leaf(g->graph, RDC_K, g->network->constants.count);
    RDC_PUSH(arena, g->network->constants, constant);
    return g->trace;
}

/* m */
static rdc_expr *at_least_trace(guard *g, rdc_expr *species) {
    rdc_graph *graph = g->graph;
    return OP(SQRT, OP(ADD, OP(MULTIPLY, species, species), OP(MULTIPLY, trace(g), trace(g))));
}

/* S/m */
static rdc_expr *presence(guard *g, rdc_expr *species) {
    return RDC_OP(g->graph, RDC_DIVIDE, species, at_least_trace(g, species));
}

static rdc_expr *replace(void *data, rdc_expr *old, rdc_expr *const operands[3]) {
    (void)operands;
    const guard *g = data;
    return old->op == RDC_SPECIES ? g->replacements[old->index] : NULL;
}

/* The expression with the replacements made, after blending in each of `count` more species. */
static rdc_expr *blend(guard *g, rdc_expr *expr, rdc_expr *const *species, int count) {
    rdc_graph *graph = g->graph;
    if (count == 0)
        return rdc_rewrite(graph, expr, replace, g);
    rdc_expr **replacement = &g->replacements[species[0]->index];
    *replacement = rdc_number(graph, 0);
    rdc_expr *without = blend(g, expr, species + 1, count - 1);
    *replacement = at_least_trace(g, species[0]);
    rdc_expr *with = blend(g, expr, species + 1, count - 1);
    rdc_expr *share = OP(MAX, presence(g, species[0]), rdc_number(graph, 0));
    return OP(ADD, OP(SCALE, share, with),
              OP(SCALE, OP(SUBTRACT, rdc_number(graph, 1), share), without));
}

static void clear_replacements(guard *g, readings list) {
    for (int i = 0; i < list.count; i++)
        g->replacements[list.items[i].species->index] = NULL;
}

static rdc_expr *guard_rate(guard *g, rdc_expr *rate, readings list) {
    rdc_graph *graph = g->graph;
    rdc_expr *blended[MOST_BLENDED], *weight = NULL;
    int blended_count = 0;
    for (int i = 0; i < list.count; i++) {
        const reading r = list.items[i];
        rdc_expr **replacement = &g->replacements[r.species->index];
        if (r.is_needed) {
            *replacement = at_least_trace(g, r.species);
            rdc_expr *own = presence(g, r.species);
            weight = weight ? OP(MIN, weight, own) : own;
        } else if ((r.how & IS_COMPARED) && g->can_run_out[r.species->index] &&
                   blended_count < MOST_BLENDED) {
            blended[blended_count++] = r.species;
        } else {
            *replacement = OP(MAX, r.species, rdc_number(graph, 0));
        }
    }
    rate = blend(g, rate, blended, blended_count);
    clear_replacements(g, list);
    return weight ? OP(MULTIPLY, rate, weight) : rate;
}

/* A jump at 0 has become a slope, so a watch sees a species that can run out from ε up only. */
static void guard_watches(guard *g) {
    rdc_graph *graph = g->graph;
    for (int i = 0; i < g->model->species.count; i++) {
        rdc_expr *species = rdc_leaf(graph, RDC_SPECIES, i);
        if (g->can_run_out[i])
            g->replacements[i] = at_least_trace(g, species);
        else if (g->network->traits[i] & RD_SPECIES_GUARDED)
            g->replacements[i] = OP(MAX, species, rdc_number(graph, 0));
    }
    for (int i = 0; i < g->network->watches.count; i++) {
        rdc_watch *watch = &g->network->watches.items[i];
        watch->value = rdc_rewrite(graph, watch->value, replace, g);
    }
}

static void list_floors(guard *g) {
    rdc_graph *graph = g->graph;
    for (int i = 0; i < g->model->species.count; i++) {
        rdc_floor floor = {i, rdc_number(graph, 0)};
        if (g->can_run_out[i])
            floor.least = OP(MULTIPLY, rdc_number(graph, WELL_ABOVE), trace(g));
        if (g->network->traits[i] & RD_SPECIES_GUARDED)
            RDC_PUSH(&g->model->context->arena, g->network->floors, floor);
    }
}

void rdc_guard_rates(rdc_model *model, rdc_network *network, rdc_signs *signs, rdc_expr **rates) {
    rdc_arena *arena = &model->context->arena;
    guard g = {.model = model,
               .network = network,
               .graph = &model->graph,
               .signs = signs,
               .can_run_out = RDC_NEW(arena, bool, model->species.count),
               .replacements = RDC_NEW(arena, rdc_expr *, model->species.count)};
    network->traits = RDC_NEW(arena, int, model->species.count);
    readings *lists = RDC_NEW(arena, readings, model->reactions.count);
    for (int i = 0; i < model->reactions.count; i++)
        lists[i] = classify(&g, &model->reactions.items[i], rates[i]);
    for (int i = 0; i < model->reactions.count; i++) {
        model->graph.span = model->reactions.items[i].rate_span;
        if (lists[i].count)
            rates[i] = guard_rate(&g, rates[i], lists[i]);
    }
    list_floors(&g);
    if (network->watches.count)
        guard_watches(&g);
}
