#include "runtime/problem/quantity_formulas.h"

#include <math.h>

#include "runtime/problem/expression.h"

/* Rates are alike if they differ by less than this part of the fastest. */
static const double rounding = 1e-9;

double rd_lifetime(const rd_quantity *quantity, const rd_rate_constants *rates) {
    return -1 / rd_first_order(rates, quantity->species, quantity->species);
}

double rd_half_life(const rd_quantity *quantity, const rd_rate_constants *rates) {
    return M_LN2 * rd_lifetime(quantity, rates);
}

/* The rate at which a species turns into the other forms. */
static double conversion(const rd_forms *forms, const rd_rate_constants *rates, int species) {
    double sum = 0;
    for (int i = 0; i < forms->count; i++)
        if (forms->species[i] != species)
            sum += rd_first_order(rates, forms->species[i], species);
    return sum;
}

double rd_shared_loss(const rd_forms *forms, const rd_rate_constants *rates) {
    double losses[RD_MOST_FORMS] = {0};
    double fastest = 0;
    for (int i = 0; i < forms->count; i++) {
        const int species = forms->species[i];
        const double all = -rd_first_order(rates, species, species);
        losses[i] = all - conversion(forms, rates, species);
        fastest = fmax(fastest, all);
    }
    for (int i = 0; i < forms->count; i++)
        if (!(fabs(losses[i] - losses[0]) <= rounding * fastest))
            return NAN;
    return losses[0];
}

double rd_loss_half_time(const rd_quantity *quantity, const rd_rate_constants *rates) {
    return M_LN2 / rd_shared_loss(quantity->forms, rates);
}

double rd_stay_in_form(const rd_quantity *quantity, const rd_rate_constants *rates) {
    if (isnan(rd_shared_loss(quantity->forms, rates)))
        return NAN;
    return 1 / conversion(quantity->forms, rates, quantity->species);
}

double rd_half_stay_in_form(const rd_quantity *quantity, const rd_rate_constants *rates) {
    return M_LN2 * rd_stay_in_form(quantity, rates);
}

double rd_relaxation_half_time(const rd_quantity *quantity, const rd_rate_constants *rates) {
    const rd_forms *pair = quantity->forms;
    if (isnan(rd_shared_loss(pair, rates)))
        return NAN;
    return M_LN2 /
           (conversion(pair, rates, pair->species[0]) + conversion(pair, rates, pair->species[1]));
}

/* The amount of each form at equilibrium, for 1 of the first. This is the
 * Grassmann-Taksar-Heyman elimination, which never subtracts. */
static void equilibrate(const rd_forms *forms, const rd_rate_constants *rates, double *amounts) {
    double flow[RD_MOST_FORMS][RD_MOST_FORMS] = {{0}}; /* from, to */
    for (int i = 0; i < forms->count; i++)
        for (int j = 0; j < forms->count; j++)
            flow[i][j] = rd_first_order(rates, forms->species[j], forms->species[i]);
    for (int last = forms->count - 1; last > 0; last--) {
        double out = 0;
        for (int j = 0; j < last; j++)
            out += flow[last][j];
        for (int i = 0; i < last; i++) {
            flow[i][last] /= out;
            for (int j = 0; j < last; j++)
                flow[i][j] += flow[i][last] * flow[last][j];
        }
    }
    amounts[0] = isnan(rd_shared_loss(forms, rates)) ? NAN : 1;
    for (int j = 1; j < forms->count; j++) {
        amounts[j] = 0;
        for (int i = 0; i < j; i++)
            amounts[j] += amounts[i] * flow[i][j];
    }
}

double rd_odds_of_form(const rd_quantity *quantity, const rd_rate_constants *rates) {
    double amounts[RD_MOST_FORMS];
    equilibrate(quantity->forms, rates, amounts);
    double own = 0;
    double others = 0;
    for (int i = 0; i < quantity->forms->count; i++) {
        if (quantity->forms->species[i] == quantity->species)
            own = amounts[i];
        else
            others += amounts[i];
    }
    return own / others;
}

double rd_odds_against_form(const rd_quantity *quantity, const rd_rate_constants *rates) {
    return 1 / rd_odds_of_form(quantity, rates);
}

double rd_effective_diffusivity(const rd_quantity *quantity, const rd_rate_constants *rates) {
    double amounts[RD_MOST_FORMS];
    equilibrate(quantity->forms, rates, amounts);
    double sum = 0;
    double total = 0;
    for (int i = 0; i < quantity->forms->count; i++) {
        sum += amounts[i] * rd_diffusivity(rates, quantity->forms->species[i]);
        total += amounts[i];
    }
    return sum / total;
}

double rd_dissociation_constant(const rd_quantity *quantity, const rd_rate_constants *rates) {
    const rd_binding *binding = quantity->binding;
    double on = rd_second_order(rates, binding->witness, binding->first, binding->second);
    if (binding->first == binding->second)
        on /= 2; /* the slope of a square */
    return -rd_first_order(rates, binding->witness, binding->complex) / on;
}

/* What a species starts with, or NaN unless that is one number and no event changes it. */
static double level(const rd_rate_constants *rates, int species) {
    const rd_experiment_spec *spec = rates->experiment->spec;
    const rd_initial *initial = &spec->initial[species];
    if (initial->is_field || !initial->value)
        return NAN;
    for (int i = 0; i < initial->value->operand_count; i++)
        if (initial->value->operands[i].kind != RD_OPERAND_PARAMETER)
            return NAN;
    for (int e = 0; e < spec->event_count; e++)
        for (int i = 0; i < spec->events[e].count; i++)
            if (spec->events[e].species[i] == species)
                return NAN;
    return rd_expr_number(initial->value, rates->values);
}

/* B/F at equilibrium, where nothing else changes F, S or B. It is S/Kd, and the free S is the
 * positive root of S² + (Kd + F₀ − S₀)·S = Kd·S₀, with the totals F₀ and S₀. */
double rd_odds_of_binding(const rd_quantity *quantity, const rd_rate_constants *rates) {
    const rd_binding *binding = quantity->binding;
    const int own = quantity->species;
    const int other = binding->first + binding->second - own;
    const double off = -rd_first_order(rates, binding->complex, binding->complex);
    const double unlike = fabs(rd_first_order(rates, own, binding->complex) - off) +
                          fabs(rd_first_order(rates, other, binding->complex) - off);
    if (!(unlike <= rounding * off))
        return NAN; /* their volumes differ */
    const double kd = rd_dissociation_constant(quantity, rates);
    const double total = level(rates, other) + level(rates, binding->complex);
    const double b = kd + level(rates, own) - level(rates, other);
    const double root = sqrt(b * b + 4 * kd * total);
    if (b > 0)
        return 2 * total / (b + root);
    return (root - b) / (2 * kd);
}
