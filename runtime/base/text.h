/* Text files as editors and spreadsheets save them. Model files and tables both come in here. */
#ifndef RD_TEXT_H
#define RD_TEXT_H

#include <stddef.h>

#include "runtime/base/error.h"

/* Opens a regular file for reading, and refuses anything else without blocking. The caller closes
 * the descriptor. Messages name the path. */
rd_status rd_open_file(const char *path, int *descriptor, size_t *size, rd_error *error);

/* Reads a regular file of at most `limit` bytes; never blocks on a pipe or a device. The caller
 * frees *bytes, which has a NUL after its end. Messages name the path. */
rd_status rd_read_file(const char *path, size_t limit, char **bytes, size_t *length,
                       rd_error *error);

/* Turns UTF-8, UTF-16 or UTF-32 (with or without a byte-order mark) or else Windows-1252 into valid
 * UTF-8 with \n line ends, no mark and no NUL inside. Binary content is an error, whose message
 * leaves the file for the caller to name. The caller frees *text. */
rd_status rd_decode_text(const char *bytes, size_t length, char **text, rd_error *error);

#endif
