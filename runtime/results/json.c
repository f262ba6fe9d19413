#include "runtime/results/json.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "runtime/base/escape.h"
#include "runtime/base/output.h"
#include "runtime/base/text.h"
#include "runtime/results/files.h"

json_t *rd_json_number(double value) {
    return isfinite(value) ? json_real(value) : json_null();
}

json_t *rd_json_numbers(const double *values, size_t count) {
    json_t *list = json_array();
    for (size_t i = 0; i < count; i++)
        json_array_append_new(list, rd_json_number(values[i]));
    return list;
}

json_t *rd_json_text(const char *text) {
    if (!text)
        return json_null();
    json_t *value = json_string(text);
    char *escaped = value ? NULL : malloc(rd_escaped_size(text));
    if (!escaped)
        return value;
    rd_escape(text, escaped);
    value = json_string(escaped);
    free(escaped);
    return value;
}

json_t *rd_json_texts(const char *const *texts, int count) {
    json_t *list = json_array();
    for (int i = 0; i < count; i++)
        json_array_append_new(list, rd_json_text(texts[i]));
    return list;
}

json_t *rd_json_set(json_t *object, const char *key, json_t *value) {
    return json_object_set_new(object, key, value) == 0 ? value : NULL;
}

void rd_json_set_number(json_t *object, const char *key, double value) {
    rd_json_set(object, key, rd_json_number(value));
}

json_t *rd_json_child(json_t *object, const char *key) {
    json_t *child = json_object_get(object, key);
    return child ? child : rd_json_set(object, key, json_object());
}

double rd_json_get_number(const json_t *object, const char *key) {
    const json_t *value = json_object_get(object, key);
    return json_is_number(value) ? json_number_value(value) : NAN;
}

const char *rd_json_get_text(const json_t *object, const char *key) {
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

rd_status rd_json_write(const char *path, const json_t *value, size_t flags, rd_error *error) {
    char draft[PATH_MAX + sizeof ".new"];
    snprintf(draft, sizeof draft, "%s.new", path);
    rd_new_file file;
    rd_status status = rd_new_file_open(&file, draft, error);
    if (status)
        return status;
    file.failed = json_dumpf(value, file.stream, flags) != 0;
    fputc('\n', file.stream);
    if (rd_new_file_close(&file, error) == RD_OK && rd_replace_file(draft, path))
        return RD_OK;
    status = rd_write_failure(path, error);
    unlink(draft);
    return status;
}

rd_status rd_json_read(const char *path, json_t **value, rd_error *error) {
    char *text = NULL;
    size_t length;
    rd_status status = rd_read_file(path, (size_t)1 << 31, &text, &length, error);
    if (status)
        return status;
    json_error_t fault;
    *value = json_loadb(text, length, 0, &fault);
    free(text);
    if (!*value)
        return rd_fail(error, RD_BAD_INPUT, "%s is damaged: line %d: %s", path, fault.line,
                       fault.text);
    return RD_OK;
}
