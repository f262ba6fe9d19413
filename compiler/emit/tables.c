/* Writes rd_exported_model. Each function returns an initialiser, after appending the definitions
 * that it refers to. Members that are 0 are left out. */
#include <math.h>
#include <string.h>

#include "compiler/analysis/conditions.h"
#include "compiler/emit/emit.h"

typedef struct {
    rdc_writer writer;
    rdc_model *model;
    const rdc_network *network;
    rdc_arena *arena;
    const char *folder;
} tables;

#define FORMULAS "const rd_expr *const"
#define STRINGS "const char *const"
#define ADD(list, item) RDC_PUSH(t->arena, list, item)

static void member(rdc_text *record, const char *name, const char *value) {
    if (!strcmp(value, "0") || !strcmp(value, "0.0") || !strcmp(value, "{0}"))
        return;
    const char *line = record->length ? memrchr(record->bytes, '\n', record->length) : NULL;
    size_t used = line ? (size_t)(record->bytes + record->length - line) : record->length + 4;
    rdc_print(record, "%s.%s = %s",
              !record->length             ? "{"
              : used + strlen(value) > 80 ? ",\n     "
                                          : ", ",
              name, value);
}

static void whole(rdc_text *record, const char *name, int value) {
    member(record, name, rdc_format(record->arena, "%d", value));
}

static void real(rdc_text *record, const char *name, double value) {
    member(record, name, rdc_c_number(record->arena, value));
}

static void string(rdc_text *record, const char *name, const char *value) {
    member(record, name, rdc_c_string(record->arena, value));
}

static void triple(rdc_text *record, const char *name, const double *values) {
    rdc_arena *a = record->arena;
    if (values[0] != 0)
        member(record, name,
               rdc_format(a, "{%s, %s, %s}", rdc_c_number(a, values[0]), rdc_c_number(a, values[1]),
                          rdc_c_number(a, values[2])));
}

static void path(tables *t, rdc_text *record, const char *name, const char *value) {
    string(record, name, value ? rdc_path_from(t->arena, t->folder, value) : NULL);
}

static void formula(tables *t, rdc_text *record, const char *name, rdc_formula value) {
    member(record, name, rdc_c_formula(&t->writer, value, NULL));
}

static void array(tables *t, rdc_text *record, const char *name, const char *type,
                  rdc_strings items) {
    member(record, name, rdc_c_table(&t->writer, type, name, items));
}

static const char *finish(rdc_text *record) {
    rdc_put(record, record->length ? "}" : "{0}");
    return record->bytes;
}

static const char *finish_at(tables *t, rdc_text *record, rdc_span span) {
    member(record, "place", rdc_c_place(&t->writer, span));
    return finish(record);
}

static const char *parameter(tables *t, const rdc_parameter *p) {
    static const char *const states[] = {"RD_KNOWN", "RD_UNKNOWN", "RD_MISSING"};
    rdc_text r = {.arena = t->arena};
    string(&r, "name", p->entry.name);
    member(&r, "state", states[p->entry.state]);
    real(&r, "value", p->entry.value);
    real(&r, "lower", p->entry.lower);
    real(&r, "upper", p->entry.upper);
    whole(&r, "has_start", p->entry.has_start);
    whole(&r, "experiment", p->experiment + 1);
    return finish_at(t, &r, p->span);
}

static void side(tables *t, rdc_text *record, const char *count_name, const char *name,
                 rdc_terms terms) {
    rdc_strings names = {0};
    for (int i = 0; i < terms.count; i++) {
        const char *text = rdc_c_string(t->arena, rdc_leaf_name(t->model, terms.items[i].who));
        rdc_spend(&t->model->graph, (long)(terms.items[i].coefficient * (double)strlen(text)));
        for (int n = 0; n < (int)ceil(terms.items[i].coefficient); n++)
            ADD(names, text);
    }
    whole(record, count_name, names.count);
    member(record, name, rdc_c_table(&t->writer, STRINGS, "side", names));
}

static const char *reaction(tables *t, const rdc_reaction *q) {
    rdc_text r = {.arena = t->arena};
    t->model->graph.span = q->span;
    string(&r, "equation", rdc_equation_text(t->model, q));
    string(&r, "rate", rdc_expr_text(t->model, q->rate));
    side(t, &r, "reactant_count", "reactants", q->reactants);
    side(t, &r, "product_count", "products", q->products);
    return finish(&r);
}

