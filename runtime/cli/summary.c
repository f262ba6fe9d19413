/* The summary is made from result.json alone, so the two cannot disagree. */
#include <math.h>
#include <string.h>

#include "runtime/cli/estimates.h"
#include "runtime/cli/print.h"
#include "runtime/results/json.h"

enum { LEAST_NAME_WIDTH = 9 };

static double number(const json_t *object, const char *key) {
    return rd_json_get_number(object, key);
}

static bool is_command(const json_t *result, const char *name) {
    return strcmp(rd_json_get_text(result, "command"), name) == 0;
}

static int wider(int width, const char *text) {
    return cli_width(text) > width ? cli_width(text) : width;
}

static int widest(const json_t *list, const char *key) {
    int width = LEAST_NAME_WIDTH;
    for (size_t i = 0; i < json_array_size(list); i++)
        width = wider(width, rd_json_get_text(json_array_get(list, i), key));
    return width + 1;
}

static void print_cell(double value, int digits) {
    if (isnan(value))
        printf(" %12s", "-");
    else
        printf(" %12.*g", digits, value);
}

static const char *ending_words(const json_t *fit) {
    static const char *const words[][2] = {{"optimum", "converged"},
                                           {"failed_step", "stopped by a failed step"},
                                           {"budget", "out of budget"}};
    const char *ending = rd_json_get_text(fit, "ending");
    for (size_t i = 0; i < sizeof words / sizeof *words; i++)
        if (strcmp(ending, words[i][0]) == 0)
            return words[i][1];
    return ending;
}

static void print_headline(const json_t *result) {
    const json_t *times = json_object_get(result, "times"),
                 *starts = json_object_get(result, "starts");
    size_t count = json_array_size(times);
    double seconds = number(json_object_get(result, "seconds"), "solve");
    int decimals = seconds < 1 ? 3 : 1;
    cli_print(stdout, "%s: ", rd_json_get_text(result, "model"));
    if (starts)
        printf("%s after %.0f evaluations (%.*f s)", ending_words(result),
               number(result, "evaluations"), decimals, seconds);
    else
        printf("solved from %g to %g s, with %zu output time%s (%.*f s)",
               json_number_value(json_array_get(times, 0)),
               json_number_value(json_array_get(times, count - 1)), count, count == 1 ? "" : "s",
               decimals, seconds);
    if (number(starts, "count") > 1)
        printf("; %.0f of %.0f starts reached the best value", number(starts, "at_best"),
               number(starts, "count"));
    putchar('\n');
    if (json_object_get(result, "objective"))
        printf("J = %.6g, and model − data has rms %.4g over %.0f points\n",
               number(result, "objective"), number(result, "rms"), number(result, "points"));
    if (!isnan(number(result, "explained")))
        printf("The model accounts for %.1f%% of the data's change over time, noise aside\n",
               floor(1000 * fmax(0, number(result, "explained"))) / 10);
}

static void print_measurement(const json_t *observation) {
    const char *name = rd_json_get_text(observation, "name");
    const json_t *noise = json_object_get(json_object_get(observation, "noise"), "model");
    const json_t *drift = json_object_get(observation, "drift");
    if (json_is_object(noise)) {
        cli_print(stdout, "The noise of %s was learnt from it: rms %.3g", name,
                  number(noise, "rms"));
        if (number(noise, "flicker") > 0)
            printf(", and flicker of %.2g%%", 100 * number(noise, "flicker"));
        putchar('\n');
    }
    if (json_is_true(json_object_get(drift, "corrected")))
        cli_print(stdout, "The drift of %s, up to %.2g pixels, is corrected\n", name,
                  number(drift, "largest"));
}

/* What was learnt about the data themselves, where that takes only a few lines. */
static void print_measurements(const json_t *result) {
    const json_t *experiments = json_object_get(result, "experiments");
    if (json_array_size(experiments) != 1)
        return;
    const json_t *experiment = json_array_get(experiments, 0), *item;
    size_t i;
    json_array_foreach(json_object_get(experiment, "observations"), i, item) {
        print_measurement(item);
    }
    json_array_foreach(json_object_get(experiment, "inferred"), i, item) {
        cli_print(stdout, "The %s, from %s, is taken as noisy and inferred from all frames\n",
                  rd_json_get_text(item, "role"), rd_json_get_text(item, "name"));
    }
}

static void print_check(const json_t *check) {
    const json_t *entries = json_object_get(check, "entries");
    int width = widest(entries, "name");
    printf("\n%-*s %12s %12s %12s\n", width, "unknown", "gradient", "difference", "rel. error");
    for (size_t i = 0; i < json_array_size(entries); i++) {
        const json_t *entry = json_array_get(entries, i);
        cli_print_padded(stdout, rd_json_get_text(entry, "name"), width);
        print_cell(number(entry, "gradient"), 6);
        print_cell(number(entry, "difference"), 6);
        print_cell(number(entry, "relative_error"), 2);
        puts(json_is_true(json_object_get(entry, "field")) ? "  field, along a random direction"
                                                           : "");
    }
    printf("\nThe gradient %s finite differences: the largest relative error is %.2g.\n",
           json_is_true(json_object_get(check, "passed")) ? "agrees with" : "DOES NOT agree with",
           number(check, "max_relative_error"));
}

static void print_ranking(const json_t *ranking) {
    static const char *const keys[] = {"unknowns", "objective", "aic", "bic", "holdout_rms"};
    int width = widest(ranking, "model");
    printf("%-*s %12s %12s %12s %12s %12s\n", width, "model", "unknowns", "J", "AIC", "BIC",
           "held-out rms");
    for (size_t i = 0; i < json_array_size(ranking); i++) {
        const json_t *entry = json_array_get(ranking, i);
        cli_print_padded(stdout, rd_json_get_text(entry, "model"), width);
        for (size_t k = 0; k < sizeof keys / sizeof *keys; k++)
            print_cell(number(entry, keys[k]), 6);
        if (strcmp(rd_json_get_text(entry, "ending"), "optimum") != 0)
            printf("  %s", ending_words(entry));
        putchar('\n');
    }
}

void cli_print_summary(const json_t *result, const char *folder) {
    if (is_command(result, "compare"))
        print_ranking(json_object_get(result, "ranking"));
    else
        print_headline(result);
    print_measurements(result);
    if (json_object_get(result, "check"))
        print_check(json_object_get(result, "check"));
    else if (!is_command(result, "simulate"))
        cli_print_estimates(result);
    putchar('\n');
    const json_t *verdict = json_object_get(result, "verdict");
    for (size_t i = 0; i < json_array_size(verdict); i++)
        cli_print_paragraph(stdout, json_string_value(json_array_get(verdict, i)));
    if (rd_json_get_text(result, "guarantee")[0])
        cli_print(stdout, "%s\n", rd_json_get_text(result, "guarantee"));
    cli_print(stdout, "Results are in %s\n", folder);
}
