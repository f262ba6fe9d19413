/* A table is a JSON array of rows of texts, the heading first. */
#include "runtime/cli/estimates.h"

#include <math.h>
#include <string.h>

#include "runtime/cli/print.h"
#include "runtime/results/json.h"

/* Rows past the most that fit on a screen are left to the report. */
enum { MOST_UNKNOWNS = 24, MOST_DERIVED = 10, MOST_OUTLIERS = 3 };
enum { NAME_COLUMN, VALUE_COLUMN, MOST_COLUMNS = 6 };
enum { LEAST_NAME_WIDTH = 9, LEAST_VALUE_WIDTH = 10 };
/* The last is for a number with no interval to set its digits. */
enum { LEAST_DIGITS = 3, MOST_DIGITS = 7, PLAIN_DIGITS = 6 };
static const double least_with_exponent = 1e6;
/* A smaller widening of an interval is not worth a remark. */
static const double least_widening = 1.05;

/* ---- Tables ---- */

static const char *cell_at(const json_t *table, size_t row, size_t column) {
    const char *text = json_string_value(json_array_get(json_array_get(table, row), column));
    return text ? text : "";
}

static void print_row(const json_t *table, size_t row, const int *widths) {
    int owed = 0; /* spaces, which no line ends in */
    for (size_t column = 0; column < MOST_COLUMNS; column++) {
        const char *text = cell_at(table, row, column);
        if (widths[column] == 0)
            continue;
        int padding = widths[column] - cli_width(text);
        if (column == VALUE_COLUMN) {
            owed += padding;
            padding = 0;
        }
        if (text[0]) {
            cli_print(stdout, "%*s%s", owed, "", text);
            owed = 0;
        }
        owed += padding + 2;
    }
    putchar('\n');
}

/* Leaves out the columns that hold nothing, and frees the table. */
static void print_table(json_t *table, size_t most_rows) {
    const size_t count = json_array_size(table);
    const size_t end = count > most_rows + 1 ? most_rows + 1 : count;
    int widths[MOST_COLUMNS] = {
        [NAME_COLUMN] = LEAST_NAME_WIDTH, [VALUE_COLUMN] = LEAST_VALUE_WIDTH};
    for (size_t column = 0; column < MOST_COLUMNS; column++) {
        for (size_t row = 1; row < end; row++)
            widths[column] = (int)fmax(widths[column], cli_width(cell_at(table, row, column)));
        if (widths[column] > 0)
            widths[column] = (int)fmax(widths[column], cli_width(cell_at(table, 0, column)));
    }
    if (count > 1) {
        putchar('\n');
        for (size_t row = 0; row < end; row++)
            print_row(table, row, widths);
    }
    if (end < count)
        printf("and %zu more: see the report\n", count - end);
    json_decref(table);
}

/* ---- Cells ---- */

static bool is_set(const json_t *record, const char *key) {
    return json_is_true(json_object_get(record, key));
}

static double end_of(const json_t *record, size_t side) {
    const json_t *end = json_array_get(json_object_get(record, "ci95"), side);
    return json_is_number(end) ? json_number_value(end) : NAN;
}

static bool has_interval(const json_t *record) {
    return !isnan(end_of(record, 0)) && !isnan(end_of(record, 1));
}

/* Enough for two or three digits to differ between the ends of the interval. */
static int count_digits(const json_t *record) {
    const double low = end_of(record, 0);
    const double high = end_of(record, 1);
    return (int)fmax(LEAST_DIGITS,
                     fmin(MOST_DIGITS, 2.5 + log10(fmax(fabs(low), fabs(high)) / (high - low))));
}

static json_t *number_cell(double value, int digits) {
    return isnan(value) ? json_string("-") : json_sprintf("%.*g", digits, value);
}

typedef struct {
    char text[32];
} numeral;

/* With the zeros at its end, which tell how well it is known. */
static numeral spell(double value, int digits) {
    numeral number;
    const double size = fabs(value);
    if (size >= pow(10, digits - 1) - 0.5 && size < least_with_exponent)
        snprintf(number.text, sizeof number.text, "%.0f", value);
    else if (size == 0)
        snprintf(number.text, sizeof number.text, "0");
    else
        snprintf(number.text, sizeof number.text, "%#.*g", digits, value);
    return number;
}

static json_t *value_cell(const json_t *record) {
    const double value = rd_json_get_number(record, "value");
    if (json_is_false(json_object_get(record, "identifiable")) && !has_interval(record))
        return number_cell(value, LEAST_DIGITS);
    if (isnan(value) || !has_interval(record))
        return number_cell(value, PLAIN_DIGITS);
    return json_string(spell(value, count_digits(record)).text);
}

static json_t *interval_cell(const json_t *record) {
    const json_t *open = json_object_get(record, "open");
    if (!has_interval(record))
        return json_string("-");
    const int digits = count_digits(record);
    return json_sprintf("%s%s to %s%s", json_is_true(json_array_get(open, 0)) ? "<" : "",
                        spell(end_of(record, 0), digits).text,
                        json_is_true(json_array_get(open, 1)) ? ">" : "",
                        spell(end_of(record, 1), digits).text);
}

/* Takes over both, and gives them with a comma between. The first may be null. */
static json_t *join(json_t *text, json_t *more) {
    if (!text || !more)
        return text ? text : more;
    json_t *both = json_sprintf("%s, %s", json_string_value(text), json_string_value(more));
    json_decref(text);
    json_decref(more);
    return both;
}

