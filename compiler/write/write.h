/* A model written out for people: explained, or stated again with fitted values. */
#ifndef RDC_WRITE_H
#define RDC_WRITE_H

#include "compiler/analysis/network.h"
#include "compiler/rdc.h"

const char *rdc_explain_text(rdc_model *model, const rdc_network *network);
const char *rdc_explain_json(rdc_model *model, const rdc_network *network);

/* See rdc_restate. */
const char *rdc_write_model(rdc_model *model, const char *folder, const double *values,
                            const rdc_fitted_field *fields, int field_count);

/* The right side of each species' equation, such as "-k1·A·B + k2·C". */
const char **rdc_reaction_functions(rdc_model *model);

#endif
