/* For fuzz targets whose reader takes a path. */
#ifndef RD_FUZZ_INPUT_H
#define RD_FUZZ_INPUT_H

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

#define REQUIRE(condition) ((condition) ? (void)0 : abort())

/* Puts the bytes in a file in memory. The caller closes the descriptor. */
static inline int file_of(const uint8_t *data, size_t size, char path[32]) {
    int descriptor = memfd_create("input", 0);
    REQUIRE(descriptor >= 0 && write(descriptor, data, size) == (ssize_t)size);
    snprintf(path, 32, "/proc/self/fd/%d", descriptor);
    return descriptor;
}

#endif
