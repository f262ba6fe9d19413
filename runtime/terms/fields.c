#include "runtime/terms/fields.h"

#include <math.h>
#include <string.h>

#include "runtime/base/parallel.h"

typedef enum { ANY_SIGN, RAISE_TO_ZERO, MUST_NOT_BE_NEGATIVE } sign_rule;

/* An expression, and all that is needed to make a field of it. */
typedef struct {
    const rd_expr *expr;
    const char *name;
    sign_rule rule;
    rd_scope scope;
    size_t first; /* the field's place in a state, or among the inputs */
} formula;

static formula input_formula(const rd_system *system, int input) {
    const rd_expr *expr = system->experiment->spec->inputs[input];
    const char *concentration = system->network->input_names[input];
    formula f = {.expr = expr,
                 .name = concentration ? concentration : expr->text,
                 .scope =
                     rd_state_scope(system->experiment, system->values, system->inputs.time, NULL),
                 .first = (size_t)input * (size_t)system->slots};
    if (concentration && system->network->keeps_sign)
        f.rule = RAISE_TO_ZERO;
    return f;
}

static formula initial_formula(const rd_system *system, int species) {
    const rd_experiment *experiment = system->experiment;
    formula f = {.expr = experiment->spec->initial[species].value,
                 .name = system->problem->model->species[species],
                 .scope = rd_start_scope(experiment, system->values),
                 .first = system->layout.species[species].first};
    /* Where only some species keep their sign, --set could still make one of those negative. */
    if (system->network->keeps_sign)
        f.rule = RAISE_TO_ZERO;
    else if (system->network->species_traits[species] & RD_SPECIES_GUARDED)
        f.rule = MUST_NOT_BE_NEGATIVE;
    return f;
}

static formula event_formula(const rd_system *system, const rd_occurrence *event, int assignment) {
    const rd_event_spec *spec = &system->experiment->spec->events[event->index];
    const int species = spec->species[assignment];
    formula f = {.expr = spec->values[assignment],
                 .name = system->problem->model->species[species],
                 .scope =
                     rd_state_scope(system->experiment, system->values, event->time, event->before),
                 .first = system->layout.species[species].first};
    /* Noise in data explains a negative value. Nothing else does. */
    if (system->network->keeps_sign)
        f.rule = rd_expr_reads(f.expr, RD_OPERAND_DATA) ? RAISE_TO_ZERO : MUST_NOT_BE_NEGATIVE;
    return f;
}

/* ---- One formula ---- */

/* Clears what lies outside the region or below `bottom`. Returns the least value, or NaN if some
 * value is not finite. */
RD_VECTORISED static double trim_field(const rd_grid *grid, double bottom, double *field) {
    const double *mass = grid->mass;
    const int slots = grid->slot_count;
    double least = 0, zero = 0;
#pragma omp simd reduction(min : least) reduction(+ : zero)
    for (int slot = 0; slot < slots; slot++) {
        const double inside = rd_select(mass[slot] > 0, field[slot]);
        const double value = rd_select(!(inside < bottom), inside);
        least = rd_smaller(value, least);
        zero += 0 * value;
        field[slot] = value;
    }
    return least + zero;
}

static rd_status refuse(const rd_system *system, const formula *f, const char *what, int slot,
                        rd_error *error) {
    return rd_fail_at(error, RD_NUMERICAL, f->expr->place, "%s %s at %s", f->name, what,
                      rd_system_point(system, (size_t)slot, f->scope.time).text);
}

static rd_status apply(const rd_system *system, const formula *f, double *state, rd_error *error) {
    double *out = state + f->first;
    rd_expr_values(f->expr, &f->scope, out);
    const double bottom = f->rule == RAISE_TO_ZERO ? 0 : -INFINITY;
    const double least = trim_field(system->grid, bottom, out);
    if (least == 0 || (least < 0 && f->rule != MUST_NOT_BE_NEGATIVE))
        return RD_OK;
    for (int slot = 0; slot < system->slots; slot++) {
        if (!isfinite(out[slot]))
            return refuse(system, f, "is not finite", slot, error);
        if (f->rule == MUST_NOT_BE_NEGATIVE && out[slot] < 0)
            return refuse(system, f, "is made negative", slot, error);
    }
    return RD_OK;
}

/* Copies a derivative by the field, or of it, but for the slots that trim_field clears: those do
 * not respond. `out` may be `change`, or the system's scratch field. */
