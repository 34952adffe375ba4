/* How the stages call each other. Each file names the Python that it follows. */
#ifndef FOG_STAGES_H
#define FOG_STAGES_H

#include <math.h>
#include <string.h>

#include "fogwatch.h"

/* Three axes of FOG_WINDOW samples each. C99 cannot pass such an array as const, so none is declared so. */
typedef float fog_axes[3][FOG_WINDOW];

/* Only the part of each row that is not zero is stored, and equal rows are stored once. */
typedef struct {
    uint16_t first_column, count, offset; /* the offset is into fog_matrix_values */
} fog_row;

typedef struct {
    int rows;
    const fog_row *row;
} fog_matrix;

/* How one signal at one place shows steps: as peaks of `then * length(first * signal)`. */
typedef struct {
    int signal, counted, before, after;
    const fog_matrix *first, *then; /* either may be NULL */
    float share, least_peak, firm_swing, usual_trembling, most_trembling;
    bool trunk;
} fog_step_rule;

#include "fog_tables.h"

/* fog_algebra.c */
float fog_dot(const float *a, const float *b, int count);
float fog_mean(const float *values, int count);
float fog_clamp(float value, float lowest, float highest);
void fog_multiply(const fog_matrix *matrix, const float *vector, float *product);
void fog_centre(fog_axes axes, fog_axes centred, float mean[3]);
void fog_lengths(fog_axes axes, int count, float *lengths);
void fog_main_directions(fog_axes centred, float directions[3][3]);
void fog_turn(float frame[3][3], fog_axes axes);

/* fog_quality.c */
void fog_quality_start(fog_quality *quality, double t_s);
void fog_quality_check(fog_quality *quality, int signal, double t_s, const float *values);
fog_condition fog_quality_judge(const fog_quality *quality, int signal, double t_s, fog_window *window);

/* fog_resample.c */
void fog_resample_start(fog_resampler *resampler, float rate_hz, const fog_sample *first);
void fog_resample_add(fog_resampler *resampler, const fog_sample *sample);
bool fog_resample_next_hop(fog_resampler *resampler, fog_window windows[FOG_SIGNALS]);

/* fog_steps.c and fog_walking.c. A window is NULL if it cannot be used. */
fog_step fog_find_step(fog_window *windows[FOG_SIGNALS], fog_placement placement);
void fog_walking_start(fog_walking *walking);
void fog_walking_step(fog_walking *walking, double t_s, fog_step step);
void fog_walking_interrupt(fog_walking *walking);

/* fog_spectra.c. A function that takes `out` writes features there, and returns where the next one goes. */
typedef struct {
    float low[3][FOG_SPANS], high[3][FOG_SPANS]; /* the power of locomotion, and of trembling */
    float level[FOG_SPANS], index[FOG_SPANS];    /* the logarithms of all power, and of high over low */
    float shape[3][FOG_BANDS];
} fog_spectrum;

void fog_band_power(fog_axes axes, float floor_power, float power[3][FOG_BANDS]);
void fog_describe_power(float power[3][FOG_BANDS], int rows, fog_spectrum *spectrum);
float *fog_rhythm(fog_axes axes, float *out);
float *fog_envelopes(fog_axes axes, float *out);

/* fog_acceleration.c and fog_rotation.c */
void fog_acceleration_features(fog_axes window_g, float *out);
void fog_rotation_features(fog_axes window_dps, float *out);

/* fog_network.c */
float fog_network_log_odds(const int16_t *network, float *features, const float *place, float *memory);

/* fog_score.c */
fog_status fog_score_start(fog_scorer *scorer, const int16_t *model, size_t bytes, fog_placement placement);
float fog_score(fog_scorer *scorer, fog_window *windows[FOG_SIGNALS]);
void fog_score_forget(fog_scorer *scorer);

/* fog_posture.c */
bool fog_is_resting(fog_window *windows[FOG_SIGNALS]);
void fog_posture_learn(fog_posture *posture, fog_window *acceleration);
bool fog_posture_is_upright(const fog_posture *posture, fog_window *acceleration);

/* fog_episodes.c */
typedef struct {
    double t_s;
    float score;
    double stepped_t_s;     /* the latest firm step of a walk that goes on, or minus infinity */
    double small_steps_t_s; /* the same for a row of steps of any size */
    bool resting;           /* sitting, lying or standing quietly */
} fog_hop;

fog_event fog_episodes_step(fog_episodes *episodes, const fog_settings *rule, const fog_hop *hop);
fog_event fog_episodes_end(fog_episodes *episodes, fog_event reason);

#endif
