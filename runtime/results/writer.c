/* Images go straight to their files. Means and table rows are small, and wait in memory until the
 * end, because a frame may be sent again. */
#include "runtime/results/writer.h"

#include <stdlib.h>
#include <string.h>

#include "runtime/base/random.h"
#include "runtime/io/stack.h"
#include "runtime/problem/expression.h"
#include "runtime/problem/field.h"
#include "runtime/results/describe.h"
#include "runtime/results/files.h"

typedef struct {
    const char *path;
    rd_stack_layout layout;
} stack_file;

typedef struct {
    stack_file observed, data, residual; /* for an image */
    const char *table;                   /* for rows */
    double *row_data, *row_model;
} observation_files;

typedef struct {
    const char *folder; /* relative to the result's */
    const char *means_path;
    int column_count; /* species, then outputs */
    double *means;    /* per output time and column */
    stack_file *columns;
    observation_files *observations;
} experiment_files;

struct rd_writer {
    const rd_problem *problem;
    rd_writer_options options;
    json_t *taken; /* the paths in use */
    experiment_files *experiments;
    double *slots; /* scratch, over the largest grid */
    float *pixels; /* and over the largest lattice */
    rd_pool pool;
};

/* Chooses a file, and lists it in the result under files.KIND.KEY. Returns its whole path. */
static const char *add_file(rd_writer *writer, int experiment, const char *kind, const char *name,
                            bool is_shared, const char *suffix) {
    rd_path folder = rd_path_join(writer->experiments[experiment].folder, kind);
    rd_path file = rd_path_for_name(writer->taken, folder.text, name, suffix);
    json_t *key = rd_describe_name(writer->problem, is_shared ? -1 : experiment, name);
    json_t *files = rd_json_child(rd_json_child(writer->options.result, "files"), kind);
    rd_json_set(files, json_string_value(key), rd_json_text(file.text));
    json_decref(key);
    return rd_pool_string(&writer->pool, rd_path_join(writer->options.folder, file.text).text);
}

static double even_interval(const double *time, int count) {
    if (count < 2)
        return 0;
    double interval = (time[count - 1] - time[0]) / (count - 1);
    for (int i = 1; i < count; i++)
        if (fabs(time[i] - time[i - 1] - interval) > 1e-6 * interval)
            return 0;
    return interval;
}

static rd_status create_stack(stack_file *stack, const char *path, const rd_lattice *lattice,
                              const double *time, int frames, rd_error *error) {
    if (!path)
        return rd_out_of_memory(error);
    stack->path = path;
    stack->layout = (rd_stack_layout){.frames = frames, .interval = even_interval(time, frames)};
    for (int axis = 0; axis < 3; axis++) {
        stack->layout.size[axis] = lattice->size[axis];
        stack->layout.pixel[axis] = lattice->spacing[axis < lattice->dims ? axis : 0];
    }
    rd_status status = rd_make_parents(path, error);
    if (status)
        return status;
    return rd_stack_create(path, &stack->layout, error);
}

static rd_status write_frame(rd_writer *writer, const stack_file *stack, const rd_grid *grid,
                             int frame, const double *slots, rd_error *error) {
    size_t pixels = rd_lattice_pixels(&grid->lattice);
    for (size_t i = 0; i < pixels; i++)
        writer->pixels[i] = NAN;
    for (int slot = 0; slot < grid->slot_count; slot++)
        if (grid->pixel[slot] >= 0)
            writer->pixels[grid->pixel[slot]] = (float)slots[slot];
    return rd_stack_write(stack->path, &stack->layout, frame, writer->pixels, error);
}

static const char *column_name(const rd_problem *problem, int experiment, int column) {
    const rd_model *model = problem->model;
    if (column < model->species_count)
        return model->species[column];
    return problem->experiments[experiment].spec->outputs[column - model->species_count].name;
}

static rd_status prepare_observation(rd_writer *writer, int e, int index, rd_error *error) {
    const rd_experiment *experiment = &writer->problem->experiments[e];
    const rd_observation *observation = &experiment->observations[index];
    observation_files *files = &writer->experiments[e].observations[index];
    const char *label = observation->spec.label;
    if (observation->rows) {
        int rows = observation->rows->row_count;
        files->table = add_file(writer, e, "tables", label, false, ".csv");
        files->row_data = RD_NEW(&writer->pool, double, rows);
        files->row_model = RD_NEW(&writer->pool, double, rows);
        return writer->pool.failed ? rd_out_of_memory(error) : RD_OK;
    }
    const char *kinds[] = {"observed", "data", "residual"};
    stack_file *stacks[] = {&files->observed, &files->data, &files->residual};
    rd_status status = RD_OK;
    for (int i = 0; i < 3 && !status && observation->frame_count > 0; i++)
        status = create_stack(stacks[i], add_file(writer, e, kinds[i], label, false, ".tif"),
                              &experiment->grid.lattice, observation->time,
                              observation->frame_count, error);
    return status;
}

