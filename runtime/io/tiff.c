/* The adapter for libtiff, which decodes the strips or tiles ("blocks") of one page at a time. It
 * reads through this file's own functions, so nothing is mapped, and prints nothing. */
#include "runtime/io/tiff.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <tiffio.h>

enum { LARGEST_ALLOCATION = 1 << 30 };

typedef struct {
    uint32_t width, height, block_width, block_height;
    uint16_t bits, samples, format, compression, photometric;
    bool is_tiled, is_planar;
    uint64_t row_bytes, block_bytes;
} page_layout;

typedef struct {
    rd_tiff tiff;
    TIFF *library;
    uint64_t position;
    bool is_lsm, hit_end;
    uint64_t directory_at; /* of the page that libtiff is at */
    char complaint[200];
    int page;
    page_layout layout;
    unsigned char *block;
    uint64_t block_capacity;
    const double *all_values; /* of a transposed file, once a plane has been asked for */
} tiff_state;

/* ---- What libtiff calls ---- */

/* In two-channel files, Zeiss stores where the bit depths are in place of the depths themselves. */
static void mend_lsm_entries(const tiff_state *state, unsigned char *entries, size_t length) {
    const rd_tiff *tiff = &state->tiff;
    for (unsigned char *entry = entries; entry + 12 <= entries + length; entry += 12)
        if (rd_tiff_decode(tiff, entry, 2) == TIFFTAG_BITSPERSAMPLE &&
            rd_tiff_decode(tiff, entry + 4, 4) == 2 && memcmp(entry + 8, entry + 10, 2) != 0)
            rd_image_file_bytes(tiff->file, rd_tiff_decode(tiff, entry + 8, 4), entry + 8, 4);
}

static tmsize_t on_read(thandle_t handle, void *bytes, tmsize_t wanted) {
    tiff_state *state = handle;
    const rd_image_file *file = state->tiff.file;
    uint64_t left = state->position < file->size ? file->size - state->position : 0;
    size_t count = (uint64_t)wanted < left ? (size_t)wanted : left;
    if (count > 0 && !rd_image_file_bytes(file, state->position, bytes, count))
        count = 0;
    if (state->is_lsm && state->position == state->directory_at + 2)
        mend_lsm_entries(state, bytes, count);
    state->position += count;
    /* Zeiss also gives a compressed strip's length before compression, which may pass the end. */
    if (state->is_lsm && count > 0 && state->layout.compression > COMPRESSION_NONE) {
        memset((char *)bytes + count, 0, (size_t)wanted - count);
        return wanted;
    }
    state->hit_end |= count < (size_t)wanted;
    return (tmsize_t)count;
}

static tmsize_t on_write(thandle_t handle, void *bytes, tmsize_t count) {
    (void)handle, (void)bytes, (void)count;
    return -1;
}

static toff_t on_size(thandle_t handle) {
    return ((tiff_state *)handle)->tiff.file->size;
}

static toff_t on_seek(thandle_t handle, toff_t offset, int whence) {
    tiff_state *state = handle;
    uint64_t from = whence == SEEK_CUR ? state->position : whence == SEEK_END ? on_size(handle) : 0;
    return state->position = from + offset;
}

static int on_close(thandle_t handle) {
    (void)handle;
    return 0;
}

/* Keeps the first complaint. The result tells libtiff not to print it. */
RD_PRINTF(4, 0)
static int on_message(TIFF *library, void *handle, const char *module, const char *format,
                      va_list arguments) {
    (void)library, (void)module;
    tiff_state *state = handle;
    if (state && !state->complaint[0])
        vsnprintf(state->complaint, sizeof state->complaint, format, arguments);
    return 1;
}

static rd_status library_failed(const tiff_state *state, rd_error *error) {
    if (state->hit_end)
        return rd_image_cut_short(state->tiff.file, error);
    return rd_image_damaged(state->tiff.file,
                            state->complaint[0] ? state->complaint : "a page cannot be decoded",
                            error);
}

/* ---- Pages ---- */

static rd_status unsupported(const tiff_state *state, const char *what, int number,
                             rd_error *error) {
    return rd_fail(error, RD_BAD_INPUT,
                   "'%s' has a kind of %s (%d) that is not read here; open it in Fiji and use "
                   "File > Save As > Tiff",
                   state->tiff.file->path, what, number);
}

