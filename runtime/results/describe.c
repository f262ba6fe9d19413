#include "runtime/results/describe.h"

#include <math.h>
#include <string.h>

#include "runtime/problem/expression.h"
#include "runtime/problem/field.h"

json_t *rd_describe_name(const rd_problem *problem, int experiment, const char *name) {
    const char *owner = experiment < 0 ? NULL : problem->experiments[experiment].spec->name;
    return owner ? json_sprintf("%s.%s", owner, name) : rd_json_text(name);
}

json_t *rd_describe_field_name(const rd_problem *problem, int index) {
    const rd_field *field = &problem->fields[index];
    const rd_named_field own = rd_field_spec(problem, field);
    return rd_describe_name(problem, own.field.shared_field ? -1 : field->experiment, own.name);
}

static const char *immobile_species(const rd_problem *problem, const double *values) {
    for (int e = 0; e < problem->experiment_count; e++) {
        const rd_experiment *experiment = &problem->experiments[e];
        for (int s = 0; s < problem->model->species_count && experiment->grid.lattice.dims; s++)
            if (rd_expr_number(experiment->spec->diffusion[s], values) == 0)
                return problem->model->species[s];
    }
    return NULL;
}

/* The theorem is about all networks of a class, so being outside it is no fault of this run. */
static json_t *describe_guarantee(const rd_problem *problem, const double *values) {
    const rd_network *network = &problem->model->network;
    const char *immobile = immobile_species(problem, values);
    /* Each reason begins with its separator, which is skipped for the first. */
    const char *relaxed = network->is_relaxed ? "; assumptions (A) to (C) are relaxed" : "";
    const char *uncertified = network->has_certificate ? "" : "; the network has no certificate";
    json_t *reasons;
    if (immobile)
        reasons = json_sprintf("%s%s; %s is immobile", relaxed, uncertified, immobile);
    else
        reasons = json_sprintf("%s%s", relaxed, uncertified);
    json_t *sentence = json_null();
    if (json_string_length(reasons) > 0)
        sentence = json_sprintf("A note on theory, not a fault: the paper's existence guarantee is "
                                "for a narrower class of models (here %s).",
                                json_string_value(reasons) + strlen("; "));
    json_decref(reasons);
    return sentence;
}

static json_t *describe_network(const rd_model *model) {
    const rd_network *network = &model->network;
    json_t *reactions = json_array(), *laws = json_array();
    for (int i = 0; i < network->reaction_count; i++) {
        const rd_reaction *reaction = &network->reactions[i];
        json_array_append_new(
            reactions,
            json_pack("{so so so so}", "equation", rd_json_text(reaction->equation), "rate",
                      rd_json_text(reaction->rate), "reactants",
                      rd_json_texts(reaction->reactants, reaction->reactant_count), "products",
                      rd_json_texts(reaction->products, reaction->product_count)));
    }
    for (int i = 0; i < network->law_count; i++) {
        const double *weights = network->laws + (size_t)i * model->species_count;
        json_t *law = json_object();
        for (int s = 0; s < model->species_count; s++)
            if (weights[s] != 0)
                rd_json_set_number(law, model->species[s], weights[s]);
        json_array_append_new(laws, law);
    }
    return json_pack("{so so so sb sb}", "species",
                     rd_json_texts(model->species, model->species_count), "reactions", reactions,
                     "conservation_laws", laws, "relaxed", network->is_relaxed, "certificate",
                     network->has_certificate);
}

static json_t *describe_observation(const rd_problem *problem, int e, int index) {
    const rd_observation *observation = &problem->experiments[e].observations[index];
    const rd_observation_spec *spec = &observation->spec;
    return json_pack("{so ss so so so si}", "name", rd_describe_name(problem, e, spec->label),
                     "kind", observation->rows ? "table" : "image", "data",
                     rd_json_text(spec->data->text), "model", rd_json_text(spec->model->text),
                     "times", rd_json_numbers(observation->time, observation->frame_count),
                     "fitted_frames", observation->fitted_count);
}

static json_t *describe_experiment(const rd_problem *problem, int e) {
    const rd_experiment *experiment = &problem->experiments[e];
    const rd_lattice *lattice = &experiment->grid.lattice;
    json_t *size = json_array(), *observations = json_array();
    for (int axis = 0; axis < lattice->dims; axis++)
        json_array_append_new(size, json_integer(lattice->size[axis]));
    for (int i = 0; i < experiment->observation_count; i++)
        json_array_append_new(observations, describe_observation(problem, e, i));
    return json_pack(
        "{so si so so si so so}", "name", rd_json_text(experiment->spec->name), "dimensions",
        lattice->dims, "size", size, "pixel", rd_json_numbers(lattice->spacing, lattice->dims),
        "cells", experiment->grid.cell_count, "times",
        rd_json_numbers(experiment->time, experiment->time_count), "observations", observations);
}

void rd_describe_problem(json_t *result, const rd_problem *problem, const double *values) {
    const rd_experiment *first = &problem->experiments[0];
    rd_json_set(result, "guarantee", describe_guarantee(problem, values));
    rd_json_set(result, "times", rd_json_numbers(first->time, first->time_count));
    rd_json_set(result, "network", describe_network(problem->model));
    json_t *experiments = rd_json_set(result, "experiments", json_array());
    for (int e = 0; e < problem->experiment_count; e++)
        json_array_append_new(experiments, describe_experiment(problem, e));
}

