/* An entry is one file: the library, then its whole key, then a checksum of both. The loader
 * ignores what follows a library. The hash in the entry's name only finds it; the key is compared
 * in full. An entry appears by a rename, so it is there whole or not at all. */
#include "runtime/jit/cache.h"

#include <dirent.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "runtime/base/output.h"
#include "runtime/base/text.h"

#define SCRATCH_PREFIX "rdrun-"
#define HASH_START UINT64_C(0xcbf29ce484222325)
enum { ABANDONED_SECONDS = 24 * 3600 };

/* FNV-1a. */
static uint64_t hash(uint64_t state, const char *bytes, size_t length) {
    for (size_t i = 0; i < length; i++)
        state = (state ^ (unsigned char)bytes[i]) * UINT64_C(0x100000001b3);
    return state;
}

bool rd_join_path(char *path, const char *folder, const char *name) {
    return snprintf(path, PATH_MAX, "%s/%s", folder, name) < PATH_MAX;
}

static bool entry_path(const char *folder, const char *key, char *entry) {
    char name[32];
    snprintf(name, sizeof name, "%016" PRIx64 ".so", hash(HASH_START, key, strlen(key)));
    return rd_join_path(entry, folder, name);
}

/* ---- Trust ---- */

/* Of this type and so not a link, the user's own, and writable by nobody else. */
static bool is_private(const char *path, mode_t type) {
    struct stat facts;
    return lstat(path, &facts) == 0 && (facts.st_mode & S_IFMT) == type &&
           facts.st_uid == geteuid() && !(facts.st_mode & (S_IWGRP | S_IWOTH));
}

/* Resolves a folder, provided that no other user can swap what this user keeps in it. */
static bool resolve_trusted(const char *folder, char *resolved) {
    if (!folder || folder[0] != '/' || !realpath(folder, resolved))
        return false;
    char above[PATH_MAX];
    snprintf(above, sizeof above, "%s", resolved);
    for (char *slash; (slash = strrchr(above, '/')); *slash = '\0') {
        struct stat facts;
        if (stat(above, &facts) != 0 || (facts.st_uid != 0 && facts.st_uid != geteuid()) ||
            ((facts.st_mode & (S_IWGRP | S_IWOTH)) && !(facts.st_mode & S_ISVTX)))
            return false;
    }
    return true;
}

bool rd_cache_folder(char *folder) {
    const char *base = getenv("XDG_CACHE_HOME"), *home = getenv("HOME");
    char usual[PATH_MAX], resolved[PATH_MAX];
    if (!base || base[0] != '/') {
        if (!resolve_trusted(home, resolved) || !rd_join_path(usual, resolved, ".cache"))
            return false;
        base = usual;
    }
    mkdir(base, 0700);
    if (!resolve_trusted(base, resolved) || !rd_join_path(folder, resolved, "rdrun"))
        return false;
    mkdir(folder, 0700);
    return is_private(folder, S_IFDIR);
}

/* ---- Scratch folders ---- */

bool rd_scratch_create(const char *preferred, char *folder) {
    const char *const places[] = {preferred, getenv("TMPDIR"), "/tmp"};
    char resolved[PATH_MAX];
    for (size_t i = 0; i < sizeof places / sizeof *places; i++)
        if (resolve_trusted(places[i], resolved) &&
            rd_join_path(folder, resolved, SCRATCH_PREFIX "XXXXXX") && mkdtemp(folder))
            return true;
    return false;
}

void rd_scratch_remove(const char *folder) {
    DIR *listing = opendir(folder);
    if (!listing)
        return;
    for (const struct dirent *item; (item = readdir(listing));)
        unlinkat(dirfd(listing), item->d_name, 0);
    closedir(listing);
    rmdir(folder);
}

/* ---- Entries ---- */

bool rd_cache_find(const char *folder, const char *key, char *entry) {
    char *bytes = NULL;
    size_t length = 0, key_length = strlen(key);
    uint64_t checksum = 0;
    rd_error ignored;
    if (!entry_path(folder, key, entry) || !is_private(entry, S_IFREG) ||
        rd_read_file(entry, RD_CACHE_BYTES, &bytes, &length, &ignored))
        return false;
    bool intact = length > key_length + sizeof checksum;
    if (intact) {
        length -= sizeof checksum;
        memcpy(&checksum, bytes + length, sizeof checksum);
        intact = memcmp(bytes + length - key_length, key, key_length) == 0 &&
                 checksum == hash(HASH_START, bytes, length);
    }
    free(bytes);
    if (intact)
        utimensat(AT_FDCWD, entry, NULL, 0);
    return intact;
}

/* Removes the least recently used entry if there are too many, and says whether it did. Also clears
 * away the scratch folders of builds that were killed. */
static bool evict_one(const char *folder) {
    DIR *listing = opendir(folder);
    if (!listing)
        return false;
    char path[PATH_MAX], oldest[PATH_MAX] = "";
    time_t oldest_time = 0;
    long long count = 0, bytes = 0;
    for (const struct dirent *item; (item = readdir(listing));) {
        struct stat facts;
        if (!rd_join_path(path, folder, item->d_name) || lstat(path, &facts) != 0)
            continue;
        if (S_ISDIR(facts.st_mode) && strstr(item->d_name, SCRATCH_PREFIX) == item->d_name &&
            time(NULL) - facts.st_mtime > ABANDONED_SECONDS)
            rd_scratch_remove(path);
        if (!S_ISREG(facts.st_mode))
            continue;
        bytes += facts.st_size;
        if (count++ == 0 || facts.st_mtime < oldest_time) {
            oldest_time = facts.st_mtime;
            memcpy(oldest, path, sizeof oldest);
        }
    }
    closedir(listing);
    return (count > RD_CACHE_ENTRIES || bytes > RD_CACHE_BYTES) && unlink(oldest) == 0;
}

static bool write_entry(int descriptor, const char *bytes, size_t length, const char *key) {
    FILE *file = fdopen(descriptor, "wb");
    if (!file) {
        close(descriptor);
        return false;
    }
    uint64_t checksum = hash(hash(HASH_START, bytes, length), key, strlen(key));
    bool written = fwrite(bytes, 1, length, file) == length && fputs(key, file) >= 0 &&
                   fwrite(&checksum, sizeof checksum, 1, file) == 1;
    return fclose(file) == 0 && written;
}

void rd_cache_store(const char *folder, const char *key, const char *library) {
    char entry[PATH_MAX], draft[PATH_MAX], *bytes = NULL;
    size_t length = 0;
    rd_error ignored;
    if (!entry_path(folder, key, entry) || !rd_join_path(draft, folder, "draft-XXXXXX") ||
        rd_read_file(library, RD_CACHE_BYTES, &bytes, &length, &ignored))
        return;
    int descriptor = mkostemp(draft, O_CLOEXEC);
    if (descriptor >= 0 &&
        !(write_entry(descriptor, bytes, length, key) && rd_replace_file(draft, entry)))
        unlink(draft);
    free(bytes);
    while (evict_one(folder))
        continue;
}
