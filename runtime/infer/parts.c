#include "runtime/infer/parts.h"

#include <string.h>

#include "runtime/base/agree.h"

static bool reads_field(const rd_problem *problem, const rd_experiment *experiment, int field) {
    for (int s = 0; s < problem->model->species_count; s++)
        if (experiment->field[s] == field)
            return true;
    for (int i = 0; i < experiment->series_count; i++)
        if (experiment->series[i].is_unknown &&
            experiment->series[i].first_value == problem->fields[field].offset)
            return true;
    return false;
}

/* Returns their number, and writes them unless `index` is null. */
static size_t list_entries(const rd_problem *problem, const rd_jacobian_block *reads, int e,
                           size_t *index) {
    size_t count = (size_t)reads->count;
    if (index)
        memcpy(index, reads->which, sizeof *index * count);
    const rd_experiment *experiment = &problem->experiments[e];
    for (int f = 0; f < problem->field_count && rd_has_domain(experiment); f++) {
        if (!reads_field(problem, experiment, f))
            continue;
        for (int i = 0; index && i < problem->fields[f].value_count; i++)
            index[count + (size_t)i] = problem->fields[f].offset + (size_t)i;
        count += (size_t)problem->fields[f].value_count;
    }
    return count;
}

bool rd_parts_create(rd_parts *parts, const rd_problem *problem, const rd_jacobian *reads,
                     rd_pool *pool) {
    const int count = problem->experiment_count;
    *parts = (rd_parts){.count = count, .outcomes = RD_NEW(pool, rd_outcome, count)};
    if (count == 1)
        return !pool->failed;
    parts->start = RD_NEW(pool, size_t, count + 1);
    if (!parts->start)
        return false;
    for (int e = 0; e < count; e++)
        parts->start[e + 1] = parts->start[e] + list_entries(problem, &reads->blocks[e], e, NULL);
    parts->index = RD_NEW(pool, size_t, parts->start[count]);
    parts->slopes = RD_NEW(pool, double, parts->start[count]);
    for (int e = 0; e < count && !pool->failed; e++)
        list_entries(problem, &reads->blocks[e], e, parts->index + parts->start[e]);
    return !pool->failed;
}

void rd_parts_clear_gradient(const rd_parts *parts, int experiment, double *gradient) {
    for (size_t k = parts->start[experiment]; k < parts->start[experiment + 1]; k++)
        gradient[parts->index[k]] = 0;
}

void rd_parts_keep_gradient(const rd_parts *parts, int experiment, const double *gradient) {
    for (size_t k = parts->start[experiment]; k < parts->start[experiment + 1]; k++)
        parts->slopes[k] = gradient[parts->index[k]];
}

void rd_parts_add_gradient(const rd_parts *parts, int experiment, double *gradient) {
    for (size_t k = parts->start[experiment]; k < parts->start[experiment + 1]; k++)
        gradient[parts->index[k]] += parts->slopes[k];
}

/* The name of a scheme is a pointer, so its place in this list travels instead. */
static void merge_outcome(const rd_team *team, int experiment, rd_outcome *outcome) {
    static const char *const schemes[] = {"split", "unsplit", "implicit", "diffusion", "cvodes"};
    const int last = (int)(sizeof schemes / sizeof *schemes) - 1;
    struct {
        rd_outcome outcome;
        int scheme;
    } letter;
    memset(&letter, 0, sizeof letter);
    if (rd_is_mine(team, experiment)) {
        letter.outcome = *outcome;
        while (letter.scheme < last && strcmp(schemes[letter.scheme], outcome->scheme) != 0)
            letter.scheme++;
    }
    rd_team_take_bytes_from(team, experiment, &letter, sizeof letter);
    *outcome = letter.outcome;
    outcome->scheme = schemes[letter.scheme];
}

void rd_parts_merge(const rd_parts *parts, const rd_team *team, bool with_gradient) {
    for (int e = 0; e < parts->count; e++) {
        merge_outcome(team, e, &parts->outcomes[e]);
        if (with_gradient && parts->start)
            rd_team_take_from(team, e, parts->slopes + parts->start[e],
                              parts->start[e + 1] - parts->start[e]);
    }
}