static rd_status prepare_experiment(rd_writer *writer, int e, rd_error *error) {
    const rd_problem *problem = writer->problem;
    const rd_experiment *experiment = &problem->experiments[e];
    experiment_files *files = &writer->experiments[e];
    const char *name = experiment->spec->name;
    rd_path folder = name ? rd_path_for_name(writer->taken, "", name, "") : (rd_path){""};
    rd_path means = rd_path_join(folder.text, "means.csv");
    rd_pool *pool = &writer->pool;
    files->folder = rd_pool_string(pool, folder.text);
    files->means_path = rd_pool_string(pool, rd_path_join(writer->options.folder, means.text).text);
    files->column_count = problem->model->species_count + experiment->spec->output_count;
    files->means = RD_NEW(pool, double, (size_t)experiment->time_count * files->column_count);
    files->columns = RD_NEW(pool, stack_file, files->column_count);
    files->observations = RD_NEW(pool, observation_files, experiment->observation_count);
    if (pool->failed)
        return rd_out_of_memory(error);
    json_t *record = json_array_get(json_object_get(writer->options.result, "experiments"), e);
    rd_json_set(record, "means", rd_json_text(means.text));

    const rd_lattice *lattice = &experiment->grid.lattice;
    rd_status status = RD_OK;
    for (int c = 0; c < files->column_count && lattice->dims > 0 && !status; c++) {
        const char *kind = c < problem->model->species_count ? "species" : "outputs";
        const char *path = add_file(writer, e, kind, column_name(problem, e, c), false, ".tif");
        status = create_stack(&files->columns[c], path, lattice, experiment->time,
                              experiment->time_count, error);
    }
    for (int i = 0; i < experiment->observation_count && !status; i++)
        status = prepare_observation(writer, e, i, error);
    return status;
}

rd_status rd_writer_create(const rd_problem *problem, const rd_writer_options *options,
                           rd_writer **out, rd_error *error) {
    static const char *const kinds[] = {"species",  "outputs", "observed", "data",
                                        "residual", "tables",  "initial",  "gradient"};
    rd_writer *writer = calloc(1, sizeof *writer);
    *out = writer;
    if (!writer)
        return rd_out_of_memory(error);
    *writer = (rd_writer){.problem = problem, .options = *options, .taken = json_object()};
    for (size_t i = 0; i < sizeof kinds / sizeof *kinds; i++)
        rd_json_child(rd_json_child(options->result, "files"), kinds[i]);
    size_t pixels = 0;
    int slots = 0;
    for (int e = 0; e < problem->experiment_count; e++) {
        const rd_grid *grid = &problem->experiments[e].grid;
        if (rd_lattice_pixels(&grid->lattice) > pixels)
            pixels = rd_lattice_pixels(&grid->lattice);
        if (grid->slot_count > slots)
            slots = grid->slot_count;
    }
    writer->experiments = RD_NEW(&writer->pool, experiment_files, problem->experiment_count);
    writer->slots = RD_NEW(&writer->pool, double, slots);
    writer->pixels = RD_NEW(&writer->pool, float, pixels);
    if (writer->pool.failed || !writer->taken)
        return rd_out_of_memory(error);
    rd_status status = RD_OK;
    for (int e = 0; e < problem->experiment_count && !status; e++)
        status = prepare_experiment(writer, e, error);
    return status;
}

void rd_writer_free(rd_writer *writer) {
    if (!writer)
        return;
    json_decref(writer->taken);
    rd_pool_free(&writer->pool);
    free(writer);
}

/* Each frame of each output has a stream of its own, so the order of the calls does not matter. */
static void add_noise(rd_writer *writer, int experiment, int output, int frame) {
    const rd_grid *grid = &writer->problem->experiments[experiment].grid;
    uint64_t state = writer->options.seed;
    const int indices[] = {experiment, output, frame};
    for (int i = 0; i < 3; i++)
        state = rd_random(&state) + (uint64_t)indices[i];
    state = rd_random(&state);
    for (int slot = 0; slot < grid->slot_count; slot++)
        if (grid->pixel[slot] >= 0)
            writer->slots[slot] += writer->options.noise * rd_random_normal(&state);
}

