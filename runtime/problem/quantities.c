/* Finds three patterns among the reactions. The table of reactions proposes a quantity, and the
 * Jacobian (rate_constants.h) gives its value, or NaN if the kinetics are not of the order that its
 * formula needs.
 *
 *     forms     species that turn into each other at first order, as in F ⇌ B
 *     binding   F + S ⇌ B
 *     loss      any other species that reacts only at first order
 */
#include "runtime/problem/quantities.h"

#include <math.h>

#include "runtime/problem/quantity_formulas.h"

/* The search takes the square of the reactions in time, and nobody quotes from so large a network.
 */
enum { MOST_REACTIONS = 500 };

typedef struct {
    const rd_rate_constants *rates;
    const rd_model *model;
    int reaction_count;
    const rd_sides *reactions;
    bool *is_listed; /* per species: whether its times are */
    rd_quantities found;
    rd_pool *pool;
} search;

/* ---- The list ---- */

static void add(search *s, rd_quantity quantity) {
    static const rd_unit units[] = {
        [RD_DISSOCIATION_CONSTANT] = {{[RD_CONCENTRATION] = 1}},
        [RD_RESIDENCE_TIME] = {{[RD_TIME] = 1}},
        [RD_HALF_TIME] = {{[RD_TIME] = 1}},
        [RD_RELAXATION_HALF_TIME] = {{[RD_TIME] = 1}},
        [RD_EFFECTIVE_DIFFUSIVITY] = {{[RD_LENGTH] = 2, [RD_TIME] = -1}}};
    if (rd_has_standard_units(s->model))
        quantity.unit = units[quantity.kind];
    s->found.items[s->found.count++] = quantity;
}

static const char *name_of(const search *s, int molecule) {
    if (molecule < s->model->species_count)
        return s->model->species[molecule];
    return s->model->network.input_names[molecule - s->model->species_count];
}

static bool is_just(rd_side side, int molecule) {
    return side.count == 1 && side.molecules[0] == molecule;
}

/* The reactions that take `by` and change `changed`. */
static int count_acting(const search *s, int by, int changed) {
    int count = 0;
    for (const rd_sides *one = s->reactions; one < s->reactions + s->reaction_count; one++)
        count += rd_count_on(one->reactants, by) > 0 && rd_change_of(one, changed) != 0;
    return count;
}

static int form_of(const rd_forms *forms, int species) {
    for (int i = 0; i < forms->count; i++)
        if (forms->species[i] == species)
            return i;
    return -1;
}

static int count_forms_on(const rd_forms *forms, rd_side side) {
    int count = 0;
    for (int i = 0; i < side.count; i++)
        count += form_of(forms, side.molecules[i]) >= 0;
    return count;
}

/* The half-time of a species, and for a bound one its residence time. Among forms, only their
 * exchange counts; else every way out does. */
static void add_times(search *s, int species, bool is_bound, const rd_forms *forms) {
    const char *name = name_of(s, species);
    const char *way_out = NULL;
    int ways = 0;
    s->is_listed[species] = true;
    for (int r = 0; r < s->reaction_count; r++) {
        const rd_sides *one = &s->reactions[r];
        const int change = rd_change_of(one, species);
        if (change > 0 && rd_count_on(one->reactants, species) > 0)
            return; /* it multiplies, so the Jacobian has only its net loss */
        if (change < 0 && (!forms || count_forms_on(forms, one->products) > 0)) {
            way_out = s->model->network.reactions[r].equation;
            ways++;
        }
    }
    if (ways == 0)
        return;
    if (ways > 1)
        way_out = rd_pool_format(s->pool, "%s, by its %d reactions", name, ways);
    if (is_bound)
        add(s,
            (rd_quantity){RD_RESIDENCE_TIME, rd_pool_format(s->pool, "residence time of %s", name),
                          name, .evaluate = forms ? rd_stay_in_form : rd_lifetime, species, forms});
    if (is_bound && ways > 1)
        return; /* its half-time would be that of no one reaction, and add nothing */
    add(s, (rd_quantity){RD_HALF_TIME, rd_pool_format(s->pool, "half-time of %s", way_out), name,
                         .evaluate = forms ? rd_half_stay_in_form : rd_half_life, species, forms});
}

/* ---- Forms ---- */

static bool exchange(const search *s, int a, int b) {
    if (a >= s->model->species_count || b >= s->model->species_count)
        return false;
    return rd_first_order(s->rates, a, b) > 0 && rd_first_order(s->rates, b, a) > 0;
}

