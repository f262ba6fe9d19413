/* Finds an experiment's movies, and lays out the weighting of its residuals. */
#include "runtime/imaging/specimen.h"

#include <math.h>
#include <string.h>

#include "runtime/base/agree.h"
#include "runtime/imaging/latents.h"
#include "runtime/imaging/rough_noise.h"
#include "runtime/infer/jacobian.h"
#include "runtime/observe/points.h"

/* Noise cannot be learnt from fewer points than this. */
enum { FEWEST_POINTS = 200 };
/* Each number costs a solve for the images. Beside unknown fields, which can do all that the images
 * can, more than these are not worth it. */
enum { MOST_COLUMNS_WITH_FIELDS = 12 };

struct rd_shared_array {
    double *values;
    size_t count;
    struct rd_shared_array *next;
};

double *rd_shared_doubles(rd_specimen *specimen, size_t count) {
    struct rd_shared_array *array = RD_NEW(&specimen->pool, struct rd_shared_array, 1);
    double *values = RD_NEW(&specimen->pool, double, count);
    if (specimen->pool.failed)
        return NULL;
    *array = (struct rd_shared_array){values, count, specimen->shared};
    specimen->shared = array;
    return values;
}

void rd_specimen_take_from(rd_specimen *specimen, const rd_team *team, int task) {
    for (const struct rd_shared_array *array = specimen->shared; array; array = array->next)
        rd_team_take_from(team, task, array->values, array->count);
}

void rd_read_frame(const rd_series *series, int frame, int slots, double *out) {
    const size_t first = (size_t)frame * (size_t)slots;
    for (int slot = 0; slot < slots; slot++)
        out[slot] = series->wide ? series->wide[first + slot] : series->narrow[first + slot];
}

bool rd_is_saturated(const rd_specimen *specimen, int series, int frame, int slot) {
    const rd_picture *picture = &specimen->experiment->pictures[series];
    if (!picture->is_saturated || specimen->grid->pixel[slot] < 0)
        return false;
    int at[3];
    rd_lattice_index(&specimen->grid->lattice, (size_t)specimen->grid->pixel[slot], at);
    size_t index = (size_t)frame;
    for (int axis = 2; axis >= 0; axis--)
        index = index * (size_t)picture->size[axis] + (size_t)(at[axis] - picture->origin[axis]);
    return picture->is_saturated[index];
}

/* ---- Movies ---- */

/* The image on the data's side that has the most frames, or else a time; −1 if there is none. */
static int find_lead(const rd_experiment *experiment, const rd_expr *data) {
    int lead = -1, best = 0;
    for (int i = 0; i < data->operand_count; i++) {
        const int index = data->operands[i].index;
        if (data->operands[i].kind != RD_OPERAND_DATA || !experiment->pictures[index].spec)
            continue;
        const rd_data_spec *spec = experiment->pictures[index].spec;
        const bool has_time = spec->time_count > 0 || spec->times_path;
        const int rank = 2 * experiment->series[index].frame_count + has_time;
        if (rank > best) {
            lead = i;
            best = rank;
        }
    }
    return lead;
}

/* The compared series gets frames of its own, without the saturated pixels. */
static void copy_frames(rd_specimen *self, int index) {
    const rd_experiment *experiment = self->experiment;
    const rd_series *series = &experiment->series[index];
    if (self->frames[index])
        return;
    double *frames = rd_shared_doubles(self, (size_t)series->frame_count * (size_t)self->slots);
    for (int frame = 0; frames && frame < series->frame_count; frame++) {
        double *field = frames + (size_t)frame * (size_t)self->slots;
        rd_read_frame(series, frame, self->slots, field);
        for (int slot = 0; slot < self->slots; slot++)
            if (rd_is_saturated(self, index, frame, slot))
                field[slot] = NAN;
    }
    for (int i = 0; frames && i < experiment->series_count; i++)
        if (rd_same_image(experiment, i, index)) {
            self->frames[i] = frames;
            self->compared[i].wide = frames;
        }
}

static void prepare_frames(rd_specimen *self, const rd_movie *movie) {
    const rd_expr *data = movie->observation->spec.data;
    for (int i = 0; i < data->operand_count; i++) {
        const int index = data->operands[i].index;
        if (data->operands[i].kind != RD_OPERAND_DATA)
            continue;
        const rd_picture *picture = &self->experiment->pictures[index];
        const bool is_movie = i == movie->operand || self->compared[index].frame_count > 1;
        if (!picture->spec || !is_movie)
            continue;
        if (movie->is_shifted || (picture->is_saturated && !picture->spec->is_exact))
            copy_frames(self, index);
    }
}

