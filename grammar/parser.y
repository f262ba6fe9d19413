/* The grammar of one statement. grammar/reader.c pushes the tokens.
 *
 * The tables are canonical LR with no default reductions, so the parser knows exactly which tokens
 * may come next. The reader asks it, and so a word is a keyword only where that keyword can stand,
 * and `-` and `/` belong to a name only where a species can. Actions only build the tree, in the
 * arena, so nothing needs a destructor. */
%require "3.6"
%define api.prefix {rdc_yy}
%define api.pure full
%define api.push-pull push
%define api.token.prefix {T_}
%define api.value.type union
%define api.location.type {rdc_span}
%define lr.type canonical-lr
%define lr.default-reduction accepting
%define parse.error custom
%locations
%expect 0
%parse-param {rdc_context *context} {rdc_statement *s}

%code requires {
#include "grammar/syntax.h"
}

%code provides {
enum { RDC_MOST_TOKENS = 96 };

/* In the arena. The parser is ready for a statement after rdc_reset_parser. */
rdc_yypstate *rdc_new_parser(rdc_arena *arena);
void rdc_reset_parser(rdc_yypstate *parser);
/* Sets expected[token - T_END] for each token that may come next. */
void rdc_expected_tokens(rdc_yypstate *parser, bool *expected);
/* A keyword or sign as it is written, or the description of another token. */
const char *rdc_token_name(int token);
}

%code {
#include <string.h>

#include "compiler/support/limits.h"

#define YYMAXDEPTH (4 * RDC_MAX_NESTING)
#define YYINITDEPTH YYMAXDEPTH /* so the stack never moves to the heap */
#define YYLLOC_DEFAULT(whole, parts, n)                                                            \
    ((whole) = (n) ? rdc_join(YYRHSLOC(parts, 1), YYRHSLOC(parts, n))                              \
                   : (rdc_span){YYRHSLOC(parts, 0).source, YYRHSLOC(parts, 0).end,                 \
                                YYRHSLOC(parts, 0).end})
#define PUSH(...) RDC_PUSH(&context->arena, __VA_ARGS__)
#define NONE ((rdc_syntaxes){0})
#define CALL(span, name, ...) call(context, span, name, __VA_ARGS__)
#define ONE(value) list_of(context, value)
#define OPTION(kind, span, values) PUSH(s->options, (rdc_option){RDC_OPTION_##kind, span, values})
#define IS(which) (s->kind = RDC_STATEMENT_##which)

/* The reader reports every failure, from the status that the parser returns. */
#define rdc_yyerror(span, context, s, message) ((void)(message))

static rdc_syntaxes list_of(rdc_context *context, rdc_syntax *value) {
    rdc_syntaxes list = {0};
    PUSH(list, value);
    return list;
}

static rdc_syntax *node(rdc_context *context, rdc_syntax_kind kind, rdc_span span, rdc_name name,
                        rdc_syntaxes operands) {
    rdc_syntax *syntax = RDC_NEW(&context->arena, rdc_syntax, 1);
    *syntax = (rdc_syntax){.kind = kind, .span = span, .name = name, .operands = operands};
    return syntax;
}

static rdc_syntax *call(rdc_context *context, rdc_span span, const char *name, rdc_syntax *a,
                        rdc_syntax *b) {
    rdc_syntaxes operands = ONE(a);
    if (b)
        PUSH(operands, b);
    return node(context, RDC_SYNTAX_CALL, span, (rdc_name){.text = name, .span = span}, operands);
}

/* A long sum is one node, so that its length does not count as nesting. */
static rdc_syntax *chain(rdc_context *context, rdc_span span, rdc_syntax *a, char joiner,
                         rdc_syntax *b) {
    if (a->kind != RDC_SYNTAX_CHAIN)
        a = node(context, RDC_SYNTAX_CHAIN, span, (rdc_name){0}, ONE(a));
    a->span = span;
    b->joiner = joiner;
    PUSH(a->operands, b);
    return a;
}
}

