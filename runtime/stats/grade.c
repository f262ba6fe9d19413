/* Residuals can speak against a model in three ways: by being larger than the stated noise, by
 * having a pattern, and by growing in frames that the fit never saw. With unknown fields, only the
 * last can speak for it. A fit that reached no optimum can speak for a model, but never against it.
 */
#include "runtime/stats/grade.h"

#include <math.h>

#include "runtime/stats/misfit.h"
#include "runtime/stats/movie_grade.h"
#include "runtime/stats/wording.h"

/* The correlation of neighbours is about the part of the residuals that is not noise. Up to the
 * first it is no ground for doubt, and above the second it is most of them. */
static const double slight_pattern = 0.05;
static const double strong_pattern = 0.5;
/* With fewer degrees of freedom, any model of this size would fit. */
static const double fewest_degrees = 3;
/* With fewer pairs, even a strong pattern is within chance. */
enum { FEWEST_PAIRS = 30 };
/* A prediction is good if its error is within this factor of that in the fitted frames, or this
 * part of the error of "nothing changes". */
static const double good_beside_fit = 2;
static const double good_beside_baseline = 0.1;
/* Noise alone puts "nothing changes" at √2 times the error of a perfect prediction. Frames are a
 * test only if it is clearly further off. */
static const double telling_baseline = 1.6;

static double rms(rd_misfit misfit) {
    return sqrt(misfit.squares / fmax(1, (double)misfit.points));
}

static rd_grade worse(rd_grade a, rd_grade b) {
    return a > b ? a : b;
}

static bool has_fields(const rd_evidence *evidence) {
    return rd_unknowns_of(evidence->residuals->problem)->field_count > 0;
}

static rd_grade grade_excess(const rd_evidence *evidence, rd_excess excess, bool has_pattern,
                             rd_notes *verdict) {
    if (!rd_reached_optimum(evidence)) {
        rd_say(verdict,
               "So far the residuals of %s are %.3g times the stated noise. That is no evidence "
               "against the model, since a finished fit may do better.",
               excess.group->observed.name, excess.factor);
        return RD_UNDECIDED;
    }
    rd_say(verdict,
           "The model does not explain the data: the residuals of %s are %.3g times the stated "
           "noise%s.",
           excess.group->observed.name, excess.factor,
           has_pattern ? ", and they have a pattern"
                       : ". They show no pattern, so the noise may instead be understated");
    return RD_INCONSISTENT;
}

static rd_grade grade_pattern(const rd_evidence *evidence, rd_residual_pattern pattern,
                              rd_notes *verdict) {
    const rd_observed *observed = &pattern.group->observed;
    const char *how = rd_describe_pattern(pattern, &verdict->pool);
    if (!rd_reached_optimum(evidence)) {
        rd_say(verdict,
               "So far the residuals of %s are correlated %s. That is no evidence against the "
               "model, since a finished fit may do better.",
               observed->name, how);
        return RD_UNDECIDED;
    }
    const bool is_strong =
        fmax(pattern.space, pattern.time) > strong_pattern && !observed->has_stated_noise;
    rd_say(verdict,
           "%s: the residuals of %s have a pattern (they are correlated %s). Either the model "
           "misses something, or the noise is itself correlated.",
           is_strong ? "The model does not explain all of the data"
                     : "The model may not explain the data",
           observed->name, how);
    return is_strong ? RD_INCONSISTENT : RD_UNDECIDED;
}

static rd_grade grade_sound_residuals(const rd_evidence *evidence, rd_notes *verdict) {
    const rd_residuals *residuals = evidence->residuals;
    const double degrees = evidence->uncertainty->degrees;
    if (degrees < fewest_degrees) {
        rd_say(verdict, "The data cannot test the model: its unknowns leave fewer than three "
                        "degrees of freedom.");
        return RD_UNDECIDED;
    }
    const char *claim = has_fields(evidence) ? "The model can reproduce the fitted data"
                                             : "The model explains the data";
    bool all_stated = true;
    bool all_exact = true;
    bool all_learnt = true;
    for (int g = 0; g < residuals->group_count; g++) {
        all_stated &= residuals->groups[g].observed.has_stated_noise;
        all_learnt &= rd_has_learnt_misfit(evidence, g);
        all_exact &= rd_is_exact(evidence, rd_group_fitted(&residuals->groups[g]));
    }
    const rd_sums sums = rd_residuals_fitted(residuals);
    if (all_exact) {
        rd_say(verdict, "%s, to the accuracy of the solver.", claim);
    } else if (all_learnt) {
        rd_say(verdict, "%s: it leaves nothing but the noise that differs from frame to frame.",
               claim);
    } else if (all_stated) {
        rd_say(verdict,
               "%s: the residuals are %.2f times the stated noise, with no pattern to worry about.",
               claim, sqrt(sums.standard_squares / degrees));
    } else if (sums.space.count + sums.time.count >= FEWEST_PAIRS) {
        rd_say(verdict,
               "%s: the residuals look like noise. Check that their rms, %.3g, is the noise of "
               "your measurement.",
               claim, rms(evidence->outcome->fitted));
    } else {
        rd_say(verdict,
               "The residuals, of rms %.3g, are too few to show a pattern. State the `noise` of "
               "the data to test the model against it.",
               rms(evidence->outcome->fitted));
        return RD_UNDECIDED;
    }
    return RD_CONSISTENT;
}

