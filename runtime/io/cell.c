/* Numbers as people write them. A point or a comma may be the decimal mark or may group thousands.
 * Most numbers show which; 1,234 does not, and is read only if the rest of the file settles it. */
#include <math.h>
#include <string.h>
#include <strings.h>

#include "runtime/io/csv.h"
#include "runtime/io/units.h"

enum { LONGEST = 400 };
#define DIGITS "0123456789"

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

/* Gives the number of parts, 2 or 3, or else 0. The last may have decimals. */
static int parse_clock(char *text, double parts[3]) {
    int count = 0;
    char *at = text;
    for (; count < 2 && strspn(at, DIGITS) > 0 && *skip_digits(at) == ':'; at++)
        parts[count++] = rd_parse_double(at, &at);
    if (count == 0 || strspn(at, DIGITS) != 2)
        return 0;
    if (at[2] == ',')
        at[2] = '.';
    if (*(at[2] == '.' ? skip_digits(at + 3) : at + 2) != '\0')
        return 0;
    parts[count++] = rd_parse_double(at, NULL);
    return parts[1] < 60 && parts[count - 1] < 60 ? count : 0;
}

rd_cell_kind rd_cell_classify(rd_cell cell, unsigned *habits) {
    numeral number;
    double parts[3];
    if (!copy_ascii(cell, number.text))
        return RD_CELL_TEXT;
    if (!parse(&number))
        return is_missing(number.text)           ? RD_CELL_MISSING
               : parse_clock(number.text, parts) ? RD_CELL_CLOCK
                                                 : RD_CELL_TEXT;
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

const char *rd_cell_clock(rd_cell cell, double last_unit, double *seconds) {
    char text[LONGEST + 1];
    double parts[3];
    int count = copy_ascii(cell, text) ? parse_clock(text, parts) : 0;
    if (count == 0)
        return "is not a time";
    if (count == 2 && last_unit == 0)
        return "is ambiguous: head the column 'time (mm:ss)' or 'time (hh:mm)'";
    double total = 60 * parts[0] + parts[1];
    *seconds = count == 3 ? 60 * total + parts[2] : total * last_unit;
    return NULL;
}
