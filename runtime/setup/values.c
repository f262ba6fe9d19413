/* The parameters: applies --set, finds those in use, and checks the constants that they give. */
#include "runtime/setup/values.h"

#include <math.h>
#include <string.h>

#include "runtime/base/nearest.h"
#include "runtime/problem/expression.h"
#include "runtime/problem/visit.h"
#include "runtime/setup/sources.h"

/* The name without its experiment. */
static const char *local_name(const rd_model *model, const rd_parameter *parameter) {
    if (!parameter->experiment)
        return parameter->name;
    return parameter->name + strlen(model->experiments[parameter->experiment - 1].name) + 1;
}

/* A name means the parameter of exactly that name, else that of every experiment. */
static bool apply_setting(const rd_builder *builder, const rd_setting *setting,
                          double *parameters) {
    const rd_model *model = builder->model;
    if (!isfinite(setting->value))
        return rd_refuse(builder, (rd_place){0}, "--set %s: the value is not a finite number",
                         setting->name);
    for (int i = 0; i < model->parameter_count; i++)
        if (strcmp(model->parameters[i].name, setting->name) == 0) {
            parameters[i] = setting->value;
            return true;
        }
    rd_nearest nearest = {.wanted = setting->name};
    bool found = false;
    for (int i = 0; i < model->parameter_count; i++) {
        const char *name = local_name(model, &model->parameters[i]);
        rd_nearest_offer(&nearest, model->parameters[i].name);
        rd_nearest_offer(&nearest, name);
        if (strcmp(name, setting->name) == 0) {
            parameters[i] = setting->value;
            found = true;
        }
    }
    if (found)
        return true;
    for (int s = 0; s < model->species_count; s++)
        if (strcmp(model->species[s], setting->name) == 0)
            return rd_refuse(builder, (rd_place){0},
                             "--set %s: that is a species; its values are named initial[%s] and "
                             "D[%s], where the model gives them as plain numbers",
                             setting->name, setting->name, setting->name);
    if (nearest.name)
        return rd_refuse(builder, (rd_place){0},
                         "--set %s: the model has no such parameter; did you mean %s?",
                         setting->name, nearest.name);
    return rd_refuse(builder, (rd_place){0}, "--set %s: the model has no such parameter",
                     setting->name);
}

rd_status rd_apply_settings(const rd_builder *builder, double *parameters) {
    const rd_model *model = builder->model;
    for (int i = 0; i < model->parameter_count; i++)
        parameters[i] = model->parameters[i].state == RD_MISSING ? NAN : model->parameters[i].value;
    bool ok = true;
    for (int i = 0; i < builder->options->setting_count; i++)
        ok &= apply_setting(builder, &builder->options->settings[i], parameters);
    return ok ? RD_OK : RD_BAD_USAGE;
}

static void mark_used(void *context, const rd_expr *expr) {
    bool *used = context;
    for (int i = 0; i < expr->operand_count; i++)
        if (expr->operands[i].kind == RD_OPERAND_PARAMETER)
            used[expr->operands[i].index] = true;
}

static bool check_missing(const rd_builder *builder, const bool *used) {
    const rd_model *model = builder->model;
    const rd_parameter *first = NULL;
    size_t count = 0, bytes = 1;
    for (int i = 0; i < model->parameter_count; i++)
        bytes += strlen(model->parameters[i].name) + 2;
    char *list = RD_NEW(builder->scratch, char, bytes), *end = list;
    if (!list)
        return rd_no_memory(builder);
    for (int i = 0; i < model->parameter_count; i++) {
        if (!used[i] || !isnan(builder->parameters[i]))
            continue;
        if (first)
            end = stpcpy(end, ", ");
        else
            first = &model->parameters[i];
        end = stpcpy(end, model->parameters[i].name);
        count++;
    }
    return !first ||
           rd_refuse(builder, first->place,
                     "%zu value%s missing: %s; give %s a number or a range, with `param`, "
                     "`initial`, `diffusion` or `default`, or use --set NAME=VALUE",
                     count, count == 1 ? " is" : "s are", list, count == 1 ? "it" : "each");
}

