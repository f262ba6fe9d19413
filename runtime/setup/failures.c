#include "runtime/setup/failures.h"

#include <math.h>
#include <string.h>

/* A hundred noisy cells may each draw the same warning, but for its figures. */
enum { MOST_ALIKE = 3 };

static void pass_on(const rd_builder *builder, const rd_note *note) {
    const size_t words = strcspn(note->message, "0123456789");
    int alike = 0;
    for (const rd_note *other = builder->notes->first; other; other = other->next)
        alike += other->place.line == note->place.line &&
                 other->place.column == note->place.column &&
                 strncmp(other->message, note->message, words) == 0;
    const bool is_spare = alike >= MOST_ALIKE && strstr(note->message, builder->context);
    rd_note_at(builder->notes, note->severity, note->place, "%s",
               is_spare ? "the like holds in further experiments" : note->message);
}

bool rd_note_member(const rd_builder *builder, const rd_notes *own, rd_failures *failures) {
    const rd_note *error = NULL;
    for (const rd_note *note = own->first; note; note = note->next)
        if (note->severity != RD_ERROR)
            pass_on(builder, note);
        else if (!error)
            error = note;
    if (own->error_count == 0)
        return true;
    if (!failures->items)
        failures->items = RD_NEW(builder->pool, rd_failure, builder->model->experiment_count);
    const char *reason = error ? rd_pool_string(builder->pool, error->message) : NULL;
    if (!failures->items || !reason)
        return rd_no_memory(builder);
    failures->items[failures->count++] =
        (rd_failure){.name = builder->spec->name,
                     .index = (int)(builder->spec - builder->model->experiments),
                     .reason = reason,
                     .place = error->place};
    return false;
}

/* Where all fail, the fault is most likely the model's, and the same in each. */
static bool check_populations(const rd_builder *builder, const rd_failures *failures) {
    const rd_model *model = builder->model;
    int *members = RD_NEW(builder->scratch, int, model->experiment_count + 1);
    int *failed = RD_NEW(builder->scratch, int, model->experiment_count + 1);
    if (!members || !failed)
        return rd_no_memory(builder);
    for (int e = 0; e < model->experiment_count; e++)
        members[model->experiments[e].population]++;
    for (int i = 0; i < failures->count; i++)
        failed[model->experiments[failures->items[i].index].population]++;
    bool ok = true;
    for (int i = 0; i < failures->count; i++) {
        const rd_failure *failure = &failures->items[i];
        const int population = model->experiments[failure->index].population;
        if (failed[population] < members[population])
            continue;
        if (members[population] == 1)
            ok = rd_refuse(builder, failure->place, "%s", failure->reason);
        else
            ok = rd_refuse(builder, failure->place,
                           "all %d experiments of this `each` fail; the first, %s, because: %s",
                           members[population], failure->name, failure->reason);
        failed[population] = 0;
    }
    return ok;
}

const rd_model *rd_leave_out_failures(const rd_builder *builder, const rd_failures *failures,
                                      double *parameters) {
    const rd_model *whole = builder->model;
    if (failures->count == 0)
        return whole;
    if (!check_populations(builder, failures))
        return NULL;
    rd_model *model = RD_NEW(builder->pool, rd_model, 1);
    rd_experiment_spec *kept = RD_NEW(builder->pool, rd_experiment_spec, whole->experiment_count);
    rd_parameter *entries = RD_NEW(builder->pool, rd_parameter, whole->parameter_count);
    /* By an experiment's old number its new one, both from 1, or 0 if it is left out. */
    int *renumbered = RD_NEW(builder->scratch, int, whole->experiment_count + 1);
    if (!model || !kept || !entries || !renumbered) {
        (void)rd_no_memory(builder);
        return NULL;
    }
    *model = *whole;
    model->experiments = kept;
    model->experiment_count = 0;
    model->parameters = entries;
    model->failures = failures->items;
    for (int e = 0; e < whole->experiment_count; e++) {
        const rd_failure *next = &failures->items[model->failure_count];
        if (model->failure_count < failures->count && next->index == e) {
            rd_warn(builder, next->place, "experiment %s failed, and is left out: %s", next->name,
                    next->reason);
            model->failure_count++;
            continue;
        }
        kept[model->experiment_count++] = whole->experiments[e];
        renumbered[e + 1] = model->experiment_count;
    }
    for (int p = 0; p < whole->parameter_count; p++) {
        entries[p] = whole->parameters[p];
        entries[p].experiment = renumbered[entries[p].experiment];
        if (whole->parameters[p].experiment && !entries[p].experiment) {
            entries[p].state = RD_MISSING;
            parameters[p] = NAN;
        }
    }
    return model;
}
