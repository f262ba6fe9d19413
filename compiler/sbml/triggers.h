/* When the trigger of an event turns true, as formulas of the model's constants. */
#ifndef RDC_SBML_TRIGGERS_H
#define RDC_SBML_TRIGGERS_H

#include "compiler/sbml/document.h"

/* One time, or a time and every period after it. */
typedef struct {
    rdc_expr *time;
    rdc_expr *period; /* null for once */
} sbml_schedule;

typedef RDC_LIST(sbml_schedule) sbml_schedules;

/* Where a trigger may turn true. */
typedef struct {
    sbml_schedule schedule;
    bool is_after;       /* an instant after each of those times */
    rdc_expr *condition; /* that it does; with a period, it may read the time */
} sbml_rise;

typedef RDC_LIST(sbml_rise) sbml_rises;

typedef struct {
    sbml_document *d;
    const sbml_event *event;
    rdc_expr *formula;      /* its only steps in time are comparisons and `floor` */
    sbml_schedules changes; /* all the times at which it may change, the start first */
    rdc_map crossings;      /* see rdc_sbml_crossing; by the comparison's id */
    rdc_expr *period;       /* one of those in `changes`, or null */
} sbml_trigger;

/* ---- crossings.c ---- */

/* False after reporting that the trigger is not supported. */
bool rdc_sbml_read_trigger(sbml_document *d, const sbml_event *event, sbml_trigger *trigger);
/* When a comparison switches, if it does so just once whatever the constants; otherwise null. */
rdc_expr *rdc_sbml_crossing(const sbml_trigger *trigger, const rdc_expr *comparison);

/* ---- triggers.c ---- */

sbml_rises rdc_sbml_find_rises(const sbml_trigger *trigger);
/* The condition that a trigger without a period holds from a rise until some time later. */
rdc_expr *rdc_sbml_lasts(const sbml_trigger *trigger, sbml_rise rise, rdc_expr *until);
bool rdc_sbml_holds_at_start(const sbml_trigger *trigger);

/* The condition that a time is one of a schedule's, but for rounding. */
rdc_expr *rdc_sbml_falls_on(sbml_document *d, sbml_schedule schedule, rdc_expr *time);
bool rdc_sbml_is_same_time(double a, double b);

/* ---- formulas.c: these fold more than the graph does, to keep the text short ---- */

rdc_expr *rdc_sbml_both(sbml_document *d, rdc_expr *a, rdc_expr *b);
rdc_expr *rdc_sbml_either(sbml_document *d, rdc_expr *a, rdc_expr *b);
rdc_expr *rdc_sbml_not(sbml_document *d, rdc_expr *a);
rdc_expr *rdc_sbml_choose(sbml_document *d, rdc_expr *condition, rdc_expr *a, rdc_expr *b);
rdc_expr *rdc_sbml_product(sbml_document *d, rdc_expr *a, rdc_expr *b);
rdc_expr *rdc_sbml_quotient(sbml_document *d, rdc_expr *a, rdc_expr *b);
rdc_expr *rdc_sbml_magnitude(sbml_document *d, rdc_expr *a);
/* Unfolded to constants and states, with the time replaced. */
rdc_expr *rdc_sbml_at_time(sbml_document *d, rdc_expr *expr, rdc_expr *time);

#endif
