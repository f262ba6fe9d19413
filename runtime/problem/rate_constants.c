#include "runtime/problem/rate_constants.h"

#include <math.h>

#include "runtime/problem/expression.h"

/* The states reach from 1/spread to spread, so that a law which saturates in any usual unit of
 * concentration is seen to. */
static const double spread = 1e6;
/* Entries that agree to this are equal but for rounding. */
static const double rounding = 1e-12;

rd_rate_constants rd_new_rate_constants(const rd_problem *problem, rd_pool *pool) {
    const rd_model *model = problem->model;
    const rd_rate_constants rates = {
        .problem = problem,
        .reactions = rd_list_sides(model, pool),
        .probe = rd_new_probe(model, pool),
        .jacobian = RD_NEW(pool, double, model->network.jacobian.count *RD_LANES)};
    if (pool->failed)
        return rates;
    const int molecules = model->species_count + model->network.input_count;
    rd_fill_generic(rates.probe.u, molecules * RD_LANES, spread, 1);
    /* Chance may not give each molecule both ends. */
    for (int m = 0; m < molecules; m++) {
        rates.probe.u[m * RD_LANES] = spread;
        rates.probe.u[m * RD_LANES + 1] = 1 / spread;
    }
    return rates;
}

void rd_set_rate_constants(rd_rate_constants *rates, int experiment, const double *values) {
    const rd_problem *problem = rates->problem;
    const rd_network *network = &problem->model->network;
    const rd_probe probe = rates->probe;
    rates->experiment = &problem->experiments[experiment];
    rates->values = values;
    for (int k = 0; k < network->constant_count; k++) {
        if (network->constant_kinds[k] == RD_CONSTANT_TRACE)
            probe.k[k] = rounding * rounding / spread; /* so no species counts as used up */
        else
            probe.k[k] = rd_expr_number(rates->experiment->spec->constants[k], values);
    }
    if (network->jacobian.count > 0)
        problem->kernels->jacobian(RD_LANES, probe.k, probe.v, probe.u, rates->jacobian);
}

/* The lanes of an entry, which are 0 if the pattern lacks it. */
static const double *find_entry(const rd_rate_constants *rates, int row, int column) {
    static const double zeros[RD_LANES];
    const rd_pattern *pattern = &rates->problem->model->network.jacobian;
    for (int i = rd_row_start(pattern, row); i < pattern->count && pattern->row[i] == row; i++)
        if (pattern->column[i] == column)
            return rates->jacobian + i * RD_LANES;
    return zeros;
}

static double common_value(const double *lanes) {
    for (int lane = 1; lane < RD_LANES; lane++)
        if (!(fabs(lanes[lane] - lanes[0]) <= rounding * fabs(lanes[0])))
            return NAN;
    return lanes[0];
}

double rd_first_order(const rd_rate_constants *rates, int changed, int by) {
    return common_value(find_entry(rates, changed, by));
}

double rd_second_order(const rd_rate_constants *rates, int changed, int by, int partner) {
    const double *entry = find_entry(rates, changed, by);
    double quotients[RD_LANES];
    for (int lane = 0; lane < RD_LANES; lane++)
        quotients[lane] = entry[lane] / rates->probe.u[partner * RD_LANES + lane];
    return common_value(quotients);
}

double rd_diffusivity(const rd_rate_constants *rates, int species) {
    if (!rd_has_domain(rates->experiment))
        return NAN;
    return rd_expr_number(rates->experiment->spec->diffusion[species], rates->values);
}