/* Null if there is nothing to remark. */
static json_t *remark_cell(const json_t *record) {
    json_t *text = NULL;
    const double widening = rd_json_get_number(record, "widening");
    if (json_is_false(json_object_get(record, "identifiable")))
        text = json_string("not identifiable");
    else if (widening >= least_widening)
        text = json_sprintf("widened %.1f times for misfit", widening);
    if (json_object_get(record, "cells"))
        text = join(text, json_sprintf("of %.0f cells", rd_json_get_number(record, "cells")));
    if (is_set(record, "at_bound"))
        text = join(text, json_string("at a bound"));
    return text;
}

/* ---- The unknowns ---- */

/* The parameters that a population's row stands for, as the keys of an object. */
static json_t *list_members(const json_t *result) {
    json_t *members = json_object(), *record, *cell;
    const char *name;
    size_t i;
    json_object_foreach(json_object_get(result, "population"), name, record) {
        json_array_foreach(json_object_get(record, "cells"), i, cell) {
            json_object_set(members, rd_json_get_text(cell, "parameter"), json_true());
        }
    }
    return members;
}

static json_t *unknown_row(const json_t *result, const char *name, const json_t *record) {
    const json_t *profiles = json_object_get(result, "profiles");
    json_t *row = json_pack("[s o s]", name, value_cell(record), rd_json_get_text(record, "unit"));
    if (strcmp(rd_json_get_text(result, "command"), "gradient") == 0) {
        json_array_append_new(row,
                              number_cell(rd_json_get_number(record, "gradient"), PLAIN_DIGITS));
        return row;
    }
    json_array_append_new(row, interval_cell(record));
    json_array_append_new(row,
                          profiles ? interval_cell(json_object_get(profiles, name)) : json_null());
    json_array_append_new(row, remark_cell(record));
    return row;
}

static void print_unknowns(const json_t *result) {
    const bool is_gradient = strcmp(rd_json_get_text(result, "command"), "gradient") == 0;
    json_t *table = json_pack("[[sssss]]", "unknown", "value", "unit",
                              is_gradient ? "dJ/d(value)" : "95% interval", "by profile");
    json_t *members = list_members(result), *record;
    const char *name;
    json_object_foreach(json_object_get(result, "parameters"), name, record) {
        if (is_set(record, "fitted") && !json_object_get(members, name))
            json_array_append_new(table, unknown_row(result, name, record));
    }
    json_decref(members);
    const bool has_numbers = json_array_size(table) > 1;
    print_table(table, MOST_UNKNOWNS);
    const size_t fields = json_object_size(json_object_get(result, "fields"));
    if (fields > 0)
        printf("%s%zu unknown field%s: see the images\n", has_numbers ? "and " : "\n", fields,
               fields == 1 ? "" : "s");
}

/* ---- Populations ---- */

static json_t *cells_cell(const json_t *cells) {
    json_t *outliers = NULL, *cell;
    size_t i, used = 0, count = 0;
    json_array_foreach(cells, i, cell) {
        used += is_set(cell, "used");
        if (is_set(cell, "outlier") && ++count <= MOST_OUTLIERS)
            outliers = join(outliers, json_string(rd_json_get_text(cell, "name")));
    }
    if (count > MOST_OUTLIERS)
        outliers = join(outliers, json_sprintf("and %zu more", count - MOST_OUTLIERS));
    json_t *text = json_sprintf("%zu of %zu", used, json_array_size(cells));
    if (outliers)
        text = join(
            text, json_sprintf("outlier%s %s", count > 1 ? "s" : "", json_string_value(outliers)));
    json_decref(outliers);
    return text;
}

static json_t *population_row(const json_t *result, const char *name, const json_t *record) {
    const json_t *cells = json_object_get(record, "cells");
    const json_t *first = json_object_get(json_object_get(result, "parameters"),
                                          rd_json_get_text(json_array_get(cells, 0), "parameter"));
    const double spread = rd_json_get_number(record, "spread");
    json_t *between = NULL;
    if (is_set(record, "logarithmic") && !isnan(spread))
        between = json_sprintf("a factor of %.3g", exp(spread));
    else
        between = number_cell(spread, 2);
    return json_pack("[s o s o o o]", name, value_cell(record), rd_json_get_text(first, "unit"),
                     interval_cell(record), between, cells_cell(cells));
}

static void print_population(const json_t *result) {
    json_t *table = json_pack("[[ssssss]]", "per cell", "typical", "unit", "95% interval",
                              "sd between cells", "cells used");
    const char *name;
    json_t *record;
    json_object_foreach(json_object_get(result, "population"), name, record) {
        json_array_append_new(table, population_row(result, name, record));
    }
    print_table(table, MOST_UNKNOWNS);
}

/* ---- What follows from them ---- */

static json_t *derived_row(const json_t *record) {
    const char *experiment = rd_json_get_text(record, "experiment");
    json_t *name = json_sprintf("%s%s%s", experiment, experiment[0] ? ": " : "",
                                rd_json_get_text(record, "name"));
    return json_pack("[o o s o o*]", name, value_cell(record), rd_json_get_text(record, "unit"),
                     interval_cell(record), remark_cell(record));
}

/* Those that the data determine come first, as the table may be cut. */
static void print_derived(const json_t *result) {
    json_t *table = json_pack("[[ssss]]", "derived", "value", "unit", "95% interval");
    size_t i;
    json_t *record;
    for (int pass = 0; pass < 2; pass++)
        json_array_foreach(json_object_get(result, "derived"), i, record) {
            if (is_set(record, "identifiable") == (pass == 0))
                json_array_append_new(table, derived_row(record));
        }
    print_table(table, MOST_DERIVED);
}

void cli_print_estimates(const json_t *result) {
    print_unknowns(result);
    print_population(result);
    print_derived(result);
}
