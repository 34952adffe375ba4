/* An example: reads plain CSV, and prints the freezes as JSON lines.
 *
 *     cc -std=c99 -O2 *.c -lm -o replay
 *     ./replay ankle < walk.csv
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fogwatch.h"

#define COLUMNS 7      /* the time, the acceleration and the rotation */
#define MOST_CELLS 256 /* in a row */
#define FIRST_ROWS 500 /* the rate is measured on these */
#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))

static const char *const column_names[COLUMNS] = {"time_s",     "acc_x_g",    "acc_y_g",   "acc_z_g",
                                                  "gyro_x_dps", "gyro_y_dps", "gyro_z_dps"};
static const char *const placements[] = {"unstated", "ankle", "thigh", "back", "pocket"};
static const char *const states[] = {"unknown", "still", "moving", "freezing"};
static const char *const reasons[] = {"", "", "recovered", "still", "signal_lost", "stopped"};
static const char *const signals[] = {"acceleration", "rotation"};
static const char *const faults[] = {"", "", "is missing", "is flat: all zeros, or stuck on one value",
                                     "does not average about 1 g: give it in g, with gravity"};

typedef struct {
    long line;
    double values[COLUMNS];
} row;

typedef struct {
    bool print_scores, scored, ending;
    fog_condition conditions[FOG_SIGNALS];
    double origin_s, start_t;
} printer;

static long lines_read;
static int cell_of[COLUMNS]; /* -1 for a column that the file lacks */

static void fail(long line, const char *problem, const char *detail) {
    fprintf(stderr, "Error: ");
    if (line) fprintf(stderr, "standard input, line %ld: ", line);
    fprintf(stderr, "%s%s\n", problem, detail);
    exit(2);
}

static char *trimmed(char *text) {
    text += strspn(text, " \t\"");
    for (size_t end = strlen(text); end && strchr(" \t\"\r\n", text[end - 1]); end--) text[end - 1] = '\0';
    return text;
}

/* Splits the next line that is neither blank nor a comment. Returns the number of cells, and 0 at the end. */
static int read_cells(char *cells[MOST_CELLS]) {
    static char line[8192];
    while (fgets(line, sizeof line, stdin)) {
        lines_read++;
        if (!strchr(line, '\n') && !feof(stdin)) fail(lines_read, "this is not a line of text. ", "Give plain CSV.");
        char *cell = trimmed(strncmp(line, "\xEF\xBB\xBF", 3) ? line : line + 3);
        if (!*cell || *cell == '#') continue;
        int count = 0;
        while (cell && count < MOST_CELLS) {
            char *next = strchr(cell, ',');
            if (next) *next++ = '\0';
            cells[count++] = trimmed(cell);
            cell = next;
        }
        return count;
    }
    return 0;
}

static bool has_columns(int first, int count) {
    for (int column = first; column < first + count; column++)
        if (cell_of[column] < 0) return false;
    return true;
}

static void read_header(void) {
    char *cells[MOST_CELLS];
    int count = read_cells(cells);
    for (int column = 0; column < COLUMNS; column++) {
        cell_of[column] = -1;
        for (int i = 0; i < count; i++)
            if (!strcmp(cells[i], column_names[column])) cell_of[column] = i;
    }
    bool acc = has_columns(1, 3), gyro = has_columns(4, 3);
    if (!has_columns(0, 1) || !(acc || gyro))
        fail(lines_read, "this is not plain CSV, which begins with time_s,acc_x_g,acc_y_g,acc_z_g. ",
             "`fogwatch convert` writes it.");
}

/* A cell that is empty or absent is a missing value. */
static bool read_row(row *next) {
    char *cells[MOST_CELLS], *end;
    int count = read_cells(cells);
    next->line = lines_read;
    for (int column = 0; column < COLUMNS; column++) {
        int i = cell_of[column];
        next->values[column] = (double)NAN;
        if (i < 0 || i >= count || !*cells[i]) continue;
        next->values[column] = strtod(cells[i], &end);
        if (*end) fail(lines_read, "give a number, or leave the cell empty, in place of ", cells[i]);
    }
    return count > 0;
}

