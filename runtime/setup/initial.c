/* Evaluates the initial values and the inputs over the cells, so that a fault in the data is
 * reported with its place before any solver meets it. */
#include "runtime/setup/initial.h"

#include <math.h>
#include <stdio.h>

#include "runtime/problem/expression.h"
#include "runtime/setup/data.h"
#include "runtime/setup/numbers.h"
#include "runtime/setup/uses.h"

/* A negative value this small beside the largest is rounding, as in 1 + cos(x). */
static const double ROUNDING = 1e-12;

/* What evaluations of one expression have found. */
typedef struct {
    size_t cells, not_finite, negative;
    double lowest;
    int slot; /* of the first value that is not finite, and its time */
    double time;
} findings;

static void examine(const rd_builder *builder, const rd_expr *expr, double time, double *values,
                    findings *found) {
    const rd_grid *grid = &builder->experiment->grid;
    rd_scope scope = rd_state_scope(builder->experiment, builder->parameters, time, NULL);
    rd_expr_values(expr, &scope, values);
    double largest = 0;
    for (int slot = 0; slot < scope.count; slot++)
        if (grid->pixel[slot] >= 0 && isfinite(values[slot]) && values[slot] > largest)
            largest = values[slot];
    for (int slot = 0; slot < scope.count; slot++) {
        if (grid->pixel[slot] < 0)
            continue;
        found->cells++;
        if (!isfinite(values[slot]) && found->not_finite++ == 0) {
            found->slot = slot;
            found->time = time;
        }
        if (values[slot] < -ROUNDING * largest) {
            found->negative++;
            found->lowest = fmin(found->lowest, values[slot]);
        }
    }
}

/* The data that are missing where the expression first fails, or null. */
static const char *missing_data(const rd_builder *builder, const rd_expr *expr,
                                const findings *found, double *values) {
    rd_scope scope = rd_state_scope(builder->experiment, builder->parameters, found->time, NULL);
    for (int i = 0; i < expr->operand_count; i++) {
        const rd_source *source = rd_operand_source(builder, expr, i);
        if (!source)
            continue;
        rd_expr_values(&(rd_expr){.operand_count = 1, .operands = &expr->operands[i]}, &scope,
                       values);
        if (!isfinite(values[found->slot]))
            return source->spec->name;
    }
    return NULL;
}

static bool refuse_not_finite(const rd_builder *builder, const rd_expr *expr, const char *what,
                              const char *name, const findings *found, double *values) {
    const rd_grid *grid = &builder->experiment->grid;
    char where[200] = "";
    int length = 0;
    if (grid->lattice.dims > 0)
        length = snprintf(where, sizeof where, " in %zu of %zu pixels, such as at",
                          found->not_finite, found->cells);
    for (int axis = 0; axis < grid->lattice.dims; axis++)
        length += snprintf(where + length, sizeof where - (size_t)length, "%s %c = %g",
                           axis ? "," : "", "xyz"[axis], grid -> centre[axis][found->slot]);
    if (found->time != builder->experiment->start_time)
        snprintf(where + length, sizeof where - (size_t)length, " at t = %g", found->time);
    const char *data = missing_data(builder, expr, found, values);
    if (data)
        return rd_refuse(builder, expr->place,
                         "%s %s is not a finite number%s%s, where %s is missing (NaN); leave those "
                         "pixels out of the domain, as with `domain where %s > -1e30`",
                         what, name, where, builder->context, data, data);
    return rd_refuse(
        builder, expr->place,
        "%s %s is not a finite number%s%s; `%s` probably divides by zero, or takes the "
        "root or logarithm of a negative number: guard it, as in `a / max(b, 1e-6)`%s",
        what, name, where, builder->context, expr->text,
        grid->lattice.dims ? ", or leave those pixels out of the domain" : "");
}

static void warn_of_negatives(const rd_builder *builder, const rd_expr *expr, const char *what,
                              const char *name, const findings *found) {
    rd_warn(builder, expr->place,
            "%s %s is negative in %zu of %zu %s%s, down to %.3g, and is raised to 0 there", what,
            name, found->negative, found->cells,
            builder->experiment->grid.lattice.dims ? "pixels" : "values", builder->context,
            found->lowest);
}