static void add_movie(rd_specimen *self, const rd_observation *observation) {
    const rd_experiment *experiment = self->experiment;
    const int operand = observation->rows ? -1 : find_lead(experiment, observation->spec.data);
    if (operand < 0)
        return;
    rd_movie *movie = &self->movies[self->movie_count++];
    *movie = (rd_movie){.observation = observation,
                        .operand = operand,
                        .series = observation->spec.data->operands[operand].index};
    const rd_series *series = &experiment->series[movie->series];
    while (movie->first_frame + observation->frame_count < series->frame_count &&
           !rd_same_time(series->time[movie->first_frame], observation->time[0]))
        movie->first_frame++;
    rd_judge_rough_noise(self, movie);
    movie->is_shifted = observation->spec.shift_per_frame && observation->frame_count > 1;
}

/* An image is shifted once, for all the observations of it. */
static void pair_movies(rd_specimen *self) {
    for (rd_movie *movie = self->movies; movie < self->movies + self->movie_count; movie++)
        for (rd_movie *other = self->movies; other < movie && !movie->twin; other++)
            if (rd_same_image(self->experiment, movie->series, other->series)) {
                movie->twin = other;
                other->is_shifted |= movie->is_shifted;
            }
    for (rd_movie *movie = self->movies; movie < self->movies + self->movie_count; movie++) {
        const size_t frames = (size_t)movie->observation->frame_count;
        if (movie->twin)
            movie->is_shifted = movie->twin->is_shifted;
        movie->shifts = movie->twin ? movie->twin->shifts : rd_shared_doubles(self, 3 * frames);
        movie->noise = RD_SHARED(self, rd_movie_noise);
        movie->is_chosen = rd_shared_doubles(self, (size_t)self->slots);
        movie->has_points = rd_shared_doubles(self, frames);
        prepare_frames(self, movie);
    }
}

static bool needs_weighting(const rd_specimen *self, const rd_movie *movie) {
    const rd_observation *observation = movie->observation;
    const bool has_own_weights =
        observation->spec.noise || self->problem->model->objective_is_integral;
    const bool is_exact =
        movie->is_noise_free || self->experiment->pictures[movie->series].spec->is_exact;
    const bool has_enough =
        (long)observation->fitted_count * self->grid->cell_count >= FEWEST_POINTS;
    return movie->is_shifted || (!has_own_weights && !is_exact && has_enough);
}

/* ---- The weighting ---- */

static void lay_out_observations(rd_specimen *self) {
    const rd_experiment *experiment = self->experiment;
    rd_weighting *weighting = &self->weighting;
    for (int i = 0; i < experiment->observation_count; i++) {
        const rd_observation *observation = &experiment->observations[i];
        const size_t points = rd_points_before(experiment, observation, observation->fitted_count);
        weighting->stretches[weighting->stretch_count++] =
            (rd_stretch){.first = weighting->count,
                         .frames = 1,
                         .count = (int)points,
                         .scale = rd_shared_doubles(self, points)};
        weighting->count += points;
    }
    for (rd_movie *movie = self->movies; movie < self->movies + self->movie_count; movie++) {
        rd_stretch *stretch = &weighting->stretches[movie->observation - experiment->observations];
        stretch->frames = movie->observation->fitted_count;
        stretch->count = self->slots;
        stretch->filters = &movie->noise->filters;
        stretch->pattern_count = 1 + (movie->is_shifted ? self->grid->lattice.dims : 0);
        const size_t patterns = (size_t)stretch->frames * (size_t)stretch->pattern_count;
        stretch->patterns = rd_shared_doubles(self, patterns * (size_t)self->slots);
        stretch->removed = rd_shared_doubles(self, patterns);
        movie->stretch = stretch;
    }
}

