/* Any bytes give either a message or a table that keeps the promises of table.h. */
#include <math.h>

#include "runtime/io/table.h"
#include "tests/fuzz/input.h"

static void check_table(const rd_table *table) {
    rd_error error;
    REQUIRE(table->row_count > 0);
    for (int i = 0; i < table->column_count; i++) {
        const double *values = table->columns[i].values;
        REQUIRE(i + table->columns[i].replicate_count <= table->column_count);
        bool is_axis = i == table->time_column;
        for (int axis = 0; axis < 3; axis++)
            is_axis |= i == table->position_column[axis];
        for (int row = 0; row < table->row_count; row++) {
            REQUIRE(isfinite(values[row]) || (isnan(values[row]) && !is_axis));
            REQUIRE(i != table->time_column || row == 0 || values[row - 1] <= values[row]);
            REQUIRE(rd_table_cell(table, row, i).length >= 0 && rd_table_line(table, row) > 0);
            REQUIRE(!rd_table_check_cell(table, row, i, &error) || isnan(values[row]));
        }
    }
    int column = 0;
    rd_table_find(table, "free_GFP", &column, &error);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    char path[32];
    int descriptor = file_of(data, size, path);
    rd_table table;
    rd_error error = {0};
    if (rd_table_read(path, &table, &error) == RD_OK)
        check_table(&table);
    else
        REQUIRE(error.message[0]);
    rd_table_free(&table);

    double *times = NULL;
    int count = 0;
    REQUIRE(rd_times_read(path, &times, &count, &error) || count > 0);
    for (int i = 0; i < count; i++)
        REQUIRE(isfinite(times[i]));
    free(times);
    close(descriptor);
    return 0;
}
