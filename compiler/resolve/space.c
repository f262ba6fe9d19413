/* The statements that say where and when: data, domain and time. */
#include <math.h>
#include <string.h>

#include "compiler/resolve/resolver.h"

static const char *path_of(rdc_resolver *r, rdc_name written) {
    if (!*written.text)
        rdc_error(r->context, written.span, "a file name cannot be empty");
    return rdc_path_in(r->arena, written.span.source->path, written.text);
}

/* In `0, 1, 2 min` the unit is that of the last number alone, which is seldom meant. */
static void warn_of_lone_unit(rdc_resolver *r, rdc_syntaxes values, const double *numbers) {
    const rdc_syntax *last = values.items[values.count - 1];
    if (last->kind != RDC_SYNTAX_MEASURE || !strcmp(last->name.text, "s") ||
        !strcmp(last->name.text, "um") || !strcmp(last->name.text, "\u03BCm"))
        return;
    bool matters = false;
    for (int i = 0; i + 1 < values.count; i++) {
        if (values.items[i]->kind == RDC_SYNTAX_MEASURE)
            return;
        matters |= numbers[i] != 0;
    }
    if (!matters)
        return;
    rdc_warn(r->context, last->name.span, "'%s' applies to the last number only", last->name.text);
    rdc_help(r->context, "write a unit after each number");
}

static int read_lengths(rdc_resolver *r, rdc_scope *scope, rdc_syntaxes values, double *lengths,
                        const char *what) {
    if (values.count > 3) {
        rdc_error(r->context, values.items[3]->span, "%s takes at most three lengths", what);
        return 0;
    }
    for (int i = 0; i < values.count; i++)
        lengths[i] = rdc_positive(r, scope, values.items[i], RDC_LENGTH, what);
    warn_of_lone_unit(r, values, lengths);
    return values.count;
}

static int read_count(rdc_resolver *r, rdc_scope *scope, const rdc_syntax *syntax,
                      const char *what) {
    double value = rdc_constant(r, scope, syntax, RDC_PLAIN, what);
    if (value >= 1 && value <= 1e9 && value == floor(value))
        return (int)value;
    if (!isnan(value))
        rdc_error(r->context, syntax->span, "%s must be a whole number from 1 to 1e9, not %g", what,
                  value);
    if (value == 0)
        rdc_help(r->context, "counting starts at 1, as in ImageJ");
    return 0;
}

static void read_times(rdc_resolver *r, rdc_scope *scope, const rdc_option *option,
                       rd_data_spec *spec) {
    rdc_syntaxes values = option->values;
    if (rdc_names_a_file(option)) {
        spec->times_path = path_of(r, values.items[0]->name);
        return;
    }
    double *times = RDC_NEW(r->arena, double, values.count);
    for (int i = 0; i < values.count; i++) {
        times[i] = rdc_constant(r, scope, values.items[i], RDC_DURATION, "a frame's time");
        if (i && times[i] <= times[i - 1])
            rdc_error(r->context, values.items[i]->span,
                      "times must increase, but %g s follows %g s", times[i], times[i - 1]);
    }
    warn_of_lone_unit(r, values, times);
    spec->times = times;
    spec->time_count = values.count;
}

static void read_frames(rdc_resolver *r, rdc_scope *scope, const rdc_option *option,
                        rd_data_spec *spec) {
    spec->first_frame = read_count(r, scope, option->values.items[0], "a frame");
    spec->last_frame =
        read_count(r, scope, option->values.items[option->values.count - 1], "a frame");
    if (spec->last_frame && spec->last_frame < spec->first_frame)
        rdc_error(r->context, option->span, "the last frame, %d, comes before the first, %d",
                  spec->last_frame, spec->first_frame);
}

static rd_axis read_axis(rdc_resolver *r, rdc_name name) {
    if (!strcmp(name.text, "t") || !strcmp(name.text, "z"))
        return *name.text == 't' ? RD_AXIS_T : RD_AXIS_Z;
    rdc_error(r->context, name.span, "'axis' takes t or z, not '%s'", name.text);
    return RD_AXIS_UNSTATED;
}

