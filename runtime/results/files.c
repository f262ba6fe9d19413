#include "runtime/results/files.h"

#include <ctype.h>
#include <errno.h>
#include <libgen.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "runtime/base/escape.h"

enum { MAX_STEM = 64 };

static rd_path concatenate(const char *a, const char *b, const char *c) {
    rd_path path;
    if (snprintf(path.text, sizeof path.text, "%s%s%s", a, b, c) >= (int)sizeof path.text)
        memset(path.text + sizeof path.text - NAME_MAX - 2, '_', NAME_MAX + 1);
    return path;
}

rd_path rd_path_join(const char *folder, const char *name) {
    if (name[0] == '/' || !folder[0] || strcmp(folder, ".") == 0)
        return concatenate("", "", name);
    return concatenate(folder, folder[strlen(folder) - 1] == '/' ? "" : "/", name);
}

rd_path rd_path_from_text(const char *folder, const char *text) {
    rd_path path = rd_path_join(folder, text);
    if (access(path.text, F_OK) == 0)
        return path;
    rd_path name = rd_path_join("", text);
    rd_unescape(name.text);
    return rd_path_join(folder, name.text);
}

rd_path rd_path_from(const char *folder, const char *file) {
    rd_path from, to, way = {""};
    rd_path parent = rd_path_join("", folder);
    if (access(folder, F_OK) != 0) {
        folder = dirname(parent.text);
        way = rd_path_join("", "..");
    }
    if (!realpath(folder, from.text) || !realpath(file, to.text))
        return rd_path_join("", file);
    from = rd_path_join(from.text, "");
    size_t shared = 0;
    for (size_t i = 0; from.text[i] && from.text[i] == to.text[i]; i++)
        if (from.text[i] == '/')
            shared = i + 1;
    for (const char *c = from.text + shared; *c; c++)
        if (*c == '/')
            way = rd_path_join(way.text, "..");
    return rd_path_join(way.text, to.text + shared);
}

/* Results get copied to Windows, which keeps these names for devices. */
static bool is_device_name(const char *stem) {
    static const char *const devices[] = {"con", "prn", "aux", "nul", "com", "lpt"};
    size_t length = strlen(stem);
    for (int i = 0; i < 6; i++)
        if (strncasecmp(stem, devices[i], 3) == 0)
            return i < 4 ? length == 3 : length == 4 && isdigit((unsigned char)stem[3]);
    return false;
}

static void make_stem(const char *name, char stem[MAX_STEM + 2]) {
    int length = 0;
    for (const unsigned char *c = (const unsigned char *)name; *c && length < MAX_STEM; c++) {
        bool is_plain = *c < 128 && (isalnum(*c) || (*c == '-' && length > 0));
        if ((*c & 0xc0) != 0x80)
            stem[length++] = (char)(is_plain ? *c : '_');
    }
    stem[length] = '\0';
    if (length == 0 || is_device_name(stem))
        memcpy(stem + length, "_", 2);
}

rd_path rd_path_for_name(json_t *taken, const char *folder, const char *name, const char *suffix) {
    char stem[MAX_STEM + 2], number[16] = "";
    make_stem(name, stem);
    for (int attempt = 2;; attempt++) {
        rd_path path = rd_path_join(folder, concatenate(stem, number, suffix).text), key = path;
        for (char *c = key.text; *c; c++)
            *c = (char)tolower((unsigned char)*c);
        if (!json_object_get(taken, key.text)) {
            json_object_set_new(taken, key.text, json_true());
            return path;
        }
        snprintf(number, sizeof number, "-%d", attempt);
    }
}

bool rd_is_same_file(const char *a, const char *b) {
    struct stat first, second;
    return stat(a, &first) == 0 && stat(b, &second) == 0 && first.st_dev == second.st_dev &&
           first.st_ino == second.st_ino;
}

rd_status rd_write_failure(const char *path, rd_error *error) {
    return rd_fail(error, RD_BAD_INPUT, "cannot write %s: %s", path, strerror(errno ? errno : EIO));
}

rd_status rd_make_parents(const char *path, rd_error *error) {
    rd_path parent = rd_path_join("", path);
    for (char *slash = strchr(parent.text, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        if (parent.text[0] && access(parent.text, F_OK) != 0 && mkdir(parent.text, 0777) != 0 &&
            errno != EEXIST)
            return rd_write_failure(parent.text, error);
        *slash = '/';
    }
    return RD_OK;
}

rd_status rd_new_file_open(rd_new_file *file, const char *path, rd_error *error) {
    *file = (rd_new_file){.path = rd_path_join("", path)};
    rd_status status = rd_make_parents(path, error);
    if (status)
        return status;
    file->stream = fopen(path, "we");
    return file->stream ? RD_OK : rd_write_failure(path, error);
}

rd_status rd_new_file_close(rd_new_file *file, rd_error *error) {
    bool failed = fflush(file->stream) != 0 || ferror(file->stream) || file->failed;
    failed |= fclose(file->stream) != 0;
    if (!failed)
        return RD_OK;
    const int cause = errno;
    unlink(file->path.text);
    errno = cause;
    return rd_write_failure(file->path.text, error);
}

void rd_csv_name(FILE *stream, const char *name) {
    bool is_quoted = strpbrk(name, ",;\"\t\r\n") != NULL;
    char first = name[strspn(name, " ")];
    if (is_quoted)
        fputc('"', stream);
    if (first && strchr("=+-@\t\r", first))
        fputc('\'', stream);
    for (const char *c = name; *c; c++) {
        if (*c == '"')
            fputc('"', stream);
        fputc(*c, stream);
    }
    if (is_quoted)
        fputc('"', stream);
}

void rd_csv_number(FILE *stream, double value) {
    char text[32] = "nan";
    for (int digits = 15; digits <= 17 && !isnan(value); digits++) {
        snprintf(text, sizeof text, "%.*g", digits, value);
        if (strtod(text, NULL) == value)
            break;
    }
    fputs(text, stream);
}
