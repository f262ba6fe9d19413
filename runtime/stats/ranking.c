/* Where only numbers are unknown, the criteria are the deviance, twice the negative log-likelihood,
 * plus 2 (AIC) or ln n (BIC) for each unknown and gain. The ranking is by BIC, since AIC prefers a
 * needlessly larger model one time in six however many points there are. Fields have no honest
 * count of unknowns, so there the ranking is by the error in held-out frames. */
#include "runtime/stats/ranking.h"

#include <assert.h>
#include <math.h>

#include "runtime/base/distributions.h"
#include "runtime/infer/likelihood.h"
#include "runtime/stats/misfit.h"
#include "runtime/stats/movie_grade.h"
#include "runtime/stats/wording.h"

/* Odds of 20 to 1. */
static const double decisive_bic = 6;
/* Two fits of one model with fields differ by about this much in held-out error. */
static const double decisive_ratio = 1.05;
/* A t test on fewer frames has next to no power. The test on points takes this many standard
 * errors. */
enum { FEWEST_FRAMES = 3 };
static const double decisive_errors = 2;

rd_status rd_check_same_data(const rd_residuals *a, const char *a_name, const rd_residuals *b,
                             const char *b_name, rd_error *error) {
    static const char advice[] =
        "put the data, the domain and the observations in one file, and `include` it in both";
    const rd_sums first = rd_residuals_all(a);
    const rd_sums second = rd_residuals_all(b);
    if (first.points != second.points)
        return rd_fail(error, RD_BAD_INPUT,
                       "%s and %s do not see the same data: they compare %ld and %ld points; %s",
                       a_name, b_name, first.points, second.points, advice);
    if (first.data_hash != second.data_hash ||
        rd_residuals_fitted(a).data_hash != rd_residuals_fitted(b).data_hash)
        return rd_fail(error, RD_BAD_INPUT,
                       "%s and %s do not see the same data: the values or their times differ; %s",
                       a_name, b_name, advice);
    if (first.weight_hash != second.weight_hash)
        return rd_fail(error, RD_BAD_INPUT,
                       "%s and %s weigh the same data differently, by `noise`, `objective` or the "
                       "domain, so their J cannot be compared; %s",
                       a_name, b_name, advice);
    return RD_OK;
}

static int count_unknowns(const rd_rival *rival) {
    return rd_unknowns_of(rival->evidence.residuals->problem)->number_count +
           rival->evidence.outcome->gain_count;
}

static bool noise_is_believed(const rd_rival *rival) {
    for (int g = 0; g < rival->evidence.residuals->group_count; g++)
        if (isfinite(rival->evidence.uncertainty->noise[g].variance_degrees))
            return false;
    return true;
}

/* Unless the stated noise is believed, its size is one more unknown. Residuals at the solver's own
 * error say nothing, so smaller ones gain nothing. All rivals are scored from one reference. */
static void score(rd_rival *rival, const rd_rival *reference, bool knows_noise) {
    const rd_evidence *evidence = &rival->evidence;
    const rd_sums sums = rd_residuals_fitted(evidence->residuals);
    const rd_noise_assumption assumption = {
        .is_as_stated = knows_noise,
        .total_weight = sums.measure,
        .least_squares = evidence->tolerance * evidence->tolerance * rd_data_variation(sums)};
    double deviance = rival->deviance;
    if (isnan(deviance))
        deviance = rd_deviance(evidence->outcome, reference->evidence.outcome, assumption);
    const double unknowns = count_unknowns(rival) + !knows_noise;
    rival->aic = deviance + 2 * unknowns;
    rival->bic = deviance + log((double)sums.points) * unknowns;
}

/* With the size of the noise profiled out, a deviance that is less by 2n means residuals that are
 * smaller by a factor of e. */
static double relative_residuals(const rd_outcome *a, const rd_outcome *b) {
    const double n = (double)a->fitted.points;
    const rd_noise_assumption profiled = {.total_weight = n};
    return exp((rd_deviance(a, b, profiled) - rd_deviance(b, b, profiled)) / (2 * n));
}

