/* A path is any bytes, while a model file and JSON are UTF-8. In those, a byte that cannot stand as
 * it is gets written as \xE9. */
#ifndef RD_ESCAPE_H
#define RD_ESCAPE_H

#include <stddef.h>

/* Of the valid UTF-8 character at the start of a text; 0 if there is none. */
int rd_character_length(const char *text);

/* The room that the escaped form of a text may need, with its NUL. */
size_t rd_escaped_size(const char *text);

/* Copies a text, with an escape for each byte that is no part of a valid character. */
void rd_escape(const char *text, char *escaped);

/* Turns the escapes of control characters and of bytes outside ASCII back, in place. Other
 * backslashes stay, since they may separate the folders of a path from Windows. */
void rd_unescape(char *text);

#endif