static page_layout read_layout(TIFF *library) {
    page_layout page = {.is_tiled = TIFFIsTiled(library), .photometric = PHOTOMETRIC_MINISBLACK};
    uint16_t planar = PLANARCONFIG_CONTIG;
    TIFFGetField(library, TIFFTAG_IMAGEWIDTH, &page.width);
    TIFFGetField(library, TIFFTAG_IMAGELENGTH, &page.height);
    TIFFGetField(library, TIFFTAG_PHOTOMETRIC, &page.photometric);
    TIFFGetFieldDefaulted(library, TIFFTAG_BITSPERSAMPLE, &page.bits);
    TIFFGetFieldDefaulted(library, TIFFTAG_SAMPLESPERPIXEL, &page.samples);
    TIFFGetFieldDefaulted(library, TIFFTAG_SAMPLEFORMAT, &page.format);
    TIFFGetFieldDefaulted(library, TIFFTAG_COMPRESSION, &page.compression);
    TIFFGetFieldDefaulted(library, TIFFTAG_PLANARCONFIG, &planar);
    page.is_planar = planar == PLANARCONFIG_SEPARATE;
    if (page.photometric == PHOTOMETRIC_YCBCR && page.compression == COMPRESSION_JPEG &&
        !page.is_planar && TIFFSetField(library, TIFFTAG_JPEGCOLORMODE, JPEGCOLORMODE_RGB))
        page.photometric = PHOTOMETRIC_RGB;
    page.block_width = page.width;
    if (page.is_tiled) {
        TIFFGetField(library, TIFFTAG_TILEWIDTH, &page.block_width);
        TIFFGetField(library, TIFFTAG_TILELENGTH, &page.block_height);
    } else {
        TIFFGetFieldDefaulted(library, TIFFTAG_ROWSPERSTRIP, &page.block_height);
        page.block_height = page.block_height < page.height ? page.block_height : page.height;
    }
    page.row_bytes =
        ((uint64_t)page.block_width * (page.is_planar ? 1 : page.samples) * page.bits + 7) / 8;
    page.block_bytes = page.row_bytes * page.block_height;
    return page;
}

static rd_status check_layout(const tiff_state *state, rd_error *error) {
    const page_layout *page = &state->layout;
    bool is_float = page->format == SAMPLEFORMAT_IEEEFP;
    uint32_t depth = 1;
    TIFFGetFieldDefaulted(state->library, TIFFTAG_IMAGEDEPTH, &depth);
    if (depth != 1)
        return unsupported(state, "volume page", (int)depth, error);
    if (!TIFFIsCODECConfigured(page->compression) || page->compression == COMPRESSION_OJPEG)
        return unsupported(state, "compression", page->compression, error);
    if (page->photometric > PHOTOMETRIC_SEPARATED && page->samples > 1)
        return unsupported(state, "colour space", page->photometric, error);
    if (page->format > SAMPLEFORMAT_VOID)
        return unsupported(state, "sample", page->format, error);
    if (page->bits != 64 &&
        (is_float ? page->bits != 16 && page->bits != 32 : page->bits < 1 || page->bits > 32))
        return unsupported(state, "bit depth", page->bits, error);
    /* A tile may overhang the image, but not by this much. */
    double limit = 4.0 * page->width * page->height + 0x1p24;
    if (page->block_bytes == 0 || (double)page->block_width * page->block_height > limit)
        return rd_image_damaged(state->tiff.file, "its strips or tiles have no valid size", error);
    return RD_OK;
}

static rd_status go_to_page(tiff_state *state, int page, rd_error *error) {
    if (page == state->page)
        return RD_OK;
    state->page = -1;
    state->layout.compression = 0;
    state->directory_at = state->tiff.pages[page].offset;
    if (!TIFFSetSubDirectory(state->library, state->directory_at))
        return library_failed(state, error);
    state->layout = read_layout(state->library);
    if (check_layout(state, error))
        return error->status;
    state->page = page;
    state->complaint[0] = '\0';
    return RD_OK;
}

static rd_status check_like_first(const tiff_state *state, rd_error *error) {
    const page_layout *page = &state->layout;
    const rd_tiff *tiff = &state->tiff;
    const rd_image_info *info = &tiff->file->info;
    if (page->width != tiff->width || page->height != tiff->height || page->bits != info->bits ||
        page->samples != state->tiff.samples ||
        (page->format == SAMPLEFORMAT_IEEEFP) != info->is_float ||
        (page->format == SAMPLEFORMAT_INT) != info->is_signed)
        return rd_fail(
            error, RD_BAD_INPUT,
            "the pages of '%s' differ: page %d has %u × %u pixels of %d × %d bits, and "
            "the first has %u × %u of %d × %d; save the pages that you need as one stack",
            state->tiff.file->path, state->page + 1, page->width, page->height, page->samples,
            page->bits, tiff->width, tiff->height, tiff->samples, info->bits);
    return RD_OK;
}

