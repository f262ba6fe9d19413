/* A verdict says, in this order: whether the fit is finished, whether the model explains the data
 * (grade.c), and what the data determine. */
#include "runtime/stats/verdict.h"

#include <math.h>

#include "runtime/stats/grade.h"
#include "runtime/stats/misfit.h"
#include "runtime/stats/noise_pattern.h"
#include "runtime/stats/wording.h"

/* How many times as many starts to advise, where only one reached the best value. */
enum { MORE_STARTS = 4 };

static const rd_unknowns *unknowns_of(const rd_evidence *evidence) {
    return rd_unknowns_of(evidence->residuals->problem);
}

rd_change_sums rd_group_change(const rd_evidence *evidence, int group) {
    const rd_learnt_noise *noise = evidence->findings ? evidence->findings[group].noise : NULL;
    return rd_sum_change(evidence->changes, group, noise ? noise->time : 0);
}

const char *rd_combination_sentence(const rd_problem *problem, const rd_combination *combination,
                                    rd_pool *pool) {
    const char **names = RD_NEW(pool, const char *, combination->count);
    if (!names)
        return "";
    for (int i = 0; i < combination->count; i++)
        names[i] = rd_unknowns_of(problem)->numbers[combination->unknowns[i]].name;
    const char *members = rd_enumerate(pool, names, combination->count);
    if (combination->determined_count == 0)
        return rd_phrase(pool, "The data cannot separate %s.", members);
    return rd_phrase(pool, "The data cannot separate %s: near the best fit, only %s %s determined.",
                     members,
                     rd_enumerate(pool, combination->determined, combination->determined_count),
                     combination->determined_count == 1 ? "is" : "are");
}

/* Some of the unknown numbers. */
typedef struct {
    int count;
    const char *names;
    rd_place place; /* of the first */
} selection;

static selection select_numbers(const rd_evidence *evidence, bool (*is_chosen)(const rd_interval *),
                                rd_pool *pool) {
    const rd_unknowns *unknowns = unknowns_of(evidence);
    const char **names = RD_NEW(pool, const char *, unknowns->number_count);
    selection chosen = {0};
    for (int j = 0; names && j < unknowns->number_count; j++) {
        if (!is_chosen(&evidence->uncertainty->intervals[j]))
            continue;
        if (chosen.count == 0)
            chosen.place = unknowns->numbers[j].place;
        names[chosen.count++] = unknowns->numbers[j].name;
    }
    chosen.names = rd_enumerate(pool, names, chosen.count);
    return chosen;
}

static bool is_undetermined(const rd_interval *interval) {
    return !interval->is_identifiable;
}

static bool is_at_bound(const rd_interval *interval) {
    return interval->at_bound;
}

static void judge_unknowns(const rd_evidence *evidence, rd_grade grade, rd_notes *verdict) {
    const rd_unknowns *unknowns = unknowns_of(evidence);
    const rd_uncertainty *uncertainty = evidence->uncertainty;
    if (unknowns->number_count == 0)
        return;
    if (uncertainty->obstacle) {
        rd_say(verdict, "There are no intervals: %s.", uncertainty->obstacle);
        return;
    }
    const selection undetermined = select_numbers(evidence, is_undetermined, &verdict->pool);
    if (undetermined.count > 0)
        rd_say(verdict, "The data do not determine %s, so do not quote %s.", undetermined.names,
               undetermined.count == 1 ? "its value" : "their values");
    else if (!rd_reached_optimum(evidence))
        rd_say(verdict, "The values and their intervals may change, so do not quote them yet.");
    else if (select_numbers(evidence, is_at_bound, &verdict->pool).count > 0)
        rd_say(verdict,
               "The best fit lies on a bound, so the intervals hold only if that bound is right.");
    else
        rd_say(verdict, "The data determine %s%s.",
               unknowns->number_count == 1 ? unknowns->numbers[0].name : "every unknown number",
               grade == RD_CONSISTENT ? "" : ", but only if the model is right");
    if (uncertainty->caveat)
        rd_say(verdict, "%s", uncertainty->caveat);
    for (int i = 0; i < uncertainty->combination_count; i++)
        rd_say(verdict, "%s",
               rd_combination_sentence(evidence->residuals->problem, &uncertainty->combinations[i],
                                       &verdict->pool));
}

static void judge_profile(const rd_evidence *evidence, const rd_profile *profile, rd_notes *verdict,
                          rd_notes *warnings) {
    const rd_unknown *number = rd_unknown_at(unknowns_of(evidence), (size_t)profile->parameter);
    const rd_walk *down = &profile->walks[0];
    const rd_walk *up = &profile->walks[1];
    if (down->is_open != 0 && up->is_open != 0)
        rd_say(verdict,
               "The profile of %s is flat: every value from %.3g to %.3g fits about as well.",
               number->name, down->limit, up->limit);
    else if (down->is_open != 0)
        rd_say(verdict,
               "The profile of %s gives only an upper limit, %.3g: values down to %.3g fit about "
               "as well.",
               number->name, up->limit, down->limit);
    else if (up->is_open != 0)
        rd_say(verdict,
               "The profile of %s gives only a lower limit, %.3g: values up to %.3g fit about as "
               "well.",
               number->name, down->limit, up->limit);
    if (down->is_unsure != 0 || up->is_unsure != 0)
        rd_note_at(warnings, RD_WARNING, number->place,
                   "some fits along the profile of %s reached no optimum, so its interval may be "
                   "too narrow",
                   number->name);
}

