/* A reading is [date] [days.] h:mm[:ss[.fraction]] [AM|PM] [zone], or a date alone. */
#include "runtime/io/clock.h"

#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <time.h>

#include "runtime/io/units.h"

enum { MOST_DIGITS = 9 /* fit an int */ };

static const char NOT_A_TIME[] = "is not a time";

static int count_digits(const char *at) {
    return (int)strspn(at, "0123456789");
}

/* Moves past a whole number of so many digits. Gives −1, and stays, if there is none. */
static int read_whole(const char **at, int fewest, int most) {
    const int digits = count_digits(*at);
    if (digits < fewest || digits > most)
        return -1;
    int value = 0;
    for (int i = 0; i < digits; i++)
        value = 10 * value + (*(*at)++ - '0');
    return value;
}

static bool skip(const char **at, const char *word) {
    if (strncasecmp(*at, word, strlen(word)) != 0)
        return false;
    *at += strlen(word);
    return true;
}

typedef enum { NO_DATE, DATE, UNCLEAR_DATE } date_kind;

/* 2024-03-01, 2024/03/01 or 01.03.2024. In 1/3/2024 either number may be the month. */
static date_kind read_date(const char **text, int *day) {
    const char *at = *text;
    const bool is_year_first = count_digits(at) == 4;
    const int first = read_whole(&at, 1, 4);
    const char mark[] = {*at, '\0'};
    if (first < 0 || !*at || !strchr("-/.", *at++))
        return NO_DATE;
    const int month = read_whole(&at, 1, 2);
    if (month < 0 || !skip(&at, mark))
        return NO_DATE;
    const int last =
        is_year_first ? read_whole(&at, 1, 2) : read_whole(&at, 2 + 2 * (*mark == '.'), 4);
    if (last < 0)
        return NO_DATE;
    if (!is_year_first && *mark != '.') {
        *text = at;
        return UNCLEAR_DATE;
    }
    struct tm date = {.tm_year = (is_year_first ? first : last) - 1900,
                      .tm_mon = month - 1,
                      .tm_mday = is_year_first ? last : first};
    *day = (int)(timegm(&date) / RD_DAY);
    if (date.tm_mon != month - 1) /* timegm has carried 30 February into March. */
        return NO_DATE;
    *text = at;
    return DATE;
}

/* Gives the number of parts, 2 or 3, or else 0. The last may have decimals. */
static int read_parts(const char **at, double parts[3]) {
    int count = 0;
    do {
        parts[count] = count ? read_whole(at, 2, 2) : read_whole(at, 1, MOST_DIGITS);
        if (parts[count] < 0 || (count > 0 && parts[count] >= 60))
            return 0;
        count++;
    } while (count < 3 && skip(at, ":"));
    if (skip(at, ".") || skip(at, ",")) {
        char text[32];
        snprintf(text, sizeof text, "%.0f.%.*s", parts[count - 1], count_digits(*at), *at);
        parts[count - 1] = rd_parse_double(text, NULL);
        *at += count_digits(*at);
    }
    return count > 1 ? count : 0;
}

/* Turns the hour of a twelve-hour clock into that of the day, and says whether it was one. */
static bool read_half_day(const char **text, double *hour) {
    const char *at = *text + strspn(*text, " ");
    const bool is_morning = skip(&at, "am") || skip(&at, "a.m.");
    if (*hour > 12 || !(is_morning || skip(&at, "pm") || skip(&at, "p.m.")))
        return false;
    *hour = fmod(*hour, 12) + (is_morning ? 0 : 12);
    *text = at;
    return true;
}

/* The seconds by which Z, +01:00 or -0500 is ahead of universal time. */
static double read_zone(const char **text) {
    const char *at = *text + 1;
    if (skip(text, "Z") || (**text != '+' && **text != '-'))
        return 0;
    int zone = read_whole(&at, 4, 4);
    if (zone < 0) {
        zone = 100 * read_whole(&at, 2, 2);
        zone += skip(&at, ":") ? read_whole(&at, 2, 2) : 0;
    }
    if (zone < 0)
        return 0;
    const int minutes = 60 * (zone / 100) + zone % 100, sign = **text == '-' ? -1 : 1;
    *text = at;
    return 60.0 * sign * minutes;
}

/* The days of 1.03:00:00, as .NET writes a duration; −1 if there are none. */
static int read_days(const char **text) {
    const char *at = *text;
    const int days = read_whole(&at, 1, MOST_DIGITS);
    if (days < 0 || !skip(&at, ".") || count_digits(at) != 2 || at[2] != ':')
        return -1;
    *text = at;
    return days;
}

const char *rd_clock_read(const char *text, double last_unit, rd_clock *clock) {
    *clock = (rd_clock){0};
    const char *at = text;
    const date_kind date = read_date(&at, &clock->day);
    clock->has_date = clock->is_of_day = date != NO_DATE;
    if (date == UNCLEAR_DATE)
        return "is ambiguous: its day and month could be either way round; write dates as "
               "2024-03-01, or give the time since the start";
    if (date == DATE && !*at)
        return NULL;
    if (date == DATE && !skip(&at, "T") && !skip(&at, " "))
        return NOT_A_TIME;
    const bool is_negative = !date && skip(&at, "-");
    const int days = date ? -1 : read_days(&at);
    double parts[3] = {0};
    const int count = read_parts(&at, parts);
    clock->is_of_day |= read_half_day(&at, &parts[0]);
    const double zone = date ? read_zone(&at) : 0;
    if (count == 3 && *at == ':' && count_digits(at + 1) > 0 && !at[1 + count_digits(at + 1)])
        return "is ambiguous: set days or fractions of a second off by a point, as in 1.03:00:00.5";
    if (count == 0 || *at)
        return NOT_A_TIME;
    const double minute = count == 3 || days >= 0 || clock->is_of_day ? 60 : last_unit;
    if (minute == 0)
        return "is ambiguous: head the column 'time (mm:ss)' or 'time (hh:mm)'";
    clock->seconds = (60 * parts[0] + parts[1]) * minute + parts[2] - zone;
    clock->seconds += days > 0 ? (double)RD_DAY * days : 0;
    clock->seconds *= is_negative ? -1 : 1;
    if (!date && days < 0 && !is_negative)
        clock->period = minute == 60 ? RD_DAY : RD_HOUR;
    return NULL;
}

bool rd_is_clock(const char *text) {
    rd_clock clock;
    return rd_clock_read(text, 1, &clock) != NOT_A_TIME;
}
