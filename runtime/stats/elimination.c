/* Two things are found by projections (projection.c), within a budget of work.
 *
 * The first is what is left of the Jacobian by the numbers. Where a field is `smooth` that takes
 * two rounds. The first ignores the smoothness, and so allows the fields more, but often converges
 * much sooner. The second starts from its result, and can only improve on it.
 *
 * The second is how much of the noise the fit's fields have absorbed, which the estimate of the
 * noise must allow for. That is not the number of their cells, for the data may see few of those,
 * and a fit may have ended before it used them. So the fields go on to fit both the residuals and a
 * random vector of variance 1, for the same number of steps. What is left of the first, over what
 * is left of the second, is the variance of the noise. */
#include "runtime/stats/elimination.h"

#include <math.h>
#include <string.h>

#include "runtime/base/random.h"
#include "runtime/infer/likelihood.h"
#include "runtime/stats/field_solver.h"

/* The steps may take this long on one core that does these operations in a second. A costly model
 * still gets a few, which are little beside its fit. */
static const double most_seconds = 20;
static const double operations_per_second = 2e9;
enum { FEWEST_STEPS = 120, MOST_STEPS = 2000 };
/* Where no more than those few can be afforded, the derivatives take longer steps in time. A
 * standard error need not be known better than this. */
static const double rough_tolerance = 1e-2;
/* After a short fit they are no more than its evaluations, or than take this long. */
static const double brief_seconds = 2;
/* In forward runs: a tangent run and an adjoint run, each with its own forward one. */
static const double step_cost = 6;
/* Of the steps, for each of the two vectors that measure the absorbed noise. */
static const double noise_part = 0.1;
/* Where less than this part of the random vector is left, the fields can fit anything. */
static const double least_left = 0.01;

/* A window is as long as takes the time of a step's runs, or as the columns call for, within these
 * limits and the memory. */
enum { SHORTEST_WINDOW = 8, LONGEST_WINDOW = 256, WINDOW_PER_COLUMN = 4 };
/* Information below this part of a column's squares is lost in the rounding of the sums. */
static const double negligible_information = 1e-12;

typedef struct {
    const rd_elimination_request *request;
    const rd_unknowns *unknowns;
    rd_jacobian by_numbers;
    double *residuals;
    rd_clusters clusters;
    rd_field_solver solver;
    bool has_smooth_field;
    int window, most_steps;
    rd_pool pool;
} context;

/* ---- Setting up ---- */

static bool set_up(context *c) {
    const rd_elimination_request *request = c->request;
    const rd_problem *problem = request->residuals->problem;
    size_t *which = RD_NEW(&c->pool, size_t, c->unknowns->number_count);
    rd_field_prior *priors = RD_NEW(&c->pool, rd_field_prior, c->unknowns->field_count);
    c->residuals = RD_NEW(&c->pool, double, request->layout->rows);
    c->solver = (rd_field_solver){.values = request->values,
                                  .clusters = &c->clusters,
                                  .priors = priors,
                                  .noise = sqrt(request->variance),
                                  .value_count = c->unknowns->value_count,
                                  .by_rows = RD_NEW(&c->pool, double, request->layout->rows),
                                  .by_values = RD_NEW(&c->pool, double, c->unknowns->value_count)};
    if (c->pool.failed)
        return false;
    for (int j = 0; j < c->unknowns->number_count; j++)
        which[j] = c->unknowns->numbers[j].first;
    for (int f = 0; f < c->unknowns->field_count; f++) {
        if (!rd_field_prior_create(&priors[f], problem, f, request->values, &c->pool))
            return false;
        c->has_smooth_field |= priors[f].smoother != NULL;
    }
    return rd_jacobian_lay_out(&c->by_numbers, problem, which, c->unknowns->number_count) &&
           rd_find_clusters(&c->clusters, c->unknowns, request->layout, &c->by_numbers, &c->pool);
}

static size_t stacked_length(const context *c, int cluster) {
    return c->clusters.each[cluster].rows + rd_count_variables(&c->solver, cluster);
}

/* With the Jacobian before and after, and a copy for a cluster of several. */
static double count_bytes(const context *c, int window) {
    double doubles = 0;
    for (int i = 0; i < c->clusters.count; i++) {
        const rd_cluster *cluster = &c->clusters.each[i];
        doubles += rd_projection_size(stacked_length(c, i), cluster->number_count, window) +
                   3.0 * (double)cluster->rows * cluster->number_count;
    }
    return sizeof(double) * doubles;
}

