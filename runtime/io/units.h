/* Units as files spell them, in any case. Each gives 0 for what is not a unit of its kind. */
#ifndef RD_UNITS_H
#define RD_UNITS_H

double rd_microns_per(const char *unit);
double rd_seconds_per(const char *unit);

/* A value in a unit of this size, which may be 0 for a value of 0. */
double rd_scaled(double value, double size);

/* strtod with a decimal point, whatever the locale of the calling program. */
double rd_parse_double(const char *text, char **end);

#endif
