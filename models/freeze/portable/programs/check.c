/* Runs the test vectors, and names the first stage whose results differ from Python's. In the export's folder:
 *
 *     cc -std=c99 -O2 fog*.c check/check.c -lm -o run-check
 *     ./run-check [check]
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../fogwatch.h"

#define MOST_COLUMNS (1 + FOG_MOST_INPUTS)

enum { WINDOWS, FILTERED, STEPS = FILTERED + 2, FEATURES, NETWORKS = FEATURES + 2, SCORE, DECISIONS, STAGES };

static struct {
    const char *name, *where;
    double tolerance;
    FILE *expected;
    double largest;       /* difference so far */
    char difference[200]; /* the first that is too large */
} stages[STAGES] = {
    {.name = "1-windows", .where = "fogwatch.c, fog_quality.c and fog_resample.c", .tolerance = 0},
    {.name = "2-filtered-acceleration", .where = "fog_resample.c", .tolerance = 0.0005},
    {.name = "3-filtered-rotation", .where = "fog_resample.c", .tolerance = 0.05},
    {.name = "4-steps", .where = "fog_steps.c", .tolerance = 0.002},
    {.name = "5-acceleration-features", .where = "fog_acceleration.c and fog_spectra.c", .tolerance = 0.01},
    {.name = "6-rotation-features", .where = "fog_rotation.c and fog_spectra.c", .tolerance = 0.01},
    {.name = "7-networks", .where = "fog_network.c, fog_score.c and fog_model.c", .tolerance = 0.002},
    {.name = "8-score", .where = "fog_score.c", .tolerance = 0.002},
    {.name = "9-decisions", .where = "fog_episodes.c, fog_walking.c, fog_posture.c and fogwatch.c", .tolerance = 0},
};

static const char *const placements[FOG_PLACEMENTS] = {"unstated", "ankle", "thigh", "back", "pocket"};
static const char *folder = "check";
static fog_detector detector;
static char line[8192];

/* Skips the header. */
static FILE *open_table(const char *subfolder, const char *name) {
    char path[1024];
    snprintf(path, sizeof path, "%s/%s/%s.csv", folder, subfolder, name);
    FILE *file = fopen(path, "r");
    if (!file || !fgets(line, sizeof line, file)) {
        fprintf(stderr, "Error: %s cannot be read. Give the path of the export's folder `check`.\n", path);
        exit(2);
    }
    return file;
}

/* Returns the number of cells, and 0 at the end. An empty cell is NaN. */
static int read_row(FILE *file, double row[MOST_COLUMNS]) {
    int count = 0;
    for (char *cell = fgets(line, sizeof line, file), *end; cell && count < MOST_COLUMNS; count++) {
        row[count] = strtod(cell, &end);
        if (end == cell) row[count] = (double)NAN;
        cell = *end == ',' ? end + 1 : NULL;
    }
    return count;
}

/* `values` is NULL where nothing is known. */
static void compare(int stage, const float *values) {
    double row[MOST_COLUMNS], t_s = detector.decision.t_s;
    char *difference = stages[stage].difference;
    const char *place = placements[detector.placement];
    int count = read_row(stages[stage].expected, row);
    if (!*difference && (!count || fabs(row[0] - t_s) > 1e-6))
        snprintf(difference, sizeof stages->difference, "%s: Python has no such row at %.4f s", place, t_s);
    for (int i = 1; i < count && !*difference; i++) {
        double ours = values ? (double)values[i - 1] : (double)NAN, apart = fabs(ours - row[i]);
        stages[stage].largest = fmax(stages[stage].largest, apart);
        if (!isnan(ours) != !isnan(row[i]) || apart > stages[stage].tolerance)
            snprintf(difference, sizeof stages->difference, "%s, %.4f s, column %d: %g here, and %g in Python",
                     place, t_s, i + 1, ours, row[i]);
    }
}

static void compare_stages(const fog_decision *decision, void *context) {
    (void)context;
    compare(DECISIONS, (float[]){(float)decision->state, (float)decision->event, decision->walking});
    if (!detector.flowing) return;

    float usable[FOG_SIGNALS], scores[FOG_SIGNALS];
    for (int signal = 0; signal < FOG_SIGNALS; signal++) {
        bool good = decision->conditions[signal] == FOG_GOOD;
        float newest[3 * FOG_HOP], log_odds = detector.scorer.log_odds[signal];
        for (int i = 0; i < 3 * FOG_HOP; i++)
            newest[i] = detector.windows[signal].axes[i / FOG_HOP][FOG_WINDOW - FOG_HOP + i % FOG_HOP];
        compare(FILTERED + signal, good ? newest : NULL);
        compare(FEATURES + signal, good && detector.scorer.networks[signal] ? detector.scorer.features[signal] : NULL);
        usable[signal] = good;
        scores[signal] = 1 / (1 + expf(-log_odds));
    }
    compare(WINDOWS, usable);
    compare(STEPS, (float[]){(float)detector.step.counted, detector.step.ago_s, detector.step.strength});
    compare(NETWORKS, scores);
    compare(SCORE, &decision->score);
}

static void run_case(const char *name, float rate_hz) {
    int placement = 0;
    while (placement < FOG_PLACEMENTS && strcmp(name, placements[placement])) placement++;
    if (fog_start(&detector, fog_model, fog_model_bytes, (fog_placement)placement, rate_hz, compare_stages, NULL)) {
        printf("FAILED: fog_start refuses the model for %s. Are all the files of one export, and is the "
               "processor little-endian?\n", name);
        exit(1);
    }
    for (int stage = 0; stage < STAGES; stage++) stages[stage].expected = open_table(name, stages[stage].name);

    FILE *samples = open_table(name, "samples");
    double row[MOST_COLUMNS];
    while (read_row(samples, row) == 7) {
        float values[6];
        for (int i = 0; i < 6; i++) values[i] = (float)row[1 + i];
        fog_push(&detector, row[0], values, values + 3);
    }
    fog_stop(&detector);
    fclose(samples);

    for (int stage = 0; stage < STAGES; stage++) {
        if (read_row(stages[stage].expected, row) && !*stages[stage].difference)
            snprintf(stages[stage].difference, sizeof stages->difference, "%s: no row at %.4f s", name, row[0]);
        fclose(stages[stage].expected);
    }
}

int main(int argc, char **argv) {
    if (argc > 1) folder = argv[1];
    FILE *cases = open_table(".", "cases");
    char name[16];
    float rate_hz;
    int count = 0;
    for (; fscanf(cases, " %15[a-z],%f", name, &rate_hz) == 2; count++) run_case(name, rate_hz);
    fclose(cases);
    if (!count) {
        fprintf(stderr, "Error: %s/cases.csv names no case. Export the detector again.\n", folder);
        return 2;
    }

    for (int stage = 0; stage < STAGES; stage++) {
        if (*stages[stage].difference) {
            printf("FAILED: the first stage that differs is %s (%s). Look in %s.\n", stages[stage].name,
                   stages[stage].difference, stages[stage].where);
            return 1;
        }
        printf("ok  %-24s differs by %.1e at most\n", stages[stage].name, stages[stage].largest);
    }
    printf("Every stage agrees with Python.\n");
    return 0;
}