static void read_data_option(rdc_resolver *r, rdc_scope *scope, const rdc_option *option,
                             rd_data_spec *spec) {
    rdc_syntax **values = option->values.items;
    switch (option->kind) {
    case RDC_OPTION_PIXEL:
        spec->pixel_count = read_lengths(r, scope, option->values, spec->pixel, "'pixel'");
        break;
    case RDC_OPTION_EVERY:
        spec->every = rdc_positive(r, scope, values[0], RDC_DURATION, "'every'");
        break;
    case RDC_OPTION_AXIS:
        spec->axis = read_axis(r, values[0]->name);
        break;
    case RDC_OPTION_TIMES:
        read_times(r, scope, option, spec);
        break;
    case RDC_OPTION_FRAMES:
        read_frames(r, scope, option, spec);
        break;
    case RDC_OPTION_CHANNEL:
        spec->channel = read_count(r, scope, values[0], "'channel'");
        break;
    case RDC_OPTION_SLICE:
        spec->slice = read_count(r, scope, values[0], "'slice'");
        break;
    case RDC_OPTION_BIN:
        spec->bin = read_count(r, scope, values[0], "'bin'");
        break;
    case RDC_OPTION_HOLD:
        spec->hold = 1;
        break;
    case RDC_OPTION_EXACT:
        spec->is_exact = 1;
        break;
    default:
        spec->mean = 1;
    }
}

static void add_data(rdc_resolver *r, rdc_scope *scope, const rdc_statement *s) {
    rdc_experiment *experiment = &r->model->experiments[scope->experiment];
    rd_data_spec spec = {.name = s->names.items[0].text, .path = path_of(r, s->path)};
    for (int i = 0; i < s->options.count; i++)
        read_data_option(r, scope, &s->options.items[i], &spec);
    const rdc_option *times = rdc_find_option(s, RDC_OPTION_TIMES);
    if (times && rdc_find_option(s, RDC_OPTION_EVERY))
        rdc_error(r->context, times->span,
                  "'times' and 'every' both give the frames' times; keep one");
    const rdc_member *member = &r->model->program.members.items[scope->experiment];
    if (member->column && !strcmp(member->column->name.text, spec.name)) {
        spec.key_column = member->column->column;
        spec.key_value = member->name;
    }
    rdc_insert_index(r->arena, &scope->data, spec.name, experiment->data.count);
    RDC_PUSH(r->arena, experiment->data, (rdc_data){spec, s->path.span});
}

void rdc_resolve_data(rdc_resolver *r, rdc_scope *scope) {
    for (int is_own = 0; is_own <= 1; is_own++) {
        const rdc_scope *from = is_own ? scope : &r->outer;
        for (int i = 0; i < from->symbols.count; i++) {
            const rdc_symbol *symbol = from->symbols.items[i];
            if (symbol->statement && symbol->statement->kind == RDC_STATEMENT_DATA &&
                rdc_look_up(r, scope, symbol->name.text) == symbol)
                add_data(r, scope, symbol->statement);
        }
    }
}

/* The condition as a function that is negative inside; null if it has no such form. */
static rdc_expr *level_set(rdc_resolver *r, rdc_expr *condition) {
    rdc_graph *graph = r->graph;
    rdc_exprs nodes = rdc_walk(graph, &condition, 1);
    rdc_expr **levels = RDC_NEW(r->arena, rdc_expr *, nodes.count);
    for (int i = 0; i < nodes.count; i++) {
        rdc_expr *node = nodes.items[i], **x = node->operands;
        rdc_expr *a = x[0] ? levels[x[0]->position] : NULL,
                 *b = x[1] ? levels[x[1]->position] : NULL;
        if (node->op == RDC_LESS || node->op == RDC_LESS_EQUAL)
            levels[i] = RDC_OP(graph, RDC_SUBTRACT, x[0], x[1]);
        else if (node->op == RDC_NUMBER)
            levels[i] = rdc_number(graph, node->number != 0 ? -1e30 : 1e30);
        else if (node->op == RDC_NOT && a)
            levels[i] = RDC_OP(graph, RDC_NEGATE, a);
        else if ((node->op == RDC_AND || node->op == RDC_OR) && a && b)
            levels[i] = RDC_OP(graph, node->op == RDC_AND ? RDC_MAX : RDC_MIN, a, b);
        else if (node->op == RDC_IF && b && levels[x[2]->position])
            levels[i] = RDC_OP(graph, RDC_IF, x[0], b, levels[x[2]->position]);
    }
    return levels[condition->position];
}

