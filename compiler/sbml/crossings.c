/* Finds all the times at which a trigger may change, whatever the values of the constants.
 *
 * The trigger is first restated so that its only steps are comparisons and `floor`. Between steps,
 * each term of it must be slope·t + offset + weight·n, where n is the whole number that one `floor`
 * gives. That covers `rem`, `quotient`, and the piecewise formula that libSBML writes for `%`.
 * Setting such a term to 0 gives a time for each n, and those times are evenly spaced.
 *
 * Every branch of a piecewise formula is followed, so some of the times change nothing. */
#include <math.h>

#include "compiler/sbml/triggers.h"

/* Of one term. They double with each piecewise part, and real triggers have a handful. */
enum { MOST_PIECES = 256 };

typedef struct {
    rdc_expr *slope, *offset, *weight;
    const rdc_expr *count; /* the `floor` that gives n, or null */
    bool is_tangled;       /* it has steps of another form, so only its slope is known */
} piece;

typedef RDC_LIST(piece) pieces;

typedef struct {
    sbml_trigger *trigger;
    sbml_document *d;
    const char *obstacle; /* why the times cannot be found, or null */
} finder;

static bool reads_time(const rdc_expr *expr) {
    return expr->reads & RDC_READS(RDC_TIME);
}

/* ---- Restating ---- */

static rdc_expr *ceiling(sbml_document *d, rdc_expr *a) {
    return SBML_OP(d, NEGATE, SBML_OP(d, FLOOR, SBML_OP(d, NEGATE, a)));
}

static rdc_expr *is_negative(sbml_document *d, rdc_expr *a) {
    return SBML_OP(d, LESS, a, rdc_number(&d->graph, 0));
}

static rdc_expr *truncated(sbml_document *d, rdc_expr *a) {
    return SBML_OP(d, IF, is_negative(d, a), ceiling(d, a), SBML_OP(d, FLOOR, a));
}

static rdc_expr *restate_step(void *data, rdc_expr *old, rdc_expr *const operands[3]) {
    sbml_document *d = data;
    rdc_expr *a = operands[0], *b = operands[1];
    if (!reads_time(old))
        return NULL;
    switch (old->op) {
    case RDC_MIN:
        return SBML_OP(d, IF, SBML_OP(d, LESS, a, b), a, b);
    case RDC_MAX:
        return SBML_OP(d, IF, SBML_OP(d, LESS, a, b), b, a);
    case RDC_ABS:
        return SBML_OP(d, IF, is_negative(d, a), SBML_OP(d, NEGATE, a), a);
    case RDC_CEIL:
        return ceiling(d, a);
    case RDC_TRUNC:
        return truncated(d, a);
    case RDC_REM:
        return SBML_OP(d, SUBTRACT, a,
                       SBML_OP(d, MULTIPLY, b, truncated(d, SBML_OP(d, DIVIDE, a, b))));
    default:
        return NULL;
    }
}

/* ---- Pieces ---- */

static piece constant(const finder *f, rdc_expr *value) {
    rdc_expr *zero = rdc_number(&f->d->graph, 0);
    return (piece){.slope = zero, .offset = value, .weight = zero};
}

static bool is_constant(piece p) {
    return rdc_is(p.slope, 0) && !p.count && !p.is_tangled;
}

/* What a function that is not linear makes of its operands. */
static piece tangle(finder *f, piece a, piece b) {
    if (!rdc_is(a.slope, 0) || !rdc_is(b.slope, 0))
        f->obstacle = "it is not linear in the time between its steps";
    piece result = constant(f, rdc_number(&f->d->graph, 0));
    result.is_tangled = true;
    return result;
}

typedef rdc_expr *scaling(sbml_document *d, rdc_expr *a, rdc_expr *b);

static piece scaled(const finder *f, piece p, scaling *scale, rdc_expr *by) {
    p.slope = scale(f->d, p.slope, by);
    p.offset = scale(f->d, p.offset, by);
    p.weight = scale(f->d, p.weight, by);
    return p;
}

static piece sum(const finder *f, rdc_op op, piece a, piece b) {
    rdc_graph *graph = &f->d->graph;
    return (piece){.slope = RDC_OP(graph, op, a.slope, b.slope),
                   .offset = RDC_OP(graph, op, a.offset, b.offset),
                   .weight = RDC_OP(graph, op, a.weight, b.weight),
                   .count = a.count ? a.count : b.count,
                   .is_tangled =
                       a.is_tangled || b.is_tangled || (a.count && b.count && a.count != b.count)};
}

