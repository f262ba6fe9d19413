/* Writes stacks in ImageJ's own arrangement, in this machine's byte order:
 *
 *     header, first directory, resolutions, description, all pixels, the other directories
 *
 * Every offset follows from the layout, so a frame is one write. Where 32-bit offsets cannot reach
 * the other directories they are left out, as ImageJ does, and the description counts the planes.
 */
#include "runtime/io/stack.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <tiff.h>
#include <unistd.h>

enum {
    TAG_COUNT = 14,
    DIRECTORY_BYTES = 2 + 12 * TAG_COUNT + 4 + 2, /* the last two are padding */
    FIRST_DIRECTORY_AT = 8,
    RESOLUTIONS_AT = FIRST_DIRECTORY_AT + DIRECTORY_BYTES,
    DESCRIPTION_AT = RESOLUTIONS_AT + 16,
    PIXELS_AT = 512,
    DIRECTORIES_PER_WRITE = 128
};

static uint64_t plane_bytes(const rd_stack_layout *layout) {
    return sizeof(float) * (uint64_t)layout->size[0] * (uint64_t)layout->size[1];
}

static uint64_t plane_count(const rd_stack_layout *layout) {
    return (uint64_t)layout->frames * (uint64_t)layout->size[2];
}

static uint64_t pixels_end(const rd_stack_layout *layout) {
    return PIXELS_AT + plane_count(layout) * plane_bytes(layout);
}

static uint64_t directory_count(const rd_stack_layout *layout) {
    uint64_t planes = plane_count(layout);
    return pixels_end(layout) + planes * DIRECTORY_BYTES <= UINT32_MAX ? planes : 1;
}

/* The last convergent of x's continued fraction that fits in 32 bits. */
static void to_fraction(double x, uint32_t fraction[2]) {
    x = fmin(fmax(x, 1.0 / UINT32_MAX), UINT32_MAX);
    double p = 1, q = 0, p_before = 0, q_before = 1, rest = x;
    while (q == 0 || fabs(p / q - x) > 1e-15 * x) {
        double whole = floor(rest), p_next = whole * p + p_before, q_next = whole * q + q_before;
        if (!(p_next <= UINT32_MAX && q_next <= UINT32_MAX))
            break;
        p_before = p, q_before = q;
        p = p_next, q = q_next;
        rest = 1 / (rest - whole);
    }
    fraction[0] = (uint32_t)p;
    fraction[1] = (uint32_t)q;
}

/* Gives the length, with the final NUL. */
static uint32_t describe(const rd_stack_layout *layout, char *text) {
    char *at = text + sprintf(text, "ImageJ=1.53t\nimages=%llu\n",
                              (unsigned long long)plane_count(layout));
    if (layout->size[2] > 1)
        at += sprintf(at, "slices=%d\n", layout->size[2]);
    if (layout->frames > 1)
        at += sprintf(at, "frames=%d\n", layout->frames);
    at += sprintf(at, "hyperstack=true\nmode=grayscale\nloop=false\n");
    if (layout->pixel[0] > 0)
        at += sprintf(at, "unit=um\n");
    if (layout->size[2] > 1 && layout->pixel[2] > 0)
        at += sprintf(at, "spacing=%.15g\n", layout->pixel[2]);
    if (layout->frames > 1 && layout->interval > 0)
        at += sprintf(at, "finterval=%.15g\n", layout->interval);
    return (uint32_t)(at - text) + 1;
}

static char *put16(char *at, uint16_t value) {
    return mempcpy(at, &value, sizeof value);
}

static char *put32(char *at, uint32_t value) {
    return mempcpy(at, &value, sizeof value);
}

static char *put_tag(char *at, uint16_t code, uint16_t type, uint32_t count, uint32_t value) {
    at = put32(put16(put16(at, code), type), count);
    return type == TIFF_SHORT ? put16(put16(at, (uint16_t)value), 0) : put32(at, value);
}

