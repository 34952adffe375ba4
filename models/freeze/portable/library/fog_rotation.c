/* What the network sees of a window of rotation: about the axis of the main swing (row 0), and across it
 * (row 1). Follows models/freeze/features/rotation.py. */
#include "fog_stages.h"

#define NEWEST 50 /* samples whose waveform is described */

/* The levels of locomotion, then of trembling, over the spans from `first` up to `stop`. */
static float *levels(const fog_spectrum *spectrum, int first, int stop, float *out) {
    for (int row = 0; row < 2; row++)
        for (int span = first; span < stop; span++) *out++ = logf(spectrum->low[row][span]) / 2 + 2;
    for (int row = 0; row < 2; row++)
        for (int span = first; span < stop; span++) *out++ = logf(spectrum->high[row][span]) / 2 + 3;
    return out;
}

static float *spectra(fog_axes swinging, float *out) {
    float power[3][FOG_BANDS];
    fog_spectrum spectrum;
    fog_band_power(swinging, FOG_FLOOR, power);
    for (int band = 0; band < FOG_BANDS; band++) power[1][band] += power[2][band];
    fog_describe_power(power, 2, &spectrum);

    *out++ = spectrum.index[0] / 1.5f + 1;
    *out++ = spectrum.level[0] / 3 + 1.5f;
    out = levels(&spectrum, 0, 1, out);
    for (int row = 0; row < 2; row++, out += fog_broad.rows) fog_multiply(&fog_broad, spectrum.shape[row], out);
    for (int span = 1; span < FOG_SPANS; span++) *out++ = spectrum.index[span] / 1.5f + 1;
    out = levels(&spectrum, 1, FOG_SPANS, out);
    for (int row = 0; row < 2; row++)
        for (int band = 0; band < FOG_BANDS; band++) *out++ = spectrum.shape[row][band];
    return out;
}

/* Speed, peak speed, the angle swept and the net turn, over each span; and the speed hop by hop. */
static float *sweep(fog_axes rates, float *out) {
    /* All are squares, summed over the axes of their row. */
    float speed[2][FOG_SWEEPS] = {{0}}, swept[2][FOG_SWEEPS] = {{0}}, net[2][FOG_SWEEPS] = {{0}};
    float total[FOG_WINDOW] = {0};
    for (int axis = 0; axis < 3; axis++) {
        float sum = 0, angle_deg = 0, least_deg = INFINITY, most_deg = -INFINITY;
        int row = axis > 0, back = 0;
        for (int span = 0; span < FOG_SWEEPS; span++) {
            for (; back < fog_sweep_spans[span]; back++) {
                float rate = rates[axis][FOG_WINDOW - 1 - back];
                total[FOG_WINDOW - 1 - back] += rate * rate;
                sum += rate * rate;
                angle_deg += rate * (FOG_DPS_PER_UNIT / FOG_RATE_HZ);
                least_deg = fminf(least_deg, angle_deg);
                most_deg = fmaxf(most_deg, angle_deg);
            }
            speed[row][span] += sum / back;
            swept[row][span] += (most_deg - least_deg) * (most_deg - least_deg);
            net[row][span] += angle_deg * angle_deg;
        }
    }

    for (int row = 0; row < 2; row++)
        for (int span = 0; span < FOG_SWEEPS; span++) *out++ = logf(speed[row][span] + 1e-4f) / 2 + 1.5f;
    float peak = 0;
    for (int span = 0, back = 0; span < FOG_SWEEPS; span++) {
        for (; back < fog_sweep_spans[span]; back++) peak = fmaxf(peak, total[FOG_WINDOW - 1 - back]);
        *out++ = logf(peak + 1e-4f) / 2 + 0.5f;
    }
    for (int row = 0; row < 2; row++)
        for (int span = 1; span < FOG_SWEEPS; span++) *out++ = logf(swept[row][span] + 1) / 2 - 2.5f;
    for (int row = 0; row < 2; row++)
        for (int span = 2; span < FOG_SWEEPS; span++) *out++ = logf(net[row][span] + 9) / 2 - 2.5f;
    fog_multiply(&fog_past_hops, total, out);
    for (int hop = 0; hop < fog_past_hops.rows; hop++, out++) *out = logf(*out + 1e-4f) / 2 + 1.5f;
    return out;
}

/* Skewness and kurtosis: a step's swing is quick one way and slow the other. */
static void waveform(fog_axes swinging, float *out) {
    for (int axis = 0; axis < 3; axis++) {
        const float *newest = swinging[axis] + FOG_WINDOW - NEWEST;
        float deviation = sqrtf(fog_dot(newest, newest, NEWEST) / NEWEST + 1e-4f), cubes = 0, fourths = 0;
        for (int i = 0; i < NEWEST; i++) {
            float scaled = newest[i] / deviation, cube = scaled * scaled * scaled;
            cubes += cube;
            fourths += cube * scaled;
        }
        out[axis] = fabsf(cubes / NEWEST);
        out[3 + axis] = log1pf(fourths / NEWEST) - 1;
    }
}

void fog_rotation_features(fog_axes window_dps, float *out) {
    fog_axes rates, swinging;
    float mean[3], frame[3][3];
    for (int axis = 0; axis < 3; axis++)
        for (int i = 0; i < FOG_WINDOW; i++) rates[axis][i] = window_dps[axis][i] / FOG_DPS_PER_UNIT;
    fog_centre(rates, swinging, mean);
    fog_main_directions(swinging, frame);
    fog_turn(frame, rates);
    fog_turn(frame, swinging);

    out = spectra(swinging, out);
    out = fog_rhythm(swinging, out);
    out = sweep(rates, out);
    waveform(swinging, out);
}