%token END "the end of the line"
%token <double> NUMBER "a number"
%token <rdc_name> NAME "a name" SPECIES "a species" STRING "quoted text" UNIT "a unit"
%token ONE_WAY "→" TWO_WAY "⇌" NOTHING "∅"
%token PLUS "+" MINUS "-" STAR "*" SLASH "/" CARET "^" COMMA "," COLON ":" EQUALS "=" TILDE "~"
%token LESS "<" LESS_EQUAL "<=" GREATER ">" GREATER_EQUAL ">=" SAME "==" DIFFERENT "!=" DOT "."
%token OPEN "(" OPEN_SQUARE "[" CLOSE ")" CLOSE_SQUARE "]" OPEN_CURLY "{" CLOSE_CURLY "}"
/* Keywords come last, from AND to STRAY; those that begin a statement, from PARAM. */
%token AND "and" OR "or" NOT "not" RATE "rate" FIELD "field" IN "in" SMOOTH "smooth" STEADY "steady"
%token FORWARD "forward" BACKWARD "backward" BOX "box" MASK "mask" AUTO "auto" WHERE "where"
%token PIXEL "pixel" FROM "from" TO "to" EVERY "every" AXIS "axis" TIMES "times" FRAMES "frames"
%token CHANNEL "channel" SLICE "slice" MEAN "mean" BIN "bin" NOISE "noise" GAIN "gain" PER "per"
%token FRAME "frame" BLUR "blur" RELAXED "relaxed" SIGNED "signed" INTEGRAL "integral" HOLD "hold"
%token EXACT "exact" SHIFT "shift" EACH "each" ONLY "only" EXCEPT "except"
%token PARAM "param" LET "let" DIFFUSION "diffusion" INITIAL "initial" INPUT "input"
%token VOLUME "volume" DEFAULT "default" DOMAIN "domain" TIME "time" AT "at" DATA "data"
%token OBSERVE "observe" OUTPUT "output" OBJECTIVE "objective" ASSUMPTIONS "assumptions"
%token INCLUDE "include" EXPERIMENT "experiment"
%token STRAY "a stray character"

%type <rdc_name> name species bare_species
%type <rdc_syntax *> expr measure constant column member
%type <rdc_syntaxes> exprs measures constants members
%type <rdc_side_syntax> side terms
%type <rdc_term_syntax> term
%type <bool> arrow

%left OR
%left AND
%precedence NOT
%nonassoc LESS LESS_EQUAL GREATER GREATER_EQUAL SAME DIFFERENT
%left PLUS MINUS
%left STAR SLASH
%precedence SIGN
%right CARET

%%

line: statement END { s->span = @1; }

statement:
  equation                                  { IS(REACTION); }
| equation ":" constants                    { IS(REACTION); s->values = $3; }
| "param" names                             { IS(PARAM); s->body = @2.end; }
| "param" names setting                     { IS(PARAM); s->body = @3.start; }
| "param" names "=" field                   { IS(PARAM); s->body = @3.start; }
| "let" named value                         { IS(LET); }
| "output" named value                      { IS(OUTPUT); }
| "input" species_list value                { IS(INPUT); }
| "volume" species_list value               { IS(VOLUME); }
| "diffusion" species_list setting          { IS(DIFFUSION); s->body = @3.start; }
| "initial" species_list start              { IS(INITIAL); s->body = @3.start; }
| "initial" "steady"                        { IS(STEADY); }
| "default" "forward" setting               { IS(DEFAULT_FORWARD); s->body = @3.start; }
| "default" "backward" setting              { IS(DEFAULT_BACKWARD); s->body = @3.start; }
| "default" "diffusion" setting             { IS(DEFAULT_DIFFUSION); s->body = @3.start; }
| "default" "initial" start                 { IS(DEFAULT_INITIAL); s->body = @3.start; }
| "default" "initial" field                 { IS(DEFAULT_INITIAL); s->body = @3.start; }
| "domain" domain                           { IS(DOMAIN); }
| "time" time_options                       { IS(TIME); }
| "at" measure ":" changes                  { IS(EVENT); s->value = $2; }
| "at" measure every ":" changes            { IS(EVENT); s->value = $2; }
| "data" named "=" path data_options        { IS(DATA); }
| "observe" comparison observe_options      { IS(OBSERVE); }
| "observe" name ":" comparison observe_options { IS(OBSERVE); PUSH(s->names, $2); }
| "objective" "integral"                    { IS(INTEGRAL); }
| "assumptions" "relaxed"                   { IS(RELAXED); }
| "assumptions" "signed"                    { IS(SIGNED); }
| "include" path                            { IS(INCLUDE); }
| "experiment" bare_species "{"             { IS(EXPERIMENT); PUSH(s->names, $2); }
| "experiment" "each" "{"                   { IS(EXPERIMENT);
                                              PUSH(s->names, (rdc_name){.text = "each", @2}); }
| "experiment" each "{"                     { IS(EXPERIMENT); }
| "experiment" bare_species each "{"        { IS(EXPERIMENT); PUSH(s->names, $2); }
| "}"                                       { IS(CLOSE); }

each: "each" path choice | "each" column choice { s->value = $2; }
choice:
  %empty
