/* Feeds the parser one statement at a time. It joins continued lines, reads included files in
 * place, keeps track of the open experiment, and after an error goes on at the next statement. */
#include "grammar/reader.h"

#include <string.h>
#include <sys/stat.h>

#include "compiler/support/limits.h"

typedef struct {
    rdc_context *context;
    rdc_program *program;
    rdc_includer includer;
    rdc_yypstate *parser;
    rdc_map keywords;
    int experiment; /* the open one, or −1 */
    struct stat open_files[RDC_MAX_INCLUDE_DEPTH + 1];
    int depth;
    bool defines_field;                    /* some value is called `field` */
    RDC_LIST(rdc_statement *) bare_fields; /* each `param k = field in [a, b]` */
} session;

static void read_source(session *s, rdc_source *source);

const rdc_option *rdc_find_option(const rdc_statement *statement, rdc_option_kind kind) {
    for (int i = 0; i < statement->options.count; i++)
        if (statement->options.items[i].kind == kind)
            return &statement->options.items[i];
    return NULL;
}

bool rdc_names_a_file(const rdc_option *times) {
    const rdc_syntax *first = times->values.items[0];
    return times->values.count == 1 && first->kind == RDC_SYNTAX_NAME && first->name.is_quoted &&
           !first->name.is_bracketed;
}

/* A line that ends in one of these goes on. */
static bool is_operator(int token) {
    return token == T_ONE_WAY || token == T_TWO_WAY || (token >= T_PLUS && token <= T_DIFFERENT) ||
           token == T_OPEN || token == T_OPEN_SQUARE || (token >= T_AND && token <= T_NOT);
}

/* In a path whose quotes were forgotten, this brace opens no block. */
static bool is_placeholder(rdc_token token) {
    return token.kind == T_OPEN_CURLY &&
           !strncmp(token.span.source->text + token.span.start, "{name}", strlen("{name}"));
}

/* Skips the rest of a broken statement, and returns the token that ends it. */
static int recover(session *s, rdc_reader *reader, rdc_token token) {
    memset(reader->expected, 0, sizeof reader->expected);
    for (int previous = 0;; token = rdc_next_token(reader)) {
        if (is_placeholder(token)) {
            rdc_next_token(reader);
            rdc_next_token(reader);
            continue;
        }
        if (!token.kind || token.kind == T_OPEN_CURLY ||
            (token.kind == T_CLOSE_CURLY && s->experiment >= 0) ||
            (token.kind == T_END && !is_operator(previous)))
            return token.kind;
        if (token.kind == T_NAME || token.kind == T_SPECIES || token.kind == T_STRING)
            rdc_insert(&s->context->arena, &s->program->unparsed_names, token.value.T_NAME.text, s);
        if (token.kind != T_END)
            previous = token.kind;
    }
}

static void note_unparsed_names(session *s, const rdc_strings *names) {
    for (int i = 0; i < names->count; i++)
        rdc_insert(&s->context->arena, &s->program->unparsed_names, names->items[i], s);
}

static void open_experiment(session *s, rdc_name name) {
    if (s->experiment >= 0) {
        rdc_error(s->context, name.span, "an experiment cannot begin inside another");
        rdc_help(s->context, "close '%s' with } first",
                 s->program->experiments.items[s->experiment].text);
    }
    if (s->program->experiments.count == RDC_MAX_EXPERIMENTS)
        rdc_give_up(s->context, name.span, "the model has more than the limit of %d experiments",
                    RDC_MAX_EXPERIMENTS);
    s->experiment = s->program->experiments.count;
    RDC_PUSH(&s->context->arena, s->program->experiments, name);
}

static rdc_name name_of_block(session *s, const rdc_statement *header) {
    if (header->names.count)
        return header->names.items[0];
    if (header->value)
        return (rdc_name){.text = rdc_excerpt(s->context, header->value->span),
                          .span = header->value->span};
    return header->path;
}

static bool is_open(session *s, const struct stat *file) {
    for (int i = 0; i <= s->depth; i++)
        if (s->open_files[i].st_ino == file->st_ino && s->open_files[i].st_dev == file->st_dev)
            return true;
    return false;
}

static void include(session *s, rdc_name written) {
    const char *path = rdc_path_in(&s->context->arena, written.span.source->path, written.text);
    struct stat file = {0};
    if (stat(path, &file) == 0 && is_open(s, &file)) {
        rdc_error(s->context, written.span, "include cycle: '%s' is already being read", path);
        return;
    }
    if (s->depth == RDC_MAX_INCLUDE_DEPTH)
        rdc_give_up(s->context, written.span, "includes are nested deeper than the limit of %d",
                    RDC_MAX_INCLUDE_DEPTH);
    rdc_source *source = s->includer.open(s->context, path, written.span, s->includer.data);
    s->program->lacks_a_file |= !source;
    if (!source)
        return;
    s->open_files[++s->depth] = file;
    read_source(s, source);
    s->depth--;
}

static void note_field(session *s, rdc_statement *statement) {
    const bool is_param = statement->kind == RDC_STATEMENT_PARAM;
    for (int i = 0; i < statement->names.count; i++)
        if (is_param || statement->kind == RDC_STATEMENT_LET)
            s->defines_field |= !strcmp(statement->names.items[i].text, "field");
    if (is_param && statement->is_field && !statement->value && statement->options.count == 1)
        RDC_PUSH(&s->context->arena, s->bare_fields, statement);
}