static void warn_of_starts(const rd_fit_result *fit, rd_notes *warnings) {
    if (fit->ending == RD_FIT_OPTIMUM && fit->state.start_count > 1 && fit->starts_at_best == 1)
        rd_note_at(warnings, RD_WARNING, (rd_place){0},
                   "only one of the %d starts reached the best value, so a better one may exist; "
                   "try --starts %d",
                   fit->state.start_count, MORE_STARTS * fit->state.start_count);
}

static void warn_of_intervals(const rd_evidence *evidence, rd_notes *warnings) {
    const selection bounded = select_numbers(evidence, is_at_bound, &warnings->pool);
    if (bounded.count > 0)
        rd_note_at(warnings, RD_WARNING, bounded.place,
                   "%s ended on a bound; the best value may lie beyond it", bounded.names);
    if (evidence->uncertainty->obstacle && evidence->profile_count == 0)
        return;
    rd_warn_of_patterns(evidence, warnings);
    const rd_excess excess = rd_find_excess(evidence);
    if (excess.group)
        rd_note_at(
            warnings, RD_WARNING, excess.group->observed.place,
            "the residuals are %.3g times the stated noise; the intervals use the larger figure",
            excess.factor);
}

static void warn_of_failed_learning(const rd_evidence *evidence, rd_notes *warnings) {
    for (int g = 0; evidence->findings && g < evidence->residuals->group_count; g++) {
        const rd_observed *observed = &evidence->residuals->groups[g].observed;
        if (evidence->findings[g].has_failed)
            rd_note_at(warnings, RD_WARNING, observed->place,
                       "the model has no finite derivative by the images behind %s, so their error "
                       "and its noise are not allowed for; look for a root, a logarithm or a "
                       "division of an image near 0",
                       observed->name);
    }
}

const char *rd_ending_phrase(rd_fit_ending ending) {
    static const char *const phrases[] = {[RD_FIT_OPTIMUM] = "converged",
                                          [RD_FIT_SLOW] = "stalled",
                                          [RD_FIT_STUCK] = "stalled",
                                          [RD_FIT_FAILED_STEP] = "was stopped by a failed step",
                                          [RD_FIT_BUDGET] = "used up its budget",
                                          [RD_FIT_INTERRUPTED] = "was interrupted"};
    return phrases[ending];
}

static const char *advise(const rd_fit_result *fit, rd_pool *pool) {
    switch (fit->ending) {
    case RD_FIT_SLOW:
        return "J was still falling, but slowly. To go on, use --resume and give it a budget, as "
               "with --max-time 10min.";
    case RD_FIT_STUCK:
        return "The slope of J points further down, but no step lowers it. That happens at a "
               "corner or a jump, as from an unknown in `if`, `max` or `abs`: make it smooth, or "
               "see whether a new fit with more --starts or a smaller --tol ends elsewhere. "
               "--resume tries again from here.";
    case RD_FIT_FAILED_STEP:
        return rd_phrase(
            pool,
            "The solver said: %s. Narrow the ranges to values at which the model can be solved, or "
            "fit afresh with more --starts or another --tol; --resume tries again from here.",
            fit->failure.message);
    default:
        return "Use --resume to go on with it.";
    }
}

static bool has_stalled_in_noise(const rd_evidence *evidence) {
    bool has = evidence->fit->ending == RD_FIT_SLOW && unknowns_of(evidence)->field_count > 0;
    for (int g = 0; g < evidence->residuals->group_count; g++) {
        const rd_residual_group *group = &evidence->residuals->groups[g];
        const rd_sums sums = rd_group_fitted(group);
        has &= group->observed.has_stated_noise && sums.standard_squares <= (double)sums.points;
    }
    return has;
}

rd_grade rd_judge(const rd_evidence *evidence, rd_notes *verdict, rd_notes *warnings) {
    if (has_stalled_in_noise(evidence))
        rd_say(verdict, "The fit reached the stated noise, and stopped there: from here on the "
                        "unknown fields would fit little but noise.");
    else if (!rd_reached_optimum(evidence))
        rd_say(verdict,
               "The fit %s before it reached an optimum, so all that follows is provisional. %s",
               rd_ending_phrase(evidence->fit->ending), advise(evidence->fit, &verdict->pool));
    const rd_grade grade = rd_grade_model(evidence, verdict);
    judge_unknowns(evidence, grade, verdict);
    for (int i = 0; i < evidence->profile_count; i++)
        judge_profile(evidence, &evidence->profiles[i], verdict, warnings);
    warn_of_starts(evidence->fit, warnings);
    warn_of_intervals(evidence, warnings);
    warn_of_failed_learning(evidence, warnings);
    return grade;
}
