#include "runtime/base/dot.h"

#include "runtime/base/parallel.h"

RD_VECTORISED static double dot(size_t count, const double *x, const double *y) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t i = 0; i < count; i++)
        sum += x[i] * y[i];
    return sum;
}

double rd_dot(size_t count, const double *x, const double *y) {
    return dot(count, x, y);
}
