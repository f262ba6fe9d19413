/* The distance counts bytes inserted, deleted, replaced or swapped, and sets case aside. */
#include "runtime/base/nearest.h"

#include <ctype.h>
#include <stdbool.h>
#include <string.h>

enum { LONGEST = 100 }; /* longer names get no suggestion */

static bool is_alike(char a, char b) {
    return tolower((unsigned char)a) == tolower((unsigned char)b);
}

static int least(int a, int b) {
    return a < b ? a : b;
}

static int edit_distance(const char *a, int a_length, const char *b, int b_length) {
    int rows[3][LONGEST + 1] = {{0}};
    for (int i = 0; i <= a_length; i++) {
        int *row = rows[i % 3], *above = rows[(i + 2) % 3], *two_above = rows[(i + 1) % 3];
        for (int j = 0; j <= b_length; j++) {
            if (i == 0 || j == 0) {
                row[j] = i + j;
                continue;
            }
            row[j] = least(least(above[j], row[j - 1]) + 1,
                           above[j - 1] + !is_alike(a[i - 1], b[j - 1]));
            if (i > 1 && j > 1 && is_alike(a[i - 1], b[j - 2]) && is_alike(a[i - 2], b[j - 1]))
                row[j] = least(row[j], two_above[j - 2] + 1);
        }
    }
    return rows[a_length % 3][b_length];
}

void rd_nearest_offer(rd_nearest *nearest, const char *candidate) {
    int wanted = (int)strnlen(nearest->wanted, LONGEST + 1);
    int length = (int)strnlen(candidate, LONGEST + 1);
    if (wanted > LONGEST || length > LONGEST)
        return;
    int distance = edit_distance(nearest->wanted, wanted, candidate, length);
    int longer = wanted > length ? wanted : length;
    if (distance < longer && distance <= (longer + 2) / 3 &&
        (!nearest->name || distance < nearest->distance)) {
        nearest->name = candidate;
        nearest->distance = distance;
    }
}
