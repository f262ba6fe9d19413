#include "runtime/imaging/drift.h"

#include <math.h>
#include <string.h>

#include "runtime/geometry/resample.h"
#include "runtime/imaging/registration.h"
#include "runtime/imaging/whole_shifts.h"

/* In pixels. */
static const double settled_step = 0.01;
enum { MOST_STEPS = 8, STEPS_TO_MEASURE = 4 };
/* Detail at the scale of a pixel, such as a sharp edge, cannot be interpolated. Its error at a
 * shift of half a pixel is about its own size, and much the same in many frames, so it counts this
 * many times over. With less, the blur of a sharp edge that crosses pixels passes for diffusion. */
static const double error_persistence = 12;
/* The error's square falls by this factor with each pixel away from the detail. */
static const double ringing_decay = 0.35;
/* Detail counts beyond this many times the variance of the template's noise. */
static const double chance_detail = 2;

/* Drift is reported if shifts gain this many times what they would by chance, remove this part of
 * what the noise does not explain, and have this rms in pixels, which is a steady 0.25 in all. */
static const double clear_gain = 5;
static const double notable_part = 0.25;
static const double notable_drift = 0.07;
/* A change of shape is reported if the edge moves this many pixels, as an rms along it, and the
 * change there is this many times the mean square inside. */
static const double notable_change = 0.3;
static const double clear_change = 4;
enum { FEWEST_FRAMES = 3 };

/* Every movie on the data's side, such as a second channel, moves with the first. */
static void shift_frames(const rd_specimen *specimen, const rd_movie *movie,
                         const rd_window *window, double *pixels) {
    const rd_expr *data = movie->observation->spec.data;
    for (int i = 0; i < data->operand_count; i++) {
        const int series = data->operands[i].index;
        if (data->operands[i].kind != RD_OPERAND_DATA || !specimen->frames[series])
            continue;
        for (int frame = 1; frame < movie->observation->frame_count; frame++) {
            const int kept = movie->first_frame + frame;
            double *field = specimen->frames[series] + (size_t)kept * (size_t)specimen->slots;
            rd_window_read(window, &specimen->experiment->pictures[series], kept,
                           movie->shifts + 3 * frame, pixels);
            for (int slot = 0; slot < specimen->slots; slot++)
                if (specimen->grid->pixel[slot] >= 0)
                    field[slot] = pixels[window->of_slot[slot]];
        }
    }
}

static void settle(rd_registration *r) {
    for (int step = 0; step < MOST_STEPS; step++)
        if (rd_registration_step(r) < settled_step)
            break;
    shift_frames(r->specimen, r->movie, &r->window, r->pixels);
}

bool rd_align_roughly(const rd_specimen *specimen, const rd_movie *movie) {
    rd_registration r;
    const bool ok =
        rd_registration_create(&r, specimen, movie, NULL, movie->shifts) &&
        (movie->twin || rd_find_whole_shifts(&r.window, r.picture, movie, movie->shifts));
    if (ok)
        settle(&r);
    rd_registration_free(&r);
    return ok;
}

/* Into `pixels`: the square of the template's shortest wave along an axis, less the noise's. */
static void find_detail(const rd_registration *r, int axis) {
    const size_t stride = r->window.stride[axis];
    const double noise = chance_detail * r->squares / fmax(r->points, 1) / (r->frames - 1);
    memset(r->pixels, 0, sizeof(double) * r->window.count);
    for (size_t at = 2 * stride; at + 2 * stride < r->window.count; at++) {
        const double *t = r->template + at - 2 * stride;
        const double wave =
            (t[0] - 4 * t[stride] + 6 * t[2 * stride] - 4 * t[3 * stride] + t[4 * stride]) / 16;
        if (wave * wave > noise)
            r->pixels[at] = wave * wave - noise;
    }
}

/* The error rings on both sides of the detail. Its signs alternate, and cancel only under weights
 * that change gradually. */
static double ringing_at(const rd_registration *r, size_t at, int axis) {
    const size_t stride = r->window.stride[axis];
    double sum = r->pixels[at], part = 1;
    for (size_t distance = 1; distance < RD_SHIFT_RADIUS; distance++) {
        part *= ringing_decay;
        sum += part * (r->pixels[at - distance * stride] + r->pixels[at + distance * stride]);
    }
    return sum;
}

static void describe_frame(const rd_registration *r, int frame, double *doubt) {
    const rd_specimen *specimen = r->specimen;
    const rd_stretch *stretch = r->movie->stretch;
    const size_t slots = (size_t)specimen->slots;
    rd_make_template(r, frame);
    for (int axis = 0; axis < r->window.axes; axis++) {
        if (r->window.size[axis] == 1)
            continue;
        double *slopes = stretch->patterns +
                         ((size_t)frame * (size_t)stretch->pattern_count + (size_t)axis) * slots;
        const double error = error_persistence * sin(M_PI * r->shifts[3 * frame + axis]);
        find_detail(r, axis);
        for (size_t slot = 0; slot < slots; slot++) {
            if (specimen->grid->pixel[slot] < 0)
                continue;
            slopes[slot] = rd_template_slope(r, r->window.of_slot[slot], axis);
            doubt[(size_t)frame * slots + slot] +=
                error * error * ringing_at(r, r->window.of_slot[slot], axis);
        }
    }
}