static piece combine(finder *f, rdc_op op, piece a, piece b) {
    if (op == RDC_ADD || op == RDC_SUBTRACT)
        return sum(f, op, a, b);
    if (op == RDC_NEGATE)
        return scaled(f, a, rdc_sbml_product, rdc_number(&f->d->graph, -1));
    if (op == RDC_MULTIPLY && is_constant(a))
        return scaled(f, b, rdc_sbml_product, a.offset);
    if (op == RDC_MULTIPLY && is_constant(b))
        return scaled(f, a, rdc_sbml_product, b.offset);
    if (op == RDC_DIVIDE && is_constant(b))
        return scaled(f, a, rdc_sbml_quotient, b.offset);
    return tangle(f, a, b);
}

static void add_piece(finder *f, pieces *list, piece p) {
    rdc_spend(&f->d->graph, list->count);
    for (const piece *q = list->items; q && q < list->items + list->count; q++)
        if (q->slope == p.slope && q->offset == p.offset && q->weight == p.weight &&
            q->count == p.count && q->is_tangled == p.is_tangled)
            return;
    if (list->count < MOST_PIECES)
        RDC_PUSH(f->d->arena, *list, p);
    else
        f->obstacle = "it has too many piecewise parts";
}

/* An operation of one operand ignores b. */
static pieces combine_all(finder *f, rdc_op op, pieces a, pieces b) {
    pieces all = {0};
    for (int i = 0; i < a.count && !f->obstacle; i++)
        for (int j = 0; j < b.count; j++)
            add_piece(f, &all, combine(f, op, a.items[i], b.items[j]));
    return all;
}

/* ---- Times ---- */

static void add_change(finder *f, sbml_schedule change) {
    sbml_schedules *all = &f->trigger->changes;
    rdc_spend(&f->d->graph, all->count / 4);
    for (int i = 0; i < all->count; i++)
        if (all->items[i].time == change.time && all->items[i].period == change.period)
            return;
    RDC_PUSH(f->d->arena, *all, change);
}

static rdc_expr *root_of(sbml_document *d, piece p) {
    return rdc_sbml_quotient(d, SBML_OP(d, NEGATE, p.offset), p.slope);
}

/* A time that never comes becomes the start, which is looked at anyway. Returns the time if it is
 * sure to be the root. */
static rdc_expr *add_single(finder *f, piece p) {
    sbml_document *d = f->d;
    rdc_expr *zero = rdc_number(&d->graph, 0);
    rdc_expr *time = rdc_sbml_choose(d, SBML_OP(d, EQUAL, p.slope, zero), zero, root_of(d, p));
    if (time->op == RDC_NUMBER && !(time->number > 0 && isfinite(time->number)))
        return NULL;
    if (isinf(rdc_sbml_number(d, time))) {
        rdc_expr *infinity = rdc_number(&d->graph, INFINITY);
        time = SBML_OP(d, IF, SBML_OP(d, LESS, SBML_OP(d, ABS, time), infinity), time, zero);
    }
    add_change(f, (sbml_schedule){time, NULL});
    return time == root_of(d, p) ? time : NULL;
}

/* The roots for every n, from the first that is not negative. */
static void add_periodic(finder *f, piece p) {
    sbml_document *d = f->d;
    rdc_expr *period = rdc_sbml_magnitude(d, rdc_sbml_quotient(d, p.weight, p.slope));
    rdc_expr *root = root_of(d, p);
    rdc_expr *periods = SBML_OP(d, FLOOR, rdc_sbml_quotient(d, root, period));
    add_change(f, (sbml_schedule){SBML_OP(d, SUBTRACT, root, rdc_sbml_product(d, period, periods)),
                                  period});
    f->trigger->period = period;
}

/* Returns the time of the root if there is surely just one. A piece without a slope has none. */
static rdc_expr *add_roots(finder *f, piece p) {
    if (rdc_is(p.slope, 0))
        return NULL;
    if (p.is_tangled)
        f->obstacle = "it nests or mixes periods in one comparison";
    else if (p.count && !rdc_is(p.weight, 0))
        add_periodic(f, p);
    else
        return add_single(f, p);
    return NULL;
}

static const char *key_of(const sbml_trigger *trigger, const rdc_expr *node) {
    return rdc_format(trigger->d->arena, "%d", node->id);
}

rdc_expr *rdc_sbml_crossing(const sbml_trigger *trigger, const rdc_expr *comparison) {
    return rdc_find(&trigger->crossings, key_of(trigger, comparison));
}

static void add_comparison(finder *f, const rdc_expr *node, pieces a, pieces b) {
    const pieces differences = combine_all(f, RDC_SUBTRACT, a, b);
    for (int i = 0; i < differences.count; i++) {
        rdc_expr *time = add_roots(f, differences.items[i]);
        if (time && differences.count == 1)
            rdc_insert(f->d->arena, &f->trigger->crossings, key_of(f->trigger, node), time);
    }
}

