/* Lists the files that match a pattern, or the values in a column, and applies `only` and `except`.
 */
#include "compiler/driver/members.h"

#include <math.h>
#include <string.h>

static const char placeholder[] = "{name}";
/* What stands for it once a pattern has become a path. To a search for files, it is a plain *. */
static const char marker[] = "**";

typedef struct {
    rdc_members members;
    rdc_map by_name; /* to indices */
} listing;

bool rdc_has_placeholder(const char *path) {
    return path && strstr(path, placeholder);
}

const char *rdc_fill_in(rdc_arena *arena, const char *path, const char *name) {
    rdc_text out = {.arena = arena};
    for (const char *at; (at = strstr(path, placeholder)); path = at + strlen(placeholder)) {
        rdc_append(&out, path, (size_t)(at - path));
        rdc_put(&out, name);
    }
    rdc_put(&out, path);
    return rdc_string(&out);
}

static void add_member(rdc_arena *arena, listing *list, rdc_member member) {
    if (rdc_find_index(&list->by_name, member.name) >= 0)
        return;
    rdc_insert_index(arena, &list->by_name, member.name, list->members.count);
    RDC_PUSH(arena, list->members, member);
}

/* ---- Files ---- */

typedef struct {
    const char *start; /* null until the first marker is met */
    size_t length;
} capture;

/* All markers stand for one name, which is as long as it can be. */
static bool matches(const char *pattern, const char *path, capture *name) {
    for (; *pattern && *pattern != '*'; pattern++, path++) {
        if (!*path || (*pattern != '?' && *pattern != *path))
            return false;
        while (*pattern == '?' && (path[1] & 0xC0) == 0x80) /* the rest of the character */
            path++;
    }
    if (!*pattern)
        return !*path;
    const bool is_marker = pattern[1] == '*';
    const char *rest = pattern + (is_marker ? strlen(marker) : 1);
    if (is_marker && name->start)
        return !strncmp(path, name->start, name->length) &&
               matches(rest, path + name->length, name);
    for (long length = (long)strcspn(path, "/"); length >= is_marker; length--) {
        capture tried = is_marker ? (capture){path, (size_t)length} : *name;
        if (matches(rest, path + length, &tried)) {
            *name = tried;
            return true;
        }
    }
    return false;
}

static const char *marked_path(rdc_arena *arena, rdc_name pattern) {
    rdc_text single_stars = {.arena = arena};
    for (const char *c = pattern.text; *c; c++)
        if (c[0] != '*' || c[1] != '*')
            rdc_append(&single_stars, c, 1);
    return rdc_path_in(arena, pattern.span.source->path,
                       rdc_fill_in(arena, rdc_string(&single_stars), marker));
}

static bool check_pattern(rdc_context *context, rdc_name pattern) {
    if (!rdc_has_placeholder(pattern.text)) {
        rdc_error(context, pattern.span, "this pattern has no {name}");
        rdc_help(context, "write {name} for the part that differs, as in \"cells/{name}.tif\"");
        return false;
    }
    if (strstr(pattern.text, "*{name}") || strstr(pattern.text, "{name}*")) {
        rdc_error(context, pattern.span, "a * beside {name} leaves open where the name ends");
        rdc_help(context, "write what stands between them, as in \"{name}_t*.tif\"");
        return false;
    }
    return true;
}

static void list_files(const rdc_member_finder *f, const char *pattern, listing *list) {
    rdc_arena *arena = &f->context->arena;
    rd_pool pool = {0};
    rdc_entries files = f->catalogue->files(pattern, &pool);
    for (int i = 0; i < files.count; i++) {
        capture name = {0};
        if (!matches(pattern, files.items[i].text, &name) || !name.start)
            continue;
        const char *text = rdc_escape(arena, rdc_copy(arena, name.start, name.length));
        add_member(arena, list, (rdc_member){.name = text, .value = NAN});
    }
    rd_pool_free(&pool);
}

/* cells/a_mask.tif matches cells/{name}.tif, but is no cell if the block reads it as a's mask. */
static rdc_members without_companions(const rdc_member_finder *f, rdc_statements block,
                                      rdc_members all) {
    rdc_arena *arena = &f->context->arena;
    const char *pattern = block.items[0]->path.text;
    rdc_map companions = {0};
    for (int i = 0; i < f->outside.count; i++)
        if (f->outside.items[i]->domain == RD_DOMAIN_MASK)
            rdc_insert(arena, &companions, f->outside.items[i]->path.text, arena);
    for (int i = 1; i < block.count; i++) {
        const rdc_statement *s = block.items[i];
        const rdc_option *times = rdc_find_option(s, RDC_OPTION_TIMES);
        const char *paths[] = {s->path.text, NULL};
        if (times && rdc_names_a_file(times))
            paths[1] = times->values.items[0]->name.text;
        for (int p = 0; p < 2; p++) {
            const bool counts = rdc_has_placeholder(paths[p]) || s->domain == RD_DOMAIN_MASK;
            for (int m = 0; counts && paths[p] && m < all.count; m++) {
                const char *path = rdc_fill_in(arena, paths[p], all.items[m].name);
                if (strcmp(path, rdc_fill_in(arena, pattern, all.items[m].name)) != 0 ||
                    !rdc_has_placeholder(paths[p]))
                    rdc_insert(arena, &companions, path, arena);
            }
        }
    }
    rdc_members kept = {0};
    for (int m = 0; m < all.count; m++)
        if (!rdc_find(&companions, rdc_fill_in(arena, pattern, all.items[m].name)))
            RDC_PUSH(arena, kept, all.items[m]);
    return kept;
}

