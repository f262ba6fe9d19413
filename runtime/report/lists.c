#include "runtime/report/lists.h"

#include <math.h>

#include "runtime/report/excerpt.h"

/* Entries of one list: as many as a chart has pixels, and enough for a curve. The observations
 * share the third number. */
enum { MOST_ENTRIES = 600, LEAST_ENTRIES = 20, ALL_ENTRIES = 6000 };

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

void rd_own_lists(json_t *content) {
    json_t *experiments = own_list(content, "experiments"), *experiment;
    size_t e;
    json_array_foreach(experiments, e, experiment) {
        own_list(experiment, "observations");
    }
}

/* A part of an observation, with a list that has an entry for each of the first frames. */
static void thin_part(json_t *observation, const char *name, const char *list, size_t kept) {
    json_t *part = json_copy(json_object_get(observation, name));
    if (!part)
        return;
    json_t *times = json_array();
    for (size_t i = 0; i < json_array_size(json_object_get(part, list)); i++)
        json_array_append(times, json_array_get(json_object_get(observation, "times"), i));
    json_object_set_new(part, "times", times);
    thin_list(part, "times", kept);
    thin_list(part, list, kept);
    json_object_set_new(observation, name, part);
}

static void thin_observation(json_t *observation, size_t kept) {
    static const char *const lists[] = {"times", "data_mean", "model_mean", "frame_rms"};
    const json_t *times = json_object_get(observation, "times");
    size_t fitted = (size_t)json_integer_value(json_object_get(observation, "fitted_frames"));
    json_object_set(observation, "held_out_from", json_array_get(times, fitted));
    json_object_set_new(observation, "frames", json_integer((json_int_t)json_array_size(times)));
    thin_part(observation, "misfit", "frames", kept);
    thin_part(observation, "drift", "shifts", kept);
    for (size_t i = 0; i < sizeof lists / sizeof *lists; i++)
        thin_list(observation, lists[i], kept);
}

void rd_thin_lists(json_t *content, double room) {
    json_object_del(content, "times");
    json_object_del(content, "contents");
    thin_list(content, "convergence", (size_t)fmax(LEAST_ENTRIES, MOST_ENTRIES * room));
    json_t *experiments = json_object_get(content, "experiments"), *experiment, *observation;
    size_t e, i;
    double count = 0;
    json_array_foreach(experiments, e, experiment) {
        count += (double)json_array_size(json_object_get(experiment, "observations"));
    }
    const double share = fmin(MOST_ENTRIES, ALL_ENTRIES / fmax(1, count));
    json_array_foreach(experiments, e, experiment) {
        json_object_del(experiment, "times");
        json_array_foreach(json_object_get(experiment, "observations"), i, observation) {
            thin_observation(observation, (size_t)fmax(LEAST_ENTRIES, share * room));
        }
    }
}
