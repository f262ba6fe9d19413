/* Loads libSBML, and frees what it holds. The library itself stays loaded for the next file. */
#include "compiler/sbml/library.h"

#include <dlfcn.h>
#include <string.h>

void rdc_sbml_open_library(sbml_document *d) {
    static const struct {
        const char *name;
        size_t offset;
    } functions[] = {
#define FUNCTION(name) {#name, offsetof(sbml_library, name)},
#include "compiler/sbml/library.inc"
#undef FUNCTION
    };
    sbml_library *library = RDC_NEW(d->arena, sbml_library, 1);
    void *handle = dlopen("libsbml.so.5", RTLD_LAZY), *address = handle;
    for (size_t i = 0; address && i < sizeof functions / sizeof *functions; i++) {
        address = dlsym(handle, functions[i].name);
        memcpy((char *)library + functions[i].offset, &address, sizeof address);
    }
    if (address) {
        d->library = library;
        return;
    }
    rdc_error(d->context, (rdc_span){0}, "reading SBML needs libSBML: %s", dlerror());
    rdc_help(d->context, "on Debian and Ubuntu, install libsbml5");
}

void rdc_sbml_close_library(sbml_document *d) {
    sbml_library *library = d->library;
    if (!library)
        return;
    library->SBMLDocument_free(library->document);
    library->ASTNode_free(library->formula);
    xmlBufferFree(library->buffer);
    d->library = NULL;
}
