/* Experiments that share an unknown field form a cluster, and any other is one by itself. A field
 * can make up for the numbers only within its cluster, so each is worked out alone. */
#ifndef RD_CLUSTERS_H
#define RD_CLUSTERS_H

#include "runtime/infer/jacobian.h"
#include "runtime/stats/matrix.h"

typedef struct {
    int experiment_count, field_count, number_count;
    int *experiments, *fields; /* increasing */
    int *numbers;              /* the unknown ones that its experiments read */
    size_t rows;               /* of residuals: its experiments', one after another */
} rd_cluster;

typedef struct {
    const rd_jacobian *by_numbers;
    int count;
    rd_cluster *each;
} rd_clusters;

/* `by_all` is laid out for every entry of the unknowns, and `by_numbers`, which is borrowed, for
 * the numbers. False when out of memory. */
bool rd_find_clusters(rd_clusters *clusters, const rd_unknowns *unknowns, const rd_jacobian *by_all,
                      const rd_jacobian *by_numbers, rd_pool *pool);

/* Between an array over all the residuals and one over a cluster's. */
void rd_gather_rows(const rd_clusters *clusters, int cluster, const double *all, double *some);
void rd_scatter_rows(const rd_clusters *clusters, int cluster, const double *some, double *all);

/* A cluster's part of the Jacobian by the numbers. Test the pool afterwards. */
rd_matrix rd_gather_jacobian(const rd_clusters *clusters, int cluster, rd_pool *pool);

/* Lays out and allocates a Jacobian by the numbers in which each experiment has all the columns of
 * its cluster, and `added[e]` more rows. False when out of memory; free it either way. */
bool rd_lay_out_by_clusters(const rd_clusters *clusters, const int *added, rd_jacobian *jacobian);

#endif
