/* What each stage remembers. It is public only so that a detector can be a static variable. */
#ifndef FOG_STATE_H
#define FOG_STATE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "fog_constants.h"

enum { FOG_ACCELERATION, FOG_ROTATION, FOG_SIGNALS };

typedef struct {
    float held[3];
    double good_t_s, changed_t_s, missing_t_s, flat_t_s; /* when the signal was last so */
} fog_quality;

typedef struct {
    float b0, a1, a2; /* in a low-pass, b1 is twice b0 and b2 equals it */
    float z[FOG_SIGNALS][3][2];
} fog_section;

typedef struct {
    int sections;
    fog_section section[3];
} fog_filter;

typedef struct {
    double t_s;
    float values[FOG_SIGNALS][3];
} fog_sample;

typedef struct {
    double start_s, grid_step_s;
    int64_t points; /* of the even grid, so far */
    int factor;     /* points for each sample at 25 Hz */
    fog_sample earlier, later;
    fog_filter anti_alias, smoothing;
} fog_resampler;

typedef struct {
    float axes[3][FOG_WINDOW]; /* the newest sample is the last */
    int filled;
} fog_window;

typedef struct {
    int counted; /* 0 without a step, 1 for a step, and 2 for one leg's stride */
    float ago_s, strength;
} fog_step;

typedef struct {
    bool now;
    float evidence;
    int in_a_row; /* steps of any size, counted up to FOG_IN_A_ROW */
    double since_t_s, last_step_t_s, first_t_s, previous_t_s, ends_t_s, stopped_t_s;
} fog_walking;

typedef struct {
    fog_settings settings;
    const int16_t *networks[FOG_SIGNALS]; /* NULL for a signal that the model does not use */
    const int16_t *heads[FOG_SIGNALS];    /* NULL without a personal one */
    float features[FOG_SIGNALS][FOG_MOST_INPUTS];
    float memory[FOG_SIGNALS][FOG_MOST_MEMORY];
    float log_odds[FOG_SIGNALS];
    int swung_hops;
} fog_scorer;

typedef struct {
    float up[3];
    int steps;
} fog_posture;

typedef struct {
    bool open;
    int run;          /* scores in a row that speak for a change */
    float evidence;   /* of those scores, that the freeze is over */
    int high_windows; /* scores at the threshold in this episode */
    double high_t_s;  /* of the latest of them */
} fog_episodes;

#endif
