/* A table's rows, divided by their values in one column, for `experiment each d.dose`. */
#ifndef RD_ROW_GROUPS_H
#define RD_ROW_GROUPS_H

#include "runtime/io/table.h"

typedef struct {
    const char *name; /* the value, as the file first writes it */
    double value;     /* NaN in a column of text */
    int first_line;   /* the place of that row in the file */
    int count;
    const int *rows; /* increasing */
} rd_row_group;

/* Numbers come in increasing order, and texts as the file first has them. */
typedef struct {
    int count;
    rd_row_group *items;
    int ungrouped; /* rows that have no value in the column */
    int last_found;
} rd_row_groups;

/* There is at least one group, or an error that names `path`. They outlive the table. */
rd_status rd_group_rows(const rd_table *table, const char *path, const char *column, rd_pool *pool,
                        rd_row_groups *groups, rd_error *error);

/* Null if there is none. Asked for in their order, each is found at once. */
const rd_row_group *rd_find_row_group(rd_row_groups *groups, const char *name);

/* Cuts a copy of a table down to a group's rows. The original is unchanged, and must outlive it.
 * False when out of memory. */
bool rd_keep_rows(rd_table *copy, const rd_row_group *group, rd_pool *pool);

#endif
