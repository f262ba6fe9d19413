/* With enough pixels, some misfit is significant in every real movie. So a model is judged by the
 * size of it: against the noise, and against the change over time that there was to explain. */
#include "runtime/stats/movie_grade.h"

#include <math.h>

#include "runtime/stats/wording.h"

/* A drift below this, in pixels, is mentioned, and the network is judged all the same. */
static const double harmful_drift = 0.5;

/* A model is wrong if it leaves more than the first part of the change unexplained, and that is at
 * least the second part of the noise; or if it leaves the third part, however noisy the movie. */
static const double wrong_share = 0.02;
static const double wrong_size = 0.12;
static const double hopeless_share = 0.5;
/* It is as good as right if it leaves less than these. */
static const double slight_share = 0.01;
static const double slight_size = 0.1;
/* Beside a small size, a share above this calls for a word of explanation. */
static const double puzzling_share = 0.1;
/* Noise alone widens about one interval in a hundred, and a fit may have hundreds. It takes a χ² of
 * 28 on 3 degrees to widen one this much. */
static const double telling_widening = 5;

static const rd_observed *observed_at(const rd_evidence *evidence, int group) {
    return &evidence->residuals->groups[group].observed;
}

typedef struct {
    int count, worst; /* of the groups that move so */
    double largest;
} motion;

static void note_motion(motion *m, int group, double distance) {
    m->count++;
    if (distance > m->largest)
        *m = (motion){m->count, group, distance};
}

static const char *and_others(motion m, rd_pool *pool) {
    return m.count > 1 ? rd_phrase(pool, ", and so do %d more", m.count - 1) : "";
}

rd_motion rd_judge_motion(const rd_evidence *evidence, rd_notes *verdict) {
    static const char *const effects[] = {
        [RD_NO_HARM] = "That is little, and leaves no misfit.",
        [RD_MAY_HARM] = "That is little, but may be behind some of the misfit.",
        [RD_HARMS] = "That biases the values, and can pass for a fault of the network."};
    motion drift = {0}, shape = {0};
    rd_motion harm = RD_NO_HARM;
    for (int g = 0; evidence->findings && g < evidence->residuals->group_count; g++) {
        const rd_findings *own = &evidence->findings[g];
        if (own->drift.is_significant && !own->drift.is_corrected) {
            note_motion(&drift, g, own->drift.largest);
            if (own->leftover.is_significant || !own->leftover.is_tested)
                harm = RD_MAY_HARM;
        }
        if (own->drift.shape_change > 0)
            note_motion(&shape, g, own->drift.shape_change);
    }
    if (drift.largest > harmful_drift)
        harm = RD_HARMS;
    if (drift.count > 0)
        rd_say(verdict,
               "The specimen in %s drifts, by up to %.2g pixels%s. %s Add `shift per frame` to its "
               "`observe`, and fit again.",
               observed_at(evidence, drift.worst)->name, drift.largest,
               and_others(drift, &verdict->pool), effects[harm]);
    if (shape.count > 0)
        rd_say(
            verdict,
            "The specimen in %s changes shape: its edge moves by about %.2g pixels%s. `shift per "
            "frame` cannot undo that. Keep to `frames` in which it holds still, leave its edge out "
            "with `where`, or register the movie elastically first.",
            observed_at(evidence, shape.worst)->name, shape.largest,
            and_others(shape, &verdict->pool));
    return shape.count > 0 ? RD_HARMS : harm;
}

/* Of the change over time; 0 if the data do not change. */
static double unexplained(const rd_evidence *evidence, int group) {
    const double explained = rd_explained(rd_group_change(evidence, group));
    return isnan(explained) ? 0 : 1 - explained;
}

static rd_grade grade_of(const rd_evidence *evidence, int group) {
    const double size = evidence->findings[group].leftover.size;
    const double share = unexplained(evidence, group);
    if (share > hopeless_share || (share > wrong_share && size > wrong_size))
        return RD_INCONSISTENT;
    return share < slight_share && size < slight_size ? RD_CONSISTENT : RD_UNDECIDED;
}

/* As in "what is left of movie is 0.2 times the noise, mostly near …". */
static const char *describe(const rd_evidence *evidence, int group, rd_pool *pool) {
    const rd_leftover *leftover = &evidence->findings[group].leftover;
    const char *place = rd_phrase(pool, "x = %.3g", leftover->where[0]);
    for (int axis = 1; axis < evidence->findings[group].drift.axes; axis++)
        place = rd_phrase(pool, "%s, %c = %.3g", place, "xyz"[axis], leftover -> where[axis]);
    const char *time =
        leftover->when[0] == leftover->when[1]
            ? rd_phrase(pool, "at %.3g s", leftover->when[0])
            : rd_phrase(pool, "from %.3g to %.3g s", leftover->when[0], leftover->when[1]);
    return rd_phrase(pool,
                     "beyond noise, it leaves a pattern in %s of %.2g times the noise, most of all "
                     "near %s µm and %s",
                     observed_at(evidence, group)->name, leftover->size, place, time);
}

bool rd_grade_leftover(const rd_evidence *evidence, rd_notes *verdict, rd_grade *grade) {
    int worst = -1;
    for (int g = 0; g < evidence->residuals->group_count; g++) {
        if (!rd_has_learnt_misfit(evidence, g) || !evidence->findings[g].leftover.is_significant)
            continue;
        const rd_grade own = grade_of(evidence, g);
        if (worst < 0 || own > *grade ||
            (own == *grade &&
             evidence->findings[g].leftover.size > evidence->findings[worst].leftover.size)) {
            worst = g;
            *grade = own;
        }
    }
    if (worst < 0)
        return false;
    const char *left = describe(evidence, worst, &verdict->pool);
    if (*grade == RD_INCONSISTENT && !rd_reached_optimum(evidence)) {
        *grade = RD_UNDECIDED;
        rd_say(verdict,
               "So far, %s. That is no evidence against the model, since a finished fit may do "
               "better.",
               left);
    } else if (*grade == RD_INCONSISTENT) {
        rd_say(verdict,
               "The model does not explain the data: %s. Look at the residuals there, and "
               "`compare` another network.",
               left);
    } else {
        rd_say(verdict, "The model is %s: %s. The intervals are widened for that%s.",
               *grade == RD_CONSISTENT ? "a very good approximation" : "a usable approximation",
               left,
               *grade == RD_CONSISTENT
                   ? ""
                   : ". Only `compare` can tell whether another network does better");
    }
    if (*grade != RD_INCONSISTENT && unexplained(evidence, worst) > puzzling_share)
        rd_say(verdict,
               "The movie changes so little beside its noise that even this faint pattern is "
               "%.0f%% of that change.",
               100 * unexplained(evidence, worst));
    return true;
}

bool rd_judge_discord(const rd_evidence *evidence, rd_notes *verdict) {
    const rd_unknowns *unknowns = rd_unknowns_of(evidence->residuals->problem);
    const rd_interval *intervals = evidence->uncertainty->intervals;
    if (evidence->uncertainty->obstacle || unknowns->number_count == 0 ||
        !rd_reached_optimum(evidence))
        return false;
    int worst = 0;
    for (int j = 1; j < unknowns->number_count; j++)
        if (intervals[j].widening > intervals[worst].widening)
            worst = j;
    if (!(intervals[worst].widening > telling_widening))
        return false;
    rd_say(verdict,
           "The model may miss something. Its residuals show no clear pattern, but parts of the "
           "data disagree about %s by more than noise allows. "
           "The intervals are widened for that. Only `compare` can tell whether another network "
           "does better.",
           unknowns->numbers[worst].name);
    return true;
}
