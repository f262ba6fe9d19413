/* What the files of the exporter share. */
#ifndef RDC_SBML_EXPORT_H
#define RDC_SBML_EXPORT_H

#include "compiler/sbml/sbml.h"

/* The lists of a <model>, in the order in which they are written. */
typedef enum {
    LIST_UNITS,
    LIST_COMPARTMENTS,
    LIST_SPECIES,
    LIST_PARAMETERS,
    LIST_ASSIGNMENTS,
    LIST_RULES,
    LIST_REACTIONS,
    LIST_EVENTS,
    LISTS
} sbml_list;

typedef struct {
    rdc_model *model;
    const rdc_experiment *experiment;
    const rdc_space *space;
    rdc_context *context;
    rdc_arena *arena;
    rdc_graph *graph;
    bool keeps_sign;
    rdc_map ids, parts; /* all ids that are taken; and those of the geometry, by name */
    const char **species, **inputs, **parameters, **compartments; /* ids; the last per species */
    const char *cell, *coordinates[3];
    bool *is_used; /* per parameter */
    rdc_text lists[LISTS], fields;
} sbml_writer;

/* ---- markup.c ---- */

/* A valid id that is like the name, and that nothing else has. */
const char *rdc_sbml_id(sbml_writer *w, const char *name);
/* Text fit for an attribute. */
const char *rdc_sbml_escape(sbml_writer *w, const char *text);
const char *rdc_sbml_real(sbml_writer *w, double value);
/* A <math> element. Reports what SBML cannot say at the formula's place. */
const char *rdc_sbml_math(sbml_writer *w, rdc_formula formula, bool is_condition);
/* Indents XML that has one element, or one tag, a line. */
const char *rdc_sbml_indent(rdc_arena *arena, const char *xml);

/* ---- export_space.c ---- */

/* Attributes of <sbml> and <model>. */
extern const char rdc_sbml_spatial_namespace[], rdc_sbml_spatial_units[];
/* Units, the compartment and the coordinates. */
void rdc_sbml_begin_space(sbml_writer *w);
/* Returns the id of a parameter that stands for the samples. */
const char *rdc_sbml_add_field(sbml_writer *w, const char *species, const double *samples);
const char *rdc_sbml_geometry(sbml_writer *w);

#endif
