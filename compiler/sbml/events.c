/* Turns events into `at` statements.
 *
 * A trigger may compare the time with constants in any way that is linear. Between the times at
 * which such comparisons switch it cannot change, so it is evaluated at each of those moments and
 * just after, and the event fires wherever it turns true. Firings are then put in SBML's order. A
 * value that is taken before it is assigned waits in a species of its own. */
#include <math.h>
#include <stdlib.h>

#include "compiler/sbml/document.h"
#include "grammar/syntax.h"

/* How much later than T, relative to T, "just after T" is: enough for the runtime to tell. */
static const double INSTANT = 1e-9;

typedef struct {
    rdc_expr *formula;
    double time;
    bool is_after; /* an instant after that time */
} moment;

typedef struct {
    const rdc_expr *comparison;
    double time, slope; /* of its left side less its right */
} crossing;

typedef struct {
    sbml_document *d;
    RDC_LIST(crossing) crossings;
    RDC_LIST(moment) moments;
    moment now;
} trigger;

typedef struct {
    const sbml_event *event;
    moment at, triggered;
    double priority; /* NaN if it is not known beforehand */
    int order;
    sbml_changes changes;
} firing;

typedef RDC_LIST(firing) firings;

static int compare_moments(const void *first, const void *second) {
    const moment *a = first, *b = second;
    if (a->time != b->time && !(fabs(a->time - b->time) < 1e-14 * fabs(a->time)))
        return a->time < b->time ? -1 : 1;
    return a->is_after - b->is_after;
}

typedef struct {
    rdc_expr *time;
} clock_reading;

static rdc_expr *with_time(void *data, rdc_expr *old, rdc_expr *const operands[3]) {
    (void)operands;
    return old->op == RDC_TIME ? ((clock_reading *)data)->time : NULL;
}

static rdc_expr *at_time(sbml_document *d, rdc_expr *expr, rdc_expr *time) {
    return rdc_rewrite(&d->graph, rdc_sbml_unfold(d, expr, SBML_IN_TIME), with_time,
                       &(clock_reading){time});
}

/* ---- Triggers ---- */

static void add_crossing(trigger *g, const rdc_expr *comparison) {
    sbml_document *d = g->d;
    rdc_expr *difference = SBML_OP(d, SUBTRACT, comparison->operands[0], comparison->operands[1]);
    rdc_exprs nodes = rdc_walk(&d->graph, &difference, 1);
    for (int i = 0; i < nodes.count; i++)
        if (nodes.items[i]->op > RDC_NEGATE && (nodes.items[i]->reads & RDC_READS(RDC_TIME)))
            return;
    rdc_partials gradient = rdc_gradient(&d->graph, &difference, NULL, 1, RDC_READS(RDC_TIME));
    if (!gradient.count)
        return;
    rdc_expr *start = at_time(d, difference, rdc_number(&d->graph, 0));
    rdc_expr *when = SBML_OP(d, DIVIDE, SBML_OP(d, NEGATE, start), gradient.items[0].value);
    crossing found = {comparison, rdc_sbml_number(d, when),
                      rdc_sbml_number(d, gradient.items[0].value)};
    if (isnan(found.time) || isnan(found.slope))
        return;
    RDC_PUSH(d->arena, g->crossings, found);
    for (int is_after = 0; is_after <= 1 && found.time > 0 && isfinite(found.time); is_after++)
        RDC_PUSH(d->arena, g->moments, (moment){when, found.time, is_after});
}

static void find_moments(trigger *g, rdc_expr *condition) {
    sbml_document *d = g->d;
    rdc_exprs nodes = rdc_walk(&d->graph, &condition, 1), comparisons = {0};
    for (int i = 0; i < nodes.count; i++)
        if (nodes.items[i]->op >= RDC_LESS && nodes.items[i]->op <= RDC_EQUAL &&
            (nodes.items[i]->reads & RDC_READS(RDC_TIME)))
            RDC_PUSH(d->arena, comparisons, nodes.items[i]);
    for (int is_after = 0; is_after <= 1; is_after++)
        RDC_PUSH(d->arena, g->moments, (moment){rdc_number(&d->graph, 0), 0, is_after});
    for (int i = 0; i < comparisons.count; i++)
        add_crossing(g, comparisons.items[i]);
    qsort(g->moments.items, (size_t)g->moments.count, sizeof(moment), compare_moments);
}