static void lay_out_latents(rd_specimen *self) {
    rd_weighting *weighting = &self->weighting;
    const size_t slots = (size_t)self->slots;
    for (rd_latent *latent = self->latents; latent < self->latents + self->latent_count; latent++) {
        latent->stretch = &weighting->stretches[weighting->stretch_count++];
        *latent->stretch = (rd_stretch){.first = weighting->count,
                                        .frames = 1,
                                        .count = self->slots,
                                        .scale = rd_shared_doubles(self, slots),
                                        .filters = &latent->camera->noise->filters};
        if (latent->is_pinned) {
            latent->overlap = rd_shared_doubles(self, slots);
            latent->stretch->overlap = latent->overlap;
            latent->stretch->overlap_first =
                latent->camera->stretch->first + (size_t)latent->frame * slots;
        }
        weighting->count += slots;
        weighting->added_count += slots;
    }
    self->added = rd_shared_doubles(self, weighting->added_count);
    weighting->added = self->added;
}

static bool list_columns(rd_specimen *self) {
    rd_problem alone = *self->problem;
    alone.experiments = self->experiment;
    alone.experiment_count = 1;
    self->columns = RD_NEW(&self->pool, size_t, alone.unknown_count);
    for (int j = 0; self->columns && j < alone.unknown_count; j++)
        self->columns[j] = (size_t)alone.unknowns[j];
    rd_jacobian shape = {0};
    const bool ok =
        self->columns && rd_jacobian_lay_out(&shape, &alone, self->columns, alone.unknown_count);
    if (ok && (alone.field_count == 0 || shape.blocks[0].count <= MOST_COLUMNS_WITH_FIELDS)) {
        self->column_count = shape.blocks[0].count;
        memcpy(self->columns, shape.blocks[0].which,
               sizeof *self->columns * (size_t)self->column_count);
    }
    rd_jacobian_free(&shape);
    return ok;
}

static bool lay_out_weighting(rd_specimen *self) {
    rd_weighting *weighting = &self->weighting;
    weighting->stretches =
        RD_NEW(&self->pool, rd_stretch, self->experiment->observation_count + self->latent_count);
    if (!weighting->stretches || !list_columns(self))
        return false;
    lay_out_observations(self);
    lay_out_latents(self);
    if (self->latent_count > 0) {
        const size_t size = (size_t)self->latent_count * (size_t)self->slots;
        weighting->basis_count = 1 + self->column_count;
        weighting->basis =
            rd_shared_doubles(self, weighting->count * (size_t)weighting->basis_count);
        self->free_images = RD_NEW(&self->pool, double, size);
        self->noise_draw = RD_NEW(&self->pool, double, size);
        self->basis_images = RD_NEW(&self->pool, double, size *(size_t)weighting->basis_count);
        self->responses = RD_NEW(&self->pool, double, size *(size_t)self->column_count);
    }
    return !self->pool.failed;
}

bool rd_specimen_create(rd_specimen *specimen, const rd_problem *problem,
                        rd_experiment *experiment) {
    rd_specimen *self = specimen;
    *self = (rd_specimen){.problem = problem,
                          .experiment = experiment,
                          .grid = &experiment->grid,
                          .slots = experiment->grid.slot_count};
    if (!rd_has_domain(experiment))
        return true;
    const size_t count = (size_t)experiment->series_count;
    self->movies = RD_NEW(&self->pool, rd_movie, experiment->observation_count);
    self->starting = RD_NEW(&self->pool, rd_series, count);
    self->compared = RD_NEW(&self->pool, rd_series, count);
    self->frames = RD_NEW(&self->pool, double *, count);
    self->state = RD_SHARED(self, struct rd_specimen_state);
    if (self->pool.failed)
        return false;
    for (size_t i = 0; i < count; i++) {
        self->starting[i] = experiment->mended ? experiment->mended[i] : experiment->series[i];
        self->compared[i] = experiment->series[i];
    }
    for (int i = 0; i < experiment->observation_count; i++)
        add_movie(self, &experiment->observations[i]);
    if (self->movie_count == 0 || self->pool.failed)
        return !self->pool.failed;
    pair_movies(self);
    if (self->pool.failed || !rd_find_latents(self))
        return false;
    experiment->starting = self->starting;
    experiment->compared = self->compared;
    self->is_weighted = self->latent_count > 0;
    for (int i = 0; i < self->movie_count; i++)
        self->is_weighted |= needs_weighting(self, &self->movies[i]);
    return !self->is_weighted || lay_out_weighting(self);
}

void rd_specimen_free(rd_specimen *specimen) {
    rd_pool_free(&specimen->pool);
}
