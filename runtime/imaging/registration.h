/* Finds how far each frame of a movie is shifted against the model, to a fraction of a pixel. */
#ifndef RD_REGISTRATION_H
#define RD_REGISTRATION_H

#include "runtime/imaging/linearisation.h"
#include "runtime/imaging/window.h"

typedef struct {
    const rd_specimen *specimen;
    const rd_movie *movie;
    const rd_movie_view *view;
    const rd_picture *picture;
    rd_window window;
    int frames;
    double *shifts;

    /* From the last step. Over the window: */
    float *gaps;           /* for each frame, its shifted pixels less the model's */
    double *sums, *counts; /* of those, over the frames */
    /* Over the frames: */
    double *information; /* of each: Σ |slope|², the inverse variance of a shift under noise of 1 */
    double squares, points; /* of what the template leaves */
    double fall;            /* in those squares, that the step promises */

    double *pixels, *template;
    rd_pool pool;
} rd_registration;

/* It borrows the shifts, three for each frame, as its start and its result. With a null view there
 * is no model yet. False when out of memory; free it either way. */
bool rd_registration_create(rd_registration *self, const rd_specimen *specimen,
                            const rd_movie *movie, const rd_movie_view *view, double *shifts);
void rd_registration_free(rd_registration *self);

/* One Gauss-Newton step for every frame. The first frame's shift stays 0. Returns the longest. */
double rd_registration_step(rd_registration *self);

/* After a step: sets `template` to what a frame should show once it is shifted. */
void rd_make_template(const rd_registration *self, int frame);

/* The template's slope along an axis, per pixel. NaN where it is not known. */
static inline double rd_template_slope(const rd_registration *self, size_t at, int axis) {
    const size_t stride = self->window.stride[axis];
    if (self->window.size[axis] == 1)
        return 0;
    return (self->template[at + stride] - self->template[at - stride]) / 2;
}

#endif
