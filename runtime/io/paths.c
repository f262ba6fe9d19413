/* Expands a pattern of file names. Only * and ? are special, so folders such as `run [2]` work. */
#include <ctype.h>
#include <glob.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "runtime/io/image.h"

/* Runs of digits compare as numbers, so t2 comes before t10, and t02 between t1 and t3. */
static int in_natural_order(const void *first, const void *second) {
    const char *a = *(char *const *)first, *b = *(char *const *)second;
    while (*a && *b) {
        size_t a_length = 1, b_length = 1;
        if (isdigit((unsigned char)*a) && isdigit((unsigned char)*b)) {
            a += strspn(a, "0");
            b += strspn(b, "0");
            a_length = strspn(a, "0123456789");
            b_length = strspn(b, "0123456789");
        }
        int order = a_length != b_length ? (a_length < b_length ? -1 : 1) : memcmp(a, b, a_length);
        if (order != 0)
            return order;
        a += a_length;
        b += b_length;
    }
    return *a || *b ? (*a ? 1 : -1) : strcmp(*(char *const *)first, *(char *const *)second);
}

static rd_status copy_paths(const char *const *found, size_t total, char ***paths, int *count,
                            rd_error *error) {
    char **list = calloc(total, sizeof *list);
    if (!list)
        return rd_out_of_memory(error);
    for (size_t i = 0; i < total; i++) {
        list[i] = strdup(found[i]);
        if (!list[i]) {
            rd_paths_free(list, (int)i);
            return rd_out_of_memory(error);
        }
    }
    qsort(list, total, sizeof *list, in_natural_order);
    *paths = list;
    *count = (int)total;
    return RD_OK;
}

rd_status rd_paths_expand(const char *pattern, char ***paths, int *count, rd_error *error) {
    struct stat facts;
    *paths = NULL;
    *count = 0;
    if (!strpbrk(pattern, "*?") || lstat(pattern, &facts) == 0)
        return copy_paths(&pattern, 1, paths, count, error);

    char *escaped = malloc(2 * strlen(pattern) + 1), *out = escaped;
    if (!escaped)
        return rd_out_of_memory(error);
    for (const char *at = pattern; *at; *out++ = *at++)
        if (*at == '[' || *at == '\\')
            *out++ = '\\';
    *out = '\0';
    glob_t found = {0};
    int outcome = glob(escaped, GLOB_NOSORT, NULL, &found);
    rd_status status = RD_OK;
    if (outcome == GLOB_NOSPACE)
        status = rd_out_of_memory(error);
    else if (outcome != 0)
        status = rd_fail(error, RD_BAD_INPUT, "no file matches '%s'", pattern);
    else if (found.gl_pathc > RD_SERIES_FILES)
        status = rd_fail(error, RD_BAD_INPUT, "%zu files match '%s', and the limit is %d",
                         found.gl_pathc, pattern, RD_SERIES_FILES);
    else
        status =
            copy_paths((const char *const *)found.gl_pathv, found.gl_pathc, paths, count, error);
    globfree(&found);
    free(escaped);
    return status;
}

void rd_paths_free(char **paths, int count) {
    for (int i = 0; i < count; i++)
        free(paths[i]);
    free(paths);
}
