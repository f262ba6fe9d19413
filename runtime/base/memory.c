/* Reads the limits on memory that Linux publishes. One that cannot be read does not count. */
#include "runtime/base/memory.h"

#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

/* The number after `label` on the first line that starts with it. */
static double read_number(const char *path, const char *label, double otherwise) {
    FILE *file = fopen(path, "re");
    if (!file)
        return otherwise;
    char line[256];
    while (fgets(line, sizeof line, file)) {
        if (strncmp(line, label, strlen(label)) != 0)
            continue;
        char *start = line + strlen(label), *end = NULL;
        double number = (double)strtoull(start, &end, 10);
        otherwise = end > start ? number : otherwise;
        break;
    }
    fclose(file);
    return otherwise;
}

static double in_use(const char *label) {
    return 1024 * read_number("/proc/self/status", label, 0);
}

static double resource_limit(int resource) {
    struct rlimit limit;
    if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY)
        return INFINITY;
    return (double)limit.rlim_cur;
}

/* The least limit of this process's control group and those above it, in version 2 or 1. */
static double group_limit(void) {
    FILE *groups = fopen("/proc/self/cgroup", "re");
    if (!groups)
        return INFINITY;
    double least = INFINITY;
    char line[1024], path[PATH_MAX];
    while (fgets(line, sizeof line, groups)) {
        char *old = strstr(line, ":memory:"), *group = strchr(line, '/');
        if (!group || (!old && strncmp(line, "0::", 3) != 0))
            continue;
        for (char *end = strchrnul(group, '\n'); end; end = strrchr(group, '/')) {
            *end = '\0';
            snprintf(path, sizeof path, "/sys/fs/cgroup%s%s/memory.%s", old ? "/memory" : "", group,
                     old ? "limit_in_bytes" : "max");
            least = fmin(least, read_number(path, "", INFINITY));
        }
    }
    fclose(groups);
    return least;
}

double rd_memory_available(void) {
    long pages = sysconf(_SC_PHYS_PAGES);
    double machine = pages > 0 ? (double)pages * (double)sysconf(_SC_PAGESIZE) : INFINITY;
    double room = fmin(machine, group_limit()) - in_use("VmRSS:");
    room = fmin(room, resource_limit(RLIMIT_AS) - in_use("VmSize:"));
    room = fmin(room, resource_limit(RLIMIT_DATA) - in_use("VmData:"));
    return fmax(room, 0);
}
