/* States a model again as one file, with new values.
 *
 * Statements are copied as they were written, with included files in place and paths made good for
 * the new folder. One that gives values is written a name a line, afresh where the value is new.
 * What a default or nothing gave is stated at the end of its experiment, or of the file. */
#include <math.h>
#include <string.h>

#include "compiler/write/write.h"

typedef struct {
    rdc_model *model;
    rdc_arena *arena;
    rdc_text out;
    const char *folder;
    const double *values;
    const rdc_fitted_field *fields;
    int field_count;
    rdc_map parameters, fields_by_key;     /* by key_of, to indices */
    rdc_map species;                       /* names to indices */
    rdc_map written;                       /* keys */
    rdc_ints *own_parameters, *own_fields; /* indices: those outside, then by experiment */
    rdc_map names;                         /* all that the model uses */
    const rdc_statement *defaults[RDC_STATEMENT_KINDS]; /* of the open experiment */
} writer;

static const char *key_of(writer *w, rdc_statement_kind kind, int experiment, const char *name) {
    return rdc_format(w->arena, "%d %d %s", kind, experiment, name);
}

static const char *text_between(writer *w, const rdc_source *source, int start, int end) {
    return rdc_copy(w->arena, source->text + start, (size_t)(end - start));
}

static const char *keyword_and_name(writer *w, rdc_statement_kind kind, const char *name) {
    if (kind == RDC_STATEMENT_PARAM)
        return rdc_format(w->arena, "param %s", rdc_spell_operand(w->arena, name));
    return rdc_format(w->arena, "%s %s", kind == RDC_STATEMENT_INITIAL ? "initial" : "diffusion",
                      rdc_spell_species(w->arena, name));
}

static void begin_line(writer *w, int experiment) {
    rdc_put(&w->out, experiment < 0 ? "" : "  ");
}

static void write_range(writer *w, double lower, double upper) {
    rdc_print(&w->out, " in [%s, %s]", rdc_decimal(w->arena, lower), rdc_decimal(w->arena, upper));
}

static void write_parameter(writer *w, int index) {
    const rdc_parameter *p = &w->model->parameters.items[index];
    bool is_unknown = p->entry.state == RD_UNKNOWN;
    double value = w->values[index];
    if (is_unknown) /* Rounding in a fit's transform must not put a start outside its bounds. */
        value = fmin(fmax(value, p->entry.lower), p->entry.upper);
    begin_line(w, p->experiment);
    rdc_print(&w->out, "%s = %s", keyword_and_name(w, p->kind, p->subject),
              rdc_decimal(w->arena, value));
    if (is_unknown)
        write_range(w, p->entry.lower, p->entry.upper);
    rdc_put(&w->out, "\n");
}

/* −1 for a named field. */
static int species_of(const writer *w, const rdc_fitted_field *field) {
    return rdc_find_index(&w->species, field->name);
}

static rdc_statement_kind kind_of(const writer *w, const rdc_fitted_field *field) {
    return species_of(w, field) < 0 ? RDC_STATEMENT_PARAM : RDC_STATEMENT_INITIAL;
}

static const rdc_initial *field_of(const writer *w, const rdc_fitted_field *field) {
    const rdc_experiment *experiment = &w->model->experiments[field->experiment];
    const int species = species_of(w, field);
    return species < 0 ? rdc_find_named_field(experiment, field->name)
                       : &experiment->initial[species];
}

/* Declares the image, and returns its name. */
static const char *write_image(writer *w, int index, int experiment) {
    const char *name;
    int number = index;
    do
        name = rdc_format(w->arena, "fitted_field_%d", ++number);
    while (rdc_find(&w->names, name));
    rdc_insert(w->arena, &w->names, name, w);
    begin_line(w, experiment);
    rdc_print(&w->out, "data %s = %s\n", name, rdc_quote(w->arena, w->fields[index].path));
    return name;
}

static void write_field(writer *w, int index) {
    const rdc_fitted_field *field = &w->fields[index];
    const rdc_initial *initial = field_of(w, field);
    const int experiment = initial->statement->experiment;
    const char *start =
        field->path ? write_image(w, index, experiment) : rdc_decimal(w->arena, field->value);
    begin_line(w, experiment);
    rdc_print(&w->out, "%s = field %s", keyword_and_name(w, kind_of(w, field), field->name), start);
    write_range(w, initial->lower, initial->upper);
    if (initial->smooth > 0)
        rdc_print(&w->out, " smooth %s", rdc_decimal(w->arena, initial->smooth));
    rdc_put(&w->out, "\n");
}

