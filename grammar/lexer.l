/* Cuts valid UTF-8 into tokens. Every word is a T_NAME or a T_SPECIES here; grammar/reader.c
 * decides which are keywords, and says before each token whether a species may stand there.
 * Signs pasted from a paper or a word processor count as their plain forms. */
%option reentrant prefix="rdc_yy" extra-type="rdc_arena *" 8bit never-interactive nodefault warn
%option noyywrap noinput nounput noyyalloc noyyrealloc noyyfree

%top{
#include "compiler/support/arena.h"
#include "grammar/parser.h"

/* The next token, or 0 at the end. */
int rdc_scan(void *yyscanner, bool wants_species);
#define YY_DECL int rdc_scan(void *yyscanner, bool wants_species)
}

%{
/* flex fails only for lack of memory, which the arena has reported by then. */
#define YY_FATAL_ERROR(message) ((void)yy_fatal_error, longjmp(yyget_extra(yyscanner)->escape, 1))
%}

%s SPECIES

TAIL      [\x80-\xBF]
/* Everything outside ASCII but the blocks of punctuation, signs, arrows and pictures. */
LATIN     \xC2[\xAA\xB5\xBA]|\xC3[\x80-\x96\x98-\xB6\xB8-\xBF]|[\xC4-\xDF]{TAIL}
SCRIPTS   [\xE0\xE1\xE4-\xED]{TAIL}{TAIL}|\xE3[\x81-\xBF]{TAIL}|\xEF[\xA4-\xB7]{TAIL}
RARE      \xE2\x84{TAIL}|\xE2[\xB0-\xB7]{TAIL}|\xF0[\x90-\x9E\xA0-\xBF]{TAIL}{TAIL}
LETTER    [A-Za-z]|{LATIN}|{SCRIPTS}|{RARE}
DIGIT     [0-9]|\xE2\x82[\x80-\x9C]
PRIME     "'"|"’"|"′"
WORDLY    {LETTER}|{DIGIT}|_|{PRIME}
DASH      "-"|"−"|"‐"|"‑"|"‒"|"–"
QUOTE     \"|"“"|"”"|"„"
UNQUOTED  [^"\n\xE2]|\xE2[^\x80]{TAIL}|\xE2\x80[^\x9C\x9D]
SPACE     [ \t\f\v\r]|\xC2\xA0|\xE2\x80[\x80-\x8A\x8C\x8D\xAF]|\xE2\x81\x9F|\xE3\x80\x80
DECIMAL   [0-9]+("."[0-9]*)?|"."[0-9]+

%%
    BEGIN(wants_species ? SPECIES : INITIAL);

{SPACE}+|#[^\n]*                ;
\n                              return T_END;

<SPECIES>"∅"|"⌀"|"Ø"            return T_NOTHING;
<SPECIES>{DECIMAL}              return T_NUMBER;
<SPECIES>({LETTER}|_)({WORDLY}|"/"|{DASH}({LETTER}|{DIGIT}))* return T_SPECIES;
<INITIAL>({DECIMAL})([eE]("+"|{DASH})?[0-9]+)? return T_NUMBER;
<INITIAL>({LETTER}|_){WORDLY}*  return T_NAME;
\"([^"\n]|\"\")*\"              return T_STRING;
{QUOTE}{UNQUOTED}*"”"           |
("“"|"”"|"„"){UNQUOTED}*{QUOTE} return T_STRING;

{DASH}{1,2}">"|"—>"|"→"|"⟶"     return T_ONE_WAY;
"<"({DASH}{1,2}|"=")">"|"⇌"|"⇋"|"⇄"|"⇆"|"↔"|"⟷" return T_TWO_WAY;
"+"                             return T_PLUS;
{DASH}                          return T_MINUS;
"*"|"×"|"·"|"⋅"|"∗"             return T_STAR;
"/"|"÷"                         return T_SLASH;
"^"                             return T_CARET;
","                             return T_COMMA;
":"                             return T_COLON;
"="                             return T_EQUALS;
"~"|"∼"                         return T_TILDE;
"<"                             return T_LESS;
"<="|"≤"                        return T_LESS_EQUAL;
">"                             return T_GREATER;
">="|"≥"                        return T_GREATER_EQUAL;
"=="                            return T_SAME;
"!="|"≠"                        return T_DIFFERENT;
"."                             return T_DOT;
"("                             return T_OPEN;
")"                             return T_CLOSE;
"["                             return T_OPEN_SQUARE;
"]"                             return T_CLOSE_SQUARE;
"{"                             return T_OPEN_CURLY;
"}"                             return T_CLOSE_CURLY;

    /* What other languages write, whole, so that the error can say what to write here. */
"=>"|"**"|"&&"|"||"|"//"|"/*"   |
[\xC0-\xFF]{TAIL}*|.            return T_STRAY;

%%

void *yyalloc(yy_size_t size, yyscan_t scanner) {
    return rdc_alloc(yyget_extra(scanner), size, 1);
}

/* A scanner reads one buffer that is complete from the start, so nothing grows. */
void *yyrealloc(void *memory, yy_size_t size, yyscan_t scanner) {
    (void)memory, (void)size, (void)scanner;
    return NULL;
}

void yyfree(void *memory, yyscan_t scanner) {
    (void)memory, (void)scanner;
}