/* Per parameter. Null when out of memory. */
static bool *find_used(const rd_builder *builder) {
    const rd_model *model = builder->model;
    bool *used = RD_NEW(builder->scratch, bool, model->parameter_count);
    for (int e = 0; used && e < model->experiment_count; e++) {
        const rd_experiment_spec *spec = &model->experiments[e];
        rd_visit_expressions(model, spec, rd_is_spatial(builder, spec), mark_used, used);
    }
    return used;
}

bool rd_list_unknowns(const rd_builder *builder, rd_problem *problem) {
    const rd_model *model = builder->model;
    const bool *used = find_used(builder);
    int *unknowns = RD_NEW(builder->pool, int, model->parameter_count);
    if (!used || !unknowns)
        return rd_no_memory(builder);
    problem->unknowns = unknowns;
    for (int i = 0; i < model->parameter_count; i++)
        if (used[i] && model->parameters[i].state == RD_UNKNOWN)
            unknowns[problem->unknown_count++] = i;
    return true;
}

bool rd_check_parameters(const rd_builder *builder) {
    const rd_model *model = builder->model;
    const bool *used = find_used(builder);
    if (!used)
        return rd_no_memory(builder);
    for (int i = 0; i < model->parameter_count; i++) {
        const rd_parameter *parameter = &model->parameters[i];
        double value = builder->parameters[i];
        if (parameter->state != RD_UNKNOWN)
            continue;
        if (!(value >= parameter->lower && value <= parameter->upper))
            rd_note_at(
                builder->notes, RD_ERROR, parameter->place,
                "%s starts at %.10g%s, outside its bounds [%.10g, %.10g]; start inside them, "
                "or widen them",
                parameter->name, value, value != parameter->value ? " (by --set)" : "",
                parameter->lower, parameter->upper);
    }
    return check_missing(builder, used);
}

/* The parameter that the expression is nothing but, or null. */
static const rd_parameter *plain_parameter(const rd_model *model, const rd_expr *expr) {
    bool is_plain =
        !expr->value && expr->operand_count == 1 && expr->operands[0].kind == RD_OPERAND_PARAMETER;
    return is_plain ? &model->parameters[expr->operands[0].index] : NULL;
}

static bool check_diffusivity(const rd_builder *builder, int species) {
    const rd_expr *expr = builder->spec->diffusion[species];
    const rd_parameter *plain = plain_parameter(builder->model, expr);
    double value = rd_expr_number(expr, builder->parameters);
    if (!isfinite(value) || value < 0)
        return rd_refuse(builder, expr->place,
                         "the diffusivity of %s is %g; it must be finite and not negative",
                         builder->model->species[species], value);
    if (plain && plain->state == RD_UNKNOWN && plain->lower < 0)
        return rd_refuse(
            builder, plain->place,
            "the bounds of %s allow a negative diffusivity; raise the lower bound, %g, "
            "to 0 or more",
            plain->name, plain->lower);
    return true;
}

bool rd_check_constants(const rd_builder *builder) {
    const rd_network *network = &builder->model->network;
    bool ok = true;
    for (int i = 0; i < network->constant_count; i++) {
        const rd_expr *expr = builder->spec->constants[i];
        double value = rd_expr_number(expr, builder->parameters);
        if (!isfinite(value))
            ok = rd_refuse(builder, expr->place,
                           "`%s` is not a finite number at the starting values; look for a "
                           "division by zero, or a root or logarithm of a negative number",
                           expr->text);
        else if (value < 0 && network->keeps_sign &&
                 network->constant_kinds[i] == RD_CONSTANT_MASS_ACTION)
            ok = rd_refuse(builder, expr->place,
                           "the rate constant `%s` is negative (%g); for a reaction that runs "
                           "backwards, write it the other way round",
                           expr->text, value);
    }
    if (rd_is_spatial(builder, builder->spec))
        for (int s = 0; s < builder->model->species_count; s++)
            ok &= check_diffusivity(builder, s);
    return ok;
}