/* The piece that a `floor` is. It steps where its operand less that is 0. */
static piece add_floor(finder *f, const rdc_expr *node, pieces operand) {
    piece count = constant(f, rdc_number(&f->d->graph, 0));
    count.weight = rdc_number(&f->d->graph, 1);
    count.count = node;
    for (int i = 0; i < operand.count; i++)
        add_roots(f, sum(f, RDC_SUBTRACT, operand.items[i], count));
    return count;
}

/* A number that stands for a condition is false only at its roots. */
static void add_condition(finder *f, pieces operand) {
    for (int i = 0; i < operand.count; i++)
        if (!rdc_is(operand.items[i].slope, 0))
            f->obstacle = "it uses a number that varies with time as a condition";
}

static pieces pieces_of(finder *f, rdc_expr *node, const pieces x[3]) {
    rdc_graph *graph = &f->d->graph;
    pieces list = {0};
    if (!reads_time(node)) {
        add_piece(f, &list, constant(f, node));
    } else if (node->op == RDC_TIME) {
        piece time = constant(f, rdc_number(graph, 0));
        time.slope = rdc_number(graph, 1);
        add_piece(f, &list, time);
    } else if (node->op == RDC_FLOOR) {
        add_piece(f, &list, add_floor(f, node, x[0]));
    } else if (node->op == RDC_IF) {
        add_condition(f, x[0]);
        for (int branch = 1; branch <= 2; branch++)
            for (int i = 0; i < x[branch].count; i++)
                add_piece(f, &list, x[branch].items[i]);
    } else if (rdc_is_condition(node)) {
        if (node->op <= RDC_EQUAL)
            add_comparison(f, node, x[0], x[1]);
        for (int i = 0; node->op > RDC_EQUAL && i < node->arity; i++)
            add_condition(f, x[i]);
        add_piece(f, &list, constant(f, rdc_number(graph, 0)));
        add_piece(f, &list, constant(f, rdc_number(graph, 1)));
    } else {
        list = combine_all(f, node->op, x[0], x[node->arity - 1]);
    }
    return list;
}

typedef struct {
    rdc_expr *node;
    int operands[3];
    pieces pieces;
} step;

/* Finding a time may start another walk, so the order and the operands' places are copied first. */
static void find_changes(finder *f) {
    sbml_document *d = f->d;
    const rdc_exprs walked = rdc_walk(&d->graph, &f->trigger->formula, 1);
    step *steps = RDC_NEW(d->arena, step, walked.count);
    for (int i = 0; i < walked.count; i++) {
        steps[i].node = walked.items[i];
        for (int j = 0; j < walked.items[i]->arity; j++)
            steps[i].operands[j] = walked.items[i]->operands[j]->position;
    }
    for (int i = 0; i < walked.count && !f->obstacle; i++) {
        pieces x[3] = {0};
        for (int j = 0; j < steps[i].node->arity; j++)
            x[j] = steps[steps[i].operands[j]].pieces;
        steps[i].pieces = pieces_of(f, steps[i].node, x);
    }
    add_condition(f, steps[walked.count - 1].pieces);
}

static void refuse_state(sbml_document *d, const sbml_event *event, rdc_expr *formula) {
    const rdc_exprs nodes = rdc_walk(&d->graph, &formula, 1);
    int first = 0;
    while (nodes.items[first]->op != RDC_SPECIES)
        first++;
    rdc_error(d->context, event->span,
              "the state-triggered event '%s' is not supported: its trigger depends on '%s'",
              event->name, d->symbols.items[nodes.items[first]->index]->name);
    rdc_help(d->context, "only events at fixed times are");
}

bool rdc_sbml_read_trigger(sbml_document *d, const sbml_event *event, sbml_trigger *trigger) {
    rdc_expr *formula = rdc_sbml_unfold(d, event->trigger, SBML_IN_TIME);
    if (formula->reads & RDC_READS(RDC_SPECIES)) {
        refuse_state(d, event, formula);
        return false;
    }
    *trigger = (sbml_trigger){
        .d = d, .event = event, .formula = rdc_rewrite(&d->graph, formula, restate_step, d)};
    finder f = {.trigger = trigger, .d = d};
    add_change(&f, (sbml_schedule){rdc_number(&d->graph, 0), NULL});
    if (rdc_sbml_unfold(d, formula, SBML_AS_NUMBER)->reads & RDC_READS_PLACE & ~RDC_READS(RDC_TIME))
        f.obstacle = "it depends on position";
    else
        find_changes(&f);
    if (!f.obstacle)
        return true;
    rdc_error(d->context, event->span,
              "the event '%s' is not supported: its trigger does not give fixed times, since %s",
              event->name, f.obstacle);
    rdc_help(d->context, "a trigger may compare the time, or its remainder after a period, with "
                         "constants, joined by and, or and not");
    return false;
}
