#include "runtime/observe/refusals.h"

#include <math.h>
#include <stdio.h>

typedef struct {
    char text[512];
} phrase;

static phrase name_point(const rd_experiment *experiment, const rd_rows *rows,
                         const rd_scope *points, int point) {
    const rd_point_name at = rd_name_point(points, experiment->grid.lattice.dims, point);
    phrase name;
    if (!rows)
        snprintf(name.text, sizeof name.text, "%s", at.text);
    else if (rows->has_times)
        snprintf(name.text, sizeof name.text, "%s (%s %d of %.300s)", at.text, rows->line_word,
                 rows->line[points->first_row + point], rows->path);
    else
        snprintf(name.text, sizeof name.text, "%s %d of %.300s", rows->line_word,
                 rows->line[points->first_row + point], rows->path);
    return name;
}

rd_status rd_refuse_prediction(const rd_experiment *experiment, const rd_observation *observation,
                               const rd_scope *points, int point, rd_error *error) {
    const rd_observation_spec *spec = &observation->spec;
    return rd_fail_at(error, RD_NUMERICAL, spec->place,
                      "in the observation of %s, the model is not finite at %s", spec->label,
                      name_point(experiment, observation->rows, points, point).text);
}

/* The least positive noise of any point, or infinity. */
static double least_noise(const rd_experiment *experiment, const rd_observation *observation,
                          const double *values, double *noise) {
    double least = INFINITY;
    for (int frame = 0; frame < observation->frame_count; frame++) {
        const rd_scope scope = rd_point_scope(experiment, observation, frame, values, NULL);
        rd_expr_values(observation->spec.noise, &scope, noise);
        for (int i = 0; i < scope.count; i++)
            if (noise[i] > 0)
                least = fmin(least, noise[i]);
    }
    return least;
}

/* `and` binds more tightly than `or`, so the condition that is there already needs brackets. */
static phrase how_to_leave_out(const rd_observation_spec *spec) {
    phrase remedy;
    if (spec->where)
        snprintf(remedy.text, sizeof remedy.text, "with `where (%s) and %s > 0`", spec->where->text,
                 spec->noise->text);
    else
        snprintf(remedy.text, sizeof remedy.text, "by adding `where %s > 0`", spec->noise->text);
    return remedy;
}

rd_status rd_refuse_noise(const rd_experiment *experiment, const rd_observation *observation,
                          const rd_scope *points, int point, double *noise, rd_error *error) {
    const rd_observation_spec *spec = &observation->spec;
    const bool is_missing = isnan(noise[point]);
    const double least = least_noise(experiment, observation, points->parameters, noise);
    phrase floor = {""};
    if (!is_missing && isfinite(least))
        snprintf(
            floor.text, sizeof floor.text,
            "give it a floor, such as the least of the others, with `noise max(%.100s, %.2g)`, or ",
            spec->noise->text, least);
    return rd_fail_at(error, RD_BAD_INPUT, spec->place,
                      "in the observation of %s, the noise is not a positive number at %s; %sleave "
                      "such points out, %s",
                      spec->label, name_point(experiment, observation->rows, points, point).text,
                      floor.text, how_to_leave_out(spec).text);
}

rd_status rd_refuse_varying_noise(const rd_experiment *experiment,
                                  const rd_observation *observation, const rd_scope *points,
                                  int point, double size, rd_error *error) {
    const rd_observation_spec *spec = &observation->spec;
    return rd_fail_at(error, RD_NUMERICAL, spec->place,
                      "in the observation of %s, the noise is %g at %s, and must be positive and "
                      "finite; give it a floor, as in `noise sqrt(a^2 + (b * A)^2)`",
                      spec->label, size,
                      name_point(experiment, observation->rows, points, point).text);
}
