/* Builders for the conditions and times of events. Most terms of those cancel, and what is left
 * should read as a person would write it. */
#include "compiler/sbml/triggers.h"

#include <math.h>

static bool is_true(const rdc_expr *a) {
    return a->op == RDC_NUMBER && a->number != 0 && !isnan(a->number);
}

static bool is_negation(const rdc_expr *a, const rdc_expr *b) {
    return a->op == RDC_NOT && a->operands[0] == b;
}

static rdc_expr *as_condition(sbml_document *d, rdc_expr *a) {
    return rdc_is_condition(a) ? a : SBML_OP(d, NOT, SBML_OP(d, NOT, a));
}

rdc_expr *rdc_sbml_both(sbml_document *d, rdc_expr *a, rdc_expr *b) {
    if (rdc_is(a, 0) || rdc_is(b, 0) || is_negation(a, b) || is_negation(b, a))
        return rdc_number(&d->graph, 0);
    if (is_true(a) || a == b)
        return as_condition(d, b);
    return is_true(b) ? as_condition(d, a) : SBML_OP(d, AND, a, b);
}

rdc_expr *rdc_sbml_either(sbml_document *d, rdc_expr *a, rdc_expr *b) {
    if (is_true(a) || is_true(b))
        return rdc_number(&d->graph, 1);
    if (rdc_is(a, 0) || a == b)
        return as_condition(d, b);
    return rdc_is(b, 0) ? as_condition(d, a) : SBML_OP(d, OR, a, b);
}

rdc_expr *rdc_sbml_not(sbml_document *d, rdc_expr *a) {
    return a->op == RDC_NOT ? as_condition(d, a->operands[0]) : SBML_OP(d, NOT, a);
}

rdc_expr *rdc_sbml_choose(sbml_document *d, rdc_expr *condition, rdc_expr *a, rdc_expr *b) {
    return a == b ? a : SBML_OP(d, IF, condition, a, b);
}

static bool is_reciprocal(const rdc_expr *a) {
    return a->op == RDC_DIVIDE && rdc_is(a->operands[0], 1);
}

rdc_expr *rdc_sbml_product(sbml_document *d, rdc_expr *a, rdc_expr *b) {
    if (rdc_is(a, 0) || rdc_is(b, 0))
        return rdc_number(&d->graph, 0);
    return SBML_OP(d, MULTIPLY, a, b);
}

rdc_expr *rdc_sbml_quotient(sbml_document *d, rdc_expr *a, rdc_expr *b) {
    if (rdc_is(a, 0))
        return a;
    if (b->op == RDC_NEGATE)
        return SBML_OP(d, NEGATE, rdc_sbml_quotient(d, a, b->operands[0]));
    if (is_reciprocal(b))
        return rdc_sbml_product(d, a, b->operands[1]);
    return SBML_OP(d, DIVIDE, a, b);
}

rdc_expr *rdc_sbml_magnitude(sbml_document *d, rdc_expr *a) {
    return SBML_OP(d, ABS, a->op == RDC_NEGATE ? a->operands[0] : a);
}

static rdc_expr *with_time(void *time, rdc_expr *old, rdc_expr *const operands[3]) {
    (void)operands;
    return old->op == RDC_TIME ? time : NULL;
}

rdc_expr *rdc_sbml_at_time(sbml_document *d, rdc_expr *expr, rdc_expr *time) {
    return rdc_rewrite(&d->graph, rdc_sbml_unfold(d, expr, SBML_IN_TIME), with_time, time);
}
