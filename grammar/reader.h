/* What the files of grammar/ share: the state of reading one source. */
#ifndef RDC_READER_H
#define RDC_READER_H

#include "grammar/parser.h"

typedef struct {
    int kind;
    rdc_span span;
    RDC_YYSTYPE value;
} rdc_token;

typedef struct {
    rdc_context *context;
    rdc_source *source;
    void *scanner;
    const char *buffer; /* the scanner's copy of the text */
    const rdc_map *keywords;
    bool expected[RDC_MOST_TOKENS];
    rdc_token first, previous; /* of the statement; kind is 0 before there is one */
} rdc_reader;

static inline bool rdc_expects(const rdc_reader *reader, int token) {
    return reader->expected[token - T_END];
}

void rdc_open_reader(rdc_reader *reader);
/* The next token, read as `expected` allows. At the end of the source its kind is 0. */
rdc_token rdc_next_token(rdc_reader *reader);

/* Says what was expected in place of the token, and guesses what was meant. */
void rdc_report_unexpected(rdc_reader *reader, rdc_token token);

#endif
