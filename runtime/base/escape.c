#include "runtime/base/escape.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { ESCAPE_LENGTH = 4 };

int rd_character_length(const char *text) {
    /* A code below these has a shorter form, which is the only valid one. */
    static const long least[] = {[2] = 0x80, [3] = 0x800, [4] = 0x10000};
    const unsigned char *bytes = (const unsigned char *)text;
    if (bytes[0] < 0x80)
        return 1;
    if (bytes[0] < 0xC0 || bytes[0] >= 0xF8)
        return 0;
    const int length = 2 + (bytes[0] >= 0xE0) + (bytes[0] >= 0xF0);
    long code = bytes[0] & (0x7F >> length);
    for (int i = 1; i < length; i++) {
        if ((bytes[i] & 0xC0) != 0x80)
            return 0;
        code = code << 6 | (bytes[i] & 0x3F);
    }
    const int is_surrogate = code >= 0xD800 && code <= 0xDFFF;
    return code < least[length] || code > 0x10FFFF || is_surrogate ? 0 : length;
}

size_t rd_escaped_size(const char *text) {
    return ESCAPE_LENGTH * strlen(text) + 1;
}

void rd_escape(const char *text, char *escaped) {
    while (*text) {
        const int length = rd_character_length(text);
        if (length > 0) {
            escaped = mempcpy(escaped, text, (size_t)length);
            text += length;
        } else {
            escaped += snprintf(escaped, ESCAPE_LENGTH + 1, "\\x%02X", (unsigned char)*text);
            text++;
        }
    }
    *escaped = '\0';
}

/* The byte for which the text begins with an escape, or 0. */
static int escaped_byte(const char *text) {
    if (strncmp(text, "\\x", 2) != 0 || strspn(text + 2, "0123456789ABCDEFabcdef") < 2)
        return 0;
    const char digits[] = {text[2], text[3], '\0'};
    const int byte = (int)strtol(digits, NULL, 16);
    return byte < ' ' || byte >= 0x80 ? byte : 0;
}

void rd_unescape(char *text) {
    char *out = text;
    for (; *text; out++) {
        const int byte = escaped_byte(text);
        *out = (char)(byte ? byte : *text);
        text += byte ? ESCAPE_LENGTH : 1;
    }
    *out = '\0';
}
