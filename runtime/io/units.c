/* Tables of spellings. A name of three letters or more may take a plural s. */
#include "runtime/io/units.h"

#include <locale.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

typedef struct {
    double size;
    const char *spellings; /* each ends in a space */
} unit_names;

static double look_up(const unit_names *units, const char *text) {
    size_t length = strlen(text);
    for (; units->spellings; units++) {
        for (const char *name = units->spellings; *name; name += strcspn(name, " ") + 1) {
            size_t n = strcspn(name, " ");
            if ((length == n || (n >= 3 && length == n + 1 && strchr("sS.", text[n]))) &&
                strncasecmp(text, name, n) == 0)
                return units->size;
        }
    }
    return 0;
}

/* The micro sign and the Greek mu look alike, and both occur. */
double rd_microns_per(const char *unit) {
    static const unit_names lengths[] = {
        {1, "um \u00B5m \u03BCm \\u00B5m \\u03BCm micron micrometer micrometre mikrometer "},
        {1e-3, "nm nanometer nanometre "},
        {1e-4, "\u00C5 \u212B \\u00C5 angstrom "},
        {1e-6, "pm "},
        {1e3, "mm millimeter millimetre "},
        {1e4, "cm centimeter centimetre "},
        {1e6, "m meter metre "},
        {25400, "in inch inches "},
        {0, NULL}};
    return look_up(lengths, unit);
}

double rd_seconds_per(const char *unit) {
    static const unit_names times[] = {
        {1, "s sec second sek sekunde sekunden seconde seg segundo "},
        {1e-3, "ms msec millisec millisecond "},
        {1e-6, "us usec \u00B5s \u03BCs \u00B5sec \u03BCsec \\u00B5s microsecond "},
        {1e-9, "ns nsec nanosecond "},
        {60, "min minute minuten minuto "},
        {3600, "h hr hrs hour std stunde stunden heure hora "},
        {86400, "d day tag tage jour "},
        {0, NULL}};
    return look_up(times, unit);
}

/* Dividing makes 9 ms exactly the 0.009 s of a model file, which multiplying does not. */
double rd_scaled(double value, double size) {
    return size > 0 && size < 1 ? value / round(1 / size) : value * size;
}

double rd_parse_double(const char *text, char **end) {
    locale_t plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
    if (!plain)
        return strtod(text, end);
    double value = strtod_l(text, end, plain);
    freelocale(plain);
    return value;
}
