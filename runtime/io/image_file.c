/* Tells a file's format by its first bytes, and holds what the formats share. */
#include "runtime/io/image_file.h"

#include <errno.h>
#include <math.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "runtime/base/text.h"

#define BY_FIJI "open it in Fiji (File > Import > Bio-Formats) and use File > Save As > Tiff"
#define LOSSY                                                                                      \
    "its compression alters intensities, so export the original as a TIFF; if there is no other "  \
    "copy, open it in Fiji and use File > Save As > Tiff"

typedef struct {
    const char *signature;
    size_t length;
    const char *extensions; /* each ends in a space */
    rd_status (*open)(rd_image_file *file, rd_error *error);
    const char *name, *advice; /* for a format that is not read */
} format;

static const format formats[] = {
    {"II*\0", 4, ".tif .tiff .lsm .stk .btf .tf8 ", rd_tiff_open, NULL, NULL},
    {"MM\0*", 4, "", rd_tiff_open, NULL, NULL},
    {"II+\0", 4, "", rd_tiff_open, NULL, NULL},
    {"MM\0+", 4, "", rd_tiff_open, NULL, NULL},
    {"\x89PNG", 4, ".png ", rd_png_open, NULL, NULL},
    {"ZISRAW", 6, ".czi ", NULL, "a Zeiss CZI file", BY_FIJI ", or export an OME-TIFF from ZEN"},
    {"\xDA\xCE\xBE\x0A", 4, ".nd2 ", NULL, "a Nikon ND2 file",
     BY_FIJI ", or export a TIFF from NIS-Elements"},
    {"\x70\0\0\0", 4, ".lif ", NULL, "a Leica LIF file", BY_FIJI ", or export a TIFF from LAS X"},
    {"\xFF\xD8\xFF", 3, ".jpg .jpeg ", NULL, "a JPEG image", LOSSY},
    {"GIF8", 4, ".gif .bmp .avi .mp4 .mov .webp .jp2 ", NULL, "a picture or video for display",
     "export the original as a TIFF, or " BY_FIJI},
    {"OLYMPUSRAW", 10, ".oir .oib .oif .vsi .ims .dv .zvi .ics .h5 ", NULL,
     "in a microscope's own format", BY_FIJI}};
enum { FORMAT_COUNT = sizeof formats / sizeof *formats, HEAD_BYTES = 16 };

static const format *by_signature(const rd_image_file *file) {
    char head[HEAD_BYTES];
    size_t length = file->size < HEAD_BYTES ? file->size : HEAD_BYTES;
    if (!rd_image_file_bytes(file, 0, head, length))
        return NULL;
    for (const format *f = formats; f < formats + FORMAT_COUNT; f++)
        if (length >= f->length && memcmp(head, f->signature, f->length) == 0)
            return f;
    return NULL;
}

static bool has_extension(const char *path, const char *extensions) {
    const char *dot = strrchr(path, '.');
    for (const char *at = extensions; dot && *at; at += strcspn(at, " ") + 1)
        if (strlen(dot) == strcspn(at, " ") && strncasecmp(dot, at, strlen(dot)) == 0)
            return true;
    return false;
}

static const format *by_extension(const char *path) {
    for (const format *f = formats; f < formats + FORMAT_COUNT; f++)
        if (has_extension(path, f->extensions))
            return f;
    return NULL;
}

bool rd_is_table(const char *path) {
    rd_image_file file = {.descriptor = -1};
    rd_error ignored;
    bool named_table = has_extension(path, ".csv .tsv .txt .dat .tab .xls .xlsx .ods ");
    if (rd_open_file(path, &file.descriptor, &file.size, &ignored))
        return named_table;
    const format *found = by_signature(&file);
    close(file.descriptor);
    return found ? !found->open && named_table : !by_extension(path);
}

/* Writers put 0, 1e-19 or worse where they mean that they do not know. */
static double if_plausible(double value) {
    return value > 1e-9 && value < 1e12 ? value : 0;
}

rd_status rd_image_file_open(const char *path, rd_image_file *file, rd_error *error) {
    *file = (rd_image_file){.path = path, .descriptor = -1, .start_date = NAN};
    if (rd_open_file(path, &file->descriptor, &file->size, error))
        return error->status;
    if (file->size == 0)
        return rd_fail(error, RD_BAD_INPUT, "'%s' is empty (0 bytes)", path);
    const format *found = by_signature(file), *named = found ? found : by_extension(path);
    if (named && !named->open)
        return rd_fail(error, RD_BAD_INPUT, "'%s' is %s, which is not read here: %s", path,
                       named->name, named->advice);
    if (!found)
        return rd_fail(error, RD_BAD_INPUT, "'%s' is not a TIFF or PNG image; %s", path, BY_FIJI);
    if (found->open(file, error))
        return error->status;
    rd_image_info *info = &file->info;
    for (int axis = 0; axis < 3; axis++)
        info->pixel[axis] = if_plausible(info->pixel[axis]);
    if (info->pixel[0] == 0 || info->pixel[1] == 0)
        info->pixel[1] = info->pixel[0];
    info->interval = if_plausible(info->interval);
    return RD_OK;
}

