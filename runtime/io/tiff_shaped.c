/* Arrays that Python's tifffile saved. It describes one as {"shape": [10, 5, 64, 64], "axes":
 * "TZYX"}, and writes its values in order, cut into pages. The last axes make a page whatever
 * their names, and one of 3 or 4 among them becomes its colour samples. */
#include <ctype.h>
#include <jansson.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <tiff.h>

#include "runtime/io/tiff.h"

/* Q is tifffile's letter for an axis that has no name. */
enum { UNNAMED = 'Q' };

typedef struct {
    rd_axes axes;
    bool is_sound;
    bool has_time; /* even if of one frame */
    bool is_run;   /* "truncated": only the first page has a directory */
} description;

static bool has_letter(const char *letters, char upper) {
    return strchr(letters, upper) || strchr(letters, tolower(upper));
}

static bool names_a_plane(const char *letters, size_t length) {
    return letters && strlen(letters) == length &&
           (has_letter(letters, 'X') || has_letter(letters, 'Y'));
}

/* Angles, phases, positions and the like count as unnamed, and so does a second X or Y. */
static char known_letter(const rd_axes *earlier, int stated) {
    const char letter[] = {(char)toupper((unsigned char)stated), '\0'};
    if (strchr("TZCS", *letter) || (strchr("XY", *letter) && rd_axes_size(earlier, letter) == 1))
        return *letter;
    return UNNAMED;
}

/* Whether the last axes are those of a page, as they are unless the pixels were edited and the
 * description kept. Gives them the page's names if they have none. */
static bool ends_in_page(const rd_tiff *tiff, rd_axes *axes, bool has_names) {
    rd_axes page = {0};
    rd_axes_add(&page, 'S', tiff->is_planar ? tiff->samples : 1);
    rd_axes_add(&page, 'Y', tiff->height);
    rd_axes_add(&page, 'X', tiff->width);
    rd_axes_add(&page, 'S', tiff->is_planar ? 1 : tiff->samples);
    if (page.count > axes->count)
        return false;
    rd_stored_axis *last = axes->axis + axes->count - page.count;
    for (int i = 0; i < page.count; i++) {
        if (last[i].size != page.axis[i].size)
            return false;
        if (!has_names)
            last[i] = page.axis[i];
    }
    return true;
}

/* Early releases wrote shape=(10, 64, 64). */
static json_t *parse(const char *text) {
    static const char early[] = "shape=(";
    if (strncmp(text, early, strlen(early)) != 0)
        return *text == '{' ? json_loads(text, 0, NULL) : NULL;
    json_t *shape = json_array();
    char *end = NULL;
    for (text += strlen(early); isdigit((unsigned char)*text); text = end + strspn(end, ", L"))
        json_array_append_new(shape, json_integer(strtoll(text, &end, 10)));
    return json_pack("{so}", "shape", shape);
}

/* Python's JSON may hold NaN among a user's own keys, which is not JSON. Zeros take its place. */
static void blank_non_numbers(char *text) {
    static const char *const words[] = {"NaN", "Infinity"};
    for (size_t i = 0; i < sizeof words / sizeof *words; i++)
        for (char *at = strstr(text, words[i]); at; at = strstr(at, words[i])) {
            memset(at, ' ', strlen(words[i]));
            *at = '0';
        }
}

static bool interpret_text(const rd_tiff *tiff, char *text, description *array) {
    blank_non_numbers(text);
    json_t *root = parse(text);
    const json_t *shape = json_object_get(root, "shape");
    const char *letters = json_string_value(json_object_get(root, "axes"));
    const bool has_names = names_a_plane(letters, json_array_size(shape));
    *array = (description){.is_run = json_is_true(json_object_get(root, "truncated"))};
    array->has_time = has_names && has_letter(letters, 'T');
    bool is_sound = json_array_size(shape) > 0;
    for (size_t i = 0; i < json_array_size(shape); i++) {
        const double size = (double)json_integer_value(json_array_get(shape, i));
        is_sound &= size >= 1;
        rd_axes_add(&array->axes, known_letter(&array->axes, has_names ? letters[i] : UNNAMED),
                    size);
    }
    json_decref(root);
    return is_sound && ends_in_page(tiff, &array->axes, has_names);
}

/* tifffile's description follows the user's own, where there is one. */
static rd_status describe(const rd_tiff *tiff, int page, description *array, rd_error *error) {
    *array = (description){0};
    for (int earlier = 0; earlier < 2 && !array->is_sound; earlier++) {
        char *text = NULL;
        if (rd_tiff_read_text(tiff, page, TIFFTAG_IMAGEDESCRIPTION, earlier, &text, error))
            return error->status;
        array->is_sound = interpret_text(tiff, text, array);
        free(text);
    }
    return RD_OK;
}

