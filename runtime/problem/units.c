/* Dimensional analysis. Some expressions have a unit by their place: a diffusivity is in µm²/s, and
 * the mass-action constant of n reactants in conc^(1 − n)/s. If f has the unit F and its operands p
 * have the units P, Euler's theorem on homogeneous functions gives, for each base unit,
 *
 *     F·f = Σ P·p·∂f/∂p,
 *
 * which settles the one operand whose unit is not yet known. That goes on in rounds.
 *
 * No unit is better than a wrong one. A number may hide a unit, as in `k / 60` for a constant per
 * minute, so a parameter with a factor other than ±1 learns nothing. Nor does one on which two
 * places disagree, or one that stands only in a rate law. */
#include "runtime/problem/units.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "runtime/problem/expression.h"
#include "runtime/problem/reactions.h"

/* Numbers that agree to this are equal but for rounding. */
static const double rounding = 1e-9;
/* Of the generic values: near 1, so that no power overflows. */
static const double spread = 2;
/* Euler's equation must give the same powers at this many points, and none beyond the second. */
enum { POINTS = 2, HIGHEST_POWER = 9 };
/* A species in more reactions than this is not searched for their constants, which keeps the time
 * linear. The other species of each reaction serve as well. */
enum { LONGEST_ROW = 200 };

typedef enum { OPEN, PROPOSED, SETTLED, DISPUTED } standing;

typedef struct {
    standing standing;
    rd_unit unit;
} claim;

typedef struct {
    const rd_model *model;
    claim *constants, *parameters;
    double *points[POINTS], *ones; /* values of the parameters */
    double *slopes;                /* scratch, per parameter */
} analysis;

static void propose(claim *to, rd_unit unit) {
    if (to->standing == OPEN)
        *to = (claim){PROPOSED, unit};
    else if (to->standing == PROPOSED && memcmp(&to->unit, &unit, sizeof unit) != 0)
        *to = (claim){.standing = DISPUTED};
}

/* Ends a round, and tells whether it settled anything. */
static bool settle(claim *claims, int count) {
    bool has_news = false;
    for (int i = 0; i < count; i++)
        if (claims[i].standing == PROPOSED) {
            claims[i].standing = SETTLED;
            has_news = true;
        }
    return has_news;
}

static bool is_near(double a, double b) {
    return fabs(a - b) <= rounding * fabs(b);
}

/* ---- The constants of the kernels ---- */

/* k is a reaction's constant if ∂r/∂k, for a species that it changes, is that change times the
 * product of its reactants. With a `volume` it is not, and k then has another unit. */
static void match_constants(analysis *a, const rd_sides *reaction, int species, rd_probe probe,
                            const double *slopes) {
    const rd_network *network = &a->model->network;
    const rd_pattern *pattern = &network->parameter_jacobian;
    const int first = rd_row_start(pattern, species);
    const int end = rd_row_start(pattern, species + 1);
    double slope = rd_change_of(reaction, species);
    if (slope == 0 || end - first > LONGEST_ROW)
        return;
    const int order = reaction->reactants.count;
    for (int i = 0; i < order; i++)
        slope *= probe.u[reaction->reactants.molecules[i] * RD_LANES];
    for (int entry = first; entry < end; entry++) {
        const int k = pattern->column[entry];
        if (k < network->constant_count && is_near(slopes[entry * RD_LANES], slope))
            propose(&a->constants[k], (rd_unit){{[RD_TIME] = -1, [RD_CONCENTRATION] = 1 - order}});
    }
}

/* One k may serve reactions of several orders. The second lane has twice the concentrations of the
 * first, which multiplies ∂r/∂k by 2^order. */
static void check_orders(analysis *a, const double *slopes) {
    const rd_network *network = &a->model->network;
    for (int entry = 0; entry < network->parameter_jacobian.count; entry++) {
        const int k = network->parameter_jacobian.column[entry];
        if (k >= network->constant_count)
            continue;
        const int order = 1 - a->constants[k].unit.power[RD_CONCENTRATION];
        const double *lanes = slopes + entry * RD_LANES;
        if (!is_near(lanes[1], ldexp(lanes[0], order)))
            a->constants[k] = (claim){.standing = DISPUTED};
    }
}

