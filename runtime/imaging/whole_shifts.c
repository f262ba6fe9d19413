/* Each frame is matched with the mean of those before it, by the correlation over a sample of the
 * pixels in and around the domain. A lattice of trial shifts covers a third of the image each way,
 * on blurred frames, and a compass search goes on from the best. A frame stays where the one before
 * it was unless another place is clearly better, so that a featureless one does not wander. */
#include "runtime/imaging/whole_shifts.h"

#include <math.h>
#include <string.h>

enum { MOST_POINTS = 600, MOST_TRIALS = 700 };
/* In log-likelihood. The best of so many trials gains about 8 by chance. */
static const double clear_gain = 15;

typedef struct {
    int at[3];
    double sum, count;
} point;

typedef struct {
    const rd_picture *picture;
    int count;
    point *points;
    int step[3], reach[3]; /* of the lattice of trials */
    double *frame, *blurred, *scratch;
} search;

static bool locate(const rd_picture *picture, const int at[3], const int shift[3], size_t *index) {
    *index = 0;
    for (int axis = 2; axis >= 0; axis--) {
        const int position = at[axis] + shift[axis];
        if (position < 0 || position >= picture->size[axis])
            return false;
        *index = *index * (size_t)picture->size[axis] + (size_t)position;
    }
    return true;
}

/* The gain in log-likelihood of a straight line over a constant. */
static double match(const search *s, const double *frame, const int shift[3]) {
    double n = 0, x = 0, y = 0, xx = 0, yy = 0, xy = 0;
    for (const point *p = s->points; p < s->points + s->count; p++) {
        size_t index;
        if (p->count == 0 || !locate(s->picture, p->at, shift, &index) || isnan(frame[index]))
            continue;
        const double a = p->sum / p->count, b = frame[index];
        n++;
        x += a;
        y += b;
        xx += a * a;
        yy += b * b;
        xy += a * b;
    }
    const double correlation = (n * xy - x * y) / sqrt((n * xx - x * x) * (n * yy - y * y));
    if (2 * n < s->count || !(correlation > 0))
        return 0;
    return -n / 2 * log(fmax(1 - correlation * correlation, 1e-12));
}

/* A box as wide as a step of the lattice, so that no match falls between the trials. */
static void blur_frame(const search *s, size_t total) {
    memcpy(s->blurred, s->frame, sizeof(double) * total);
    size_t stride = 1;
    for (int axis = 0; axis < 3; stride *= (size_t)s->picture->size[axis++]) {
        const int half = s->step[axis] / 2, size = s->picture->size[axis];
        if (half == 0)
            continue;
        for (size_t at = 0; at < total; at++) {
            const int position = (int)(at / stride % (size_t)size);
            const double before = position > 0 ? s->scratch[at - stride] : 0;
            s->scratch[at] = before + (isnan(s->blurred[at]) ? 0 : s->blurred[at]);
        }
        for (size_t at = 0; at < total; at++) {
            const int position = (int)(at / stride % (size_t)size);
            const int ahead = (int)fmin(half, size - 1 - position),
                      behind = (int)fmin(half, position);
            const double dropped =
                behind < position ? s->scratch[at - (size_t)(behind + 1) * stride] : 0;
            s->blurred[at] =
                (s->scratch[at + (size_t)ahead * stride] - dropped) / (ahead + behind + 1);
        }
    }
}

static void try_lattice(const search *s, const int centre[3], int best[3]) {
    double most = -1;
    int k[3];
    for (k[2] = -s->reach[2]; k[2] <= s->reach[2]; k[2]++)
        for (k[1] = -s->reach[1]; k[1] <= s->reach[1]; k[1]++)
            for (k[0] = -s->reach[0]; k[0] <= s->reach[0]; k[0]++) {
                const int trial[3] = {centre[0] + k[0] * s->step[0], centre[1] + k[1] * s->step[1],
                                      centre[2] + k[2] * s->step[2]};
                const double gain = match(s, s->blurred, trial);
                if (gain > most) {
                    most = gain;
                    memcpy(best, trial, sizeof trial);
                }
            }
}