static void pattern(tables *t, rdc_text *record, const char *name, rdc_nonzeros entries) {
    int *rows = RDC_NEW(t->arena, int, entries.count),
        *columns = RDC_NEW(t->arena, int, entries.count);
    for (int i = 0; i < entries.count; i++) {
        rows[i] = entries.items[i].row;
        columns[i] = entries.items[i].column;
    }
    const char *row =
        rdc_c_ints(t->writer.out, rdc_format(t->arena, "%s_rows", name), rows, entries.count);
    const char *column =
        rdc_c_ints(t->writer.out, rdc_format(t->arena, "%s_columns", name), columns, entries.count);
    member(record, name, rdc_format(t->arena, "{%d, %s, %s}", entries.count, row, column));
}

static rdc_strings law_weights(tables *t) {
    const int laws = t->network->laws.count, rows = laws + t->network->balances.count;
    rdc_strings weights = {0};
    int n = t->model->species.count, last = -1, size = rows * n;
    for (int i = 0; i < rows; i++) {
        rdc_law law = i < laws ? t->network->laws.items[i] : t->network->balances.items[i - laws];
        for (int j = 0; j < law.count; j++) {
            rdc_share share = law.items[j];
            last = i * n + share.species;
            rdc_spend(&t->model->graph, 20);
            ADD(weights,
                rdc_format(t->arena, "[%d] = %s", last, rdc_c_number(t->arena, share.weight)));
        }
    }
    if (last < size - 1)
        ADD(weights, rdc_format(t->arena, "[%d] = 0.0", size - 1));
    return weights;
}

static const char *watch(tables *t, const rdc_watch *w) {
    static const char *const kinds[] = {"RD_WATCH_CONDITION", "RD_WATCH_POLE", "RD_WATCH_BOUND"};
    rdc_text r = {.arena = t->arena};
    member(&r, "kind", kinds[w->kind]);
    string(&r, "text", rdc_expr_text(t->model, w->written.expr));
    return finish_at(t, &r, w->written.span);
}

static const char *network(tables *t) {
    const rdc_network *n = t->network;
    static const char *const kind_names[] = {"RD_CONSTANT_OTHER", "RD_CONSTANT_MASS_ACTION",
                                             "RD_CONSTANT_TRACE"};
    rdc_strings kinds = {0}, names = {0}, reactions = {0}, watches = {0};
    for (int i = 0; i < n->constants.count; i++)
        ADD(kinds, kind_names[n->constants.items[i].kind]);
    for (int i = 0; i < n->watches.count; i++)
        ADD(watches, watch(t, &n->watches.items[i]));
    for (int i = 0; i < n->inputs.count; i++) {
        const rdc_expr *expr = n->inputs.items[i].formula.expr;
        ADD(names,
            rdc_c_string(t->arena, expr->op == RDC_INPUT ? rdc_leaf_name(t->model, expr) : NULL));
    }
    for (int i = 0; i < t->model->reactions.count; i++)
        ADD(reactions, reaction(t, &t->model->reactions.items[i]));
    rdc_text r = {.arena = t->arena};
    whole(&r, "constant_count", kinds.count);
    array(t, &r, "constant_kinds", "const rd_constant_kind", kinds);
    whole(&r, "input_count", names.count);
    array(t, &r, "input_names", STRINGS, names);
    pattern(t, &r, "jacobian", n->jacobian);
    pattern(t, &r, "parameter_jacobian", n->parameter_jacobian);
    whole(&r, "factor_size", n->factors.size);
    whole(&r, "operation_count", n->operation_count);
    whole(&r, "reaction_count", reactions.count);
    array(t, &r, "reactions", "const rd_reaction", reactions);
    whole(&r, "law_count", n->laws.count);
    whole(&r, "balance_count", n->balances.count);
    array(t, &r, "laws", "const double", law_weights(t));
    member(&r, "species_traits",
           rdc_c_ints(t->writer.out, "species_traits", n->traits, t->model->species.count));
    whole(&r, "watch_count", watches.count);
    array(t, &r, "watches", "const rd_watch", watches);
    whole(&r, "keeps_sign", n->keeps_sign);
    whole(&r, "is_relaxed", t->model->breaches);
    whole(&r, "has_certificate", n->has_certificate);
    return finish(&r);
}

