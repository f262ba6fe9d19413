/* rdrun info: an image or a table as a `data` statement would read it. */
#include <math.h>

#include "runtime/cli/print.h"
#include "runtime/cli/session.h"
#include "runtime/io/image.h"
#include "runtime/io/table.h"
#include "runtime/results/json.h"

/* Gives the sizes that are known, x first, and returns their number. */
static int calibration(const rd_image_info *info, double pixel[3]) {
    pixel[0] = info->pixel[0];
    pixel[1] = info->pixel[1];
    pixel[2] = info->pixel[2] > 0 ? info->pixel[2] : info->default_z_step;
    if (!(pixel[0] > 0 && pixel[1] > 0))
        return 0;
    return pixel[2] > 0 ? 3 : 2;
}

static const char *sample_type(const rd_image_info *info) {
    return info->is_float ? "float" : info->is_signed ? "signed" : "unsigned";
}

static json_t *if_positive(double value) {
    return rd_json_number(value > 0 ? value : NAN);
}

static void describe_times(json_t *description, const rd_timing *timing, int frames) {
    static const char *const kinds[] = {[RD_STAMPS_NONE] = "none",
                                        [RD_STAMPS_EVEN] = "even",
                                        [RD_STAMPS_UNEVEN] = "uneven",
                                        [RD_STAMPS_DOUBTFUL] = "faulty",
                                        [RD_STAMPS_UNUSABLE] = "faulty"};
    const bool has_pauses = timing->kind == RD_STAMPS_UNEVEN && rd_keeps_planned_pace(timing);
    rd_json_set(description, "interval",
                if_positive(has_pauses ? timing->planned : timing->interval));
    rd_json_set(description, "stated_interval", if_positive(timing->planned));
    rd_json_set(description, "stamps", json_string(kinds[timing->kind]));
    rd_json_set(description, "times",
                timing->stamp ? rd_json_numbers(timing->stamp, (size_t)frames) : json_null());
}

static json_t *describe_image(const rd_image_summary *summary) {
    const rd_image_info *info = &summary->info;
    double pixel[3];
    int axes = calibration(info, pixel);
    json_t *description =
        json_pack("{ss ss si si si si si si ss sb so so so so}", "kind", "image", "file_format",
                  info->format, "frames", info->frames, "slices", info->slices, "channels",
                  info->channels, "height", info->height, "width", info->width, "bits", info->bits,
                  "type", sample_type(info), "axis_is_unclear", info->axis_is_unclear, "pixel",
                  axes ? rd_json_numbers(pixel, (size_t)axes) : json_null(), "mean",
                  rd_json_number(summary->mean), "minimum", rd_json_number(summary->minimum),
                  "maximum", rd_json_number(summary->maximum));
    describe_times(description, &summary->timing, info->frames);
    return description;
}

/* The first few, those on either side of one frame, and the last. */
static void print_stamps(const double *stamp, int frames, int odd_frame) {
    enum { FIRST_FEW = 8 };
    bool is_in_gap = false;
    fputs("  stamps    ", stdout);
    for (int i = 0; i < frames; i++) {
        const bool is_shown =
            i < FIRST_FEW || i == odd_frame - 1 || i == odd_frame || i == frames - 1;
        const char *comma = i > 0 ? ", " : "";
        if (is_shown && isnan(stamp[i]))
            printf("%smissing", comma);
        else if (is_shown)
            printf("%s%g", comma, stamp[i]);
        else if (!is_in_gap)
            fputs(", ...", stdout);
        is_in_gap = !is_shown;
    }
    puts(" s");
}

static void print_times(const rd_timing *timing, int frames) {
    fputs("  interval  ", stdout);
    if (timing->kind == RD_STAMPS_UNEVEN)
        printf("uneven, usually %g s: each frame is at its time stamp", timing->usual_step);
    else if (timing->interval > 0)
        printf("%g s%s", timing->interval,
               timing->kind == RD_STAMPS_EVEN ? ", by the time stamps" : "");
    else
        fputs("not calibrated (supply it with `every DT` or `times`)", stdout);
    if (timing->planned > 0 && timing->planned != timing->interval)
        printf("; the file states %g s", timing->planned);
    putchar('\n');
    if (timing->kind == RD_STAMPS_UNEVEN)
        print_stamps(timing->stamp, frames, rd_oddest_step(timing, frames));
    if (timing->kind == RD_STAMPS_DOUBTFUL || timing->kind == RD_STAMPS_UNUSABLE) {
        print_stamps(timing->stamp, frames, timing->faulty_frame);
        printf(
            "            not used: that of frame %d is missing, or no later than the one before\n",
            timing->faulty_frame + 1);
    }
}

static void print_image(const char *path, const rd_image_summary *summary) {
    const rd_image_info *info = &summary->info;
    double pixel[3];
    int axes = calibration(info, pixel);
    cli_print(stdout, "%s: %s, %d-bit %s\n", path, info->format, info->bits, sample_type(info));
    printf("  size      %d wide, %d high\n", info->width, info->height);
    printf("  frames    %d%s\n", info->frames,
           info->axis_is_unclear ? " (or slices: say which with `axis t` or `axis z`)" : "");
    printf("  slices    %d\n", info->slices);
    printf("  channels  %d%s\n", info->channels,
           info->channels > 1 ? " (pick one with `channel N`)" : "");
    printf("  pixel     %s", axes ? "" : "not calibrated (supply it with `pixel H`)\n");
    for (int axis = 0; axis < axes; axis++)
        printf("%g%s", pixel[axis], axis + 1 < axes ? " × " : " µm\n");
    if (axes == 3 && info->pixel[2] == 0)
        puts("            the z step is ImageJ's default: the file states none");
    if (info->frames > 1)
        print_times(&summary->timing, info->frames);
    printf("  values    %g to %g, mean %g\n", summary->minimum, summary->maximum, summary->mean);
    if (summary->caveat)
        printf("The file %s.\n", summary->caveat);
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
    return json_pack("{so ss si si so so so so}", "name", rd_json_text(column->header), "role",
                     column_role(table, index), "replicates", column->replicate_count, "missing",
                     table->row_count - count, "minimum", rd_json_number(minimum), "maximum",
                     rd_json_number(maximum), "mean", rd_json_number(count ? sum / count : NAN),
                     "fault", rd_json_text(column->fault));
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
    for (int i = 0; i < table->column_count; i++)
        if (table->columns[i].replicate_count > 1)
            cli_print(stdout, "  note: the %d columns from '%s' on are replicates\n",
                      table->columns[i].replicate_count, table->columns[i].header);
    for (const rd_note *note = table->notes.first; note; note = note->next)
        cli_print(stdout, "  note: %s\n", note->message);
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
    json_t *notes = json_array();
    for (const rd_note *note = table.notes.first; note; note = note->next)
        json_array_append_new(notes, rd_json_text(note->message));
    *description = json_pack("{ss si so so}", "kind", "table", "rows", table.row_count, "columns",
                             columns, "notes", notes);
    rd_table_free(&table);
    return RD_OK;
}

static rd_status show_image(cli_session *session, const char *path, json_t **description) {
    rd_image_summary summary;
    rd_status status = rd_image_describe(path, &summary, &session->error);
    if (!status && !session->options.json)
        print_image(path, &summary);
    if (!status)
        *description = describe_image(&summary);
    rd_pool_free(&summary.pool);
    return status;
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
