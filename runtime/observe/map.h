/* A map from the values θ and a state u to a number at each point of a frame, with its derivatives.
 *
 * Each side of an observation is a chain of maps. The first evaluates an expression, and each later
 * one calls the map before it and transforms what that gives:
 *
 *     expression, or blurred expression  ─►  probes, for a table in space
 *
 * rd_seen_map puts a chain together. A map's own type begins with an rd_map. */
#ifndef RD_MAP_H
#define RD_MAP_H

#include "runtime/problem/expression.h"

typedef struct {
    int frame;
    rd_scope scope; /* θ, u and the data, at the points where the chain's expression is evaluated */
} rd_map_input;

/* A change of θ and u. */
typedef struct {
    const rd_direction *direction;
    const double *u; /* null if the state does not change */
} rd_change;

/* Derivatives by θ and by u, to add to. */
typedef struct {
    double *values, *u;
} rd_gradients;

/* The last three follow an `apply` to the same input, and may use what it computed. */
typedef struct rd_map rd_map;
struct rd_map {
    void (*apply)(rd_map *map, const rd_map_input *input, double *out);
    /* At a point whose result is not finite, `out` may be anything. */
    void (*tangent)(rd_map *map, const rd_map_input *input, rd_change change, double *out);
    /* Adds the gradients of Σ w·result. w is 0 where the result is not finite. */
    void (*adjoint)(rd_map *map, const rd_map_input *input, const double *w, rd_gradients sums);
    /* Why a result is not finite: true if for want of data, and false if the model has failed. */
    bool (*lacks_data)(const rd_map *map, const rd_map_input *input, int point);
};

/* These return null when out of memory. */

/* The expression at each point of the scope. */
rd_map *rd_expression_map(const rd_expr *expr, rd_pool *pool);

/* The expression in every slot of the grid, seen through a Gaussian blur of the given width. */
rd_map *rd_blurred_map(const rd_expr *expr, const rd_expr *width, const rd_grid *grid,
                       rd_pool *pool);

/* For each row of a frame of a table, the mean of `cells` over the row's probe. */
rd_map *rd_probe_map(rd_map *cells, const rd_observation *observation, const rd_grid *grid,
                     rd_pool *pool);

/* The expression as an observation sees it: the chain of those above that it calls for. */
rd_map *rd_seen_map(const rd_expr *expr, const rd_experiment *experiment,
                    const rd_observation *observation, rd_pool *pool);

/* The observation's `noise`. Its input is of the points, and has the state, even for rows in space.
 */
rd_map *rd_noise_map(const rd_experiment *experiment, const rd_observation *observation,
                     rd_pool *pool);

#endif
