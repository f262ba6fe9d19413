#include "runtime/stats/limits.h"

#include <math.h>

/* As parts of the range: a value this close to a bound is on it. So is one at the second distance,
 * which L-BFGS's barrier may leave, if that is within this part of its standard error. */
static const double on_bound = 1e-9;
static const double near_bound = 1e-4;
static const double near_in_errors = 0.1;

/* Identifiable means known to within this factor. For a value that may be 0 or negative, it means
 * known in sign, or to this part of a range that spans 0. */
static const double identifiable_factor = 10;
static const double identifiable_part = 0.25;

bool rd_is_at_bound(rd_range range, double value, double standard_error) {
    const double gap = fmin(value - range.lower, range.upper - value);
    const double unit = rd_value_slope(range, value);
    if (gap <= on_bound * unit)
        return true;
    return gap <= near_bound * unit && gap <= near_in_errors * standard_error;
}

/* `reach` is half the width of the interval on a linear scale. */
static bool is_narrow(rd_range range, double value, double reach) {
    if (rd_is_logarithmic(range))
        return 2 * reach / value < log(identifiable_factor);
    if (reach < fabs(value))
        return true;
    return range.lower < 0 && 2 * reach < identifiable_part * rd_scaled_width(range);
}

void rd_set_limits(rd_interval *interval, rd_range range, double value, double reach) {
    if (interval->is_free) {
        interval->low = range.lower;
        interval->high = range.upper;
        return;
    }
    interval->is_identifiable = is_narrow(range, value, reach);
    rd_range limits = {value - reach, value + reach};
    /* A value that has been pressed to its lower bound says nothing of its scale. */
    if (rd_is_logarithmic(range) && (interval->is_identifiable || !interval->at_bound))
        limits = (rd_range){value * exp(-reach / value), value * exp(reach / value)};
    interval->low = fmax(limits.lower, range.lower);
    interval->high = fmin(limits.upper, range.upper);
}
