/* A noise model says how likely a measurement is, given the prediction. It writes the negative
 * logarithm of that density at one point as
 *
 *     ½ z² + c,
 *
 * where the standardised residual z is 0 for a perfect match, and c is the rest. Both are functions
 * of the point's readings: the prediction after any gain, the measurement, and the stated size of
 * the noise. A point of weight w counts as w such measurements, so over all points
 *
 *     J = ½ Σ w z²,    normaliser = Σ w c,    residual = √w z.
 *
 * To add a model, define it in a file of this folder and name it in models.c. */
#ifndef RD_NOISE_H
#define RD_NOISE_H

#include "runtime/observe/frame.h"

/* At a point of weight 0 the readings may be NaN, and what a model writes there is not used. */
typedef struct {
    int count;
    rd_readings readings;
    const double *weight;
} rd_noise_points;

/* Partials are by each reading, at each point. Those whose array is null are not wanted. */
typedef struct rd_noise_model {
    /* Whether this is the model that the observation asks for. */
    bool (*suits)(const rd_observation_spec *spec);
    void (*residuals)(const rd_noise_points *points, double *z);
    void (*residual_partials)(const rd_noise_points *points, rd_readings partials);
    double (*normaliser)(const rd_noise_points *points); /* Σ w c */
    /* Of c, into arrays of zeros. Null if c is a constant. */
    void (*normaliser_partials)(const rd_noise_points *points, rd_readings partials);
    struct {
        bool predicted, measured, noise;
    } normaliser_reads; /* the readings that c is a function of */
} rd_noise_model;

/* ½ log 2π, which is c for a normal distribution of variance 1. */
#define RD_HALF_LOG_TWO_PI 0.91893853320467274178

/* The first registered model that suits the observation. */
const rd_noise_model *rd_noise_model_for(const rd_observation_spec *spec);

/* The second is the first with other partials, which give the Fisher information but no gradient.
 */
extern const rd_noise_model rd_stated_normal_noise, rd_normal_information;

/* Whether an unknown can change the observation's normaliser. */
bool rd_noise_normaliser_varies(const rd_model *model, const rd_series *series,
                                const rd_observation_spec *spec);

#endif
