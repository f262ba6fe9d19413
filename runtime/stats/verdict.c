/* Residuals can speak against a model in three ways: by being larger than the stated noise, by
 * having a pattern, and by growing in frames that the fit never saw. With unknown fields, only the
 * last can speak for it. A fit that reached no optimum can speak for a model, but never against it.
 */
#include "runtime/stats/verdict.h"

#include <math.h>

#define SAY(notes, ...) rd_note_at(notes, RD_NOTE, (rd_place){0}, __VA_ARGS__)

/* Stated noise is seldom known better than this. */
static const double notable_excess = 1.2;
/* The correlation of neighbours is about the part of the residuals that is not noise. */
static const double slight_pattern = 0.05;
/* Above this correlation, most of a residual is shared with its neighbours. */
static const double strong_pattern = 0.5;
enum { LONGEST_LIST = 8 };

static const char *text_or_blank(const char *text) {
    return text ? text : "";
}

/* "a", "a and b", "a, b and c", or the first few and how many more. */
static const char *enumerate(rd_pool *pool, const char *const *names, int count) {
    const char *text = "";
    for (int i = 0; i < count && text; i++) {
        if (i == LONGEST_LIST && count > i + 1)
            return text_or_blank(rd_pool_format(pool, "%s and %d more", text, count - i));
        text = rd_pool_format(pool, "%s%s%s", text,
                              i == 0           ? ""
                              : i == count - 1 ? " and "
                                               : ", ",
                              names[i]);
    }
    return text_or_blank(text);
}

static const rd_parameter *unknown(const rd_problem *problem, int index) {
    return &problem->model->parameters[problem->unknowns[index]];
}

static const char *group_name(const rd_problem *problem, const rd_residual_group *group,
                              rd_pool *pool) {
    const char *owner = problem->experiments[group->experiment].spec->name;
    return text_or_blank(rd_pool_format(pool, "%s%s%s", text_or_blank(owner), owner ? "." : "",
                                        group->observation->spec.label));
}

static double rms(rd_misfit misfit) {
    return sqrt(misfit.squares / fmax(1, (double)misfit.points));
}

static bool is_unfinished(const rd_evidence *evidence) {
    return evidence->fit->ending != RD_FIT_OPTIMUM;
}

/* Residuals this small are the solver's error or the file's rounding, and may well have a pattern.
 */
static bool is_exact(const rd_evidence *evidence, rd_sums sums) {
    double variation = sums.data_squares - sums.data * sums.data / fmax(1, (double)sums.points);
    double accuracy = fmax(3 * evidence->tolerance, 1e-5);
    return sums.squares <= fmax(accuracy * accuracy * variation, 1e-13 * sums.data_squares);
}

typedef struct {
    const rd_residual_group *group; /* null if no group has a pattern */
    double space, time;             /* 0 where not correlated */
    double clumping;
} pattern;

static pattern find_pattern(const rd_evidence *evidence) {
    pattern worst = {.clumping = 1};
    for (int g = 0; g < evidence->residuals->group_count; g++) {
        const rd_residual_group *group = &evidence->residuals->groups[g];
        rd_sums sums = rd_group_fitted(group);
        if (is_exact(evidence, sums) ||
            (group->observation->spec.noise && evidence->uncertainty->noise[g].estimate < 0.3))
            continue;
        pattern found = {group, rd_is_correlated(sums.space) ? rd_correlation(sums.space) : 0,
                         rd_is_correlated(sums.time) ? rd_correlation(sums.time) : 0,
                         rd_group_clumping(group)};
        double lead = fmax(found.space, found.time) - fmax(worst.space, worst.time);
        if (lead > 0 || (lead == 0 && found.clumping > worst.clumping))
            worst = found;
    }
    return worst;
}

/* As if the residuals were a first-order autoregression along each axis, unless their sums show
 * more. */
double rd_redundancy(const rd_evidence *evidence) {
    pattern found = find_pattern(evidence);
    if (!found.group)
        return 1;
    const rd_experiment *experiment =
        &evidence->residuals->problem->experiments[found.group->experiment];
    double space = fmin(found.space, 0.99), time = fmin(found.time, 0.99);
    int axes = found.group->observation->rows ? 1 : experiment->grid.lattice.dims;
    double factor = pow((1 + space) / (1 - space), axes) * (1 + time) / (1 - time);
    return fmin(fmax(factor, found.clumping), (double)rd_group_fitted(found.group).points);
}