/* ---- Columns ---- */

static const rdc_statement *find_data(rdc_statements statements, const char *name) {
    for (int i = 0; i < statements.count; i++) {
        const rdc_statement *s = statements.items[i];
        if (s->kind == RDC_STATEMENT_DATA && !strcmp(s->names.items[0].text, name))
            return s;
    }
    return NULL;
}

/* Null after an error. */
static const char *table_path(const rdc_member_finder *f, rdc_statements block) {
    const rdc_name table = block.items[0]->value->name;
    const rdc_statement *data = find_data(block, table.text);
    if (!data)
        data = find_data(f->outside, table.text);
    if (data)
        return rdc_path_in(&f->context->arena, data->path.span.source->path, data->path.text);
    rdc_error(f->context, table.span, "'%s' is not a table", table.text);
    rdc_help(f->context, "declare it, as in: data %s = \"table.csv\"",
             rdc_spell_operand(&f->context->arena, table.text));
    return NULL;
}

static void list_values(const rdc_member_finder *f, const char *path, const rdc_syntax *column,
                        listing *list) {
    rdc_arena *arena = &f->context->arena;
    rd_pool pool = {0};
    rd_error error;
    rdc_entries values = {0};
    if (f->catalogue->values(path, column->column, &pool, &values, &error))
        rdc_error(f->context, column->span, "%s", error.message);
    for (int i = 0; i < values.count; i++) {
        const char *text = values.items[i].text;
        add_member(arena, list,
                   (rdc_member){.name = rdc_copy(arena, text, strlen(text)),
                                .value = values.items[i].value});
    }
    rd_pool_free(&pool);
}

/* ---- Choosing among them ---- */

static void suggest(rdc_context *context, const listing *list, const char *name) {
    rdc_nearest nearest = {.wanted = name};
    rdc_consider_keys(&nearest, &list->by_name);
    rdc_help(context, "%s %s", nearest.best ? "the nearest is" : "the first is",
             rdc_quote(&context->arena, nearest.best ? nearest.best : list->members.items[0].name));
}

/* The members that `only` or `except` names. One whose file is gone fails later, as a cell does. */
static listing named_by(rdc_context *context, const rdc_statement *header, rdc_option_kind kind,
                        const listing *all) {
    const rdc_option *option = rdc_find_option(header, kind);
    listing named = {0};
    for (int i = 0; option && i < option->values.count; i++) {
        const rdc_name name = option->values.items[i]->name;
        const int index = rdc_find_index(&all->by_name, name.text);
        if (index >= 0) {
            add_member(&context->arena, &named, all->members.items[index]);
            continue;
        }
        if (kind == RDC_OPTION_ONLY && header->path.text) {
            add_member(&context->arena, &named, (rdc_member){.name = name.text, .value = NAN});
            continue;
        }
        if (kind == RDC_OPTION_ONLY)
            rdc_error(context, name.span, "there is none called '%s'", name.text);
        else
            rdc_warn(context, name.span, "there is none called '%s' to leave out", name.text);
        suggest(context, all, name.text);
    }
    return named;
}

static rdc_members choose(const rdc_member_finder *f, rdc_statements block, const listing *all) {
    const rdc_statement *header = block.items[0];
    if (rdc_find_option(header, RDC_OPTION_ONLY))
        return named_by(f->context, header, RDC_OPTION_ONLY, all).members;
    const listing left_out = named_by(f->context, header, RDC_OPTION_EXCEPT, all);
    const rdc_members members =
        header->path.text ? without_companions(f, block, all->members) : all->members;
    rdc_members kept = {0};
    for (int i = 0; i < members.count; i++)
        if (rdc_find_index(&left_out.by_name, members.items[i].name) < 0)
            RDC_PUSH(&f->context->arena, kept, members.items[i]);
    if (kept.count == 0)
        rdc_error(f->context, header->span, "all that match are left out");
    return kept;
}

rdc_members rdc_find_members(rdc_member_finder *f, rdc_statements block, const char **source) {
    rdc_arena *arena = &f->context->arena;
    const rdc_statement *header = block.items[0];
    const rdc_syntax *column = header->value;
    if (!f->catalogue) {
        rdc_error(f->context, header->span, "'each' needs files, which cannot be read here");
        return (rdc_members){0};
    }
    if (!column && !check_pattern(f->context, header->path))
        return (rdc_members){0};
    const char *path = column ? table_path(f, block) : marked_path(arena, header->path);
    if (!path)
        return (rdc_members){0};
    *source = column ? rdc_format(arena, "%s\n%s", path, column->column) : path;
    listing *all = rdc_find(&f->listings, *source);
    if (!all) {
        all = RDC_NEW(arena, listing, 1);
        rdc_insert(arena, &f->listings, *source, all);
        if (column)
            list_values(f, path, column, all);
        else
            list_files(f, path, all);
    }
    if (all->members.count == 0 && !column) {
        rdc_error(f->context, header->path.span, "no file matches '%s'", header->path.text);
        rdc_help(f->context, "a path starts from the folder of the model, and its case matters");
    }
    rdc_members members = all->members.count ? choose(f, block, all) : all->members;
    for (int i = 0; i < members.count; i++)
        members.items[i].column = column;
    return members;
}
