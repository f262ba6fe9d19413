/* A bump allocator over calloc'ed blocks, with growing arrays, strings and a hash map on top. */
#include "compiler/support/arena.h"

#include <locale.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "compiler/support/limits.h"

/* Under AddressSanitizer each allocation is a block, so that an overrun is seen. */
#ifndef __has_feature
#define __has_feature(name) 0
#endif
#if defined(__SANITIZE_ADDRESS__) || __has_feature(address_sanitizer)
enum { BLOCK_BYTES = 0 };
#else
enum { BLOCK_BYTES = 64 << 10 };
#endif

struct rdc_block {
    struct rdc_block *previous;
    size_t size;
    max_align_t bytes[];
};

static const size_t most_bytes = (size_t)RDC_MAX_ARENA_MB << 20;

static char *add_block(rdc_arena *arena, size_t bytes) {
    struct rdc_block *block =
        bytes > most_bytes - arena->total ? NULL : calloc(1, sizeof *block + bytes);
    if (!block)
        longjmp(arena->escape, 1);
    block->previous = arena->last;
    block->size = bytes;
    arena->last = block;
    arena->total += bytes;
    return (char *)block->bytes;
}

void *rdc_alloc(rdc_arena *arena, size_t count, size_t size) {
    if (count > most_bytes / size)
        longjmp(arena->escape, 1);
    size_t bytes = count ? (count * size + 7) & ~(size_t)7 : 8;
    if (bytes > BLOCK_BYTES / 4)
        return add_block(arena, bytes);
    if (bytes > arena->left) {
        arena->next = add_block(arena, BLOCK_BYTES);
        arena->left = BLOCK_BYTES;
    }
    arena->left -= bytes;
    arena->next += bytes;
    return arena->next - bytes;
}

struct rdc_block *rdc_mark(rdc_arena *arena) {
    arena->left = 0;
    return arena->last;
}

void rdc_release(rdc_arena *arena, const struct rdc_block *mark) {
    while (arena->last != mark) {
        struct rdc_block *previous = arena->last->previous;
        arena->total -= arena->last->size;
        free(arena->last);
        arena->last = previous;
    }
    arena->left = 0;
}

void rdc_arena_free(rdc_arena *arena) {
    rdc_release(arena, NULL);
}

char *rdc_copy(rdc_arena *arena, const char *text, size_t length) {
    return memcpy(rdc_alloc(arena, length + 1, 1), text, length);
}

char *rdc_format(rdc_arena *arena, const char *format, ...) {
    rdc_text text = {.arena = arena};
    va_list arguments;
    va_start(arguments, format);
    rdc_vprint(&text, format, arguments);
    va_end(arguments);
    return text.bytes;
}

void *rdc_grow(rdc_arena *arena, void *items, int count, int *capacity, size_t size) {
    if (count < *capacity)
        return items;
    *capacity = count ? 2 * count : 2;
    void *larger = rdc_alloc(arena, (size_t)*capacity, size);
    return count ? memcpy(larger, items, (size_t)count * size) : larger;
}

static void reserve(rdc_text *text, size_t more) {
    if (text->bytes && text->length + more < text->capacity)
        return;
    text->capacity = 2 * text->length + more + 16;
    char *larger = rdc_alloc(text->arena, text->capacity, 1);
    text->bytes = text->bytes ? memcpy(larger, text->bytes, text->length) : larger;
}

void rdc_append(rdc_text *text, const char *bytes, size_t length) {
    reserve(text, length);
    memcpy(text->bytes + text->length, bytes, length);
    text->length += length;
    text->bytes[text->length] = 0;
}

void rdc_put(rdc_text *text, const char *string) {
    rdc_append(text, string, strlen(string));
}

void rdc_vprint(rdc_text *text, const char *format, va_list arguments) {
    char brief[256];
    va_list again;
    va_copy(again, arguments);
    size_t length = (size_t)vsnprintf(brief, sizeof brief, format, again);
    va_end(again);
    if (length < sizeof brief) {
        rdc_append(text, brief, length);
        return;
    }
    reserve(text, length);
    text->length += (size_t)vsnprintf(text->bytes + text->length, length + 1, format, arguments);
}

void rdc_print(rdc_text *text, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    rdc_vprint(text, format, arguments);
    va_end(arguments);
}

const char *rdc_string(const rdc_text *text) {
    return text->length ? text->bytes : "";
}

double rdc_read_decimal(const char *text) {
    locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0); /* static in glibc; cannot fail */
    double value = strtod_l(text, NULL, plain);
    freelocale(plain);
    return value;
}

const char *rdc_decimal(rdc_arena *arena, double value) {
    char digits[40];
    locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0), before = uselocale(plain);
    for (int precision = 15; precision <= 17; precision++) {
        snprintf(digits, sizeof digits, "%.*g", precision, value);
        if (strtod(digits, NULL) == value)
            break;
    }
    uselocale(before);
    freelocale(plain);
    return rdc_copy(arena, digits, strlen(digits));
}

/* FNV-1a, with the high half folded in so that the low bits serve as a table index. */
uint64_t rdc_hash(const void *bytes, size_t length) {
    uint64_t hash = 0xcbf29ce484222325U;
    for (size_t i = 0; i < length; i++)
        hash = (hash ^ ((const unsigned char *)bytes)[i]) * 0x100000001b3U;
    return hash ^ (hash >> 32);
}

static struct rdc_map_entry *entry_for(const rdc_map *map, const char *key) {
    size_t mask = (size_t)map->capacity - 1, at = rdc_hash(key, strlen(key)) & mask;
    while (map->entries[at].key && strcmp(map->entries[at].key, key) != 0)
        at = (at + 1) & mask;
    return &map->entries[at];
}

void *rdc_find(const rdc_map *map, const char *key) {
    return map->count ? entry_for(map, key)->value : NULL;
}

void rdc_insert(rdc_arena *arena, rdc_map *map, const char *key, void *value) {
    if (2 * map->count >= map->capacity) {
        rdc_map larger = {.count = map->count, .capacity = map->capacity ? 2 * map->capacity : 8};
        larger.entries = RDC_NEW(arena, struct rdc_map_entry, larger.capacity);
        for (int i = 0; i < map->capacity; i++)
            if (map->entries[i].key)
                *entry_for(&larger, map->entries[i].key) = map->entries[i];
        *map = larger;
    }
    struct rdc_map_entry *entry = entry_for(map, key);
    map->count += !entry->key;
    *entry = (struct rdc_map_entry){key, value};
}

int rdc_find_index(const rdc_map *map, const char *key) {
    const int *index = rdc_find(map, key);
    return index ? *index : -1;
}

void rdc_insert_index(rdc_arena *arena, rdc_map *map, const char *key, int index) {
    int *stored = RDC_NEW(arena, int, 1);
    *stored = index;
    rdc_insert(arena, map, key, stored);
}
