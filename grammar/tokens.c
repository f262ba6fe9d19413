/* Gives the lexer's tokens their values and their final kinds, and spells names for writing back.
 */
#include <math.h>
#include <string.h>

#include "compiler/support/limits.h"
#include "grammar/reader.h"

#include "grammar/lexer.h"

static const char *start_scanner(rdc_arena *arena, const char *text, size_t length,
                                 void **scanner) {
    char *buffer = memcpy(rdc_alloc(arena, length + 2, 1), text, length); /* flex wants two NULs */
    rdc_yylex_init_extra(arena, scanner);
    rdc_yy_scan_buffer(buffer, length + 2, *scanner);
    return buffer;
}

void rdc_open_reader(rdc_reader *reader) {
    reader->buffer = start_scanner(&reader->context->arena, reader->source->text,
                                   (size_t)reader->source->length, &reader->scanner);
}

/* Characters that look alike are one character in a word or a number. */
static const char *canonical(rdc_arena *arena, const char *text, size_t length) {
    static const char *const twins[][2] = {{"\u00B5", "\u03BC"}, {"\u2212", "-"}, {"\u2010", "-"},
                                           {"\u2011", "-"},      {"\u2012", "-"}, {"\u2013", "-"},
                                           {"\u2019", "'"},      {"\u2032", "'"}};
    char *copy = rdc_copy(arena, text, length), *out = copy;
    for (const char *in = copy; *in;) {
        const char *const *twin = NULL;
        for (size_t i = 0; (*in & 0x80) && i < sizeof twins / sizeof *twins; i++)
            if (!strncmp(in, twins[i][0], strlen(twins[i][0])))
                twin = twins[i];
        if (twin) {
            in += strlen(twin[0]);
            out = mempcpy(out, twin[1], strlen(twin[1]));
        } else {
            *out++ = *in++;
        }
    }
    *out = 0;
    return copy;
}

/* Between straight quotes, two quotes stand for one. */
static const char *unquote(rdc_arena *arena, const char *text, size_t length) {
    size_t start = *text == '"' ? 1 : 3, end = length - (text[length - 1] == '"' ? 1 : 3);
    char *copy = rdc_alloc(arena, end - start + 1, 1), *out = copy;
    for (size_t i = start; i < end; i += text[i] == '"' ? 2 : 1)
        *out++ = text[i];
    return copy;
}

/* In `param k = field * 2`, the word is a name. A field has a range, and no operator after it. */
static bool begins_named_field(const rdc_token *token) {
    const char *rest = token->span.source->text + token->span.end;
    rest += strspn(rest, " \t");
    if (strchr("+*/^", *rest) || (rest[0] == '-' && rest[1] == ' '))
        return false;
    const size_t length = strcspn(rest, "#\n");
    return memchr(rest, '[', length) || (length > 0 && strchr("+-*/^,(", rest[length - 1]));
}

static int kind_of_word(const rdc_reader *reader, const rdc_token *token) {
    int keyword = rdc_find_index(reader->keywords, token->value.T_NAME.text);
    if (keyword == T_FIELD && reader->first.kind == T_PARAM && !begins_named_field(token))
        keyword = -1;
    if (keyword >= 0 && rdc_expects(reader, keyword))
        return keyword;
    return rdc_expects(reader, T_UNIT) ? T_UNIT : token->kind;
}

rdc_token rdc_next_token(rdc_reader *reader) {
    rdc_context *context = reader->context;
    rdc_token token = {.kind = rdc_scan(reader->scanner, rdc_expects(reader, T_SPECIES))};
    if (!token.kind) {
        token.span = (rdc_span){reader->source, reader->source->length, reader->source->length};
        return token;
    }
    const char *text = rdc_yyget_text(reader->scanner);
    int start = (int)(text - reader->buffer), length = rdc_yyget_leng(reader->scanner);
    token.span = (rdc_span){reader->source, start, start + length};
    if (++context->token_count > RDC_MAX_TOKENS)
        rdc_give_up(context, token.span,
                    "the model has more than the limit of %d words, signs and lines",
                    RDC_MAX_TOKENS);
    if (token.kind == T_NUMBER) {
        token.value.T_NUMBER = rdc_read_decimal(canonical(&context->arena, text, (size_t)length));
        if (isinf(token.value.T_NUMBER))
            rdc_error(context, token.span, "this number is too large; the largest is 1.8e308");
    } else if (token.kind == T_STRING) {
        token.value.T_STRING =
            (rdc_name){unquote(&context->arena, text, (size_t)length), token.span, true, false};
    } else if (token.kind == T_NAME || token.kind == T_SPECIES) {
        if (length > RDC_MAX_NAME_BYTES)
            rdc_give_up(context, token.span, "this name is longer than the limit of %d bytes",
                        RDC_MAX_NAME_BYTES);
        token.value.T_NAME =
            (rdc_name){.text = canonical(&context->arena, text, (size_t)length), token.span};
        token.kind = kind_of_word(reader, &token);
    }
    return token;
}

const char *rdc_quote(rdc_arena *arena, const char *text) {
    rdc_text out = {.arena = arena};
    rdc_put(&out, "\"");
    for (const char *c = rdc_escape(arena, text); *c; c++)
        rdc_append(&out, *c == '"' ? "\"\"" : c, *c == '"' ? 2 : 1);
    rdc_put(&out, "\"");
    return out.bytes;
}

/* Whether the lexer reads the whole name back as one word that is no keyword. */
static bool is_bare(rdc_arena *arena, const char *name, bool as_species) {
    void *scanner;
    size_t length = strlen(name);
    start_scanner(arena, name, length, &scanner);
    if (rdc_scan(scanner, as_species) != (as_species ? T_SPECIES : T_NAME) ||
        (size_t)rdc_yyget_leng(scanner) != length ||
        strcmp(canonical(arena, name, length), name) != 0)
        return false;
    for (int token = T_AND; token < T_STRAY; token++)
        if ((as_species ? token >= T_PARAM || token == T_STEADY : token <= T_IN) &&
            !strcmp(name, rdc_token_name(token)))
            return false;
    return true;
}

bool rdc_is_built_in(const char *name) {
    return !strcmp(name, "pi") || (name[0] && !name[1] && strchr("xyzt", name[0]));
}

const char *rdc_spell_species(rdc_arena *arena, const char *name) {
    return is_bare(arena, name, true) ? name : rdc_quote(arena, name);
}

const char *rdc_spell_operand(rdc_arena *arena, const char *name) {
    if (!rdc_is_built_in(name) && is_bare(arena, name, false))
        return name;
    return rdc_format(arena, "[%s]", rdc_spell_species(arena, name));
}
