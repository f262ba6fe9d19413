/* The template for a frame is the model's own frame, plus what all the other frames have in common
 * beyond the model. So the recovery of a bleached spot is not taken for motion, and the cell's edge
 * and its surroundings, of which the model knows nothing, still count. The step is that of Lucas
 * and Kanade ("An iterative image registration technique", 1981), with a gain and an offset. */
#include "runtime/imaging/registration.h"

#include <math.h>
#include <string.h>

#include "runtime/base/blas.h"

/* A central difference is too flat at a sharp edge, so a whole step would overshoot. */
static const double step_part = 0.85;
/* In pixels. The slope says little of what lies further off. */
static const double longest_step = 1;
enum { MOST_TERMS = 5 };

bool rd_registration_create(rd_registration *self, const rd_specimen *specimen,
                            const rd_movie *movie, const rd_movie_view *view, double *shifts) {
    *self = (rd_registration){.specimen = specimen,
                              .movie = movie,
                              .view = view,
                              .picture = &specimen->experiment->pictures[movie->series],
                              .frames = movie->observation->frame_count,
                              .shifts = shifts};
    rd_pool *pool = &self->pool;
    if (!rd_window_create(&self->window, specimen->grid, pool))
        return false;
    const size_t count = self->window.count;
    self->gaps = RD_NEW(pool, float, count *(size_t)self->frames);
    self->sums = RD_NEW(pool, double, count);
    self->counts = RD_NEW(pool, double, count);
    self->information = RD_NEW(pool, double, self->frames);
    self->pixels = RD_NEW(pool, double, count);
    self->template = RD_NEW(pool, double, count);
    return !pool->failed;
}

void rd_registration_free(rd_registration *self) {
    rd_pool_free(&self->pool);
}

static void add_model(const rd_registration *self, int frame, double sign, double *box) {
    const rd_specimen *specimen = self->specimen;
    if (!self->view)
        return;
    const double *level = self->view->level + (size_t)frame * (size_t)specimen->slots;
    for (int slot = 0; slot < specimen->slots; slot++)
        if (specimen->grid->pixel[slot] >= 0)
            box[self->window.of_slot[slot]] += sign * level[slot];
}

static void read_gaps(const rd_registration *self) {
    const size_t count = self->window.count;
    memset(self->sums, 0, sizeof(double) * count);
    memset(self->counts, 0, sizeof(double) * count);
    for (int frame = 0; frame < self->frames; frame++) {
        rd_window_read(&self->window, self->picture, self->movie->first_frame + frame,
                       self->shifts + 3 * frame, self->pixels);
        add_model(self, frame, -1, self->pixels);
        for (size_t at = 0; at < count; at++) {
            self->gaps[(size_t)frame * count + at] = (float)self->pixels[at];
            if (isnan(self->pixels[at]))
                continue;
            self->sums[at] += (float)self->pixels[at];
            self->counts[at]++;
        }
    }
}

static double mean_of_others(const rd_registration *self, int frame, size_t at) {
    const double own = self->gaps[(size_t)frame * self->window.count + at];
    return (self->sums[at] - own) / (self->counts[at] - 1);
}

void rd_make_template(const rd_registration *self, int frame) {
    for (size_t at = 0; at < self->window.count; at++)
        self->template[at] = self->counts[at] > 1 ? mean_of_others(self, frame, at) : NAN;
    add_model(self, frame, 1, self->template);
}

/* The unknowns are an offset, a gain, and then the shifts. */
typedef struct {
    size_t terms;
    double matrix[MOST_TERMS * MOST_TERMS], right[MOST_TERMS];
    double squares, points;
} normal_equations;

static normal_equations form_equations(const rd_registration *self, int frame) {
    const rd_window *window = &self->window;
    normal_equations n = {.terms = 2 + (size_t)window->axes};
    rd_make_template(self, frame);
    for (size_t at = 0; at < window->count; at++) {
        if (window->depth[at] > RD_WINDOW_REACH)
            continue;
        const double gap =
            self->gaps[(size_t)frame * window->count + at] - mean_of_others(self, frame, at);
        double x[MOST_TERMS] = {1, self->template[at]};
        for (int axis = 0; axis < window->axes; axis++)
            x[2 + axis] = rd_template_slope(self, at, axis);
        if (!isfinite(gap + x[1] + x[2] + x[3] + x[4]))
            continue;
        for (size_t j = 0; j < n.terms; j++) {
            n.right[j] += x[j] * gap;
            for (size_t i = 0; i <= j; i++)
                n.matrix[j * n.terms + i] += x[i] * x[j];
        }
        n.squares += gap * gap;
        n.points++;
    }
    return n;
}

/* The noise alone holds a shift within about a pixel, where nothing else does. */
static void step_frame(rd_registration *self, int frame, double step[3]) {
    normal_equations n = form_equations(self, frame);
    const double variance = n.squares / fmax(n.points, 1);
    self->information[frame] = 0;
    for (size_t j = 0; j < n.terms; j++) {
        double *diagonal = &n.matrix[j * (n.terms + 1)];
        *diagonal += j < 2 ? 1e-12 * *diagonal : variance;
    }
    const rd_view r = rd_view_of(n.matrix, n.terms, n.terms), right = rd_vector(n.right, n.terms);
    if (!rd_cholesky(r))
        return;
    rd_solve_triangular(rd_transposed(r), right);
    self->squares += n.squares - rd_dot(2, n.right, n.right);
    self->fall += rd_dot(n.terms - 2, n.right + 2, n.right + 2);
    self->points += n.points;
    rd_solve_triangular(r, right);
    for (size_t j = 2; j < n.terms; j++) {
        self->information[frame] += pow(n.matrix[j * (n.terms + 1)], 2);
        step[j - 2] = fmin(fmax(-step_part * n.right[j], -longest_step), longest_step);
    }
}

double rd_registration_step(rd_registration *self) {
    read_gaps(self);
    self->squares = self->points = self->fall = 0;
    double first[3] = {0}, longest = 0;
    /* A frame is set against the others' mean, which its own error has not moved. */
    const double part = 1 - 1.0 / self->frames;
    step_frame(self, 0, first);
    for (int frame = 1; frame < self->frames; frame++) {
        double step[3] = {0};
        step_frame(self, frame, step);
        for (int axis = 0; axis < 3; axis++) {
            self->shifts[3 * frame + axis] += part * (step[axis] - first[axis]);
            longest = fmax(longest, fabs(step[axis] - first[axis]));
        }
    }
    return longest;
}
