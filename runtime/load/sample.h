/* A model's domain and initial images as the runtime lays them out, for an export to hold. */
#ifndef RD_SAMPLE_H
#define RD_SAMPLE_H

#include "compiler/rdc.h"
#include "runtime/base/error.h"
#include "runtime/base/pool.h"

/* Of the first experiment; the arrays are in the pool. A well-mixed model has no axes, and needs
 * neither its values nor its data for this. */
rd_status rd_sample_space(rdc_unit *unit, rd_pool *pool, rdc_space *space, rd_error *error);

#endif
