/* A file states the interval that was asked for, and stamps each frame with the time at which it
 * was taken. The two part when the microscope cannot keep up, or stops to bleach, and then the
 * stamps are right. But stamps also jitter, and taken at their word would put a frame that was
 * planned for the time of an event on either side of it. So frames are spaced evenly if the stamps
 * allow it: by the planned interval, or else by the roundest that fits. */
#include "runtime/io/stamps.h"

#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "runtime/io/units.h"

/* Two good clocks agree to within this, and no fitted rate is known as well. */
static const double CLOCK_ERROR = 1e-3;
/* Jitter in the first and last stamps alone can change their span by twice the scatter that the
 * others show. A span that is off by more than this many times is a drift. */
static const double DRIFT_OVER_SCATTER = 3;
/* In s. Beyond this a stamp is no time, but what a writer left there. */
static const double LATEST_STAMP = 1e12;
/* An interval that someone typed has no more digits than this. */
enum { TYPED_DIGITS = 3 };

/* The frames from the first that has a stamp to the last. */
typedef struct {
    const double *stamp;
    int first, last;
    double span;
} stamped;

static double round_to_digits(double value, int digits) {
    char text[32];
    snprintf(text, sizeof text, "%.*g", digits, value);
    return strtod(text, NULL);
}

/* Many programs hold the interval in single precision, and so save 0.7 s as 0.699999988. Taken at
 * its word, that would put the fourth frame just before a bleach at 2.1 s. */
static double intended(double interval) {
    const double rounded = round_to_digits(interval, FLT_DIG);
    return fabs(rounded - interval) <= FLT_EPSILON * interval ? rounded : interval;
}

/* A clock that counts from 1970 leaves rounding errors of 1e-7 s in a difference, so these are
 * rounded to the decimals that mean something. */
static void count_from(double origin, double *stamps, int count) {
    double largest = 1;
    for (int i = 0; i < count; i++)
        largest = fmax(largest, fabs(stamps[i]));
    const double scale = pow(10, floor(-log10(4 * DBL_EPSILON * largest)));
    for (int i = 0; i < count; i++)
        stamps[i] = round((stamps[i] - origin) * scale) / scale;
}

/* ---- Even spacing ---- */

static double largest_departure(const stamped *frames, double interval) {
    double largest = 0;
    for (int i = frames->first; i <= frames->last; i++)
        largest = fmax(largest, fabs(frames->stamp[i] - (i - frames->first) * interval));
    return largest;
}

static bool is_on_time(const stamped *frames, double interval, double allowed_drift) {
    const double drift = fabs(frames->span - (frames->last - frames->first) * interval);
    return interval > 0 && drift <= allowed_drift &&
           largest_departure(frames, interval) <= RD_JITTER * interval;
}

/* 0 if the stamps are uneven. */
static double even_interval(const stamped *frames, double planned) {
    const double mean = frames->span / (frames->last - frames->first);
    const double by_jitter = DRIFT_OVER_SCATTER * largest_departure(frames, mean);
    if (is_on_time(frames, planned, fmax(by_jitter, CLOCK_ERROR * frames->span)))
        return planned;
    for (int digits = 1; digits <= TYPED_DIGITS; digits++)
        if (is_on_time(frames, round_to_digits(mean, digits), by_jitter))
            return round_to_digits(mean, digits);
    return is_on_time(frames, mean, INFINITY) ? intended(mean) : 0;
}

/* ---- Uneven stamps, and faulty ones ---- */

typedef struct {
    double shortest, median; /* of the steps forward; 0 if there are none */
    bool goes_back;
    int faulty_frame; /* or −1 */
} steps;

