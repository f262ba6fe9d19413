#include "runtime/base/error.h"

#include <stdarg.h>
#include <stdio.h>

void rd_set_error(rd_error *error, rd_status status, rd_place place, const char *format, ...) {
    /* Formatted aside, so that a caller may wrap the message that is already there. */
    rd_error next = {.status = status, .place = place};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(next.message, sizeof next.message, format, arguments);
    va_end(arguments);
    *error = next;
}
