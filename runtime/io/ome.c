/* OME-TIFF, through libxml2. The XML describes one or more images (stage positions), and its
 * TiffData elements place their planes among the pages of this file or of others. What is read is
 * the part of the first image that lies in this file. */
#include <libxml/parser.h>
#include <limits.h>
#include <math.h>
#include <string.h>

#include "runtime/io/tiff.h"
#include "runtime/io/units.h"

enum { T, Z, C };

typedef struct {
    rd_tiff *tiff;
    const xmlNode *root, *pixels;
    const char *own_name; /* this file's, as the XML has it */
    double size[3];       /* frames, slices, and pages of channels */
    double stride[3];     /* in the image's own order of planes */
    int *page; /* of each [frame][slice][page of channels]; −1 if it is not in the file */
    int low[3], kept[3]; /* the block of planes that the file has */
} ome_image;

/* The first element of this name, from `node` on. */
static const xmlNode *element(const xmlNode *node, const char *name) {
    while (node && (node->type != XML_ELEMENT_NODE || strcmp((const char *)node->name, name) != 0))
        node = node->next;
    return node;
}

static const xmlNode *child(const xmlNode *parent, const char *name) {
    return parent ? element(parent->children, name) : NULL;
}

static const xmlNode *next(const xmlNode *node) {
    return element(node->next, (const char *)node->name);
}

static const char *text_of(const xmlNode *node) {
    return node && node->type == XML_TEXT_NODE && node->content ? (const char *)node->content : "";
}

static const char *attribute(const xmlNode *node, const char *name) {
    for (const xmlAttr *item = node ? node->properties : NULL; item; item = item->next)
        if (strcmp((const char *)item->name, name) == 0)
            return text_of(item->children);
    return "";
}

static double number(const xmlNode *node, const char *name, double otherwise) {
    const char *text = attribute(node, name);
    return *text ? rd_parse_double(text, NULL) : otherwise;
}

/* In µm or s, which are also the defaults. NaN if absent. */
static double quantity(const xmlNode *node, const char *name, double (*size_of)(const char *)) {
    char unit_name[32];
    snprintf(unit_name, sizeof unit_name, "%sUnit", name);
    const char *unit = attribute(node, unit_name);
    return number(node, name, NAN) * (*unit ? size_of(unit) : 1);
}

/* ---- Which planes are here ---- */

/* A file that was renamed still knows itself if the XML names no other. */
static const char *find_own_name(const ome_image *image) {
    const char *path = image->tiff->file->path, *slash = strrchr(path, '/'), *only = NULL;
    const char *name = slash ? slash + 1 : path;
    for (const xmlNode *each = child(image->root, "Image"); each; each = next(each)) {
        for (const xmlNode *data = child(child(each, "Pixels"), "TiffData"); data;
             data = next(data)) {
            const char *named = attribute(child(data, "UUID"), "FileName");
            if (only && strcmp(named, only) != 0)
                return name;
            only = named;
        }
    }
    return only ? only : name;
}

static bool is_here(const ome_image *image, const xmlNode *data) {
    const xmlNode *uuid = child(data, "UUID");
    const char *own_uuid = attribute(image->root, "UUID");
    return !uuid || (*own_uuid && strcmp(text_of(uuid->children), own_uuid) == 0) ||
           strcmp(attribute(uuid, "FileName"), image->own_name) == 0;
}

static const xmlNode *find_pixels(const ome_image *image) {
    for (const xmlNode *each = child(image->root, "Image"); each; each = next(each)) {
        const xmlNode *pixels = child(each, "Pixels"), *data = child(pixels, "TiffData");
        if (pixels && !data)
            return pixels;
        for (; data; data = next(data))
            if (is_here(image, data))
                return pixels;
    }
    return NULL;
}

static rd_status read_dimensions(ome_image *image, rd_error *error) {
    const char *order = attribute(image->pixels, "DimensionOrder"), *const letters = "TZC";
    image->size[T] = floor(number(image->pixels, "SizeT", 1));
    image->size[Z] = floor(number(image->pixels, "SizeZ", 1));
    image->size[C] = ceil(number(image->pixels, "SizeC", 1) / image->tiff->samples);
    double stride = 1;
    for (const char *letter = order; *letter; letter++) {
        const char *axis = strchr(letters, *letter);
        if (axis && image->stride[axis - letters] == 0) {
            image->stride[axis - letters] = stride;
            stride *= image->size[axis - letters];
        }
    }
    if (image->stride[T] == 0 || image->stride[Z] == 0 || image->stride[C] == 0)
        return rd_image_damaged(image->tiff->file, "its OME-XML gives no valid dimensions", error);
    const bool is_positive = image->size[T] >= 1 && image->size[Z] >= 1 && image->size[C] >= 1;
    if (rd_tiff_check_planes(image->tiff, is_positive ? stride : 0, error))
        return error->status;
    image->page = RD_NEW(&image->tiff->file->pool, int, stride);
    if (!image->page)
        return rd_out_of_memory(error);
    for (int i = 0; i < (int)stride; i++)
        image->page[i] = -1;
    return RD_OK;
}

