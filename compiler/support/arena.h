/* Memory for one compilation, and the containers that live in it.
 *
 * Nothing is freed before the whole arena is. Allocation never returns null: when memory runs out
 * or the arena reaches its limit, it jumps to `escape`, which every entry point of rdc.h sets. */
#ifndef RDC_ARENA_H
#define RDC_ARENA_H

#include <setjmp.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "runtime/base/error.h"

typedef struct {
    struct rdc_block *last;
    char *next;
    size_t left, total;
    jmp_buf escape;
} rdc_arena;

/* Zeroed. */
void *rdc_alloc(rdc_arena *arena, size_t count, size_t size) __attribute__((returns_nonnull));
#define RDC_NEW(arena, type, count) ((type *)rdc_alloc(arena, (size_t)(count), sizeof(type)))
void rdc_arena_free(rdc_arena *arena);
/* Frees all that was allocated since the mark was made. */
struct rdc_block *rdc_mark(rdc_arena *arena);
void rdc_release(rdc_arena *arena, const struct rdc_block *mark);

char *rdc_copy(rdc_arena *arena, const char *text, size_t length);
char *rdc_format(rdc_arena *arena, const char *format, ...) RD_PRINTF(2, 3);

/* A growing array; starts as {0}. Pushing may move the items. */
#define RDC_LIST(type)                                                                             \
    struct {                                                                                       \
        __typeof__(type) *items;                                                                   \
        int count, capacity;                                                                       \
    }
void *rdc_grow(rdc_arena *arena, void *items, int count, int *capacity, size_t size)
    __attribute__((returns_nonnull));
#define RDC_PUSH(arena, list, ...)                                                                 \
    do {                                                                                           \
        __typeof__(*(list).items) pushed[1] = {__VA_ARGS__};                                       \
        (list).items =                                                                             \
            rdc_grow(arena, (list).items, (list).count, &(list).capacity, sizeof pushed);          \
        (list).items[(list).count++] = pushed[0];                                                  \
    } while (0)

typedef RDC_LIST(int) rdc_ints;
typedef RDC_LIST(const char *) rdc_strings;

/* A growing string; starts as {.arena = arena}. */
typedef struct {
    rdc_arena *arena;
    char *bytes;
    size_t length, capacity;
} rdc_text;

void rdc_append(rdc_text *text, const char *bytes, size_t length);
void rdc_put(rdc_text *text, const char *string);
void rdc_print(rdc_text *text, const char *format, ...) RD_PRINTF(2, 3);
void rdc_vprint(rdc_text *text, const char *format, va_list arguments) RD_PRINTF(2, 0);
const char *rdc_string(const rdc_text *text);

/* The shortest decimal that reads back as the same finite number, whatever the locale. */
const char *rdc_decimal(rdc_arena *arena, double value);
double rdc_read_decimal(const char *text);

/* Strings to pointers; starts as {0}. Keys are borrowed. */
typedef struct {
    struct rdc_map_entry {
        const char *key;
        void *value;
    } * entries;
    int count, capacity;
} rdc_map;

void *rdc_find(const rdc_map *map, const char *key);
void rdc_insert(rdc_arena *arena, rdc_map *map, const char *key, void *value);
/* The same for indices; −1 means absent. */
int rdc_find_index(const rdc_map *map, const char *key);
void rdc_insert_index(rdc_arena *arena, rdc_map *map, const char *key, int index);

uint64_t rdc_hash(const void *bytes, size_t length);

#endif
