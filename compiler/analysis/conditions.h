/* The conditions that set-up can try before a run, to name those that never hold. */
#ifndef RDC_CONDITIONS_H
#define RDC_CONDITIONS_H

#include "compiler/analysis/network.h"

/* Those of an experiment's rates, inputs, initial values, events and outputs that read no species
 * and no unknown. Each comes after its parts, with the span of the formula that it stands in. */
rdc_formulas rdc_find_conditions(rdc_model *model, const rdc_network *network, int experiment);

#endif
