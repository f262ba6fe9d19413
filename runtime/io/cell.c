/* Numbers as people write them. A point or a comma may be the decimal mark or may group thousands.
 * Most numbers show which; 1,234 does not, and is read only if the rest of the file settles it. */
#include "runtime/io/cell.h"

#include <ctype.h>
#include <math.h>
#include <string.h>
#include <strings.h>

#include "runtime/io/clock.h"
#include "runtime/io/units.h"

enum { LONGEST = 400, SHOWN_BYTES = 60 };

typedef struct {
    char text[LONGEST + 1]; /* in ASCII */
    char decimal, group;    /* the marks, or 0 */
    bool is_unclear;        /* `decimal` could group thousands instead */
} numeral;

/* Copies the cell, with any minus sign or dash as a hyphen. */
static bool copy_ascii(rd_cell cell, char *out) {
    if (cell.length > LONGEST)
        return false;
    for (int i = 0; i < cell.length; i++) {
        const char *at = cell.text + i;
        bool dash = *at == '\xE2' && i + 2 < cell.length &&
                    (memcmp(at, "\u2212", 3) == 0 ||
                     (at[1] == '\x80' && strchr("\x90\x91\x92\x93\x94", at[2])));
        *out++ = (char)(dash ? '-' : *at);
        i += dash ? 2 : 0;
    }
    *out = '\0';
    return true;
}

static bool is_missing(const char *text) {
    static const char *const words[] = {"",     "NA",   "N/A",  "#N/A",   "#NV", "NaN",
                                        "-NaN", "null", "None", "n.d.",   "nd",  "n.a.",
                                        "-",    "--",   ".",    "missing"};
    for (size_t i = 0; i < sizeof words / sizeof *words; i++)
        if (strcasecmp(text, words[i]) == 0)
            return true;
    return false;
}

static const char *skip_digits(const char *at) {
    while (*at >= '0' && *at <= '9')
        at++;
    return at;
}

static const char *skip_sign(const char *at) {
    return at + (*at == '-' || *at == '+');
}

/* [sign] digits [groups of three] [mark digits] [exponent] */
static bool parse(numeral *number) {
    const char *start = skip_sign(number->text), *at = skip_digits(start);
    bool has_digits = at > start;
    int groups = 0;
    char mark = *at;
    if (has_digits && at - start <= 3 && *start != '0' && mark && strchr(".,' ", mark))
        for (; *at == mark && skip_digits(at + 1) == at + 4; at += 4)
            groups++;
    number->group = (char)(groups ? mark : 0);
    number->decimal = 0;
    number->is_unclear = false;
    if ((*at == '.' || *at == ',') && *at != number->group) {
        number->decimal = *at;
        const char *end = skip_digits(at + 1);
        if (end == at + 1 && (*at == ',' || !has_digits))
            return false;
        has_digits = true;
        at = end;
    } else if (groups == 1 && (mark == '.' || mark == ',')) {
        number->decimal = mark;
        number->group = 0;
        number->is_unclear = *at == '\0';
    }
    if (*at == 'e' || *at == 'E') {
        const char *exponent = skip_sign(at + 1);
        at = skip_digits(exponent);
        has_digits &= at > exponent;
    }
    return has_digits && *at == '\0';
}

static bool is_number(rd_cell cell, numeral *number) {
    return copy_ascii(cell, number->text) && parse(number);
}

/* A letter, %, or the first byte of °, µ or μ. */
static bool opens_unit(char c) {
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '%' || c == '\xC2' ||
           c == '\xCE';
}

static bool is_exponent(rd_cell cell, int at) {
    if (at == 0 || at + 1 == cell.length || (cell.text[at] != 'e' && cell.text[at] != 'E'))
        return false;
    const char next = cell.text[at + 1];
    return next == '-' || next == '+' || isdigit((unsigned char)next);
}

bool rd_cell_split(rd_cell cell, rd_cell *amount, rd_cell *unit) {
    int at = 0;
    while (at < cell.length && (!opens_unit(cell.text[at]) || is_exponent(cell, at)))
        at++;
    *unit = (rd_cell){cell.text + at, cell.length - at};
    while (at > 0 && cell.text[at - 1] == ' ')
        at--;
    *amount = (rd_cell){cell.text, at};
    numeral number;
    return unit->length > 0 && is_number(*amount, &number);
}

