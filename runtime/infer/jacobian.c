#include "runtime/infer/jacobian.h"

#include <stdlib.h>
#include <string.h>

#include "runtime/observe/points.h"
#include "runtime/problem/field.h"
#include "runtime/problem/visit.h"

/* Collects the columns that one experiment reads, each once. */
typedef struct {
    int *column_of; /* per value: its column, or −1 */
    bool *is_found; /* per column */
    int *found;
    int count;
} collector;

static void collect_value(collector *c, size_t value) {
    const int column = c->column_of[value];
    if (column < 0 || c->is_found[column])
        return;
    c->is_found[column] = true;
    c->found[c->count++] = column;
}

static void collect_expr(void *context, const rd_expr *expr) {
    for (int i = 0; i < expr->operand_count; i++)
        if (expr->operands[i].kind == RD_OPERAND_PARAMETER)
            collect_value(context, (size_t)expr->operands[i].index);
}

static void collect_experiment(collector *c, const rd_problem *problem,
                               const rd_experiment *experiment) {
    const rd_model *model = problem->model;
    rd_visit_expressions(model, experiment->spec, rd_has_domain(experiment), collect_expr, c);
    for (int i = 0; i < rd_field_places(model, experiment->spec); i++) {
        if (experiment->field[i] < 0)
            continue;
        const rd_field *field = &problem->fields[experiment->field[i]];
        for (int entry = 0; entry < field->value_count; entry++)
            collect_value(c, field->offset + (size_t)entry);
    }
}

static int compare_ints(const void *a, const void *b) {
    return *(const int *)a - *(const int *)b;
}

/* Gives each block its rows and its columns, in increasing order, and counts each column's readers.
 */
static bool find_blocks(rd_jacobian *self, const rd_problem *problem, collector *c, int *readers) {
    for (int e = 0; e < self->block_count; e++) {
        c->count = 0;
        collect_experiment(c, problem, &problem->experiments[e]);
        qsort(c->found, (size_t)c->count, sizeof *c->found, compare_ints);
        rd_jacobian_block *block = &self->blocks[e];
        *block = (rd_jacobian_block){.first_row = self->rows,
                                     .rows = rd_fitted_points(&problem->experiments[e]),
                                     .count = c->count,
                                     .columns = RD_NEW(&self->pool, int, c->count),
                                     .which = RD_NEW(&self->pool, size_t, c->count)};
        if (self->pool.failed)
            return false;
        for (int j = 0; j < c->count; j++) {
            block->columns[j] = c->found[j];
            c->is_found[c->found[j]] = false;
            readers[c->found[j]]++;
        }
        self->rows += block->rows;
        self->entry_count += block->rows * (size_t)block->count;
    }
    return true;
}

static void put_own_first(rd_jacobian *self, int index, const int *readers, int *shared) {
    rd_jacobian_block *block = &self->blocks[index];
    size_t shared_count = 0;
    for (int j = 0; j < block->count; j++) {
        const int column = block->columns[j];
        if (readers[column] > 1) {
            shared[shared_count++] = column;
            continue;
        }
        self->owner[column] = index;
        self->place[column] = block->own_count;
        block->columns[block->own_count++] = column;
    }
    memcpy(block->columns + block->own_count, shared, sizeof *shared * shared_count);
}

static void sort_columns(rd_jacobian *self, const size_t *which, const int *readers, int *scratch) {
    for (int j = 0; j < self->column_count; j++)
        if (readers[j] != 1) {
            self->owner[j] = RD_SHARED_COLUMN;
            self->place[j] = self->shared_count++;
        }
    for (int e = 0; e < self->block_count; e++) {
        rd_jacobian_block *block = &self->blocks[e];
        put_own_first(self, e, readers, scratch);
        for (int j = 0; j < block->count; j++)
            block->which[j] = which[block->columns[j]];
    }
}

bool rd_jacobian_lay_out(rd_jacobian *jacobian, const rd_problem *problem, const size_t *which,
                         int count) {
    rd_jacobian *self = jacobian;
    *self = (rd_jacobian){.column_count = count, .block_count = problem->experiment_count};
    self->blocks = RD_NEW(&self->pool, rd_jacobian_block, self->block_count);
    self->owner = RD_NEW(&self->pool, int, count);
    self->place = RD_NEW(&self->pool, int, count);
    rd_pool scratch = {0};
    collector c = {.column_of = RD_NEW(&scratch, int, problem->value_count),
                   .is_found = RD_NEW(&scratch, bool, count),
                   .found = RD_NEW(&scratch, int, count)};
    int *readers = RD_NEW(&scratch, int, count);
    bool ok = !self->pool.failed && !scratch.failed;
    if (ok) {
        for (size_t i = 0; i < problem->value_count; i++)
            c.column_of[i] = -1;
        for (int j = 0; j < count; j++)
            c.column_of[which[j]] = j;
        ok = find_blocks(self, problem, &c, readers);
    }
    if (ok)
        sort_columns(self, which, readers, c.found);
    rd_pool_free(&scratch);
    return ok;
}

bool rd_jacobian_allocate(rd_jacobian *jacobian) {
    double *entries = RD_NEW(&jacobian->pool, double, jacobian->entry_count);
    if (!entries)
        return false;
    for (int e = 0; e < jacobian->block_count; e++) {
        jacobian->blocks[e].entries = entries;
        entries += jacobian->blocks[e].rows * (size_t)jacobian->blocks[e].count;
    }
    return true;
}

void rd_jacobian_free(rd_jacobian *jacobian) {
    rd_pool_free(&jacobian->pool);
}
