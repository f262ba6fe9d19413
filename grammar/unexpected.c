/* The message for a syntax error: what could have stood here, and a guess at what was meant. */
#include <string.h>

#include "grammar/reader.h"

static bool is_word(int kind) {
    return kind == T_NAME || kind == T_SPECIES || kind == T_UNIT;
}

static bool is_arithmetic(int kind) {
    return (kind >= T_PLUS && kind <= T_CARET) || (kind >= T_LESS && kind <= T_DOT) ||
           kind == T_OPEN || kind == T_AND || kind == T_OR;
}

static const char *expectation(rdc_reader *reader) {
    rdc_arena *arena = &reader->context->arena;
    if (!reader->previous.kind)
        return "a reaction or a statement";
    if (rdc_expects(reader, T_NOT))
        return rdc_expects(reader, T_IN) ? "a value or 'in'" : "a number, a name or '('";
    if (rdc_expects(reader, T_NOTHING))
        return "a species or 0";
    rdc_strings choices = {0};
    bool in_expression = rdc_expects(reader, T_CARET);
    bool wants_name = rdc_expects(reader, T_NAME) || rdc_expects(reader, T_SPECIES);
    if (rdc_expects(reader, T_OPEN_SQUARE) && !wants_name)
        return "a range, as in [0.1, 10]";
    if (reader->previous.kind == T_EACH)
        return "a pattern such as \"cells/{name}.tif\", or a column such as d.dose";
    if (reader->first.kind == T_EXPERIMENT && wants_name)
        return "a name";
    if (in_expression)
        RDC_PUSH(arena, choices, "an operator");
    for (int kind = T_NUMBER; kind < T_STRAY; kind++) {
        if (!rdc_expects(reader, kind) || (in_expression && is_arithmetic(kind)) ||
            (wants_name && (kind == T_STRING || kind == T_OPEN_SQUARE || kind == T_STAR)))
            continue;
        RDC_PUSH(arena, choices,
                 rdc_format(arena, kind <= T_UNIT ? "%s" : "'%s'", rdc_token_name(kind)));
    }
    if (rdc_expects(reader, T_END))
        RDC_PUSH(arena, choices, rdc_token_name(T_END));
    rdc_text out = {.arena = arena};
    for (int i = 0; i < choices.count; i++) {
        if (i > 0)
            rdc_put(&out, i + 1 < choices.count ? ", " : " or ");
        rdc_put(&out, choices.items[i]);
    }
    return rdc_string(&out);
}

static const char *nearest_keyword(const rdc_reader *reader, const char *word, bool of_statement) {
    rdc_nearest nearest = {.wanted = word};
    for (int kind = T_AND; kind < T_STRAY; kind++)
        if (of_statement ? kind >= T_PARAM : rdc_expects(reader, kind))
            rdc_consider(&nearest, rdc_token_name(kind));
    if (of_statement && !strncmp(word, "param", 5))
        return "param";
    return nearest.best;
}

static const char *hint_for_sign(const char *sign) {
    static const char *const hints[][2] = {
        {"**", "write a power with ^"},
        {"²", "write a power as ^2; quote a name such as \"Ca²⁺\""},
        {"&&", "write 'and'"},
        {"&", "write 'and'"},
        {"||", "write 'or'"},
        {"|", "write 'or'"},
        {"!", "write 'not'"},
        {"//", "a comment starts with #"},
        {"/*", "a comment starts with #"},
        {"%", "a comment starts with #, and a remainder is rem(a, b)"},
        {";", "write one statement a line; a reaction's constants follow a colon"},
        {"'", "text goes between double quotes"},
        {"‘", "text goes between double quotes"},
        {"\"", "this quote is not closed on its line"},
        {"“", "this quote is not closed on its line"},
        {"\\", "a line goes on by itself if it ends in a comma or an operator"},
        {"←", "swap the sides and write →"}};
    for (size_t i = 0; i < sizeof hints / sizeof *hints; i++)
        if (!strcmp(sign, hints[i][0]))
            return hints[i][1];
    return NULL;
}

