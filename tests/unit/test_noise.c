/* The noise models give the densities that they claim, and a new one needs no other change. */
#include "tests/unit/example_data.h"
#include "tests/unit/objective_check.h"

#include "runtime/infer/noise/noise.h"

/* A model of this test's own: log-normal noise, whose size grows with the prediction m. With d the
 * measurement and s = σ √m,
 *
 *     z = log(m/d)/s,    c = log(s d) + ½ log 2π. */
static bool states_noise(const rd_observation_spec *spec) {
    return spec->noise != NULL;
}

static double size_at(const rd_noise_points *points, int i) {
    return points->readings.noise[i] * sqrt(points->readings.predicted[i]);
}

static double z_at(const rd_noise_points *points, int i) {
    return log(points->readings.predicted[i] / points->readings.measured[i]) / size_at(points, i);
}

static void residuals(const rd_noise_points *points, double *z) {
    for (int i = 0; i < points->count; i++)
        z[i] = z_at(points, i);
}

static void residual_partials(const rd_noise_points *points, rd_readings partials) {
    const rd_readings *at = &points->readings;
    for (int i = 0; i < points->count; i++) {
        partials.predicted[i] = (1 / size_at(points, i) - z_at(points, i) / 2) / at->predicted[i];
        if (partials.measured)
            partials.measured[i] = -1 / (size_at(points, i) * at->measured[i]);
        if (partials.noise)
            partials.noise[i] = -z_at(points, i) / at->noise[i];
    }
}

static double normaliser(const rd_noise_points *points) {
    double sum = 0;
    for (int i = 0; i < points->count; i++) {
        const double c =
            log(size_at(points, i) * points->readings.measured[i]) + RD_HALF_LOG_TWO_PI;
        if (points->weight[i] > 0)
            sum += points->weight[i] * c;
    }
    return sum;
}

static void normaliser_partials(const rd_noise_points *points, rd_readings partials) {
    const rd_readings *at = &points->readings;
    for (int i = 0; i < points->count; i++) {
        partials.predicted[i] = 0.5 / at->predicted[i];
        if (partials.measured)
            partials.measured[i] = 1 / at->measured[i];
        if (partials.noise)
            partials.noise[i] = 1 / at->noise[i];
    }
}

static const rd_noise_model LOG_NORMAL = {
    .suits = states_noise,
    .residuals = residuals,
    .residual_partials = residual_partials,
    .normaliser = normaliser,
    .normaliser_partials = normaliser_partials,
    .normaliser_reads = {.predicted = true, .measured = true, .noise = true}};

#define DECAY                                                                                      \
    "A -> B : k\ninitial A = 2\ninitial B = 0\nparam k = 0.7 in [0.1, 10]\n"                       \
    "data d = \"curve.csv\"\n"

/* The second observation is there to be the noise of the first; see noise_with_unknowns. */
static const char EVERY_READING_VARIES[] =
    DECAY "param dark, power, floor = 0.6 in [0.1, 2]\n"
          "observe d.signal - dark ~ A * d.dose^power + B noise d.sd gain per frame\n"
          "observe d.other ~ d.sd * sqrt(floor^2 + A * d.dose)\n";

static rd_evaluator *create_evaluator(const rd_problem *problem, const rd_noise_model *noise) {
    const rd_solver_options options = {.tolerance = rd_has_space(problem) ? 2e-2 : 1e-12};
    rd_evaluator *evaluator;
    rd_error error;
    expect_ok(rd_evaluator_create(problem, &options, &evaluator, &error), &error);
    if (noise)
        rd_evaluator_use_noise(evaluator, noise);
    return evaluator;
}

static void check_derivatives(const rd_problem *problem, const rd_noise_model *noise) {
    checked_objective objective;
    begin_objective_check(&objective, problem, create_evaluator(problem, noise));
    check_objective(&objective);
    end_objective_check(&objective);
}

static void a_new_model_has_right_derivatives(void **state) {
    (void)state;
    rd_loaded loaded;
    check_derivatives(load_model(EVERY_READING_VARIES, 0, &loaded), &LOG_NORMAL);
    rd_loaded_free(&loaded);
}

