/* When an event happens: once, or at its time and every period after it. */
#ifndef RD_REPEATS_H
#define RD_REPEATS_H

#include "runtime/abi.h"

/* Set-up refuses more in one run. Each costs a solver a fresh start. */
enum { RD_MOST_REPEATS = 1000000 };

typedef struct {
    double time, period; /* the period is 0 for an event that happens once */
    double skipped;      /* repeats before the first that counts */
    int count;           /* RD_MOST_REPEATS + 1 stands for any more */
} rd_repeats;

/* Those from `start` to `end`, both included. There are none if the period is not positive. */
rd_repeats rd_event_repeats(const rd_event_spec *event, const double *parameters, double start,
                            double end);

static inline double rd_repeat_time(rd_repeats repeats, int index) {
    return repeats.time + (repeats.skipped + index) * repeats.period;
}

#endif