static void trim_change(const rd_system *system, const formula *f, const double *change,
                        double *out) {
    double *value = system->field;
    const bool is_raised = f->rule == RAISE_TO_ZERO;
    if (is_raised)
        rd_expr_values(f->expr, &f->scope, value);
    for (int slot = 0; slot < f->scope.count; slot++) {
        const bool is_cleared = system->grid->pixel[slot] < 0 || (is_raised && value[slot] < 0);
        out[slot] = rd_select(!is_cleared, change[slot]);
    }
}

/* `du` is the tangent of the species that the formula reads, or null. */
static void tangent(const rd_system *system, const formula *f, int direction, const double *du,
                    double *state) {
    double *out = state + f->first;
    rd_expr_tangent(f->expr, &f->scope, &system->directions[direction], du, out);
    if (du || rd_expr_moves(f->expr, f->scope.series, &system->directions[direction]))
        trim_change(system, f, out, out);
}

/* Adds the gradient of w·field to the system's, and to μ unless that is null. */
static void adjoint(const rd_system *system, const formula *f, const double *w, double *mu) {
    if (!mu && !rd_reads_unknown(system->problem->model, f->scope.series, f->expr))
        return;
    trim_change(system, f, w + f->first, system->field);
    rd_expr_adjoint(f->expr, &f->scope, system->field, system->gradient, mu);
}

/* ---- Inputs ---- */

static bool varies_in_time(const rd_experiment *experiment, const rd_expr *expr) {
    for (int i = 0; i < expr->operand_count; i++)
        if (expr->operands[i].kind == RD_OPERAND_DATA &&
            experiment->series[expr->operands[i].index].frame_count > 1)
            return true;
    return rd_expr_reads(expr, RD_OPERAND_TIME);
}

static size_t inputs_size(const rd_system *system) {
    return (size_t)system->network->input_count * (size_t)system->slots;
}

void rd_inputs_create(rd_system *system) {
    bool is_unknown = false;
    for (int i = 0; i < system->network->input_count; i++) {
        const rd_expr *expr = system->experiment->spec->inputs[i];
        is_unknown |= rd_reads_unknown(system->problem->model, system->experiment->series, expr);
        system->inputs.varies |= varies_in_time(system->experiment, expr);
    }
    system->inputs.value = RD_NEW(&system->pool, double, inputs_size(system));
    if (is_unknown)
        system->inputs.adjoint = RD_NEW(&system->pool, double, inputs_size(system));
}

static bool inputs_move(const rd_system *system, const rd_direction *direction) {
    for (int i = 0; i < system->network->input_count; i++)
        if (rd_expr_moves(system->experiment->spec->inputs[i], system->experiment->series,
                          direction))
            return true;
    return false;
}

void rd_inputs_begin_run(rd_system *system) {
    system->inputs.time = NAN;
    system->inputs.tangents = RD_NEW(&system->run_pool, double *, system->direction_count);
    for (int j = 0; j < system->direction_count && system->inputs.tangents; j++)
        if (inputs_move(system, &system->directions[j]))
            system->inputs.tangents[j] = RD_NEW(&system->run_pool, double, inputs_size(system));
}

rd_status rd_set_time(rd_system *system, double time, rd_error *error) {
    rd_inputs *inputs = &system->inputs;
    system->time = time;
    if (time == inputs->time || (!inputs->varies && !isnan(inputs->time)))
        return RD_OK;
    inputs->time = time;
    for (int i = 0; i < system->network->input_count; i++) {
        const formula f = input_formula(system, i);
        if (apply(system, &f, inputs->value, error)) {
            inputs->time = NAN;
            return error->status;
        }
        for (int j = 0; j < system->direction_count; j++)
            if (inputs->tangents[j])
                tangent(system, &f, j, NULL, inputs->tangents[j]);
    }
    return RD_OK;
}

void rd_inputs_adjoint(rd_system *system) {
    if (!system->inputs.adjoint)
        return;
    for (int i = 0; i < system->network->input_count; i++) {
        const formula f = input_formula(system, i);
        adjoint(system, &f, system->inputs.adjoint, NULL);
    }
    memset(system->inputs.adjoint, 0, sizeof(double) * inputs_size(system));
}

/* ---- The initial state ---- */