static rdc_strings hoisted(tables *t, rdc_hoisteds list) {
    rdc_strings items = {0};
    int e = t->writer.experiment;
    for (int i = 0; i < list.count; i++) {
        rdc_formula f = list.items[i].formula;
        rdc_span span =
            f.expr->op == RDC_INPUT ? t->model->inputs.items[f.expr->index].values[e].span : f.span;
        rdc_expr *value = list.items[i].values[e];
        ADD(items,
            rdc_c_formula(&t->writer, (rdc_formula){value, span}, rdc_expr_text(t->model, value)));
    }
    return items;
}

static const char *initial(tables *t, const rdc_initial *i, rdc_span owner) {
    rdc_text r = {.arena = t->arena};
    formula(t, &r, "value", i->value);
    whole(&r, "is_field", i->is_field);
    whole(&r, "shared_field", i->is_field && i->statement->experiment < 0);
    real(&r, "lower", i->lower);
    real(&r, "upper", i->upper);
    real(&r, "smooth", i->smooth);
    return finish_at(t, &r, i->statement ? i->statement->span : owner);
}

static const char *domain(tables *t, const rdc_experiment *x) {
    static const char *const kinds[] = {"0", "RD_DOMAIN_BOX", "RD_DOMAIN_MASK", "RD_DOMAIN_WHERE",
                                        "RD_DOMAIN_AUTO"};
    rdc_text r = {.arena = t->arena};
    member(&r, "kind", kinds[x->domain.kind]);
    whole(&r, "length_count", x->domain.length_count);
    whole(&r, "pixel_count", x->domain.pixel_count);
    triple(&r, "length", x->domain.length);
    triple(&r, "pixel", x->domain.pixel);
    path(t, &r, "mask_path", x->domain.mask_path);
    whole(&r, "smooth", x->domain.smooth);
    formula(t, &r, "condition", x->condition);
    formula(t, &r, "level_set", x->level_set);
    return finish_at(t, &r, x->domain_span);
}

static const char *time_span(tables *t, const rdc_experiment *x) {
    rdc_text r = {.arena = t->arena};
    whole(&r, "has_from", x->time.has_from);
    whole(&r, "has_to", x->time.has_to);
    whole(&r, "has_every", x->time.has_every);
    real(&r, "from", x->time.from);
    real(&r, "to", x->time.to);
    real(&r, "every", x->time.every);
    return finish_at(t, &r, x->time_span);
}

static const char *data(tables *t, const rdc_data *d) {
    static const char *const axes[] = {"0", "RD_AXIS_T", "RD_AXIS_Z"};
    const rd_data_spec *s = &d->spec;
    rdc_strings times = {0};
    for (int i = 0; i < s->time_count; i++)
        ADD(times, rdc_c_number(t->arena, s->times[i]));
    rdc_text r = {.arena = t->arena};
    string(&r, "name", s->name);
    path(t, &r, "path", s->path);
    whole(&r, "pixel_count", s->pixel_count);
    triple(&r, "pixel", s->pixel);
    real(&r, "every", s->every);
    member(&r, "axis", axes[s->axis]);
    whole(&r, "time_count", s->time_count);
    array(t, &r, "times", "const double", times);
    path(t, &r, "times_path", s->times_path);
    whole(&r, "first_frame", s->first_frame);
    whole(&r, "last_frame", s->last_frame);
    whole(&r, "channel", s->channel);
    whole(&r, "slice", s->slice);
    whole(&r, "mean", s->mean);
    whole(&r, "bin", s->bin);
    whole(&r, "hold", s->hold);
    whole(&r, "is_exact", s->is_exact);
    string(&r, "key_column", s->key_column);
    string(&r, "key_value", s->key_value);
    return finish_at(t, &r, d->span);
}

