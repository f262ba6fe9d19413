#include "runtime/load/catalogue.h"

#include <math.h>

#include "runtime/io/image.h"
#include "runtime/setup/row_groups.h"

static rdc_entries list_files(const char *pattern, rd_pool *pool) {
    char **paths = NULL;
    int count = 0;
    rd_error ignored;
    if (rd_paths_expand(pattern, &paths, &count, &ignored))
        return (rdc_entries){0};
    rdc_entry *entries = RD_NEW(pool, rdc_entry, count);
    for (int i = 0; entries && i < count; i++)
        entries[i] = (rdc_entry){rd_pool_string(pool, paths[i]), NAN};
    rd_paths_free(paths, count);
    return pool->failed ? (rdc_entries){0} : (rdc_entries){count, entries};
}

static rd_status list_values(const char *path, const char *column, rd_pool *pool,
                             rdc_entries *values, rd_error *error) {
    if (!rd_is_table(path))
        return rd_fail(error, RD_BAD_INPUT, "%s is an image and has no column `%s`", path, column);
    rd_table table;
    if (rd_table_read(path, &table, error))
        return error->status;
    rd_row_groups groups;
    const rd_status status = rd_group_rows(&table, path, column, pool, &groups, error);
    rd_table_free(&table);
    if (status)
        return status;
    rdc_entry *entries = RD_NEW(pool, rdc_entry, groups.count);
    if (!entries)
        return rd_out_of_memory(error);
    for (int i = 0; i < groups.count; i++)
        entries[i] = (rdc_entry){groups.items[i].name, groups.items[i].value};
    *values = (rdc_entries){groups.count, entries};
    return RD_OK;
}

const rdc_catalogue rd_file_catalogue = {.files = list_files, .values = list_values};
