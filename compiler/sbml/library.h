/* libSBML, for read.c and mathml.c. It is loaded when a file needs it, since linking it would add
 * some 14 ms to the start of every run. */
#ifndef RDC_SBML_LIBRARY_H
#define RDC_SBML_LIBRARY_H

#include <sbml/SBMLTypes.h>

#include "compiler/sbml/document.h"

typedef struct sbml_library {
#define FUNCTION(name) __typeof__(name) *name; // NOLINT(bugprone-macro-parentheses)
#include "compiler/sbml/library.inc"
#undef FUNCTION
    SBMLDocument_t *document;
    ASTNode_t *formula;
    xmlBuffer *buffer;
    rdc_map functions; /* ids to their definitions */
    sbml_symbol *pi;
} sbml_library;

/* Sets d->library, or reports why not. */
void rdc_sbml_open_library(sbml_document *d);

/* Null for null. `locals` is null, or has leaves for the ids that hide global ones. */
rdc_expr *rdc_sbml_translate(sbml_document *d, const ASTNode_t *math, const rdc_map *locals,
                             rdc_span span);

#endif
