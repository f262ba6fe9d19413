/* The span of a run, its output times, and which observed frames are fitted or held out. */
#include "runtime/setup/timeline.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "runtime/problem/expression.h"
#include "runtime/problem/repeats.h"
#include "runtime/setup/data.h"
#include "runtime/setup/limits.h"
#include "runtime/setup/numbers.h"
#include "runtime/setup/observations.h"
#include "runtime/setup/selection.h"

/* With nothing observed and no `every`. A frame in space is a whole image of each species. */
enum { WELL_MIXED_INTERVALS = 100, SPATIAL_INTERVALS = 10 };

static bool is_before(double a, double b) {
    return a < b && !rd_same_time(a, b);
}

static bool choose_end(rd_builder *builder) {
    const rd_time_spec *spec = &builder->spec->time;
    const rd_experiment *experiment = builder->experiment;
    double start = experiment->start_time, end = -INFINITY;
    bool needs_no_run = experiment->observation_count > 0;
    for (int i = 0; i < experiment->observation_count; i++) {
        const rd_observation *observation = &experiment->observations[i];
        needs_no_run &= rd_is_timeless(builder, &observation->spec);
        if (observation->frame_count > 0)
            end = fmax(end, fmax(start, observation->time[observation->frame_count - 1]));
    }
    if (builder->options->has_to || spec->has_to)
        end = builder->options->has_to ? builder->options->to : spec->to;
    else if (isinf(end) && (builder->spec->starts_steady || needs_no_run))
        end = start;
    else if (isinf(end) && experiment->observation_count > 0)
        return rd_refuse(builder, experiment->observations->spec.place,
                         "the run has no end time%s, since the observed data have no time; give "
                         "them one, as in `times 10`, or add `time to 10` or `initial steady`",
                         builder->context);
    else if (isinf(end))
        return rd_refuse(builder, spec->place.file ? spec->place : builder->spec->place,
                         "the run has no end time%s; add `time to 10` to the model, or use --to",
                         builder->context);
    if (!isfinite(end - start) || is_before(end, start))
        return rd_refuse(builder, spec->place, "the run ends at %g s, before it starts at %g s",
                         end, start);
    builder->end_time = rd_same_time(end, start) ? start : end;
    return true;
}

/* A time that differs from an end of the run by rounding alone is that end. */
static double snap_to_ends(double time, double start, double end) {
    if (rd_same_time(time, start))
        return start;
    if (rd_same_time(time, end))
        return end;
    return time;
}

/* Keeps the frames from the start to the end. A still that has no time is compared at the end. */
static bool trim(const rd_builder *builder, rd_observation *observation) {
    double start = builder->experiment->start_time, end = builder->end_time;
    const double *all = observation->frame_count ? observation->time : &builder->end_time;
    int total = observation->frame_count ? observation->frame_count : 1, count = 0;
    double *time = RD_NEW(builder->pool, double, total);
    if (!time)
        return rd_no_memory(builder);
    for (int i = 0; i < total; i++)
        if (!is_before(all[i], start) && !is_before(end, all[i]))
            time[count++] = snap_to_ends(all[i], start, end);
    observation->time = time;
    observation->frame_count = count;
    observation->fitted_count = count;
    /* A shorter run asked for on the command line is no fault of the model. */
    if (count == 0 && !builder->options->has_to)
        return rd_refuse(builder, observation->spec.place,
                         "the data of %s run from %g to %g s, so none lie within the run, from %g "
                         "to %g s; change `time`, or the data's `times`",
                         observation->spec.label, all[0], all[total - 1], start, end);
    if (count < total)
        rd_warn(builder, observation->spec.place,
                "%d of the %d observed times lie outside the run, from %g to %g s, and are left "
                "out%s",
                total - count, total, start, end, builder->context);
    return true;
}

static bool trim_observations(const rd_builder *builder) {
    rd_experiment *experiment = builder->experiment;
    int kept = 0;
    bool ok = true;
    for (int i = 0; i < experiment->observation_count; i++) {
        ok &= trim(builder, &builder->observations[i]);
        if (builder->observations[i].frame_count == 0)
            continue;
        builder->selections[kept] = builder->selections[i];
        builder->observations[kept++] = builder->observations[i];
    }
    experiment->observation_count = kept;
    return ok;
}

