/* Reading and decoding text. The encoding is told by the byte-order mark, else by where the zero
 * bytes fall (most characters of a model or a table are ASCII), else by whether it is valid UTF-8.
 */
#include "runtime/base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static rd_status check_regular(const char *path, const struct stat *facts, rd_error *error) {
    if (S_ISDIR(facts->st_mode))
        return rd_fail(error, RD_BAD_INPUT, "'%s' is a folder, not a file", path);
    if (!S_ISREG(facts->st_mode))
        return rd_fail(error, RD_BAD_INPUT, "'%s' is a pipe, socket or device, not a regular file",
                       path);
    return RD_OK;
}

static rd_status cannot_read(const char *path, rd_error *error) {
    if (errno == ENOENT)
        return rd_fail(error, RD_BAD_INPUT, "cannot open '%s': no such file", path);
    return rd_fail(error, RD_BAD_INPUT, "cannot read '%s': %s", path, strerror(errno));
}

rd_status rd_open_file(const char *path, int *descriptor, size_t *size, rd_error *error) {
    /* Looks first, since merely opening a device can act on it, and again at what was opened. */
    struct stat facts;
    if (stat(path, &facts) != 0)
        return cannot_read(path, error);
    if (check_regular(path, &facts, error))
        return RD_BAD_INPUT;
    int file = open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    if (file < 0)
        return cannot_read(path, error);
    if (fstat(file, &facts) != 0 ? cannot_read(path, error) : check_regular(path, &facts, error)) {
        close(file);
        return RD_BAD_INPUT;
    }
    *descriptor = file;
    *size = (size_t)facts.st_size;
    return RD_OK;
}

static rd_status read_all(int file, const char *path, size_t size, char **bytes, size_t *length,
                          rd_error *error) {
    char *buffer = malloc(size + 1);
    if (!buffer)
        return rd_fail(error, RD_BAD_INPUT, "out of memory reading '%s'", path);
    size_t done = 0;
    while (done < size) {
        ssize_t got = read(file, buffer + done, size - done);
        if (got == 0)
            break;
        if (got > 0) {
            done += (size_t)got;
        } else if (errno != EINTR) {
            cannot_read(path, error);
            free(buffer);
            return RD_BAD_INPUT;
        }
    }
    buffer[done] = '\0';
    *bytes = buffer;
    *length = done;
    return RD_OK;
}

rd_status rd_read_file(const char *path, size_t limit, char **bytes, size_t *length,
                       rd_error *error) {
    int file = -1;
    size_t size = 0;
    *bytes = NULL;
    *length = 0;
    rd_status status = rd_open_file(path, &file, &size, error);
    if (status)
        return status;
    if (size > limit)
        status =
            rd_fail(error, RD_BAD_INPUT, "'%s' is too large: %.1f MB, and the limit is %.4g MB",
                    path, (double)size / 0x1p20, (double)limit / 0x1p20);
    else
        status = read_all(file, path, size, bytes, length, error);
    close(file);
    return status;
}

/* ---- Decoding ---- */

enum { END = -1, MALFORMED = -2 };

typedef struct {
    const unsigned char *at, *end;
    int width; /* bytes in a code unit */
    bool big_endian;
    bool legacy; /* Windows-1252 */
} decoder;

static int64_t next_unit(decoder *in) {
    if (in->end - in->at < in->width) /* Some programs end wide text with a single NUL byte. */
        return in->at == in->end || (in->end - in->at == 1 && !*in->at) ? END : MALFORMED;
    int64_t unit = 0;
    for (int i = 0; i < in->width; i++)
        unit = unit << 8 | in->at[in->big_endian ? i : in->width - 1 - i];
    in->at += in->width;
    return unit;
}

static int64_t finish_utf8(decoder *in, int64_t lead) {
    static const int64_t least[] = {0, 0x80, 0x800, 0x10000};
    if (lead < 0xC0 || lead > 0xF4)
        return MALFORMED;
    int more = 1 + (lead >= 0xE0) + (lead >= 0xF0);
    int64_t code = lead & (0x3F >> more);
    for (int i = 0; i < more; i++) {
        if (in->at == in->end || (*in->at & 0xC0) != 0x80)
            return MALFORMED;
        code = code << 6 | (*in->at++ & 0x3F);
    }
    return code < least[more] ? MALFORMED : code;
}

