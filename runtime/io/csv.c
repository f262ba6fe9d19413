/* Records as in RFC 4180, with any separator, curly quotes as well as straight ones, and blanks
 * around cells. Nothing is copied: a cell points into the text. */
#include "runtime/io/csv.h"

#include <string.h>
#include <strings.h>

enum { SAMPLE_RECORDS = 500, SAMPLE_BYTES = 1 << 20 };

/* The length of whichever of the strings the text starts with, or 0. */
static size_t match(const char *text, const char *const *strings) {
    for (; *strings; strings++)
        if (**strings == *text && strncmp(text, *strings, strlen(*strings)) == 0)
            return strlen(*strings);
    return 0;
}

/* The ASCII twin of a full-width character, or 0. Marks that would split a cell have none. */
static int from_full_width(const char *text) {
    const unsigned char *bytes = (const unsigned char *)text;
    if (bytes[0] != 0xEF || (bytes[1] != 0xBC && bytes[1] != 0xBD) || !bytes[2])
        return 0;
    int twin = ' ' + 64 * (bytes[1] & 1) + (bytes[2] & 63);
    return twin < 0x7F && !strchr(",;|\"", twin) ? twin : 0;
}

void rd_csv_tidy(char *text) {
    static const char *const spaces[] = {"\u00A0", "\u2002", "\u2003", "\u2007", "\u2009",
                                         "\u200A", "\u202F", "\u3000", NULL};
    static const char *const invisible[] = {"\u00AD", "\u200B", "\u200E", "\u200F", "\u2060", NULL};
    char *out = text;
    while (*text) {
        if ((unsigned char)*text < 0xC2) {
            *out++ = *text++;
            continue;
        }
        size_t space = match(text, spaces), nothing = match(text, invisible);
        int twin = space ? ' ' : from_full_width(text);
        if (!nothing)
            *out++ = (char)(twin ? twin : *text);
        text += space || nothing ? space + nothing : twin ? 3 : 1;
    }
    *out = '\0';
}

static bool is_blank(char c) {
    return c == ' ' || c == '\t' || c == '\f' || c == '\v';
}

static bool ends_cell(char c, char separator) {
    return c == '\0' || c == '\n' || c == separator || (separator == ' ' && is_blank(c));
}

static const char *skip_blanks(const char *at, char separator) {
    while (is_blank(*at) && (*at != separator || separator == ' '))
        at++;
    return at;
}

static rd_cell trimmed(const char *start, const char *end) {
    while (start < end && (is_blank(*start) || *start == '\n'))
        start++;
    while (start < end && (is_blank(end[-1]) || end[-1] == '\n'))
        end--;
    return (rd_cell){start, (int)(end - start)};
}

/* A straight quote runs to its partner, over line ends too. False if the cell does not end there.
 */
static bool read_quoted(rd_csv_cursor *cursor, rd_cell *cell, bool *is_open) {
    static const char *const curly[] = {"\u201C", "\u201D", "\u201E", NULL};
    const char *start = cursor->at, *end = NULL;
    size_t mark = *start == '"' ? 1 : match(start, curly);
    if (mark == 0)
        return false;
    start += mark;
    if (mark == 1) {
        for (end = strchrnul(start, '"'); *end && end[1] == '"';)
            end = strchrnul(end + 2, '"');
    } else {
        for (end = start; *end && *end != '\n' && !match(end, curly);)
            end++;
    }
    if (*end == '\0' || *end == '\n') {
        *is_open = true;
        return false;
    }
    const char *after = skip_blanks(end + mark, cursor->separator);
    if (!ends_cell(end[mark], cursor->separator) && !ends_cell(*after, cursor->separator))
        return false;
    for (const char *c = start; c < end; c++)
        cursor->line += *c == '\n';
    *cell = trimmed(start, end);
    cursor->at = cursor->separator == ' ' ? end + mark : after;
    return true;
}

static rd_cell read_plain(rd_csv_cursor *cursor) {
    const char *start = cursor->at, *end = start;
    /* Where blanks separate, a unit in brackets still belongs to the name before it. */
    do
        while (!ends_cell(*end, cursor->separator))
            end++;
    while (cursor->separator == ' ' && *end == ' ' && (end[1] == '(' || end[1] == '[') && ++end);
    cursor->at = end;
    return trimmed(start, end);
}

/* A spreadsheet's #N/A or #DIV/0! is a cell. */
static bool opens_comment(const char *at) {
    static const char *const errors[] = {"#N/A",  "#NV",   "#DIV/",  "#VALUE!",
                                         "#REF!", "#NUM!", "#NAME?", NULL};
    return *at == '#' && !match(at, errors);
}

