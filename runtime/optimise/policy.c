/* ℓ is the negative log-likelihood, in which ½ is one standard error. A fall of x in ℓ per point
 * shrinks the residuals by the part x. A test in brackets, in tests/fit/, fails without the rule.
 */
#include "runtime/optimise/policy.h"

#include <limits.h>
#include <math.h>

const rd_fit_policy rd_fit_tuning = {
    /* ---- The phases, in order ---- */

    /* The multistart has only to tell basins apart, so it stops within a tenth of a standard error
     * or so, and leaves most of the budget to its winner. The tolerance is for fields. */
    .phases.multistart = {.name = "searching",
                          .least_tolerance = 3e-2,
                          .precision = 5e-3,
                          .least_gain = 1.5e-2,
                          .most_evaluations = 300,
                          .evaluation_part = 0.4,
                          .time_part = 0.4},
    /* Without fields the misfit soon gets small, and rougher steps would hide the way on. */
    .phases.well_mixed_search_tolerance = 1e-6,
    .phases.spatial_search_tolerance = 3e-3,
    /* The order of the starts changes once their cells are free, so the best few go on. */
    .phases.finalists = {.name = "shaping the fields",
                         .least_tolerance = 3e-2,
                         .precision = 0.5,
                         .least_gain = 1.5e-2,
                         .most_evaluations = 300,
                         .evaluation_part = 0.3,
                         .time_part = 0.55},
    /* The next grid moves the optimum by more than this precision. The tolerance is for fields, and
     * the part of the evaluations for each level. */
    .phases.coarse_levels = {.name = "refining on a coarse grid",
                             .least_tolerance = 1e-2,
                             .precision = 5,
                             .least_gain = 1.5e-2,
                             .most_evaluations = 300,
                             .evaluation_part = 0.4,
                             .time_part = 0.7},
    /* Fields take hundreds of evaluations on the finest grid, and long time steps do for most. */
    .phases.long_steps = {.name = "refining",
                          .least_tolerance = 1e-2,
                          .precision = 5e-7,
                          .least_gain = 5e-3,
                          .most_evaluations = LONG_MAX,
                          .evaluation_part = 0.85,
                          .time_part = 0.85},
    /* They have served if the user's steps raise ℓ by no more than this per point. */
    .phases.long_step_agreement = 1e-3,
    /* The result is within a thousandth of a standard error. */
    .phases.last = {.name = "refining",
                    .precision = 5e-7,
                    .least_gain = 5e-3,
                    .most_evaluations = LONG_MAX,
                    .evaluation_part = 1,
                    .time_part = 1},
    /* Fewer evaluations would give no phase enough, so they all go to the last. */
    .phases.small_budget = 100,
    /* Without --max-evals, the two phases on the finest grid must still end some time. */
    .phases.default_budget = 3000,

    /* ---- The grid hierarchy ---- */

    /* The most cells to search on. Fields need many more evaluations than numbers do. */
    .hierarchy.cells_for_fields = 300,
    .hierarchy.cells_for_numbers = 2000,
    /* A smaller domain would lose its shape if it were halved. */
    .hierarchy.fewest_cells = 96,
    .hierarchy.fewest_across = 24,

    /* ---- The starts, if the user does not count them ---- */

    /* A few starts can all end in one poor minimum, and then look like agreement. So a fit takes as
     * many as these seconds of one core allow. */
    .starts.seconds = 40,
    .starts.most = 16,
    /* Few numbers have few minima, so Levenberg-Marquardt takes at most base + per_number·count. */
    .starts.base = 2,
    .starts.per_number = 2,
    /* Where the model's own start fails, nothing tells the cost, and others may well fail too. */
    .starts.after_failure = 8,
    /* A start that is cut short says little, so a small budget goes to fewer. The second number
     * holds even for starts that the user asked for. */
    .starts.least_budget_each = 50,
    .starts.least_allowance = 10,
    /* To judge the cost of Levenberg-Marquardt. An iteration is a run for each number, and these.
     */
    .starts.typical_iterations = 20,
    .starts.trials_per_iteration = 4,
    /* A start on a bound has little slope to leave by, so this part of each end is left out. */
    .starts.edge = 0.03,
    /* A team merges its findings after each round. Rounds are long, so that few threads wait. */
    .starts.per_thread_and_round = 16,
    /* Each costs as much as several starts. */
    .starts.finalists = 6,
    /* The multistart is too rough to tell apart starts that are closer than this in ℓ per point.
     * Exact fits differ by the solver's error alone, which the accuracy allows for. */
    .starts.tie = 1e-3,
    .starts.tie_with_fields = 2.5e-2,
    .starts.tie_accuracy = 1e-5,

    /* ---- The test of an optimum ---- */

    /* Values this close to a minimum of ℓ are within a third of a standard error of it. */
    .optimum.negligible_fall = 0.05,
    /* Whatever the tolerance, images in single precision are good to about six digits. */
    .optimum.best_accuracy = 1e-6,
    /* Long after all else has settled, the cells of a field go on fitting the noise. This fall per
     * point changes the rms in its fifth digit, and counts as none. */
    .optimum.negligible_with_fields = 5e-5,
    /* Along a valley the linear model always promises to fit some of the noise, if only the step is
     * long enough. So the test trusts it only this far, in the units of a step. */
    .optimum.neighbourhood = 0.1,
    /* The shortest step of a compass search is then a millionth of the range.
     * (test_a_plateau_is_no_optimum) */
    .optimum.compass_halvings = 20,

    /* ---- Levenberg-Marquardt ---- */

    /* In space a Jacobian costs a tangent run for each number of an experiment, and a gradient one
     * adjoint run. With more numbers, it costs more than it saves over L-BFGS. */
    .marquardt.most_numbers_in_space = 24,
    /* A unit of a step is a factor of e. A range that includes 0 is this many units wide. */
    .marquardt.linear_range_units = 4,
    /* No linear model holds over more than a factor of 12, and a longer step can land on a plateau.
     */
    .marquardt.longest_step = 2.5,
    /* Rounding swallows a shorter step, and leaves a position this far from a bound that it meant
     * to reach. */
    .marquardt.shortest_step = 1e-12,
    .marquardt.snap_to_bound = 1e-15,
    /* The linear model is good to about the square of a step, and so over this one to the default
     * tolerance. Pinned by tests/acceptance/test_same_table.py. */
    .marquardt.longest_closing_step = 1e-4,
    /* Of the largest curvature: little, since the longest step guards a poor start. */
    .marquardt.first_damping = 1e-4,
    /* A damping of 0 could never be doubled. */
    .marquardt.least_damping = 1e-300,
    /* Nielsen's rule has 1/3 here. Jacobians are costly, so a good step earns more trust. */
    .marquardt.strongest_easing = 0.1,
    /* A damping far below the curvature along a rejected step would not shorten it. So it rises to
     * at least this part of promise/|step|². */
    .marquardt.rejection_damping = 0.5,
    /* Heavy damping can make a long way look like none. Before a step is given up as too small, the
     * damping is divided by the factor, this many times at most. */
    .marquardt.easing_factor = 10,
    .marquardt.most_easings = 12,
    /* Each rejection shortens the step severalfold, so that a dozen leave nothing of it. */
    .marquardt.most_rejections = 12,
    /* Doubling the damping this often takes it from any underflow to the curvature of a real fit.
     */
    .marquardt.most_proposals = 400,
    /* A smaller fall per point is lost in the rounding of the sum over the points. */
    .marquardt.rounding = 5e-14,
    /* Kept time steps suit the values for which they were chosen. They are chosen afresh once those
     * have moved by a factor of 2, and at the end if they have moved by 15%. */
    .marquardt.drift = 0.7,
    .marquardt.final_drift = 0.14,
    /* Two sets of time steps may each have their minimum nearer to the other's. */
    .marquardt.most_final_refreshes = 2,
    /* A curved valley can take thousands of steps that are each worth trying, and together gain
     * nothing that matters. A descent is checked for that after this many.
     * (test_an_optimum_in_a_curved_valley_does_not_take_the_whole_budget) */
    .marquardt.creeping_steps = 50,

    /* ---- L-BFGS. Heights, jumps and gains of a run are in deviance per point, 2ℓ/n ---- */

    /* Choosing time steps costs several evaluations, so it is done once in this many. */
    .lbfgs.refresh_interval = 40,
    /* If new time steps change the function by more, what L-BFGS has learnt of it is void. */
    .lbfgs.largest_jump = 0.2,
    /* Single steps gain very unevenly, so progress is judged over this many evaluations. */
    .lbfgs.window = 50,
    /* Fields can go on gaining a little for hours. After `patience` seconds of one core's work,
     * each window must bring the phase's least gain, unless the gains shrink so fast that
     * `closing_windows` more would end the descent. */
    .lbfgs.patience = 12,
    .lbfgs.closing_windows = 4,
    /* Many cells fit some of the noise along with the signal, so a faint misfit is left when the
     * residuals reach the stated noise. Below this part of its variance they fit little else, at up
     * to about the rate that follows. A faster fall shows that the noise was overstated. */
    .lbfgs.within_noise = 0.9,
    .lbfgs.least_gain_within_noise = 4e-2,
    /* In forward runs: one, and an adjoint run of about two. */
    .lbfgs.gradient_cost = 3,
    /* A run of NLopt that gains less has found nothing, and another would find the same. */
    .lbfgs.least_run_gain = 1e-6,
    /* NLopt cannot be told that a point failed. It is given this height, which stands for residuals
     * 150 times as large, and its line search backs away. */
    .lbfgs.failure_height = 10,
    /* A long memory pays while it costs less than an evaluation: the corrections that are kept, for
     * fewer than so many variables. */
    .lbfgs.memory = {{1e3, 100}, {3e4, 40}, {1e6, 15}, {INFINITY, 4}},
    /* With fields, the variables are scaled by their curvatures. These adjoint runs give each to
     * within a factor of 2 or so, and are made again after the interval if the run has gained this
     * much, for then the values have moved on. */
    .lbfgs.curvature_samples = 6,
    .lbfgs.pace_interval = 100,
    .lbfgs.pace_gain = 0.02,
    /* In logits: about a tenth of a range. (test_a_jump_stalls_a_fit) */
    .lbfgs.longest_probe = 0.5,
    /* If this many probes find a way down that L-BFGS does not follow, it never will. */
    .lbfgs.most_probes = 4,
    /* The probe along a valley needs only a step that gains most of what it could. Its products
     * together cost about as much as a window of L-BFGS.
     * (test_lbfgs_does_not_end_on_the_floor_of_a_narrow_valley) */
    .lbfgs.most_products = 30,
    .lbfgs.fall_accuracy = 0.1,
    /* A valley that curves away from an eighth of the step is L-BFGS's to follow. */
    .lbfgs.most_halvings = 3,

    /* ---- The variables of L-BFGS ---- */

    /* From this part of its range inside a bound, a descent can still move a value away from it. At
     * the end, values that have reached a bound must stay there. */
    .variables.margin = 1e-3,
    .variables.final_margin = 1e-9,
    /* Far out on the logistic function the slope vanishes, and a value could never come back. So a
     * weak barrier starts at this logit, 3% of the range from a bound. Its weight is in deviance
     * per point. */
    .variables.barrier_start = 3.5,
    .variables.barrier_weight = 1e-3,
    /* That would bias the result, so at the end its weight is this part of the negligible fall.
     * (test_the_cells_of_a_field_reach_their_bounds) */
    .variables.final_barrier_part = 0.01,
    /* The data determine the smooth part of a field first. Without `smooth`, changes are smoothed
     * over these pixels, and this part passes unsmoothed so that every detail can be reached.
     * (test_a_hidden_field_is_recovered_and_better_with_smooth) */
    .variables.smoothing_pixels = 2.5,
    .variables.unsmoothed_part = 0.15,
    /* As a part of the largest. A variable with less would be sent beyond the linear model's reach.
     * The actin case, in tests/outside/, is several times slower at 1e-3 or 1e-7. */
    .variables.least_curvature = 1e-5,
    /* Of about this many cells, the smoothing makes one independent direction. */
    .variables.cells_per_mode = 30,
    /* Fewer values are transformed sooner than threads wake. */
    .variables.least_values_for_threads = 8192,
};
