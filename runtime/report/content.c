#include "runtime/report/content.h"

#include <limits.h>
#include <math.h>
#include <stdbool.h>
#include <string.h>

#include "runtime/report/excerpt.h"
#include "runtime/report/lists.h"

/* The usual room: bytes of pixels, numbers in tables, and entries of one list. Pixels grow by a
 * third in the page and a number takes at most 15 bytes, which leaves 1 MB for the rest. */
enum { COMPARED_BYTES = 2700000, STATE_BYTES = 1600000 };
enum { FIELD_BYTES = 600000, INFERRED_BYTES = 300000 };
enum { COMPARED_NUMBERS = 80000, MEAN_NUMBERS = 40000 };
/* A file that would get less is not worth drawing. */
enum { LEAST_BYTES = 1000, LEAST_NUMBERS = 100 };
/* The least for a movie in which a recovery can be followed: 40 frames of 32 × 32 pixels. Where
 * the experiments are too many for that, only some have their images in the page. */
enum { MOVIE_BYTES = 82000 };
/* These are only a sample, so they get this part of the room, and the page stays light. */
static const double sample_part = 0.5;

/* Files that share a budget. Each is listed as [path, times]. */
typedef struct {
    double budget;
    int depth; /* the least bytes per pixel; 0 for tables */
    json_t *files;
} group;

enum { COMPARED, STATES, FIELDS, INFERRED, TABLES, MEANS, GROUP_COUNT };

static void list_file(group *to, const json_t *path, const json_t *times) {
    if (json_is_string(path))
        json_array_append_new(to->files, json_pack("[O O?]", path, times));
}

static json_t *files_of_kind(const json_t *result, const char *kind) {
    return json_object_get(json_object_get(result, "files"), kind);
}

/* An experiment's files lie in the folder of its means.csv. */
static void list_states(group *to, json_t *files, const json_t *experiment) {
    const char *means = json_string_value(json_object_get(experiment, "means")), *name;
    const char *slash = means ? strrchr(means, '/') : NULL;
    json_t *path;
    json_object_foreach(files, name, path) {
        if (!slash || strncmp(json_string_value(path), means, (size_t)(slash - means) + 1) == 0)
            list_file(to, path, json_object_get(experiment, "times"));
    }
}

static void list_observation(group *groups, const json_t *result, const json_t *observation,
                             bool with_images) {
    static const char *const images[] = {"data", "observed", "residual"};
    const char *name = json_string_value(json_object_get(observation, "name"));
    const json_t *times = json_object_get(observation, "times");
    for (size_t k = 0; k < sizeof images / sizeof *images && with_images; k++)
        list_file(&groups[COMPARED], json_object_get(files_of_kind(result, images[k]), name),
                  times);
    list_file(&groups[TABLES], json_object_get(files_of_kind(result, "tables"), name), times);
}

/* The files that a model's own page has, and a comparison has not. */
static void list_details(group *groups, const json_t *result, const json_t *experiment) {
    size_t i;
    json_t *image;
    list_states(&groups[STATES], files_of_kind(result, "outputs"), experiment);
    list_states(&groups[STATES], files_of_kind(result, "species"), experiment);
    list_file(&groups[MEANS], json_object_get(experiment, "means"), NULL);
    json_array_foreach(json_object_get(experiment, "inferred"), i, image) {
        list_file(&groups[INFERRED], json_object_get(image, "measured"), NULL);
        list_file(&groups[INFERRED], json_object_get(image, "file"), NULL);
    }
}

static void omit(json_t *content, json_t *sentence) {
    json_array_append_new(json_object_get(content, "omitted"), sentence);
}

/* What an experiment's data, models and residuals need, each as a movie at most. */
static double image_bytes(const json_t *experiment) {
    const json_t *observations = json_object_get(experiment, "observations");
    size_t i;
    json_t *item;
    double frame = 2;
    json_array_foreach(json_object_get(experiment, "size"), i, item) {
        frame *= json_number_value(item);
    }
    double bytes = 0;
    json_array_foreach(observations, i, item) {
        const char *kind = json_string_value(json_object_get(item, "kind"));
        const double frames = (double)json_array_size(json_object_get(item, "times"));
        if (kind && strcmp(kind, "image") == 0)
            bytes += 3 * fmin(frame * frames, MOVIE_BYTES);
    }
    return bytes;
}

static bool is_outlier(const json_t *result, const json_t *experiment) {
    const char *name;
    size_t i;
    json_t *record, *cell;
    json_object_foreach(json_object_get(result, "population"), name, record) {
        json_array_foreach(json_object_get(record, "cells"), i, cell) {
            if (json_is_true(json_object_get(cell, "outlier")) &&
                json_equal(json_object_get(cell, "name"), json_object_get(experiment, "name")))
                return true;
        }
    }
    return false;
}

/* Marks as `undrawn` the experiments whose images find no room. Outliers, which are what one wants
 * to look at, may take the first half of it. Rivals must choose alike, so they go by order alone.
 */
static void choose_experiments(json_t *content, double budget, bool is_rival) {
    json_t *experiments = json_object_get(content, "experiments"), *experiment;
    size_t e;
    double needed = 0;
    json_array_foreach(experiments, e, experiment) {
        needed += image_bytes(experiment);
    }
    if (needed > budget)
        budget *= sample_part;
    double used = 0;
    for (int pass = 0; pass < 2; pass++)
        json_array_foreach(experiments, e, experiment) {
            const double bytes = image_bytes(experiment);
            if (bytes == 0 || json_is_false(json_object_get(experiment, "undrawn")))
                continue;
            bool is_drawn = used == 0 || used + bytes <= budget;
            if (pass == 0)
                is_drawn =
                    !is_rival && used + bytes <= budget / 2 && is_outlier(content, experiment);
            json_object_set_new(experiment, "undrawn", json_boolean(!is_drawn));
            if (is_drawn)
                used += bytes;
        }
}

