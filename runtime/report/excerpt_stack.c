/* Shrinks a stack by leaving out frames and slices and by averaging blocks of pixels. One plane is
 * in memory at a time. */
#include <math.h>
#include <string.h>

#include "runtime/io/image_file.h"
#include "runtime/report/excerpt.h"

enum { LONGEST_SIDE = 768, MOST_FRAMES = 400, RANGE_BYTES = 8 };

typedef struct {
    int frames, slices, bin, width, height, depth;
} sampling;

static void set_bin(sampling *plan, const rd_image_info *info, int bin) {
    plan->bin = bin;
    plan->width = (info->width + bin - 1) / bin;
    plan->height = (info->height + bin - 1) / bin;
}

static size_t plane_bytes(const sampling *plan) {
    return RANGE_BYTES + (size_t)plan->width * plan->height * plan->depth;
}

/* Takes from whichever axis is richest for the eye: 64 pixels are worth 10 frames or 8 slices. In a
 * kymograph, a frame is a row of pixels. */
static sampling choose_sampling(const rd_image_info *info, int depth, size_t budget) {
    sampling plan = {.frames = info->frames < MOST_FRAMES ? info->frames : MOST_FRAMES,
                     .slices = info->slices,
                     .depth = depth};
    set_bin(&plan, info, (int)ceil(fmax(info->width, info->height) / LONGEST_SIDE));
    while (plane_bytes(&plan) * plan.frames * plan.slices > budget) {
        double side = (fmax(plan.width, plan.height) - 1) / 64, slices = (plan.slices - 1) / 8.0,
               frames = (plan.frames - 1) / (info->height == 1 ? 64.0 : 10.0);
        if (side + frames + slices == 0)
            break;
        if (side >= frames && side >= slices)
            set_bin(&plan, info, plan.bin + 1);
        else if (frames >= slices)
            plan.frames -= 1 + plan.frames / 16;
        else
            plan.slices -= 1 + plan.slices / 16;
    }
    /* A logarithmic scale of colours needs the second byte. */
    plan.depth = 2;
    if (plane_bytes(&plan) * plan.frames * plan.slices > budget)
        plan.depth = depth;
    return plan;
}

/* In place: a block's mean lands on or before the block's first pixel. */
static void average_blocks(const sampling *plan, const rd_image_info *info, double *values) {
    int bin = plan->bin;
    double *mean = values;
    for (int top = 0; top < info->height; top += bin)
        for (int left = 0; left < info->width; left += bin) {
            double sum = 0, count = 0;
            for (int y = top; y < top + bin && y < info->height; y++)
                for (int x = left; x < left + bin && x < info->width; x++) {
                    double value = values[(size_t)y * info->width + x];
                    if (isfinite(value)) {
                        sum += value;
                        count++;
                    }
                }
            *mean++ = count > 0 ? sum / count : NAN;
        }
}

static unsigned char *put_float(unsigned char *at, float value) {
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    for (int shift = 0; shift < 32; shift += 8)
        *at++ = (unsigned char)(bits >> shift);
    return at;
}

static void encode_plane(const sampling *plan, const double *values, unsigned char *at) {
    size_t count = (size_t)plan->width * plan->height;
    double low = INFINITY, high = -INFINITY;
    for (size_t i = 0; i < count; i++)
        if (isfinite(values[i])) {
            low = values[i] < low ? values[i] : low;
            high = values[i] > high ? values[i] : high;
        }
    at = put_float(put_float(at, (float)low), (float)high);
    double scale = high > low ? ((1 << 8 * plan->depth) - 2) / (high - low) : 0;
    for (size_t i = 0; i < count; i++) {
        int code = isfinite(values[i]) ? (int)((values[i] - low) * scale + 1.5) : 0;
        *at++ = (unsigned char)code;
        if (plan->depth == 2)
            *at++ = (unsigned char)(code >> 8);
    }
}

static rd_status copy_planes(rd_image_file *file, const sampling *plan, FILE *pixels,
                             rd_error *error) {
    const rd_image_info *info = &file->info;
    double *values = RD_NEW(&file->pool, double, (size_t)info->width * info->height);
    unsigned char *codes = RD_NEW(&file->pool, unsigned char, plane_bytes(plan));
    if (file->pool.failed)
        return rd_out_of_memory(error);
    for (int f = 0; f < plan->frames; f++)
        for (int z = 0; z < plan->slices; z++) {
            size_t plane = rd_spread(f, plan->frames, info->frames) * info->slices +
                           rd_spread(z, plan->slices, info->slices);
            rd_status status = file->read(file, (int)plane, 0, values, error);
            if (status)
                return status;
            if (plan->bin > 1)
                average_blocks(plan, info, values);
            encode_plane(plan, values, codes);
            fwrite(codes, 1, plane_bytes(plan), pixels);
        }
    return RD_OK;
}

static json_t *describe(const sampling *plan, const rd_image_info *info, const json_t *times,
                        long offset) {
    json_t *kept_times = json_array(), *kept_slices = json_array();
    for (int f = 0; f < plan->frames; f++) {
        json_t *time = json_array_get(times, rd_spread(f, plan->frames, info->frames));
        json_array_append(kept_times, time ? time : json_null());
    }
    for (int z = 0; z < plan->slices; z++)
        json_array_append_new(kept_slices,
                              json_integer((json_int_t)rd_spread(z, plan->slices, info->slices)));
    return json_pack("{sI si si si si so so si}", "offset", (json_int_t)offset, "depth",
                     plan->depth, "width", plan->width, "height", plan->height, "bin", plan->bin,
                     "slices", kept_slices, "times", kept_times, "frames", info->frames);
}

rd_status rd_excerpt_stack(const char *path, const json_t *times, int depth, size_t budget,
                           FILE *pixels, json_t **excerpt, rd_error *error) {
    rd_image_file file;
    rd_status status = rd_image_file_open(path, &file, error);
    if (!status) {
        sampling plan = choose_sampling(&file.info, depth, budget);
        long offset = ftell(pixels);
        status = copy_planes(&file, &plan, pixels, error);
        if (!status)
            *excerpt = describe(&plan, &file.info, times, offset);
    }
    rd_image_file_close(&file);
    return status;
}
