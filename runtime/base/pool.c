#include "runtime/base/pool.h"

#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { ALIGNMENT = 64, PAGE = 4096, HUGE_PAGE = 2 << 20 };
/* A CPU tells a load from earlier stores by the address within the page, so loops stall over arrays
 * that start at the same place in theirs. Large arrays start this much further on each time. */
enum { STAGGER = PAGE / 4 + ALIGNMENT, LARGE = 4 * PAGE };

struct rd_pool_block {
    struct rd_pool_block *previous;
    size_t stagger; /* of the last large array up to this one */
};

static char *align_up(char *address, size_t alignment) {
    return address + (alignment - (uintptr_t)address % alignment) % alignment;
}

/* The first touch of a large array costs several times less in huge pages. */
static void ask_for_huge_pages(char *start, size_t bytes) {
#ifdef MADV_HUGEPAGE
    if (bytes >= 2 * (size_t)HUGE_PAGE)
        madvise(align_up(start, HUGE_PAGE), (bytes / HUGE_PAGE - 1) * HUGE_PAGE, MADV_HUGEPAGE);
#endif
}

void *rd_pool_alloc(rd_pool *pool, size_t count, size_t size) {
    const bool is_large = count * size >= LARGE;
    const size_t margins =
        sizeof(struct rd_pool_block) + 3 * (size_t)ALIGNMENT + (is_large ? PAGE : 0);
    struct rd_pool_block *block = NULL;
    if (size == 0 || count <= (SIZE_MAX / 4) / size)
        block = calloc(1, count * size + margins);
    if (!block) {
        pool->failed = true;
        return NULL;
    }
    block->previous = pool->last;
    block->stagger = (pool->last ? pool->last->stagger : 0) + (is_large ? STAGGER : 0);
    pool->last = block;
    char *start = align_up((char *)(block + 1) + ALIGNMENT, ALIGNMENT);
    if (is_large)
        start += (block->stagger - (uintptr_t)start) % PAGE;
    ask_for_huge_pages(start, count * size);
    return start;
}

char *rd_pool_string(rd_pool *pool, const char *text) {
    size_t bytes = strlen(text) + 1;
    char *copy = rd_pool_alloc(pool, bytes, 1);
    return copy ? memcpy(copy, text, bytes) : NULL;
}

char *rd_pool_format(rd_pool *pool, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    size_t bytes = (size_t)vsnprintf(NULL, 0, format, arguments) + 1;
    va_end(arguments);
    char *text = rd_pool_alloc(pool, bytes, 1);
    va_start(arguments, format);
    if (text)
        vsnprintf(text, bytes, format, arguments);
    va_end(arguments);
    return text;
}

void rd_pool_free(rd_pool *pool) {
    struct rd_pool_block *block = pool->last;
    *pool = (rd_pool){0};
    while (block) {
        struct rd_pool_block *previous = block->previous;
        free(block);
        block = previous;
    }
}