static double algebra_seconds(const context *c, int window) {
    double operations = 0;
    for (int i = 0; i < c->clusters.count; i++)
        operations += rd_projection_operations(stacked_length(c, i),
                                               c->clusters.each[i].number_count, window);
    return operations / operations_per_second;
}

static bool wants_longer_window(const context *c, double run_seconds) {
    for (int i = 0; i < c->clusters.count; i++)
        if (c->window < WINDOW_PER_COLUMN * c->clusters.each[i].number_count)
            return true;
    return algebra_seconds(c, 2 * c->window) - algebra_seconds(c, 0) <= run_seconds;
}

static void plan(context *c, const rd_outcome *outcome) {
    const double runs = step_cost * rd_evaluation_cost(c->request->residuals->problem, outcome);
    c->window = SHORTEST_WINDOW;
    while (c->window < LONGEST_WINDOW && wants_longer_window(c, runs) &&
           count_bytes(c, 2 * c->window) <= (double)c->request->solver.memory)
        c->window *= 2;
    /* Clusters share each step, and more of them need no fewer steps. */
    const double seconds = (runs + algebra_seconds(c, c->window)) / c->clusters.count;
    c->most_steps = (int)fmin(fmax(most_seconds / seconds, FEWEST_STEPS), MOST_STEPS);
    c->most_steps =
        (int)fmin(c->most_steps, fmax((double)c->request->evaluations, brief_seconds / seconds));
}

/* Makes the evaluator, solves, and plans by what that cost. `residuals` may be null. */
static rd_status try_solver(context *c, const rd_solver_options *options, double *residuals,
                            rd_error *error) {
    rd_evaluator_free(c->solver.evaluator);
    rd_status status = rd_information_evaluator(c->request->residuals->problem, options,
                                                &c->solver.evaluator, error);
    if (status)
        return status;
    rd_outcome outcome;
    const rd_request request = {.residuals = residuals};
    status = rd_evaluate(c->solver.evaluator, c->request->values, &request, &outcome, error);
    if (!status)
        plan(c, &outcome);
    return status;
}

/* The residuals are at the fit's tolerance, whatever that of the derivatives. */
static rd_status linearise(context *c, rd_error *error) {
    rd_solver_options options = c->request->solver;
    rd_status status = try_solver(c, &options, c->residuals, error);
    if (!status && c->most_steps <= FEWEST_STEPS && options.tolerance < rough_tolerance &&
        rd_has_space(c->request->residuals->problem)) {
        options.tolerance = rough_tolerance;
        status = try_solver(c, &options, NULL, error);
    }
    if (status)
        return status;
    if (!rd_jacobian_allocate(&c->by_numbers))
        return rd_out_of_memory(error);
    return rd_linearise(c->solver.evaluator, c->request->values, c->solver.by_rows, &c->by_numbers,
                        error);
}

/* The ridges are at their least. Test the pool afterwards. */
static void create_task(const context *c, int cluster, rd_matrix g, rd_field_task *task,
                        rd_pool *pool) {
    if (c->clusters.each[cluster].field_count == 0 || g.columns == 0 || pool->failed)
        return;
    task->g = g;
    task->slight = RD_NEW(pool, double, g.columns);
    task->negligible = RD_NEW(pool, double, g.columns);
    if (!rd_projection_create(&task->projection, g.rows, rd_count_variables(&c->solver, cluster),
                              g.columns, c->window, pool))
        return;
    for (int j = 0; j < g.columns; j++) {
        const double squares = rd_dot(g.rows, rd_column(g, j), rd_column(g, j));
        task->negligible[j] = squares > 0 ? negligible_information * squares : 1;
        task->slight[j] = task->negligible[j];
    }
}

/* ---- The noise that the fields have absorbed ---- */