| "only" members        { OPTION(ONLY, @$, $2); }
| "except" members      { OPTION(EXCEPT, @$, $2); }
members: member { $$ = ONE($1); } | members "," member { $$ = $1; PUSH($$, $3); }
member:
  bare_species          { $$ = node(context, RDC_SYNTAX_NAME, @$, $1, NONE); }
| NUMBER                { $$ = node(context, RDC_SYNTAX_NAME, @$,
                                    (rdc_name){.text = rdc_excerpt(context, @1), @1}, NONE); }

equation:
  side arrow side       { PUSH(s->sides, $1); $3.is_two_way = $2; PUSH(s->sides, $3); }
| equation arrow side   { $3.is_two_way = $2; PUSH(s->sides, $3); }

arrow: "→" { $$ = false; } | "⇌" { $$ = true; }

side:
  terms                 { $$ = $1; $$.span = @$; }
| "∅"                   { $$ = (rdc_side_syntax){.span = @$}; }
| NUMBER                { $$ = (rdc_side_syntax){.span = @$};
                          if ($1 != 0)
                              rdc_error(context, @1, "a coefficient needs a species after it; "
                                        "only 0 may stand alone"); }

terms:
  term                  { $$ = (rdc_side_syntax){0}; PUSH($$.terms, $1); }
| terms "+" term        { $$ = $1; PUSH($$.terms, $3); }

term:
  species               { $$ = (rdc_term_syntax){1, $1}; }
| NUMBER species        { $$ = (rdc_term_syntax){$1, $2}; }
| NUMBER "*" species    { $$ = (rdc_term_syntax){$1, $3}; }

constants: constant { $$ = ONE($1); } | constants "," constant { $$ = $1; PUSH($$, $3); }

constant: expr | "rate" expr { $$ = node(context, RDC_SYNTAX_LAW, @$, (rdc_name){0}, ONE($2)); }

bare_species: SPECIES | STRING
species: bare_species | "[" bare_species "]" { $$ = $2; $$.is_bracketed = true; }
species_list: species { PUSH(s->names, $1); } | species_list "," species { PUSH(s->names, $3); }

name: NAME | STRING | "[" bare_species "]" { $$ = $2; $$.is_bracketed = true; $$.span = @$; }
named: name { PUSH(s->names, $1); }
names: named | names "," named
path: STRING { s->path = $1; }

value: "=" expr { s->value = $2; }
range: "in" "[" expr "," expr "]" { rdc_syntaxes ends = ONE($3); PUSH(ends, $5);
                                    OPTION(RANGE, @$, ends); }
setting: value | value range | range
start: setting | "=" field
field: "field" field_start range field_smooth { s->is_field = true; }
field_start: %empty | expr { s->value = $1; }
field_smooth: %empty | "smooth" measure { OPTION(SMOOTH, @$, ONE($2)); }

domain:
  "box" measures box_options    { s->domain = RD_DOMAIN_BOX; s->values = $2; }
| "mask" path mask_options      { s->domain = RD_DOMAIN_MASK; }
| where                         { s->domain = RD_DOMAIN_WHERE; }
| "auto"                        { s->domain = RD_DOMAIN_AUTO; }

box_options: %empty | box_options pixel | box_options where
mask_options: %empty | mask_options pixel | mask_options "smooth" { OPTION(SMOOTH, @2, NONE); }
pixel: "pixel" measures { OPTION(PIXEL, @$, $2); }
where: "where" expr     { OPTION(WHERE, @$, ONE($2)); }
every: "every" measure  { OPTION(EVERY, @$, ONE($2)); }

time_options: time_option | time_options time_option
time_option:
  every
| "from" measure        { OPTION(FROM, @$, ONE($2)); }
| "to" measure          { OPTION(TO, @$, ONE($2)); }

changes: change | changes "," change
change: species "=" expr { PUSH(s->names, $1); PUSH(s->values, $3); }

data_options: %empty | data_options data_option
data_option:
  pixel
| every
| "axis" NAME           { OPTION(AXIS, @$, ONE(node(context, RDC_SYNTAX_NAME, @2, $2, NONE))); }
| "times" measures      { OPTION(TIMES, @$, $2); }
| "frames" expr         { OPTION(FRAMES, @$, ONE($2)); }
| "frames" expr "to" expr { rdc_syntaxes ends = ONE($2); PUSH(ends, $4); OPTION(FRAMES, @$, ends); }
| "channel" expr        { OPTION(CHANNEL, @$, ONE($2)); }
| "slice" expr          { OPTION(SLICE, @$, ONE($2)); }
| "bin" expr            { OPTION(BIN, @$, ONE($2)); }
| "mean"                { OPTION(MEAN, @$, NONE); }
| "hold"                { OPTION(HOLD, @$, NONE); }
| "exact"               { OPTION(EXACT, @$, NONE); }

