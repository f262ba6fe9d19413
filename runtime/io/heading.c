/* Reads headings such as `Time (min)`, `t/s` or `x_um`, and matches names against headings. */
#include "runtime/io/heading.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "runtime/io/csv.h"
#include "runtime/io/units.h"

#define JOINERS " \t\n_,./:"

/* Copies what stands inside any brackets, quotes and blanks. */
static void copy_unit(const char *text, char *unit, size_t size) {
    text += strspn(text, JOINERS "-([{");
    if (strncasecmp(text, "in", 2) == 0 && text[2] && strchr(" _", text[2]))
        text += 3;
    size_t length = strlen(text);
    while (length > 0 && strchr(JOINERS ")]}", text[length - 1]))
        length--;
    snprintf(unit, size, "%.*s", (int)length, text);
}

/* What follows the words at the start of the text, in any case and however joined; else null. */
static const char *after_words(const char *text, const char *words) {
    for (; *words; words++) {
        if (*words == ' ')
            text += strspn(text, " _.-");
        else if (tolower((unsigned char)*text++) != *words)
            return NULL;
    }
    return text;
}

static bool set_time_unit(rd_heading *heading) {
    static const char *const clocks[] = {"mm:ss",   "m:ss",  "min:s",     "min:sec",
                                         "hh:mm",   "h:mm",  "h:min",     "hh:mm:ss",
                                         "h:mm:ss", "h:m:s", "d.hh:mm:ss"};
    heading->scale = heading->unit[0] ? rd_seconds_per(heading->unit) : 1;
    for (size_t i = 0; i < sizeof clocks / sizeof *clocks; i++) {
        if (strcasecmp(heading->unit, clocks[i]) == 0) {
            heading->clock_unit = i < 4 ? 1 : i < 7 ? 60 : 0;
            return true;
        }
    }
    return heading->scale > 0;
}

/* Takes the unit from the rest of the heading, or else from the row below. */
static void take_unit(rd_heading *heading, const char *rest, const char *below) {
    copy_unit(rest, heading->unit, sizeof heading->unit);
    if (!heading->unit[0])
        copy_unit(below, heading->unit, sizeof heading->unit);
}

static bool read_time(const char *text, const char *below, rd_heading *heading) {
    static const char *const names[] = {"time",       "times",         "zeit",      "temps",
                                        "tiempo",     "tempo",         "tijd",      "tid",
                                        "czas",       "elapsed time",  "elapsed",   "time elapsed",
                                        "time stamp", "relative time", "date time", "t"};
    enum { COUNT = sizeof names / sizeof *names };
    for (size_t i = 0; i < COUNT; i++) {
        const char *rest = after_words(text, names[i]);
        bool is_letter = i == COUNT - 1;
        if (!rest || (is_letter && isalnum((unsigned char)*rest)))
            continue;
        *heading = (rd_heading){.role = RD_ROLE_TIME};
        take_unit(heading, rest, below);
        /* `Time (frames)` is a time in a unit that we lack, while `T (°C)` is no time at all. */
        bool in_brackets = strspn(rest + strspn(rest, " _"), "([") > 0 || !*rest;
        bool known = set_time_unit(heading);
        heading->rank = !known ? 1 : !is_letter ? (i < 9 ? 5 : 4) : *text == 't' ? 3 : 2;
        if (known || (in_brackets && !(is_letter && *text == 'T')))
            return true;
    }
    /* A column headed `seconds` or `day`; `s`, `h` and `min` could be anything. */
    *heading = (rd_heading){.role = RD_ROLE_TIME, .rank = strlen(text) >= 5};
    const bool is_word = strlen(text) >= 4 || strcasecmp(text, "day") == 0;
    heading->scale = is_word ? rd_seconds_per(text) : 0;
    return heading->scale > 0;
}

