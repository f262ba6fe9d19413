#include "runtime/results/describe_cells.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "runtime/stats/population.h"
#include "runtime/stats/wording.h"

/* ---- Which unknowns belong together ---- */

/* One cell's unknown. */
typedef struct {
    const rd_experiment_spec *experiment;
    const char *name; /* without the experiment's */
    int unknown;
} entry;

static int compare_kinds(const entry *a, const entry *b) {
    const int order = strcmp(a->name, b->name);
    return order != 0 ? order : a->experiment->population - b->experiment->population;
}

static int by_kind_and_cell(const void *first, const void *second) {
    const entry *a = first, *b = second;
    const int order = compare_kinds(a, b);
    return order != 0 ? order : (int)(a->experiment - b->experiment);
}

static int by_first_unknown(const void *first, const void *second) {
    const rd_population *a = first, *b = second;
    return a->cells[0].unknown - b->cells[0].unknown;
}

static int list_entries(const rd_problem *problem, entry *entries) {
    const rd_model *model = problem->model;
    int count = 0;
    for (int j = 0; j < problem->unknown_count; j++) {
        const rd_parameter *parameter = &model->parameters[problem->unknowns[j]];
        if (!parameter->experiment)
            continue;
        const rd_experiment_spec *spec = &model->experiments[parameter->experiment - 1];
        if (spec->population)
            entries[count++] = (entry){spec, parameter->name + strlen(spec->name) + 1, j};
    }
    qsort(entries, (size_t)count, sizeof *entries, by_kind_and_cell);
    return count;
}

/* Sets their names and cells, and returns how many there are. */
static int list_populations(const rd_problem *problem, rd_population *populations, rd_pool *pool) {
    entry *entries = RD_NEW(pool, entry, problem->unknown_count);
    rd_cell_estimate *cells = RD_NEW(pool, rd_cell_estimate, problem->unknown_count);
    if (!entries || !cells)
        return 0;
    const int total = list_entries(problem, entries);
    int count = 0;
    for (int first = 0, end = 0; first < total; first = end) {
        const entry *own = &entries[first];
        for (; end < total && compare_kinds(own, &entries[end]) == 0; end++)
            cells[end] = (rd_cell_estimate){.name = entries[end].experiment->name,
                                            .unknown = entries[end].unknown};
        const char *name = own->name;
        if ((first > 0 && strcmp(entries[first - 1].name, name) == 0) ||
            (end < total && strcmp(entries[end].name, name) == 0))
            name = rd_phrase(pool, "%s.%s", own->experiment->population_name, name);
        populations[count++] =
            (rd_population){.name = name, .cell_count = end - first, .cells = cells + first};
    }
    qsort(populations, (size_t)count, sizeof *populations, by_first_unknown);
    return count;
}

/* ---- The result ---- */

static json_t *describe_limits(double low, double high) {
    return isnan(low) ? json_null() : rd_json_numbers((const double[]){low, high}, 2);
}

static json_t *describe_population(const rd_evidence *evidence, const rd_population *population) {
    const rd_unknown *numbers = rd_unknowns_of(evidence->residuals->problem)->numbers;
    json_t *cells = json_array();
    for (int i = 0; i < population->cell_count; i++) {
        const rd_cell_estimate *cell = &population->cells[i];
        const rd_interval *interval = &evidence->uncertainty->intervals[cell->unknown];
        json_t *limits = evidence->uncertainty->obstacle
                             ? json_null()
                             : describe_limits(interval->low, interval->high);
        json_array_append_new(cells,
                              json_pack("{so so so so sb sb}", "name", rd_json_text(cell->name),
                                        "parameter", rd_json_text(numbers[cell->unknown].name),
                                        "value", rd_json_number(cell->value), "ci95", limits,
                                        "outlier", cell->is_outlier, "used", cell->is_used));
    }
    return json_pack("{so so so sb so}", "value", rd_json_number(population->value), "ci95",
                     describe_limits(population->low, population->high), "spread",
                     rd_json_number(population->spread), "logarithmic", population->is_logarithmic,
                     "cells", cells);
}

static void describe_failures(json_t *result, const rd_model *model, rd_notes *sentences) {
    const int count = model->failure_count;
    const char **names = RD_NEW(&sentences->pool, const char *, count);
    if (count == 0 || !names)
        return;
    for (int i = 0; i < count; i++) {
        names[i] = model->failures[i].name;
        rd_json_set(rd_json_child(result, "failed_experiments"), names[i],
                    rd_json_text(model->failures[i].reason));
    }
    rd_say(sentences, "The fit leaves out %s, which failed; the warnings say why.",
           rd_enumerate(&sentences->pool, names, count));
}

void rd_describe_cells(json_t *result, const rd_evidence *evidence, rd_notes *sentences) {
    const rd_problem *problem = evidence->residuals->problem;
    rd_pool *pool = &sentences->pool;
    describe_failures(result, problem->model, sentences);
    rd_population *populations = RD_NEW(pool, rd_population, problem->unknown_count);
    const int count = populations ? list_populations(problem, populations, pool) : 0;
    for (int i = 0; i < count; i++) {
        rd_estimate_population(&populations[i], rd_unknowns_of(problem),
                               evidence->fit->state.values, evidence->uncertainty, pool);
        if (pool->failed)
            break;
        rd_json_set(rd_json_child(result, "population"), populations[i].name,
                    describe_population(evidence, &populations[i]));
        rd_name_unused_cells(&populations[i], sentences);
    }
}