/* ---- Arrays that follow the first ---- */

static bool is_extensible(const rd_axes *axes) {
    return axes->count > 0 && (axes->axis[0].letter == 'T' || axes->axis[0].letter == UNNAMED);
}

/* But for their lengths along a first axis that can be extended. */
static bool is_alike(const description *a, const description *b) {
    int i = is_extensible(&a->axes), j = is_extensible(&b->axes);
    bool same = a->has_time == b->has_time && a->axes.count - i == b->axes.count - j;
    for (; same && i < a->axes.count; i++, j++)
        same = a->axes.axis[i].letter == b->axes.axis[j].letter &&
               a->axes.axis[i].size == b->axes.axis[j].size;
    return same;
}

/* A movie that is saved as it is recorded is one array after another. Where the second is like the
 * first, all the pages are taken, along the first axis or a new one. Any other, such as a mask
 * saved with its movie, is left. */
static rd_status join_arrays(rd_tiff *tiff, description *first, int pages, rd_error *error) {
    rd_axes *axes = &first->axes;
    description next;
    if (describe(tiff, pages, &next, error))
        return error->status;
    const bool is_other = next.is_sound && !is_alike(first, &next);
    const rd_tiff_page *page = &tiff->pages[pages];
    if (pages > 1 && (is_other || page->width != tiff->width || page->height != tiff->height))
        return RD_OK;
    const double arrays = (double)tiff->image_count / pages;
    const double first_axis = axes->axis[0].size * tiff->image_count / pages;
    if (is_extensible(axes) && first_axis == floor(first_axis)) {
        axes->axis[0].size = first_axis;
    } else if (arrays == floor(arrays)) {
        rd_axes joined = {0};
        rd_axes_add(&joined, UNNAMED, arrays);
        for (int i = 0; i < axes->count; i++)
            rd_axes_add(&joined, axes->axis[i].letter, axes->axis[i].size);
        *axes = joined;
    }
    return RD_OK;
}

/* ---- What the axes are ---- */

/* The first unnamed axis is times or slices, as the pages of a plain stack are. Any further one
 * counts as channels, so that a model has to choose along it. */
static void assign_roles(rd_tiff *tiff, rd_axes *axes) {
    rd_image_info *info = &tiff->file->info;
    tiff->samples_are_no_colours = rd_axes_size(axes, "S") != tiff->samples;
    const bool has_channels = rd_axes_size(axes, "CS") > 1;
    for (rd_stored_axis *axis = axes->axis; axis < axes->axis + axes->count; axis++) {
        if (axis->letter == UNNAMED && rd_axes_size(axes, "T") == 1) {
            axis->letter = 'T';
            info->axis_is_unclear = true;
        } else if (axis->letter == UNNAMED || axis->letter == 'S') {
            axis->letter = 'C';
            info->channels_are_unclear = !has_channels;
        }
    }
}

static double page_count_of(const rd_tiff *tiff, const rd_axes *axes) {
    return rd_axes_size(axes, NULL) / ((double)tiff->width * tiff->height * tiff->samples);
}

rd_status rd_shaped_interpret(rd_tiff *tiff, rd_error *error) {
    description array;
    if (describe(tiff, tiff->main_page, &array, error))
        return error->status;
    if (!array.is_sound)
        return RD_OK;
    rd_axes *axes = &array.axes;
    const double pages = page_count_of(tiff, axes);
    if (rd_tiff_check_run(tiff, pages, error))
        return error->status;
    if (array.is_run && tiff->image_count > 1)
        tiff->is_run = tiff->pixel_bytes > 0;
    const double run_end = (double)tiff->pixels_at + pages * (double)tiff->pixel_bytes;
    if (array.is_run && run_end > (double)tiff->file->size)
        return rd_image_cut_short(tiff->file, error);
    if (!tiff->is_run && pages > tiff->image_count) {
        /* Pages that were saved again with the description of their array. */
        if (tiff->image_count == 1 || axes->count <= 3 + (tiff->samples > 1))
            return RD_OK;
        return rd_fail(error, RD_BAD_INPUT,
                       "the header of '%s' describes %.15g pages, but the file has %d; it is "
                       "truncated, or was edited and must be saved again",
                       tiff->file->path, pages, tiff->image_count);
    }
    if (!tiff->is_run && pages < tiff->image_count && join_arrays(tiff, &array, (int)pages, error))
        return error->status;
    assign_roles(tiff, axes);
    if (rd_tiff_take_pages(tiff, page_count_of(tiff, axes), error))
        return error->status;
    return rd_tiff_arrange(tiff, axes, error);
}
