/* Walks a TIFF's chain of directories, at one read each, and finds tags in the raw. libtiff takes
 * many times as long over a directory, rounds resolutions to floats, and cannot follow the vendors'
 * tags that point elsewhere in the file. */
#include <stdlib.h>
#include <string.h>
#include <tiff.h>

#include "runtime/io/tiff.h"

/* Real directories have a few dozen entries, and most fit in the first read. */
enum { MOST_ENTRIES = 512, FIRST_READ = 512 };
/* OME-XML takes about 500 bytes for each plane, and a file may have RD_IMAGE_PLANES. */
enum { LONGEST_TEXT = 256 << 20 };

typedef struct {
    unsigned char bytes[8 + 20 * MOST_ENTRIES + 8];
    uint64_t offset, next;
    int count;
    int head, word; /* bytes in the count of entries, and in an offset */
} directory;

uint64_t rd_tiff_decode(const rd_tiff *tiff, const unsigned char *bytes, int size) {
    uint64_t value = 0;
    for (int i = 0; i < size; i++)
        value = value << 8 | bytes[tiff->big_endian ? i : size - 1 - i];
    return value;
}

uint64_t rd_tiff_integer(const rd_tiff *tiff, uint64_t offset, int size) {
    unsigned char bytes[8];
    bool found = rd_image_file_bytes(tiff->file, offset, bytes, (size_t)size);
    return found ? rd_tiff_decode(tiff, bytes, size) : 0;
}

double rd_tiff_double(const rd_tiff *tiff, uint64_t offset) {
    uint64_t bits = rd_tiff_integer(tiff, offset, 8);
    double value = 0;
    memcpy(&value, &bits, sizeof value);
    return value;
}

static const unsigned char *entry_at(const directory *in, int index) {
    return in->bytes + in->head + index * (4 + 2 * in->word);
}

static rd_status read_directory(const rd_tiff *tiff, uint64_t offset, directory *in,
                                rd_error *error) {
    const rd_image_file *file = tiff->file;
    in->offset = offset;
    in->head = tiff->is_big ? 8 : 2;
    in->word = tiff->is_big ? 8 : 4;
    in->count = 0;
    in->next = 0;
    size_t left = offset < file->size ? file->size - offset : 0;
    size_t first = left < FIRST_READ ? left : FIRST_READ;
    if (first < (size_t)in->head || !rd_image_file_bytes(file, offset, in->bytes, first))
        return rd_image_cut_short(file, error);
    uint64_t count = rd_tiff_decode(tiff, in->bytes, in->head);
    if (count == 0 || count > MOST_ENTRIES)
        return rd_image_damaged(file, "the directory of one of its pages is not valid", error);
    const unsigned char *end = entry_at(in, (int)count);
    size_t length = (size_t)(end - in->bytes) + (size_t)in->word;
    if (length > first && !rd_image_file_bytes(file, offset, in->bytes, length))
        return rd_image_cut_short(file, error);
    in->count = (int)count;
    in->next = rd_tiff_decode(tiff, end, in->word);
    return RD_OK;
}

static int type_size(int type) {
    static const unsigned char sizes[] = {1, 1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4, 1, 1, 8, 8, 8};
    return type < (int)sizeof sizes ? sizes[type] : 1;
}

static const unsigned char *find_entry(const rd_tiff *tiff, const directory *in, int code,
                                       int earlier) {
    for (int i = 0; i < in->count; i++) {
        if (rd_tiff_decode(tiff, entry_at(in, i), 2) != (uint64_t)code)
            continue;
        if (earlier == 0)
            return entry_at(in, i);
        earlier--;
    }
    return NULL;
}

static uint32_t small_value(const rd_tiff *tiff, const directory *in, int code) {
    const unsigned char *entry = find_entry(tiff, in, code, 0);
    int size = entry ? type_size((int)rd_tiff_decode(tiff, entry + 2, 2)) : 0;
    return entry && size <= in->word ? (uint32_t)rd_tiff_decode(tiff, entry + 4 + in->word, size)
                                     : 0;
}