/* `fields` is the number of named fields among the earlier columns. */
static const char *column(tables *t, const rdc_experiment *x, int index, int fields) {
    static const char *const readings[] = {"0", "RD_READ_MATCH", "RD_READ_NUMBER_IF_ANY"};
    rdc_column c = t->model->columns.items[index];
    const rdc_span *use = rdc_find(&t->model->column_uses,
                                   rdc_format(t->arena, "%d:%d", t->writer.experiment, index));
    int source = c.is_field ? -1 : 0;
    while (!c.is_field && strcmp(x->data.items[source].spec.name, c.data) != 0)
        source++;
    rdc_spend(&t->model->graph, source + 1);
    rdc_text r = {.arena = t->arena};
    whole(&r, "data", source);
    string(&r, "column", c.column);
    member(&r, "reading", readings[c.reading]);
    string(&r, "text", c.text);
    whole(&r, "field", c.is_field ? fields : 0);
    return finish_at(t, &r, *use);
}

static const char *event(tables *t, const rdc_event *e) {
    rdc_strings species = {0}, values = {0};
    for (int i = 0; i < e->species.count; i++) {
        ADD(species, rdc_format(t->arena, "%d", e->species.items[i]));
        ADD(values, rdc_c_formula(&t->writer, e->values.items[i], NULL));
    }
    rdc_text r = {.arena = t->arena};
    formula(t, &r, "time", e->time);
    formula(t, &r, "period", e->period);
    whole(&r, "count", species.count);
    member(&r, "species", rdc_c_table(&t->writer, "const int", "changed", species));
    array(t, &r, "values", FORMULAS, values);
    return finish_at(t, &r, e->span);
}

static const char *observation(tables *t, const rdc_observation *o) {
    rdc_text r = {.arena = t->arena};
    string(&r, "label", o->label);
    whole(&r, "table", o->table);
    formula(t, &r, "data", o->data);
    formula(t, &r, "model", o->model);
    formula(t, &r, "noise", o->noise);
    formula(t, &r, "blur", o->blur);
    formula(t, &r, "where", o->where);
    whole(&r, "gain_per_frame", o->gain_per_frame);
    whole(&r, "shift_per_frame", o->shift_per_frame);
    return finish_at(t, &r, o->span);
}

static void species_values(tables *t, rdc_text *r, const rdc_experiment *x) {
    rdc_strings diffusion = {0}, initials = {0};
    for (int i = 0; i < t->model->species.count; i++) {
        ADD(diffusion, rdc_c_formula(&t->writer, x->diffusion[i], NULL));
        ADD(initials, initial(t, &x->initial[i], t->model->species.items[i].name.span));
    }
    array(t, r, "diffusion", FORMULAS, diffusion);
    array(t, r, "initial", "const rd_initial", initials);
    whole(r, "starts_steady", x->starts_steady);
}

static void protocol(tables *t, rdc_text *r, const rdc_experiment *x) {
    rdc_strings switches = {0}, events = {0}, observations = {0}, outputs = {0};
    rdc_formulas times = rdc_find_switches(t->model, t->network, t->writer.experiment);
    for (int i = 0; i < times.count; i++)
        ADD(switches, rdc_c_formula(&t->writer, times.items[i],
                                    rdc_expr_text(t->model, times.items[i].expr)));
    for (int i = 0; i < x->events.count; i++)
        ADD(events, event(t, &x->events.items[i]));
    for (int i = 0; i < x->observations.count; i++)
        ADD(observations, observation(t, &x->observations.items[i]));
    for (int i = 0; i < x->outputs.count; i++)
        ADD(outputs,
            rdc_format(t->arena, "{%s, %s}", rdc_c_string(t->arena, x->outputs.items[i].name),
                       rdc_c_formula(&t->writer, x->outputs.items[i].value, NULL)));
    whole(r, "switch_count", switches.count);
    array(t, r, "switches", FORMULAS, switches);
    whole(r, "event_count", events.count);
    array(t, r, "events", "const rd_event_spec", events);
    whole(r, "observation_count", observations.count);
    array(t, r, "observations", "const rd_observation_spec", observations);
    whole(r, "output_count", outputs.count);
    array(t, r, "outputs", "const rd_output_spec", outputs);
}

