/* A clock that comes round to 0 while a table is being recorded. */
#ifndef RD_MIDNIGHT_H
#define RD_MIDNIGHT_H

#include "runtime/io/time_column.h"

/* The times are readings below `period`, a day or an hour. Adds the days of a column beside them,
 * or else a period at each turn of the clock, and notes it. Where the order of the rows leaves that
 * in doubt, it changes nothing and warns. */
void rd_pass_midnight(const rd_layout *layout, double period, rd_time_column *times,
                      rd_notes *notes);

#endif