/* All that exchange with a species, directly or not. False if they are too many. */
static bool gather_forms(const search *s, int species, rd_forms *forms) {
    *forms = (rd_forms){1, {species}};
    for (int i = 0; i < forms->count; i++)
        for (const rd_sides *one = s->reactions; one < s->reactions + s->reaction_count; one++) {
            if (one->reactants.count != 1 || one->products.count != 1)
                continue;
            const int from = one->reactants.molecules[0];
            const int to = one->products.molecules[0];
            const int other = from + to - forms->species[i];
            if ((other != from && other != to) || form_of(forms, other) >= 0)
                continue;
            if (!exchange(s, from, to))
                continue;
            if (forms->count == RD_MOST_FORMS)
                return false;
            forms->species[forms->count++] = other;
        }
    for (int i = 1; i < forms->count; i++) {
        const int first = forms->species[0];
        if (rd_diffusivity(s->rates, forms->species[i]) > rd_diffusivity(s->rates, first)) {
            forms->species[0] = forms->species[i];
            forms->species[i] = first;
        }
    }
    return true;
}

/* Whether they have an equilibrium of their own: nothing feeds them, and all are lost alike. */
static bool are_closed(const search *s, const rd_forms *forms) {
    for (const rd_sides *one = s->reactions; one < s->reactions + s->reaction_count; one++)
        if (count_forms_on(forms, one->products) > count_forms_on(forms, one->reactants))
            return false;
    return !isnan(rd_shared_loss(forms, s->rates));
}

static bool are_lost(const search *s, const rd_forms *forms) {
    for (const rd_sides *one = s->reactions; one < s->reactions + s->reaction_count; one++)
        if (count_forms_on(forms, one->products) < count_forms_on(forms, one->reactants))
            return true;
    return false;
}

static const char *join_forms(const search *s, const rd_forms *forms, int first, const char *sign) {
    const char *text = name_of(s, forms->species[first]);
    for (int i = first + 1; i < forms->count && text; i++)
        text = rd_pool_format(s->pool, "%s%s%s", text, sign, name_of(s, forms->species[i]));
    return text ? text : "";
}

static void add_closed_forms(search *s, const rd_forms *forms) {
    const char *sum = join_forms(s, forms, 0, " + ");
    const int free_form = forms->species[0];
    const double mobility = rd_diffusivity(s->rates, free_form);
    int bound_count = 0;
    bool is_slowed = false;
    s->is_listed[free_form] = true;
    for (int i = 1; i < forms->count; i++) {
        const int species = forms->species[i];
        const char *name = name_of(s, species);
        const bool is_bound = mobility > 0 && rd_diffusivity(s->rates, species) == 0;
        bound_count += is_bound;
        is_slowed = is_slowed || rd_diffusivity(s->rates, species) < mobility;
        add(s, (rd_quantity){is_bound ? RD_BOUND_FRACTION : RD_FRACTION,
                             rd_pool_format(s->pool, "%s fraction %s/(%s)",
                                            is_bound ? "bound" : "equilibrium", name, sum),
                             name, .evaluate = rd_odds_of_form, species, forms});
        add_times(s, species, true, forms);
    }
    if (bound_count > 1 && bound_count == forms->count - 1)
        add(s, (rd_quantity){RD_BOUND_FRACTION, "bound fraction in all",
                             join_forms(s, forms, 1, " + "), .evaluate = rd_odds_against_form,
                             free_form, forms});
    const char *pair = join_forms(s, forms, 0, " ⇌ ");
    if (forms->count == 2)
        add(s, (rd_quantity){RD_RELAXATION_HALF_TIME,
                             rd_pool_format(s->pool, "relaxation half-time of %s", pair), pair,
                             .evaluate = rd_relaxation_half_time, .forms = forms});
    if (are_lost(s, forms))
        add(s,
            (rd_quantity){RD_HALF_TIME, rd_pool_format(s->pool, "half-time of the loss of %s", sum),
                          sum, .evaluate = rd_loss_half_time, .forms = forms});
    if (is_slowed)
        add(s, (rd_quantity){RD_EFFECTIVE_DIFFUSIVITY,
                             rd_pool_format(s->pool, "effective diffusivity of %s", sum), sum,
                             .evaluate = rd_effective_diffusivity, .forms = forms});
}

