/* The mean of values that each come with an error, and that also truly differ. */
#ifndef RD_RANDOM_EFFECTS_H
#define RD_RANDOM_EFFECTS_H

#include <stdbool.h>

typedef struct {
    double value;
    double variance; /* of its error, which no other value shares */
    bool is_used, is_outlier;
} rd_effect;

typedef struct {
    int count; /* of the values that are used */
    double mean;
    double between;  /* the variance of the true values */
    double variance; /* of the mean */
    double reach;    /* of its 95% interval, either way */
} rd_pooled;

/* The mean is NaN if no value is used, and the rest if fewer than two are. */
rd_pooled rd_pool_effects(const rd_effect *effects, int count);

/* The part that a used value has in the mean. */
double rd_effect_weight(const rd_pooled *pooled, const rd_effect *effect);

/* An error in a shared unknown moves all values together. It is then no part of their scatter, and
 * does not average out. Given the whole variance of their weighted mean, this takes the mean
 * covariance of two values out of each one's variance, and returns it. */
double rd_take_out_common_error(rd_effect *effects, int count, double variance_of_mean);

/* Marks those that lie too far from the rest, and takes them out of use. */
void rd_remove_outliers(rd_effect *effects, int count);

#endif