static void list_files(group *groups, const json_t *content, bool is_rival) {
    size_t e, i;
    json_t *experiment, *item;
    json_array_foreach(json_object_get(content, "experiments"), e, experiment) {
        const bool is_drawn = !json_is_true(json_object_get(experiment, "undrawn"));
        json_array_foreach(json_object_get(experiment, "observations"), i, item) {
            list_observation(groups, content, item, is_drawn);
        }
        if (is_drawn && !is_rival)
            list_details(groups, content, experiment);
    }
    const char *name;
    for (int k = 0; k < 2 && !is_rival; k++)
        json_object_foreach(files_of_kind(content, k ? "gradient" : "initial"), name, item) {
            list_file(&groups[FIELDS], item, NULL);
        }
}

static void take_excerpts(json_t *content, const char *folder, const group *from, FILE *pixels) {
    size_t count = json_array_size(from->files);
    const double least = from->depth ? LEAST_BYTES : LEAST_NUMBERS;
    size_t kept = (size_t)fmin((double)count, fmax(3, from->budget / least));
    if (kept < count)
        omit(content, json_sprintf("%zu of %zu %s are left out for lack of room.", count - kept,
                                   count, from->depth ? "images" : "tables"));
    for (size_t i = 0; i < kept; i++) {
        const json_t *file = json_array_get(from->files, i);
        const char *name = json_string_value(json_array_get(file, 0));
        char path[2 * PATH_MAX];
        snprintf(path, sizeof path, "%s/%s", folder, name);
        size_t share = (size_t)from->budget / kept;
        json_t *excerpt = NULL;
        rd_error error;
        if (from->depth ? rd_excerpt_stack(path, json_array_get(file, 1), from->depth, share,
                                           pixels, &excerpt, &error)
                        : rd_excerpt_table(path, share, &excerpt, &error))
            omit(content, json_sprintf("%s is left out: it is too large or unreadable.", name));
        else
            json_object_set_new(json_object_get(content, "excerpts"), name, excerpt);
    }
}

static json_t *gather(const char *folder, const json_t *result, double room, bool is_rival,
                      FILE *pixels) {
    json_t *content = json_pack("{s{} s[]}", "excerpts", "omitted");
    if (json_object_update_missing(content, (json_t *)result) != 0) {
        json_decref(content);
        return NULL;
    }
    group groups[GROUP_COUNT] = {[COMPARED] = {.budget = COMPARED_BYTES, .depth = 2},
                                 [STATES] = {.budget = STATE_BYTES, .depth = 1},
                                 [FIELDS] = {.budget = FIELD_BYTES, .depth = 1},
                                 [INFERRED] = {.budget = INFERRED_BYTES, .depth = 2},
                                 [TABLES] = {.budget = COMPARED_NUMBERS},
                                 [MEANS] = {.budget = MEAN_NUMBERS}};
    for (int g = 0; g < GROUP_COUNT; g++)
        groups[g].files = json_array();
    rd_own_lists(content);
    choose_experiments(content, COMPARED_BYTES * room, is_rival);
    list_files(groups, content, is_rival);
    if (json_array_size(groups[COMPARED].files) == 0)
        groups[STATES].budget += COMPARED_BYTES;
    for (int g = 0; g < GROUP_COUNT; g++) {
        groups[g].budget *= room;
        take_excerpts(content, folder, &groups[g], pixels);
        json_decref(groups[g].files);
    }
    rd_thin_lists(content, room);
    return content;
}

static void gather_rivals(json_t *content, const char *folder, double room, FILE *pixels) {
    const json_t *ranking = json_object_get(content, "ranking");
    json_t *rivals = json_array(), *entry;
    size_t i;
    json_array_foreach(ranking, i, entry) {
        char subfolder[PATH_MAX], path[2 * PATH_MAX];
        snprintf(subfolder, sizeof subfolder, "%s/%s", folder,
                 json_string_value(json_object_get(entry, "folder")));
        snprintf(path, sizeof path, "%s/result.json", subfolder);
        json_t *result = json_load_file(path, 0, NULL);
        json_t *rival =
            gather(subfolder, result, room / (double)json_array_size(ranking), true, pixels);
        json_array_append_new(rivals, rival ? rival : json_null());
        json_decref(result);
    }
    json_object_set_new(content, "rivals", rivals);
}

static json_t *verdict_alone(const json_t *result) {
    static const char *const keys[] = {"command", "status", "ending",  "error",
                                       "version", "model",  "grade",   "objective",
                                       "points",  "rms",    "verdict", "explained"};
    json_t *content = json_pack("{s{} s[s]}", "excerpts", "omitted",
                                "The rest is too large for one page; it is in result.json.");
    for (size_t i = 0; i < sizeof keys / sizeof *keys; i++)
        json_object_set(content, keys[i], json_object_get(result, keys[i]));
    return content;
}

json_t *rd_report_content(const char *folder, const json_t *result, double room, FILE *pixels) {
    if (room == 0)
        return verdict_alone(result);
    json_t *content = gather(folder, result, room, false, pixels);
    if (json_object_get(content, "ranking"))
        gather_rivals(content, folder, room, pixels);
    return content;
}