rd_cell_kind rd_cell_classify(rd_cell cell, unsigned *habits) {
    numeral number;
    rd_cell amount, unit;
    if (!copy_ascii(cell, number.text))
        return RD_CELL_TEXT;
    if (!parse(&number)) {
        if (is_missing(number.text))
            return RD_CELL_MISSING;
        if (rd_is_clock(number.text))
            return RD_CELL_CLOCK;
        if (!rd_cell_split(cell, &amount, &unit))
            return RD_CELL_TEXT;
        rd_cell_classify(amount, habits);
        return RD_CELL_QUANTITY;
    }
    if (habits && !number.is_unclear)
        *habits |= (number.decimal == '.' ? RD_POINT_DECIMAL : 0) |
                   (number.decimal == ',' ? RD_COMMA_DECIMAL : 0) |
                   (number.group == '.' ? RD_POINT_GROUPS : 0) |
                   (number.group == ',' ? RD_COMMA_GROUPS : 0);
    return RD_CELL_NUMBER;
}

/* Decides what the mark in 1,234 or 1.234 is. A point is a decimal point unless something speaks
 * against it; a comma needs something to speak for it. */
static bool settle(numeral *number, unsigned column, unsigned file) {
    bool is_decimal, is_group;
    if (number->decimal == ',') {
        is_decimal =
            (file & RD_COMMA_DECIMAL) && !(file & RD_COMMA_GROUPS) && !(column & RD_POINT_DECIMAL);
        is_group = (file & RD_COMMA_GROUPS) && !(file & RD_COMMA_DECIMAL);
    } else {
        unsigned against = RD_COMMA_DECIMAL | RD_POINT_GROUPS;
        is_decimal = !(file & against) || ((column & RD_POINT_DECIMAL) && !(column & against));
        is_group = (file & RD_POINT_GROUPS) && !(file & RD_POINT_DECIMAL);
    }
    if (is_group) {
        number->group = number->decimal;
        number->decimal = 0;
    }
    return is_decimal || is_group;
}

const char *rd_cell_number(rd_cell cell, unsigned column_habits, unsigned file_habits,
                           double *value) {
    numeral number;
    *value = NAN;
    if (!copy_ascii(cell, number.text))
        return "is not a number";
    if (!parse(&number))
        return is_missing(number.text) ? NULL : "is not a number";
    if (number.is_unclear && !settle(&number, column_habits, file_habits))
        return "is ambiguous: its comma or point could mark decimals or thousands; save the table "
               "with decimal points and no thousands separators";
    char *out = number.text;
    for (const char *at = number.text; *at; at++)
        if (*at != number.group)
            *out++ = (char)(*at == number.decimal ? '.' : *at);
    *out = '\0';
    double parsed = rd_parse_double(number.text, NULL);
    if (!isfinite(parsed))
        return "is too large a number";
    *value = parsed;
    return NULL;
}

bool rd_cell_copy(rd_cell cell, char *text, size_t size) {
    text[0] = '\0';
    if ((size_t)cell.length >= size)
        return false;
    memcpy(text, cell.text, (size_t)cell.length);
    text[cell.length] = '\0';
    return true;
}

bool rd_same_cell(rd_cell a, rd_cell b) {
    return a.length == b.length && memcmp(a.text, b.text, (size_t)a.length) == 0;
}

bool rd_cell_says(rd_cell cell, const char *text) {
    for (int i = 0; i < cell.length; i++, text++) {
        if (cell.text[i] != *text)
            return false;
        i += *text == '"' && i + 1 < cell.length && cell.text[i + 1] == '"';
    }
    return *text == '\0';
}

int rd_cell_shown(rd_cell cell) {
    int length = 0;
    while (length < cell.length && cell.text[length] != '\n' &&
           (length < SHOWN_BYTES || (cell.text[length] & 0xC0) == 0x80))
        length++;
    return length;
}
