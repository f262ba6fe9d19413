/* rdrun info: an image or a table as a `data` statement would read it. */
#include <math.h>

#include "runtime/cli/print.h"
#include "runtime/cli/session.h"
#include "runtime/io/image.h"
#include "runtime/io/table.h"
#include "runtime/results/json.h"

static int calibrated_axes(const rd_image_info *info) {
    if (!(info->pixel[0] > 0 && info->pixel[1] > 0))
        return 0;
    return info->slices > 1 && info->pixel[2] > 0 ? 3 : 2;
}

static const char *sample_type(const rd_image_info *info) {
    return info->is_float ? "float" : info->is_signed ? "signed" : "unsigned";
}

static json_t *describe_image(const rd_image_info *info) {
    int axes = calibrated_axes(info);
    return json_pack("{ss ss si si si si si si ss sb so so so so so}", "kind", "image",
                     "file_format", info->format, "frames", info->frames, "slices", info->slices,
                     "channels", info->channels, "height", info->height, "width", info->width,
                     "bits", info->bits, "type", sample_type(info), "axis_is_unclear",
                     info->axis_is_unclear, "pixel",
                     axes ? rd_json_numbers(info->pixel, (size_t)axes) : json_null(), "interval",
                     rd_json_number(info->interval > 0 ? info->interval : NAN), "mean",
                     rd_json_number(info->mean), "minimum", rd_json_number(info->minimum),
                     "maximum", rd_json_number(info->maximum));
}

static void print_image(const char *path, const rd_image_info *info) {
    int axes = calibrated_axes(info);
    cli_print(stdout, "%s: %s, %d-bit %s\n", path, info->format, info->bits, sample_type(info));
    printf("  size      %d wide, %d high\n", info->width, info->height);
    printf("  frames    %d%s\n", info->frames,
           info->axis_is_unclear ? " (or slices: say which with `axis t` or `axis z`)" : "");
    printf("  slices    %d\n", info->slices);
    printf("  channels  %d%s\n", info->channels,
           info->channels > 1 ? " (pick one with `channel N`)" : "");
    printf("  pixel     %s", axes ? "" : "not calibrated (supply it with `pixel H`)\n");
    for (int axis = 0; axis < axes; axis++)
        printf("%g%s", info->pixel[axis], axis + 1 < axes ? " × " : " µm\n");
    if (info->interval > 0)
        printf("  interval  %g s\n", info->interval);
    else if (info->frames > 1)
        puts("  interval  not calibrated (supply it with `every DT` or `times`)");
    printf("  values    %g to %g, mean %g\n", info->minimum, info->maximum, info->mean);
}

static const char *column_role(const rd_table *table, int column) {
    static const char *const axes[] = {"x", "y", "z"};
    for (int axis = 0; axis < 3; axis++)
        if (column == table->position_column[axis])
            return axes[axis];
    if (column == table->time_column)
        return "time";
    return table->columns[column].fault ? "text" : "values";
}

static json_t *describe_column(const rd_table *table, int index) {
    const rd_table_column *column = &table->columns[index];
    double minimum = NAN, maximum = NAN, sum = 0;
    int count = 0;
    for (int row = 0; row < table->row_count && !column->fault; row++) {
        double value = column->values[row];
        minimum = fmin(minimum, value);
        maximum = fmax(maximum, value);
        sum += isnan(value) ? 0 : value;
        count += !isnan(value);
    }
    return json_pack("{so ss si so so so so}", "name", rd_json_text(column->header), "role",
                     column_role(table, index), "missing", table->row_count - count, "minimum",
                     rd_json_number(minimum), "maximum", rd_json_number(maximum), "mean",
                     rd_json_number(count ? sum / count : NAN), "fault",
                     rd_json_text(column->fault));
}

static void print_table(const char *path, const rd_table *table, const json_t *columns) {
    cli_print(stdout, "%s: a table of %d rows%s\n", path, table->row_count,
              table->time_column < 0 ? ", with no time column" : "");
    for (int i = 0; i < table->column_count; i++) {
        const json_t *column = json_array_get(columns, (size_t)i);
        fputs("  ", stdout);
        cli_print_padded(stdout, table->columns[i].header, 20);
        printf(" %-7s", column_role(table, i));
        if (table->columns[i].fault)
            cli_print(stdout, "%s\n", table->columns[i].fault);
        else
            printf("%g to %g%s, %.0f missing\n", rd_json_get_number(column, "minimum"),
                   rd_json_get_number(column, "maximum"), i == table->time_column ? " s" : "",
                   rd_json_get_number(column, "missing"));
    }
}

static rd_status show_table(cli_session *session, const char *path, json_t **description) {
    rd_table table = {0};
    rd_status status = rd_table_read(path, &table, &session->error);
    if (status)
        return status;
    json_t *columns = json_array();
    for (int i = 0; i < table.column_count; i++)
        json_array_append_new(columns, describe_column(&table, i));
    if (!session->options.json)
        print_table(path, &table, columns);
    *description =
        json_pack("{ss si so}", "kind", "table", "rows", table.row_count, "columns", columns);
    rd_table_free(&table);
    return RD_OK;
}

static rd_status show_image(cli_session *session, const char *path, json_t **description) {
    rd_image_info info;
    rd_status status = rd_image_describe(path, &info, &session->error);
    if (status)
        return status;
    if (!session->options.json)
        print_image(path, &info);
    *description = describe_image(&info);
    return RD_OK;
}

rd_status cli_info(cli_session *session) {
    const char *path = session->options.operands[0];
    json_t *description = NULL;
    rd_status status = rd_is_table(path) ? show_table(session, path, &description)
                                         : show_image(session, path, &description);
    if (!status && session->options.json)
        cli_print_json(description);
    json_decref(description);
    cli_fail(session, status, NULL);
    return status;
}