static int ascending(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

/* From the mean of the usual steps, which neither lost samples nor rounded times mislead. */
static double rate_hz(const row *rows, int count) {
    double steps_s[FIRST_ROWS], sum_s = 0;
    int rising = 0, usual = 0;
    for (int i = 1; i < count; i++)
        if (rows[i].values[0] > rows[i - 1].values[0]) steps_s[rising++] = rows[i].values[0] - rows[i - 1].values[0];
    if (!rising) fail(lines_read, "there are no two samples whose times rise. ", "Give a longer recording.");
    qsort(steps_s, (size_t)rising, sizeof *steps_s, ascending);
    while (usual < rising && steps_s[usual] <= 1.75 * steps_s[rising / 2]) sum_s += steps_s[usual++];
    double all_s = sum_s;
    int all = usual;
    while (all < rising && steps_s[all] <= FOG_MAX_GAP_S) all_s += steps_s[all++];
    return sum_s < all_s / 2 ? all / all_s : usual / sum_s; /* the first is for samples that come in bursts */
}

static void warn_of_faults(const fog_decision *decision, printer *self, double t) {
    for (int signal = 0; signal < FOG_SIGNALS; signal++) {
        fog_condition condition = decision->conditions[signal];
        if (condition > FOG_WARMING_UP && condition != self->conditions[signal] && has_columns(1 + 3 * signal, 3))
            fprintf(stderr, "At %.1f s, the %s %s.\n", t, signals[signal], faults[condition]);
        self->conditions[signal] = condition;
    }
}

static void print(const fog_decision *decision, void *context) {
    printer *self = context;
    double t = decision->t_s - self->origin_s;
    self->scored |= decision->state != FOG_UNKNOWN;
    if (self->print_scores) {
        printf("{\"type\": \"score\", \"t\": %.6f, \"state\": \"%s\", \"score\": ", t, states[decision->state]);
        if (decision->state == FOG_UNKNOWN) printf("null}\n");
        else printf("%.6f}\n", (double)decision->score);
    }
    if (decision->event == FOG_FREEZE_START) {
        self->start_t = t;
        printf("{\"type\": \"freeze_start\", \"t\": %.6f, \"score\": %.3f}\n", t, (double)decision->score);
    } else if (decision->event != FOG_NO_EVENT) {
        printf("{\"type\": \"freeze_end\", \"t\": %.6f, \"duration_s\": %.3f, \"reason\": \"%s\"}\n", t,
               t - self->start_t, reasons[decision->event]);
    }
    if (decision->event != FOG_NO_EVENT) fflush(stdout);
    if (!self->ending) warn_of_faults(decision, self, t);
}

static void push(fog_detector *detector, const row *sample) {
    float values[COLUMNS - 1];
    for (int i = 0; i < COUNT(values); i++) values[i] = (float)sample->values[1 + i];
    if (fog_push(detector, sample->values[0], values, values + 3) == FOG_BAD_TIME)
        fprintf(stderr, "Line %ld is left out, because its time does not run forward.\n", sample->line);
}

int main(int argc, char **argv) {
    static fog_detector detector;
    static row rows[FIRST_ROWS];
    printer out = {.print_scores = argc == 3 && !strcmp(argv[2], "--scores")};
    int placement = 0, count = 0;
    while (argc > 1 && placement < COUNT(placements) && strcmp(argv[1], placements[placement])) placement++;
    if (argc != 2 + out.print_scores || placement == COUNT(placements))
        fail(0, "say where the sensor was worn.\n",
             "Usage: replay ankle|thigh|back|pocket|unstated [--scores] < walk.csv");

    read_header();
    while (count < FIRST_ROWS && read_row(&rows[count])) count++;
    float measured_hz = (float)rate_hz(rows, count);
    if (!isfinite(out.origin_s = rows[0].values[0])) fail(rows[0].line, "the time is missing. ", "Give it in seconds.");
    switch (fog_start(&detector, fog_model, fog_model_bytes, (fog_placement)placement, measured_hz, print, &out)) {
    case FOG_OK: break;
    case FOG_BAD_RATE: fail(0, "the rate is not from 25 to 1,000 Hz. ", "Give each row a time in seconds."); break;
    case FOG_BAD_PLACEMENT: fail(0, "the calibration was made at another place than: ", argv[1]); break;
    default: fail(0, "the model is damaged, or does not belong to these sources. ", "Export the detector again.");
    }

    for (int i = 0; i < count; i++) push(&detector, &rows[i]);
    while (read_row(&rows[0])) push(&detector, &rows[0]);
    out.ending = true;
    fog_stop(&detector);
    if (!out.scored) fail(0, "nothing could be scored. ", "Give at least 3.4 s of good signal.");
    return 0;
}