static rd_tiff_tag find_page_tag(const rd_tiff *tiff, int page, int code, int earlier) {
    directory in;
    rd_error ignored;
    if (read_directory(tiff, tiff->pages[page].offset, &in, &ignored))
        return (rd_tiff_tag){0};
    const unsigned char *entry = find_entry(tiff, &in, code, earlier);
    if (!entry)
        return (rd_tiff_tag){0};
    const unsigned char *value = entry + 4 + in.word;
    rd_tiff_tag tag = {.type = (int)rd_tiff_decode(tiff, entry + 2, 2),
                       .count = rd_tiff_decode(tiff, entry + 4, in.word)};
    bool is_inline = tag.count <= (uint64_t)(in.word / type_size(tag.type));
    tag.offset =
        is_inline ? in.offset + (uint64_t)(value - in.bytes) : rd_tiff_decode(tiff, value, in.word);
    return tag;
}

rd_tiff_tag rd_tiff_find_tag(const rd_tiff *tiff, int code) {
    return find_page_tag(tiff, tiff->main_page, code, 0);
}

/* ImageJ keeps its texts as bytes of UTF-16, and of those only the ASCII is wanted. */
static void drop_zeros(char *bytes, size_t count) {
    char *kept = bytes;
    for (size_t i = 0; i < count; i++)
        if (bytes[i])
            *kept++ = bytes[i];
    *kept = '\0';
}

rd_status rd_tiff_read_text(const rd_tiff *tiff, int page, int code, int earlier, char **text,
                            rd_error *error) {
    const rd_tiff_tag tag = find_page_tag(tiff, page, code, earlier);
    if (tag.count > tiff->file->size)
        return rd_image_cut_short(tiff->file, error);
    if (tag.count > LONGEST_TEXT)
        return rd_fail(error, RD_BAD_INPUT, "the description in '%s' is over the limit of %d MB",
                       tiff->file->path, LONGEST_TEXT >> 20);
    char *bytes = calloc(tag.count + 1, 1);
    if (!bytes)
        return rd_out_of_memory(error);
    if (!rd_image_file_bytes(tiff->file, tag.offset, bytes, tag.count)) {
        free(bytes);
        return rd_image_cut_short(tiff->file, error);
    }
    if (tag.type == TIFF_BYTE)
        drop_zeros(bytes, tag.count);
    *text = bytes;
    return RD_OK;
}

static rd_status add_page(rd_tiff *tiff, const directory *in, rd_error *error) {
    int count = tiff->page_count;
    if (count == RD_IMAGE_PLANES)
        return rd_fail(error, RD_BAD_INPUT, "'%s' has too many pages: the limit is %d",
                       tiff->file->path, RD_IMAGE_PLANES);
    if ((count & (count - 1)) == 0) {
        rd_tiff_page *grown = realloc(tiff->pages, (2 * (size_t)count + 1) * sizeof *grown);
        if (!grown)
            return rd_out_of_memory(error);
        tiff->pages = grown;
    }
    rd_tiff_page page = {.offset = in->offset,
                         .width = small_value(tiff, in, TIFFTAG_IMAGEWIDTH),
                         .height = small_value(tiff, in, TIFFTAG_IMAGELENGTH),
                         .is_thumbnail = small_value(tiff, in, TIFFTAG_SUBFILETYPE) &
                                         (FILETYPE_REDUCEDIMAGE | FILETYPE_MASK)};
    if (!page.is_thumbnail && tiff->image_count++ == 0)
        tiff->main_page = count;
    tiff->pages[tiff->page_count++] = page;
    return RD_OK;
}

rd_status rd_tiff_list_pages(rd_tiff *tiff, rd_error *error) {
    unsigned char head[16];
    if (!rd_image_file_bytes(tiff->file, 0, head, sizeof head))
        return rd_image_cut_short(tiff->file, error);
    tiff->big_endian = head[0] == 'M';
    tiff->is_big = rd_tiff_decode(tiff, head + 2, 2) == TIFF_VERSION_BIG;
    int word = tiff->is_big ? 8 : 4;
    directory in;
    in.next = rd_tiff_decode(tiff, head + word, word);
    if (in.next == 0)
        return rd_image_damaged(tiff->file, "it has no pages, as if saving never finished", error);
    while (in.next != 0) {
        if (read_directory(tiff, in.next, &in, error) || add_page(tiff, &in, error))
            return error->status;
        /* Floyd's test: a loop sooner or later has the same page at n and at 2n + 1. */
        if (in.next == tiff->pages[(tiff->page_count - 1) / 2].offset)
            return rd_image_damaged(tiff->file, "its pages form a loop", error);
    }
    if (tiff->image_count == 0) {
        tiff->pages[0].is_thumbnail = false;
        tiff->image_count = 1;
    }
    return RD_OK;
}