/* Replaces a vector over the residuals by what the fields leave of it. */
static rd_status fit_with_fields(const context *c, double *vector, int most_steps, int *steps,
                                 rd_error *error) {
    rd_pool pool = {0};
    rd_field_task *tasks = RD_NEW(&pool, rd_field_task, c->clusters.count);
    for (int i = 0; i < c->clusters.count && !pool.failed; i++) {
        const rd_matrix g = rd_matrix_new(&pool, c->clusters.each[i].rows, 1);
        if (g.entries)
            rd_gather_rows(&c->clusters, i, vector, g.entries);
        create_task(c, i, g, &tasks[i], &pool);
    }
    const rd_status status =
        pool.failed ? rd_out_of_memory(error)
                    : rd_solve_fields(&c->solver, tasks, true, most_steps, steps, error);
    for (int i = 0; i < c->clusters.count && !status; i++) {
        if (tasks[i].g.columns == 0)
            continue;
        const rd_projection *p = &tasks[i].projection;
        rd_add_multiple(p->rows, 1, p->kept.entries, p->open.entries);
        rd_scatter_rows(&c->clusters, i, p->open.entries, vector);
    }
    rd_pool_free(&pool);
    return status;
}

static double group_squares(const rd_residual_group *group, const double *vector) {
    const double *first = vector + rd_group_begin(group);
    return rd_dot(rd_group_end(group) - rd_group_begin(group), first, first);
}

/* Sums of squares of one vector, as it is and as the fields leave it. */
typedef struct {
    double whole, left;
} absorption;

static double leverage_of(absorption random, absorption residuals) {
    const double most = fmax(random.whole - random.left, 0);
    if (random.left <= least_left * random.whole || !(residuals.left > 0))
        return most;
    const double degrees = random.left * residuals.whole / residuals.left;
    return fmin(fmax(random.whole - degrees, 0), most);
}

static rd_status measure_leverage(context *c, rd_elimination *result, rd_error *error) {
    const size_t rows = c->by_numbers.rows;
    const rd_residuals *groups = c->request->residuals;
    double *random = RD_NEW(&c->pool, double, rows);
    double *left = RD_NEW(&c->pool, double, rows);
    if (c->pool.failed)
        return rd_out_of_memory(error);
    uint64_t seed = 1;
    for (size_t i = 0; i < rows; i++) {
        left[i] = c->residuals[i];
        if (left[i] != 0) /* or else the point is left out */
            random[i] = rd_random(&seed) & 1 ? 1 : -1;
    }
    for (int g = 0; g < groups->group_count; g++)
        result->leverage[g] = group_squares(&groups->groups[g], random);
    int steps = 0, more_steps = 0;
    rd_status status = fit_with_fields(c, random, (int)(noise_part * c->most_steps), &steps, error);
    if (!status)
        status = fit_with_fields(c, left, steps, &more_steps, error);
    result->steps += steps + more_steps;
    for (int g = 0; g < groups->group_count && !status; g++) {
        const rd_residual_group *group = &groups->groups[g];
        result->leverage[g] = leverage_of(
            (absorption){result->leverage[g], group_squares(group, random)},
            (absorption){group_squares(group, c->residuals), group_squares(group, left)});
    }
    return status;
}

/* ---- The Jacobian that the fields leave ---- */

/* Information hardly matters if it leaves a standard error as large as the number's range. */
static rd_field_task *create_tasks(context *c) {
    rd_field_task *tasks = RD_NEW(&c->pool, rd_field_task, c->clusters.count);
    for (int i = 0; i < c->clusters.count && !c->pool.failed; i++) {
        rd_field_task *task = &tasks[i];
        create_task(c, i, rd_gather_jacobian(&c->clusters, i, &c->pool), task, &c->pool);
        for (int j = 0; j < task->g.columns && !c->pool.failed; j++) {
            const rd_unknown *number = &c->unknowns->numbers[c->clusters.each[i].numbers[j]];
            const double width = rd_value_slope(number->range, c->request->values[number->first]);
            task->slight[j] = fmax(task->slight[j], c->request->variance / (width * width));
        }
    }
    return c->pool.failed ? NULL : tasks;
}

static rd_status solve_round(const context *c, rd_field_task *tasks, bool keeps_smooth,
                             int most_steps, rd_elimination *result, rd_error *error) {
    int steps = 0;
    const rd_status status =
        rd_solve_fields(&c->solver, tasks, keeps_smooth, most_steps, &steps, error);
    result->steps += steps;
    return status;
}

static rd_status solve(const context *c, rd_field_task *tasks, rd_elimination *result,
                       rd_error *error) {
    const int left = c->most_steps - result->steps;
    if (!c->has_smooth_field)
        return solve_round(c, tasks, false, left, result, error);
    const rd_status status = solve_round(c, tasks, false, left / 2, result, error);
    if (status)
        return status;
    return solve_round(c, tasks, true, c->most_steps - result->steps, result, error);
}