/* The distinct observed times, with the ends of the run if asked. Null when out of memory. */
static double *observed_times(const rd_builder *builder, bool with_ends, rd_pool *pool,
                              int *count) {
    const rd_experiment *experiment = builder->experiment;
    size_t total = 2, filled = 0;
    for (int i = 0; i < experiment->observation_count; i++)
        total += (size_t)experiment->observations[i].frame_count;
    double *time = RD_NEW(pool, double, total);
    if (!time)
        return NULL;
    if (with_ends) {
        time[filled++] = experiment->start_time;
        time[filled++] = builder->end_time;
    }
    for (int i = 0; i < experiment->observation_count; i++)
        for (int frame = 0; frame < experiment->observations[i].frame_count; frame++)
            time[filled++] = experiment->observations[i].time[frame];
    qsort(time, filled, sizeof *time, rd_compare_doubles);
    *count = 0;
    for (size_t i = 0; i < filled; i++)
        if (i == 0 || is_before(time[*count - 1], time[i]))
            time[(*count)++] = time[i];
    return time;
}

static bool space_outputs(const rd_builder *builder, double every) {
    rd_experiment *experiment = builder->experiment;
    rd_place place = builder->options->has_every ? (rd_place){0} : builder->spec->time.place;
    double start = experiment->start_time, end = builder->end_time;
    if (!(every > 0))
        return rd_refuse(builder, place, "the spacing of output is %g; it must be positive", every);
    double intervals = end > start ? fmax(1, ceil((end - start) / every * (1 - 1e-9))) : 0;
    if (intervals > RD_MOST_FRAMES)
        return rd_refuse(builder, place,
                         "output every %g s from %g to %g s makes %.10g intervals, and the limit "
                         "is %d; raise `every`",
                         every, start, end, intervals, RD_MOST_FRAMES);
    double *time = RD_NEW(builder->pool, double, intervals + 1);
    if (!time)
        return rd_no_memory(builder);
    int count = 0;
    time[count++] = start;
    for (int i = 1; i <= (int)intervals; i++) {
        double next = start + i * every;
        if (i == (int)intervals)
            next = end;
        else if (fabs(next) < 1e-9 * every) /* what rounding leaves of 0 */
            next = 0;
        else
            next = rd_round_time(next);
        if (is_before(time[count - 1], next))
            time[count++] = next;
    }
    experiment->time = time;
    experiment->time_count = count;
    return true;
}

static bool choose_outputs(const rd_builder *builder) {
    rd_experiment *experiment = builder->experiment;
    double span = builder->end_time - experiment->start_time;
    if (builder->options->has_every)
        return space_outputs(builder, builder->options->every);
    if (builder->spec->time.has_every)
        return space_outputs(builder, builder->spec->time.every);
    if (experiment->observation_count == 0 && span > 0)
        return space_outputs(
            builder,
            span / (experiment->grid.lattice.dims ? SPATIAL_INTERVALS : WELL_MIXED_INTERVALS));
    experiment->time = observed_times(builder, true, builder->pool, &experiment->time_count);
    return experiment->time || rd_no_memory(builder);
}

static bool check_event(const rd_builder *builder, const rd_event_spec *event) {
    const double start = builder->experiment->start_time, end = builder->end_time;
    const rd_repeats repeats = rd_event_repeats(event, builder->parameters, start, end);
    const bool has_values = builder->experiment->grid.slot_count > 0;
    if (!isfinite(repeats.time))
        return !has_values ||
               rd_refuse(builder, event->place, "the time of this event is not a finite number");
    if (event->period && !(repeats.period > 0 && isfinite(repeats.period)))
        return !has_values ||
               rd_refuse(builder, event->period->place,
                         "the period of an event must be positive and finite, not %g",
                         repeats.period);
    if (repeats.count > RD_MOST_REPEATS)
        return rd_refuse(
            builder, event->place,
            "an event every %g s would happen more than the limit of %d times; shorten "
            "the run, or write so frequent a change as a rate",
            repeats.period, RD_MOST_REPEATS);
    if (repeats.count == 0)
        rd_warn(builder, event->place,
                "this event at %g s never happens%s: the run is from %g to %g s", repeats.time,
                builder->context, start, end);
    return true;
}

