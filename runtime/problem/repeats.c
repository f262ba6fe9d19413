#include "runtime/problem/repeats.h"

#include <math.h>

#include "runtime/problem/expression.h"

static bool is_at_most(double a, double b) {
    return a <= b || rd_same_time(a, b);
}

rd_repeats rd_event_repeats(const rd_event_spec *event, const double *parameters, double start,
                            double end) {
    rd_repeats repeats = {.time = rd_expr_number(event->time, parameters)};
    if (!isfinite(repeats.time))
        return repeats;
    if (!event->period) {
        repeats.count = is_at_most(start, repeats.time) && is_at_most(repeats.time, end);
        return repeats;
    }
    repeats.period = rd_expr_number(event->period, parameters);
    if (!(repeats.period > 0 && isfinite(repeats.period)))
        return repeats;
    /* The repeat that is nearest to each end is inside, or else its neighbour is. */
    double first = fmax(0, round((start - repeats.time) / repeats.period));
    double last = round((end - repeats.time) / repeats.period);
    if (!is_at_most(start, repeats.time + first * repeats.period))
        first++;
    if (!is_at_most(repeats.time + last * repeats.period, end))
        last--;
    repeats.skipped = first;
    repeats.count = (int)fmin(fmax(0, last - first + 1), RD_MOST_REPEATS + 1);
    return repeats;
}
