/* The unknowns of a problem as blocks, for those who need not know of its model and its grids. */
#include <assert.h>

#include "runtime/problem/field.h"

static rd_unknown describe_number(const rd_problem *problem, int index) {
    static const int only_offset = 0;
    const rd_parameter *parameter = &problem->model->parameters[index];
    return (rd_unknown){.name = parameter->name,
                        .place = parameter->place,
                        .range = {parameter->lower, parameter->upper},
                        .first = (size_t)index,
                        .length = 1,
                        .count = 1,
                        .offsets = &only_offset};
}

static rd_unknown describe_field(rd_problem *problem, const rd_field *field) {
    const rd_grid *grid = &problem->experiments[field->experiment].grid;
    int *offsets = RD_NEW(&problem->pool, int, grid->cell_count);
    int count = 0;
    for (int slot = 0; offsets && slot < grid->slot_count; slot++)
        if (grid->pixel[slot] >= 0)
            offsets[count++] = slot;
    assert(!offsets || count == grid->cell_count);
    return (rd_unknown){.name = rd_field_spec(problem, field).name,
                        .range = {field->lower, field->upper},
                        .smooth = field->smooth,
                        .first = field->offset,
                        .length = field->value_count,
                        .count = count,
                        .offsets = offsets};
}

bool rd_describe_unknowns(rd_problem *problem) {
    rd_unknown *numbers = RD_NEW(&problem->pool, rd_unknown, problem->unknown_count);
    rd_unknown *fields = RD_NEW(&problem->pool, rd_unknown, problem->field_count);
    if (problem->pool.failed)
        return false;
    for (int j = 0; j < problem->unknown_count; j++)
        numbers[j] = describe_number(problem, problem->unknowns[j]);
    for (int f = 0; f < problem->field_count; f++)
        fields[f] = describe_field(problem, &problem->fields[f]);
    problem->blocks = (rd_unknowns){.value_count = problem->value_count,
                                    .parameter_count = problem->model->parameter_count,
                                    .start = problem->start,
                                    .number_count = problem->unknown_count,
                                    .field_count = problem->field_count,
                                    .numbers = numbers,
                                    .fields = fields};
    return !problem->pool.failed;
}
