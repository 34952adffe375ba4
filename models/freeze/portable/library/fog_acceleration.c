/* What the network sees of a window of acceleration. Follows models/freeze/features/acceleration.py. */
#include "fog_stages.h"

#define NEWEST 40 /* samples whose waveform is described */

/* The window without its mean: along gravity, along the main horizontal motion, and across it. */
static void upright(fog_axes window_g, fog_axes axes_g) {
    float up[3], levelling[3][3], directions[3][3], frame[3][3];
    fog_centre(window_g, axes_g, up);
    float gravity_g = sqrtf(fog_dot(up, up, 3)) + 1e-6f;
    for (int i = 0; i < 3; i++) up[i] /= gravity_g;
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++) levelling[i][j] = (i == j) - up[i] * up[j];

    fog_axes level_g;
    memcpy(level_g, axes_g, sizeof level_g);
    fog_turn(levelling, level_g);
    fog_main_directions(level_g, directions);
    for (int i = 0; i < 3; i++) {
        frame[0][i] = up[i];
        frame[1][i] = fog_dot(levelling[i], directions[0], 3);
        frame[2][i] = fog_dot(levelling[i], directions[1], 3);
    }
    fog_turn(frame, axes_g);
}

static float *spectra(const fog_spectrum *spectrum, float *out) {
    *out++ = spectrum->index[0];
    *out++ = spectrum->level[0] / 3 + 1.5f;
    for (int axis = 0; axis < 3; axis++, out += fog_broad.rows) fog_multiply(&fog_broad, spectrum->shape[axis], out);
    for (int span = 1; span < FOG_SPANS; span++) *out++ = spectrum->index[span];
    for (int axis = 0; axis < 3; axis++)
        for (int span = 0; span < FOG_SPANS; span++)
            *out++ = logf(spectrum->high[axis][span] / spectrum->low[axis][span]) / 1.5f;
    for (int axis = 0; axis < 3; axis++)
        for (int band = 0; band < FOG_BANDS; band++) *out++ = spectrum->shape[axis][band];
    for (int span = 1; span < FOG_SPANS; span++) *out++ = spectrum->level[span] - spectrum->level[0];
    return out;
}

/* How far the sensor has tilted since each earlier fifth of the window. */
static float *tilt(fog_axes axes_g, float *out) {
    float along_g[4], across_g[4];
    fog_multiply(&fog_drift, axes_g[1], along_g);
    fog_multiply(&fog_drift, axes_g[2], across_g);
    for (int i = 0; i < 4; i++) *out++ = asinhf(10 * hypotf(along_g[i], across_g[i]));
    return out;
}

static float *waveform(fog_axes axes_g, float *out) {
    float scaled[3][NEWEST], squared[3][NEWEST];
    for (int axis = 0; axis < 3; axis++) {
        const float *newest = axes_g[axis] + FOG_WINDOW - NEWEST;
        float mean = fog_mean(newest, NEWEST);
        for (int i = 0; i < NEWEST; i++) scaled[axis][i] = newest[i] - mean;
        float deviation = sqrtf(fog_dot(scaled[axis], scaled[axis], NEWEST) / NEWEST + 1e-4f);
        for (int i = 0; i < NEWEST; i++) {
            scaled[axis][i] /= deviation;
            squared[axis][i] = scaled[axis][i] * scaled[axis][i];
        }
    }
    /* Skewness, kurtosis and correlations. Horizontal directions have no sign of their own. */
    *out++ = fog_dot(squared[0], scaled[0], NEWEST) / NEWEST;
    for (int a = 0; a < 3; a++) *out++ = fabsf(fog_dot(squared[a], scaled[a], NEWEST) / NEWEST);
    for (int a = 0; a < 3; a++) *out++ = log1pf(fog_dot(squared[a], squared[a], NEWEST) / NEWEST) - 1;
    for (int a = 0; a < 3; a++) *out++ = 2 * fabsf(fog_dot(scaled[a], scaled[(a + 1) % 3], NEWEST) / NEWEST);
    return out;
}

static float *levels(float power[3][FOG_SPANS], float *out) {
    for (int axis = 0; axis < 3; axis++)
        for (int span = 0; span < FOG_SPANS; span++) *out++ = logf(power[axis][span]) / 2 + 3;
    return out;
}

void fog_acceleration_features(fog_axes window_g, float *out) {
    fog_axes axes_g;
    float power[3][FOG_BANDS];
    fog_spectrum spectrum;
    upright(window_g, axes_g);
    fog_band_power(axes_g, FOG_FLOOR_G2, power);
    fog_describe_power(power, 3, &spectrum);

    out = spectra(&spectrum, out);
    out = fog_rhythm(axes_g, out);
    out = tilt(axes_g, out);
    out = waveform(axes_g, out);
    out = levels(spectrum.low, out);
    out = levels(spectrum.high, out);
    fog_envelopes(axes_g, out);
}
