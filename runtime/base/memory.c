#include "runtime/base/memory.h"

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

static size_t within_resource(size_t bytes, int resource) {
    struct rlimit limit;
    return getrlimit(resource, &limit) == 0 && limit.rlim_cur < bytes ? limit.rlim_cur : bytes;
}

/* The file holds a number of bytes, or "max". */
static size_t within_container(size_t bytes, const char *path) {
    char text[32];
    FILE *file = fopen(path, "re");
    if (!file)
        return bytes;
    size_t limit = fgets(text, sizeof text, file) ? strtoull(text, NULL, 10) : 0;
    fclose(file);
    return limit > 0 && limit < bytes ? limit : bytes;
}

size_t rd_memory_limit(void) {
    long pages = sysconf(_SC_PHYS_PAGES), page_size = sysconf(_SC_PAGESIZE);
    size_t bytes = pages > 0 && page_size > 0 ? (size_t)pages * (size_t)page_size : SIZE_MAX;
    bytes = within_resource(within_resource(bytes, RLIMIT_AS), RLIMIT_DATA);
    bytes = within_container(bytes, "/sys/fs/cgroup/memory.max");
    return within_container(bytes, "/sys/fs/cgroup/memory/memory.limit_in_bytes");
}