void rd_image_file_close(rd_image_file *file) {
    if (file->close)
        file->close(file);
    if (file->path && file->descriptor >= 0)
        close(file->descriptor);
    rd_pool_free(&file->pool);
    *file = (rd_image_file){0};
}

bool rd_image_file_bytes(const rd_image_file *file, uint64_t offset, void *bytes, size_t count) {
    if (offset > file->size || count > file->size - offset)
        return false;
    for (size_t done = 0; done < count;) {
        ssize_t got =
            pread(file->descriptor, (char *)bytes + done, count - done, (off_t)(offset + done));
        if (got > 0)
            done += (size_t)got;
        else if (got == 0 || errno != EINTR)
            return false;
    }
    return true;
}

rd_status rd_image_cut_short(const rd_image_file *file, rd_error *error) {
    return rd_fail(error, RD_BAD_INPUT,
                   "'%s' is truncated: it ends after %zu bytes, before the image does; copy or "
                   "save it again",
                   file->path, file->size);
}

rd_status rd_image_damaged(const rd_image_file *file, const char *cause, rd_error *error) {
    return rd_fail(error, RD_BAD_INPUT, "'%s' is damaged: %s", file->path, cause);
}

rd_status rd_image_set_size(rd_image_file *file, uint32_t width, uint32_t height, int samples,
                            rd_error *error) {
    if (width == 0 || height == 0 || samples == 0)
        return rd_image_damaged(file, "it has no pixels", error);
    if ((double)width * height * samples > RD_IMAGE_PIXELS)
        return rd_fail(error, RD_BAD_INPUT,
                       "'%s' is too large: %u × %u pixels, and the limit is %d values in a plane; "
                       "crop it",
                       file->path, width, height, RD_IMAGE_PIXELS);
    file->info.width = (int)width;
    file->info.height = (int)height;
    file->info.channels = samples;
    file->info.frames = file->info.slices = 1;
    return RD_OK;
}

/* No microscope has pixels as coarse as a screen's or a printer's usual ones. */
double rd_unless_placeholder(double microns) {
    static const double printers[] = {720, 1000, 1200, 1440, 2400};
    double per_inch = microns > 0 ? 25400 / microns : 0;
    for (size_t i = 0; i < sizeof printers / sizeof *printers; i++)
        if (fabs(per_inch - printers[i]) < 0.05)
            return 0;
    return per_inch > 601 ? microns : 0;
}

/* ---- Samples ---- */

static double from_half(uint16_t half) {
    int exponent = half >> 10 & 31, fraction = half & 1023;
    double size = exponent == 0    ? ldexp(fraction, -24)
                  : exponent == 31 ? (fraction ? NAN : INFINITY)
                                   : ldexp(1024 + fraction, exponent - 25);
    return half >> 15 ? -size : size;
}

static void unpack_bits(const rd_image_info *info, const unsigned char *row, size_t first,
                        size_t step, size_t count, double *values) {
    size_t bits = (size_t)info->bits;
    uint64_t range = (uint64_t)1 << bits;
    bool reversed = bits == 24 && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__;
    for (size_t i = 0; i < count; i++) {
        size_t start = (first + i * step) * bits, end = (start + bits + 7) / 8;
        uint64_t word = 0;
        for (size_t byte = start / 8; byte < end; byte++)
            word = word << 8 | row[reversed ? start / 8 + end - 1 - byte : byte];
        word = word >> (8 * end - start - bits) & (range - 1);
        values[i] = (double)word - (info->is_signed && word >= range / 2 ? (double)range : 0);
    }
}

void rd_unpack_row(const rd_image_info *info, const unsigned char *row, size_t first, size_t step,
                   size_t count, double *values) {
/* The first loop is the common case, in a form that compilers vectorise. */
#define UNPACK(type, convert)                                                                      \
    if (step == 1) {                                                                               \
        _Pragma("omp simd") for (size_t i = 0; i < count; i++) values[i] =                         \
            convert(((const type *)row)[first + i]);                                               \
    } else {                                                                                       \
        for (size_t i = 0; i < count; i++)                                                         \
            values[i] = convert(((const type *)row)[first + i * step]);                            \
    }                                                                                              \
    break
    enum { SIGNED = 100, FLOAT = 200 };
    switch (info->bits + (info->is_float ? FLOAT : info->is_signed ? SIGNED : 0)) {
    case 8:
        UNPACK(uint8_t, (double));
    case 16:
        UNPACK(uint16_t, (double));
    case 32:
        UNPACK(uint32_t, (double));
    case 64:
        UNPACK(uint64_t, (double));
    case SIGNED + 8:
        UNPACK(int8_t, (double));
    case SIGNED + 16:
        UNPACK(int16_t, (double));
    case SIGNED + 32:
        UNPACK(int32_t, (double));
    case SIGNED + 64:
        UNPACK(int64_t, (double));
    case FLOAT + 16:
        UNPACK(uint16_t, from_half);
    case FLOAT + 32:
        UNPACK(float, (double));
    case FLOAT + 64:
        UNPACK(double, (double));
    default:
        unpack_bits(info, row, first, step, count, values);
    }
#undef UNPACK
}