static void add_forms(search *s, int species) {
    rd_forms *forms = RD_NEW(s->pool, rd_forms, 1);
    if (!forms || !gather_forms(s, species, forms) || forms->count < 2)
        return;
    if (are_closed(s, forms)) {
        add_closed_forms(s, forms);
        return;
    }
    for (int i = 0; i < forms->count; i++)
        add_times(s, forms->species[i], i > 0, NULL);
}

/* ---- Binding ---- */

static bool is_reversed(const search *s, const rd_binding *binding) {
    for (const rd_sides *one = s->reactions; one < s->reactions + s->reaction_count; one++) {
        const int *products = one->products.molecules;
        if (is_just(one->reactants, binding->complex) && one->products.count == 2 &&
            rd_count_on(one->products, binding->first) > 0 &&
            products[0] + products[1] == binding->first + binding->second)
            return true;
    }
    return false;
}

/* Whether this binding and its reverse are all that change its three species. */
static bool is_alone(const search *s, const rd_binding *binding) {
    int count = 0;
    for (const rd_sides *one = s->reactions; one < s->reactions + s->reaction_count; one++)
        count += rd_change_of(one, binding->first) || rd_change_of(one, binding->second) ||
                 rd_change_of(one, binding->complex);
    return count == 2 && binding->first != binding->second &&
           binding->second < s->model->species_count;
}

static int find_witness(const search *s, const rd_binding *binding) {
    const int candidates[] = {binding->complex, binding->second, binding->first};
    for (int i = 0; i < 3; i++)
        if (candidates[i] < s->model->species_count &&
            count_acting(s, binding->first, candidates[i]) == 1 &&
            count_acting(s, binding->complex, candidates[i]) == 1)
            return candidates[i];
    return -1;
}

static void add_binding(search *s, const rd_sides *reaction) {
    rd_binding *binding = RD_NEW(s->pool, rd_binding, 1);
    if (!binding)
        return;
    const int *pair = reaction->reactants.molecules;
    const int first = pair[0] >= s->model->species_count;
    *binding = (rd_binding){pair[first], pair[1 - first], reaction->products.molecules[0], -1};
    if (binding->first >= s->model->species_count || binding->complex >= s->model->species_count)
        return;
    if (!is_reversed(s, binding))
        return;
    const char *complex = name_of(s, binding->complex);
    const char *equation =
        rd_pool_format(s->pool, "%s + %s ⇌ %s", name_of(s, pair[0]), name_of(s, pair[1]), complex);
    binding->witness = find_witness(s, binding);
    if (binding->witness >= 0 && equation)
        add(s,
            (rd_quantity){RD_DISSOCIATION_CONSTANT, rd_pool_format(s->pool, "Kd of %s", equation),
                          equation, .evaluate = rd_dissociation_constant, .binding = binding});
    for (int i = 0; i < 2 && is_alone(s, binding); i++) {
        const char *name = name_of(s, pair[i]);
        add(s, (rd_quantity){
                   RD_BOUND_FRACTION,
                   rd_pool_format(s->pool, "bound fraction %s/(%s + %s)", complex, name, complex),
                   name, .evaluate = rd_odds_of_binding, pair[i], .binding = binding});
    }
    if (!s->is_listed[binding->complex])
        add_times(s, binding->complex, true, NULL);
}

rd_quantities rd_list_quantities(const rd_rate_constants *rates, rd_pool *pool) {
    /* A form brings a fraction, two times and a share of its group's; a binding Kd and fractions.
     */
    enum { PER_SPECIES = 5, PER_REACTION = 3 };
    const rd_model *model = rates->problem->model;
    search s = {rates, model, model->network.reaction_count, rates->reactions, .pool = pool};
    if (s.reaction_count > MOST_REACTIONS)
        return s.found;
    s.is_listed = RD_NEW(pool, bool, model->species_count);
    s.found.items = RD_NEW(pool, rd_quantity,
                           PER_SPECIES * model->species_count + PER_REACTION * s.reaction_count);
    if (pool->failed)
        return s.found;
    for (int species = 0; species < model->species_count; species++)
        if (!s.is_listed[species])
            add_forms(&s, species);
    for (const rd_sides *one = s.reactions; one < s.reactions + s.reaction_count; one++)
        if (one->reactants.count == 2 && one->products.count == 1)
            add_binding(&s, one);
    for (int species = 0; species < model->species_count; species++)
        if (!s.is_listed[species])
            add_times(&s, species, false, NULL);
    return s.found;
}
