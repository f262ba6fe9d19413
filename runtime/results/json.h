/* Jansson's constructors refuse NaN and text that is not UTF-8. These take anything. */
#ifndef RD_JSON_H
#define RD_JSON_H

#include <jansson.h>

#include "runtime/base/error.h"

/* Null where the number is not finite. */
json_t *rd_json_number(double value);
json_t *rd_json_numbers(const double *values, size_t count);

/* Null for a null text. A byte that is not UTF-8 is escaped, which rd_path_from_text undoes. */
json_t *rd_json_text(const char *text);
json_t *rd_json_texts(const char *const *texts, int count);

/* Takes over the value, and returns it. */
json_t *rd_json_set(json_t *object, const char *key, json_t *value);
void rd_json_set_number(json_t *object, const char *key, double value);

/* The object under a key, which is added if there is none. */
json_t *rd_json_child(json_t *object, const char *key);

/* NaN and "" for what is absent or of another type. */
double rd_json_get_number(const json_t *object, const char *key);
const char *rd_json_get_text(const json_t *object, const char *key);

/* Replaces the file in one step, and waits until it is on the disk. */
rd_status rd_json_write(const char *path, const json_t *value, size_t flags, rd_error *error);
rd_status rd_json_read(const char *path, json_t **value, rd_error *error);

#endif
