/* The system's C compiler, and the CPU that it builds for. */
#ifndef RD_TOOLCHAIN_H
#define RD_TOOLCHAIN_H

#include <limits.h>
#include <stdbool.h>

#include "runtime/base/error.h"

typedef struct {
    char program[PATH_MAX];
    int width;            /* cells in a vector */
    char identity[16384]; /* all that decides a build but its source; safe inside a C comment */
    bool knows_cpu;       /* if not, `identity` may fit another machine too */
} rd_toolchain;

/* Takes the program that $CC names, else the first of cc, gcc and clang on the PATH. */
rd_status rd_toolchain_find(bool vectorised, rd_toolchain *toolchain, rd_error *error);

/* Builds a shared library. No shell takes part, and the compiler's output goes to the file `log`.
 */
rd_status rd_toolchain_compile(const rd_toolchain *toolchain, const char *source,
                               const char *library, const char *log, rd_error *error);

#endif