static double climb(const search *s, int step, int shift[3]) {
    double most = match(s, s->frame, shift);
    while (step > 0) {
        bool has_moved = false;
        for (int move = 0; move < 6; move++) {
            int trial[3] = {shift[0], shift[1], shift[2]};
            trial[move / 2] += move % 2 ? step : -step;
            const double gain = match(s, s->frame, trial);
            if (gain > most) {
                most = gain;
                memcpy(shift, trial, sizeof trial);
                has_moved = true;
            }
        }
        if (!has_moved)
            step /= 2;
    }
    return most;
}

static void follow(const search *s, size_t total, int shift[3]) {
    const double staying = match(s, s->frame, shift);
    int near[3] = {shift[0], shift[1], shift[2]}, far[3];
    const double near_gain = climb(s, 1, near);
    blur_frame(s, total);
    try_lattice(s, shift, far);
    if (climb(s, (int)fmax(s->step[0], s->step[1]), far) > near_gain + clear_gain)
        memcpy(shift, far, sizeof far);
    else if (near_gain > staying + clear_gain)
        memcpy(shift, near, sizeof near);
}

static void choose_points(search *s, const rd_window *window) {
    size_t near = 0;
    for (size_t at = 0; at < window->count; at++)
        near += window->depth[at] <= RD_WINDOW_REACH;
    /* The golden ratio spreads them evenly, in step with no row. */
    double turn = 0;
    for (size_t at = 0; at < window->count && s->count < MOST_POINTS; at++) {
        if (window->depth[at] > RD_WINDOW_REACH)
            continue;
        turn = fmod(turn + (sqrt(5) - 1) / 2, 1);
        point p = {0};
        for (int axis = 0; axis < 3; axis++)
            p.at[axis] = (int)(at / window->stride[axis] % (size_t)window->size[axis]) +
                         window->origin[axis] - s->picture->origin[axis];
        size_t index;
        if (turn * (double)near < MOST_POINTS && locate(s->picture, p.at, (int[3]){0}, &index))
            s->points[s->count++] = p;
    }
}

static void lay_out_trials(search *s) {
    const int *size = s->picture->size;
    const int axes = (size[0] > 1) + (size[1] > 1) + (size[2] > 1);
    const int most = (int)(pow(MOST_TRIALS, 1.0 / fmax(axes, 1)) / 2);
    for (int axis = 0; axis < 3; axis++) {
        s->step[axis] = size[axis] / 3 / (most + 1) + 1;
        s->reach[axis] = size[axis] / 3 / s->step[axis];
    }
}

bool rd_find_whole_shifts(const rd_window *window, const rd_picture *picture, const rd_movie *movie,
                          double *shifts) {
    const size_t total = (size_t)picture->size[0] * picture->size[1] * picture->size[2];
    rd_pool pool = {0};
    search s = {.picture = picture,
                .points = RD_NEW(&pool, point, MOST_POINTS),
                .frame = RD_NEW(&pool, double, total),
                .blurred = RD_NEW(&pool, double, total),
                .scratch = RD_NEW(&pool, double, total)};
    const bool ok = !pool.failed;
    if (ok) {
        choose_points(&s, window);
        lay_out_trials(&s);
    }
    int shift[3] = {0};
    for (int frame = 0; ok && frame < movie->observation->frame_count; frame++) {
        for (size_t at = 0; at < total; at++)
            s.frame[at] = picture->pixels[(size_t)(movie->first_frame + frame) * total + at];
        if (frame > 0)
            follow(&s, total, shift);
        for (int axis = 0; axis < 3; axis++)
            shifts[3 * frame + axis] = shift[axis];
        for (point *p = s.points; p < s.points + s.count; p++) {
            size_t index;
            if (locate(picture, p->at, shift, &index) && !isnan(s.frame[index])) {
                p->sum += s.frame[index];
                p->count++;
            }
        }
    }
    rd_pool_free(&pool);
    return ok;
}
