/* A profile may stumble on a better optimum than the fit's, which makes its threshold wrong. So the
 * fit then goes on from there, and the profiles begin again. */
#include "runtime/study/profiles.h"

#include <limits.h>
#include <math.h>
#include <string.h>

#include "runtime/base/agree.h"
#include "runtime/base/clock.h"
#include "runtime/base/nearest.h"
#include "runtime/study/fitting.h"

/* Where J is rough, each round may find a slightly better optimum, without end. */
enum { MOST_ROUNDS = 4 };

/* Data with no noise give a threshold of 0, by which a profile's steps would be divided. */
static const double least_rise = 1e-300;

static const char *unknown_name(const rd_problem *problem, int index) {
    return problem->model->parameters[problem->unknowns[index]].name;
}

static rd_status check_name(const rd_problem *problem, const char *name, rd_error *error) {
    int nearest = 0;
    int least_distance = INT_MAX;
    for (int j = 0; j < problem->unknown_count; j++) {
        if (strcmp(name, unknown_name(problem, j)) == 0)
            return RD_OK;
        const int distance = rd_typo_distance(name, unknown_name(problem, j));
        if (distance < least_distance) {
            nearest = j;
            least_distance = distance;
        }
    }
    const char *hint = least_distance < INT_MAX ? "the nearest is" : "one that is would be";
    return rd_fail(error, RD_BAD_USAGE,
                   "--param: '%s' is not an unknown number of the model; %s '%s'", name, hint,
                   unknown_name(problem, nearest));
}

static bool is_chosen(const rd_study_options *options, const char *name) {
    for (int i = 0; i < options->profile_count; i++)
        if (strcmp(options->profile_names[i], name) == 0)
            return true;
    return options->profile_count == 0;
}

rd_status rd_job_choose_profiles(rd_job *job) {
    const rd_study_options *options = job->options;
    const rd_problem *problem = job->problem;
    rd_result *result = job->result;
    if (problem->unknown_count == 0)
        return rd_fail_at(
            job->error, RD_BAD_INPUT, (rd_place){.file = job->model->loaded.path},
            "nothing to profile: only fields are unknown, and a profile is of a number");
    for (int i = 0; i < options->profile_count; i++) {
        rd_status status = check_name(problem, options->profile_names[i], job->error);
        if (status)
            return status;
    }
    result->profiles = RD_NEW(&result->pool, rd_profile, problem->unknown_count);
    if (!result->profiles)
        return rd_out_of_memory(job->error);
    for (int j = 0; j < problem->unknown_count; j++)
        if (is_chosen(options, unknown_name(problem, j)))
            result->profiles[result->profile_count++].parameter = problem->unknowns[j];
    return RD_OK;
}

/* The J that the fit minimised. With a weighting, that is not the one that it reports. */
static double *minimised_objective(const rd_job *job) {
    rd_fit_result *fit = &job->result->fit;
    return rd_imaging_weighs(job->result->imaging) ? &fit->score.objective : &fit->state.objective;
}

/* Brings the profiles to the reported J, in proportion, or where the noise varies by a shift. */
static void restate_profiles(const rd_job *job) {
    const rd_result *result = job->result;
    const double minimised = *minimised_objective(job), reported = result->fit.state.objective;
    if (minimised == reported)
        return;
    const double ratio = rd_normaliser_varies(job->problem) ? 1 : reported / minimised;
    for (rd_profile *profile = result->profiles; profile < result->profiles + result->profile_count;
         profile++) {
        profile->rise *= ratio;
        for (rd_walk *walk = profile->walks; walk < profile->walks + 2; walk++)
            for (int i = 0; i < walk->count; i++)
                walk->objective[i] = reported + ratio * (walk->objective[i] - minimised);
    }
}

static void set_threshold(const rd_job *job, rd_profile *profile) {
    const rd_uncertainty *uncertainty = &job->result->uncertainty;
    int j = 0;
    while (job->problem->unknowns[j] != profile->parameter)
        j++;
    if (rd_is_leader(job->options)) {
        const rd_interval *interval = &uncertainty->intervals[j];
        profile->rise = fmax(interval->rise, least_rise);
        profile->standard_error = uncertainty->obstacle ? INFINITY : interval->standard_error;
    }
    rd_team_take_from(job->options->team, 0, &profile->rise, 1);
    rd_team_take_from(job->options->team, 0, &profile->standard_error, 1);
}

