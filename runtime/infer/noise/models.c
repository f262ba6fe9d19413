/* The register of noise models. */
#include <assert.h>

#include "runtime/infer/noise/noise.h"

/* One line for each, with the more particular first. */
#define EACH_MODEL(X)                                                                              \
    X(rd_stated_normal_noise)                                                                      \
    X(rd_unit_normal_noise)

#define DECLARE(name) extern const rd_noise_model name;
EACH_MODEL(DECLARE)

#define ADDRESS(name) &(name),
static const rd_noise_model *const MODELS[] = {EACH_MODEL(ADDRESS) NULL};

const rd_noise_model *rd_noise_model_for(const rd_observation_spec *spec) {
    const rd_noise_model *const *model = MODELS;
    while (*model && !(*model)->suits(spec))
        model++;
    assert(*model);
    return *model;
}

bool rd_noise_normaliser_varies(const rd_model *model, const rd_series *series,
                                const rd_observation_spec *spec) {
    const rd_noise_model *noise = rd_noise_model_for(spec);
    if (noise->normaliser_reads.predicted)
        return true;
    if (noise->normaliser_reads.measured && rd_depends_on_unknowns(model, series, spec->data))
        return true;
    return noise->normaliser_reads.noise && spec->noise &&
           rd_depends_on_unknowns(model, series, spec->noise);
}