static const char *describe_pattern(pattern found, rd_pool *pool) {
    if (found.space == 0 && found.time == 0)
        return text_or_blank(
            rd_pool_format(pool, "faintly, but over many %s",
                           found.group->observation->rows ? "rows" : "pixels or frames"));
    const rd_rows *rows = found.group->observation->rows;
    if (rows && !rows->has_times && !rows->has_positions)
        return text_or_blank(
            rd_pool_format(pool, "by %.2f along %s", found.space, rows->covariates[0].name));
    if (found.space > 0 && found.time > 0)
        return text_or_blank(
            rd_pool_format(pool, "by %.2f in space and %.2f in time", found.space, found.time));
    return text_or_blank(rd_pool_format(pool, "by %.2f in %s", fmax(found.space, found.time),
                                        found.space > 0 ? "space" : "time"));
}

/* The group that most exceeds its stated noise, or −1. */
static int find_excess(const rd_evidence *evidence) {
    const rd_noise *noise = evidence->uncertainty->noise;
    int worst = -1;
    for (int g = 0; g < evidence->residuals->group_count; g++)
        if (noise[g].is_exceeded && sqrt(noise[g].variance) > notable_excess &&
            (worst < 0 || noise[g].variance > noise[worst].variance))
            worst = g;
    return worst;
}

static rd_grade judge_sound_residuals(const rd_evidence *evidence, rd_notes *verdict) {
    const rd_residuals *residuals = evidence->residuals;
    const char *claim = residuals->problem->field_count > 0
                            ? "The model can reproduce the fitted data"
                            : "The model explains the data";
    bool is_stated = true, all_exact = true;
    for (int g = 0; g < residuals->group_count; g++) {
        is_stated &= residuals->groups[g].observation->spec.noise != NULL;
        all_exact &= is_exact(evidence, rd_group_fitted(&residuals->groups[g]));
    }
    rd_sums sums = rd_residuals_fitted(residuals);
    double degrees = evidence->uncertainty->degrees;
    if (degrees < 3) {
        SAY(verdict, "The data cannot test the model: its unknowns leave fewer than three degrees "
                     "of freedom.");
        return RD_UNDECIDED;
    }
    if (all_exact)
        SAY(verdict, "%s, to the accuracy of the solver.", claim);
    else if (is_stated)
        SAY(verdict,
            "%s: the residuals are %.2f times the stated noise, with no pattern to worry about.",
            claim, sqrt(sums.standard / degrees));
    else if (sums.space.count + sums.time.count >= 30)
        SAY(verdict,
            "%s: the residuals look like noise. Check that their rms, %.3g, is the noise of your "
            "measurement.",
            claim, rms(evidence->outcome->fitted));
    else {
        SAY(verdict,
            "The residuals, of rms %.3g, are too few to show a pattern. State the `noise` of the "
            "data to test the model against it.",
            rms(evidence->outcome->fitted));
        return RD_UNDECIDED;
    }
    return RD_CONSISTENT;
}

static rd_grade judge_residuals(const rd_evidence *evidence, rd_notes *verdict) {
    const rd_problem *problem = evidence->residuals->problem;
    rd_pool *pool = &verdict->pool;
    pattern found = find_pattern(evidence);
    int excess = find_excess(evidence);
    if (excess >= 0 && is_unfinished(evidence)) {
        SAY(verdict,
            "So far the residuals of %s are %.3g times the stated noise. That is no evidence "
            "against the model, since a finished fit may do better.",
            group_name(problem, &evidence->residuals->groups[excess], pool),
            sqrt(evidence->uncertainty->noise[excess].variance));
        return RD_UNDECIDED;
    }
    if (excess >= 0) {
        SAY(verdict,
            "The model does not explain the data: the residuals of %s are %.3g times the stated "
            "noise%s.",
            group_name(problem, &evidence->residuals->groups[excess], pool),
            sqrt(evidence->uncertainty->noise[excess].variance),
            found.group ? ", and they have a pattern"
                        : ". They show no pattern, so the noise may instead be understated");
        return RD_INCONSISTENT;
    }
    rd_sums sums = found.group ? rd_group_fitted(found.group) : (rd_sums){0};
    if (!found.group ||
        !(fmax(rd_correlation(sums.space), rd_correlation(sums.time)) > slight_pattern))
        return judge_sound_residuals(evidence, verdict);
    if (is_unfinished(evidence)) {
        SAY(verdict,
            "So far the residuals of %s are correlated %s. That is no evidence against the model, "
            "since a finished fit may do better.",
            group_name(problem, found.group, pool), describe_pattern(found, pool));
        return RD_UNDECIDED;
    }
    bool is_strong =
        fmax(found.space, found.time) > strong_pattern && !found.group->observation->spec.noise;
    SAY(verdict,
        "%s: the residuals of %s have a pattern (they are correlated %s). Either the model misses "
        "something, or the noise is itself correlated.",
        is_strong ? "The model does not explain all of the data"
                  : "The model may not explain the data",
        group_name(problem, found.group, pool), describe_pattern(found, pool));
    return is_strong ? RD_INCONSISTENT : RD_UNDECIDED;
}