/* The prior's rows, which a square matrix stands for, go to the cluster's first experiment. */
static void write_cluster(const context *c, int index, rd_matrix rows, rd_matrix prior,
                          const rd_jacobian *jacobian) {
    const rd_cluster *cluster = &c->clusters.each[index];
    size_t first = 0;
    for (int i = 0; i < cluster->experiment_count; i++) {
        const rd_jacobian_block *block = &jacobian->blocks[cluster->experiments[i]];
        const size_t count = c->by_numbers.blocks[cluster->experiments[i]].rows;
        for (int j = 0; j < block->count; j++) {
            double *column = block->entries + (size_t)j * block->rows;
            memcpy(column, rd_column(rows, j) + first, sizeof *column * count);
            if (block->rows > count)
                memcpy(column + count, rd_column(prior, j), sizeof *column * prior.rows);
        }
        first += count;
    }
}

static rd_status write_jacobian(context *c, rd_field_task *tasks, rd_elimination *result,
                                const rd_algebra *algebra) {
    int *counts = RD_NEW(algebra->pool, int, c->by_numbers.block_count);
    if (!counts)
        return rd_out_of_memory(algebra->error);
    for (int i = 0; i < c->clusters.count; i++)
        counts[c->clusters.each[i].experiments[0]] = tasks[i].g.columns;
    result->prior_rows = (rd_prior_rows){counts, c->request->variance};
    if (!rd_lay_out_by_clusters(&c->clusters, counts, &result->jacobian))
        return rd_out_of_memory(algebra->error);
    result->residuals = RD_NEW(algebra->pool, double, result->jacobian.rows);
    if (!result->residuals)
        return rd_out_of_memory(algebra->error);
    for (int e = 0; e < c->by_numbers.block_count; e++)
        memcpy(result->residuals + result->jacobian.blocks[e].first_row,
               c->residuals + c->by_numbers.blocks[e].first_row,
               sizeof(double) * c->by_numbers.blocks[e].rows);
    const rd_algebra scratch = {&c->pool, algebra->interrupt, algebra->error};
    for (int i = 0; i < c->clusters.count; i++) {
        rd_projection *p = &tasks[i].projection;
        rd_matrix prior = {0};
        if (tasks[i].g.columns == 0) { /* no field, and so one experiment, or no number */
            if (c->clusters.each[i].number_count > 0)
                write_cluster(c, i, rd_gather_jacobian(&c->clusters, i, &c->pool), prior,
                              &result->jacobian);
            continue;
        }
        if (isnan(tasks[i].gap))
            return rd_fail(algebra->error, RD_NUMERICAL, "the solve for the fields broke down");
        result->slack = fmax(result->slack, sqrt(1 + fmax(tasks[i].gap, 0)));
        const rd_status status = rd_projection_finish(p, tasks[i].g, &prior, &scratch);
        if (status)
            return status;
        write_cluster(c, i, p->kept, prior, &result->jacobian);
    }
    return RD_OK;
}

static rd_status eliminate(context *c, rd_elimination *result, const rd_algebra *algebra) {
    const rd_elimination_request *request = c->request;
    rd_error *error = algebra->error;
    result->leverage = RD_NEW(algebra->pool, double, request->residuals->group_count);
    if (!result->leverage || !set_up(c))
        return rd_out_of_memory(error);
    if (count_bytes(c, SHORTEST_WINDOW) > (double)request->solver.memory) {
        result->wanted_memory = count_bytes(c, SHORTEST_WINDOW);
        return RD_OK;
    }
    rd_status status = linearise(c, error);
    if (!status)
        status = measure_leverage(c, result, error);
    if (status)
        return status;
    rd_field_task *tasks = create_tasks(c);
    if (!tasks)
        return rd_out_of_memory(error);
    status = solve(c, tasks, result, error);
    return status ? status : write_jacobian(c, tasks, result, algebra);
}

rd_status rd_eliminate_fields(const rd_elimination_request *request, rd_elimination *result,
                              const rd_algebra *algebra) {
    *result = (rd_elimination){.slack = 1};
    context c = {.request = request, .unknowns = rd_unknowns_of(request->residuals->problem)};
    const rd_status status = eliminate(&c, result, algebra);
    rd_evaluator_free(c.solver.evaluator);
    rd_jacobian_free(&c.by_numbers);
    rd_pool_free(&c.pool);
    return status;
}
