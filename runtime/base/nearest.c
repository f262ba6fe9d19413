#include "runtime/base/nearest.h"

#include <ctype.h>
#include <string.h>

static int least(int a, int b) {
    return a < b ? a : b;
}

static int folded(char c) {
    return tolower((unsigned char)c);
}

int rd_edit_distance(const char *a, const char *b, int most) {
    while (*a && folded(*a) == folded(*b))
        a++, b++;
    if (!*a || !*b)
        return (int)(strlen(a) + strlen(b));
    if (most == 0)
        return 1;
    int rest = rd_edit_distance(a + 1, b + 1, most - 1);
    rest = least(rest, rd_edit_distance(a + 1, b, most - 1));
    rest = least(rest, rd_edit_distance(a, b + 1, most - 1));
    if (folded(a[0]) == folded(b[1]) && folded(a[1]) == folded(b[0]))
        rest = least(rest, rd_edit_distance(a + 2, b + 2, most - 1));
    return 1 + rest;
}

void rd_nearest_offer(rd_nearest *nearest, const char *candidate) {
    const int wanted = (int)strlen(nearest->wanted), length = (int)strlen(candidate);
    const int longer = wanted > length ? wanted : length;
    const int most = least((longer + 2) / 3, RD_MOST_EDITS);
    const int distance = rd_edit_distance(nearest->wanted, candidate, most);
    if (distance < longer && distance <= most && (!nearest->name || distance < nearest->distance)) {
        nearest->name = candidate;
        nearest->distance = distance;
    }
}