/* Noise alone puts "nothing changes" at √2 times the error of a perfect prediction. */
static rd_grade judge_prediction(const rd_evidence *evidence, rd_notes *verdict) {
    const rd_outcome *outcome = evidence->outcome;
    bool has_fields = evidence->residuals->problem->field_count > 0;
    if (outcome->held_out.points == 0) {
        if (has_fields)
            SAY(verdict, "With unknown fields, a good fit proves little. Only frames that the fit "
                         "never saw can support the network: add --holdout 0.3.");
        return has_fields ? RD_UNDECIDED : RD_CONSISTENT;
    }
    double predicted = rms(outcome->held_out), unchanged = rms(outcome->unchanged),
           fitted = rms(outcome->fitted);
    bool is_as_good = predicted <= 2 * fitted || predicted <= 0.1 * unchanged;
    const char *scores =
        text_or_blank(rd_pool_format(&verdict->pool,
                                     "their rms error is %.3g, against %.3g for \"nothing "
                                     "changes\" and %.3g in the fitted frames",
                                     predicted, unchanged, fitted));
    if (!is_as_good && is_unfinished(evidence)) {
        SAY(verdict, "The held-out frames cannot judge the model until its fit is finished: %s.",
            scores);
        return RD_UNDECIDED;
    }
    if (!is_as_good) {
        SAY(verdict, "The model %s the held-out frames: %s.",
            predicted >= unchanged ? "fails to predict" : "only partly predicts", scores);
        return predicted >= unchanged ? RD_INCONSISTENT : RD_UNDECIDED;
    }
    if (unchanged < 1.6 * predicted) {
        SAY(verdict, "The held-out frames change too little to test the model: %s.", scores);
        return has_fields ? RD_UNDECIDED : RD_CONSISTENT;
    }
    SAY(verdict, "The model predicts the held-out frames: %s.", scores);
    return RD_CONSISTENT;
}

const char *rd_combination_sentence(const rd_problem *problem, const rd_combination *combination,
                                    rd_pool *pool) {
    const char **names = RD_NEW(pool, const char *, combination->count);
    if (!names)
        return "";
    for (int i = 0; i < combination->count; i++)
        names[i] = unknown(problem, combination->unknowns[i])->name;
    const char *members = enumerate(pool, names, combination->count);
    if (combination->determined_count == 0)
        return text_or_blank(rd_pool_format(pool, "The data cannot separate %s.", members));
    return text_or_blank(rd_pool_format(
        pool, "The data cannot separate %s: near the best fit, only %s %s determined.", members,
        enumerate(pool, combination->determined, combination->determined_count),
        combination->determined_count == 1 ? "is" : "are"));
}

static void judge_unknowns(const rd_evidence *evidence, rd_grade grade, rd_notes *verdict) {
    const rd_problem *problem = evidence->residuals->problem;
    const rd_uncertainty *uncertainty = evidence->uncertainty;
    const char **names = RD_NEW(&verdict->pool, const char *, problem->unknown_count);
    if (!names || problem->unknown_count == 0)
        return;
    if (uncertainty->obstacle) {
        SAY(verdict, "There are no intervals: %s.", uncertainty->obstacle);
        return;
    }
    int count = 0, bounded = 0;
    for (int j = 0; j < problem->unknown_count; j++) {
        bounded += uncertainty->intervals[j].at_bound;
        if (!uncertainty->intervals[j].is_identifiable)
            names[count++] = unknown(problem, j)->name;
    }
    if (count == 0 && is_unfinished(evidence))
        SAY(verdict, "The values and their intervals may change, so do not quote them yet.");
    else if (count == 0 && bounded > 0)
        SAY(verdict,
            "The best fit lies on a bound, so the intervals hold only if that bound is right.");
    else if (count == 0)
        SAY(verdict, "The data determine %s%s.",
            problem->unknown_count == 1 ? unknown(problem, 0)->name : "every unknown number",
            grade == RD_CONSISTENT ? "" : ", but only if the model is right");
    else
        SAY(verdict, "The data do not determine %s, so do not quote %s.",
            enumerate(&verdict->pool, names, count), count == 1 ? "its value" : "their values");
    for (int i = 0; i < uncertainty->combination_count; i++)
        SAY(verdict, "%s",
            rd_combination_sentence(problem, &uncertainty->combinations[i], &verdict->pool));
}

