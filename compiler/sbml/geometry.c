/* The spatial package, read from the XML tree.
 *
 * The species' one compartment becomes the domain. Lengths become µm, measured from the geometry's
 * lower corner; formulas keep the file's own coordinates. A sample stands for one pixel, and an
 * axis with a single sample is left out. */
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

#include "compiler/sbml/document.h"
#include "compiler/support/limits.h"
#include "grammar/syntax.h"

typedef struct {
    sbml_document *d;
    xmlNode *model, *element;
    int axes;
    double low[3], high[3], scale; /* in the file's unit, and the µm in that */
    int size[3];                   /* 0 until a sampled field says */
    rdc_map places;                /* the ids of coordinates and boundaries, to their formulas */
    rdc_expr *unit;                /* the scale, by name unless it is 1 */
    const char *domain_type;
} geometry;

/* ---- XML ---- */

static xmlNode *next_named(xmlNode *node, const char *name) {
    while (node &&
           (node->type != XML_ELEMENT_NODE || (name && !xmlStrEqual(node->name, BAD_CAST name))))
        node = node->next;
    return node;
}

static xmlNode *child(const xmlNode *parent, const char *name) {
    return parent ? next_named(parent->children, name) : NULL;
}

#define EACH(item, parent, list, name)                                                             \
    for (xmlNode * (item) = child(child(parent, list), name); (item);                              \
         (item) = next_named((item)->next, name))

/* With or without a prefix, since writers differ. Empty if it is not there. */
static const char *attribute(const xmlNode *node, const char *name) {
    for (const xmlAttr *a = node ? node->properties : NULL; a; a = a->next)
        if (xmlStrEqual(a->name, BAD_CAST name) && a->children && a->children->content)
            return (const char *)a->children->content;
    return "";
}

static bool has(const xmlNode *node, const char *name, const char *value) {
    return !strcmp(attribute(node, name), value);
}

static bool is_true(const xmlNode *node, const char *name) {
    return has(node, name, "true") || has(node, name, "1");
}

static double number(const xmlNode *node, const char *name, double otherwise) {
    const char *text = attribute(node, name);
    return *text ? rdc_read_decimal(text) : otherwise;
}

static rdc_span place(const geometry *g, const xmlNode *node) {
    return rdc_sbml_line(g->d, xmlGetLineNo(node));
}

static bool refuse(const geometry *g, const xmlNode *node, const char *message) {
    rdc_error(g->d->context, place(g, node), "%s", message);
    return false;
}

/* ---- Sampled fields ---- */

static rdc_text content(const geometry *g, const xmlNode *node) {
    rdc_text text = {.arena = g->d->arena};
    rdc_put(&text, "");
    for (const xmlNode *part = node->children; part; part = part->next)
        if (part->type == XML_TEXT_NODE || part->type == XML_CDATA_SECTION_NODE)
            rdc_put(&text, (const char *)part->content);
    return text;
}

/* Returns how many there are, or more than `most` if there are too many or one is not a number. */
static size_t read_numbers(const char *text, double *values, size_t most) {
    static const char separators[] = " \t\r\n,;";
    size_t count = 0;
    for (text += strspn(text, separators); *text; text += strspn(text, separators)) {
        size_t length = strcspn(text, separators);
        if (count == most || strspn(text, "0123456789+-.eE") != length)
            return most + 1;
        values[count++] = rdc_read_decimal(text);
        text += length;
    }
    return count;
}

/* Deflated samples are a list of bytes, which inflate to text or to one byte a sample. */
static size_t inflate_numbers(const geometry *g, rdc_text text, double *values, size_t count) {
    enum { LONGEST_NUMBER = 32 };
    rdc_arena *arena = g->d->arena;
    double *listed = RDC_NEW(arena, double, text.length / 2 + 1);
    size_t length = read_numbers(rdc_string(&text), listed, text.length / 2 + 1);
    if (length > text.length / 2 + 1)
        return 0;
    unsigned char *packed = RDC_NEW(arena, unsigned char, length + 1);
    for (size_t i = 0; i < length; i++)
        packed[i] = fabs(listed[i]) < 256 ? (unsigned char)(int)listed[i] : 0;
    uLongf size =
        count < RDC_MAX_SBML_BYTES / LONGEST_NUMBER ? count * LONGEST_NUMBER : RDC_MAX_SBML_BYTES;
    unsigned char *bytes = RDC_NEW(arena, unsigned char, size + 1);
    if (uncompress(bytes, &size, packed, length) != Z_OK)
        return 0;
    if (size != count)
        return read_numbers((const char *)bytes, values, count);
    for (size_t i = 0; i < count; i++)
        values[i] = bytes[i];
    return count;
}