/* False if there is nothing new to say of this name. */
static bool write_value(writer *w, const char *key) {
    int parameter = rdc_find_index(&w->parameters, key),
        field = rdc_find_index(&w->fields_by_key, key);
    if (rdc_find(&w->written, key))
        return true;
    rdc_insert(w->arena, &w->written, key, w);
    if (field >= 0)
        write_field(w, field);
    else if (parameter >= 0)
        write_parameter(w, parameter);
    return field >= 0 || parameter >= 0;
}

static void write_values(writer *w, const rdc_statement *s) {
    for (int i = 0; i < s->names.count; i++) {
        const char *name = s->names.items[i].text;
        if (write_value(w, key_of(w, s->kind, s->experiment, name)))
            continue;
        begin_line(w, s->experiment);
        rdc_print(&w->out, "%s%s%s\n", keyword_and_name(w, s->kind, name),
                  s->body < s->span.end ? " " : "",
                  text_between(w, s->span.source, s->body, s->span.end));
    }
}

/* Copies up to a path, and the path as it must now read. Returns where to go on. */
static int copy_path(writer *w, int from, rdc_name path) {
    const char *found = rdc_path_in(w->arena, path.span.source->path, path.text);
    rdc_print(&w->out, "%s%s", text_between(w, path.span.source, from, path.span.start),
              rdc_quote(w->arena, rdc_path_from(w->arena, w->folder, found)));
    return path.span.end;
}

static void copy_statement(writer *w, const rdc_statement *s) {
    const rdc_option *times = rdc_find_option(s, RDC_OPTION_TIMES);
    int at = s->span.start;
    if (s->experiment >= 0)
        w->defaults[s->kind] = s;
    if (s->kind == RDC_STATEMENT_LET || s->kind == RDC_STATEMENT_DATA)
        rdc_insert(w->arena, &w->written,
                   key_of(w, RDC_STATEMENT_PARAM, s->experiment, s->names.items[0].text), w);
    begin_line(w, s->experiment);
    if (s->path.text)
        at = copy_path(w, at, s->path);
    if (times && rdc_names_a_file(times))
        at = copy_path(w, at, times->values.items[0]->name);
    rdc_print(&w->out, "%s\n", text_between(w, s->span.source, at, s->span.end));
}

static const char *key_of_field(writer *w, const rdc_fitted_field *field) {
    return key_of(w, kind_of(w, field), field_of(w, field)->statement->experiment, field->name);
}

static const char *key_of_parameter(writer *w, const rdc_parameter *p) {
    return key_of(w, p->kind, p->experiment, p->subject);
}

static bool is_defaulted(const rdc_statement *s) {
    return s && s->kind >= RDC_STATEMENT_DEFAULT_FORWARD &&
           s->kind <= RDC_STATEMENT_DEFAULT_INITIAL;
}

static bool is_new(const writer *w, int index) {
    const rd_parameter *entry = &w->model->parameters.items[index].entry;
    return isfinite(w->values[index]) &&
           (entry->state != RD_KNOWN || w->values[index] != entry->value);
}

static void write_remaining(writer *w, int experiment) {
    const rdc_model *model = w->model;
    const rdc_ints parameters = w->own_parameters[experiment + 1];
    const rdc_ints fields = w->own_fields[experiment + 1];
    for (int i = 0; i < parameters.count; i++)
        write_value(w, key_of_parameter(w, &model->parameters.items[parameters.items[i]]));
    for (int i = 0; i < fields.count; i++)
        write_value(w, key_of_field(w, &w->fields[fields.items[i]]));
}

static void index_names(writer *w) {
    const rdc_model *model = w->model;
    for (int i = 0; i < model->species.count; i++)
        rdc_insert_index(w->arena, &w->species, model->species.items[i].name.text, i);
    w->own_parameters = RDC_NEW(w->arena, rdc_ints, model->experiment_count + 1);
    w->own_fields = RDC_NEW(w->arena, rdc_ints, model->experiment_count + 1);
    for (int i = 0; i < w->field_count; i++) {
        const int owner = field_of(w, &w->fields[i])->statement->experiment;
        RDC_PUSH(w->arena, w->own_fields[owner + 1], i);
    }
    for (int i = 0; i < model->parameters.count; i++) {
        const rdc_parameter *p = &model->parameters.items[i];
        if (is_new(w, i)) {
            rdc_insert_index(w->arena, &w->parameters, key_of_parameter(w, p), i);
            RDC_PUSH(w->arena, w->own_parameters[p->experiment + 1], i);
        }
        rdc_insert(w->arena, &w->names, p->subject, w);
    }
    for (int i = w->field_count - 1; i >= 0; i--)
        rdc_insert_index(w->arena, &w->fields_by_key, key_of_field(w, &w->fields[i]), i);
    for (int i = 0; i < model->species.count; i++)
        rdc_insert(w->arena, &w->names, model->species.items[i].name.text, w);
    for (int i = 0; i < model->program.statements.count; i++)
        for (int j = 0; j < model->program.statements.items[i]->names.count; j++)
            rdc_insert(w->arena, &w->names, model->program.statements.items[i]->names.items[j].text,
                       w);
}

