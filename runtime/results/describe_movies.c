#include "runtime/results/describe_movies.h"

#include <math.h>
#include <string.h>

#include "runtime/infer/noise/noise.h"
#include "runtime/io/stack.h"
#include "runtime/results/describe.h"
#include "runtime/results/files.h"

static json_t *describe_noise(const rd_learnt_noise *noise, int axes) {
    const size_t count = (size_t)noise->level_count;
    double measured[RD_NOISE_LEVELS], fitted[RD_NOISE_LEVELS];
    for (size_t k = 0; k < count; k++) {
        measured[k] = sqrt(noise->variances[k]);
        fitted[k] = sqrt(rd_variance_at(noise, noise->levels[k]));
    }
    return json_pack("{so so so so so so so so so}", "read",
                     rd_json_number(copysign(sqrt(fabs(noise->offset)), noise->offset)), "gain",
                     rd_json_number(noise->gain), "rms", rd_json_number(sqrt(noise->mean_variance)),
                     "space", rd_json_numbers(noise->space, (size_t)axes), "time",
                     rd_json_number(noise->time), "flicker", rd_json_number(noise->flicker),
                     "levels", rd_json_numbers(noise->levels, count), "measured",
                     rd_json_numbers(measured, count), "fitted", rd_json_numbers(fitted, count));
}

static json_t *describe_leftover(const rd_leftover *leftover, int frames, int axes) {
    json_t *record = json_pack("{so sb sn sn sn}", "size", rd_json_number(leftover->size),
                               "significant", leftover->is_significant, "frames", "where", "when");
    if (!leftover->is_significant)
        return record;
    rd_json_set(record, "frames", rd_json_numbers(leftover->frame_sizes, (size_t)frames));
    rd_json_set(record, "when", rd_json_numbers(leftover->when, 2));
    json_t *where = rd_json_set(record, "where", json_object());
    for (int axis = 0; axis < axes; axis++)
        rd_json_set_number(where, (char[]){"xyz"[axis], '\0'}, leftover->where[axis]);
    return record;
}

static json_t *describe_drift(const rd_drift *drift, int frames) {
    json_t *shifts = json_array();
    for (int frame = 0; frame < frames; frame++)
        json_array_append_new(shifts,
                              rd_json_numbers(drift->shifts + 3 * frame, (size_t)drift->axes));
    return json_pack("{sb sb so so so}", "corrected", drift->is_corrected, "significant",
                     drift->is_significant, "largest", rd_json_number(drift->largest), "shifts",
                     shifts, "shape_change", rd_json_number(drift->shape_change));
}

static void describe_movie(json_t *record, const rd_observed *observed,
                           const rd_findings *findings) {
    const int axes = findings->drift.axes;
    if (findings->noise)
        rd_json_set(rd_json_child(record, "noise"), "model", describe_noise(findings->noise, axes));
    if (findings->leftover.is_tested)
        rd_json_set(record, "misfit",
                    describe_leftover(&findings->leftover, observed->fitted_count, axes));
    if (findings->drift.shifts)
        rd_json_set(record, "drift", describe_drift(&findings->drift, observed->frame_count));
    if (findings->saturated > 0)
        rd_json_set(record, "saturated", json_integer(findings->saturated));
}

void rd_describe_findings(json_t *result, const rd_evidence *evidence) {
    rd_change_sums all = {0};
    for (int g = 0; g < evidence->residuals->group_count; g++) {
        const rd_residual_group *group = &evidence->residuals->groups[g];
        json_t *record = rd_observation_record(result, group);
        const rd_change_sums own = rd_group_change(evidence, g);
        all.data += own.data;
        all.residuals += own.residuals;
        rd_json_set_number(record, "explained", rd_explained(own));
        if (evidence->findings)
            describe_movie(record, &group->observed, &evidence->findings[g]);
    }
    rd_json_set_number(result, "explained", rd_explained(all));
}

/* The outcome counts an observation with no stated noise as one with a noise of 1. */
void rd_describe_likelihood(json_t *result, const rd_residuals *residuals,
                            const rd_outcome *outcome, const rd_findings *findings) {
    if (outcome->fitted.points == 0 || residuals->problem->model->objective_is_integral)
        return;
    double nllh = outcome->objective + outcome->normaliser;
    for (int g = 0; g < residuals->group_count; g++) {
        if (residuals->groups[g].observed.has_stated_noise)
            continue;
        if (!findings || !findings[g].noise)
            return;
        nllh += findings[g].nllh_change;
    }
    rd_json_set_number(result, "nllh", nllh);
}

static rd_status write_image(const char *folder, const char *file, const rd_grid *grid,
                             const double *slots, rd_error *error) {
    const rd_lattice *lattice = &grid->lattice;
    const rd_path path = rd_path_join(folder, file);
    rd_stack_layout layout = {.frames = 1};
    for (int axis = 0; axis < 3; axis++) {
        layout.size[axis] = lattice->size[axis];
        layout.pixel[axis] = lattice->spacing[axis < lattice->dims ? axis : 0];
    }
    rd_pool pool = {0};
    float *pixels = RD_NEW(&pool, float, rd_lattice_pixels(lattice));
    if (!pixels)
        return rd_out_of_memory(error);
    for (size_t i = 0; i < rd_lattice_pixels(lattice); i++)
        pixels[i] = NAN;
    for (int slot = 0; slot < grid->slot_count; slot++)
        if (grid->pixel[slot] >= 0)
            pixels[grid->pixel[slot]] = (float)slots[slot];
    rd_status status = rd_make_parents(path.text, error);
    if (!status)
        status = rd_stack_create(path.text, &layout, error);
    if (!status)
        status = rd_stack_write(path.text, &layout, 0, pixels, error);
    rd_pool_free(&pool);
    return status;
}

/* Beside the experiment's means. */
static rd_path inferred_folder(const json_t *experiment) {
    rd_path own = rd_path_join("", rd_json_get_text(experiment, "means"));
    char *slash = strrchr(own.text, '/');
    *(slash ? slash : own.text) = '\0';
    return rd_path_join(own.text, "inferred");
}

rd_status rd_describe_inferred(json_t *result, const rd_imaging *imaging, const char *folder,
                               rd_error *error) {
    const rd_problem *problem = rd_imaging_problem(imaging);
    json_t *taken = json_object();
    rd_status status = RD_OK;
    for (int e = 0; e < problem->experiment_count; e++) {
        json_t *experiment = json_array_get(json_object_get(result, "experiments"), (size_t)e);
        json_t *list = rd_json_set(experiment, "inferred", json_array());
        const rd_path place = inferred_folder(experiment);
        rd_inferred_image image;
        for (int i = 0; !status && rd_imaging_inferred(imaging, e, i, &image); i++) {
            json_t *record = json_pack("{so ss so}", "name", rd_json_text(image.name), "role",
                                       image.is_start ? "start" : "reference", "noise",
                                       rd_json_number(image.noise));
            json_array_append_new(list, record);
            if (!folder)
                continue;
            const rd_path file = rd_path_for_name(taken, place.text, image.name, ".tif");
            const rd_path measured =
                rd_path_for_name(taken, place.text, image.name, "-measured.tif");
            rd_json_set(record, "file", rd_json_text(file.text));
            rd_json_set(record, "measured", rd_json_text(measured.text));
            status =
                write_image(folder, file.text, &problem->experiments[e].grid, image.image, error);
            if (!status)
                status = write_image(folder, measured.text, &problem->experiments[e].grid,
                                     image.measured, error);
        }
    }
    json_decref(taken);
    return status;
}
