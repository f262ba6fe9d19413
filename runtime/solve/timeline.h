/* The moments at which a solver must stop, and whom it tells there. */
#ifndef RD_TIMELINE_H
#define RD_TIMELINE_H

#include "runtime/solve/system.h"

typedef struct {
    double time;
    int output;      /* its index among the output times, or −1 */
    bool is_visited; /* for output or by an observation */
    bool is_kink;    /* an input's data bend here */
    bool is_jump;    /* an event happens, or an input may switch */
    int event_count;
    const int *events; /* indices into the experiment's, in the order written */
} rd_stop;

/* The first stop is the start time and the last the end time. */
typedef struct {
    int count;
    rd_stop *stops;
    rd_pool pool;
} rd_timeline;

/* For the system's present values. Replaces what the timeline held. False when out of memory. */
bool rd_timeline_build(rd_timeline *timeline, const rd_system *system);

typedef struct {
    void *context;
    /* Sees the state after the stop's events. `tangents` is null, or from a well-mixed solver the
     * derivatives of the species by each value asked for, one value after another. */
    rd_status (*visit)(void *context, const rd_stop *stop, const double *u, const double *tangents,
                       rd_error *error);
    /* Adds the derivatives of the stop's share of J to μ and to the gradient. */
    rd_status (*seed)(void *context, const rd_stop *stop, const double *u, double *mu,
                      double *gradient, rd_error *error);
} rd_observer;

#endif
