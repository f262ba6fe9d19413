/* Prints a model's objective J, its derivative by each unknown, and the mean of each species at the
 * last output time.
 *
 *     cc gradient.c $(pkg-config --cflags --libs rdrun) -o gradient
 *     ./gradient decay.rxn
 */
#include <math.h>
#include <rdrun.h>
#include <stdio.h>
#include <stdlib.h>

static void *allocate(size_t count, size_t size) {
    void *array = calloc(count + 1, size);
    if (!array) {
        fputs("out of memory\n", stderr);
        exit(1);
    }
    return array;
}

/* For a field, the sum is the derivative by raising every cell alike. */
static int print_gradient(rd_sim *sim) {
    double objective, *gradient = allocate(rd_sim_value_count(sim), sizeof *gradient);
    int status = rd_sim_objective(sim, &objective, gradient);
    if (!status)
        printf("J = %.10g\n", objective);
    for (int u = 0; !status && u < rd_sim_unknown_count(sim); u++) {
        const rd_sim_unknown *unknown = rd_sim_unknown_at(sim, u);
        double sum = 0;
        for (size_t i = 0; i < unknown->size; i++)
            sum += gradient[unknown->offset + i];
        printf("dJ/d %s = %.10g\n", unknown->name, sum);
    }
    free(gradient);
    return status;
}

static double mean_inside(const double *image, size_t pixels) {
    double sum = 0, count = 0;
    for (size_t i = 0; i < pixels; i++) {
        if (!isnan(image[i])) {
            sum += image[i];
            count++;
        }
    }
    return sum / count;
}

/* Of the first experiment. */
static int print_last_means(rd_sim *sim) {
    const rd_sim_experiment *experiment = rd_sim_experiment_at(sim, 0);
    const size_t pixels = experiment->pixel_count, frame = rd_sim_species_count(sim) * pixels;
    double **states = allocate(rd_sim_experiment_count(sim), sizeof *states);
    states[0] = allocate(experiment->time_count * frame, sizeof **states);
    int status = rd_sim_simulate(sim, states);
    const double *last = states[0] + (experiment->time_count - 1) * frame;
    for (int s = 0; !status && s < rd_sim_species_count(sim); s++)
        printf("mean %s = %.10g\n", rd_sim_species(sim, s), mean_inside(last + s * pixels, pixels));
    free(states[0]);
    free(states);
    return status;
}

int main(int count, char **words) {
    if (count != 2) {
        fprintf(stderr, "usage: %s MODEL\n", words[0]);
        return 2;
    }
    rd_sim *sim = rd_sim_create();
    if (!sim)
        return 1;
    int status = rd_sim_load(sim, words[1]);
    if (!status) {
        fputs(rd_sim_messages(sim), stderr); /* warnings */
        status = print_gradient(sim);
    }
    if (!status)
        status = print_last_means(sim);
    if (status)
        fputs(rd_sim_messages(sim), stderr);
    rd_sim_free(sim);
    return status;
}
