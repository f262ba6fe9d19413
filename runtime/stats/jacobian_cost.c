#include "runtime/stats/jacobian_cost.h"

#include <math.h>

/* Fields can have any number of cells. Their columns are formed if they cost no more than this to
 * solve for, and as long to decompose, on one core that does these operations in a second. */
static const double most_seconds = 2;
static const double operations_per_second = 1e9;
/* In forward runs. */
static const double tangent_cost = 2;

/* Of the singular value decomposition of a matrix. */
static double decomposition_operations(double rows, double columns) {
    return (6 * rows + 20 * columns) * columns * columns;
}

bool rd_columns_take_long(const rd_jacobian *a, double run_seconds) {
    double operations = decomposition_operations((double)a->rows, a->shared_count);
    double tangents = 0; /* of the whole problem */
    for (const rd_jacobian_block *block = a->blocks; block < a->blocks + a->block_count; block++) {
        operations += decomposition_operations((double)block->rows, block->own_count);
        tangents += (double)block->count / a->block_count;
    }
    return fmax(operations / operations_per_second, tangent_cost * tangents * run_seconds) >
           most_seconds;
}

double rd_inversion_bytes(const rd_jacobian *a) {
    const double shared = a->shared_count;
    double numbers = (double)a->entry_count + (double)a->rows * (shared + 2) +
                     (2.0 * a->column_count + 4 * shared) * shared;
    for (const rd_jacobian_block *block = a->blocks; block < a->blocks + a->block_count; block++)
        numbers += 3.0 * block->own_count * block->own_count;
    return sizeof(double) * numbers;
}

bool rd_tangents_dwarf_fit(const rd_jacobian *a, int number_count, long evaluations,
                           double run_seconds) {
    int most = 0; /* numbers in an experiment */
    for (int e = 0; e < a->block_count; e++) {
        const rd_jacobian_block *block = &a->blocks[e];
        int count = 0;
        for (int j = 0; j < block->count; j++)
            count += block->columns[j] < number_count;
        if (count > most)
            most = count;
    }
    return most > evaluations && tangent_cost * most * run_seconds > most_seconds;
}
