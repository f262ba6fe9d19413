#include "runtime/results/inputs.h"

#include "runtime/io/image.h"
#include "runtime/results/files.h"
#include "runtime/results/sha256.h"

typedef struct {
    json_t *inputs;
    json_t *listed; /* the paths in `inputs` as keys, since a series may have 100,000 */
} input_list;

static rd_status add_file(input_list *list, const char *path, rd_error *error) {
    if (json_object_get(list->listed, path))
        return RD_OK;
    char digest[65] = "";
    if (rd_sha256_file(path, digest, error))
        return error->status;
    json_t *input = json_pack("{so ss}", "path", rd_json_text(path), "sha256", digest);
    if (json_array_append_new(list->inputs, input) != 0 ||
        json_object_set_new_nocheck(list->listed, path, json_true()) != 0)
        return rd_out_of_memory(error);
    return RD_OK;
}

static rd_status add_series(input_list *list, const char *folder, const char *pattern,
                            rd_error *error) {
    char **paths = NULL;
    int count = 0;
    /* Set-up has read all that the model uses, so what is missing here is not an input. */
    rd_error ignored;
    if (!pattern || rd_paths_expand(rd_path_join(folder, pattern).text, &paths, &count, &ignored))
        return RD_OK;
    rd_status status = RD_OK;
    for (int i = 0; i < count && !status; i++)
        status = add_file(list, paths[i], error);
    rd_paths_free(paths, count);
    return status;
}

static rd_status add_experiment(input_list *list, const char *folder,
                                const rd_experiment_spec *spec, rd_error *error) {
    rd_status status = add_series(list, folder, spec->domain.mask_path, error);
    for (int i = 0; i < spec->data_count && !status; i++) {
        status = add_series(list, folder, spec->data[i].path, error);
        if (!status)
            status = add_series(list, folder, spec->data[i].times_path, error);
    }
    return status;
}

rd_status rd_list_inputs(const rd_loaded *loaded, json_t *inputs, rd_error *error) {
    input_list list = {.inputs = inputs, .listed = json_object()};
    rd_status status = loaded->unit ? RD_OK : add_file(&list, loaded->path, error);
    for (int i = 0; loaded->unit && i < rdc_source_count(loaded->unit) && !status; i++)
        status = add_file(&list, rdc_source_path(loaded->unit, i), error);
    const rd_model *model = loaded->problem->model;
    for (int e = 0; e < model->experiment_count && !status; e++)
        status = add_experiment(&list, loaded->folder, &model->experiments[e], error);
    json_decref(list.listed);
    return status;
}

void rd_merge_inputs(json_t *inputs, const json_t *more) {
    json_t *by_path = json_object(), *input;
    size_t i;
    json_array_foreach(inputs, i, input) {
        json_object_set(by_path, rd_json_get_text(input, "path"), input);
    }
    json_array_foreach(more, i, input) {
        if (!json_equal(json_object_get(by_path, rd_json_get_text(input, "path")), input))
            json_array_append(inputs, input);
    }
    json_decref(by_path);
}
