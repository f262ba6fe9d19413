#include "runtime/problem/problem.h"

#include <math.h>

rd_range rd_value_range(const rd_problem *problem, size_t index) {
    for (int i = problem->field_count - 1; i >= 0; i--)
        if (index >= problem->fields[i].offset)
            return (rd_range){problem->fields[i].lower, problem->fields[i].upper};
    const rd_parameter *parameter = &problem->model->parameters[index];
    return (rd_range){parameter->lower, parameter->upper};
}

double rd_difference_step(const rd_problem *problem, const double *values, size_t index) {
    const rd_range range = rd_value_range(problem, index);
    const double width = range.upper - range.lower, size = fabs(values[index]);
    /* A value whose range includes 0 has no size of its own there. */
    const double least = range.lower > 0 ? 0 : 1e-3 * (width > 0 ? width : 1);
    return 2e-6 * fmax(size, least);
}

void rd_problem_free(rd_problem *problem) {
    if (!problem)
        return;
    for (int i = 0; problem->experiments && i < problem->experiment_count; i++) {
        rd_grid grid = problem->experiments[i].grid;
        rd_grid_free(&grid);
    }
    rd_pool_free(&problem->pool);
}
