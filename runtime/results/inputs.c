#include "runtime/results/inputs.h"

#include "runtime/io/image.h"
#include "runtime/results/files.h"
#include "runtime/results/sha256.h"

static rd_status add_file(json_t *inputs, const char *path, rd_error *error) {
    json_t *name = rd_json_text(path);
    for (size_t i = 0; i < json_array_size(inputs); i++)
        if (json_equal(json_object_get(json_array_get(inputs, i), "path"), name)) {
            json_decref(name);
            return RD_OK;
        }
    char digest[65] = "";
    rd_status status = rd_sha256_file(path, digest, error);
    json_array_append_new(inputs, json_pack("{so ss}", "path", name, "sha256", digest));
    return status;
}

static rd_status add_series(json_t *inputs, const char *folder, const char *pattern,
                            rd_error *error) {
    char **paths = NULL;
    int count = 0;
    /* Set-up has read all that the model uses, so what is missing here is not an input. */
    rd_error ignored;
    if (!pattern || rd_paths_expand(rd_path_join(folder, pattern).text, &paths, &count, &ignored))
        return RD_OK;
    rd_status status = RD_OK;
    for (int i = 0; i < count && !status; i++)
        status = add_file(inputs, paths[i], error);
    rd_paths_free(paths, count);
    return status;
}

static rd_status add_experiment(json_t *inputs, const char *folder, const rd_experiment_spec *spec,
                                rd_error *error) {
    rd_status status = add_series(inputs, folder, spec->domain.mask_path, error);
    for (int i = 0; i < spec->data_count && !status; i++) {
        status = add_series(inputs, folder, spec->data[i].path, error);
        if (!status)
            status = add_series(inputs, folder, spec->data[i].times_path, error);
    }
    return status;
}

rd_status rd_list_inputs(const rd_loaded *loaded, json_t *inputs, rd_error *error) {
    rd_status status = loaded->unit ? RD_OK : add_file(inputs, loaded->path, error);
    for (int i = 0; loaded->unit && i < rdc_source_count(loaded->unit) && !status; i++)
        status = add_file(inputs, rdc_source_path(loaded->unit, i), error);
    const rd_model *model = loaded->problem->model;
    for (int e = 0; e < model->experiment_count && !status; e++)
        status = add_experiment(inputs, loaded->folder, &model->experiments[e], error);
    return status;
}
