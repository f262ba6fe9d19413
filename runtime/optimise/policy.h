/* Every tuned number of a fit. policy.c gives each its meaning, its value and its reason. */
#ifndef RD_FIT_POLICY_H
#define RD_FIT_POLICY_H

/* How one phase of a fit runs its descents. */
typedef struct {
    const char *name;       /* for progress reports */
    double least_tolerance; /* of the time steps; the user's holds if it is looser */
    double precision;       /* a descent stops when ℓ can fall by less than about this */
    double least_gain;      /* in ℓ per point and window, that keeps a costly L-BFGS going */
    long most_evaluations;  /* for each descent, where the budget would allow more */
    double evaluation_part; /* of the evaluations that are left, for the whole phase */
    double time_part;       /* of --max-time, by which the phase must end */
} rd_phase;

typedef struct {
    struct {
        rd_phase multistart, finalists, coarse_levels, long_steps, last;
        double well_mixed_search_tolerance, spatial_search_tolerance;
        double long_step_agreement;
        long small_budget, default_budget;
    } phases;

    struct {
        int cells_for_fields, cells_for_numbers, fewest_cells, fewest_across;
    } hierarchy;

    struct {
        double seconds;
        int most, base, per_number, after_failure;
        long least_budget_each, least_allowance;
        double typical_iterations, trials_per_iteration;
        double edge;
        int per_thread_and_round;
        int finalists;
        double tie, tie_with_fields, tie_accuracy;
    } starts;

    struct {
        double negligible_fall, best_accuracy, negligible_with_fields, neighbourhood;
        int compass_halvings;
    } optimum;

    struct {
        int most_numbers_in_space;
        double linear_range_units, longest_step, shortest_step, longest_closing_step, snap_to_bound;
        double first_damping, least_damping, strongest_easing, rejection_damping;
        double easing_factor;
        int most_easings, most_rejections, most_proposals;
        double rounding;
        double drift, final_drift;
        int most_final_refreshes, creeping_steps;
    } marquardt;

    struct {
        int refresh_interval;
        double largest_jump;
        int window, closing_windows;
        double patience, gradient_cost, least_run_gain, failure_height;
        double within_noise, least_gain_within_noise;
        struct {
            double variables;
            unsigned corrections;
        } memory[4];
        int curvature_samples, pace_interval;
        double pace_gain;
        double longest_probe;
        int most_probes;
        int most_products, most_halvings;
        double fall_accuracy;
    } lbfgs;

    struct {
        double margin, final_margin;
        double barrier_start, barrier_weight, final_barrier_part;
        double smoothing_pixels, unsmoothed_part;
        double least_curvature, cells_per_mode;
        int least_values_for_threads;
    } variables;
} rd_fit_policy;

extern const rd_fit_policy rd_fit_tuning;

#endif
