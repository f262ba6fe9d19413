/* The adapter for libpng. Values come as stored: no gamma, no palette and no scaling of depth. */
#include <png.h>
#include <stdio.h>

#include "runtime/io/image_file.h"

typedef struct {
    png_structp png;
    png_infop header;
    uint64_t position;
    bool hit_end, is_decoded;
    char complaint[200];
    png_bytep *rows;
} png_state;

static void on_error(png_structp png, png_const_charp message) {
    png_state *state = png_get_error_ptr(png);
    snprintf(state->complaint, sizeof state->complaint, "%s", message);
    png_longjmp(png, 1);
}

static void on_warning(png_structp png, png_const_charp message) {
    (void)png, (void)message;
}

static void read_bytes(png_structp png, png_bytep bytes, size_t count) {
    rd_image_file *file = png_get_io_ptr(png);
    png_state *state = file->state;
    state->hit_end = !rd_image_file_bytes(file, state->position, bytes, count);
    if (state->hit_end)
        png_error(png, "the file ends early");
    state->position += count;
}

/* Runs one step, which libpng may leave by a jump. */
static rd_status guarded(rd_image_file *file, void (*step)(png_state *), rd_error *error) {
    png_state *state = file->state;
    if (setjmp(png_jmpbuf(state->png)))
        return state->hit_end ? rd_image_cut_short(file, error)
                              : rd_image_damaged(file, state->complaint, error);
    step(state);
    return RD_OK;
}

static void read_header(png_state *state) {
    png_set_keep_unknown_chunks(state->png, PNG_HANDLE_CHUNK_NEVER, NULL, -1);
    png_set_keep_unknown_chunks(state->png, PNG_HANDLE_CHUNK_AS_DEFAULT, (png_const_bytep) "pHYs",
                                1);
    png_read_info(state->png, state->header);
}

static void read_rows(png_state *state) {
    if (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__)
        png_set_swap(state->png);
    png_read_image(state->png, state->rows);
}

static rd_status decode(rd_image_file *file, rd_error *error) {
    png_state *state = file->state;
    size_t row_bytes = png_get_rowbytes(state->png, state->header);
    state->rows = RD_NEW(&file->pool, png_bytep, file->info.height);
    png_bytep pixels = rd_pool_alloc(&file->pool, (size_t)file->info.height, row_bytes);
    if (file->pool.failed)
        return rd_out_of_memory(error);
    for (int y = 0; y < file->info.height; y++)
        state->rows[y] = pixels + (size_t)y * row_bytes;
    rd_status status = guarded(file, read_rows, error);
    state->is_decoded = !status;
    return status;
}

static rd_status read_plane(rd_image_file *file, int plane, int channel, double *values,
                            rd_error *error) {
    (void)plane;
    const png_state *state = file->state;
    const rd_image_info *info = &file->info;
    if (!state->is_decoded && decode(file, error))
        return error->status;
    for (int y = 0; y < info->height; y++)
        rd_unpack_row(info, state->rows[y], (size_t)channel, (size_t)info->channels,
                      (size_t)info->width, values + (size_t)y * (size_t)info->width);
    return RD_OK;
}

static void close_png(rd_image_file *file) {
    png_state *state = file->state;
    png_destroy_read_struct(&state->png, &state->header, NULL);
}

rd_status rd_png_open(rd_image_file *file, rd_error *error) {
    png_state *state = file->state = RD_NEW(&file->pool, png_state, 1);
    if (!state)
        return rd_out_of_memory(error);
    file->read = read_plane;
    file->close = close_png;
    png_structp png = state->png =
        png_create_read_struct(PNG_LIBPNG_VER_STRING, state, on_error, on_warning);
    png_infop header = state->header = png ? png_create_info_struct(png) : NULL;
    if (!header)
        return rd_out_of_memory(error);
    png_set_read_fn(png, file, read_bytes);
    if (guarded(file, read_header, error) ||
        rd_image_set_size(file, png_get_image_width(png, header), png_get_image_height(png, header),
                          png_get_channels(png, header), error))
        return error->status;
    file->info.format = "PNG";
    file->info.bits = png_get_bit_depth(png, header);
    file->has_alpha = png_get_color_type(png, header) & PNG_COLOR_MASK_ALPHA;
    file->is_picture = true;
    file->scratch_bytes = (double)png_get_rowbytes(png, header) * file->info.height;
    /* Deflate packs at most 1032 bytes into one. */
    if (file->scratch_bytes > 1032 * (double)file->size)
        return rd_image_cut_short(file, error);
    png_uint_32 per_metre[] = {png_get_x_pixels_per_meter(png, header),
                               png_get_y_pixels_per_meter(png, header)};
    for (int axis = 0; axis < 2; axis++)
        file->info.pixel[axis] = per_metre[axis] ? rd_unless_placeholder(1e6 / per_metre[axis]) : 0;
    return RD_OK;
}
