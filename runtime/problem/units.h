/* The units of a model's parameters, as far as the places where they stand settle them. */
#ifndef RD_UNITS_H
#define RD_UNITS_H

#include "runtime/problem/problem.h"

/* The powers of µm, of s, and of the user's own unit of concentration. */
enum { RD_LENGTH, RD_TIME, RD_CONCENTRATION, RD_BASE_UNITS };

typedef struct {
    int power[RD_BASE_UNITS];
} rd_unit;

/* One for each parameter. All powers are 0 for a pure number, and where the unit is not settled.
 * Null when out of memory. */
const rd_unit *rd_infer_units(const rd_problem *problem, rd_pool *pool);

/* Whether lengths are known to be µm, and times s. An SBML file keeps units of its own. */
bool rd_has_standard_units(const rd_model *model);

/* Such as "µm²/s" or "1/(conc·s)". Empty if all powers are 0. */
typedef struct {
    char text[96];
} rd_unit_name;
rd_unit_name rd_name_unit(rd_unit unit);

#endif
