/* Writes out each `experiment each` in the syntax tree, so that later passes see plain experiments.
 *
 * Blocks with one label, or else with one pattern or column, make up a population. An experiment is
 * called as its member is, unless its block has a label or two populations have a name in common.
 * Then it is LABEL.NAME. */
#include "compiler/driver/each.h"

#include <assert.h>
#include <ctype.h>
#include <string.h>

#include "compiler/driver/members.h"
#include "compiler/support/limits.h"

typedef struct {
    rdc_name name;
    rdc_statements statements; /* its header first, unless that did not parse */
    rdc_members members;       /* none in a plain experiment */
    int first;                 /* its first experiment's new index */
    bool is_written;
} block;

typedef struct {
    const char *label; /* as written, or null */
    rdc_strings words; /* of its pattern or column */
    const char *name;
    bool is_qualified;
} population;

typedef struct {
    rdc_context *context;
    rdc_arena *arena;
    int block_count;
    block *blocks;
    RDC_LIST(population) populations;
} expansion;

static bool is_each(const block *b) {
    const rdc_statement *header = b->statements.count ? b->statements.items[0] : NULL;
    return header && header->kind == RDC_STATEMENT_EXPERIMENT &&
           (header->path.text || header->value);
}

/* ---- Populations and their names ---- */

static population *population_of(const expansion *x, const rdc_member *member) {
    assert(x->populations.items && member->population > 0);
    return &x->populations.items[member->population - 1];
}

static rdc_strings words_of(const expansion *x, const rdc_statement *header) {
    const char *text = header->value ? rdc_excerpt(x->context, header->value->span)
                                     : rdc_fill_in(x->arena, header->path.text, " ");
    rdc_strings words = {0};
    while (*text) {
        size_t length = 0;
        while (isalnum((unsigned char)text[length]) || (text[length] & 0x80))
            length++;
        if (length > 0)
            RDC_PUSH(x->arena, words, rdc_copy(x->arena, text, length));
        text += length > 0 ? length : 1;
    }
    return words;
}

static void join_population(expansion *x, rdc_map *known, block *b, const char *source) {
    const rdc_statement *header = b->statements.items[0];
    const char *label = header->names.count ? header->names.items[0].text : NULL;
    const char *key = label ? rdc_format(x->arena, "\n%s", label) : source;
    int index = rdc_find_index(known, key);
    if (index < 0) {
        index = x->populations.count;
        rdc_insert_index(x->arena, known, key, index);
        RDC_PUSH(x->arena, x->populations,
                 (population){label, words_of(x, header), .is_qualified = label != NULL});
    }
    for (int m = 0; m < b->members.count; m++)
        b->members.items[m].population = index + 1;
}

static bool has_word(const population *p, const char *word) {
    for (int i = 0; i < p->words.count; i++)
        if (!strcmp(p->words.items[i], word))
            return true;
    return false;
}

/* Without a label, by the words that tell it from the others: wt, of data/wt/{name}.tif. */
static const char *name_population(const expansion *x, int index, rdc_map *taken) {
    const population *own = &x->populations.items[index];
    if (own->label)
        return own->label;
    rdc_text name = {.arena = x->arena};
    for (int i = 0; i < own->words.count; i++) {
        bool is_common = true;
        for (int p = 0; p < x->populations.count && is_common; p++)
            is_common = has_word(&x->populations.items[p], own->words.items[i]);
        if (!is_common)
            rdc_print(&name, "%s%s", name.length ? "_" : "", own->words.items[i]);
    }
    if (!name.length || rdc_find(taken, name.bytes))
        rdc_print(&name, "%s%d", name.length ? "_" : "each", index + 1);
    rdc_insert(x->arena, taken, name.bytes, taken);
    return name.bytes;
}

static void name_populations(expansion *x) {
    rdc_map taken = {0}, owners = {0};
    for (int p = 0; p < x->populations.count; p++)
        if (x->populations.items[p].label)
            rdc_insert(x->arena, &taken, x->populations.items[p].label, x);
    for (int p = 0; p < x->populations.count; p++)
        x->populations.items[p].name = name_population(x, p, &taken);
    for (const block *b = x->blocks; b < x->blocks + x->block_count; b++)
        for (int m = 0; m < b->members.count; m++) {
            const rdc_member *member = &b->members.items[m];
            population *own = population_of(x, member);
            if (own->label)
                continue;
            population *other = rdc_find(&owners, member->name);
            if (other && other != own) {
                own->is_qualified = true;
                other->is_qualified = true;
            }
            rdc_insert(x->arena, &owners, member->name, own);
        }
}

/* ---- Copies ---- */

static void *copy_of(const expansion *x, const void *original, size_t count, size_t size) {
    return memcpy(rdc_alloc(x->arena, count, size), original, count * size);
}

