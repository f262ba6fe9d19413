#include "runtime/setup/table_cache.h"

#include <stdlib.h>
#include <string.h>

#include "runtime/io/table.h"

typedef struct rd_cached_table {
    struct rd_cached_table *next;
    bool has_given_times, has_key;
    bool was_asked_for; /* since the last pruning */
    rd_table table;
    const char *key_column; /* of `groups`, or null */
    rd_row_groups groups;
    char path[];
} cached_table;

static cached_table *read_entry(const char *path, bool has_given_times, rd_place place,
                                rd_notes *notes) {
    cached_table *entry = calloc(1, sizeof *entry + strlen(path) + 1);
    if (!entry) {
        rd_note_at(notes, RD_ERROR, (rd_place){0}, "out of memory");
        return NULL;
    }
    rd_error error;
    rd_status status;
    if (has_given_times)
        status = rd_table_read_frames(path, &entry->table, &error);
    else
        status = rd_table_read(path, &entry->table, &error);
    if (status != RD_OK) {
        rd_note_at(notes, RD_ERROR, place, "%s", error.message);
        free(entry);
        return NULL;
    }
    stpcpy(entry->path, path);
    entry->has_given_times = has_given_times;
    for (const rd_note *note = entry->table.notes.first; note; note = note->next)
        rd_note_at(notes, note->severity, place, "%s", note->message);
    return entry;
}

rd_table *rd_table_cache_read(rd_table_cache *cache, const char *path, const rd_data_spec *spec,
                              rd_notes *notes) {
    const bool has_given_times = rd_gives_times(spec), has_key = spec->key_column != NULL;
    cached_table *entry = cache->first;
    while (entry && (strcmp(entry->path, path) != 0 || entry->has_given_times != has_given_times ||
                     entry->has_key != has_key))
        entry = entry->next;
    if (!entry) {
        entry = read_entry(path, has_given_times, spec->place, notes);
        if (!entry)
            return NULL;
        entry->has_key = has_key;
        entry->next = cache->first;
        cache->first = entry;
    }
    entry->was_asked_for = true;
    return &entry->table;
}

rd_row_groups *rd_table_cache_groups(rd_table_cache *cache, const rd_table *table,
                                     const rd_data_spec *spec, rd_notes *notes) {
    cached_table *entry = cache->first;
    while (&entry->table != table)
        entry = entry->next;
    if (entry->key_column && strcmp(entry->key_column, spec->key_column) == 0)
        return &entry->groups;
    rd_error error;
    entry->key_column = NULL;
    if (rd_group_rows(table, spec->path, spec->key_column, &entry->table.pool, &entry->groups,
                      &error)) {
        rd_note_at(notes, RD_ERROR, spec->place, "%s", error.message);
        return NULL;
    }
    entry->key_column = spec->key_column;
    if (entry->groups.ungrouped > 0)
        rd_note_at(notes, RD_WARNING, spec->place,
                   "`%s` is missing in %d of the rows of %s, which belong to no experiment",
                   spec->key_column, entry->groups.ungrouped, spec->path);
    return &entry->groups;
}

static void drop(cached_table **link) {
    cached_table *entry = *link;
    *link = entry->next;
    rd_table_free(&entry->table);
    free(entry);
}

void rd_table_cache_prune(rd_table_cache *cache) {
    for (cached_table **link = &cache->first; *link;) {
        cached_table *entry = *link;
        if (entry->was_asked_for) {
            entry->was_asked_for = false;
            link = &entry->next;
        } else {
            drop(link);
        }
    }
}

void rd_table_cache_free(rd_table_cache *cache) {
    while (cache->first)
        drop(&cache->first);
}
