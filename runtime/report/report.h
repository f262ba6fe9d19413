/* report.html: a result to look at, in one page that needs no network. */
#ifndef RD_REPORT_H
#define RD_REPORT_H

#include <jansson.h>

#include "runtime/base/error.h"

#define RD_REPORT_FILE "report.html"

enum { RD_REPORT_BYTES = 10000000 }; /* the page is always smaller */

/* Writes the page into `folder`, which holds the files that `result` names (and for a comparison,
 * each model's own result). Large images and tables are thinned and unreadable ones are left out,
 * and the page says so. The only errors are a failed write and too little memory. */
rd_status rd_report_write(const char *folder, const json_t *result, rd_error *error);

#endif