static void fill_in_times(const expansion *x, rdc_statement *s, const char *name) {
    const rdc_option *times = rdc_find_option(s, RDC_OPTION_TIMES);
    if (!times || !rdc_names_a_file(times))
        return;
    const long index = times - s->options.items;
    rdc_syntax *file = copy_of(x, times->values.items[0], 1, sizeof *file);
    file->name.text = rdc_fill_in(x->arena, file->name.text, name);
    s->options.items = copy_of(x, s->options.items, (size_t)s->options.count, sizeof *times);
    s->options.items[index].values = (rdc_syntaxes){0};
    RDC_PUSH(x->arena, s->options.items[index].values, file);
}

static void write_block(const expansion *x, const block *b, rdc_statements *out) {
    const int copies = b->members.count ? b->members.count : 1;
    for (int m = 0; m < copies; m++)
        for (int i = 0; i < b->statements.count; i++) {
            rdc_statement *s = copy_of(x, b->statements.items[i], 1, sizeof *s);
            s->experiment = b->first + m;
            RDC_PUSH(x->arena, *out, s);
            if (!b->members.count || i == 0 || !s->path.text)
                continue;
            s->path.text = rdc_fill_in(x->arena, s->path.text, b->members.items[m].name);
            fill_in_times(x, s, b->members.items[m].name);
        }
}

static void add_experiments(const expansion *x, block *b, rdc_program *program) {
    b->first = program->experiments.count;
    if (!b->members.count) {
        RDC_PUSH(x->arena, program->experiments, b->name);
        RDC_PUSH(x->arena, program->members, (rdc_member){0});
    }
    for (int m = 0; m < b->members.count; m++) {
        rdc_member member = b->members.items[m];
        const population *p = population_of(x, &member);
        rdc_name name = {.text = member.name, .span = b->name.span};
        member.population_name = p->name;
        member.is_qualified = p->is_qualified;
        if (p->is_qualified)
            name.text = rdc_format(x->arena, "%s.%s", p->name, member.name);
        RDC_PUSH(x->arena, program->experiments, name);
        RDC_PUSH(x->arena, program->members, member);
    }
}

/* ---- The pass ---- */

static void warn_of_equal_copies(const expansion *x, const block *b) {
    const rdc_statement *header = b->statements.items[0];
    if (header->value || b->members.count < 2)
        return;
    for (int i = 1; i < b->statements.count; i++)
        if (rdc_has_placeholder(b->statements.items[i]->path.text))
            return;
    rdc_warn(x->context, header->path.span,
             "no path in this block has {name}, so none reads these");
    rdc_help(x->context, "add: data movie = %s", rdc_quote(x->arena, header->path.text));
}

static bool find_all_members(expansion *x, rdc_member_finder *finder) {
    rdc_map known = {0};
    long experiments = 0, statements = 0;
    bool is_complete = true;
    for (block *b = x->blocks; b < x->blocks + x->block_count; b++) {
        const char *source = NULL;
        if (is_each(b)) {
            b->members = rdc_find_members(finder, b->statements, &source);
            is_complete &= b->members.count > 0;
        }
        if (b->members.count) {
            join_population(x, &known, b, source);
            warn_of_equal_copies(x, b);
        }
        experiments += b->members.count ? b->members.count : 1;
        statements += (long)b->members.count * b->statements.count;
        if (experiments > RDC_MAX_EXPERIMENTS)
            rdc_give_up(x->context, b->name.span,
                        "the model has more than the limit of %d experiments", RDC_MAX_EXPERIMENTS);
        if (statements > RDC_MAX_TOKENS)
            rdc_give_up(x->context, b->name.span,
                        "written out, the model has more than the limit of %d lines",
                        RDC_MAX_TOKENS);
    }
    return is_complete;
}

bool rdc_expand_each(rdc_context *context, const rdc_catalogue *catalogue, rdc_program *program) {
    const rdc_statements written = program->statements;
    expansion x = {.context = context,
                   .arena = &context->arena,
                   .block_count = program->experiments.count,
                   .blocks = RDC_NEW(&context->arena, block, program->experiments.count)};
    rdc_member_finder finder = {.context = context, .catalogue = catalogue};
    for (int e = 0; e < x.block_count; e++)
        x.blocks[e].name = program->experiments.items[e];
    for (int i = 0; i < written.count; i++) {
        const rdc_statement *s = written.items[i];
        rdc_statements *list =
            s->experiment < 0 ? &finder.outside : &x.blocks[s->experiment].statements;
        RDC_PUSH(x.arena, *list, s);
    }
    if (!find_all_members(&x, &finder))
        return false;
    name_populations(&x);
    program->experiments = (rdc_names){0};
    program->statements = (rdc_statements){0};
    for (int e = 0; e < x.block_count; e++)
        add_experiments(&x, &x.blocks[e], program);
    if (x.block_count == 0) /* the one experiment of a model that names none */
        RDC_PUSH(x.arena, program->members, (rdc_member){0});
    for (int i = 0; i < written.count; i++) {
        const rdc_statement *s = written.items[i];
        if (s->experiment < 0) {
            RDC_PUSH(x.arena, program->statements, s);
        } else if (!x.blocks[s->experiment].is_written) {
            x.blocks[s->experiment].is_written = true;
            write_block(&x, &x.blocks[s->experiment], &program->statements);
        }
    }
    return true;
}