/* `shift` moves from the one directory of a run of planes to the plane that is wanted. */
static rd_status read_block(tiff_state *state, uint32_t index, uint64_t bytes, uint64_t shift,
                            rd_error *error) {
    TIFF *library = state->library;
    tmsize_t size = (tmsize_t)bytes;
    bool done = false;
    if (shift > 0) {
        uint64_t offset = TIFFGetStrileOffset(library, index) + shift;
        state->hit_end = !rd_image_file_bytes(state->tiff.file, offset, state->block, bytes);
        done = !state->hit_end &&
               TIFFReadFromUserBuffer(library, index, state->block, size, state->block, size);
    } else if (TIFFGetStrileOffset(library, index) == 0) {
        return rd_image_damaged(state->tiff.file, "part of a page was never written", error);
    } else if (state->layout.is_tiled) {
        done = TIFFReadEncodedTile(library, index, state->block, size) == size;
    } else {
        done = TIFFReadEncodedStrip(library, index, state->block, size) == size;
    }
    return done ? RD_OK : library_failed(state, error);
}

static uint32_t least(uint32_t a, uint32_t b) {
    return a < b ? a : b;
}

static rd_status read_sample(tiff_state *state, int sample, uint64_t shift, double *values,
                             rd_error *error) {
    const page_layout *page = &state->layout;
    size_t first = page->is_planar ? 0 : (size_t)sample, step = page->is_planar ? 1 : page->samples;
    uint16_t layer = page->is_planar ? (uint16_t)sample : 0;
    for (uint32_t y = 0; y < page->height; y += page->block_height) {
        uint32_t rows = least(page->block_height, page->height - y);
        for (uint32_t x = 0; x < page->width; x += page->block_width) {
            uint32_t index = page->is_tiled ? TIFFComputeTile(state->library, x, y, 0, layer)
                                            : TIFFComputeStrip(state->library, y, layer);
            uint64_t bytes = page->is_tiled ? page->block_bytes : rows * page->row_bytes;
            if (read_block(state, index, bytes, shift, error))
                return error->status;
            for (size_t row = 0; row < rows; row++)
                rd_unpack_row(&state->tiff.file->info, state->block + row * page->row_bytes, first,
                              step, least(page->block_width, page->width - x),
                              values + (y + row) * page->width + x);
        }
    }
    return RD_OK;
}

/* `index` counts through [stored page][sample]. */
static rd_status read_stored(tiff_state *state, int64_t index, double *values, rd_error *error) {
    const rd_tiff *tiff = &state->tiff;
    int page = tiff->stored[index / tiff->samples];
    if (go_to_page(state, tiff->is_run ? tiff->main_page : page, error) ||
        check_like_first(state, error))
        return error->status;
    if (state->layout.block_bytes > state->block_capacity) {
        free(state->block);
        state->block = calloc(state->layout.block_bytes, 1);
        state->block_capacity = state->block ? state->layout.block_bytes : 0;
        if (!state->block)
            return rd_out_of_memory(error);
    }
    uint64_t shift = tiff->is_run ? (uint64_t)page * tiff->pixel_bytes : 0;
    return read_sample(state, (int)(index % tiff->samples), shift, values, error);
}

/* In the order in which they are stored. */
static rd_status read_all_values(tiff_state *state, rd_error *error) {
    const rd_tiff *tiff = &state->tiff;
    const size_t pixels = (size_t)tiff->width * tiff->height, samples = (size_t)tiff->samples;
    const size_t count = (size_t)tiff->stored_count * samples;
    const size_t step = tiff->is_planar ? 1 : samples;
    double *all = RD_NEW(&tiff->file->pool, double, count *pixels);
    double *one = RD_NEW(&tiff->file->pool, double, pixels);
    if (!all || !one)
        return rd_out_of_memory(error);
    for (size_t index = 0; index < count; index++) {
        const rd_status status = read_stored(state, (int64_t)index, one, error);
        if (status)
            return status;
        double *first = all + index / step * step * pixels + index % step;
        for (size_t i = 0; i < pixels; i++)
            first[i * step] = one[i];
    }
    state->all_values = all;
    return RD_OK;
}

static rd_status read_plane(rd_image_file *file, int plane, int channel, double *values,
                            rd_error *error) {
    tiff_state *state = file->state;
    const rd_tiff *tiff = &state->tiff;
    const int64_t place = tiff->map[plane * file->info.channels + channel];
    if (!tiff->is_transposed)
        return read_stored(state, place, values, error);
    if (!state->all_values && read_all_values(state, error))
        return error->status;
    for (int y = 0; y < file->info.height; y++)
        for (int x = 0; x < file->info.width; x++)
            *values++ = state->all_values[place + y * tiff->row_stride + x * tiff->column_stride];
    return RD_OK;
}

/* ---- Opening ---- */

