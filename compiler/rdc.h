/* The compiler as a library: what rdc, rdrun and the C API call. */
#ifndef RDC_H
#define RDC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#include "runtime/base/error.h"
#include "runtime/base/pool.h"

typedef struct rdc_unit rdc_unit;

/* An image that an imported model holds, such as a sampled field of SBML. */
typedef struct {
    int size[3];
    double pixel[3];     /* µm */
    const float *values; /* x runs fastest */
} rdc_image;

/* A .rxn model refers to images by their paths, but the compiler knows no image format. */
typedef struct {
    /* Names a folder for images with no other place, in PATH_MAX bytes. False if there is none. */
    bool (*default_folder)(char *folder);
    rd_status (*write)(const char *path, const rdc_image *image, rd_error *error);
} rdc_image_store;

typedef struct {
    const char *text;
    double value; /* NaN unless it is a number */
} rdc_entry;

typedef struct {
    int count;
    const rdc_entry *items;
} rdc_entries;

/* `experiment each` goes through files, or through a column, but the compiler reads no data. What
 * these give lies in the pool. */
typedef struct {
    /* The paths that match, where * and ? are special, in natural order. */
    rdc_entries (*files)(const char *pattern, rd_pool *pool);
    /* The different values in a column, of which there is at least one. */
    rd_status (*values)(const char *path, const char *column, rd_pool *pool, rdc_entries *values,
                        rd_error *error);
} rdc_catalogue;

typedef struct {
    bool relax;
    /* The .rxn file that an SBML model is being converted to, beside which its images are written.
     * If this is null they go to the store's default folder. */
    const char *converted_path;
    const rdc_image_store *image_store; /* if null, a model that holds images is refused */
    const rdc_catalogue *catalogue;     /* if null, `experiment each` is refused */
} rdc_options;

/* Reads and checks a .rxn or SBML file. Null only when out of memory. */
rdc_unit *rdc_compile(const char *path, const rdc_options *options);
/* The same for .rxn text, as if it were the content of `path`. */
rdc_unit *rdc_compile_text(const char *path, const char *text, size_t length,
                           const rdc_options *options);
void rdc_free(rdc_unit *unit);

bool rdc_has_errors(const rdc_unit *unit);
void rdc_print_diagnostics(const rdc_unit *unit, FILE *stream);

/* The rest needs a unit without errors. Strings belong to the unit; null means out of memory. */

/* The generated C, with paths relative to `folder`, where it is or would be written. */
const char *rdc_emit(rdc_unit *unit, const char *folder);
const char *rdc_explain(rdc_unit *unit, bool as_json);
/* The .rxn text that an SBML model was read as; null if the model is not SBML. */
const char *rdc_imported_text(const rdc_unit *unit);

/* A domain as the runtime lays it out. Arrays have a value for each pixel, x running fastest. */
typedef struct {
    int axes; /* 0 if the model is well mixed */
    int size[3];
    double pixel[3];              /* µm */
    const double *fraction;       /* of the pixel that is inside */
    const double *const *initial; /* per species; null where a formula alone gives it */
} rdc_space;

/* The model as SBML. This adds diagnostics, and after an error among them returns null. */
const char *rdc_to_sbml(rdc_unit *unit, const rdc_space *space);

/* Changes with the files and the values that `experiment each` has found. 0 if there is none. */
uint64_t rdc_members_hash(const rdc_unit *unit);

/* The files that were read, the main one first. */
int rdc_source_count(const rdc_unit *unit);
const char *rdc_source_path(const rdc_unit *unit, int index);

typedef struct {
    int experiment;   /* an index into the generated tables */
    const char *name; /* of the species or the named field */
    const char *path; /* of an image, relative to the folder; null if well mixed */
    double value;     /* where there is no image */
} rdc_fitted_field;

/* The model as one .rxn file for `folder`, with these values (one per rd_model.parameters; NaN
 * leaves one missing) and these images as the starts of its fields. Unknowns stay unknown. */
const char *rdc_restate(rdc_unit *unit, const char *folder, const double *values,
                        const rdc_fitted_field *fields, int field_count);

/* What the comment at the top of a generated file says of its origin. This can be read whatever the
 * file's ABI version. */
typedef struct {
    int abi_version;
    char *source; /* the main source, as a path from the current folder; the caller frees it */
    bool relax;
    bool source_exists;
    bool is_stale;    /* some source file has changed or gone since */
    uint64_t members; /* what rdc_members_hash was */
} rdc_origin;

/* False if the text is not rdc's. `folder` holds the generated file. */
bool rdc_read_origin(const char *generated, const char *folder, rdc_origin *origin);

/* The file in the current folder whose one line is the path of the model last compiled there. */
#define RDC_LAST_MODEL ".rdc-last"

#endif
