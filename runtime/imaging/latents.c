#include "runtime/imaging/latents.h"

#include <math.h>

#include "runtime/imaging/rough_noise.h"
#include "runtime/problem/expression.h"

/* A reference whose mean is within this factor of the movie's is taken to be in the same units. */
static const double same_units = 4;

int rd_operand_of(const rd_experiment *experiment, const rd_expr *expr, int series) {
    for (int i = 0; expr && i < expr->operand_count; i++)
        if (expr->operands[i].kind == RD_OPERAND_DATA &&
            rd_same_image(experiment, expr->operands[i].index, series))
            return i;
    return -1;
}

const rd_expr *rd_initial_value(const rd_specimen *self, int species) {
    const rd_initial *initial = &self->experiment->spec->initial[species];
    return initial->is_field ? NULL : initial->value;
}

static bool sets_start(const rd_specimen *self, int series) {
    for (int s = 0; s < self->problem->model->species_count; s++)
        if (rd_operand_of(self->experiment, rd_initial_value(self, s), series) >= 0)
            return true;
    return false;
}

/* The first movie that is compared with the help of this still; null if there is none. */
static const rd_movie *find_user(const rd_specimen *self, int series) {
    const rd_experiment *experiment = self->experiment;
    if (experiment->series[series].frame_count > 1)
        return NULL;
    const rd_movie *user = NULL;
    for (const rd_movie *movie = self->movies; movie < self->movies + self->movie_count; movie++) {
        const rd_observation_spec *spec = &movie->observation->spec;
        if (rd_same_image(experiment, movie->series, series))
            return NULL;
        const bool reads = rd_operand_of(experiment, spec->model, series) >= 0 ||
                           rd_operand_of(experiment, spec->data, series) >= 0;
        if (reads && !user)
            user = movie;
    }
    return user;
}

/* A mask or a label image is no measurement. */
static bool is_measurement(const rd_grid *grid, const double *field, rd_roughness roughness) {
    for (int slot = 0; slot < grid->slot_count; slot++)
        if (grid->pixel[slot] >= 0 && field[slot] > roughness.lowest &&
            field[slot] < roughness.highest)
            return !rd_is_negligible(roughness);
    return false;
}

/* Two `data` statements may read the same frame, so the pixels themselves are compared. */
static void find_own_frame(const rd_specimen *self, rd_latent *latent, double *scratch) {
    const rd_experiment *experiment = self->experiment;
    for (const rd_movie *movie = self->movies; movie < self->movies + self->movie_count; movie++) {
        rd_read_frame(&experiment->series[movie->series], movie->first_frame, self->slots, scratch);
        bool is_same = true;
        for (int slot = 0; slot < self->slots && is_same; slot++)
            is_same = scratch[slot] == latent->measured[slot] ||
                      (isnan(scratch[slot]) && isnan(latent->measured[slot]));
        if (!is_same)
            continue;
        latent->camera = movie;
        latent->frame = 0;
        /* A blurred model's frame is not its start, and should not be. */
        latent->is_pinned = !movie->observation->spec.blur &&
                            rd_same_time(movie->observation->time[0], experiment->start_time);
        return;
    }
}

static void read_measured(const rd_specimen *self, const rd_series *list, int series, double *out) {
    const rd_operand operand = {RD_OPERAND_DATA, series};
    rd_scope scope = rd_cell_scope(self->experiment, NULL, self->experiment->start_time, NULL);
    scope.series = list;
    rd_expr_values(&(rd_expr){.operand_count = 1, .operands = &operand}, &scope, out);
}

/* Until the fit can tell, its noise is to the camera's as its roughness is to a frame's. */
static void guess_noise(const rd_specimen *self, rd_latent *latent, rd_roughness own,
                        double *scratch) {
    const rd_movie *camera = latent->camera;
    const int last = camera->first_frame + camera->observation->fitted_count - 1;
    rd_read_frame(&self->experiment->series[camera->series], last, self->slots, scratch);
    const rd_roughness frame = rd_measure_roughness(self->grid, scratch);
    latent->follows_signal = latent->frame >= 0 || (own.mean < same_units * frame.mean &&
                                                    frame.mean < same_units * own.mean);
    const double ratio = own.noise / fmax(frame.noise, camera->rough_noise);
    *latent->noise_factor = latent->frame < 0 && isfinite(ratio) ? ratio * ratio : 1;
}

