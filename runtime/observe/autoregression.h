/* Makes correlated noise independent along one axis, of space or of time. Each value is replaced by
 * what those before it do not predict, scaled to variance 1. A value near the beginning of its run
 * has fewer before it, and a filter of its own. */
#ifndef RD_AUTOREGRESSION_H
#define RD_AUTOREGRESSION_H

#include "runtime/geometry/grid.h"

enum { RD_MOST_LAGS = 8 };

/* All are doubles, so that a team can merge it. All zeros is no filter. */
typedef struct {
    double order;
    double taps[RD_MOST_LAGS + 1][RD_MOST_LAGS + 1]; /* by the values available, then by lag */
} rd_autoregression;

/* From the correlations at lags 1 to RD_MOST_LAGS. The order is the last lag that adds a partial
 * correlation above `least`. */
rd_autoregression rd_fit_autoregression(const double *correlation, double least);

/* The runs of some cells along one axis. The arrays are per slot. */
typedef struct {
    int *previous;         /* the chosen cell before it, or −1 */
    unsigned char *before; /* how many precede it in its run, up to RD_MOST_LAGS */
} rd_chain;

/* False when out of memory. */
bool rd_chain_create(rd_chain *chain, const rd_grid *grid, int axis, const bool *is_chosen,
                     rd_pool *pool);

/* In place, on a field along a chain. */
void rd_filter_chain(const rd_autoregression *filter, rd_chain chain, int count, double *x);
void rd_filter_chain_adjoint(const rd_autoregression *filter, rd_chain chain, int count, double *x);

/* Their inverses. */
void rd_unfilter_chain(const rd_autoregression *filter, rd_chain chain, int count, double *x);
void rd_unfilter_chain_adjoint(const rd_autoregression *filter, rd_chain chain, int count,
                               double *x);

/* In place, on frames of `count` values along time. */
void rd_filter_frames(const rd_autoregression *filter, int frames, int count, double *x);
void rd_filter_frames_adjoint(const rd_autoregression *filter, int frames, int count, double *x);

/* The logarithm of the factor by which a value with so many before it is scaled. */
double rd_filter_log_gain(const rd_autoregression *filter, int before);

#endif