bool rd_align(const rd_linearisation *linear, int movie, double *doubt) {
    const rd_movie *own = &linear->specimen->movies[movie];
    rd_registration r;
    const bool ok =
        rd_registration_create(&r, linear->specimen, own, &linear->views[movie], own->shifts);
    if (ok)
        settle(&r);
    for (int frame = 0; ok && frame < own->stretch->frames; frame++)
        describe_frame(&r, frame, doubt);
    rd_registration_free(&r);
    return ok;
}

/* ---- Detection ---- */

/* Of the shifts about their mean, where the frames tell them best. */
static double rms_shift(const rd_registration *r) {
    double total = 0, sums[3] = {0}, squares = 0;
    for (int frame = 0; frame < r->frames; frame++) {
        total += r->information[frame];
        for (int axis = 0; axis < 3; axis++) {
            sums[axis] += r->information[frame] * r->shifts[3 * frame + axis];
            squares += r->information[frame] * pow(r->shifts[3 * frame + axis], 2);
        }
    }
    for (int axis = 0; axis < 3; axis++)
        squares -= sums[axis] * sums[axis] / total;
    return total > 0 ? sqrt(fmax(0, squares / total)) : 0;
}

/* The noise's variance, from consecutive frames, and what it gains a shift by chance. */
static double noise_variance(const rd_registration *r) {
    const size_t count = r->window.count;
    double sum = 0, pairs = 0;
    for (size_t frame = 1; frame < (size_t)r->frames; frame++)
        for (size_t at = 0; at < count; at++) {
            const double change = r->gaps[frame * count + at] - r->gaps[(frame - 1) * count + at];
            if (r->window.depth[at] < -1 && !isnan(change)) {
                sum += change * change / 2;
                pairs++;
            }
        }
    return pairs > 0 ? sum / pairs : r->squares / fmax(r->points, 1);
}

/* After the first step from no shifts at all. */
static bool shifts_matter(const rd_registration *r) {
    const double variance = noise_variance(r);
    const double chance = variance * r->window.axes * r->frames;
    const double excess = r->squares - variance * r->points * r->frames / (r->frames - 1);
    return r->fall > clear_gain * chance && r->fall > notable_part * excess;
}

/* The late frames less the early ones. */
static double change_at(const rd_registration *r, size_t at) {
    const int third = r->frames / 3;
    double change = 0;
    for (int k = 0; k < third; k++)
        change += r->gaps[(size_t)(r->frames - 1 - k) * r->window.count + at] -
                  r->gaps[(size_t)k * r->window.count + at];
    return change / third;
}

/* An edge that moves by δ changes the image by δ times its slope. Other misfit is as large inside.
 */
static double measure_shape_change(const rd_registration *r) {
    const rd_window *window = &r->window;
    double edge = 0, edge_count = 0, slopes = 0, inside = 0, inside_count = 0;
    rd_make_template(r, r->frames / 2);
    for (size_t at = 0; at < window->count; at++) {
        const int depth = (int)window->depth[at];
        if (depth > 2)
            continue;
        const double change = change_at(r, at);
        double slope = 0;
        for (int axis = 0; axis < window->axes; axis++)
            slope += pow(rd_template_slope(r, at, axis), 2);
        if (!isfinite(change + slope))
            continue;
        if (depth < -2) {
            inside += change * change;
            inside_count++;
            continue;
        }
        edge += change * change;
        slopes += slope;
        edge_count++;
    }
    if (r->specimen->grid->is_box || edge_count == 0 || inside_count == 0)
        return 0;
    const double usual = inside / inside_count * edge_count;
    /* A central difference spreads a step over two pixels, which halves its squares. */
    const double distance = sqrt((edge - usual) / (2 * slopes));
    return edge > clear_change * usual && slopes > usual && distance > notable_change ? distance
                                                                                      : 0;
}

static void measure(rd_registration *r, rd_drift *drift) {
    rd_registration_step(r);
    const bool matters = !drift->is_corrected && shifts_matter(r);
    if (matters && !rd_find_whole_shifts(&r->window, r->picture, r->movie, r->shifts))
        r->pool.failed = true;
    for (int step = 0; matters && step < STEPS_TO_MEASURE; step++)
        rd_registration_step(r);
    drift->is_significant = (matters || drift->is_corrected) && rms_shift(r) > notable_drift;
    drift->shape_change = measure_shape_change(r);
}

bool rd_examine_drift(const rd_linearisation *linear, int movie, rd_drift *drift, rd_pool *pool) {
    const rd_movie *own = &linear->specimen->movies[movie];
    const size_t frames = (size_t)own->observation->frame_count;
    *drift =
        (rd_drift){.is_corrected = own->is_shifted, .axes = linear->specimen->grid->lattice.dims};
    if (!own->is_shifted && (frames < FEWEST_FRAMES || own->is_noise_free))
        return true;
    double *shifts = RD_NEW(pool, double, 3 * frames);
    if (!shifts)
        return false;
    memcpy(shifts, own->shifts, sizeof *shifts * 3 * frames);
    rd_registration r;
    if (rd_registration_create(&r, linear->specimen, own, &linear->views[movie], shifts) &&
        frames >= FEWEST_FRAMES)
        measure(&r, drift);
    const bool ok = !r.pool.failed;
    rd_registration_free(&r);
    drift->shifts = own->is_shifted ? own->shifts : shifts;
    for (size_t frame = 0; frame < frames; frame++) {
        const double *shift = drift->shifts + 3 * frame;
        drift->largest = fmax(drift->largest, hypot(shift[0], hypot(shift[1], shift[2])));
    }
    return ok;
}