static void judge_profile(const rd_parameter *parameter, const rd_walk *walks, rd_notes *verdict,
                          rd_notes *warnings) {
    bool open_below = walks[0].is_open != 0, open_above = walks[1].is_open != 0;
    if (open_below && open_above)
        SAY(verdict, "The profile of %s is flat: every value from %.3g to %.3g fits about as well.",
            parameter->name, walks[0].limit, walks[1].limit);
    else if (open_below || open_above)
        SAY(verdict,
            "The profile of %s gives only %s limit, %.3g: values %s to %.3g fit about as well.",
            parameter->name, open_below ? "an upper" : "a lower", walks[open_below].limit,
            open_below ? "down" : "up", walks[open_above].limit);
    if (walks[0].is_unsure + walks[1].is_unsure > 0)
        rd_note_at(warnings, RD_WARNING, parameter->place,
                   "some fits along the profile of %s reached no optimum, so its interval may be "
                   "too narrow",
                   parameter->name);
}

static void warn_of_search(const rd_fit_result *fit, rd_notes *warnings) {
    if (fit->ending == RD_FIT_OPTIMUM && fit->state.start_count > 1 && fit->starts_at_best == 1)
        rd_note_at(warnings, RD_WARNING, (rd_place){0},
                   "only one of the %d starts reached the best value, so a better one may exist; "
                   "try --starts %d",
                   fit->state.start_count, 4 * fit->state.start_count);
}

static void warn_of_intervals(const rd_evidence *evidence, rd_notes *warnings) {
    const rd_problem *problem = evidence->residuals->problem;
    const rd_uncertainty *uncertainty = evidence->uncertainty;
    const char **names = RD_NEW(&warnings->pool, const char *, problem->unknown_count);
    int count = 0;
    rd_place place = {0};
    for (int j = 0; j < problem->unknown_count && names; j++)
        if (uncertainty->intervals[j].at_bound) {
            place = count == 0 ? unknown(problem, j)->place : place;
            names[count++] = unknown(problem, j)->name;
        }
    if (count > 0)
        rd_note_at(warnings, RD_WARNING, place,
                   "%s ended on a bound; the best value may lie beyond it",
                   enumerate(&warnings->pool, names, count));
    if (uncertainty->obstacle && evidence->profile_count == 0)
        return;
    pattern found = find_pattern(evidence);
    if (found.group)
        rd_note_at(warnings, RD_WARNING, found.group->observation->spec.place,
                   "the residuals of %s are correlated %s, so the intervals are too narrow, "
                   "perhaps by a factor of %.*f",
                   group_name(problem, found.group, &warnings->pool),
                   describe_pattern(found, &warnings->pool), rd_redundancy(evidence) < 100,
                   sqrt(rd_redundancy(evidence)));
    int excess = find_excess(evidence);
    if (excess >= 0)
        rd_note_at(
            warnings, RD_WARNING, evidence->residuals->groups[excess].observation->spec.place,
            "the residuals are %.3g times the stated noise; the intervals use the larger figure",
            sqrt(uncertainty->noise[excess].variance));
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
        return text_or_blank(rd_pool_format(
            pool,
            "The solver said: %s. Narrow the ranges to values at which the model can be solved, or "
            "fit afresh with more --starts or another --tol; --resume tries again from here.",
            fit->failure.message));
    default:
        return "Use --resume to go on with it.";
    }
}

rd_grade rd_judge(const rd_evidence *evidence, rd_notes *verdict, rd_notes *warnings) {
    const rd_problem *problem = evidence->residuals->problem;
    if (is_unfinished(evidence))
        SAY(verdict,
            "The fit %s before it reached an optimum, so all that follows is provisional. %s",
            rd_ending_phrase(evidence->fit->ending), advise(evidence->fit, &verdict->pool));
    rd_grade grade = judge_residuals(evidence, verdict),
             prediction = judge_prediction(evidence, verdict);
    grade = prediction > grade ? prediction : grade;
    judge_unknowns(evidence, grade, verdict);
    for (int i = 0; i < evidence->profile_count; i++)
        judge_profile(&problem->model->parameters[evidence->profiles[i].parameter],
                      evidence->profiles[i].walks, verdict, warnings);
    warn_of_search(evidence->fit, warnings);
    warn_of_intervals(evidence, warnings);
    return grade;
}