static const char *hint(rdc_reader *reader, rdc_token token, const char *found) {
    rdc_arena *arena = &reader->context->arena;
    rdc_token first = reader->first, previous = reader->previous;
    bool is_second = previous.kind && previous.span.start == first.span.start;
    bool touches = previous.kind && previous.span.end == token.span.start;
    const char *guess = hint_for_sign(found);
    if (guess)
        return guess;
    if (first.kind == T_EXPERIMENT && rdc_expects(reader, T_DOT))
        return "a pattern goes between double quotes, and a column after its table, as in d.dose";
    if (is_second && first.kind == T_SPECIES &&
        (guess = nearest_keyword(reader, first.value.T_NAME.text, true)))
        return rdc_format(arena, "did you mean the statement '%s'?", guess);
    if (is_second && first.kind >= T_PARAM && token.kind >= T_ONE_WAY && token.kind <= T_PLUS)
        return rdc_format(arena, "'%s' begins a statement; as a species, write it in quotes",
                          rdc_token_name(first.kind));
    if (is_word(token.kind) && (guess = nearest_keyword(reader, found, false)) && strlen(guess) > 3)
        return rdc_format(arena, "did you mean '%s'?", guess);
    if (previous.kind && rdc_locate(previous.span).line != rdc_locate(token.span).line)
        return "the line before ends in a comma or an operator, so it goes on here";
    if (rdc_expects(reader, T_ONE_WAY) && token.kind == T_LESS)
        return "the arrows are → or -> and ⇌ or <->; for a step to the left, swap the sides";
    if (rdc_expects(reader, T_STRING) && !rdc_expects(reader, T_OPEN_SQUARE))
        return "write it between double quotes";
    if (rdc_expects(reader, T_NOTHING) && (token.kind == T_END || token.kind == T_COLON))
        return "for a decay, write A → 0";
    if (!previous.kind && token.kind == T_ONE_WAY)
        return "for a source, write 0 → A";
    if (token.kind != T_END &&
        (rdc_expects(reader, T_SPECIES) || (touches && previous.kind == T_SPECIES)))
        return "a name with other signs, or a leading digit, goes in quotes: \"Ca2+\", \"14-3-3\"";
    if (rdc_expects(reader, T_CARET) && token.kind >= T_LESS && token.kind <= T_DIFFERENT)
        return "join comparisons with 'and': 1 < x and x < 2";
    if (rdc_expects(reader, T_CARET) && token.kind == T_COMMA && previous.kind == T_NUMBER)
        return "a decimal fraction is written with a point: 0.5";
    if (rdc_expects(reader, T_CARET) && (is_word(token.kind) || token.kind == T_OPEN))
        return "a product needs a *, and only a length or a time takes a unit";
    if (first.kind == T_INITIAL && rdc_expects(reader, T_IN) && !rdc_expects(reader, T_END))
        return "write 'initial A = 1', 'initial A in [0, 2]' or 'initial A = field in [0.01, 2]'";
    return NULL;
}

void rdc_report_unexpected(rdc_reader *reader, rdc_token token) {
    rdc_context *context = reader->context;
    const char *found = rdc_excerpt(context, token.span);
    if (rdc_expects(reader, T_ONE_WAY) && (!strcmp(found, "=") || !strcmp(found, "=>"))) {
        rdc_error(context, token.span,
                  "'%s' is not an arrow here, since other tools disagree on its direction", found);
        rdc_help(context, "write -> or → for one way, and <=> or ⇌ for both%s",
                 token.kind == T_EQUALS ? "; a value is given by 'param', 'let' or 'initial'" : "");
        return;
    }
    if (token.kind == T_END)
        rdc_error(context, token.span, "expected %s, but the line ends", expectation(reader));
    else if (!*found)
        rdc_error(context, token.span, "expected %s, but found the control character U+%04X",
                  expectation(reader), (unsigned)reader->source->text[token.span.start]);
    else
        rdc_error(context, token.span, "expected %s, but found '%s'", expectation(reader), found);
    const char *help = hint(reader, token, found);
    if (help)
        rdc_help(context, "%s", help);
}
