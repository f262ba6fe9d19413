/* Unknowns that are not identifiable are grouped by their correlations. Within a group, the
 * directions of small variance are what the data fix; in echelon form they read as products of
 * powers, such as kon/koff, or as sums. */
#include "runtime/stats/combinations.h"

#include <lapacke.h>

/* The combinations of a larger group are too long to read. */
enum { LARGEST_NAMED = 8 };

typedef struct {
    const rd_problem *problem;
    const double *values, *seen, *unseen;
    rd_uncertainty *result;
} context;

static bool correlates(const double *matrix, int count, int a, int b, double level) {
    return fabs(matrix[a * count + b]) >
           level * sqrt(matrix[a * count + a]) * sqrt(matrix[b * count + b]);
}

static bool are_linked(const context *c, int a, int b) {
    const rd_interval *intervals = c->result->intervals;
    int count = c->problem->unknown_count;
    if (intervals[a].is_free || intervals[b].is_free)
        return correlates(c->unseen, count, a, b, 0.01);
    return correlates(c->seen, count, a, b, 0.4);
}

static int gather(const context *c, int first, bool *is_placed, int *members) {
    int count = 1;
    members[0] = first;
    is_placed[first] = true;
    for (int next = 0; next < count; next++)
        for (int b = 0; b < c->problem->unknown_count; b++)
            if (!is_placed[b] && are_linked(c, members[next], b)) {
                is_placed[b] = true;
                members[count++] = b;
            }
    return count;
}

/* Leaves the well-determined directions in the first rows of `matrix`, and returns their number. */
static int find_directions(const context *c, const int *members, int n, double *matrix) {
    int count = c->problem->unknown_count;
    double smallest = INFINITY, variances[LARGEST_NAMED];
    for (int a = 0; a < n; a++)
        smallest = fmin(smallest, c->unseen[members[a] * (count + 1)]);
    double weight = smallest > 0 ? 1e4 / smallest : 0;
    for (int a = 0; a < n; a++)
        for (int b = 0; b < n; b++) {
            int at = members[a] * count + members[b];
            matrix[a * n + b] = c->seen[at] + weight * c->unseen[at];
        }
    if (LAPACKE_dsyev(LAPACK_COL_MAJOR, 'V', 'U', n, matrix, n, variances) != 0)
        return 0;
    /* Two standard deviations of a product of two are then within half a decade. */
    int found = 0;
    while (found < n - 1 && variances[found] < 0.16 && variances[found] > -1e-3)
        found++;
    return found;
}

/* Pivots are the earliest entries of fair size, so that kon/koff is not written koff/kon. */
static void reduce(double *rows, int count, int n) {
    for (int r = 0; r < count; r++) {
        double *row = rows + r * n, largest = 0;
        for (int j = 0; j < n; j++)
            largest = fmax(largest, fabs(row[j]));
        int pivot = 0;
        while (pivot < n - 1 && fabs(row[pivot]) < 0.4 * largest)
            pivot++;
        double divisor = row[pivot];
        for (int j = 0; j < n; j++)
            row[j] /= divisor;
        for (int other = 0; other < count; other++) {
            double factor = other == r ? 0 : rows[other * n + pivot];
            for (int j = 0; j < n; j++)
                rows[other * n + j] -= factor * row[j];
        }
    }
}

/* Rounds to halves, if all the numbers are that near them. */
static bool snap(double *numbers, int n, double slack) {
    for (int j = 0; j < n; j++)
        if (fabs(numbers[j] - round(2 * numbers[j]) / 2) > slack)
            return false;
    for (int j = 0; j < n; j++)
        numbers[j] = round(2 * numbers[j]) / 2;
    return true;
}

static const char *write_terms(const context *c, const int *members, const double *weights, int n,
                               bool is_sum) {
    rd_pool *pool = &c->result->pool;
    const char *text = "";
    for (int sign = 1; sign >= -1; sign -= 2)
        for (int j = 0; j < n && text; j++) {
            double size = sign * weights[j];
            const char *name = c->problem->model->parameters[c->problem->unknowns[members[j]]].name;
            const char *joint = sign < 0   ? (is_sum ? " − " : "/")
                                : !text[0] ? ""
                                : is_sum   ? " + "
                                           : "·";
            if (size == 1)
                text = rd_pool_format(pool, "%s%s%s", text, joint, name);
            else if (size > 0 && is_sum)
                text = rd_pool_format(pool, "%s%s%.3g·%s", text, joint, size, name);
            else if (size > 0)
                text = rd_pool_format(pool, "%s%s%s^%.2g", text, joint, name, size);
        }
    return text;
}

/* Near one point a product and a sum look alike, so the form with the rounder numbers is taken. */
static const char *write_direction(const context *c, const int *members, double *powers, int n) {
    double factors[LARGEST_NAMED], first = 0;
    bool is_positive = true;
    for (int j = 0; j < n; j++) {
        double value = c->values[c->problem->unknowns[members[j]]];
        factors[j] = fabs(powers[j]) < 1e-3 ? 0 : powers[j] / rd_natural_unit(value);
        first = first != 0 ? first : factors[j];
        factors[j] = first != 0 ? factors[j] / first : 0;
        is_positive &= value > 0;
    }
    if (is_positive && snap(powers, n, 1e-3))
        return write_terms(c, members, powers, n, false);
    bool has_tiny_factor = false;
    for (int j = 0; j < n; j++)
        has_tiny_factor |= factors[j] != 0 && (fabs(factors[j]) < 0.25 || fabs(factors[j]) > 10);
    if ((!has_tiny_factor && snap(factors, n, 0.01)) || !is_positive)
        return write_terms(c, members, factors, n, true);
    snap(powers, n, 0.1);
    for (int j = 0; j < n; j++)
        powers[j] = fabs(powers[j]) < 0.05 ? 0 : powers[j];
    return write_terms(c, members, powers, n, false);
}

static void add_combination(const context *c, const int *members, int n) {
    double matrix[LARGEST_NAMED * LARGEST_NAMED];
    int found = n <= LARGEST_NAMED ? find_directions(c, members, n, matrix) : 0;
    const char **texts = RD_NEW(&c->result->pool, const char *, found);
    if (!texts)
        return;
    reduce(matrix, found, n);
    for (int r = 0; r < found; r++)
        texts[r] = write_direction(c, members, matrix + r * n, n);
    c->result->combinations[c->result->combination_count++] =
        (rd_combination){n, members, found, texts};
}

rd_status rd_find_combinations(const rd_problem *problem, const double *values, const double *seen,
                               const double *unseen, rd_uncertainty *result, rd_error *error) {
    context c = {problem, values, seen, unseen, result};
    int count = problem->unknown_count;
    bool *is_placed = RD_NEW(&result->pool, bool, count);
    int *members = RD_NEW(&result->pool, int, count);
    result->combinations = RD_NEW(&result->pool, rd_combination, count);
    if (result->pool.failed)
        return rd_out_of_memory(error);
    for (int a = 0; a < count; a++)
        is_placed[a] = result->intervals[a].is_identifiable;
    for (int a = 0; a < count; a++) {
        int n = is_placed[a] ? 0 : gather(&c, a, is_placed, members);
        if (n > 1)
            add_combination(&c, members, n);
        members += n;
    }
    return result->pool.failed ? rd_out_of_memory(error) : RD_OK;
}
