/* Times as clocks and calendars show them. */
#ifndef RD_CLOCK_READING_H
#define RD_CLOCK_READING_H

#include <stdbool.h>

enum { RD_HOUR = 3600, RD_DAY = 86400 };

typedef struct {
    double seconds; /* from midnight, where there is a date */
    double period;  /* after which such a clock starts again from 0; 0 if it counts days */
    bool is_of_day; /* for certain: it has a date, or AM or PM */
    bool has_date;
    int day; /* of the date, from 1970 */
} rd_clock;

/* Whether the text has the form of a reading, even of an ambiguous one. */
bool rd_is_clock(const char *text);

/* Reads 0:01:30, 1.03:00:00, 10:15 AM, 2024-03-01 10:15 and the like. `last_unit` is the seconds in
 * the second of two bare parts, as in 01:30, or 0 if that is unknown. Gives null, or else what is
 * wrong with the text, as the rest of a sentence about it. */
const char *rd_clock_read(const char *text, double last_unit, rd_clock *clock);

#endif