/* Null if the species starts from a formula. */
static const rd_field *unknown_field(const rd_system *system, int species) {
    const int field = system->experiment->field[species];
    return field >= 0 ? &system->problem->fields[field] : NULL;
}

rd_status rd_initial_state(rd_system *system, double *u, rd_error *error) {
    for (int i = 0; i < system->species; i++) {
        const formula f = initial_formula(system, i);
        const rd_field *field = unknown_field(system, i);
        if (field)
            memcpy(u + f.first, system->values + field->offset, sizeof *u * (size_t)system->slots);
        else if (apply(system, &f, u, error))
            return error->status;
    }
    return RD_OK;
}

static double field_change(const rd_system *system, const rd_field *field,
                           const rd_direction *direction, int slot) {
    if (system->grid->pixel[slot] < 0)
        return 0;
    return rd_direction_at(direction, field->offset + (size_t)slot);
}

void rd_initial_tangents(rd_system *system, double *const *tangents) {
    for (int i = 0; i < system->species; i++) {
        const formula f = initial_formula(system, i);
        const rd_field *field = unknown_field(system, i);
        for (int j = 0; j < system->direction_count; j++) {
            if (!field) {
                tangent(system, &f, j, NULL, tangents[j]);
                continue;
            }
            double *out = tangents[j] + f.first;
            for (int slot = 0; slot < system->slots; slot++)
                out[slot] = field_change(system, field, &system->directions[j], slot);
        }
    }
}

void rd_initial_adjoint(rd_system *system, const double *mu) {
    for (int i = 0; i < system->species; i++) {
        const formula f = initial_formula(system, i);
        const rd_field *field = unknown_field(system, i);
        if (!field) {
            adjoint(system, &f, mu, NULL);
            continue;
        }
        double *gradient = system->gradient + field->offset;
        for (int slot = 0; slot < system->slots; slot++)
            gradient[slot] += rd_select(system->grid->pixel[slot] >= 0, mu[f.first + (size_t)slot]);
    }
}

static bool initial_moves(const rd_system *system, int species, const rd_direction *direction) {
    const rd_field *field = unknown_field(system, species);
    if (!field) {
        const formula f = initial_formula(system, species);
        return rd_expr_moves(f.expr, f.scope.series, direction);
    }
    for (int slot = 0; slot < system->slots; slot++)
        if (field_change(system, field, direction, slot) != 0)
            return true;
    return false;
}

/* ---- Events ---- */

static int assignment_count(const rd_system *system, const rd_occurrence *event) {
    return system->experiment->spec->events[event->index].count;
}

rd_status rd_event_apply(rd_system *system, const rd_occurrence *event, double *after,
                         rd_error *error) {
    rd_copy_state(&system->layout, after, event->before);
    rd_status status = RD_OK;
    for (int i = 0; i < assignment_count(system, event) && !status; i++) {
        const formula f = event_formula(system, event, i);
        status = apply(system, &f, after, error);
    }
    return status;
}

void rd_event_tangents(rd_system *system, const rd_occurrence *event, double *const *tangents,
                       double *scratch) {
    for (int j = 0; j < system->direction_count; j++) {
        rd_copy_state(&system->layout, scratch, tangents[j]);
        for (int i = 0; i < assignment_count(system, event); i++) {
            const formula f = event_formula(system, event, i);
            tangent(system, &f, j, scratch, tangents[j]);
        }
    }
}

void rd_event_adjoint(rd_system *system, const rd_occurrence *event, double *mu, double *scratch) {
    rd_copy_state(&system->layout, scratch, mu);
    for (int i = 0; i < assignment_count(system, event); i++)
        memset(mu + event_formula(system, event, i).first, 0, sizeof *mu * (size_t)system->slots);
    for (int i = 0; i < assignment_count(system, event); i++) {
        const formula f = event_formula(system, event, i);
        adjoint(system, &f, scratch, mu);
    }
}

bool rd_fields_move(const rd_system *system, const rd_direction *direction) {
    const rd_experiment_spec *spec = system->experiment->spec;
    for (int i = 0; i < system->species; i++)
        if (initial_moves(system, i, direction))
            return true;
    for (int i = 0; i < spec->event_count; i++)
        for (int j = 0; j < spec->events[i].count; j++)
            if (rd_expr_moves(spec->events[i].values[j], system->experiment->series, direction))
                return true;
    return inputs_move(system, direction);
}
