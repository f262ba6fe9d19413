/* Linked with a generated file, so that the tests can read its tables without repeating their
 * types. */
#include "runtime/abi.h"

extern const rd_model rd_exported_model;

void probe_sizes(int *sizes);
const rd_pattern *probe_pattern(int of_parameters);
void probe_output(int index, int by, const double *parameters, double *out);

void probe_sizes(int *sizes) {
    sizes[0] = rd_exported_model.species_count;
    sizes[1] = rd_exported_model.network.constant_count;
    sizes[2] = rd_exported_model.network.input_count;
    sizes[3] = rd_exported_model.network.factor_size;
}

const rd_pattern *probe_pattern(int of_parameters) {
    const rd_network *network = &rd_exported_model.network;
    return of_parameters ? &network->parameter_jacobian : &network->jacobian;
}

/* An output that reads only parameters; or, unless `by` is −1, its derivative by that one. */
void probe_output(int index, int by, const double *parameters, double *out) {
    const rd_expr *expr = rd_exported_model.experiments->outputs[index].value;
    const double *a[4096];
    int operand = -1;
    for (int i = 0; i < expr->operand_count; i++) {
        a[i] = &parameters[expr->operands[i].index];
        operand = expr->operands[i].index == by ? i : operand;
    }
    *out = 0;
    if (by < 0)
        expr->value(1, a, out);
    else if (operand >= 0)
        expr->partial(operand, 1, a, out);
}