static rdc_expr *decide(void *data, rdc_expr *old, rdc_expr *const operands[3]) {
    trigger *g = data;
    (void)operands;
    rdc_spend(&g->d->graph, g->crossings.count);
    for (int i = 0; i < g->crossings.count; i++) {
        const crossing *c = &g->crossings.items[i];
        if (c->comparison != old)
            continue;
        double sign = c->slope * compare_moments(&g->now, &(moment){.time = c->time});
        return RDC_OP(&g->d->graph, old->op, rdc_number(&g->d->graph, sign),
                      rdc_number(&g->d->graph, 0));
    }
    return NULL;
}

static void refuse_trigger(sbml_document *d, const sbml_event *event, rdc_expr *condition) {
    rdc_exprs nodes = rdc_walk(&d->graph, &condition, 1);
    for (int i = 0; i < nodes.count; i++)
        if (nodes.items[i]->op == RDC_SPECIES) {
            rdc_error(
                d->context, event->span,
                "the state-triggered event '%s' is not supported: its trigger depends on '%s'",
                event->name, d->symbols.items[nodes.items[i]->index]->name);
            rdc_help(d->context, "only events at fixed times are");
            return;
        }
    rdc_error(d->context, event->span,
              "the event '%s' is not supported: its trigger does not give fixed times",
              event->name);
    rdc_help(d->context,
             "a trigger may compare the time with constants, joined by and, or and not");
}

/* The trigger at each of its moments; null after an error. */
static bool *truths(trigger *g, const sbml_event *event) {
    sbml_document *d = g->d;
    rdc_expr *condition = rdc_sbml_unfold(d, event->trigger, SBML_IN_TIME);
    find_moments(g, condition);
    bool *holds = RDC_NEW(d->arena, bool, g->moments.count);
    for (int i = 0; i < g->moments.count; i++) {
        g->now = g->moments.items[i];
        double value = rdc_sbml_number(d, rdc_rewrite(&d->graph, condition, decide, g));
        if (isnan(value)) {
            refuse_trigger(d, event, condition);
            return NULL;
        }
        holds[i] = value != 0;
    }
    return holds;
}

/* ---- Firings ---- */

static bool add_delay(sbml_document *d, firing *f) {
    if (!f->event->delay)
        return true;
    rdc_expr *delay = at_time(d, f->event->delay, f->triggered.formula);
    double length = rdc_sbml_number(d, delay);
    f->at.formula = SBML_OP(d, ADD, f->at.formula, delay);
    f->at.time += length;
    if (!(length >= 0))
        rdc_error(d->context, f->event->span,
                  "the delay of the event '%s' is not supported: it is negative, or depends on the "
                  "state",
                  f->event->name);
    return length >= 0 && isfinite(length);
}

static void add_firings(sbml_document *d, const sbml_event *event, firings *all) {
    trigger g = {.d = d};
    d->graph.span = event->span;
    const bool *holds = truths(&g, event);
    int before = all->count;
    for (int i = 0; holds && i < g.moments.count; i++) {
        if (!holds[i] || (i ? holds[i - 1] : event->starts_true))
            continue;
        firing f = {event, g.moments.items[i], g.moments.items[i], .order = all->count};
        bool happens = add_delay(d, &f);
        for (int j = i; !event->is_persistent && j < g.moments.count; j++)
            happens &= holds[j] || compare_moments(&g.moments.items[j], &f.at) > 0;
        f.priority = event->priority ? rdc_sbml_number(d, at_time(d, event->priority, f.at.formula))
                                     : -INFINITY;
        for (int j = 0; j < event->changes.count; j++)
            RDC_PUSH(d->arena, f.changes, event->changes.items[j]);
        if (happens)
            RDC_PUSH(d->arena, *all, f);
    }
    if (rdc_sbml_has_failed(d) || all->count > before)
        return;
    rdc_warn(d->context, event->span, "the event '%s' never happens, and is left out", event->name);
    if (holds && holds[0] && event->starts_true)
        rdc_help(d->context, "its trigger is true at the start, which fires it only in Level 3 "
                             "with initialValue=\"false\"");
}

static int compare_firings(const void *first, const void *second) {
    const firing *a = first, *b = second;
    int by_time = compare_moments(&a->at, &b->at);
    if (by_time || (a->order < 0) != (b->order < 0)) /* Values are taken before any is assigned. */
        return by_time ? by_time : a->order < 0 ? -1 : 1;
    return a->priority > b->priority ? -1 : a->priority < b->priority ? 1 : a->order - b->order;
}

static void check_order(sbml_document *d, const firing *a, const firing *b) {
    if (isnan(a->priority) || isnan(b->priority))
        rdc_error(d->context, b->event->span,
                  "the events '%s' and '%s' coincide, and a priority that depends on the state is "
                  "not supported",
                  a->event->name, b->event->name);
    else if (a->priority == b->priority && a->event->priority && a->event != b->event)
        rdc_error(d->context, b->event->span,
                  "the events '%s' and '%s' coincide with equal priorities, and a random order is "
                  "not supported",
                  a->event->name, b->event->name);
}