static bool check_events(const rd_builder *builder) {
    bool ok = true;
    for (int i = 0; i < builder->spec->event_count; i++)
        ok &= check_event(builder, &builder->spec->events[i]);
    return ok;
}

bool rd_build_timeline(rd_builder *builder) {
    return choose_end(builder) && trim_observations(builder) && choose_outputs(builder) &&
           check_events(builder);
}

/* ---- Holding out ---- */

static bool is_same_data(const rd_binding *a, const rd_binding *b) {
    if (!b->source)
        return false;
    const rd_data_spec *one = a->source->spec, *other = b->source->spec;
    return a->column == b->column && strcmp(one->path, other->path) == 0 &&
           one->channel == other->channel && one->slice == other->slice;
}

/* Warns if the expression reads data that are held out, at times after the last fitted one. */
static void check_leak(const rd_builder *builder, const rd_expr *expr, double last_fitted) {
    for (int i = 0; i < expr->operand_count; i++) {
        if (expr->operands[i].kind != RD_OPERAND_DATA)
            continue;
        const rd_binding *read = &builder->bindings[expr->operands[i].index];
        const rd_series *series = &builder->series[expr->operands[i].index];
        if (series->frame_count < 2 || series->time[series->frame_count - 1] <= last_fitted)
            continue;
        for (int o = 0; o < builder->experiment->observation_count; o++) {
            const rd_expr *data = builder->observations[o].spec.data;
            for (int j = 0; j < data->operand_count; j++)
                if (data->operands[j].kind == RD_OPERAND_DATA &&
                    is_same_data(read, &builder->bindings[data->operands[j].index]))
                    rd_warn(builder, expr->place,
                            "`%s` reads the held-out frames of %s, so the model sees what it is "
                            "asked to predict, and the held-out error is no fair test",
                            expr->text, read->source->spec->name);
        }
    }
}

static void check_leaks(const rd_builder *builder, double last_fitted) {
    const rd_experiment_spec *spec = builder->spec;
    for (int i = 0; i < builder->model->network.input_count; i++)
        check_leak(builder, spec->inputs[i], last_fitted);
    for (int i = 0; i < builder->experiment->observation_count; i++)
        check_leak(builder, builder->observations[i].spec.model, last_fitted);
    for (const rd_event_spec *event = spec->events; event < spec->events + spec->event_count;
         event++)
        if (event->period ||
            is_before(last_fitted, rd_expr_number(event->time, builder->parameters)))
            for (int i = 0; i < event->count; i++)
                check_leak(builder, event->values[i], last_fitted);
}

bool rd_hold_out(const rd_builder *builder) {
    const rd_experiment *experiment = builder->experiment;
    int count;
    const double *time = observed_times(builder, false, builder->scratch, &count);
    if (!time)
        return rd_no_memory(builder);
    int later = count - (count > 0 && time[0] == experiment->start_time);
    if (later < 2) {
        if (count > 0 && builder->model->experiment_count > 1)
            rd_warn(builder, builder->spec->place,
                    "nothing is held out%s, which has too few observed times", builder->context);
        return false;
    }
    int held = (int)fmin(fmax(1, round(builder->options->holdout * count)), later - 1);
    double last_fitted = time[count - held - 1];
    for (int i = 0; i < experiment->observation_count; i++) {
        rd_observation *observation = &builder->observations[i];
        while (observation->fitted_count > 0 && !rd_is_timeless(builder, &observation->spec) &&
               is_before(last_fitted, observation->time[observation->fitted_count - 1]))
            observation->fitted_count--;
    }
    check_leaks(builder, last_fitted);
    return true;
}