static xmlNode *find_field(const geometry *g, const char *id) {
    EACH(field, g->element, "listOfSampledFields", "sampledField") {
        if (has(field, "id", id))
            return field;
    }
    return NULL;
}

/* The first field sets the lattice, which the others must share. */
static bool adopt_size(geometry *g, const xmlNode *field) {
    static const char *const names[] = {"numSamples1", "numSamples2", "numSamples3"};
    double count = 1;
    for (int axis = 0; axis < 3; axis++) {
        double size = axis < g->axes ? number(field, names[axis], 1) : 1;
        count *= size;
        if (!(size >= 1 && size == floor(size) && 2 * count <= RDC_MAX_SBML_BYTES))
            return refuse(g, field, "the number of samples must be whole, from 1 to 32 million");
        if (g->size[axis] && g->size[axis] != size)
            return refuse(g, field, "sampled fields of different sizes are not supported");
        g->size[axis] = (int)size;
    }
    return true;
}

static size_t pixel_count(const geometry *g) {
    return (size_t)g->size[0] * g->size[1] * g->size[2];
}

static double *read_samples(geometry *g, const xmlNode *field) {
    if (!adopt_size(g, field))
        return NULL;
    size_t count = pixel_count(g);
    double *values = RDC_NEW(g->d->arena, double, count);
    rdc_text text = content(g, field);
    size_t found = has(field, "compression", "deflated")
                       ? inflate_numbers(g, text, values, count)
                       : read_numbers(rdc_string(&text), values, count);
    if (found == count)
        return values;
    rdc_error(g->d->context, place(g, field),
              "the field '%s' does not hold the %zu numbers that it declares",
              attribute(field, "id"), count);
    return NULL;
}

static sbml_image *add_image(geometry *g, const char *name) {
    sbml_image *image = RDC_NEW(g->d->arena, sbml_image, 1);
    *image = (sbml_image){.name = name, .values = RDC_NEW(g->d->arena, float, pixel_count(g))};
    RDC_PUSH(g->d->arena, g->d->geometry.images, image);
    return image;
}

/* ---- The domain ---- */

static bool read_axes(geometry *g) {
    static const char *const types[] = {"cartesianX", "cartesianY", "cartesianZ"};
    for (int axis = 0; axis == g->axes && axis < 3; axis++)
        EACH(component, g->element, "listOfCoordinateComponents", "coordinateComponent") {
            if (!has(component, "type", types[axis]))
                continue;
            const double *unit = rdc_find(&g->d->lengths, attribute(component, "unit"));
            double scale = unit ? *unit : g->d->micrometres;
            g->low[axis] = number(child(component, "boundaryMin"), "value", NAN);
            g->high[axis] = number(child(component, "boundaryMax"), "value", NAN);
            if (!(g->high[axis] > g->low[axis]) ||
                !isfinite((g->high[axis] - g->low[axis]) * scale))
                return refuse(g, component, "a coordinate needs a minimum, and a maximum above it");
            if (axis && scale != g->scale)
                return refuse(g, component, "coordinates in different units are not supported");
            g->scale = scale;
            g->axes = axis + 1;
        }
    return g->axes || refuse(g, g->element, "the geometry has no Cartesian x coordinate");
}