static void read_condition(rdc_resolver *r, rdc_scope *scope, const rdc_syntax *syntax) {
    rdc_experiment *experiment = &r->model->experiments[scope->experiment];
    unsigned allowed = (RDC_OF_PLACE & ~RDC_READS(RDC_TIME)) | RDC_ONLY_KNOWN;
    experiment->condition = rdc_lower_formula(r, scope, syntax, allowed, "the domain");
    rdc_expr *condition = experiment->condition.expr;
    if (condition->reads & (RDC_READS(RDC_COLUMN) | RDC_READS(RDC_INVALID)))
        return;
    experiment->level_set = (rdc_formula){level_set(r, condition), syntax->span};
    if (!experiment->level_set.expr) {
        rdc_error(r->context, syntax->span,
                  "a shape needs inequalities, joined by and, or and not");
        rdc_help(r->context, "a disc is 'where (x - 5)^2 + (y - 5)^2 < 16'");
    }
}

void rdc_resolve_domain(rdc_resolver *r, rdc_scope *scope) {
    const rdc_statement *s = rdc_single(r, scope, RDC_STATEMENT_DOMAIN);
    if (!s)
        return;
    rdc_experiment *experiment = &r->model->experiments[scope->experiment];
    rd_domain_spec *domain = &experiment->domain;
    const rdc_option *pixel = rdc_find_option(s, RDC_OPTION_PIXEL);
    const rdc_option *where = rdc_find_option(s, RDC_OPTION_WHERE);
    experiment->domain_span = s->span;
    domain->kind = s->domain;
    domain->smooth = rdc_find_option(s, RDC_OPTION_SMOOTH) != NULL;
    if (s->domain == RD_DOMAIN_MASK)
        domain->mask_path = path_of(r, s->path);
    if (s->domain == RD_DOMAIN_BOX)
        domain->length_count = read_lengths(r, scope, s->values, domain->length, "a box");
    if (pixel)
        domain->pixel_count = read_lengths(r, scope, pixel->values, domain->pixel, "'pixel'");
    if (pixel && domain->length_count && domain->pixel_count > 1 &&
        domain->pixel_count != domain->length_count)
        rdc_error(r->context, pixel->span, "the box has %d length%s, but there are %d pixel sizes",
                  domain->length_count, domain->length_count == 1 ? "" : "s", domain->pixel_count);
    if (where)
        read_condition(r, scope, where->values.items[0]);
}

void rdc_resolve_time(rdc_resolver *r, rdc_scope *scope) {
    const rdc_statement *s = rdc_single(r, scope, RDC_STATEMENT_TIME);
    if (!s)
        return;
    rdc_experiment *experiment = &r->model->experiments[scope->experiment];
    rd_time_spec *time = &experiment->time;
    const rdc_option *from = rdc_find_option(s, RDC_OPTION_FROM),
                     *to = rdc_find_option(s, RDC_OPTION_TO);
    const rdc_option *every = rdc_find_option(s, RDC_OPTION_EVERY);
    experiment->time_span = s->span;
    *time =
        (rd_time_spec){.has_from = from != NULL, .has_to = to != NULL, .has_every = every != NULL};
    if (from)
        time->from = rdc_constant(r, scope, from->values.items[0], RDC_DURATION, "the start time");
    if (to)
        time->to = rdc_constant(r, scope, to->values.items[0], RDC_DURATION, "the end time");
    if (every)
        time->every = rdc_positive(r, scope, every->values.items[0], RDC_DURATION, "'every'");
    if (to && time->to < time->from)
        rdc_error(r->context, to->span, "the end time, %g s, is before the start, %g s", time->to,
                  time->from);
}