static void describe_field(json_t *record, const rd_field *field, const rd_grid *grid,
                           const double *slots) {
    double minimum = INFINITY, maximum = -INFINITY;
    for (int slot = 0; slot < grid->slot_count; slot++)
        if (grid->pixel[slot] >= 0) {
            minimum = fmin(minimum, slots[slot]);
            maximum = fmax(maximum, slots[slot]);
        }
    rd_json_set_number(record, "lower", field->lower);
    rd_json_set_number(record, "upper", field->upper);
    rd_json_set(record, "cells", json_integer(grid->cell_count));
    rd_json_set_number(record, "minimum", minimum);
    rd_json_set_number(record, "mean", rd_grid_mean(grid, slots));
    rd_json_set_number(record, "maximum", maximum);
}

void rd_describe_unit(json_t *record, rd_unit unit) {
    const rd_unit_name name = rd_name_unit(unit);
    if (name.text[0])
        rd_json_set(record, "unit", json_string(name.text));
}

static void describe_units(json_t *parameters, const rd_problem *problem) {
    rd_pool pool = {0};
    const rd_unit *units = rd_infer_units(problem, &pool);
    for (int p = 0; units && p < problem->model->parameter_count; p++) {
        json_t *record = json_object_get(parameters, problem->model->parameters[p].name);
        if (record)
            rd_describe_unit(record, units[p]);
    }
    rd_pool_free(&pool);
}

void rd_describe_values(json_t *result, const rd_problem *problem, const double *values,
                        const double *gradient) {
    const rd_model *model = problem->model;
    json_t *parameters = rd_json_child(result, "parameters");
    for (int p = 0; p < model->parameter_count; p++)
        if (isfinite(values[p]))
            rd_json_set(parameters, model->parameters[p].name,
                        json_pack("{sf sb}", "value", values[p], "fitted", false));
    for (int i = 0; i < problem->unknown_count; i++) {
        int p = problem->unknowns[i];
        json_t *record = rd_json_child(parameters, model->parameters[p].name);
        rd_json_set(record, "fitted", json_true());
        rd_json_set_number(record, "lower", model->parameters[p].lower);
        rd_json_set_number(record, "upper", model->parameters[p].upper);
        rd_json_set_number(record, "start", problem->start[p]);
        if (gradient)
            rd_json_set_number(record, "gradient", gradient[p]);
    }
    describe_units(parameters, problem);
    json_t *fields = rd_json_child(result, "fields");
    for (int f = 0; f < problem->field_count; f++) {
        const rd_field *field = &problem->fields[f];
        json_t *name = rd_describe_field_name(problem, f);
        describe_field(rd_json_set(fields, json_string_value(name), json_object()), field,
                       &problem->experiments[field->experiment].grid, values + field->offset);
        json_decref(name);
    }
}

static double root_mean_square(rd_misfit misfit) {
    return misfit.points > 0 ? sqrt(misfit.squares / (double)misfit.points) : NAN;
}

void rd_describe_outcome(json_t *result, const rd_outcome *outcome, double holdout) {
    json_t *settings = rd_json_child(result, "settings");
    rd_json_set(settings, "scheme", rd_json_text(outcome->scheme));
    rd_json_set(settings, "steps", json_integer(outcome->steps));
    json_t *solver = rd_json_child(result, "solver");
    for (int i = 0; i < RD_COUNTER_KINDS; i++)
        rd_json_set(solver, rd_counter_name((rd_counter)i),
                    json_integer(outcome->counters.count[i]));
    if (outcome->fitted.points > 0) {
        rd_json_set_number(result, "objective", outcome->objective);
        rd_json_set(result, "points", json_integer(outcome->fitted.points));
        rd_json_set_number(result, "rms", root_mean_square(outcome->fitted));
    }
    if (holdout > 0) {
        json_t *record = rd_json_child(result, "holdout");
        rd_json_set_number(record, "fraction", holdout);
        rd_json_set(record, "points", json_integer(outcome->held_out.points));
        rd_json_set_number(record, "rms", root_mean_square(outcome->held_out));
        rd_json_set_number(record, "baseline_rms", root_mean_square(outcome->unchanged));
    }
}

json_t *rd_observation_record(const json_t *result, const rd_residual_group *group) {
    const json_t *experiment =
        json_array_get(json_object_get(result, "experiments"), group->observed.experiment);
    return json_array_get(json_object_get(experiment, "observations"), group->observed.index);
}

static void describe_frames(json_t *record, const rd_residual_group *group) {
    json_t *data = rd_json_set(record, "data_mean", json_array());
    json_t *model = rd_json_set(record, "model_mean", json_array());
    json_t *rms = rd_json_set(record, "frame_rms", json_array());
    for (int f = 0; f < group->observed.frame_count; f++) {
        const rd_sums *sums = &group->frames[f];
        double points = sums->points > 0 ? (double)sums->points : NAN;
        json_array_append_new(data, rd_json_number(sums->data / points));
        json_array_append_new(model, rd_json_number(sums->model / points));
        json_array_append_new(rms, rd_json_number(sqrt(sums->squares / points)));
    }
}

void rd_describe_residuals(json_t *result, const rd_residuals *residuals) {
    for (int g = 0; g < residuals->group_count; g++) {
        json_t *record = rd_observation_record(result, &residuals->groups[g]);
        rd_sums sums = rd_group_fitted(&residuals->groups[g]);
        rd_json_set(record, "points", json_integer(sums.points));
        rd_json_set_number(record, "rms", root_mean_square((rd_misfit){sums.points, sums.squares}));
        json_t *correlation = rd_json_child(record, "correlation");
        rd_json_set_number(correlation, "space", rd_correlation(sums.space));
        rd_json_set_number(correlation, "time", rd_correlation(sums.time));
        rd_json_set_number(correlation, "clumping",
                           rd_group_clumping(&residuals->groups[g], residuals->group_count));
        describe_frames(record, &residuals->groups[g]);
    }
}