static void find_constants(analysis *a, const rd_kernels *kernels, rd_pool *pool) {
    const rd_network *network = &a->model->network;
    const rd_sides *reactions = rd_list_sides(a->model, pool);
    const rd_probe probe = rd_new_probe(a->model, pool);
    double *slopes = RD_NEW(pool, double, network->parameter_jacobian.count *RD_LANES);
    if (pool->failed || network->parameter_jacobian.count == 0)
        return;
    const int molecules = a->model->species_count + network->input_count;
    rd_fill_generic(probe.u, molecules * RD_LANES, spread, 1);
    for (int m = 0; m < molecules; m++)
        probe.u[m * RD_LANES + 1] = 2 * probe.u[m * RD_LANES];
    rd_fill_generic(probe.k, network->constant_count, spread, 2);
    for (int k = 0; k < network->constant_count; k++)
        if (network->constant_kinds[k] == RD_CONSTANT_TRACE)
            probe.k[k] = rounding * rounding;
    kernels->parameter_jacobian(2, probe.k, probe.v, probe.u, slopes);
    for (const rd_sides *one = reactions; one < reactions + network->reaction_count; one++) {
        for (int i = 0; i < one->reactants.count; i++)
            match_constants(a, one, one->reactants.molecules[i], probe, slopes);
        for (int i = 0; i < one->products.count; i++)
            match_constants(a, one, one->products.molecules[i], probe, slopes);
    }
    check_orders(a, slopes);
    settle(a->constants, network->constant_count);
}

/* ---- From an expression to its parameters ---- */

/* The only operand with no unit yet, or −1. */
static int open_parameter(const analysis *a, const rd_expr *expr) {
    int open = -1;
    for (int i = 0; i < expr->operand_count; i++) {
        const rd_operand operand = expr->operands[i];
        if (operand.kind != RD_OPERAND_PARAMETER)
            return -1;
        if (a->parameters[operand.index].standing == SETTLED)
            continue;
        if (open >= 0)
            return -1;
        open = operand.index;
    }
    return open;
}

static void differentiate(const analysis *a, const rd_expr *expr, const double *point) {
    for (int i = 0; i < expr->operand_count; i++)
        a->slopes[expr->operands[i].index] = 0;
    const rd_scope scope = {.count = 1, .parameters = point};
    rd_expr_adjoint(expr, &scope, &(double){1}, a->slopes, NULL);
}

/* Solves Euler's equation at one point. False if a power is not a small whole number. */
static bool solve_for(const analysis *a, int open, const rd_expr *expr, rd_unit whole,
                      const double *point, rd_unit *unit) {
    differentiate(a, expr, point);
    const double value = rd_expr_number(expr, point);
    for (int base = 0; base < RD_BASE_UNITS; base++) {
        double rest = whole.power[base] * value;
        for (int i = 0; i < expr->operand_count; i++) {
            const int p = expr->operands[i].index;
            if (p != open)
                rest -= a->parameters[p].unit.power[base] * point[p] * a->slopes[p];
        }
        const double power = rest / (point[open] * a->slopes[open]);
        if (!(fabs(power) <= HIGHEST_POWER && fabs(power - round(power)) <= rounding))
            return false;
        unit->power[base] = (int)round(power);
    }
    return true;
}

static void learn_from(analysis *a, const rd_expr *expr, rd_unit whole) {
    const int open = expr ? open_parameter(a, expr) : -1;
    if (open < 0)
        return;
    differentiate(a, expr, a->ones);
    if (!is_near(fabs(a->slopes[open]), 1))
        return;
    rd_unit units[POINTS];
    for (int i = 0; i < POINTS; i++) {
        if (!solve_for(a, open, expr, whole, a->points[i], &units[i]))
            return;
        if (memcmp(&units[i], &units[0], sizeof *units) != 0)
            return;
    }
    propose(&a->parameters[open], units[0]);
}

static void learn_from_rates_and_lengths(analysis *a, const rd_experiment_spec *spec) {
    for (int k = 0; k < a->model->network.constant_count; k++)
        if (a->constants[k].standing == SETTLED)
            learn_from(a, spec->constants[k], a->constants[k].unit);
    for (int s = 0; s < a->model->species_count; s++)
        learn_from(a, spec->diffusion[s], (rd_unit){{[RD_LENGTH] = 2, [RD_TIME] = -1}});
    for (int i = 0; i < spec->observation_count; i++)
        learn_from(a, spec->observations[i].blur, (rd_unit){{[RD_LENGTH] = 1}});
    for (int i = 0; i < spec->event_count; i++) {
        learn_from(a, spec->events[i].time, (rd_unit){{[RD_TIME] = 1}});
        learn_from(a, spec->events[i].period, (rd_unit){{[RD_TIME] = 1}});
    }
}