static void conditions(tables *t, rdc_text *r) {
    rdc_strings items = {0};
    rdc_formulas all = rdc_find_conditions(t->model, t->network, t->writer.experiment);
    for (int i = 0; i < all.count; i++) {
        const char *text = rdc_expr_text(t->model, all.items[i].expr);
        ADD(items, rdc_format(t->arena, "{%s, %d}", rdc_c_formula(&t->writer, all.items[i], text),
                              all.items[i].expr->op == RDC_EQUAL));
    }
    whole(r, "condition_count", items.count);
    array(t, r, "conditions", "const rd_condition_spec", items);
}

/* Last, since the columns are those that the experiment's expressions have read. The start of
 * a field may add to them. */
static void data_and_columns(tables *t, rdc_text *r, const rdc_experiment *x) {
    rdc_strings files = {0}, columns = {0}, fields = {0};
    for (int i = 0; i < x->data.count; i++)
        ADD(files, data(t, &x->data.items[i]));
    for (int i = 0; i < t->writer.columns.count; i++) {
        const rdc_column *read = &t->model->columns.items[t->writer.columns.items[i]];
        ADD(columns, column(t, x, t->writer.columns.items[i], fields.count));
        if (read->is_field)
            ADD(fields, rdc_format(t->arena, "{%s, %s}", rdc_c_string(t->arena, read->data),
                                   initial(t, rdc_find_named_field(x, read->data), x->name.span)));
    }
    for (int i = 0; i < t->writer.columns.count; i++)
        t->writer.column_slots[t->writer.columns.items[i]] = 0;
    t->writer.columns.count = 0;
    whole(r, "data_count", files.count);
    array(t, r, "data", "const rd_data_spec", files);
    whole(r, "column_count", columns.count);
    array(t, r, "columns", "const rd_column_spec", columns);
    whole(r, "field_count", fields.count);
    array(t, r, "fields", "const rd_named_field", fields);
}

static const char *experiment(tables *t, int index) {
    const rdc_experiment *x = &t->model->experiments[index];
    rdc_text r = {.arena = t->arena};
    t->writer.experiment = index;
    string(&r, "name", x->name.text);
    array(t, &r, "constants", FORMULAS, hoisted(t, t->network->constants));
    array(t, &r, "inputs", FORMULAS, hoisted(t, t->network->inputs));
    species_values(t, &r, x);
    member(&r, "domain", domain(t, x));
    member(&r, "time", time_span(t, x));
    protocol(t, &r, x);
    conditions(t, &r);
    data_and_columns(t, &r, x);
    whole(&r, "population", t->model->program.members.items[index].population);
    string(&r, "population_name", t->model->program.members.items[index].population_name);
    return finish_at(t, &r, x->name.span);
}

const char *rdc_emit_tables(rdc_model *model, const rdc_network *n, const char *folder) {
    rdc_arena *arena = &model->context->arena;
    rdc_text out = {.arena = arena}, r = {.arena = arena};
    tables all = {{model, arena, &out, .column_slots = RDC_NEW(arena, int, model->columns.count)},
                  model,
                  n,
                  arena,
                  folder};
    tables *t = &all;
    rdc_strings species = {0}, parameters = {0}, experiments = {0};
    rdc_put(&out, "\n#ifndef RD_KERNELS_ONLY\n/* ---- The model ---- */\n\n");
    for (int i = 0; i < model->species.count; i++)
        ADD(species, rdc_c_string(arena, model->species.items[i].name.text));
    for (int i = 0; i < model->parameters.count; i++)
        ADD(parameters, parameter(t, &model->parameters.items[i]));
    for (int e = 0; e < model->experiment_count; e++)
        ADD(experiments, experiment(t, e));
    whole(&r, "abi_version", RD_ABI_VERSION);
    string(&r, "name", rdc_base_name(model->context->path));
    whole(&r, "species_count", species.count);
    array(t, &r, "species", STRINGS, species);
    whole(&r, "parameter_count", parameters.count);
    array(t, &r, "parameters", "const rd_parameter", parameters);
    member(&r, "network", network(t));
    whole(&r, "objective_is_integral", model->objective_is_integral);
    whole(&r, "experiment_count", experiments.count);
    array(t, &r, "experiments", "const rd_experiment_spec", experiments);
    rdc_print(&out, "\nconst rd_model rd_exported_model =\n    %s;\n#endif\n", finish(&r));
    return out.bytes;
}