/* Leaves the output in writer->slots, and returns its mean, which in space is free of noise. */
static double evaluate_output(rd_writer *writer, int e, int output, int frame, const double *u) {
    const rd_experiment *experiment = &writer->problem->experiments[e];
    const rd_grid *grid = &experiment->grid;
    rd_scope scope = rd_cell_scope(experiment, writer->options.values, experiment->time[frame], u);
    rd_expr_values(experiment->spec->outputs[output].value, &scope, writer->slots);
    for (int slot = 0; slot < grid->slot_count; slot++)
        if (grid->pixel[slot] < 0)
            writer->slots[slot] = 0;
    double mean = rd_grid_mean(grid, writer->slots);
    if (writer->options.noise > 0)
        add_noise(writer, e, output, frame);
    return grid->lattice.dims > 0 ? mean : rd_grid_mean(grid, writer->slots);
}

static rd_status take_state(void *context, int e, int frame, const double *u, rd_error *error) {
    rd_writer *writer = context;
    const rd_grid *grid = &writer->problem->experiments[e].grid;
    const experiment_files *files = &writer->experiments[e];
    int species = writer->problem->model->species_count;
    double *means = files->means + (size_t)frame * files->column_count;
    rd_status status = RD_OK;
    for (int c = 0; c < files->column_count && !status; c++) {
        const double *slots = writer->slots;
        if (c < species) {
            slots = u + (size_t)c * grid->slot_count;
            means[c] = rd_grid_mean(grid, slots);
        } else {
            means[c] = evaluate_output(writer, e, c - species, frame, u);
        }
        if (grid->lattice.dims > 0)
            status = write_frame(writer, &files->columns[c], grid, frame, slots, error);
    }
    return status;
}

static rd_status take_comparison(void *context, int e, int observation, int frame, int count,
                                 const double *data, const double *model, const double *weight,
                                 rd_error *error) {
    rd_writer *writer = context;
    const rd_experiment *experiment = &writer->problem->experiments[e];
    const observation_files *files = &writer->experiments[e].observations[observation];
    const rd_rows *rows = experiment->observations[observation].rows;
    if (rows) {
        for (int i = 0; i < count; i++) {
            files->row_data[rows->frame_start[frame] + i] = weight[i] > 0 ? data[i] : NAN;
            files->row_model[rows->frame_start[frame] + i] = model[i];
        }
        return RD_OK;
    }
    for (int i = 0; i < count; i++)
        writer->slots[i] = weight[i] > 0 ? model[i] - data[i] : NAN;
    const rd_grid *grid = &experiment->grid;
    rd_status status = write_frame(writer, &files->residual, grid, frame, writer->slots, error);
    if (!status)
        status = write_frame(writer, &files->observed, grid, frame, model, error);
    if (!status)
        status = write_frame(writer, &files->data, grid, frame, data, error);
    return status;
}

rd_sink rd_writer_sink(rd_writer *writer) {
    return (rd_sink){.context = writer, .state = take_state, .comparison = take_comparison};
}

static void write_cells(FILE *stream, double time, const double *cells, int count) {
    rd_csv_number(stream, time);
    for (int i = 0; i < count; i++) {
        fputc(',', stream);
        rd_csv_number(stream, cells[i]);
    }
}

static rd_status write_means(const rd_writer *writer, int e, rd_error *error) {
    const rd_experiment *experiment = &writer->problem->experiments[e];
    const experiment_files *files = &writer->experiments[e];
    rd_new_file file;
    rd_status status = rd_new_file_open(&file, files->means_path, error);
    if (status)
        return status;
    fputs("time", file.stream);
    for (int c = 0; c < files->column_count; c++) {
        fputc(',', file.stream);
        rd_csv_name(file.stream, column_name(writer->problem, e, c));
    }
    fputc('\n', file.stream);
    for (int f = 0; f < experiment->time_count; f++) {
        write_cells(file.stream, experiment->time[f],
                    files->means + (size_t)f * files->column_count, files->column_count);
        fputc('\n', file.stream);
    }
    return rd_new_file_close(&file, error);
}

