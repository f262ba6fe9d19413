/* Chooses what the page holds, and shares its room among the result's files. */
#ifndef RD_CONTENT_H
#define RD_CONTENT_H

#include <jansson.h>
#include <stdio.h>

/* Gives a copy of the result, without its long lists and with these added:
 *
 *     excerpts   by path, those of its files (excerpt.h), whose pixels go to `pixels`
 *     omitted    sentences on what is left out
 *     undrawn    in an experiment: true if its images are left out for lack of room
 *     rivals     for a comparison, the same for each model, in the order of the ranking
 *
 * `room` is 1 for the usual amount, less for less, and 0 for the verdict alone. Null means that
 * memory ran out. */
json_t *rd_report_content(const char *folder, const json_t *result, double room, FILE *pixels);

#endif
