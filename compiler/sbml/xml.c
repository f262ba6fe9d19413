/* The first look at a file, through libxml2. What passes is safe to give to libSBML, which recurses
 * without limit: it has no DOCTYPE, and so no entity and nothing to fetch, and it is not deep. */
#include <libxml/SAX2.h>
#include <libxml/parser.h>
#include <string.h>

#include "compiler/sbml/document.h"

enum { DEEPEST = 500, LARGEST_FORMULA = 10000 };

/* The callbacks must not touch the arena, whose escape would skip libxml2's clean-up. */
typedef struct {
    const char *fault;
    int line, formula_size;
    const xmlNode *layouts;
    long layouts_start, layouts_end; /* within its opening tag, and past its closing one */
} guard;

static void stop(xmlParserCtxt *parser, const char *fault) {
    guard *g = parser->_private;
    g->fault = fault;
    g->line = xmlSAX2GetLineNumber(parser);
    xmlStopParser(parser);
}

static void on_doctype(void *parser, const xmlChar *name, const xmlChar *id,
                       const xmlChar *system) {
    (void)name, (void)id, (void)system;
    stop(parser, "SBML has no DOCTYPE and no entities; remove this declaration");
}

static void on_element(void *data, const xmlChar *name, const xmlChar *prefix, const xmlChar *uri,
                       int namespace_count, const xmlChar **namespaces, int attribute_count,
                       int defaulted_count, const xmlChar **attributes) {
    xmlParserCtxt *parser = data;
    guard *g = parser->_private;
    bool is_in_formula =
        uri && strstr((const char *)uri, "MathML") && strcmp((char *)name, "math") != 0;
    g->formula_size = is_in_formula ? g->formula_size + 1 : 0;
    if (parser->nameNr >= DEEPEST)
        stop(parser, "elements are nested deeper than the limit of 500");
    else if (g->formula_size > LARGEST_FORMULA)
        stop(parser, "this formula has more than the limit of 10000 elements");
    else
        xmlSAX2StartElementNs(data, name, prefix, uri, namespace_count, namespaces, attribute_count,
                              defaulted_count, attributes);
    if (!g->fault && !g->layouts && parser->nodeNr == 3 && uri &&
        strstr((const char *)uri, "/layout/") && !strcmp((const char *)name, "listOfLayouts")) {
        g->layouts = parser->node;
        g->layouts_start = xmlByteConsumed(parser);
    }
}

static void on_element_end(void *data, const xmlChar *name, const xmlChar *prefix,
                           const xmlChar *uri) {
    xmlParserCtxt *parser = data;
    guard *g = parser->_private;
    if (parser->node == g->layouts)
        g->layouts_end = xmlByteConsumed(parser);
    xmlSAX2EndElementNs(data, name, prefix, uri);
}

/* A libSBML built with layout but without render takes the styles of a diagram for faults. The
 * diagrams become spaces, so that the lines keep their numbers. */
static const char *without_layouts(sbml_document *d, const guard *g) {
    if (g->layouts_start <= 0 || g->layouts_end <= 0 || g->layouts_end > d->source->length)
        return d->source->text;
    char *text = rdc_copy(d->arena, d->source->text, (size_t)d->source->length);
    for (char *c = memrchr(text, '<', (size_t)g->layouts_start); c && c < text + g->layouts_end;
         c++)
        *c = *c == '\n' ? '\n' : ' ';
    return text;
}

static void parse(sbml_document *d) {
    xmlParserCtxt *parser = xmlNewParserCtxt();
    if (!parser)
        longjmp(d->arena->escape, 1);
    guard g = {0};
    char cause[200] = "";
    parser->_private = &g;
    parser->sax->internalSubset = on_doctype;
    parser->sax->startElementNs = on_element;
    parser->sax->endElementNs = on_element_end;
    /* HUGE, since a sampled field is one long text. With no encoding named it takes UTF-8 as it is,
     * and only then is xmlByteConsumed exact. */
    d->xml = xmlCtxtReadMemory(parser, d->source->text, d->source->length, NULL, NULL,
                               XML_PARSE_NONET | XML_PARSE_NOERROR | XML_PARSE_NOWARNING |
                                   XML_PARSE_HUGE | XML_PARSE_BIG_LINES | XML_PARSE_IGNORE_ENC);
    const xmlError *error = xmlCtxtGetLastError(parser);
    if (!g.fault && !d->xml && error && error->message) {
        snprintf(cause, sizeof cause, "%.*s", (int)strcspn(error->message, "\n"), error->message);
        g.line = error->line;
    }
    xmlFreeParserCtxt(parser);
    if (g.fault)
        rdc_error(d->context, rdc_sbml_line(d, g.line), "%s", g.fault);
    else if (!d->xml)
        rdc_error(d->context, rdc_sbml_line(d, g.line), "this is not well-formed XML: %s",
                  *cause ? cause : "it is empty");
    else
        d->core_text = without_layouts(d, &g);
}

/* "comp" in http://www.sbml.org/sbml/level3/version1/comp/version1. */
static const char *package_name(sbml_document *d, const xmlNs *space) {
    const char *uri = (const char *)space->href, *at = strstr(uri, "/level3/version");
    at = at ? strchr(at + strlen("/level3/"), '/') : NULL;
    return at ? rdc_copy(d->arena, at + 1, strcspn(at + 1, "/")) : uri;
}

static bool is_level_3(const xmlNs *space) {
    return space && strstr((const char *)space->href, "/level3/");
}

static void check_packages(sbml_document *d, const xmlNode *root) {
    static const char *const accepted[] = {"spatial", "l3v2extendedmath",
                                           /* These have no bearing on the equations. */
                                           "layout", "render", "groups"};
    for (const xmlAttr *attribute = root->properties; attribute; attribute = attribute->next) {
        if (!attribute->ns || strcmp((const char *)attribute->name, "required") != 0)
            continue;
        if (!is_level_3(root->ns) && !is_level_3(attribute->ns))
            continue; /* Level 2 keeps its diagrams in annotations, and some files say so here. */
        const char *name = package_name(d, attribute->ns);
        bool is_accepted = false;
        for (size_t i = 0; i < sizeof accepted / sizeof *accepted; i++)
            is_accepted |= !strcmp(name, accepted[i]);
        if (is_accepted)
            continue;
        rdc_error(d->context, rdc_sbml_line(d, xmlGetLineNo(root)),
                  "the SBML package '%s' is not supported", name);
        if (!strcmp(name, "comp"))
            rdc_help(d->context, "flatten the model first, with libSBML or COPASI");
    }
}

void rdc_sbml_parse_xml(sbml_document *d) {
    parse(d);
    if (rdc_sbml_has_failed(d))
        return;
    const xmlNode *root = xmlDocGetRootElement(d->xml);
    if (strcmp((const char *)root->name, "sbml") != 0)
        rdc_error(d->context, rdc_sbml_line(d, xmlGetLineNo(root)),
                  "this is not SBML: its outermost element is <%s>, not <sbml>", root->name);
    else
        check_packages(d, root);
}
