#include "runtime/observe/weighting.h"

#include <string.h>

#include "runtime/base/blas.h"
#include "runtime/base/parallel.h"

/* Fewer residuals are not worth sharing among threads. */
enum { LEAST_FOR_THREADS = 1 << 16 };

RD_VECTORISED static void multiply(int count, const double *scale, double *x) {
#pragma omp simd
    for (int i = 0; i < count; i++)
        x[i] = rd_select(scale[i] != 0, scale[i] * x[i]);
}

/* A filter spreads values into the points that are left out. */
RD_VECTORISED static void clear_left_out(int count, const double *scale, double *x) {
#pragma omp simd
    for (int i = 0; i < count; i++)
        x[i] = rd_select(scale[i] != 0, x[i]);
}

static const double *scale_of(const rd_stretch *stretch, int frame) {
    return stretch->scale + (size_t)frame * (size_t)stretch->count;
}

void rd_whiten_in_space(const rd_stretch *stretch, int frame, double *x) {
    multiply(stretch->count, scale_of(stretch, frame), x);
    if (!stretch->filters)
        return;
    for (int axis = 0; axis < 3; axis++)
        rd_filter_chain(&stretch->filters->space[axis], stretch->chains[axis], stretch->count, x);
    clear_left_out(stretch->count, scale_of(stretch, frame), x);
}

static void remove_patterns(const rd_stretch *stretch, int frame, double *x) {
    const size_t count = (size_t)stretch->count;
    for (int k = frame * stretch->pattern_count; k < (frame + 1) * stretch->pattern_count; k++) {
        const double *pattern = stretch->patterns + (size_t)k * count;
        if (stretch->removed[k] > 0)
            rd_add_multiple(count, -stretch->removed[k] * rd_dot(count, pattern, x), pattern, x);
    }
}

typedef struct {
    const rd_stretch *stretch;
    double *x; /* the stretch's own */
} frames_job;

static void whiten_frame(void *context, int frame, int thread) {
    (void)thread;
    const frames_job *job = context;
    double *x = job->x + (size_t)frame * (size_t)job->stretch->count;
    rd_whiten_in_space(job->stretch, frame, x);
    remove_patterns(job->stretch, frame, x);
}

static void whiten_frame_adjoint(void *context, int frame, int thread) {
    (void)thread;
    const frames_job *job = context;
    const rd_stretch *stretch = job->stretch;
    double *x = job->x + (size_t)frame * (size_t)stretch->count;
    remove_patterns(stretch, frame, x);
    if (stretch->filters) {
        clear_left_out(stretch->count, scale_of(stretch, frame), x);
        for (int axis = 2; axis >= 0; axis--)
            rd_filter_chain_adjoint(&stretch->filters->space[axis], stretch->chains[axis],
                                    stretch->count, x);
    }
    multiply(stretch->count, scale_of(stretch, frame), x);
}

static void run_frames(const rd_stretch *stretch, int threads, rd_task *task, double *x) {
    frames_job job = {stretch, x};
    const bool is_large = (size_t)stretch->frames * (size_t)stretch->count >= LEAST_FOR_THREADS;
    rd_run_even(is_large ? threads : 1, stretch->frames, task, &job);
}

static bool filters_time(const rd_stretch *stretch) {
    return stretch->filters && stretch->filters->time.order > 0 && stretch->frames > 1;
}

static void clear_frames(const rd_stretch *stretch, double *x) {
    for (int frame = 0; frame < stretch->frames; frame++)
        clear_left_out(stretch->count, scale_of(stretch, frame),
                       x + (size_t)frame * (size_t)stretch->count);
}

static void subtract_overlap(const rd_stretch *stretch, const double *from, double *to) {
    for (int i = 0; i < stretch->count; i++)
        to[i] -= stretch->overlap[i] * from[i];
}

void rd_whiten(const rd_weighting *weighting, int threads, double *residuals) {
    const rd_stretch *end = weighting->stretches + weighting->stretch_count;
    for (const rd_stretch *s = weighting->stretches; s < end; s++)
        if (s->overlap)
            subtract_overlap(s, residuals + s->overlap_first, residuals + s->first);
    for (const rd_stretch *s = weighting->stretches; s < end; s++) {
        double *x = residuals + s->first;
        run_frames(s, threads, whiten_frame, x);
        if (!filters_time(s))
            continue;
        rd_filter_frames(&s->filters->time, s->frames, s->count, x);
        clear_frames(s, x);
    }
}

void rd_whiten_adjoint(const rd_weighting *weighting, int threads, double *residuals) {
    const rd_stretch *end = weighting->stretches + weighting->stretch_count;
    for (const rd_stretch *s = weighting->stretches; s < end; s++) {
        double *x = residuals + s->first;
        if (filters_time(s)) {
            clear_frames(s, x);
            rd_filter_frames_adjoint(&s->filters->time, s->frames, s->count, x);
        }
        run_frames(s, threads, whiten_frame_adjoint, x);
    }
    for (const rd_stretch *s = weighting->stretches; s < end; s++)
        if (s->overlap)
            subtract_overlap(s, residuals + s->first, residuals + s->overlap_first);
}

void rd_remove_basis(const rd_weighting *weighting, double *residuals) {
    const size_t count = weighting->count;
    for (int k = 0; k < weighting->basis_count; k++) {
        const double *column = weighting->basis + (size_t)k * count;
        rd_add_multiple(count, -rd_dot(count, column, residuals), column, residuals);
    }
}

static double *added_part(const rd_weighting *weighting, double *residuals) {
    return residuals + weighting->count - weighting->added_count;
}

void rd_weigh_residuals(const rd_weighting *weighting, int threads, double *residuals) {
    memcpy(added_part(weighting, residuals), weighting->added,
           sizeof *residuals * weighting->added_count);
    rd_whiten(weighting, threads, residuals);
    rd_remove_basis(weighting, residuals);
}

void rd_weigh_change(const rd_weighting *weighting, int threads, double *change) {
    memset(added_part(weighting, change), 0, sizeof *change * weighting->added_count);
    rd_whiten(weighting, threads, change);
    rd_remove_basis(weighting, change);
}

void rd_weigh_adjoint(const rd_weighting *weighting, int threads, double *w) {
    rd_remove_basis(weighting, w);
    rd_whiten_adjoint(weighting, threads, w);
}