static bool judge_by_criteria(const rd_rival *best, const rd_rival *next, rd_notes *verdict) {
    const double lead = next->bic - best->bic;
    const double aic_lead = next->aic - best->aic;
    const double n = (double)best->evidence.outcome->fitted.points;
    const int extra = count_unknowns(next) - count_unknowns(best);
    const double deviance_lead = lead - extra * log(n);
    /* The lead in BIC if there were only as many points as are independent. */
    const double redundancy = fmax(rd_redundancy(rd_find_pattern(&best->evidence)),
                                   fmax(best->redundancy, next->redundancy));
    const double fair_lead = deviance_lead / redundancy + extra * log(n / redundancy);
    if (extra > 0 && deviance_lead < decisive_bic * redundancy) {
        const char *noun = extra == 1 ? "unknown" : "unknowns";
        const char *pronoun = extra == 1 ? "it" : "them";
        rd_say(verdict,
               "%s is enough: %s has %d more %s, and the data give no reason to add %s (ΔBIC "
               "%.1f, ΔAIC %.1f). That does not rule the larger model out.",
               best->name, next->name, extra, noun, pronoun, lead, aic_lead);
        return fair_lead >= decisive_bic && aic_lead > 0;
    }
    if (fair_lead >= decisive_bic) {
        rd_say(verdict,
               "The data clearly favour %s over %s (ΔBIC %.1f, ΔAIC %.1f): its residuals are %.4g "
               "times as large.",
               best->name, next->name, lead, aic_lead,
               relative_residuals(best->evidence.outcome, next->evidence.outcome));
        return true;
    }
    rd_say(verdict, "The data cannot tell %s from %s: the lead (ΔBIC %.1f, ΔAIC %.1f) %s.",
           best->name, next->name, lead, aic_lead,
           lead >= decisive_bic ? "vanishes once the correlation of the residuals is allowed for"
                                : "is within chance");
    return false;
}

/* The squared errors of the frame of this number among those held out. False if there is none. */
static bool held_out_squares(const rd_residuals *residuals, int number, double *squares) {
    bool exists = false;
    *squares = 0;
    for (int g = 0; g < residuals->group_count; g++) {
        const rd_residual_group *group = &residuals->groups[g];
        const int frame = group->observed.fitted_count + number;
        if (frame < group->observed.frame_count) {
            *squares += group->frames[frame].squares;
            exists = true;
        }
    }
    return exists;
}

/* A paired t test over the held-out frames, of the log of the ratio of errors. With too few
 * frames, the normal approximation to an F test on their points. */
static bool leads_steadily(const rd_rival *best, const rd_rival *next) {
    double sum = 0, squares = 0, a, b;
    int frames = 0;
    for (int number = 0; held_out_squares(best->evidence.residuals, number, &a) &&
                         held_out_squares(next->evidence.residuals, number, &b);
         number++) {
        if (!(a > 0 && b > 0))
            continue;
        sum += log(b / a);
        squares += pow(log(b / a), 2);
        frames++;
    }
    if (frames < FEWEST_FRAMES)
        return log(next->holdout_rms / best->holdout_rms) >
               decisive_errors / sqrt((double)best->evidence.outcome->held_out.points);
    const double mean = sum / frames;
    const double variance = fmax(0, squares - sum * mean) / (frames - 1);
    return mean > rd_student_95(frames - 1) * sqrt(variance / frames);
}

static bool judge_by_holdout(const rd_rival *best, const rd_rival *next, rd_notes *verdict) {
    bool is_decisive =
        next->holdout_rms > decisive_ratio * best->holdout_rms && leads_steadily(best, next);
    if (is_decisive)
        rd_say(verdict,
               "%s predicts the held-out frames clearly better than %s (rms %.3g against %.3g).",
               best->name, next->name, best->holdout_rms, next->holdout_rms);
    else
        rd_say(
            verdict,
            "The data cannot tell %s from %s: the difference in held-out error (rms %.3g against "
            "%.3g) is too small or too unsteady to mean anything.",
            best->name, next->name, best->holdout_rms, next->holdout_rms);
    return is_decisive;
}

