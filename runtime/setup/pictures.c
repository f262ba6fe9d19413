/* Drift shows best at the edge of a cell, and brings pixels from outside the domain into it. So an
 * observed image is kept with a margin around the domain, or whole if its frames are to be shifted.
 */
#include "runtime/setup/pictures.h"

#include "runtime/setup/data.h"

/* In pixels: enough to measure a drift that nobody asked to correct. */
enum { MARGIN = 12 };

typedef enum { UNOBSERVED, OBSERVED, SHIFTED } image_use;

static image_use find_use(const rd_builder *builder, int series) {
    image_use use = UNOBSERVED;
    for (int i = 0; i < builder->experiment->observation_count; i++) {
        const rd_observation_spec *spec = &builder->observations[i].spec;
        for (int j = 0; j < spec->data->operand_count; j++) {
            const rd_operand operand = spec->data->operands[j];
            if (operand.kind != RD_OPERAND_DATA || operand.index != series)
                continue;
            if (spec->shift_per_frame)
                return SHIFTED;
            use = OBSERVED;
        }
    }
    return use;
}

static void choose_box(const rd_grid *grid, bool is_whole, rd_picture *picture) {
    const int *size = grid->lattice.size;
    int low[3] = {size[0], size[1], size[2]}, high[3] = {0};
    for (int slot = 0; slot < grid->slot_count && !grid->is_box; slot++) {
        if (grid->pixel[slot] < 0)
            continue;
        int index[3];
        rd_lattice_index(&grid->lattice, (size_t)grid->pixel[slot], index);
        for (int axis = 0; axis < 3; axis++) {
            if (index[axis] - MARGIN < low[axis])
                low[axis] = index[axis] - MARGIN;
            if (index[axis] + MARGIN > high[axis])
                high[axis] = index[axis] + MARGIN;
        }
    }
    for (int axis = 0; axis < 3; axis++) {
        if (is_whole || grid->is_box || low[axis] < 0)
            low[axis] = 0;
        if (is_whole || grid->is_box || high[axis] >= size[axis])
            high[axis] = size[axis] - 1;
        picture->origin[axis] = low[axis];
        picture->size[axis] = high[axis] - low[axis] + 1;
    }
}

static void copy_box(const rd_image *image, int frame, const rd_picture *box, float *pixels,
                     bool *is_saturated) {
    for (int z = 0; z < box->size[2]; z++)
        for (int y = 0; y < box->size[1]; y++) {
            const size_t plane = (size_t)frame * image->size[2] + (size_t)(box->origin[2] + z);
            const size_t row = plane * image->size[1] + (size_t)(box->origin[1] + y);
            const size_t first = row * image->size[0] + (size_t)box->origin[0];
            for (size_t i = first; i < first + (size_t)box->size[0]; i++) {
                *pixels++ = (float)rd_image_value(image, i);
                if (is_saturated)
                    *is_saturated++ = rd_image_is_saturated(image, i);
            }
        }
}

bool rd_keep_picture(const rd_builder *builder, int series, rd_picture *picture) {
    const rd_source *source = builder->bindings[series].source;
    if (source->is_table)
        return true;
    const rd_image *image = &source->image;
    *picture = (rd_picture){.spec = source->spec, .limit = image->saturation};
    const image_use use = find_use(builder, series);
    if (use == UNOBSERVED && image->saturated == 0)
        return true;

    choose_box(&builder->experiment->grid, use == SHIFTED, picture);
    const rd_series *kept = &builder->series[series];
    const size_t size = (size_t)picture->size[0] * picture->size[1] * picture->size[2];
    const size_t total = size * (size_t)kept->frame_count;
    float *pixels = RD_NEW(builder->pool, float, total);
    bool *is_saturated = image->saturated > 0 ? RD_NEW(builder->pool, bool, total) : NULL;
    if (builder->pool->failed)
        return rd_no_memory(builder);
    const int first = source->time ? (int)(kept->time - source->time) : 0;
    for (int frame = 0; frame < kept->frame_count; frame++)
        copy_box(image, first + frame, picture, pixels + (size_t)frame * size,
                 is_saturated ? is_saturated + (size_t)frame * size : NULL);
    picture->pixels = pixels;
    picture->is_saturated = is_saturated;
    return true;
}