static int map_index(const int size[3], int t, int z, int c) {
    return (t * size[Z] + z) * size[C] + c;
}

/* `data` is null where the XML has no TiffData, which means all the pages in order. */
static rd_status place_planes(ome_image *image, const xmlNode *data, double *placed,
                              rd_error *error) {
    rd_tiff *tiff = image->tiff;
    const int size[3] = {(int)image->size[T], (int)image->size[Z], (int)image->size[C]};
    double first = number(data, "FirstT", 0) * image->stride[T] +
                   number(data, "FirstZ", 0) * image->stride[Z] +
                   number(data, "FirstC", 0) * image->stride[C];
    double page = number(data, "IFD", 0), total = image->size[T] * image->size[Z] * image->size[C];
    double count = *attribute(data, "IFD") ? 1 : tiff->page_count;
    count = fmin(number(data, "PlaneCount", number(data, "NumPlanes", count)), total - first);
    *placed += fmax(count, 0);
    if (!(first >= 0 && page >= 0 && *placed <= 2 * total))
        return rd_image_damaged(tiff->file, "its OME-XML places planes wrongly", error);
    if (count >= 1 && page + count > tiff->page_count)
        return rd_image_cut_short(tiff->file, error);
    for (int i = 0; i + 1 <= count; i++) {
        int plane = (int)first + i, at[3];
        for (int axis = T; axis <= C; axis++)
            at[axis] = plane / (int)image->stride[axis] % size[axis];
        image->page[map_index(size, at[T], at[Z], at[C])] = (int)page + i;
    }
    return RD_OK;
}

/* Shrinks the image to the block of planes that this file has, less a last frame that an aborted
 * recording left unfinished. */
static rd_status crop_to_file(ome_image *image, rd_error *error) {
    rd_tiff *tiff = image->tiff;
    const int size[3] = {(int)image->size[T], (int)image->size[Z], (int)image->size[C]};
    const int *whole = image->page;
    int low[3] = {INT_MAX, INT_MAX, INT_MAX}, high[3] = {-1, -1, -1}, present = 0;
    for (int i = 0; i < size[T] * size[Z] * size[C]; i++) {
        const int at[3] = {i / size[C] / size[Z], i / size[C] % size[Z], i % size[C]};
        present += whole[i] >= 0;
        for (int axis = T; axis <= C && whole[i] >= 0; axis++) {
            low[axis] = at[axis] < low[axis] ? at[axis] : low[axis];
            high[axis] = at[axis] > high[axis] ? at[axis] : high[axis];
        }
    }
    if (present == 0)
        return rd_image_damaged(tiff->file, "its OME-XML places no plane in it", error);
    int slices = high[Z] - low[Z] + 1, channels = high[C] - low[C] + 1;
    int frames = high[T] - low[T] + 1;
    frames -= frames > 1 && present < frames * slices * channels;
    tiff->stored_count = frames * slices * channels;
    tiff->stored = RD_NEW(&tiff->file->pool, int, tiff->stored_count);
    if (!tiff->stored)
        return rd_out_of_memory(error);
    for (int i = 0; i < frames * slices * channels; i++) {
        int t = low[T] + i / channels / slices, z = low[Z] + i / channels % slices;
        tiff->stored[i] = whole[map_index(size, t, z, low[C] + i % channels)];
        if (tiff->stored[i] < 0)
            return rd_fail(error, RD_BAD_INPUT,
                           "'%s' lacks some planes of frame %d, which may be in other files; open "
                           "it in Fiji (File > Import > Bio-Formats) and save it as one TIFF",
                           tiff->file->path, t + 1);
    }
    memcpy(image->low, low, sizeof low);
    memcpy(image->kept, (int[]){frames, slices, channels}, sizeof image->kept);
    return RD_OK;
}

static void place_in_set(const ome_image *image) {
    rd_set_place *place = &image->tiff->file->in_set;
    *place =
        (rd_set_place){.frame = image->low[T], .slice = image->low[Z], .channel = image->low[C]};
    for (const xmlNode *data = child(image->pixels, "TiffData"); data; data = next(data))
        if (!is_here(image, data) && number(data, "FirstT", 0) >= image->low[T] + image->kept[T])
            place->is_continued = true;
}

/* ---- Further axes ---- */

static bool refers_to(const xmlNode *node, const xmlNode *annotation) {
    for (const xmlNode *link = child(node, "AnnotationRef"); link; link = next(link))
        if (strcmp(attribute(link, "ID"), attribute(annotation, "ID")) == 0)
            return true;
    return false;
}

static double modulo_length(const xmlNode *along) {
    double labels = 0;
    for (const xmlNode *label = child(along, "Label"); label; label = next(label))
        labels++;
    if (labels > 0)
        return labels;
    return 1 +
           round((number(along, "End", 0) - number(along, "Start", 0)) / number(along, "Step", 1));
}

/* OME has no axis for lifetimes, wavelengths, angles or tiles. A "modulo" annotation folds one into
 * T or Z, within which it is the faster. Gives its length, or 1. */
