/* All whole vectors w with w·c = 0 for given sparse vectors c, in exact arithmetic. */
#ifndef RDC_NULLSPACE_H
#define RDC_NULLSPACE_H

#include "compiler/support/arena.h"

typedef struct {
    int index;
    int64_t value;
} rdc_component;

/* Sorted by index, without zeros. Values stay below RDC_LARGEST_WHOLE, so doubles hold them. */
typedef RDC_LIST(rdc_component) rdc_vector;
typedef RDC_LIST(rdc_vector) rdc_vectors;

#define RDC_LARGEST_WHOLE ((int64_t)1 << 53)
__extension__ typedef __int128 rdc_wide;

typedef struct {
    rdc_vectors basis; /* with as many of the rays as can be */
    rdc_vectors rays;  /* the non-negative solutions of minimal support */
    bool lacks_basis;  /* some of it was lost to overflow, or to the budget of work */
    bool lacks_rays;   /* the same; there can be exponentially many */
    long work;         /* components looked at */
} rdc_nullspace;

rdc_nullspace rdc_find_nullspace(rdc_arena *arena, int dimension, rdc_vectors constraints);

int64_t rdc_component_of(rdc_vector vector, int index);
void rdc_sort_vector(rdc_vector vector);

#endif