static int64_t next_character(decoder *in) {
    static const uint16_t windows[32] = {
        0x20AC, 0xFFFD, 0x201A, 0x0192, 0x201E, 0x2026, 0x2020, 0x2021, 0x02C6, 0x2030, 0x0160,
        0x2039, 0x0152, 0xFFFD, 0x017D, 0xFFFD, 0xFFFD, 0x2018, 0x2019, 0x201C, 0x201D, 0x2022,
        0x2013, 0x2014, 0x02DC, 0x2122, 0x0161, 0x203A, 0x0153, 0xFFFD, 0x017E, 0x0178};
    int64_t code = next_unit(in);
    if (code < 0x80)
        return code;
    if (in->legacy)
        return code < 0xA0 ? windows[code - 0x80] : code;
    if (in->width == 1) {
        code = finish_utf8(in, code);
    } else if (in->width == 2 && code >= 0xD800 && code < 0xDC00) {
        int64_t low = next_unit(in);
        if (low < 0xDC00 || low >= 0xE000)
            return MALFORMED;
        code = 0x10000 + ((code - 0xD800) << 10) + (low - 0xDC00);
    }
    return code > 0x10FFFF || (code >= 0xD800 && code < 0xE000) ? MALFORMED : code;
}

/* Passes over bytes that stand for themselves, as nearly all do, and gives their number. */
static size_t skip_plain(decoder *in) {
    const unsigned char *start = in->at, *at = start, *end = in->width == 1 ? in->end : start;
    while (at < end && *at >= ' ' && *at < 0x80)
        at++;
    in->at = at;
    return (size_t)(at - start);
}

static bool decodes(decoder in) {
    int64_t code = 0;
    while (code >= 0) {
        skip_plain(&in);
        code = next_character(&in);
    }
    return code == END;
}

/* Whether only the padding that some programs leave, NUL, Ctrl-Z or line ends, remains. */
static bool only_padding(decoder in) {
    int64_t code = 0;
    while (code == 0 || code == 0x1A || code == '\r' || code == '\n')
        code = next_character(&in);
    return code == END;
}

/* Whether, read this way, the start is well formed and at least a third printable ASCII. */
static bool looks_wide(decoder in) {
    int count = 0, ascii = 0;
    for (int64_t code; count < 4096 && (code = next_character(&in)) != END; count++) {
        if (code == 0 && only_padding(in))
            break;
        if (code <= 0)
            return false;
        ascii += code >= '\t' && code < 0x7F;
    }
    return ascii > 0 && 3 * ascii >= count;
}

static decoder choose_decoder(const unsigned char *bytes, size_t length) {
    const decoder plain = {.at = bytes, .end = bytes + length, .width = 1};
    for (int pass = 0; pass < 2; pass++) {
        for (int form = 0; form < 4; form++) {
            decoder in = plain;
            in.width = form < 2 ? 4 : 2;
            in.big_endian = form % 2;
            decoder probe = in;
            if (pass == 0 ? next_unit(&probe) == 0xFEFF : looks_wide(in))
                return in;
        }
    }
    decoder in = plain;
    in.legacy = !decodes(plain);
    if (length >= 3 && memcmp(bytes, "\xEF\xBB\xBF", 3) == 0)
        in.at += 3;
    return in;
}

static char *put_utf8(char *out, int64_t code) {
    static const int lead[] = {0, 0xC0, 0xE0, 0xF0};
    int more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    *out++ = (char)(lead[more] | code >> (6 * more));
    while (more-- > 0)
        *out++ = (char)(0x80 | (code >> (6 * more) & 0x3F));
    return out;
}

rd_status rd_decode_text(const char *bytes, size_t length, char **text, rd_error *error) {
    decoder in = choose_decoder((const unsigned char *)bytes, length);
    size_t growth = in.legacy ? 3 : in.width == 2 ? 2 : 1;
    char *start = malloc(growth * length + 1), *out = start;
    *text = NULL;
    if (!start)
        return rd_out_of_memory(error);
    size_t line = 1;
    for (int64_t code, previous = 0; (code = next_character(&in)) != END; previous = code) {
        if ((code == 0 || code == 0x1A) && out > start && only_padding(in))
            break;
        if (code < '\t' || (code > '\r' && code < ' ')) {
            free(start);
            if (code == MALFORMED)
                return rd_fail(error, RD_BAD_INPUT,
                               "the UTF-%d text is cut short or damaged "
                               "on line %zu",
                               8 * in.width, line);
            return rd_fail(error, RD_BAD_INPUT,
                           "not a text file: line %zu holds the binary byte "
                           "0x%02X; save it as plain text",
                           line, (unsigned)code);
        }
        if (code == 0xFEFF || (code == '\n' && previous == '\r'))
            continue;
        line += code == '\n' || code == '\r';
        out = put_utf8(out, code == '\r' ? '\n' : code);
        size_t run = code == '\r' ? 0 : skip_plain(&in);
        out = mempcpy(out, in.at - run, run);
    }
    *out = '\0';
    *text = start;
    return RD_OK;
}
