/* From the time stamps of a movie's frames, and the interval that was planned, to their times. */
#ifndef RD_STAMPS_H
#define RD_STAMPS_H

#include <stdbool.h>

#include "runtime/base/pool.h"

/* A stamp within this part of an interval from its place is on time. Stamps come from a computer
 * that is busy with other things, and scatter by some milliseconds about the camera's clock. */
#define RD_JITTER 0.1

typedef enum {
    RD_STAMPS_NONE,     /* or all alike, as writers leave them that do not know */
    RD_STAMPS_EVEN,     /* but for jitter */
    RD_STAMPS_UNEVEN,   /* each frame has its own time */
    RD_STAMPS_DOUBTFUL, /* they do not increase, but on the whole bear out the planned interval */
    RD_STAMPS_UNUSABLE  /* they do not increase or have gaps, and bear out no interval */
} rd_stamps_kind;

/* Times are in s. */
typedef struct {
    rd_stamps_kind kind;
    double planned;      /* the interval that the file states, or 0 */
    double interval;     /* to space the frames by; 0 if there is none */
    double usual_step;   /* `interval`, or the median step between uneven stamps */
    double origin;       /* the first frame's time on the file's clock */
    const double *stamp; /* per frame, from `origin`; NaN where it is missing */
    int faulty_frame;    /* the first whose stamp is missing or no later than the last; from 0 */
} rd_timing;

/* `stamps` is null, or has each frame's time on any one clock, with NaN for those that are missing.
 * It is rewritten and borrowed. False when out of memory. */
bool rd_time_frames(double *stamps, int count, double planned, rd_pool *pool, rd_timing *timing);

/* Whether most frames follow one another at the planned interval, whatever the pauses. */
bool rd_keeps_planned_pace(const rd_timing *timing);

/* Of uneven stamps: the frame whose step from the last is furthest from the usual one. */
int rd_oddest_step(const rd_timing *timing, int count);

/* Seconds since 1970 of "2024-08-16T09:49:42.978" or "20240816 09:49:42.978", or NaN. */
double rd_parse_date(const char *text);

#endif
