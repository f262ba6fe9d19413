/* Seeded random numbers (SplitMix64) that are the same on every machine. The state is the seed. */
#ifndef RD_RANDOM_H
#define RD_RANDOM_H

#include <math.h>
#include <stdint.h>

static inline uint64_t rd_random(uint64_t *state) {
    uint64_t z = *state += 0x9e3779b97f4a7c15U;
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9U;
    z = (z ^ (z >> 27)) * 0x94d049bb133111ebU;
    return z ^ (z >> 31);
}

/* Strictly between 0 and 1. */
static inline double rd_random_uniform(uint64_t *state) {
    return ((double)(rd_random(state) >> 12) + 0.5) * 0x1p-52;
}

static inline double rd_random_normal(uint64_t *state) {
    double radius = sqrt(-2 * log(rd_random_uniform(state)));
    return radius * cos(2 * M_PI * rd_random_uniform(state));
}

#endif
