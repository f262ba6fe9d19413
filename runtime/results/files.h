/* Paths, safe file names, new files, and CSV cells. */
#ifndef RD_FILES_H
#define RD_FILES_H

#include <jansson.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>

#include "runtime/base/error.h"

typedef struct {
    char text[PATH_MAX];
} rd_path;

/* folder/name, or `name` alone if it is absolute or the folder is "" or ".". A path that would be
 * too long comes out as one that the system refuses for that reason. */
rd_path rd_path_join(const char *folder, const char *name);

/* The file that JSON names by this text, as seen from a folder. */
rd_path rd_path_from_text(const char *folder, const char *text);

/* The way from a folder, whose parent at least exists, to an existing file. */
rd_path rd_path_from(const char *folder, const char *file);

/* folder/NAME+suffix, where NAME is `name` made harmless, and distinct in any file system from the
 * paths in the set `taken`, which gains it. */
rd_path rd_path_for_name(json_t *taken, const char *folder, const char *name, const char *suffix);

bool rd_is_same_file(const char *a, const char *b);

/* Makes the folders that lead to a path. */
rd_status rd_make_parents(const char *path, rd_error *error);

/* Reports errno. */
rd_status rd_write_failure(const char *path, rd_error *error);

typedef struct {
    FILE *stream;
    bool failed; /* the writer may set this */
    rd_path path;
} rd_new_file;

/* For the work folder, where nobody reads a file before it is whole. */
rd_status rd_new_file_open(rd_new_file *file, const char *path, rd_error *error);
/* Removes the file unless all was written, and then leaves the cause in errno too. */
rd_status rd_new_file_close(rd_new_file *file, rd_error *error);

void rd_csv_name(FILE *stream, const char *name);
/* In as few digits as read back exactly. */
void rd_csv_number(FILE *stream, double value);

#endif
