/* The tables that have been read. One that serves experiment after experiment is read once. */
#ifndef RD_TABLE_CACHE_H
#define RD_TABLE_CACHE_H

#include "runtime/base/notes.h"
#include "runtime/io/table.h"
#include "runtime/setup/row_groups.h"

/* It starts as zeros. */
typedef struct rd_table_cache {
    struct rd_cached_table *first;
} rd_table_cache;

static inline bool rd_gives_times(const rd_data_spec *spec) {
    return spec->every > 0 || spec->time_count || spec->times_path;
}

/* The table at `path`, which the cache owns. Where the statement gives the times, the rows may be
 * sorted by frame, and where it has a key they may not, so each of those has a copy of its own.
 * Null after an error. The notes of the first reading are placed at the statement. */
rd_table *rd_table_cache_read(rd_table_cache *cache, const char *path, const rd_data_spec *spec,
                              rd_notes *notes);

/* The rows of a table from the cache, grouped by the key column. Null after an error. */
rd_row_groups *rd_table_cache_groups(rd_table_cache *cache, const rd_table *table,
                                     const rd_data_spec *spec, rd_notes *notes);

/* Frees the tables that have not been asked for since the last call. */
void rd_table_cache_prune(rd_table_cache *cache);
void rd_table_cache_free(rd_table_cache *cache);

#endif