static double folded_length(const ome_image *image, int axis) {
    const xmlNode *note = child(child(image->root, "StructuredAnnotations"), "XMLAnnotation");
    for (; note; note = next(note)) {
        const xmlNode *modulo = child(child(note, "Value"), "Modulo");
        const xmlNode *along = child(modulo, axis == T ? "ModuloAlongT" : "ModuloAlongZ");
        if (!along || !(refers_to(image->pixels->parent, note) || refers_to(image->pixels, note)))
            continue;
        const double length = modulo_length(along);
        if (length >= 1 && length < image->kept[axis] && fmod(image->kept[axis], length) == 0)
            return length;
    }
    return 1;
}

/* A folded axis counts as channels, so that a model has to choose along it. */
static rd_status arrange(const ome_image *image, rd_error *error) {
    rd_axes axes = {0};
    for (int axis = T; axis <= Z; axis++) {
        const double folded = folded_length(image, axis);
        rd_axes_add(&axes, "TZ"[axis], image -> kept[axis] / folded);
        rd_axes_add(&axes, 'C', folded);
    }
    rd_axes_add(&axes, 'C', (double)image->kept[C] * image->tiff->samples);
    return rd_tiff_arrange(image->tiff, &axes, error);
}

/* ---- Calibration ---- */

static rd_status read_stamps(const ome_image *image, rd_error *error) {
    static const char *const names[] = {"TheT", "TheZ", "TheC"};
    rd_tiff *tiff = image->tiff;
    const xmlNode *plane = child(image->pixels, "Plane");
    for (; plane; plane = next(plane)) {
        int at[3] = {0};
        const double stamp = quantity(plane, "DeltaT", rd_seconds_per);
        bool is_kept = !isnan(stamp);
        for (int axis = T; axis <= C && is_kept; axis++) {
            const double index = number(plane, names[axis], 0) - image->low[axis];
            is_kept = index >= 0 && index < image->kept[axis];
            at[axis] = is_kept ? (int)index : 0;
        }
        if (!is_kept)
            continue;
        if (!tiff->stamps && rd_tiff_new_stamps(tiff, error))
            return error->status;
        tiff->stamps[map_index(image->kept, at[T], at[Z], at[C])] = stamp;
    }
    const xmlNode *date = child(image->pixels->parent, "AcquisitionDate");
    tiff->file->start_date = date ? rd_parse_date(text_of(date->children)) : NAN;
    return RD_OK;
}

static rd_status interpret(ome_image *image, rd_error *error) {
    image->own_name = find_own_name(image);
    image->pixels = find_pixels(image);
    if (!image->pixels) {
        image->tiff->file->info.axes_are_elsewhere = child(image->root, "BinaryOnly") != NULL;
        return RD_OK;
    }
    if (read_dimensions(image, error))
        return error->status;
    const xmlNode *data = child(image->pixels, "TiffData");
    double placed = 0;
    if (!data && place_planes(image, NULL, &placed, error))
        return error->status;
    for (; data; data = next(data))
        if (is_here(image, data) && place_planes(image, data, &placed, error))
            return error->status;
    if (crop_to_file(image, error) || arrange(image, error))
        return error->status;
    place_in_set(image);

    rd_image_info *info = &image->tiff->file->info;
    const char *const names[] = {"PhysicalSizeX", "PhysicalSizeY", "PhysicalSizeZ"};
    info->format = "OME-TIFF";
    for (int axis = 0; axis < 3; axis++)
        if (*attribute(image->pixels, names[0]))
            info->pixel[axis] = quantity(image->pixels, names[axis], rd_microns_per);
    info->interval = quantity(image->pixels, "TimeIncrement", rd_seconds_per);
    return read_stamps(image, error);
}

rd_status rd_ome_interpret(rd_tiff *tiff, const char *text, rd_error *error) {
    /* OME-XML has no DTD. Refusing one rules out every entity, and anything outside the file,
     * so libxml2's limit of 10 MB can be lifted. */
    if (strstr(text, "<!DOCTYPE"))
        return rd_image_damaged(tiff->file, "its OME-XML has a DOCTYPE", error);
    int options = XML_PARSE_NONET | XML_PARSE_NOERROR | XML_PARSE_NOWARNING | XML_PARSE_NOBLANKS |
                  XML_PARSE_COMPACT | XML_PARSE_IGNORE_ENC | XML_PARSE_HUGE;
    text += strspn(text, " \t\r\n");
    xmlInitParser();
    xmlDoc *document = xmlReadMemory(text, (int)strlen(text), NULL, "UTF-8", options);
    if (!document)
        document = xmlReadMemory(text, (int)strlen(text), NULL, "ISO-8859-1", options);
    if (!document)
        return *text == '<' ? rd_image_damaged(tiff->file, "its OME-XML is not well formed", error)
                            : RD_OK;
    ome_image image = {.tiff = tiff, .root = xmlDocGetRootElement(document)};
    rd_status status = interpret(&image, error);
    xmlFreeDoc(document);
    return status;
}