static bool find_compartment(geometry *g) {
    const sbml_symbol *home = NULL;
    for (int i = 0; i < g->d->symbols.count; i++) {
        const sbml_symbol *compartment = g->d->symbols.items[i]->compartment;
        if (home && compartment && compartment != home) {
            rdc_error(g->d->context, compartment->span,
                      "spatial models with several compartments are not supported: there are "
                      "species in '%s' and in '%s'",
                      home->name, compartment->name);
            return false;
        }
        home = compartment ? compartment : home;
    }
    EACH(compartment, g->model, "listOfCompartments", "compartment") {
        if (home ? has(compartment, "id", home->name) : !*g->domain_type)
            g->domain_type = attribute(child(compartment, "compartmentMapping"), "domainType");
    }
    EACH(type, g->element, "listOfDomainTypes", "domainType") {
        if (has(type, "id", g->domain_type) && number(type, "spatialDimensions", 3) < g->axes)
            return refuse(g, type, "species on a membrane are not supported");
    }
    return *g->domain_type ||
           refuse(g, g->element, "the species' compartment is not mapped to this geometry");
}

static xmlNode *active_definition(const geometry *g, const char *kind) {
    EACH(definition, g->element, "listOfGeometryDefinitions", kind) {
        if (!*attribute(definition, "isActive") || is_true(definition, "isActive"))
            return definition;
    }
    return NULL;
}

static void read_mask(geometry *g, const xmlNode *definition, const xmlNode *field) {
    const double *samples = read_samples(g, field);
    if (!samples)
        return;
    sbml_image *mask = add_image(g, NULL);
    size_t count = pixel_count(g), inside = 0;
    EACH(volume, definition, "listOfSampledVolumes", "sampledVolume") {
        if (!has(volume, "domainType", g->domain_type))
            continue;
        double value = number(volume, "sampledValue", NAN), low = number(volume, "minValue", NAN),
               high = number(volume, "maxValue", NAN);
        rdc_spend(&g->d->graph, (long)count / 100);
        for (size_t i = 0; i < count; i++)
            if (mask->values[i] == 0 &&
                (samples[i] == value || (samples[i] >= low && samples[i] < high))) {
                mask->values[i] = 1;
                inside++;
            }
    }
    if (!inside)
        refuse(g, definition, "no sample of this geometry belongs to the species' compartment");
    if (inside == count) /* a box */
        g->d->geometry.images.count--;
    else
        g->d->geometry.mask = mask;
}

/* AND or OR, with a constant side folded away. */
static rdc_expr *join(sbml_document *d, rdc_op op, rdc_expr *a, rdc_expr *b) {
    rdc_expr *fixed = a->op == RDC_NUMBER ? a : b, *other = a->op == RDC_NUMBER ? b : a;
    if (fixed->op != RDC_NUMBER)
        return RDC_OP(&d->graph, op, a, b);
    return (fixed->number != 0) == (op == RDC_AND) ? other : fixed;
}

static rdc_expr *read_shape(geometry *g, const xmlNode *volume) {
    return rdc_sbml_read_math(g->d, child(volume, "math"), &g->places, place(g, volume));
}

/* Where volumes overlap, the one with the higher ordinal has the place. */
static void read_condition(geometry *g, const xmlNode *definition) {
    sbml_document *d = g->d;
    rdc_expr *condition = rdc_number(&d->graph, 0);
    EACH(own, definition, "listOfAnalyticVolumes", "analyticVolume") {
        if (!has(own, "domainType", g->domain_type))
            continue;
        rdc_expr *part = read_shape(g, own);
        EACH(other, definition, "listOfAnalyticVolumes", "analyticVolume") {
            rdc_spend(&d->graph, 10);
            if (!has(other, "domainType", g->domain_type) &&
                number(other, "ordinal", 0) > number(own, "ordinal", 0))
                part = join(d, RDC_AND, part, SBML_OP(d, NOT, read_shape(g, other)));
        }
        condition = join(d, RDC_OR, condition, part);
    }
    if (rdc_is(condition, 0))
        refuse(g, definition, "no volume of this geometry belongs to the species' compartment");
    d->geometry.condition = condition->op == RDC_NUMBER ? NULL : condition;
}