static void a_new_model_has_right_derivatives_in_space(void **state) {
    (void)state;
    const char model[] = "diffusion A = 0.6 in [0.01, 10]\n" ELLIPSE
                         "initial A = field 1 + 0.3 * cos(2 * x) in [0.01, 5]\n"
                         "data movie = \"movie.tif\"\nparam dark = 0.3 in [0, 1]\n"
                         "observe movie - dark ~ A noise 0.2 gain per frame blur 0.2\n";
    rd_loaded loaded;
    check_derivatives(load_model(model, 0, &loaded), &LOG_NORMAL);
    rd_loaded_free(&loaded);
}

static void noise_with_unknowns(void **state) {
    (void)state;
    rd_loaded loaded;
    const rd_problem *problem =
        load_model(DECAY "param dark, floor = 0.6 in [0.1, 2]\n"
                         "observe d.signal - dark ~ A * d.dose + B gain per frame "
                         "noise d.sd * sqrt(floor^2 + A * d.dose)\n",
                   0, &loaded);
    check_derivatives(problem, NULL);
    check_derivatives(problem, &LOG_NORMAL);
    rd_loaded_free(&loaded);
}

static void noise_with_species_in_space(void **state) {
    (void)state;
    write_text("probes.csv", "time,x,y,v\n0.1,1,0.5,1\n0.1,0.8,0.7,1.2\n0.2,1,0.5,0.9\n");
    const char model[] = "diffusion A = 0.6 in [0.01, 10]\n" ELLIPSE
                         "initial A = field 1 + 0.3 * cos(2 * x) in [0.01, 5]\n"
                         "data movie = \"movie.tif\"\ndata d = \"probes.csv\"\n"
                         "param floor, width = 0.3 in [0.1, 1]\n"
                         "observe movie ~ A noise sqrt(floor^2 + A) blur width\n"
                         "observe movie ~ A noise floor * A\n"
                         "observe d.v ~ A * d.v noise sqrt(floor^2 + A * d.v)\n";
    rd_loaded loaded;
    check_derivatives(load_model(model, 0, &loaded), NULL);
    rd_loaded_free(&loaded);
}

static rd_outcome outcome_of(const char *model, double holdout, const rd_noise_model *noise) {
    rd_loaded loaded;
    const rd_problem *problem = load_model(model, holdout, &loaded);
    rd_evaluator *evaluator = create_evaluator(problem, noise);
    rd_outcome outcome;
    rd_error error;
    expect_ok(rd_evaluate(evaluator, problem->start, &(rd_request){0}, &outcome, &error), &error);
    rd_evaluator_free(evaluator);
    rd_loaded_free(&loaded);
    return outcome;
}

static void expect_likelihood(rd_outcome outcome, double likelihood) {
    const double gap = outcome.objective + outcome.normaliser + log(likelihood);
    if (!(fabs(gap) < 1e-9))
        fail_msg("the negative log-likelihood is off by %g", gap);
}

static double normal_density(double x, double mean, double sd) {
    return exp(-0.5 * pow((x - mean) / sd, 2)) / (sd * sqrt(2 * M_PI));
}

#define THREE_ROWS "data d = \"three.csv\"\nobserve d.signal ~ 2 * d.dose"

static void the_objective_and_the_normaliser_make_the_likelihood(void **state) {
    (void)state;
    write_text("three.csv", "time,dose,signal,sd\n1,1,2.5,0.5\n1,2,,0.1\n1,2,3,2\n2,3,7,3\n");
    const double first_frame = normal_density(2.5, 2, 0.5) * normal_density(3, 4, 2);
    expect_likelihood(outcome_of(THREE_ROWS " noise d.sd\n", 0, NULL),
                      first_frame * normal_density(7, 6, 3));
    expect_likelihood(outcome_of(THREE_ROWS " noise d.sd\n", 0.5, NULL), first_frame);
    expect_likelihood(outcome_of(THREE_ROWS "\n", 0.5, NULL),
                      normal_density(2.5, 2, 1) * normal_density(3, 4, 1));
    expect_likelihood(outcome_of(THREE_ROWS " noise d.sd\n", 0.5, &LOG_NORMAL),
                      normal_density(log(2.5), log(2), 0.5 * sqrt(2)) / 2.5 *
                          normal_density(log(3), log(4), 2 * sqrt(4)) / 3);
}