static double criterion(const rd_rival *rival, bool is_by_holdout) {
    return is_by_holdout ? rival->holdout_rms : rival->bic;
}

static void sort(const rd_rival *rivals, int count, bool is_by_holdout, int *order) {
    for (int i = 0; i < count; i++) {
        const double own = criterion(&rivals[i], is_by_holdout);
        int at = i;
        for (; at > 0 && criterion(&rivals[order[at - 1]], is_by_holdout) > own; at--)
            order[at] = order[at - 1];
        order[at] = i;
    }
}

static bool is_unfinished(const rd_rival *rival) {
    return !rd_reached_optimum(&rival->evidence);
}

static bool judge_pair(const rd_rival *best, const rd_rival *next, bool is_by_holdout,
                       rd_notes *verdict) {
    if (is_by_holdout)
        return judge_by_holdout(best, next, verdict);
    return judge_by_criteria(best, next, verdict);
}

/* A model whose fit reached no optimum may be better than it looks, so nothing counts as beating
 * it.
 */
static bool judge_order(const rd_rival *rivals, int count, const int *order, bool is_by_holdout,
                        rd_notes *verdict) {
    const rd_rival *best = &rivals[order[0]], *next = &rivals[order[1]];
    for (int i = 1; i < count; i++)
        if (is_unfinished(&rivals[order[i]])) {
            rd_say(verdict,
                   "The ranking is provisional: %s leads so far, but %s may yet do better.",
                   best->name, rivals[order[i]].name);
            /* The first two can still be set against each other. */
            if (i > 1)
                judge_pair(best, next, is_by_holdout, verdict);
            return false;
        }
    if (rd_judge_motion(&best->evidence, verdict) != RD_NO_HARM) {
        rd_say(verdict,
               "Until then the ranking means nothing, since a wrong network can mimic motion.");
        return false;
    }
    const bool is_decisive = judge_pair(best, next, is_by_holdout, verdict);
    if (best->grade == RD_INCONSISTENT)
        rd_say(
            verdict,
            "Even %s does not explain all of the data, so the true network may be none of these.",
            best->name);
    return is_decisive;
}

rd_ranking rd_rank(rd_rival *rivals, int count, int *order, rd_notes *verdict) {
    assert(count >= 2);
    rd_ranking ranking = {0};
    bool knows_noise = false;
    for (int i = 0; i < count; i++) {
        ranking.is_by_holdout |=
            rd_unknowns_of(rivals[i].evidence.residuals->problem)->field_count > 0;
        knows_noise |= noise_is_believed(&rivals[i]);
    }
    for (int i = 0; i < count; i++) {
        rd_misfit held_out = rivals[i].evidence.outcome->held_out;
        rivals[i].holdout_rms =
            held_out.points > 0 ? sqrt(held_out.squares / (double)held_out.points) : NAN;
        rivals[i].aic = NAN;
        rivals[i].bic = NAN;
        if (!ranking.is_by_holdout)
            score(&rivals[i], &rivals[0], knows_noise);
    }
    sort(rivals, count, ranking.is_by_holdout, order);
    ranking.is_decisive = judge_order(rivals, count, order, ranking.is_by_holdout, verdict);
    for (int i = 0; i < count; i++) {
        const rd_fit_ending ending = rivals[i].evidence.fit->ending;
        const bool needs_time = ending != RD_FIT_STUCK && ending != RD_FIT_FAILED_STEP;
        if (is_unfinished(&rivals[i]))
            rd_say(
                verdict,
                "The fit of %s %s before it reached an optimum, so its rank is no evidence against "
                "it. %s",
                rivals[i].name, rd_ending_phrase(ending),
                needs_time ? "Compare again with a larger --max-evals or --max-time."
                           : "Its own report says what to try.");
    }
    return ranking;
}
