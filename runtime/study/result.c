#include "runtime/study/result.h"

#include "runtime/base/agree.h"
#include "runtime/results/describe_study.h"

bool rd_is_leader(const rd_study_options *options) {
    return !options->team || options->team->rank == 0;
}

rd_destination *rd_written_destination(const rd_study_options *options) {
    return rd_is_leader(options) ? options->destination : NULL;
}

rd_status rd_result_begin(rd_result *result, const char *command, const rd_study_options *options,
                          rd_error *error) {
    *result = (rd_result){.document = rd_describe_start(command, options->command_line)};
    return result->document ? RD_OK : rd_out_of_memory(error);
}

rd_status rd_result_open(const rd_result *result, rd_status status, const rd_study_options *options,
                         rd_error *error) {
    status = rd_team_agree(options->team, status, error);
    if (status)
        return status;
    rd_destination *destination = rd_written_destination(options);
    if (destination)
        status =
            rd_destination_open(destination, rd_json_get_text(result->document, "command"), error);
    return rd_team_agree(options->team, status, error);
}

static void abandon(rd_result *result, rd_status status, rd_destination *destination,
                    const rd_error *error) {
    json_t *failure = NULL;
    if (status == RD_NUMERICAL)
        failure = rd_describe_failure(result->document, error->message);
    if (destination && !rd_destination_abandon(destination, failure)) {
        json_decref(failure);
        failure = NULL;
    }
    json_decref(result->document);
    result->document = failure;
}

rd_status rd_result_end(rd_result *result, rd_status status, const rd_study_options *options,
                        rd_error *error) {
    rd_destination *destination = rd_written_destination(options);
    if (!status && destination)
        status = rd_destination_commit(destination, result->document, error);
    if (status) {
        abandon(result, status, destination, error);
        return status;
    }
    result->is_complete = rd_is_leader(options);
    return result->is_interrupted ? RD_INTERRUPTED : RD_OK;
}

void rd_result_free(rd_result *result) {
    for (int i = 0; i < result->rival_count; i++)
        rd_result_free(&result->rivals[i]);
    rd_residuals_free(&result->residuals);
    rd_uncertainty_free(&result->uncertainty);
    rd_imaging_free(result->imaging);
    rd_fit_result_free(&result->fit);
    rd_notes_free(&result->notes);
    json_decref(result->document);
    rd_pool_free(&result->pool);
    *result = (rd_result){0};
}
