/* A solver hands out thousands of short jobs a second. An OpenMP barrier after each would wait for
 * every thread, and so for the scheduler whenever another program wants a core: a hundred times
 * slower on a busy machine. So one OpenMP region spans the whole run, its threads claim tasks as
 * they can, and the leader waits only for tasks that have been claimed. */
#include "runtime/base/parallel.h"

#include <omp.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <time.h>

enum { MOST_THREADS = 256 };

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

/* A counter on a cache line of its own. */
typedef struct {
    _Alignas(64) atomic_int value;
} counter;

typedef struct {
    int size, last_job;
    bool is_busy;
    /* The present job. Block b has the tasks from count·b/blocks on, and next[b] is its cursor. */
    rd_task *task;
    void *context;
    int count, blocks, threads;
    counter job;     /* its number while it is open, else 0; negative to go home */
    counter workers; /* inside the job */
    counter next[MOST_THREADS];
} crew;

/* The crew that this thread leads. */
static _Thread_local crew *led;

/* Waits in ways that take ever less from other programs. */
static void idle(long *waited) {
    if (++*waited < 200) {
#if defined(__x86_64__)
        _mm_pause();
#endif
    } else if (*waited < 20000) {
        sched_yield();
    } else {
        nanosleep(&(struct timespec){.tv_nsec = 100000}, NULL);
    }
}

static int block_start(const crew *c, int block) {
    return (int)((long)c->count * block / c->blocks);
}

/* A thread's own block first, and then what is left of the others. */
static void take_tasks(crew *c, int thread) {
    for (int i = 0; i < c->blocks; i++) {
        const int block = (thread + i) % c->blocks, end = block_start(c, block + 1);
        for (int index; c->next[block].value < end && (index = c->next[block].value++) < end;)
            run_range(index, index + 1, thread, c->task, c->context);
    }
}

static void serve(crew *c, int thread) {
    long waited = 0;
    for (int done = 0, job; (job = c->job.value) >= 0;) {
        if (job == 0 || job == done) {
            idle(&waited);
            continue;
        }
        c->workers.value++;
        if (c->job.value == job && thread < c->threads)
            take_tasks(c, thread);
        c->workers.value--;
        done = job;
        waited = 0;
    }
}

void rd_with_threads(int threads, void (*work)(void *context), void *context) {
    if (threads <= 1 || led) {
        work(context);
        return;
    }
    crew c = {.size = threads < MOST_THREADS ? threads : MOST_THREADS};
#pragma omp parallel num_threads(c.size)
    if (omp_get_thread_num() == 0) {
        led = &c;
        work(context);
        led = NULL;
        c.job.value = -1;
    } else {
        serve(&c, omp_get_thread_num());
    }
}

typedef struct {
    int threads, count;
    bool is_even;
    rd_task *task;
    void *context;
} order;

static void lead(void *context) {
    const order *o = context;
    crew *c = led;
    c->task = o->task;
    c->context = o->context;
    c->count = o->count;
    c->threads = o->threads < c->size ? o->threads : c->size;
    c->blocks = o->is_even ? c->threads : 1;
    for (int block = 0; block < c->blocks; block++)
        atomic_store_explicit(&c->next[block].value, block_start(c, block), memory_order_relaxed);
    c->is_busy = true;
    c->last_job = c->last_job % 1000000000 + 1;
    c->job.value = c->last_job;
    take_tasks(c, 0);
    c->job.value = 0;
    for (long waited = 0; c->workers.value > 0;)
        idle(&waited);
    c->is_busy = false;
}

static void run(order o) {
    if (o.threads <= 1 || o.count <= 1 || (led && led->is_busy))
        run_range(0, o.count, 0, o.task, o.context);
    else
        rd_with_threads(o.threads, lead, &o);
}

void rd_run_even(int threads, int count, rd_task *task, void *context) {
    run((order){threads, count, true, task, context});
}

void rd_run_uneven(int threads, int count, rd_task *task, void *context) {
    run((order){threads, count, false, task, context});
}

int rd_default_threads(void) {
    return omp_get_max_threads();
}