/* A shape has no pixels of its own, so its longest side gets a fixed number. */
static void choose_lattice(geometry *g) {
    static const int pixels[] = {200, 100, 40};
    sbml_geometry *domain = &g->d->geometry;
    double longest = 0;
    for (int axis = 0; axis < g->axes; axis++)
        longest = fmax(longest, g->high[axis] - g->low[axis]);
    for (int axis = 0; axis < 3; axis++) {
        double length = axis < g->axes ? g->high[axis] - g->low[axis] : longest;
        if (!g->size[axis])
            g->size[axis] =
                axis < g->axes ? (int)fmax(2, round(pixels[g->axes - 1] * (length / longest))) : 1;
        domain->size[axis] = g->size[axis];
        domain->length[axis] = length * g->scale;
        domain->pixel[axis] = length * g->scale / g->size[axis];
        if (g->size[axis] > 1 || !axis)
            domain->axes = axis + 1;
    }
}

/* ---- What the package adds to parameters, species and reactions ---- */

static void name_unit(geometry *g) {
    g->unit = rdc_number(&g->d->graph, g->scale);
    if (g->scale == 1)
        return;
    sbml_symbol *symbol = rdc_sbml_define(g->d, "length_unit", g->unit, place(g, g->element));
    symbol->is_mentioned = true;
    symbol->note = "the SBML file's, in µm";
    g->unit = symbol->leaf;
}

static void add_places(geometry *g) {
    sbml_document *d = g->d;
    EACH(component, g->element, "listOfCoordinateComponents", "coordinateComponent") {
        const char *type = attribute(component, "type");
        int axis = *type ? type[strlen(type) - 1] - 'X' : -1;
        if (axis < 0 || axis >= g->axes)
            continue;
        rdc_expr *offset =
            axis < d->geometry.axes
                ? SBML_OP(d, DIVIDE, rdc_leaf(&d->graph, RDC_COORDINATE, axis), g->unit)
                : rdc_number(&d->graph, (g->high[axis] - g->low[axis]) / 2);
        double low = g->low[axis];
        rdc_insert(d->arena, &g->places, attribute(component, "id"),
                   RDC_OP(&d->graph, low < 0 ? RDC_SUBTRACT : RDC_ADD, offset,
                          rdc_number(&d->graph, fabs(low))));
        rdc_insert(d->arena, &g->places, attribute(child(component, "boundaryMin"), "id"),
                   rdc_number(&d->graph, low));
        rdc_insert(d->arena, &g->places, attribute(child(component, "boundaryMax"), "id"),
                   rdc_number(&d->graph, g->high[axis]));
    }
}

static void bind_field(geometry *g, sbml_symbol *symbol, const xmlNode *field) {
    const double *samples = read_samples(g, field);
    if (!samples)
        return;
    sbml_image *image = add_image(g, symbol->name);
    for (size_t i = 0; i < pixel_count(g); i++) {
        image->values[i] = (float)samples[i];
        g->d->is_signed |= samples[i] < 0;
    }
    symbol->role = ROLE_IMAGE;
    symbol->definition = rdc_leaf(&g->d->graph, RDC_COLUMN, 0);
}

static void bind_place(sbml_document *d, sbml_symbol *symbol, rdc_expr *formula) {
    symbol->definition = formula;
    symbol->role = formula->op == RDC_COORDINATE ? ROLE_BUILT_IN : ROLE_ASSIGNED;
    if (symbol->role == ROLE_BUILT_IN || !rdc_is_built_in(symbol->name))
        return;
    const char *id = symbol->name;
    symbol->name = rdc_sbml_claim_name(d, rdc_format(d->arena, "%s_sbml", id), symbol);
    symbol->note = rdc_format(d->arena, "renamed from %s; in the SBML file's unit", id);
    if (symbol->is_mentioned)
        RDC_PUSH(d->arena, d->renamings, rdc_format(d->arena, "%s is now %s", id, symbol->name));
}

static void bind_reference(geometry *g, sbml_symbol *symbol, const xmlNode *reference) {
    const char *id = attribute(reference, "spatialRef");
    rdc_expr *formula = rdc_find(&g->places, id);
    const xmlNode *field = find_field(g, id);
    if (formula)
        bind_place(g->d, symbol, formula);
    else if (symbol->is_mentioned && field)
        bind_field(g, symbol, field);
    else if (symbol->is_mentioned)
        refuse(g, reference,
               "a reference to anything but a coordinate, a boundary or a sampled field is not "
               "supported");
}

