/* Excerpts: as much of a result's file as its share of the page allows. page/data.js reads them. */
#ifndef RD_EXCERPT_H
#define RD_EXCERPT_H

#include <jansson.h>
#include <stdio.h>

#include "runtime/base/error.h"

/* Which of `count` items is number `index` of `kept` evenly spread ones. Two or more include both
 * ends. */
static inline size_t rd_spread(size_t index, size_t kept, size_t count) {
    return kept < 2 ? 0 : (index * (count - 1) + (kept - 1) / 2) / (kept - 1);
}

/* Appends about `budget` bytes or fewer to `pixels`, and describes them:
 *
 *     {offset, depth, width, height, bin, slices: [kept], times: [kept], frames: how many there
 * were}
 *
 * Each kept plane is its least and greatest value as little-endian floats, then a code of `depth`
 * bytes per pixel: 0 for none, else 1 + the value's place in that range. The depth is 2 where that
 * fits, and else as given. `times` may be null. */
rd_status rd_excerpt_stack(const char *path, const json_t *times, int depth, size_t budget,
                           FILE *pixels, json_t **excerpt, rd_error *error);

/* A CSV file of ours, in order of time, as {header, text, rows: how many there were}. The text has
 * about `budget` numbers or fewer, rounded for drawing. */
rd_status rd_excerpt_table(const char *path, size_t budget, json_t **excerpt, rd_error *error);

#endif
