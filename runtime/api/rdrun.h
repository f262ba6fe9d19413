/* rdrun as a C library: load a model, simulate it, and get the objective J and its gradient.
 *
 *     cc program.c $(pkg-config --cflags --libs rdrun)
 *
 * A function that can fail returns 0, or else what would be rdrun's exit status: 1 for a bad model
 * or bad data or too little memory, 2 for a bad call, 3 for a numerical failure. rd_sim_messages
 * then says why, and the handle stays usable. Nothing is printed. Pointers that the library returns
 * are its own, and last until rd_sim_free. One thread at a time may use a handle; several handles
 * may be used at once. Later versions may add fields to the ends of the structs. */
#ifndef RDRUN_H
#define RDRUN_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct rd_sim rd_sim;

/* Null when out of memory. */
rd_sim *rd_sim_create(void);
void rd_sim_free(rd_sim *sim);

/* The errors and warnings of the last call that returned a status, as lines of text, or "". It
 * lasts until the next such call. */
const char *rd_sim_messages(const rd_sim *sim);

/* As rdrun's --set. Any parameter may be set before loading; after it, only an unknown number. */
int rd_sim_set(rd_sim *sim, const char *name, double value);

/* As rdrun's --tol and --threads. 0 is the default. */
int rd_sim_set_tolerance(rd_sim *sim, double tolerance);
int rd_sim_set_threads(rd_sim *sim, int threads);

/* Loads a .rxn, SBML or .rd.c file and its data. A handle holds one model. Until it does, the
 * counts below are 0. */
int rd_sim_load(rd_sim *sim, const char *path);

/* ---- What the model holds. An index out of range gives null. ---- */

int rd_sim_species_count(const rd_sim *sim);
const char *rd_sim_species(const rd_sim *sim, int index);

typedef struct {
    const char *name; /* "" in a model without `experiment` statements, which counts as one */
    int size[3];      /* pixels along x, y and z; 1 on an axis that is lacking */
    double pixel[3];  /* µm; 0 on an axis that is lacking */
    size_t pixel_count;
    int time_count;
    const double *times; /* of output, in s, the start first */
} rd_sim_experiment;

int rd_sim_experiment_count(const rd_sim *sim);
const rd_sim_experiment *rd_sim_experiment_at(const rd_sim *sim, int index);

/* The values of all unknowns are one array. A number takes one entry, and an initial field one for
 * each pixel, x running fastest. Entries for pixels outside the domain are ignored, read as the
 * lower bound, and have a gradient of 0. */
typedef struct {
    const char *name; /* "kon", "D[A]", "initial[A]" */
    size_t offset, size;
    double lower, upper;
} rd_sim_unknown;

int rd_sim_unknown_count(const rd_sim *sim);
const rd_sim_unknown *rd_sim_unknown_at(const rd_sim *sim, int index);

size_t rd_sim_value_count(const rd_sim *sim);
void rd_sim_get_values(const rd_sim *sim, double *values);
/* If any value is outside its bounds, none is set. */
int rd_sim_set_values(rd_sim *sim, const double *values);

/* ---- Solving, at the present values ---- */

/* states[e] is null, or receives experiment e as [time][species][pixel], NaN outside the domain. */
int rd_sim_simulate(rd_sim *sim, double *const *states);

/* `gradient` is null, or receives dJ/d(value) in the layout of the values. */
int rd_sim_objective(rd_sim *sim, double *objective, double *gradient);

/* While `keep` is non-zero, a spatial model takes the time steps of the last solve that chose its
 * own. J is then smooth, as a line search wants, but its error is not controlled. */
void rd_sim_keep_steps(rd_sim *sim, int keep);

#ifdef __cplusplus
}
#endif

#endif
