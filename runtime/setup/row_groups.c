#include "runtime/setup/row_groups.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    double value; /* NaN in a column of text */
    rd_cell cell;
    int row;
} keyed_row;

static int compare_keys(const keyed_row *a, const keyed_row *b) {
    if (!isnan(a->value))
        return (a->value > b->value) - (a->value < b->value);
    if (a->cell.length != b->cell.length)
        return a->cell.length - b->cell.length;
    return memcmp(a->cell.text, b->cell.text, (size_t)a->cell.length);
}

static int by_key_and_row(const void *first, const void *second) {
    const keyed_row *a = first, *b = second;
    const int order = compare_keys(a, b);
    return order != 0 ? order : a->row - b->row;
}

static int by_first_line(const void *first, const void *second) {
    return ((const rd_row_group *)first)->first_line - ((const rd_row_group *)second)->first_line;
}

/* Undoes doubled quotes. A name stands on one line. */
static const char *name_of(rd_cell cell, rd_pool *pool) {
    char *name = RD_NEW(pool, char, cell.length + 1), *out = name;
    for (int i = 0; name && i < cell.length; i++) {
        *out++ = (char)((unsigned char)cell.text[i] < ' ' ? ' ' : cell.text[i]);
        i += cell.text[i] == '"' && i + 1 < cell.length && cell.text[i + 1] == '"';
    }
    return name;
}

/* Returns how many rows have a key. In a column of text, `NA` or `none` is a label like any other.
 */
static int list_keys(const rd_table *table, int column, keyed_row *keys) {
    const rd_table_column *own = &table->columns[column];
    int count = 0;
    for (int row = 0; row < table->row_count; row++) {
        const keyed_row key = {own->fault ? NAN : own->values[row],
                               rd_table_cell(table, row, column), row};
        if (own->fault ? key.cell.length > 0 : !isnan(key.value))
            keys[count++] = key;
    }
    return count;
}

static rd_row_group make_group(const rd_table *table, const keyed_row *keys, int count, int *rows,
                               rd_pool *pool) {
    const keyed_row *first = keys;
    for (int i = 0; i < count; i++) {
        rows[i] = keys[i].row;
        if (table->order[keys[i].row] < table->order[first->row])
            first = &keys[i];
    }
    return (rd_row_group){name_of(first->cell, pool), first->value, table->order[first->row], count,
                          rows};
}

rd_status rd_group_rows(const rd_table *table, const char *path, const char *name, rd_pool *pool,
                        rd_row_groups *groups, rd_error *error) {
    int column = -1;
    rd_error reason;
    if (rd_table_find(table, name, &column, &reason))
        return rd_fail(error, RD_BAD_INPUT, "%s: %s", path, reason.message);
    keyed_row *keys = RD_NEW(pool, keyed_row, table->row_count);
    int *rows = RD_NEW(pool, int, table->row_count);
    if (!keys || !rows)
        return rd_out_of_memory(error);
    const int count = list_keys(table, column, keys);
    if (count == 0)
        return rd_fail(error, RD_BAD_INPUT, "the column `%s` of %s has no values", name, path);
    qsort(keys, (size_t)count, sizeof *keys, by_key_and_row);
    int distinct = 1;
    for (int i = 1; i < count; i++)
        distinct += compare_keys(&keys[i - 1], &keys[i]) != 0;
    *groups = (rd_row_groups){.items = RD_NEW(pool, rd_row_group, distinct),
                              .ungrouped = table->row_count - count};
    for (int first = 0, end = 0; groups->items && first < count; first = end) {
        while (end < count && compare_keys(&keys[first], &keys[end]) == 0)
            end++;
        groups->items[groups->count++] =
            make_group(table, keys + first, end - first, rows + first, pool);
    }
    if (!groups->items || pool->failed)
        return rd_out_of_memory(error);
    if (table->columns[column].fault)
        qsort(groups->items, (size_t)groups->count, sizeof *groups->items, by_first_line);
    return RD_OK;
}

const rd_row_group *rd_find_row_group(rd_row_groups *groups, const char *name) {
    for (int i = 0; i < groups->count; i++) {
        const int index = (groups->last_found + i) % groups->count;
        if (strcmp(groups->items[index].name, name) == 0) {
            groups->last_found = index;
            return &groups->items[index];
        }
    }
    return NULL;
}

bool rd_keep_rows(rd_table *copy, const rd_row_group *group, rd_pool *pool) {
    rd_table_column *columns = RD_NEW(pool, rd_table_column, copy->column_count);
    double *values = RD_NEW(pool, double, (size_t)copy->column_count *(size_t)group->count);
    int *order = RD_NEW(pool, int, group->count);
    if (!columns || !values || !order)
        return false;
    for (int c = 0; c < copy->column_count; c++, values += group->count) {
        columns[c] = copy->columns[c];
        columns[c].values = values;
        for (int i = 0; i < group->count; i++)
            values[i] = copy->columns[c].values[group->rows[i]];
    }
    for (int i = 0; i < group->count; i++)
        order[i] = copy->order[group->rows[i]];
    copy->columns = columns;
    copy->order = order;
    copy->row_count = group->count;
    return true;
}
