/* The summary's tables of numbers. */
#ifndef RD_CLI_ESTIMATES_H
#define RD_CLI_ESTIMATES_H

#include <jansson.h>

/* The unknowns, their typical values over many cells, and what follows from them. Each table
 * begins with an empty line. */
void cli_print_estimates(const json_t *result);

#endif
