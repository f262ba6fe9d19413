/* `experiment each`: one experiment for each file that matches, or for each value in a column. */
#ifndef RDC_EACH_H
#define RDC_EACH_H

#include "compiler/rdc.h"
#include "grammar/syntax.h"

/* Replaces each such block by a copy for each of its members, and fills in the program's `members`.
 * False if the members of some block cannot be told, which has then been reported. */
bool rdc_expand_each(rdc_context *context, const rdc_catalogue *catalogue, rdc_program *program);

#endif
