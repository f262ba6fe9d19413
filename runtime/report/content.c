#include "runtime/report/content.h"

#include <limits.h>
#include <math.h>
#include <stdbool.h>
#include <string.h>

#include "runtime/report/excerpt.h"

/* The usual room: bytes of pixels, numbers in tables, and entries of one list. Pixels grow by a
 * third in the page and a number takes at most 15 bytes, which leaves 1 MB for the rest. */
enum { COMPARED_BYTES = 2700000, STATE_BYTES = 1900000, FIELD_BYTES = 600000 };
enum { COMPARED_NUMBERS = 80000, MEAN_NUMBERS = 40000, LIST_ENTRIES = 600 };
enum { SMALLEST_SHARE = 1000 }; /* a file that would get less is not worth drawing */

/* Files that share a budget. Each is listed as [path, times]. */
typedef struct {
    double budget;
    int depth; /* bytes per pixel; 0 for tables */
    json_t *files;
} group;

enum { COMPARED, STATES, FIELDS, TABLES, MEANS, GROUP_COUNT };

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

static void list_observation(group *groups, const json_t *result, const json_t *observation) {
    static const char *const kinds[] = {"data", "observed", "residual", "tables"};
    const char *name = json_string_value(json_object_get(observation, "name"));
    for (int k = 0; k < 4; k++)
        list_file(&groups[k < 3 ? COMPARED : TABLES],
                  json_object_get(files_of_kind(result, kinds[k]), name),
                  json_object_get(observation, "times"));
}

static void list_files(group *groups, const json_t *result, bool is_rival) {
    size_t e, i;
    json_t *experiment, *item;
    json_array_foreach(json_object_get(result, "experiments"), e, experiment) {
        json_array_foreach(json_object_get(experiment, "observations"), i, item) {
            list_observation(groups, result, item);
        }
        if (is_rival)
            continue;
        list_states(&groups[STATES], files_of_kind(result, "outputs"), experiment);
        list_states(&groups[STATES], files_of_kind(result, "species"), experiment);
        list_file(&groups[MEANS], json_object_get(experiment, "means"), NULL);
    }
    const char *name;
    for (int k = 0; k < 2 && !is_rival; k++)
        json_object_foreach(files_of_kind(result, k ? "gradient" : "initial"), name, item) {
            list_file(&groups[FIELDS], item, NULL);
        }
}

static void omit(json_t *content, json_t *sentence) {
    json_array_append_new(json_object_get(content, "omitted"), sentence);
}

static void take_excerpts(json_t *content, const char *folder, const group *from, FILE *pixels) {
    size_t count = json_array_size(from->files);
    size_t kept = (size_t)fmin((double)count, fmax(3, from->budget / SMALLEST_SHARE));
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

static void thin_list(json_t *object, const char *key, size_t kept) {
    const json_t *list = json_object_get(object, key);
    size_t count = json_array_size(list);
    if (count <= kept)
        return;
    json_t *thinned = json_array();
    for (size_t i = 0; i < kept; i++)
        json_array_append(thinned, json_array_get(list, rd_spread(i, kept, count)));
    json_object_set_new(object, key, thinned);
}

/* Replaces a list of objects by copies that may be changed, and gives it. */
static json_t *own_list(json_t *object, const char *key) {
    json_t *copies = json_array(), *item;
    size_t i;
    json_array_foreach(json_object_get(object, key), i, item) {
        json_array_append_new(copies, json_copy(item));
    }
    return json_object_set_new(object, key, copies) == 0 ? copies : NULL;
}

static void thin_observation(json_t *observation, size_t kept) {
    static const char *const lists[] = {"times", "data_mean", "model_mean", "frame_rms"};
    const json_t *times = json_object_get(observation, "times");
    size_t fitted = (size_t)json_integer_value(json_object_get(observation, "fitted_frames"));
    json_object_set(observation, "held_out_from", json_array_get(times, fitted));
    json_object_set_new(observation, "frames", json_integer((json_int_t)json_array_size(times)));
    for (size_t i = 0; i < sizeof lists / sizeof *lists; i++)
        thin_list(observation, lists[i], kept);
}

static void thin_lists(json_t *content, size_t kept) {
    json_object_del(content, "times");
    json_object_del(content, "contents");
    thin_list(content, "convergence", kept);
    json_t *experiments = own_list(content, "experiments"), *experiment, *observation;
    size_t e, i;
    json_array_foreach(experiments, e, experiment) {
        json_object_del(experiment, "times");
        json_t *observations = own_list(experiment, "observations");
        json_array_foreach(observations, i, observation) {
            thin_observation(observation, kept);
        }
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
                                 [TABLES] = {.budget = COMPARED_NUMBERS},
                                 [MEANS] = {.budget = MEAN_NUMBERS}};
    for (int g = 0; g < GROUP_COUNT; g++)
        groups[g].files = json_array();
    list_files(groups, result, is_rival);
    if (json_array_size(groups[COMPARED].files) == 0)
        groups[STATES].budget += COMPARED_BYTES;
    for (int g = 0; g < GROUP_COUNT; g++) {
        groups[g].budget *= room;
        take_excerpts(content, folder, &groups[g], pixels);
        json_decref(groups[g].files);
    }
    thin_lists(content, (size_t)fmax(20, LIST_ENTRIES * room));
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
    static const char *const keys[] = {"command", "status", "ending", "error",
                                       "version", "model",  "grade",  "objective",
                                       "points",  "rms",    "verdict"};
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
