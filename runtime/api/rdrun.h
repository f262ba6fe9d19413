/* rdrun as a C library: load a model, simulate it, get the objective J and its gradient, and fit
 * it.
 *
 *     cc program.c $(pkg-config --cflags --libs rdrun)
 *
 * A function that can fail returns 0, or else what would be rdrun's exit status: 1 for a bad model
 * or bad data or too little memory, 2 for a bad call, 3 for a numerical failure, 70 for an internal
 * fault. rd_sim_messages then says why, and the handle stays usable. Nothing is printed, and no
 * signal is caught. Pointers that the library returns are its own, and last until rd_sim_free
 * unless it says otherwise. One thread at a time may use a handle; several handles may be used at
 * once. Later versions may add fields to the ends of the structs. */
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

/* ---- Fitting ---- */

typedef struct {
    const char *activity; /* in words, to show; they may change between versions */
    long evaluations;     /* so far, with those of a fit that this one resumes */
    double objective;     /* the best J so far; infinite until there is one */
} rd_sim_progress;

/* Set `size` to sizeof(rd_sim_fit_options), which tells a later library what fields your program
 * has. In every other field 0 is the default. */
typedef struct {
    size_t size;
    int starts;              /* as --starts; the first is at the present values */
    long max_evaluations;    /* as --max-evals */
    double max_seconds;      /* as --max-time */
    unsigned long long seed; /* as --seed; the default is 1 */

    /* Non-zero to go on with the handle's last fit, from where that stopped. It keeps its starts
     * and its seed, and the budgets count afresh. */
    int resume;

    /* Non-zero to let `folder` hold an earlier result, as --force. */
    int replace;
    /* Where to save a result folder, as -o. Without one, the fit writes nothing. */
    const char *folder;

    /* Called often, by one thread at a time, which need not be yours. Return 0 to go on, and
     * anything else to cancel. The progress lasts for the call. Calls on this handle that return a
     * status are refused here, and it must not be freed. */
    int (*progress)(void *context, const rd_sim_progress *progress);
    void *context;

    int literal; /* non-zero to take all data as exact, as --literal; a resumed fit keeps its own */
} rd_sim_fit_options;

/* Fits the unknowns, starting from the present values, which then become the estimate. Null options
 * are the defaults. A fit that is cancelled, or stops short of an optimum, returns 0 with its best
 * values: see its `ending`. One that fails leaves the values and the last fit as they were. */
int rd_sim_fit(rd_sim *sim, const rd_sim_fit_options *options);

/* Cancels the fit that is running on this handle, and does nothing if none is. Any thread, or a
 * signal handler, may call it at any time. The fit still solves once or twice at its best values.
 */
void rd_sim_cancel(rd_sim *sim);

typedef struct {
    const char *ending; /* "optimum", "stalled", "failed_step", "budget" or "interrupted" */
    double objective;
    long evaluations;
    const char *grade;   /* "consistent", "undecided" or "inconsistent" */
    const char *verdict; /* a sentence to a line, the most important first */
    const char *json;    /* the whole result, as the text of result.json */
} rd_sim_fit_result;

/* Of an unknown number. Where there is no interval, as after cancelling, its numbers are NaN. */
typedef struct {
    const char *name;
    double value;
    double standard_error; /* infinite if the data leave the value free */
    double low, high;      /* the 95% interval */
    int is_identifiable;   /* 1 or 0; −1 if there is no interval */
    int is_at_bound;
} rd_sim_estimate;

/* Of the last fit that returned 0, and null before one. They last until the next such fit. The
 * index is that of rd_sim_unknown_at, and gives null for a field: see rd_sim_get_values. */
const rd_sim_fit_result *rd_sim_last_fit(const rd_sim *sim);
const rd_sim_estimate *rd_sim_estimate_at(const rd_sim *sim, int index);

#ifdef __cplusplus
}
#endif

#endif
