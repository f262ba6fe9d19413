/* Units as files spell them, in any case. Each gives 0 for what is not a unit of its kind. */
#ifndef RD_UNITS_H
#define RD_UNITS_H

double rd_microns_per(const char *unit);
double rd_seconds_per(const char *unit);

/* strtod with a decimal point, whatever the locale of the calling program. */
double rd_parse_double(const char *text, char **end);

#endif
