/* What the heading of a table's column says: a name, perhaps a unit, and so perhaps a role. */
#ifndef RD_HEADING_H
#define RD_HEADING_H

#include <stdbool.h>

#include "runtime/io/cell.h"
#include "runtime/io/table.h"

typedef enum { RD_ROLE_X, RD_ROLE_Y, RD_ROLE_Z, RD_ROLE_TIME, RD_ROLE_VALUE } rd_column_role;

/* The rank of `t`, `time` and the like. `T` and `hours` have less, as they may be something else.
 */
enum { RD_RANK_NAMED = 3 };
/* The rank of `day` or `hour`, which is the time only as the first column, and only if the model
 * gives no other. */
enum { RD_RANK_GUESS = 0 };

typedef struct {
    rd_column_role role;
    int rank;          /* of two columns that could have a role, the higher takes it */
    double scale;      /* to s or µm; 0 if the unit is not known */
    double clock_unit; /* seconds in the last part of 01:30; 0 if the heading does not say */
    char unit[48];
} rd_heading;

/* `below` is the cell under the heading where that row holds units, and otherwise empty. */
rd_heading rd_heading_read(rd_cell heading, rd_cell below);

/* For a column known to hold times, whatever its name: `min`, or `delay (ms)`. */
rd_heading rd_heading_of_times(rd_cell heading);

/* A column headed X, Y or Z with no unit may be a species. It becomes a position if its values are
 * laid out as positions are. */
void rd_infer_positions(rd_table *table);

/* Whether a cell is nothing but a unit of time or length, with or without brackets. */
bool rd_is_unit(rd_cell cell);

/* Whether it is in brackets, or a usual unit of a concentration, a signal or their rates. */
bool rd_looks_like_unit(rd_cell cell);

/* The seconds in a unit that follows a number in a time, as in `30 min` or `1h30m`; else 0. */
double rd_seconds_in(rd_cell unit);

#endif
