#include "runtime/base/parallel.h"

#include <omp.h>
#include <stdint.h>

/* The far tails of diffusion fronts are denormal, which some CPUs compute 100 times slower. */
#if defined(__x86_64__)
#include <xmmintrin.h>
enum { FLUSH_DENORMALS = 0x8040 };
static uint64_t float_mode(void) {
    return _mm_getcsr();
}
static void set_float_mode(uint64_t mode) {
    _mm_setcsr((unsigned)mode);
}
#else
enum { FLUSH_DENORMALS = 0 };
static uint64_t float_mode(void) {
    return 0;
}
static void set_float_mode(uint64_t mode) {
    (void)mode;
}
#endif

static void run_range(int first, int end, int thread, rd_task *task, void *context) {
    uint64_t mode = float_mode();
    set_float_mode(mode | FLUSH_DENORMALS);
    for (int index = first; index < end; index++)
        task(context, index, thread);
    set_float_mode(mode);
}

void rd_run_even(int threads, int count, rd_task *task, void *context) {
    if (threads <= 1 || count <= 1) {
        run_range(0, count, 0, task, context);
        return;
    }
#pragma omp parallel num_threads(threads)
    {
        long me = omp_get_thread_num(), all = omp_get_num_threads();
        run_range((int)(count * me / all), (int)(count * (me + 1) / all), (int)me, task, context);
    }
}

void rd_run_uneven(int threads, int count, rd_task *task, void *context) {
    if (threads <= 1 || count <= 1) {
        run_range(0, count, 0, task, context);
        return;
    }
#pragma omp parallel for num_threads(threads) schedule(dynamic)
    for (int index = 0; index < count; index++)
        run_range(index, index + 1, omp_get_thread_num(), task, context);
}

int rd_default_threads(void) {
    return omp_get_max_threads();
}
