/* What `experiment each` needs to know of the files, for the compiler. */
#ifndef RD_CATALOGUE_H
#define RD_CATALOGUE_H

#include "compiler/rdc.h"

extern const rdc_catalogue rd_file_catalogue;

#endif
