#include "runtime/setup/fields.h"

#include <math.h>
#include <string.h>

#include "runtime/problem/expression.h"
#include "runtime/problem/field.h"
#include "runtime/setup/initial.h"

bool rd_is_named_field(const rd_builder *builder, rd_operand operand) {
    return operand.kind == RD_OPERAND_DATA && operand.index < builder->spec->column_count &&
           builder->spec->columns[operand.index].data < 0;
}

/* ---- Their places ---- */

static bool is_same_grid(const rd_grid *a, const rd_grid *b) {
    bool same = a->lattice.dims == b->lattice.dims && a->slot_count == b->slot_count;
    for (int axis = 0; axis < 3; axis++)
        same &= a->lattice.size[axis] == b->lattice.size[axis] &&
                a->lattice.spacing[axis] == b->lattice.spacing[axis];
    for (int slot = 0; same && slot < a->slot_count; slot++)
        same = a->pixel[slot] == b->pixel[slot] && a->fraction[slot] == b->fraction[slot];
    return same;
}

/* The field that an earlier experiment shares with this one, or −1. */
static int shared_field(const rd_builder *builder, const rd_problem *problem, int index,
                        rd_named_field wanted) {
    const rd_experiment *own = &problem->experiments[index];
    for (int f = 0; wanted.field.shared_field && f < problem->field_count; f++) {
        const rd_named_field earlier = rd_field_spec(problem, &problem->fields[f]);
        if (!earlier.field.shared_field || strcmp(earlier.name, wanted.name) != 0)
            continue;
        const rd_experiment *other = &problem->experiments[problem->fields[f].experiment];
        if (!is_same_grid(&own->grid, &other->grid))
            rd_note_at(builder->notes, RD_ERROR, wanted.field.place,
                       "experiments %s and %s share the field of %s, but their domains differ; "
                       "declare the field inside each experiment",
                       other->spec->name, own->spec->name, wanted.name);
        return f;
    }
    return -1;
}

bool rd_lay_out_fields(const rd_builder *builder, rd_problem *problem, rd_experiment *experiments) {
    const rd_model *model = problem->model;
    size_t most = 0;
    for (int e = 0; e < model->experiment_count; e++)
        most += (size_t)rd_field_places(model, &model->experiments[e]);
    rd_field *fields = RD_NEW(builder->pool, rd_field, most);
    int *index = RD_NEW(builder->pool, int, most);
    if (!fields || !index)
        return rd_no_memory(builder);
    problem->fields = fields;
    problem->value_count = (size_t)model->parameter_count;
    for (int e = 0; e < model->experiment_count; e++) {
        experiments[e].field = index;
        for (int place = 0; place < rd_field_places(model, experiments[e].spec); place++, index++) {
            const rd_named_field own = rd_field_at(model, experiments[e].spec, place);
            *index = shared_field(builder, problem, e, own);
            if (!own.field.is_field || *index >= 0)
                continue;
            *index = problem->field_count++;
            fields[*index] = (rd_field){.experiment = e,
                                        .species = place,
                                        .offset = problem->value_count,
                                        .value_count = experiments[e].grid.slot_count,
                                        .lower = own.field.lower,
                                        .upper = own.field.upper,
                                        .smooth = own.field.smooth};
            problem->value_count += (size_t)experiments[e].grid.slot_count;
        }
        if (!rd_bind_named_fields(problem, &experiments[e]))
            return rd_no_memory(builder);
    }
    return true;
}

/* ---- Their starts ---- */

void rd_start_field(const rd_builder *builder, int place, double *slots) {
    const rd_experiment *experiment = builder->experiment;
    const rd_named_field own = rd_field_at(builder->model, builder->spec, place);
    const rd_initial *initial = &own.field;
    double lower = initial->lower, upper = initial->upper;
    double middle = lower > 0 ? sqrt(lower) * sqrt(upper) : 0.5 * lower + 0.5 * upper;
    rd_scope scope = rd_state_scope(experiment, builder->parameters, experiment->start_time, NULL);
    if (initial->value)
        rd_expr_values(initial->value, &scope, slots);
    size_t moved = 0, missing = 0;
    for (int slot = 0; slot < experiment->grid.slot_count; slot++) {
        if (experiment->grid.pixel[slot] < 0) {
            slots[slot] = 0;
            continue;
        }
        double wanted = initial->value ? slots[slot] : middle;
        slots[slot] = isnan(wanted) ? middle : fmin(fmax(wanted, lower), upper);
        missing += isnan(wanted) != 0;
        moved += fabs(slots[slot] - wanted) > 1e-6 * fabs(slots[slot]);
    }
    const char *name = own.name;
    if (initial->value && rd_is_uniform_number(initial->value) && moved + missing > 0) {
        rd_note_at(builder->notes, RD_ERROR, initial->place,
                   "the field of %s starts at %g, outside its bounds [%g, %g]; start inside them, "
                   "or widen them",
                   name, rd_expr_number(initial->value, builder->parameters), lower, upper);
        return;
    }
    if (moved > 0)
        rd_warn(builder, initial->place,
                "the field of %s starts outside its bounds [%g, %g] in %zu pixel%s%s, and is moved "
                "to the nearer bound there",
                name, lower, upper, moved, rd_plural(moved), builder->context);
    if (missing > 0)
        rd_warn(builder, initial->place,
                "the start of the field of %s is not a number in %zu pixel%s%s; %g is used there",
                name, missing, rd_plural(missing), builder->context, middle);
}

bool rd_start_named_fields(const rd_builder *builder) {
    const rd_experiment_spec *spec = builder->spec;
    for (int i = 0; i < spec->column_count; i++) {
        if (spec->columns[i].data >= 0)
            continue;
        double *slots = RD_NEW(builder->pool, double, builder->experiment->grid.slot_count);
        if (!slots)
            return rd_no_memory(builder);
        rd_start_field(builder, builder->model->species_count + spec->columns[i].field, slots);
        builder->series[i] =
            (rd_series){.frame_count = 1, .time = &builder->experiment->start_time, .wide = slots};
        if (builder->mended)
            builder->mended[i] = builder->series[i];
    }
    return true;
}