/* Adds the firing that takes f's values when it is triggered, if any depends on the state. */
static void take_values_early(sbml_document *d, firing *f, firings *takings) {
    firing taking = {f->event, f->triggered, f->triggered, .order = -1 - takings->count};
    for (int i = 0; i < f->changes.count; i++) {
        sbml_change *change = &f->changes.items[i];
        rdc_expr *value = at_time(d, change->value, f->triggered.formula);
        if (!(value->reads & RDC_READS(RDC_SPECIES))) {
            change->value = value;
            continue;
        }
        sbml_symbol *store = rdc_sbml_add(
            d, KIND_HELPER, rdc_format(d->arena, "%s_%s", f->event->name, change->target->name),
            f->event->span);
        store->role = ROLE_STATE;
        store->definition = rdc_number(&d->graph, 0);
        store->note = "holds a value until its event assigns it";
        RDC_PUSH(d->arena, taking.changes, (sbml_change){store, change->value});
        change->value = store->leaf;
    }
    if (taking.changes.count)
        RDC_PUSH(d->arena, *takings, taking);
}

/* ---- Lines ---- */

static bool resizes(sbml_document *d, const firing *f, const sbml_symbol *compartment) {
    rdc_expr *size = rdc_sbml_unfold(d, compartment->leaf, SBML_IN_TIME);
    rdc_exprs nodes = rdc_walk(&d->graph, &size, 1);
    for (int i = 0; i < nodes.count; i++)
        for (int j = 0; nodes.items[i]->op == RDC_SPECIES && j < f->changes.count; j++)
            if (f->changes.items[j].target->state->leaf->index == nodes.items[i]->index)
                return true;
    return false;
}

static void check_resizing(sbml_document *d, const firing *f, const sbml_symbol *species) {
    if (species->kind == KIND_SPECIES && !species->means_amount &&
        resizes(d, f, species->compartment))
        rdc_error(d->context, f->event->span,
                  "the event '%s' is not supported: it resizes the compartment '%s' while the "
                  "concentration of '%s' is being set",
                  f->event->name, species->compartment->name, species->name);
}

static void write_firing(sbml_document *d, rdc_text *out, const firing *f) {
    rdc_expr *time = f->at.formula;
    d->graph.span = f->event->span;
    rdc_print(out, "at %s", rdc_sbml_text(d, time));
    if (f->at.is_after)
        rdc_print(out, " + %s",
                  rdc_decimal(d->arena,
                              INSTANT * (f->at.time ? pow(10, floor(log10(f->at.time))) : 1e-3)));
    for (int i = 0; i < f->changes.count; i++) {
        const sbml_symbol *target = f->changes.items[i].target;
        rdc_expr *value =
            rdc_sbml_as_held(d, target, f->changes.items[i].value, target->means_amount);
        check_resizing(d, f, target);
        rdc_sbml_note_sign(d, value);
        rdc_print(out, "%s %s = %s", i ? "," : ":",
                  rdc_spell_species(d->arena, target->state->name), rdc_sbml_text(d, value));
    }
    rdc_spend(&d->graph, d->symbols.count);
    for (int i = 0; i < d->symbols.count; i++)
        if (d->symbols.items[i]->rate)
            check_resizing(d, f, d->symbols.items[i]);
    rdc_sbml_end_line(out, f->event->name);
}

void rdc_sbml_write_events(sbml_document *d, rdc_text *out) {
    firings all = {0}, takings = {0};
    for (int i = 0; i < d->events.count; i++)
        add_firings(d, &d->events.items[i], &all);
    if (!all.count)
        return;
    qsort(all.items, (size_t)all.count, sizeof(firing), compare_firings);
    for (int i = 0; i < all.count; i++) {
        firing *f = &all.items[i];
        bool follows_another = i && !compare_moments(&f[-1].at, &f->at);
        if (follows_another)
            check_order(d, f - 1, f);
        if (f->event->uses_trigger_values &&
            (follows_another || compare_moments(&f->at, &f->triggered)))
            take_values_early(d, f, &takings);
    }
    for (int i = 0; i < takings.count; i++)
        RDC_PUSH(d->arena, all, takings.items[i]);
    qsort(all.items, (size_t)all.count, sizeof(firing), compare_firings);
    for (int i = 0; i < all.count; i++)
        write_firing(d, out, &all.items[i]);
}
