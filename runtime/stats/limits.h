/* From a standard error to the ends of an interval, within an unknown's range. */
#ifndef RD_LIMITS_H
#define RD_LIMITS_H

#include "runtime/stats/uncertainty.h"

/* The standard error may be infinite. */
bool rd_is_at_bound(rd_range range, double value, double standard_error);

/* Sets the ends, and whether it is identifiable, given `is_free` and `at_bound`. `reach` is half
 * the width on a linear scale. */
void rd_set_limits(rd_interval *interval, rd_range range, double value, double reach);

#endif
