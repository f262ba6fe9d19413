#include "runtime/problem/visit.h"

static void visit_each(const rd_expr *const *exprs, int count, rd_visitor *visit, void *context) {
    for (int i = 0; i < count; i++)
        if (exprs[i])
            visit(context, exprs[i]);
}

void rd_visit_cell_expressions(const rd_model *model, const rd_experiment_spec *spec,
                               rd_visitor *visit, void *context) {
    visit_each(spec->inputs, model->network.input_count, visit, context);
    for (int s = 0; s < model->species_count; s++)
        visit_each(&spec->initial[s].value, 1, visit, context);
    for (int i = 0; i < spec->field_count; i++)
        visit_each(&spec->fields[i].field.value, 1, visit, context);
    for (int i = 0; i < spec->event_count; i++)
        visit_each(spec->events[i].values, spec->events[i].count, visit, context);
    for (int i = 0; i < spec->output_count; i++)
        visit(context, spec->outputs[i].value);
}

void rd_visit_expressions(const rd_model *model, const rd_experiment_spec *spec, bool is_spatial,
                          rd_visitor *visit, void *context) {
    rd_visit_cell_expressions(model, spec, visit, context);
    visit_each(spec->constants, model->network.constant_count, visit, context);
    visit_each(spec->diffusion, is_spatial ? model->species_count : 0, visit, context);
    visit_each(spec->switches, spec->switch_count, visit, context);
    visit_each(&spec->domain.condition, 1, visit, context);
    for (int i = 0; i < spec->event_count; i++)
        visit_each((const rd_expr *[]){spec->events[i].time, spec->events[i].period}, 2, visit,
                   context);
    for (int i = 0; i < spec->observation_count; i++) {
        const rd_observation_spec *observation = &spec->observations[i];
        const rd_expr *const parts[] = {observation->model, observation->where, observation->data,
                                        observation->noise, observation->blur};
        visit_each(parts, 5, visit, context);
    }
}