/* Only the first directory has a description. */
static void put_directory(char *at, const rd_stack_layout *layout, uint64_t plane,
                          uint32_t description_length) {
    uint32_t width = (uint32_t)layout->size[0], height = (uint32_t)layout->size[1];
    uint64_t bytes = plane_bytes(layout);
    memset(at, 0, DIRECTORY_BYTES);
    at = put16(at, plane == 0 ? TAG_COUNT : TAG_COUNT - 1);
    at = put_tag(at, TIFFTAG_IMAGEWIDTH, TIFF_LONG, 1, width);
    at = put_tag(at, TIFFTAG_IMAGELENGTH, TIFF_LONG, 1, height);
    at = put_tag(at, TIFFTAG_BITSPERSAMPLE, TIFF_SHORT, 1, 32);
    at = put_tag(at, TIFFTAG_COMPRESSION, TIFF_SHORT, 1, COMPRESSION_NONE);
    at = put_tag(at, TIFFTAG_PHOTOMETRIC, TIFF_SHORT, 1, PHOTOMETRIC_MINISBLACK);
    if (plane == 0)
        at = put_tag(at, TIFFTAG_IMAGEDESCRIPTION, TIFF_ASCII, description_length, DESCRIPTION_AT);
    at = put_tag(at, TIFFTAG_STRIPOFFSETS, TIFF_LONG, 1, (uint32_t)(PIXELS_AT + plane * bytes));
    at = put_tag(at, TIFFTAG_SAMPLESPERPIXEL, TIFF_SHORT, 1, 1);
    at = put_tag(at, TIFFTAG_ROWSPERSTRIP, TIFF_LONG, 1, height);
    at = put_tag(at, TIFFTAG_STRIPBYTECOUNTS, TIFF_LONG, 1, (uint32_t)bytes);
    at = put_tag(at, TIFFTAG_XRESOLUTION, TIFF_RATIONAL, 1, RESOLUTIONS_AT);
    at = put_tag(at, TIFFTAG_YRESOLUTION, TIFF_RATIONAL, 1, RESOLUTIONS_AT + 8);
    at = put_tag(at, TIFFTAG_RESOLUTIONUNIT, TIFF_SHORT, 1, RESUNIT_NONE);
    at = put_tag(at, TIFFTAG_SAMPLEFORMAT, TIFF_SHORT, 1, SAMPLEFORMAT_IEEEFP);
    if (plane + 1 < directory_count(layout))
        put32(at, (uint32_t)(pixels_end(layout) + plane * DIRECTORY_BYTES));
}

static bool write_at(int file, const void *data, uint64_t length, uint64_t offset) {
    for (uint64_t done = 0; done < length;) {
        ssize_t count =
            pwrite(file, (const char *)data + done, length - done, (off_t)(offset + done));
        if (count > 0)
            done += (uint64_t)count;
        else if (count == 0 || errno != EINTR)
            return false;
    }
    return true;
}

static bool write_skeleton(int file, const rd_stack_layout *layout) {
    char head[PIXELS_AT] = {0};
    bool little_endian = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__;
    char *at = put16(head, little_endian ? TIFF_LITTLEENDIAN : TIFF_BIGENDIAN);
    put32(put16(at, TIFF_VERSION_CLASSIC), FIRST_DIRECTORY_AT);
    put_directory(head + FIRST_DIRECTORY_AT, layout, 0, describe(layout, head + DESCRIPTION_AT));
    for (int axis = 0; axis < 2; axis++) {
        double size = layout->pixel[axis] > 0 ? layout->pixel[axis] : layout->pixel[0];
        uint32_t per_micron[2];
        to_fraction(size > 0 ? 1 / size : 1, per_micron);
        memcpy(head + RESOLUTIONS_AT + 8 * axis, per_micron, sizeof per_micron);
    }
    if (!write_at(file, head, sizeof head, 0) || ftruncate(file, (off_t)pixels_end(layout)) != 0)
        return false;

    char batch[DIRECTORIES_PER_WRITE][DIRECTORY_BYTES];
    uint64_t offset = pixels_end(layout);
    for (uint64_t plane = 1, end = directory_count(layout); plane < end;) {
        uint64_t count = 0;
        while (count < DIRECTORIES_PER_WRITE && plane < end)
            put_directory(batch[count++], layout, plane++, 0);
        if (!write_at(file, batch, count * DIRECTORY_BYTES, offset))
            return false;
        offset += count * DIRECTORY_BYTES;
    }
    return true;
}

/* Closing counts too: a network disk may only then say that it is full. */
static rd_status finish(int file, bool written, const char *path, rd_error *error) {
    int fault = errno;
    if (file >= 0 && close(file) != 0 && written) {
        fault = errno;
        written = false;
    }
    if (!written)
        return rd_fail(error, RD_BAD_INPUT, "cannot write '%s': %s", path, strerror(fault));
    return RD_OK;
}

rd_status rd_stack_create(const char *path, const rd_stack_layout *layout, rd_error *error) {
    if (layout->frames < 1 || layout->size[0] < 1 || layout->size[1] < 1 || layout->size[2] < 1 ||
        plane_bytes(layout) > UINT32_MAX || plane_count(layout) > INT32_MAX)
        return rd_fail(error, RD_BAD_INPUT,
                       "cannot write '%s': a TIFF cannot hold %d frames of %d × %d × %d pixels",
                       path, layout->frames, layout->size[0], layout->size[1], layout->size[2]);
    int file = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_NONBLOCK | O_CLOEXEC, 0666);
    return finish(file, file >= 0 && write_skeleton(file, layout), path, error);
}

rd_status rd_stack_write(const char *path, const rd_stack_layout *layout, int frame,
                         const float *pixels, rd_error *error) {
    if (frame < 0 || frame >= layout->frames)
        return rd_fail(error, RD_BAD_INPUT, "cannot write frame %d of '%s', which has %d",
                       frame + 1, path, layout->frames);
    uint64_t bytes = plane_bytes(layout) * (uint64_t)layout->size[2];
    int file = open(path, O_WRONLY | O_NONBLOCK | O_CLOEXEC);
    bool written = file >= 0 && write_at(file, pixels, bytes, PIXELS_AT + (uint64_t)frame * bytes);
    return finish(file, written, path, error);
}