/* A level is often written as a share of a total of 1, as in `koff / (kon + koff)`. So only a
 * parameter that stands alone counts. */
static void learn_from_level(analysis *a, const rd_expr *level) {
    if (level && !level->value)
        learn_from(a, level, (rd_unit){{[RD_CONCENTRATION] = 1}});
}

static void learn_from_levels(analysis *a, const rd_experiment_spec *spec) {
    for (int s = 0; s < a->model->species_count; s++)
        learn_from_level(a, spec->initial[s].value);
    for (int i = 0; i < a->model->network.input_count; i++)
        if (a->model->network.input_names[i])
            learn_from_level(a, spec->inputs[i]);
}

static bool run_round(analysis *a, void (*learn)(analysis *, const rd_experiment_spec *)) {
    for (int e = 0; e < a->model->experiment_count; e++)
        learn(a, &a->model->experiments[e]);
    return settle(a->parameters, a->model->parameter_count);
}

const rd_unit *rd_infer_units(const rd_problem *problem, rd_pool *pool) {
    const rd_model *model = problem->model;
    const int count = model->parameter_count;
    rd_unit *units = RD_NEW(pool, rd_unit, count);
    if (!rd_has_standard_units(model))
        return units;
    analysis a = {.model = model,
                  .constants = RD_NEW(pool, claim, model->network.constant_count),
                  .parameters = RD_NEW(pool, claim, count),
                  .points = {RD_NEW(pool, double, count), RD_NEW(pool, double, count)},
                  .ones = RD_NEW(pool, double, count),
                  .slopes = RD_NEW(pool, double, count)};
    find_constants(&a, problem->kernels, pool);
    if (pool->failed)
        return NULL;
    for (int i = 0; i < POINTS; i++)
        rd_fill_generic(a.points[i], count, spread, (unsigned)i);
    for (int p = 0; p < count; p++)
        a.ones[p] = 1;
    while (run_round(&a, learn_from_rates_and_lengths) || run_round(&a, learn_from_levels))
        continue;
    for (int p = 0; p < count; p++)
        units[p] = a.parameters[p].unit;
    return units;
}

/* The compiler reads another format through a translation, and names the file so. */
static bool is_translated(const rd_expr *expr) {
    return expr && expr->place.file && strstr(expr->place.file, " (as .rxn)");
}

bool rd_has_standard_units(const rd_model *model) {
    const rd_experiment_spec *first = &model->experiments[0];
    for (int k = 0; k < model->network.constant_count; k++)
        if (is_translated(first->constants[k]))
            return false;
    for (int s = 0; s < model->species_count; s++)
        if (is_translated(first->diffusion[s]) || is_translated(first->initial[s].value))
            return false;
    return true;
}

/* ---- Names ---- */

static void append(rd_unit_name *name, const char *text) {
    const size_t used = strlen(name->text);
    snprintf(name->text + used, sizeof name->text - used, "%s", text);
}

/* The product of the base units whose powers have this sign. Gives their number. */
static int name_factors(rd_unit unit, int sign, rd_unit_name *name) {
    static const int order[] = {RD_CONCENTRATION, RD_LENGTH, RD_TIME};
    static const char *const symbols[] = {
        [RD_LENGTH] = "µm", [RD_TIME] = "s", [RD_CONCENTRATION] = "conc"};
    static const char *const raised[HIGHEST_POWER + 1] = {"",  "",  "²", "³", "⁴",
                                                          "⁵", "⁶", "⁷", "⁸", "⁹"};
    int count = 0;
    for (int i = 0; i < RD_BASE_UNITS; i++) {
        const int power = sign * unit.power[order[i]];
        if (power <= 0)
            continue;
        if (count > 0)
            append(name, "·");
        append(name, symbols[order[i]]);
        append(name, raised[power]);
        count++;
    }
    return count;
}

rd_unit_name rd_name_unit(rd_unit unit) {
    rd_unit_name name = {0};
    rd_unit_name below = {0};
    const int above_count = name_factors(unit, 1, &name);
    const int below_count = name_factors(unit, -1, &below);
    if (below_count == 0)
        return name;
    if (above_count == 0)
        append(&name, "1");
    append(&name, below_count > 1 ? "/(" : "/");
    append(&name, below.text);
    if (below_count > 1)
        append(&name, ")");
    return name;
}