/* Where some value is called `field`, these are unknown numbers that start from it. */
static void read_fields_as_starts(session *s) {
    for (int i = 0; i < s->bare_fields.count; i++) {
        rdc_statement *statement = s->bare_fields.items[i];
        const rdc_span span = {statement->span.source, statement->body,
                               statement->options.items[0].span.start};
        statement->is_field = false;
        statement->value = RDC_NEW(&s->context->arena, rdc_syntax, 1);
        *statement->value = (rdc_syntax){
            .kind = RDC_SYNTAX_NAME, .span = span, .name = {.text = "field", .span = span}};
    }
}

static void accept(session *s, rdc_statement *statement, int outer_experiment) {
    if (statement->kind == RDC_STATEMENT_INCLUDE) {
        include(s, statement->path);
    } else if (statement->kind != RDC_STATEMENT_CLOSE) {
        if (statement->kind == RDC_STATEMENT_EXPERIMENT)
            open_experiment(s, name_of_block(s, statement));
        statement->experiment = s->experiment;
        note_field(s, statement);
        RDC_PUSH(&s->context->arena, s->program->statements, statement);
    } else if (s->experiment == outer_experiment) {
        rdc_error(s->context, statement->span, "this } closes no experiment");
    } else {
        s->experiment = outer_experiment;
    }
}

/* The next token that counts. A statement also ends after a brace and before a closing one, which
 * then waits in `held`. */
static rdc_token next(rdc_reader *reader, rdc_token *held) {
    rdc_token token = *held, previous = reader->previous;
    rdc_token end = {.kind = T_END, .span = {reader->source, previous.span.end, previous.span.end}};
    if (previous.kind == T_OPEN_CURLY || previous.kind == T_CLOSE_CURLY)
        return end;
    held->kind = 0;
    if (token.kind)
        return token;
    do
        token = rdc_next_token(reader);
    while (token.kind == T_END &&
           (!previous.kind || is_operator(previous.kind) || rdc_expects(reader, T_OPEN_CURLY)));
    if (token.kind == T_CLOSE_CURLY && previous.kind)
        *held = token;
    if (previous.kind && (!token.kind || token.kind == T_END || held->kind))
        return end;
    return token;
}

static void give_up_statement(session *s, rdc_reader *reader, rdc_token token, rdc_token *held,
                              int outer_experiment) {
    int last = T_END;
    if (token.kind != T_END)
        last = recover(s, reader, token);
    s->program->lacks_a_file |= reader->first.kind == T_INCLUDE;
    if (last == T_CLOSE_CURLY)
        s->experiment = outer_experiment;
    else if (last == T_OPEN_CURLY && s->experiment < 0)
        open_experiment(s, (rdc_name){.text = rdc_where(s->context, token.span), token.span});
    else if (last == T_OPEN_CURLY)
        recover(s, reader, rdc_next_token(reader));
    if (held->kind && s->experiment == outer_experiment)
        held->kind = 0;
}

/* False at the end of the source. */
static bool read_statement(session *s, rdc_reader *reader, rdc_token *held, int outer_experiment) {
    rdc_statement *statement = RDC_NEW(&s->context->arena, rdc_statement, 1);
    rdc_strings names = {0};
    rdc_reset_parser(s->parser);
    reader->first = (rdc_token){0};
    reader->previous = (rdc_token){0};
    for (;;) {
        rdc_expected_tokens(s->parser, reader->expected);
        rdc_token token = next(reader, held);
        if (!token.kind)
            return false;
        if (!reader->first.kind)
            reader->first = token;
        int status = rdc_yypush_parse(s->parser, token.kind, &token.value, &token.span, s->context,
                                      statement);
        if (status == YYPUSH_MORE && token.kind == T_END) /* To the parser, that was all. */
            status = rdc_yypush_parse(s->parser, 0, NULL, &token.span, s->context, statement);
        if (status == 0) {
            accept(s, statement, outer_experiment);
            return true;
        }
        if (status == 2)
            rdc_give_up(s->context, token.span, "this is nested deeper than the limit of %d",
                        RDC_MAX_NESTING);
        if (status != YYPUSH_MORE) {
            rdc_report_unexpected(reader, token);
            note_unparsed_names(s, &names);
            give_up_statement(s, reader, token, held, outer_experiment);
            return true;
        }
        if (token.kind == T_NAME || token.kind == T_SPECIES || token.kind == T_STRING)
            RDC_PUSH(&s->context->arena, names, token.value.T_NAME.text);
        reader->previous = token;
    }
}

static void read_source(session *s, rdc_source *source) {
    rdc_reader reader = {.context = s->context, .source = source, .keywords = &s->keywords};
    rdc_token held = {0};
    int outer_experiment = s->experiment;
    rdc_open_reader(&reader);
    while (read_statement(s, &reader, &held, outer_experiment))
        continue;
    if (s->experiment != outer_experiment) {
        rdc_name name = s->program->experiments.items[s->experiment];
        rdc_error(s->context, name.span, "experiment '%s' has no closing }", name.text);
        s->experiment = outer_experiment;
    }
}

void rdc_parse(rdc_context *context, rdc_source *source, rdc_includer includer,
               rdc_program *program) {
    session s = {context, program, includer, rdc_new_parser(&context->arena), .experiment = -1};
    for (int token = T_AND; token < T_STRAY; token++)
        rdc_insert_index(&context->arena, &s.keywords, rdc_token_name(token), token);
    if (stat(source->path, &s.open_files[0]) != 0)
        s.open_files[0] = (struct stat){0}; /* text that is not on disk */
    read_source(&s, source);
    if (s.defines_field)
        read_fields_as_starts(&s);
}
