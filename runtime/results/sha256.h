/* SHA-256 (FIPS 180-4), so that `sha256sum` can confirm the inputs of a result. */
#ifndef RD_SHA256_H
#define RD_SHA256_H

#include "runtime/base/error.h"

/* Writes 64 hexadecimal digits and a NUL. */
rd_status rd_sha256_file(const char *path, char digest[65], rd_error *error);

#endif