static void point_series_to(rd_specimen *self, const rd_latent *latent, bool is_reference) {
    const rd_series still = {
        .frame_count = 1, .time = &self->experiment->start_time, .wide = latent->image};
    for (int i = 0; i < self->experiment->series_count; i++) {
        if (!rd_same_image(self->experiment, i, latent->series))
            continue;
        self->starting[i] = still;
        if (is_reference)
            self->compared[i] = still;
    }
}

static const rd_movie *first_noisy_movie(const rd_specimen *self) {
    for (const rd_movie *movie = self->movies; movie < self->movies + self->movie_count; movie++)
        if (!movie->is_noise_free)
            return movie;
    return NULL;
}

static void add_latent(rd_specimen *self, int series, const rd_movie *noisy, double *scratch) {
    const rd_movie *user = find_user(self, series);
    if (!user && !sets_start(self, series))
        return;
    rd_latent latent = {.series = series,
                        .is_start = !user,
                        .camera = user ? user : noisy,
                        .frame = -1,
                        .measured = RD_NEW(&self->pool, double, self->slots)};
    if (!latent.measured)
        return;
    read_measured(self, self->experiment->series, series, latent.measured);
    if (latent.is_start)
        find_own_frame(self, &latent, scratch);
    const rd_roughness roughness = rd_measure_roughness(self->grid, latent.measured);
    const bool is_noisy = latent.frame >= 0
                              ? !latent.camera->is_noise_free
                              : is_measurement(self->grid, latent.measured, roughness);
    if (!is_noisy)
        return;
    latent.image = rd_shared_doubles(self, (size_t)self->slots);
    latent.noise_factor = rd_shared_doubles(self, 1);
    if (self->pool.failed)
        return;
    guess_noise(self, &latent, roughness, scratch);
    read_measured(self, self->starting, series, latent.image);
    for (int slot = 0; slot < self->slots; slot++)
        if (rd_is_saturated(self, series, 0, slot))
            latent.measured[slot] = NAN;
    point_series_to(self, &latent, !latent.is_start);
    self->latents[self->latent_count++] = latent;
}

/* In each initial value that reads several latents, the first start is smoothed through it. */
static void choose_smooth_value(rd_specimen *self, const rd_expr *expr) {
    rd_latent *start = NULL;
    int count = 0;
    for (rd_latent *latent = self->latents; latent < self->latents + self->latent_count; latent++) {
        if (rd_operand_of(self->experiment, expr, latent->series) < 0)
            continue;
        if (latent->through)
            return;
        count++;
        if (latent->is_start && (!start || latent->frame > start->frame))
            start = latent;
    }
    if (start && count > 1) {
        start->through = expr;
        start->through_operand = rd_operand_of(self->experiment, expr, start->series);
    }
}

bool rd_find_latents(rd_specimen *specimen) {
    rd_specimen *self = specimen;
    const rd_experiment *experiment = self->experiment;
    const rd_movie *noisy = first_noisy_movie(self);
    if (!noisy)
        return true;
    self->latents = RD_NEW(&self->pool, rd_latent, experiment->series_count);
    double *scratch = RD_NEW(&self->pool, double, self->slots);
    for (int i = 0; i < experiment->series_count && !self->pool.failed; i++) {
        const rd_data_spec *spec = experiment->pictures[i].spec;
        bool is_new = spec && !spec->is_exact;
        for (int j = 0; j < i; j++)
            is_new &= !rd_same_image(experiment, i, j);
        if (is_new)
            add_latent(self, i, noisy, scratch);
    }
    for (int s = 0; s < self->problem->model->species_count && !self->pool.failed; s++)
        choose_smooth_value(self, rd_initial_value(self, s));
    return !self->pool.failed;
}

double rd_latent_variance(const rd_latent *latent, double value) {
    const rd_movie_noise *noise = latent->camera->noise;
    const double camera = latent->follows_signal ? rd_variance_at(&noise->learnt, value)
                                                 : noise->learnt.mean_variance;
    return *latent->noise_factor * noise->allowance * camera;
}
