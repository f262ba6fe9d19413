#include "runtime/observe/points.h"

int rd_frame_at(const rd_observation *observation, double time, int guess) {
    if (guess >= 0 && guess < observation->frame_count && observation->time[guess] == time)
        return guess;
    int low = 0;
    int high = observation->frame_count - 1;
    while (low <= high) {
        const int middle = (low + high) / 2;
        if (rd_same_time(observation->time[middle], time))
            return middle;
        if (observation->time[middle] < time)
            low = middle + 1;
        else
            high = middle - 1;
    }
    return -1;
}

size_t rd_points_before(const rd_experiment *experiment, const rd_observation *observation,
                        int frame) {
    const rd_rows *rows = observation->rows;
    if (rows)
        return (size_t)(rows->frame_start[frame] - rows->frame_start[0]);
    return (size_t)frame * (size_t)experiment->grid.slot_count;
}

int rd_points_in(const rd_experiment *experiment, const rd_observation *observation, int frame) {
    return (int)(rd_points_before(experiment, observation, frame + 1) -
                 rd_points_before(experiment, observation, frame));
}

int rd_most_points(const rd_experiment *experiment, const rd_observation *observation) {
    int most = 0;
    for (int frame = 0; frame < observation->frame_count; frame++) {
        const int count = rd_points_in(experiment, observation, frame);
        if (count > most)
            most = count;
    }
    return most;
}

size_t rd_fitted_points(const rd_experiment *experiment) {
    size_t count = experiment->added_residuals;
    for (int i = 0; i < experiment->observation_count; i++) {
        const rd_observation *observation = &experiment->observations[i];
        count += rd_points_before(experiment, observation, observation->fitted_count);
    }
    return count;
}

int rd_curve_count(const rd_experiment *experiment, const rd_observation *observation) {
    return observation->rows ? observation->rows->curve_count : experiment->grid.slot_count;
}
