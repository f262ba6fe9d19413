/* Thins a table in two passes, a line at a time. Whole times are left out, and evenly spread rows
 * of each remaining time, so that a line scan stays a set of line scans. */
#include <errno.h>
#include <math.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "runtime/report/excerpt.h"

typedef struct {
    FILE *file;
    char *line;
    size_t capacity;
    size_t rows, times, rows_at_time; /* read so far */
    size_t columns;
    double time;
} reader;

static bool read_header(reader *table) {
    rewind(table->file);
    table->rows = table->times = 0;
    return getline(&table->line, &table->capacity, table->file) > 0;
}

static size_t count_cells(const char *line) {
    size_t cells = 1;
    for (; *line; line++)
        cells += *line == ',';
    return cells;
}

static bool read_row(reader *table) {
    if (getline(&table->line, &table->capacity, table->file) <= 0)
        return false;
    if (table->columns == 0)
        table->columns = count_cells(table->line);
    double time = strtod(table->line, NULL);
    if (table->rows++ == 0 || time != table->time) {
        table->times++;
        table->rows_at_time = 0;
    }
    table->rows_at_time++;
    table->time = time;
    return true;
}

static void write_row(const reader *table, FILE *text) {
    fprintf(text, "%.10g", table->time);
    for (const char *at = strchr(table->line, ','); at; at = strchr(at + 1, ','))
        fprintf(text, ",%.7g", strtod(at + 1, NULL));
    fputc(';', text);
}

static void write_rows(reader *table, size_t budget, FILE *text) {
    size_t rows = table->rows, times = table->times;
    double share = fmin(1, (double)budget / (double)(rows * table->columns));
    double per_time = (double)rows / (double)times;
    double kept_per_time = fmin(per_time, fmax(per_time * sqrt(share), 8));
    size_t stride = (size_t)ceil(per_time / kept_per_time);
    size_t kept = (size_t)fmin((double)times, fmax(2, share * (double)(times * stride))), next = 0;
    read_header(table);
    while (read_row(table)) {
        if (table->times - 1 > rd_spread(next, kept, times))
            next++;
        if (table->times - 1 == rd_spread(next, kept, times) &&
            (table->rows_at_time - 1) % stride == 0)
            write_row(table, text);
    }
}

static json_t *make_excerpt(reader *table, size_t budget) {
    json_t *header = json_stringn(table->line, strcspn(table->line, "\n")), *excerpt = NULL;
    char *text = NULL;
    size_t length = 0;
    FILE *stream = open_memstream(&text, &length);
    while (read_row(table))
        continue;
    json_int_t rows = (json_int_t)table->rows;
    if (stream && rows > 0)
        write_rows(table, budget, stream);
    if (stream && fclose(stream) == 0)
        excerpt = json_pack("{sO ss sI}", "header", header, "text", text, "rows", rows);
    json_decref(header);
    free(text);
    return excerpt;
}

rd_status rd_excerpt_table(const char *path, size_t budget, json_t **excerpt, rd_error *error) {
    reader table = {.file = fopen(path, "re")};
    if (!table.file)
        return rd_fail(error, RD_BAD_INPUT, "cannot read '%s': %s", path, strerror(errno));
    *excerpt = read_header(&table) ? make_excerpt(&table, budget) : NULL;
    free(table.line);
    fclose(table.file);
    return *excerpt ? RD_OK : rd_fail(error, RD_BAD_INPUT, "cannot read '%s'", path);
}