static rd_status write_table(const rd_observation *observation, const observation_files *files,
                             int dims, rd_error *error) {
    const rd_rows *rows = observation->rows;
    int axes = rows->has_positions ? dims : 0;
    rd_new_file file;
    rd_status status = rd_new_file_open(&file, files->table, error);
    if (status)
        return status;
    fprintf(file.stream, "time,%.*sdata,model,residual", 2 * axes, "x,y,z,");
    for (int i = 0; i < rows->covariate_count; i++) {
        fputc(',', file.stream);
        rd_csv_name(file.stream, rows->covariates[i].name);
    }
    fputc('\n', file.stream);
    for (int f = 0; f < observation->frame_count; f++)
        for (int row = rows->frame_start[f]; row < rows->frame_start[f + 1]; row++) {
            double cells[6];
            for (int axis = 0; axis < axes; axis++)
                cells[axis] = rows->position[axis] ? rows->position[axis][row] : 0;
            cells[axes] = files->row_data[row];
            cells[axes + 1] = files->row_model[row];
            cells[axes + 2] = files->row_model[row] - files->row_data[row];
            write_cells(file.stream, observation->time[f], cells, axes + 3);
            for (int i = 0; i < rows->covariate_count; i++) {
                fputc(',', file.stream);
                rd_csv_number(file.stream, rows->covariates[i].values[row]);
            }
            fputc('\n', file.stream);
        }
    return rd_new_file_close(&file, error);
}

rd_status rd_writer_finish(rd_writer *writer, rd_error *error) {
    rd_status status = RD_OK;
    for (int e = 0; e < writer->problem->experiment_count && !status; e++) {
        const rd_experiment *experiment = &writer->problem->experiments[e];
        status = write_means(writer, e, error);
        for (int i = 0; i < experiment->observation_count && !status; i++)
            if (experiment->observations[i].rows)
                status = write_table(&experiment->observations[i],
                                     &writer->experiments[e].observations[i],
                                     experiment->grid.lattice.dims, error);
    }
    return status;
}

static rd_status write_field(rd_writer *writer, const rd_field *field, const char *kind,
                             const double *slots, stack_file *image, rd_error *error) {
    const rd_experiment *experiment = &writer->problem->experiments[field->experiment];
    const rd_named_field own = rd_field_spec(writer->problem, field);
    const char *path =
        add_file(writer, field->experiment, kind, own.name, own.field.shared_field, ".tif");
    rd_status status = create_stack(image, path, &experiment->grid.lattice, NULL, 1, error);
    if (status)
        return status;
    return write_frame(writer, image, &experiment->grid, 0, slots, error);
}

rd_status rd_writer_gradient(rd_writer *writer, const double *gradient, rd_error *error) {
    rd_status status = RD_OK;
    for (int f = 0; f < writer->problem->field_count && !status; f++) {
        const rd_field *field = &writer->problem->fields[f];
        status = write_field(writer, field, "gradient", gradient + field->offset, &(stack_file){0},
                             error);
    }
    return status;
}

/* The image is the start of a later fit, so rounding must not take it out of the bounds. */
static double round_within(double value, double lower, double upper) {
    float rounded = (float)value;
    if (rounded < lower)
        return nextafterf(rounded, INFINITY);
    return rounded > upper ? nextafterf(rounded, -INFINITY) : rounded;
}

/* The compiler also counts the experiments that failed. */
static int index_as_compiled(const rd_model *model, int experiment) {
    for (int i = 0; i < model->failure_count && model->failures[i].index <= experiment; i++)
        experiment++;
    return experiment;
}

rd_status rd_writer_fitted(rd_writer *writer, rdc_unit *unit, const char *destination,
                           rd_error *error) {
    const rd_problem *problem = writer->problem;
    const double *values = writer->options.values;
    rdc_fitted_field *images = RD_NEW(&writer->pool, rdc_fitted_field, problem->field_count);
    if (!images)
        return rd_out_of_memory(error);
    size_t prefix = strlen(rd_path_join(writer->options.folder, "").text);
    for (int f = 0; f < problem->field_count; f++) {
        const rd_field *field = &problem->fields[f];
        for (int i = 0; i < field->value_count; i++)
            writer->slots[i] = round_within(values[field->offset + i], field->lower, field->upper);
        stack_file image;
        rd_status status = write_field(writer, field, "initial", writer->slots, &image, error);
        if (status)
            return status;
        images[f] = (rdc_fitted_field){index_as_compiled(problem->model, field->experiment),
                                       rd_field_spec(problem, field).name, image.path + prefix,
                                       writer->slots[0]};
        /* An image would give a well-mixed model a domain. */
        if (!rd_has_domain(&problem->experiments[field->experiment]))
            images[f].path = NULL;
    }
    if (!unit)
        return RD_OK;
    const char *text = rdc_restate(unit, destination, values, images, problem->field_count);
    if (!text)
        return rd_out_of_memory(error);
    rd_new_file file;
    rd_status status =
        rd_new_file_open(&file, rd_path_join(writer->options.folder, "fitted.rxn").text, error);
    if (status)
        return status;
    fputs(text, file.stream);
    return rd_new_file_close(&file, error);
}
