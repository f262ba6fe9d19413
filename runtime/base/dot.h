/* The dot product, vectorised, on one thread. */
#ifndef RD_DOT_H
#define RD_DOT_H

#include <stddef.h>

double rd_dot(size_t count, const double *x, const double *y);

#endif
