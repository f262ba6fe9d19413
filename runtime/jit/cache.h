/* Where builds are made and kept. Loading a library runs its code, so nothing here hands out a path
 * that another user could have written to. Paths are arrays of PATH_MAX. */
#ifndef RD_CACHE_H
#define RD_CACHE_H

#include <limits.h>
#include <stdbool.h>

/* The least recently used entries go once the cache holds more than this. */
enum { RD_CACHE_ENTRIES = 200, RD_CACHE_BYTES = 128 << 20 };

/* False if the result is too long. */
bool rd_join_path(char *path, const char *folder, const char *name);

/* $XDG_CACHE_HOME/rdrun or ~/.cache/rdrun, made if need be. False if there is no safe one. */
bool rd_cache_folder(char *folder);

/* Whether there is an intact library for exactly this key. */
bool rd_cache_find(const char *folder, const char *key, char *entry);

/* Keeps a copy of the library if it can. Any number of processes may do so at once. */
void rd_cache_store(const char *folder, const char *key, const char *library);

/* A new private folder: in `preferred` unless that is empty or read-only, else in $TMPDIR or /tmp.
 */
bool rd_scratch_create(const char *preferred, char *folder);
void rd_scratch_remove(const char *folder);

#endif