static int by_size(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static steps measure_steps(const double *stamps, int count, double *forward) {
    steps found = {.faulty_frame = isnan(stamps[0]) ? 0 : -1};
    size_t forward_count = 0;
    for (int i = 1; i < count; i++) {
        const double step = stamps[i] - stamps[i - 1];
        if (step > 0)
            forward[forward_count++] = step;
        else if (found.faulty_frame < 0)
            found.faulty_frame = i;
        found.goes_back |= step < 0;
    }
    if (forward_count > 0) {
        qsort(forward, forward_count, sizeof *forward, by_size);
        found.shortest = forward[0];
        found.median = forward[(forward_count - 1) / 2];
    }
    return found;
}

static bool is_near_plan(double step, double planned) {
    return planned > 0 && fabs(step - planned) <= RD_JITTER * planned;
}

/* A clock that was reset, as between the files of a series, still shows the pace between resets. A
 * clock that ticks too slowly to tell frames apart still shows their span, to within a tick. */
static bool bears_out_plan(const stamped *frames, const steps *found, double planned) {
    if (found->goes_back)
        return found->median == 0 ? planned > 0 : is_near_plan(found->median, planned);
    const double planned_span = (frames->last - frames->first) * planned;
    return planned > 0 && fabs(frames->span - planned_span) <= found->shortest;
}

static bool judge_uneven(const stamped *frames, int count, rd_pool *pool, rd_timing *timing) {
    double *forward = RD_NEW(pool, double, count);
    if (!forward)
        return false;
    const steps found = measure_steps(frames->stamp, count, forward);
    timing->faulty_frame = found.faulty_frame;
    if (found.faulty_frame < 0) {
        timing->kind = RD_STAMPS_UNEVEN;
        timing->interval = 0;
        timing->usual_step = found.median;
    } else if (bears_out_plan(frames, &found, timing->planned)) {
        timing->kind = RD_STAMPS_DOUBTFUL;
    } else {
        timing->kind = RD_STAMPS_UNUSABLE;
        timing->interval = timing->usual_step = 0;
    }
    return true;
}

/* False if no two stamps differ. */
static bool find_stamped(double *stamps, int count, stamped *frames) {
    *frames = (stamped){.stamp = stamps, .first = -1};
    bool differ = false;
    for (int i = 0; i < count; i++) {
        if (!(fabs(stamps[i]) < LATEST_STAMP)) {
            stamps[i] = NAN;
            continue;
        }
        if (frames->first < 0)
            frames->first = i;
        frames->last = i;
        differ |= stamps[i] != stamps[frames->first];
    }
    return differ;
}

bool rd_time_frames(double *stamps, int count, double planned, rd_pool *pool, rd_timing *timing) {
    planned = count > 1 ? intended(planned) : 0;
    *timing = (rd_timing){.planned = planned, .interval = planned, .usual_step = planned};
    stamped frames;
    if (!stamps || !find_stamped(stamps, count, &frames))
        return true;
    timing->origin = stamps[frames.first];
    timing->stamp = stamps;
    count_from(timing->origin, stamps, count);
    frames.span = stamps[frames.last];
    const double interval = even_interval(&frames, planned);
    if (interval == 0)
        return judge_uneven(&frames, count, pool, timing);
    timing->kind = RD_STAMPS_EVEN;
    timing->interval = timing->usual_step = interval;
    timing->origin -= frames.first * interval;
    for (int i = 0; i < count; i++)
        stamps[i] += frames.first * interval;
    return true;
}

bool rd_keeps_planned_pace(const rd_timing *timing) {
    return is_near_plan(timing->usual_step, timing->planned);
}

int rd_oddest_step(const rd_timing *timing, int count) {
    int oddest = 1;
    double largest = 0;
    for (int i = 1; i < count; i++) {
        const double departure = fabs(timing->stamp[i] - timing->stamp[i - 1] - timing->usual_step);
        if (departure > largest) {
            largest = departure;
            oddest = i;
        }
    }
    return oddest;
}

/* ---- Dates ---- */

/* Reads up to `width` digits, and passes over one separator after them. −1 if there are none. */
static int read_field(const char **text, int width) {
    int value = -1;
    for (int i = 0; i < width && **text >= '0' && **text <= '9'; i++, ++*text)
        value = (value < 0 ? 0 : 10 * value) + (**text - '0');
    if (**text && strchr("-:T ", **text))
        ++*text;
    return value;
}

double rd_parse_date(const char *text) {
    enum { YEAR, MONTH, DAY, HOUR, MINUTE, FIELDS };
    int field[FIELDS];
    for (int i = 0; i < FIELDS; i++) {
        field[i] = read_field(&text, i == YEAR ? 4 : 2);
        if (field[i] < 0)
            return NAN;
    }
    struct tm date = {.tm_year = field[YEAR] - 1900,
                      .tm_mon = field[MONTH] - 1,
                      .tm_mday = field[DAY],
                      .tm_hour = field[HOUR],
                      .tm_min = field[MINUTE]};
    return (double)timegm(&date) + rd_parse_double(text, NULL);
}
