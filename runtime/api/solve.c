/* The public library: solving. */
#include <math.h>

#include "runtime/api/sim.h"

void rd_sim_keep_steps(rd_sim *sim, int keep) {
    sim->keeps_steps = keep != 0;
}

static rd_status evaluate(rd_sim *sim, rd_request request, rd_outcome *outcome, rd_error *error) {
    /* How many solves will follow is unknown; as many again as so far is a fair guess. */
    sim->solves += request.gradient ? 3 : 1;
    rd_status status = rd_choose_backend(&sim->loaded, RD_BACKEND_AUTO, (double)sim->solves, error);
    if (!status && !sim->evaluator)
        status = rd_evaluator_create(sim->problem, &sim->solver, &sim->evaluator, error);
    if (status)
        return status;
    request.keep_steps = sim->keeps_steps && sim->has_steps;
    status = rd_evaluate(sim->evaluator, sim->values, &request, outcome, error);
    sim->has_steps = request.keep_steps || !status;
    return status;
}

typedef struct {
    const rd_problem *problem;
    double *const *states;
} destination;

static rd_status keep_state(void *context, int experiment, int frame, const double *u,
                            rd_error *error) {
    (void)error;
    const destination *to = context;
    const rd_grid *grid = &to->problem->experiments[experiment].grid;
    const size_t species = to->problem->model->species_count;
    const size_t pixels = rd_lattice_pixels(&grid->lattice);
    for (size_t s = 0; to->states[experiment] && s < species; s++) {
        double *image = to->states[experiment] + (frame * species + s) * pixels;
        for (size_t i = 0; i < pixels; i++)
            image[i] = NAN;
        for (int slot = 0; slot < grid->slot_count; slot++)
            if (grid->pixel[slot] >= 0)
                image[grid->pixel[slot]] = u[s * grid->slot_count + slot];
    }
    return RD_OK;
}

int rd_sim_simulate(rd_sim *sim, double *const *states) {
    rd_error error;
    rd_outcome outcome;
    const rd_sink sink = {.context = &(destination){sim->problem, states}, .state = keep_state};
    rd_status status = rd_sim_require_model(sim, &error);
    if (!status)
        status = evaluate(sim, (rd_request){.sink = &sink}, &outcome, &error);
    return rd_sim_conclude(sim, status, &error);
}

int rd_sim_objective(rd_sim *sim, double *objective, double *gradient) {
    rd_error error;
    rd_outcome outcome;
    rd_status status = rd_sim_require_model(sim, &error);
    if (!status && rd_residual_count(sim->problem) == 0)
        status = rd_fail(&error, RD_BAD_INPUT,
                         "nothing is observed, so there is no objective; add `data` and `observe` "
                         "statements to the model");
    if (!status)
        status = evaluate(sim, (rd_request){.gradient = gradient ? sim->gradient : NULL}, &outcome,
                          &error);
    *objective = status ? NAN : outcome.objective;
    for (size_t i = 0; gradient && i < rd_sim_value_count(sim); i++)
        gradient[i] = status ? NAN : sim->source[i] < 0 ? 0 : sim->gradient[sim->source[i]];
    return rd_sim_conclude(sim, status, &error);
}