/* A capital X may be a species, and X (µM) a concentration, so these need a true unit of length. */
static bool read_position(const char *text, const char *below, rd_heading *heading) {
    static const char *const names[] = {"x",          "y",          "z",          "position x",
                                        "position y", "position z", "x position", "y position",
                                        "z position", "position",   "distance"};
    for (int i = 0; i < (int)(sizeof names / sizeof *names); i++) {
        const char *rest = after_words(text, names[i]);
        if (!rest || isalnum((unsigned char)*rest))
            continue;
        *heading = (rd_heading){.role = i < 9 ? i % 3 : RD_ROLE_X, .rank = i < 9 ? 2 : 1};
        take_unit(heading, rest, below);
        const char *unit = heading->unit;
        if (!*unit && i < 3 && islower((unsigned char)*text) && !*rest)
            heading->scale = 1;
        else if (*unit && (unit[strlen(unit) - 1] != 'M'))
            heading->scale = rd_microns_per(unit);
        if (heading->scale > 0 || strcasecmp(unit, "px") == 0 || strncasecmp(unit, "pixel", 5) == 0)
            return true;
    }
    return false;
}

rd_heading rd_heading_read(rd_cell heading, rd_cell below) {
    char text[128], under[48];
    rd_heading read;
    rd_cell_copy(below, under, sizeof under);
    if (rd_cell_copy(heading, text, sizeof text) &&
        (read_time(text, under, &read) || read_position(text, under, &read)))
        return read;
    return (rd_heading){.role = RD_ROLE_VALUE, .scale = 1};
}

rd_heading rd_heading_of_times(rd_cell heading) {
    rd_heading read = rd_heading_read(heading, (rd_cell){"", 0});
    char text[128];
    if (read.role == RD_ROLE_TIME)
        return read;
    if (rd_cell_copy(heading, text, sizeof text)) {
        for (const char *word = text; *word; word += strspn(word, JOINERS "([")) {
            read = (rd_heading){.role = RD_ROLE_TIME};
            copy_unit(word, read.unit, sizeof read.unit);
            if (set_time_unit(&read))
                return read;
            word += strcspn(word, JOINERS "([");
        }
    }
    return (rd_heading){.role = RD_ROLE_TIME, .scale = 1};
}

bool rd_is_unit(rd_cell cell) {
    char text[48];
    rd_heading heading = {0};
    if (!rd_cell_copy(cell, text, sizeof text))
        return false;
    copy_unit(text, heading.unit, sizeof heading.unit);
    return heading.unit[0] && (set_time_unit(&heading) || rd_microns_per(heading.unit) > 0);
}

bool rd_looks_like_unit(rd_cell cell) {
    static const char *const units[] = {"M",  "mM", "uM",   "\u00B5M", "\u03BCM", "nM",
                                        "pM", "%",  "a.u.", "AU",      "RFU",     "1"};
    char text[48];
    if (!rd_cell_copy(cell, text, sizeof text) || text[0] == '(' || text[0] == '[')
        return text[0] != '\0';
    char *per = strchr(text, '/');
    if (per && rd_seconds_per(per + 1) == 0)
        return false;
    text[strcspn(text, "/")] = '\0';
    for (size_t i = 0; i < sizeof units / sizeof *units; i++)
        if (strcmp(text, units[i]) == 0)
            return true;
    return false;
}

double rd_seconds_in(rd_cell unit) {
    char text[48];
    rd_cell_copy(unit, text, sizeof text);
    return strcmp(text, "m") == 0 ? 60 : rd_seconds_per(text);
}

/* ---- Positions in capitals ---- */

static bool same_as_first(const rd_table *table, int column, int row) {
    return column < 0 || table->columns[column].values[row] == table->columns[column].values[0];
}

/* A position tells apart rows that agree in time and the other positions, and comes back at other
 * times. A measured quantity hardly does both. */
static bool acts_as_position(const rd_table *table, int column) {
    const int *axes = table->position_column;
    bool tells_apart = false, comes_back = false, has_other_times = false;
    for (int row = 0; row < table->row_count; row++) {
        if (isnan(table->columns[column].values[row]))
            return false;
        bool same_time = same_as_first(table, table->time_column, row);
        bool same_value = same_as_first(table, column, row);
        tells_apart |= same_time && !same_value && same_as_first(table, axes[0], row) &&
                       same_as_first(table, axes[1], row);
        comes_back |= !same_time && same_value;
        has_other_times |= !same_time;
    }
    return tells_apart && (comes_back || !has_other_times);
}

void rd_infer_positions(rd_table *table) {
    for (int axis = 0; axis < 3; axis++) {
        const char name[] = {"XYZ"[axis], '\0'};
        int *position = &table->position_column[axis];
        for (int i = 0; i < table->column_count && *position < 0; i++)
            if (strcmp(table->columns[i].header, name) == 0 && acts_as_position(table, i))
                *position = i;
        if (*position < 0)
            return;
    }
}

