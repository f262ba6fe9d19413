/* Finds shifts of any size, to the nearest pixel, from a movie alone. */
#ifndef RD_WHOLE_SHIFTS_H
#define RD_WHOLE_SHIFTS_H

#include "runtime/imaging/window.h"

/* Fills in three shifts for each of the observation's frames. False when out of memory. */
bool rd_find_whole_shifts(const rd_window *window, const rd_picture *picture, const rd_movie *movie,
                          double *shifts);

#endif