static void bind_diffusion(geometry *g, sbml_symbol *symbol, const xmlNode *element) {
    sbml_document *d = g->d;
    sbml_symbol *target = rdc_sbml_find(d, attribute(element, "variable"), place(g, element));
    if (!has(element, "type", "isotropic"))
        refuse(g, element, "anisotropic diffusion is not supported");
    else if (target && target->diffusion)
        refuse(g, element, "this species has two diffusion coefficients");
    else if (target)
        target->diffusion = SBML_OP(d, MULTIPLY, symbol->leaf,
                                    SBML_OP(d, POWER, g->unit, rdc_number(&d->graph, 2)));
    symbol->is_mentioned = true;
}

static void read_parameter(geometry *g, const xmlNode *parameter) {
    sbml_symbol *symbol = rdc_find(&g->d->ids, attribute(parameter, "id"));
    if (!symbol)
        return;
    const xmlNode *reference = child(parameter, "spatialSymbolReference"),
                  *diffusion = child(parameter, "diffusionCoefficient"),
                  *advection = child(parameter, "advectionCoefficient"),
                  *boundary = child(parameter, "boundaryCondition");
    bool is_zero = symbol->value && rdc_is(symbol->value, 0) && !symbol->initial && !symbol->rule &&
                   !symbol->rate && !symbol->is_set_by_event;
    if (reference)
        bind_reference(g, symbol, reference);
    if (diffusion)
        bind_diffusion(g, symbol, diffusion);
    if (advection && !is_zero)
        refuse(g, parameter, "advection is not supported");
    if (boundary && !(is_zero && has(boundary, "type", "Neumann")))
        refuse(g, boundary, "a boundary condition other than zero flux is not supported");
    if ((boundary || advection) && !symbol->is_mentioned)
        symbol->value = NULL; /* so that it is left out, and cannot be set in vain */
    else if ((boundary || advection) && is_zero)
        rdc_warn(g->d->context, symbol->span, "there is no %s, whatever value a run gives '%s'",
                 boundary ? "flux through the boundary" : "advection", symbol->name);
}

static void read_extensions(geometry *g) {
    sbml_document *d = g->d;
    int index = 0;
    EACH(reaction, g->model, "listOfReactions", "reaction") {
        if (index < d->reactions.count)
            d->reactions.items[index++].is_local = is_true(reaction, "isLocal");
    }
    EACH(species, g->model, "listOfSpecies", "species") {
        sbml_symbol *symbol = rdc_find(&d->ids, attribute(species, "id"));
        if (symbol)
            symbol->is_well_mixed =
                has(species, "isSpatial", "false") || has(species, "isSpatial", "0");
    }
    EACH(parameter, g->model, "listOfParameters", "parameter") {
        read_parameter(g, parameter);
    }
}

static void warn_of_no_geometry(const geometry *g) {
    EACH(parameter, g->model, "listOfParameters", "parameter") {
        if (child(parameter, "diffusionCoefficient") ||
            child(parameter, "spatialSymbolReference")) {
            rdc_warn(g->d->context, place(g, parameter),
                     "the model has no geometry, so it is read as well mixed");
            return;
        }
    }
}

void rdc_sbml_read_geometry(sbml_document *d) {
    xmlNode *model = child(xmlDocGetRootElement(d->xml), "model");
    geometry all = {d, model, child(model, "geometry"), .domain_type = ""}, *g = &all;
    if (!g->element)
        warn_of_no_geometry(g);
    if (!g->element || !read_axes(g) || !find_compartment(g))
        return;
    const xmlNode *sampled = active_definition(g, "sampledFieldGeometry"),
                  *analytic = active_definition(g, "analyticGeometry");
    const xmlNode *field = sampled
                               ? find_field(g, attribute(sampled, "sampledField"))
                               : child(child(g->element, "listOfSampledFields"), "sampledField");
    if (!analytic && !(sampled && field)) {
        refuse(g, g->element,
               "this geometry is not supported: it is neither a sampled field nor analytic");
        return;
    }
    if (field && !adopt_size(g, field))
        return;
    choose_lattice(g);
    name_unit(g);
    add_places(g);
    if (analytic)
        read_condition(g, analytic);
    else
        read_mask(g, sampled, field);
    read_extensions(g);
}