/* What is now stated outside would beat the experiment's own default, so that is spelt out. */
static void keep_default(writer *w, int experiment, rdc_statement_kind kind, const char *name,
                         const rdc_statement *fallback) {
    const char *key = key_of(w, kind, experiment, name);
    if (!fallback || rdc_find(&w->written, key))
        return;
    rdc_insert(w->arena, &w->written, key, w);
    const rdc_span span = fallback->span;
    const char *tail = text_between(w, span.source, fallback->body, span.end);
    rdc_print(&w->out, "  %s %s%s\n", keyword_and_name(w, kind, name),
              strncmp(tail, "field", 5) != 0 ? "" : "= ", tail);
}

static rdc_statement_kind default_for(const rdc_parameter *p) {
    if (p->kind != RDC_STATEMENT_PARAM)
        return p->kind == RDC_STATEMENT_INITIAL ? RDC_STATEMENT_DEFAULT_INITIAL
                                                : RDC_STATEMENT_DEFAULT_DIFFUSION;
    return p->is_backward ? RDC_STATEMENT_DEFAULT_BACKWARD : RDC_STATEMENT_DEFAULT_FORWARD;
}

/* A member of an `each` gets a block to itself, since its values are its own. */
static void open_experiment(writer *w, const rdc_statement *s) {
    const rdc_member *member = &w->model->program.members.items[s->experiment];
    if (!member->population) {
        rdc_print(&w->out, "\nexperiment %s {\n",
                  rdc_spell_species(w->arena, s->names.items[0].text));
        return;
    }
    rdc_put(&w->out, "\nexperiment ");
    if (member->is_qualified)
        rdc_print(&w->out, "%s ", rdc_quote(w->arena, member->population_name));
    rdc_put(&w->out, "each ");
    if (s->value)
        rdc_put(&w->out, text_between(w, s->span.source, s->value->span.start, s->value->span.end));
    else
        copy_path(w, s->path.span.start, s->path);
    rdc_print(&w->out, " only %s {\n", rdc_quote(w->arena, member->name));
}

static void close_experiment(writer *w, int experiment) {
    const rdc_model *model = w->model;
    if (experiment < 0)
        return;
    write_remaining(w, experiment);
    for (int i = 0; i < w->own_parameters[0].count; i++) {
        const rdc_parameter *p = &model->parameters.items[w->own_parameters[0].items[i]];
        if (p->takes_default)
            keep_default(w, experiment, p->kind, p->subject, w->defaults[default_for(p)]);
    }
    for (int i = 0; i < w->own_fields[0].count; i++) {
        const int species = species_of(w, &w->fields[w->own_fields[0].items[i]]);
        if (species < 0)
            continue;
        const rdc_statement *s = model->experiments[experiment].initial[species].statement;
        if (is_defaulted(s) && s->experiment == experiment)
            keep_default(w, experiment, RDC_STATEMENT_INITIAL,
                         model->species.items[species].name.text, s);
    }
    memset((void *)w->defaults, 0, sizeof w->defaults);
    rdc_put(&w->out, "}\n");
}

const char *rdc_write_model(rdc_model *model, const char *folder, const double *values,
                            const rdc_fitted_field *fields, int field_count) {
    rdc_arena *arena = &model->context->arena;
    writer all = {model,  arena,  {.arena = arena},          folder,
                  values, fields, .field_count = field_count},
           *w = &all;
    int open = -1;
    index_names(w);
    rdc_put(
        &w->out,
        "# The model with its fitted values. Unknowns keep their ranges, and start from these.\n");
    if (model->relax_option)
        rdc_put(&w->out, "assumptions relaxed\n");
    for (int i = 0; i < model->program.statements.count; i++) {
        const rdc_statement *s = model->program.statements.items[i];
        if (s->experiment != open)
            close_experiment(w, open);
        open = s->experiment;
        if (s->kind == RDC_STATEMENT_EXPERIMENT)
            open_experiment(w, s);
        else if (s->kind == RDC_STATEMENT_PARAM || s->kind == RDC_STATEMENT_DIFFUSION ||
                 s->kind == RDC_STATEMENT_INITIAL)
            write_values(w, s);
        else
            copy_statement(w, s);
    }
    close_experiment(w, open);
    write_remaining(w, -1);
    return w->out.bytes;
}