bool rd_is_uniform_number(const rd_expr *expr) {
    return !rd_expr_reads(expr, RD_OPERAND_DATA) && !rd_expr_reads(expr, RD_OPERAND_COORDINATE);
}

/* Data are constant beyond their frames, which is seldom what was meant. */
static void check_coverage(const rd_builder *builder, const rd_expr *expr, double to) {
    double from = builder->experiment->start_time;
    for (int i = 0; i < expr->operand_count; i++) {
        const rd_source *source = rd_operand_source(builder, expr, i);
        if (!source || !source->time)
            continue;
        const rd_series *series = &builder->series[expr->operands[i].index];
        double first = series->time[0], last = series->time[series->frame_count - 1];
        if (first > from && !rd_same_time(first, from))
            rd_warn(builder, expr->place,
                    "the data of %s begin at %g s, and their first values are used from the start, "
                    "at %g s; to start with them, add `time from %g`",
                    source->spec->name, first, from, first);
        if (series->frame_count > 1 && !series->is_held && last < to && !rd_same_time(last, to))
            rd_warn(
                builder, expr->place,
                "the data of %s end at %g s, and their last values are held until the run ends, "
                "at %g s",
                source->spec->name, last, to);
    }
}

bool rd_check_initial_values(const rd_builder *builder) {
    const char *what = "the initial value of";
    double *values = RD_NEW(builder->scratch, double, builder->experiment->grid.slot_count);
    if (!values)
        return rd_no_memory(builder);
    bool ok = true;
    for (int s = 0; s < builder->model->species_count; s++) {
        const rd_expr *expr = builder->spec->initial[s].value;
        const char *name = builder->model->species[s];
        if (!expr || builder->spec->initial[s].is_field)
            continue;
        findings found = {0};
        examine(builder, expr, builder->experiment->start_time, values, &found);
        check_coverage(builder, expr, builder->experiment->start_time);
        if (found.not_finite > 0)
            ok = refuse_not_finite(builder, expr, what, name, &found, values);
        else if (found.negative == 0 || !builder->model->network.keeps_sign)
            continue;
        else if (rd_is_uniform_number(expr))
            ok = rd_refuse(builder, expr->place,
                           "%s %s is %g, and a concentration cannot be negative", what, name,
                           found.lowest);
        else
            warn_of_negatives(builder, expr, what, name, &found);
    }
    return ok;
}

/* At the start, and at each later frame of the data that the input reads. */
static findings examine_input(const rd_builder *builder, const rd_expr *expr, double *values) {
    findings found = {0};
    for (double time = builder->experiment->start_time, next;; time = next) {
        examine(builder, expr, time, values, &found);
        next = INFINITY;
        for (int i = 0; i < expr->operand_count; i++) {
            if (expr->operands[i].kind != RD_OPERAND_DATA)
                continue;
            const rd_series *series = &builder->series[expr->operands[i].index];
            int frame = rd_last_at_most(series->time, 1, series->frame_count, time);
            frame += series->time[frame] <= time;
            if (series->frame_count > 1 && frame < series->frame_count)
                next = fmin(next, fmin(series->time[frame], builder->end_time));
        }
        if (isinf(next) || next <= time)
            return found;
    }
}

bool rd_check_inputs(const rd_builder *builder) {
    const rd_network *network = &builder->model->network;
    double *values = RD_NEW(builder->scratch, double, builder->experiment->grid.slot_count);
    if (!values)
        return rd_no_memory(builder);
    bool ok = true;
    for (int i = 0; i < network->input_count; i++) {
        const rd_expr *expr = builder->spec->inputs[i];
        const char *name = network->input_names[i];
        findings found = examine_input(builder, expr, values);
        check_coverage(builder, expr, builder->end_time);
        if (found.not_finite > 0)
            ok = refuse_not_finite(builder, expr, name ? "the input" : "part of",
                                   name ? name : "a rate", &found, values);
        else if (found.negative > 0 && name && network->keeps_sign)
            warn_of_negatives(builder, expr, "the input", name, &found);
    }
    return ok;
}