static void a_point_of_infinite_noise_is_left_out(void **state) {
    (void)state;
    write_text("three.csv", "time,dose,signal,n\n1,1,2.5,4\n1,2,3,0\n");
    const rd_outcome outcome = outcome_of(THREE_ROWS " noise 1 / sqrt(d.n)\n", 0, NULL);
    assert_int_equal(outcome.fitted.points, 1);
    expect_likelihood(outcome, normal_density(2.5, 2, 0.5));
}

static int frames_compared;

static void count_frame(const rd_noise_points *points, double *z) {
    frames_compared++;
    residuals(points, z);
}

static void a_well_mixed_gradient_compares_each_frame_once(void **state) {
    (void)state;
    rd_noise_model counting = LOG_NORMAL;
    counting.residuals = count_frame;
    rd_loaded loaded;
    const rd_problem *problem = load_model(EVERY_READING_VARIES, 0, &loaded);
    checked_objective objective;
    begin_objective_check(&objective, problem, create_evaluator(problem, &counting));
    assert_int_equal(frames_compared, problem->experiments[0].observations[0].frame_count);
    end_objective_check(&objective);
    rd_loaded_free(&loaded);
}

static void infinite_partials(const rd_noise_points *points, rd_readings partials) {
    residual_partials(points, partials);
    partials.predicted[0] = INFINITY;
}

static void a_derivative_that_is_not_finite_is_refused(void **state) {
    (void)state;
    rd_noise_model steep = LOG_NORMAL;
    steep.residual_partials = infinite_partials;
    rd_loaded loaded;
    const rd_problem *problem = load_model(DECAY "observe d.signal ~ A noise d.sd\n", 0, &loaded);
    rd_evaluator *evaluator = create_evaluator(problem, &steep);
    rd_pool pool = {0};
    double *rows = zero_vector(&pool, rd_residual_count(problem));
    double *v = zero_vector(&pool, problem->value_count);
    const size_t k = (size_t)problem->unknowns[0];
    v[k] = 1;
    rd_jacobian jacobian;
    assert_true(rd_jacobian_lay_out(&jacobian, problem, &k, 1));
    assert_true(rd_jacobian_allocate(&jacobian));

    rd_error error;
    assert_int_equal(rd_linearise(evaluator, problem->start, rows, &jacobian, &error),
                     RD_NUMERICAL);
    assert_non_null(strstr(error.message, "no finite derivative by k"));
    assert_int_equal(rd_jacobian_product(evaluator, problem->start, v, rows, &error), RD_NUMERICAL);
    rd_jacobian_free(&jacobian);
    rd_pool_free(&pool);
    rd_evaluator_free(evaluator);
    rd_loaded_free(&loaded);
}

#define IMAGE "diffusion A = 1\ninitial A = 1\n" ELLIPSE "data m = \"movie.tif\"\nobserve m ~ A"

/* The product of these sizes over a row of pixels would overflow, or underflow. */
static void the_normaliser_holds_noise_of_any_size(void **state) {
    (void)state;
    const double unit = outcome_of(IMAGE "\n", 0, NULL).normaliser;
    const double total_weight = unit / RD_HALF_LOG_TWO_PI;
    const double large = outcome_of(IMAGE " noise 1e90\n", 0, NULL).normaliser;
    const double small = outcome_of(IMAGE " noise 1e-90\n", 0, NULL).normaliser;
    assert_true(fabs((large - unit) / (total_weight * log(1e90)) - 1) < 1e-12);
    assert_true(fabs((small - unit) / (total_weight * log(1e-90)) - 1) < 1e-12);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_new_model_has_right_derivatives),
        cmocka_unit_test(a_new_model_has_right_derivatives_in_space),
        cmocka_unit_test(noise_with_unknowns),
        cmocka_unit_test(noise_with_species_in_space),
        cmocka_unit_test(the_objective_and_the_normaliser_make_the_likelihood),
        cmocka_unit_test(a_point_of_infinite_noise_is_left_out),
        cmocka_unit_test(a_well_mixed_gradient_compares_each_frame_once),
        cmocka_unit_test(a_derivative_that_is_not_finite_is_refused),
        cmocka_unit_test(the_normaliser_holds_noise_of_any_size)};
    return cmocka_run_group_tests(tests, write_example_data, NULL);
}