static void read_record(rd_csv_cursor *cursor, rd_record *record) {
    cursor->at = skip_blanks(cursor->at, cursor->separator);
    record->line = cursor->line;
    record->count = 0;
    record->has_open_quote = false;
    record->is_comment = opens_comment(cursor->at);
    cursor->at += record->is_comment;
    /* The fence around a table that was copied from Markdown. */
    if (strncmp(cursor->at, "```", 3) == 0)
        cursor->at = strchrnul(cursor->at, '\n');
    for (int column = 0;; column++) {
        rd_cell cell;
        cursor->at = skip_blanks(cursor->at, cursor->separator);
        if (record->has_open_quote || !read_quoted(cursor, &cell, &record->has_open_quote))
            cell = read_plain(cursor);
        if (column < RD_TABLE_COLUMNS)
            record->cells[column] = cell;
        if (cell.length > 0)
            record->count = column + 1;
        record->width = cursor->separator == ' ' ? record->count : column + 1;
        if (record->count > RD_TABLE_COLUMNS)
            cursor->at = strchrnul(cursor->at, '\n');
        if (*cursor->at == '\0')
            return;
        if (*cursor->at++ == '\n') {
            cursor->line++;
            return;
        }
    }
}

bool rd_csv_next(rd_csv_cursor *cursor, rd_record *record) {
    record->count = 0;
    while (*cursor->at && record->count == 0)
        read_record(cursor, record);
    return record->count > 0;
}

/* ---- The separator ---- */

/* What a separator makes of the records near the start. */
typedef struct {
    int numbers; /* in the records that it divides */
    int clean;   /* records that it divides into numbers and labels */
    int loose;   /* records in which it leaves numbers that blanks or commas divide */
} trial;

/* Whether a cell of text is numbers with this mark between them, rather than a label such as
 * `Region 1`. In a record that is not divided at all, one number among its pieces is enough. */
static bool is_loose(rd_cell cell, char mark, bool is_divided) {
    int pieces = 0, numbers = 0;
    for (int at = 0; at < cell.length; at++) {
        const int start = at;
        while (at < cell.length && !ends_cell(cell.text[at], mark))
            at++;
        pieces += at > start;
        numbers +=
            rd_cell_classify(trimmed(cell.text + start, cell.text + at), NULL) >= RD_CELL_NUMBER;
    }
    return numbers > 0 && (numbers == pieces || !is_divided || (mark == ',' && numbers > 1));
}

static void try_record(const rd_record *record, trial *result) {
    const bool is_divided = record->width > 1;
    int numbers = 0;
    bool has_loose = false;
    for (int column = 0; column < record->count && column < RD_TABLE_COLUMNS; column++) {
        const rd_cell cell = record->cells[column];
        if (rd_cell_classify(cell, NULL) >= RD_CELL_QUANTITY)
            numbers++;
        else
            has_loose |= is_loose(cell, ' ', is_divided) || is_loose(cell, ',', is_divided);
    }
    result->loose += has_loose;
    if (!is_divided)
        return;
    result->numbers += numbers;
    result->clean += numbers > 0 && !has_loose;
}

static trial try_separator(rd_csv_cursor cursor, rd_record *record) {
    const char *start = cursor.at;
    trial result = {0};
    for (int i = 0; i < SAMPLE_RECORDS && cursor.at - start < SAMPLE_BYTES; i++) {
        if (!rd_csv_next(&cursor, record))
            break;
        if (!record->is_comment)
            try_record(record, &result);
    }
    return result;
}

rd_csv_cursor rd_csv_start(const char *text, rd_record *scratch) {
    if (strncasecmp(text, "sep=", 4) == 0 && text[4] && strchr(",;\t|", text[4]) && text[5] == '\n')
        return (rd_csv_cursor){text + 6, 2, text[4]};
    /* A tie goes to the earlier: 0,5;1,5 has two numbers by either separator. */
    rd_csv_cursor best = {text, 1, ','};
    trial most = {0};
    for (const char *separator = "\t;| ,"; *separator; separator++) {
        /* Where tabs do the job, the marks in `Region 1`, `1 234` and `0,5` belong to the cells. */
        if (strchr(" ,", *separator) && best.separator != ' ' && most.clean > most.loose)
            break;
        const rd_csv_cursor cursor = {text, 1, *separator};
        const trial result = try_separator(cursor, scratch);
        /* 2024-03-01 10:15,7 has two by either, too, but only the comma leaves no loose ends. */
        const bool wins_tie = best.separator == ' ' && result.loose == 0;
        if (result.numbers + wins_tie > most.numbers) {
            most = result;
            best = cursor;
        }
    }
    return best;
}