comparison: expr { s->value = $1; } | expr "~" expr { s->value = $1; s->values = ONE($3); }

observe_options: %empty | observe_options observe_option
observe_option:
  where
| "noise" expr          { OPTION(NOISE, @$, ONE($2)); }
| "blur" measure        { OPTION(BLUR, @$, ONE($2)); }
| "gain" "per" "frame"  { OPTION(GAIN, @$, NONE); }
| "shift" "per" "frame" { OPTION(SHIFT, @$, NONE); }

measure: expr | expr UNIT { $$ = node(context, RDC_SYNTAX_MEASURE, @$, $2, ONE($1)); }
measures: measure { $$ = ONE($1); } | measures "," measure { $$ = $1; PUSH($$, $3); }
exprs: expr { $$ = ONE($1); } | exprs "," expr { $$ = $1; PUSH($$, $3); }

column: name "." name { $$ = node(context, RDC_SYNTAX_COLUMN, @$, $1, NONE); $$->column = $3.text; }

expr:
  NUMBER                { $$ = node(context, RDC_SYNTAX_NUMBER, @$, (rdc_name){0}, NONE);
                          $$->number = $1; }
| name                  { $$ = node(context, RDC_SYNTAX_NAME, @$, $1, NONE); }
| column
| NAME "(" ")"          { $$ = node(context, RDC_SYNTAX_CALL, @$, $1, NONE); }
| NAME "(" exprs ")"    { $$ = node(context, RDC_SYNTAX_CALL, @$, $1, $3); }
| "(" expr ")"          { $$ = $2; $$->span = @$; }
| "+" expr %prec SIGN   { $$ = $2; }
| "-" expr %prec SIGN   { $$ = CALL(@$, "-", $2, NULL); }
| "not" expr            { $$ = CALL(@$, "not", $2, NULL); }
| expr "^" expr         { $$ = CALL(@$, "^", $1, $3); }
| expr "<" expr         { $$ = CALL(@$, "<", $1, $3); }
| expr "<=" expr        { $$ = CALL(@$, "<=", $1, $3); }
| expr ">" expr         { $$ = CALL(@$, "<", $3, $1); }
| expr ">=" expr        { $$ = CALL(@$, "<=", $3, $1); }
| expr "==" expr        { $$ = CALL(@$, "==", $1, $3); }
| expr "!=" expr        { $$ = CALL(@$, "not", CALL(@$, "==", $1, $3), NULL); }
| expr "+" expr         { $$ = chain(context, @$, $1, '+', $3); }
| expr "-" expr         { $$ = chain(context, @$, $1, '-', $3); }
| expr "*" expr         { $$ = chain(context, @$, $1, '*', $3); }
| expr "/" expr         { $$ = chain(context, @$, $1, '/', $3); }
| expr "and" expr       { $$ = chain(context, @$, $1, '&', $3); }
| expr "or" expr        { $$ = chain(context, @$, $1, '|', $3); }

%%

_Static_assert(T_STRAY - T_END < RDC_MOST_TOKENS, "RDC_MOST_TOKENS is too small");

static int yyreport_syntax_error(const yypcontext_t *state, rdc_context *context,
                                 rdc_statement *s) {
    (void)state, (void)context, (void)s, (void)yypcontext_expected_tokens;
    return 0;
}

rdc_yypstate *rdc_new_parser(rdc_arena *arena) {
    rdc_yypstate *parser = RDC_NEW(arena, rdc_yypstate, 1);
    parser->yystacksize = YYINITDEPTH;
    parser->yyss = parser->yyssa;
    parser->yyvs = parser->yyvsa;
    parser->yyls = parser->yylsa;
    return parser;
}

void rdc_reset_parser(rdc_yypstate *parser) {
    yypstate_clear(parser);
}

void rdc_expected_tokens(rdc_yypstate *parser, bool *expected) {
    int row = yypact[*parser->yyssp];
    memset(expected, 0, RDC_MOST_TOKENS * sizeof *expected);
    for (int token = T_END; token < T_STRAY && !yypact_value_is_default(row); token++) {
        int symbol = YYTRANSLATE(token), at = row + symbol;
        expected[token - T_END] = at >= 0 && at <= YYLAST && yycheck[at] == symbol &&
                                  !yytable_value_is_error(yytable[at]);
    }
}

const char *rdc_token_name(int token) {
    return yysymbol_name(YYTRANSLATE(token));
}