static uint32_t block_count(const tiff_state *state) {
    return state->layout.is_tiled ? TIFFNumberOfTiles(state->library)
                                  : TIFFNumberOfStrips(state->library);
}

static uint64_t plain_bytes(const page_layout *page) {
    if (page->compression != COMPRESSION_NONE || page->is_tiled)
        return 0;
    return page->row_bytes * page->height * (page->is_planar ? page->samples : 1);
}

/* So that a truncated file is refused at once, whichever of its frames are wanted. */
static rd_status check_within_file(const tiff_state *state, rd_error *error) {
    const rd_image_file *file = state->tiff.file;
    uint32_t last = block_count(state) - 1;
    uint64_t offset = TIFFGetStrileOffset(state->library, last);
    uint64_t length = state->is_lsm ? 1 : TIFFGetStrileByteCount(state->library, last);
    if (offset > file->size || length > file->size - offset ||
        plain_bytes(&state->layout) > file->size)
        return rd_image_cut_short(file, error);
    return RD_OK;
}

static void find_run(tiff_state *state) {
    uint64_t start = TIFFGetStrileOffset(state->library, 0), end = start;
    uint64_t bytes = plain_bytes(&state->layout);
    for (uint32_t i = 0; bytes > 0 && i < block_count(state); i++) {
        if (TIFFGetStrileOffset(state->library, i) != end)
            return;
        end += TIFFGetStrileByteCount(state->library, i);
    }
    state->tiff.pixels_at = start;
    state->tiff.pixel_bytes = bytes;
}

static bool has_alpha(const tiff_state *state) {
    uint16_t count = 0, *kinds = NULL;
    int colours = state->layout.photometric == PHOTOMETRIC_RGB ? 3 : 1;
    if (state->is_lsm || state->layout.samples != colours + 1)
        return false;
    return colours == 3 || (TIFFGetField(state->library, TIFFTAG_EXTRASAMPLES, &count, &kinds) &&
                            count == 1 && kinds[0] != EXTRASAMPLE_UNSPECIFIED);
}

static rd_status start_library(tiff_state *state, rd_error *error) {
    TIFFOpenOptions *options = TIFFOpenOptionsAlloc();
    if (!options)
        return rd_out_of_memory(error);
    TIFFOpenOptionsSetMaxSingleMemAlloc(options, LARGEST_ALLOCATION);
    TIFFOpenOptionsSetErrorHandlerExtR(options, on_message, state);
    TIFFOpenOptionsSetWarningHandlerExtR(options, on_message, NULL);
    state->directory_at = state->tiff.pages[0].offset;
    state->library = TIFFClientOpenExt("TIFF", "rm", state, on_read, on_write, on_seek, on_close,
                                       on_size, NULL, NULL, options);
    TIFFOpenOptionsFree(options);
    return state->library ? RD_OK : library_failed(state, error);
}

static void close_tiff(rd_image_file *file) {
    tiff_state *state = file->state;
    if (state->library)
        TIFFClose(state->library);
    free(state->block);
    free(state->tiff.pages);
}

rd_status rd_tiff_open(rd_image_file *file, rd_error *error) {
    tiff_state *state = file->state = RD_NEW(&file->pool, tiff_state, 1);
    if (!state)
        return rd_out_of_memory(error);
    file->read = read_plane;
    file->close = close_tiff;
    rd_tiff *tiff = &state->tiff;
    tiff->file = file;
    state->page = -1;
    if (rd_tiff_list_pages(tiff, error))
        return error->status;
    state->is_lsm = rd_tiff_find_tag(tiff, RD_TAG_LSM).count > 0;
    const page_layout *page = &state->layout;
    if (start_library(state, error) || go_to_page(state, tiff->main_page, error) ||
        rd_image_set_size(file, page->width, page->height, page->samples, error) ||
        check_within_file(state, error))
        return error->status;
    file->info.bits = page->bits;
    file->info.is_float = page->format == SAMPLEFORMAT_IEEEFP;
    file->info.is_signed = page->format == SAMPLEFORMAT_INT;
    file->scratch_bytes = 2 * (double)page->block_bytes;
    tiff->width = page->width;
    tiff->height = page->height;
    tiff->samples = page->samples;
    tiff->is_planar = page->is_planar;
    find_run(state);
    if (rd_tiff_interpret(tiff, error))
        return error->status;
    if (file->info.channels == tiff->samples && !tiff->samples_are_no_colours) {
        file->has_alpha = has_alpha(state);
        file->is_picture = page->photometric == PHOTOMETRIC_RGB && !page->is_planar;
    }
    if (tiff->is_run)
        return RD_OK;
    const int last = tiff->stored[tiff->stored_count - 1];
    if (go_to_page(state, last, error) || check_like_first(state, error))
        return error->status;
    return check_within_file(state, error);
}