/* ---- Finding a column by name ---- */

typedef enum { EXACT, SAME_CASE, ANY_CASE, LIKENESS_COUNT } likeness;

/* Where the name ends and a unit in brackets begins. */
static const char *end_of_name(const char *text) {
    const char *end = text + strlen(text);
    if (end == text || (end[-1] != ')' && end[-1] != ']'))
        return end;
    int depth = 0;
    for (const char *at = end - 1; at > text; at--) {
        depth += (*at == ')' || *at == ']') - (*at == '(' || *at == '[');
        if (depth == 0)
            return at;
    }
    return end;
}

/* The next character that counts, or 0 at the end. Look-alikes give the same one. */
static int next_letter(const char **at, const char *end, likeness rule) {
    static const struct {
        const char *text;
        int as;
    } alike[] = {{" ", 0},         {"_", 0},        {"\t", 0},       {"[", 0},
                 {"]", 0},         {"\u2212", '-'}, {"\u2013", '-'}, {"\u2011", '-'},
                 {"\u2019", '\''}, {"\u00B5", 'u'}, {"\u03BC", 'u'}};
    enum { COUNT = sizeof alike / sizeof *alike };
    while (*at < end) {
        size_t i = 0;
        while (i < COUNT && strncmp(*at, alike[i].text, strlen(alike[i].text)) != 0)
            i++;
        if (i == COUNT) {
            int letter = (unsigned char)*(*at)++;
            return rule == ANY_CASE && letter < 0x80 ? tolower(letter) : letter;
        }
        *at += strlen(alike[i].text);
        if (alike[i].as)
            return alike[i].as;
    }
    return 0;
}

static bool same_letters(const char *a, const char *a_end, const char *b, likeness rule) {
    const char *b_end = b + strlen(b);
    for (;;) {
        int letter = next_letter(&a, a_end, rule);
        if (letter != next_letter(&b, b_end, rule))
            return false;
        if (letter == 0)
            return true;
    }
}

static bool fits(const char *header, const char *name, likeness rule) {
    if (rule == EXACT)
        return strcmp(header, name) == 0;
    return same_letters(header, header + strlen(header), name, rule) ||
           same_letters(header, end_of_name(header), name, rule);
}

/* Lists the headers that fit the name, or all of them if it is null. */
static void list_headers(const rd_table *table, const char *name, likeness rule, char *list,
                         size_t size) {
    size_t used = 0;
    list[0] = '\0';
    for (int i = 0; i < table->column_count; i++) {
        const char *header = table->columns[i].header;
        if (name && !fits(header, name, rule))
            continue;
        if (used + strlen(header) + 16 > size) {
            snprintf(list + used, size - used, "%s...", used ? ", " : "");
            return;
        }
        used += (size_t)snprintf(list + used, size - used, "%s'%s'", used ? ", " : "", header);
    }
}

static rd_status find_column(const rd_table *table, const char *name, int *column,
                             rd_error *error) {
    char list[640];
    for (likeness rule = EXACT; rule < LIKENESS_COUNT; rule++) {
        int count = 0;
        for (int i = 0; i < table->column_count; i++) {
            if (fits(table->columns[i].header, name, rule)) {
                *column = i;
                count++;
            }
        }
        if (count == 1)
            return RD_OK;
        if (count > 1) {
            list_headers(table, name, rule, list, sizeof list);
            return rd_fail(error, RD_BAD_INPUT, "'%.200s' fits %d columns: %s; %s", name, count,
                           list,
                           rule == EXACT ? "rename all but one, or if they are replicates side by "
                                           "side, leave the later headings blank"
                                         : "write the whole heading, in quotes");
        }
    }
    list_headers(table, NULL, EXACT, list, sizeof list);
    return rd_fail(error, RD_BAD_INPUT, "there is no column '%.200s'; the columns are %s", name,
                   list);
}

rd_status rd_table_find(const rd_table *table, const char *name, int *column, rd_error *error) {
    char *tidy = strdup(name);
    if (!tidy)
        return rd_out_of_memory(error);
    rd_csv_tidy(tidy);
    rd_status status = find_column(table, tidy, column, error);
    free(tidy);
    return status;
}