static bool casts_doubt(rd_residual_pattern pattern) {
    if (!pattern.group)
        return false;
    const rd_sums sums = rd_group_fitted(pattern.group);
    return fmax(rd_correlation(sums.space), rd_correlation(sums.time)) > slight_pattern;
}

static rd_grade grade_residuals(const rd_evidence *evidence, rd_notes *verdict) {
    const rd_residual_pattern pattern = rd_find_pattern(evidence);
    const rd_excess excess = rd_find_excess(evidence);
    if (excess.group)
        return grade_excess(evidence, excess, pattern.group != NULL, verdict);
    rd_grade by_movies = RD_CONSISTENT;
    const bool has_leftover = rd_grade_leftover(evidence, verdict, &by_movies);
    if (casts_doubt(pattern))
        return worse(by_movies, grade_pattern(evidence, pattern, verdict));
    if (has_leftover)
        return by_movies;
    return rd_judge_discord(evidence, verdict) ? RD_UNDECIDED
                                               : grade_sound_residuals(evidence, verdict);
}

static rd_grade grade_poor_prediction(const rd_evidence *evidence, const char *errors,
                                      rd_notes *verdict) {
    if (!rd_reached_optimum(evidence)) {
        rd_say(verdict, "The held-out frames cannot judge the model until its fit is finished: %s.",
               errors);
        return RD_UNDECIDED;
    }
    if (rms(evidence->outcome->held_out) >= rms(evidence->outcome->unchanged)) {
        rd_say(verdict, "The model fails to predict the held-out frames: %s.", errors);
        return RD_INCONSISTENT;
    }
    rd_say(verdict, "The model only partly predicts the held-out frames: %s.", errors);
    return RD_UNDECIDED;
}

static rd_grade grade_prediction(const rd_evidence *evidence, rd_notes *verdict) {
    const rd_outcome *outcome = evidence->outcome;
    const rd_grade untested = has_fields(evidence) ? RD_UNDECIDED : RD_CONSISTENT;
    if (outcome->held_out.points == 0) {
        if (has_fields(evidence))
            rd_say(verdict, "With unknown fields, a good fit proves little. Only frames that the "
                            "fit never saw can support the network: add --holdout 0.3.");
        return untested;
    }
    const double predicted = rms(outcome->held_out);
    const double baseline = rms(outcome->unchanged);
    const double fitted = rms(outcome->fitted);
    const char *errors = rd_phrase(&verdict->pool,
                                   "their rms error is %.3g, against %.3g for \"nothing changes\" "
                                   "and %.3g in the fitted frames",
                                   predicted, baseline, fitted);
    if (!(predicted <= fmax(good_beside_fit * fitted, good_beside_baseline * baseline)))
        return grade_poor_prediction(evidence, errors, verdict);
    if (baseline < telling_baseline * predicted) {
        rd_say(verdict, "The held-out frames change too little to test the model: %s.", errors);
        return untested;
    }
    rd_say(verdict, "The model predicts the held-out frames: %s.", errors);
    return RD_CONSISTENT;
}

rd_grade rd_grade_model(const rd_evidence *evidence, rd_notes *verdict) {
    const rd_motion motion = rd_judge_motion(evidence, verdict);
    if (motion == RD_HARMS) {
        rd_say(verdict, "Until then, the movie speaks neither for the network nor against it.");
        return RD_UNDECIDED;
    }
    const rd_grade by_residuals = grade_residuals(evidence, verdict);
    const rd_grade grade = worse(by_residuals, grade_prediction(evidence, verdict));
    return motion == RD_MAY_HARM && grade == RD_INCONSISTENT ? RD_UNDECIDED : grade;
}
