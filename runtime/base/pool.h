/* Memory with one owner: allocate any number of arrays, test `failed` once, free them together. */
#ifndef RD_POOL_H
#define RD_POOL_H

#include <stdbool.h>
#include <stddef.h>

typedef struct {
    struct rd_pool_block *last;
    bool failed; /* some allocation has returned null */
} rd_pool;

/* Zeroed and aligned to 64 bytes. The 64 bytes on either side may be read, and are zero too, so a
 * stencil needs no test at the ends of an array. */
void *rd_pool_alloc(rd_pool *pool, size_t count, size_t size);
#define RD_NEW(pool, type, count) ((type *)rd_pool_alloc(pool, (size_t)(count), sizeof(type)))

char *rd_pool_string(rd_pool *pool, const char *text);
char *rd_pool_format(rd_pool *pool, const char *format, ...)
    __attribute__((format(printf, 2, 3), nonnull));

/* Leaves the pool empty and usable. The pool may itself lie in memory that it owns. */
void rd_pool_free(rd_pool *pool);

#endif