static rd_status on_progress(void *context, const char *phase, const rd_fit_state *state,
                             rd_error *error) {
    (void)phase;
    (void)error;
    rd_job_report_progress(context,
                           (rd_progress){.activity = RD_PROFILING, .objective = state->objective});
    return RD_OK;
}

/* The record of the first fit stands, with the better end. */
static void adopt_better_fit(const rd_job *job, const rd_fit_result *better) {
    rd_result *result = job->result;
    rd_fit_state *state = &result->fit.state;
    double *objective = minimised_objective(job);
    if (better->state.objective < *objective - result->profiles[0].rise)
        rd_note_at(&result->notes, RD_WARNING, (rd_place){0},
                   "a profile led to a better optimum than the fit had found (J = %.6g against "
                   "%.6g), and the result is for that one",
                   better->state.objective, *objective);
    memcpy(state->values, better->state.values, job->problem->value_count * sizeof(double));
    *objective = better->state.objective;
    state->evaluations += better->state.evaluations;
    result->fit.ending = better->ending;
    result->fit.failure = better->failure;
}

static rd_status fit_again(rd_job *job, const double *start) {
    rd_fit_options options = rd_job_fit_options(job, job->options->team);
    options.starts = 1;
    options.start = start;
    rd_fit_result again = {0};
    rd_status status = rd_job_agree(job, rd_fit(job->problem, &options, &again, job->error));
    if (!status && again.state.objective < *minimised_objective(job))
        adopt_better_fit(job, &again);
    rd_fit_result_free(&again);
    if (status)
        return status;
    return rd_job_assess_together(job);
}

/* One round. If *has_improved, `values` receives the better point. */
static rd_status follow(rd_job *job, double *values, bool *has_improved) {
    rd_result *result = job->result;
    rd_fit_state *state = &result->fit.state;
    const size_t value_count = job->problem->value_count;
    for (int i = 0; i < result->profile_count; i++)
        set_threshold(job, &result->profiles[i]);
    /* Members that stopped at a limit of time have ended at different points. */
    rd_team_take_from(job->options->team, 0, state->values, value_count);
    rd_team_take_from(job->options->team, 0, minimised_objective(job), 1);
    memcpy(values, state->values, value_count * sizeof *values);

    rd_fit_options options = rd_job_fit_options(job, job->options->team);
    options.progress = on_progress;
    options.context = job;
    const double start = rd_seconds();
    rd_status status =
        rd_follow_profiles(job->problem, &options, values, *minimised_objective(job),
                           result->profiles, result->profile_count, has_improved, job->error);
    rd_job_record_time(job, "profile", start);
    return status;
}

rd_status rd_job_follow_profiles(rd_job *job) {
    rd_result *result = job->result;
    double *values = RD_NEW(&result->pool, double, job->problem->value_count);
    rd_status status = rd_job_agree(job, values ? RD_OK : rd_out_of_memory(job->error));
    bool has_improved = values != NULL;
    for (int round = 1; !status && has_improved && round <= MOST_ROUNDS; round++) {
        status = follow(job, values, &has_improved);
        if (!status && has_improved && round < MOST_ROUNDS)
            status = fit_again(job, values);
    }
    if (status == RD_INTERRUPTED) {
        result->is_interrupted = true;
        result->profile_count = 0;
        rd_note_at(&result->notes, RD_WARNING, (rd_place){0},
                   "the profiles were interrupted, and the result holds the fit alone");
        return RD_OK;
    }
    if (!status)
        restate_profiles(job);
    if (!status && has_improved)
        rd_note_at(&result->notes, RD_WARNING, (rd_place){0},
                   "the profiles keep finding lower values of J than the fit, so their intervals "
                   "are rough; try more --starts or a smaller --tol");
    return status;
}
