/* Band powers, rhythm and envelopes. Follows models/freeze/features/spectra.py. */
#include "fog_stages.h"

#define HOPS (FOG_WINDOW / FOG_HOP)
#define LAGS (FOG_WINDOW - FOG_PATTERN + 1)

/* The bands of three spans, which all end at the newest sample. */
void fog_band_power(fog_axes axes, float floor_power, float power[3][FOG_BANDS]) {
    for (int axis = 0; axis < 3; axis++) {
        float waves[FOG_WAVES];
        fog_multiply(&fog_waves, axes[axis], waves);
        for (int i = 0; i < FOG_WAVES; i++) waves[i] *= waves[i];
        fog_multiply(&fog_bands, waves, power[axis]);
        for (int band = 0; band < FOG_BANDS; band++) power[axis][band] += floor_power;
    }
}

void fog_describe_power(float power[3][FOG_BANDS], int rows, fog_spectrum *spectrum) {
    for (int row = 0; row < rows; row++) {
        fog_multiply(&fog_locomotion, power[row], spectrum->low[row]);
        fog_multiply(&fog_trembling, power[row], spectrum->high[row]);
    }
    for (int span = 0; span < FOG_SPANS; span++) {
        int first = fog_bands_of_span.row[span].first_column, stop = first + fog_bands_of_span.row[span].count;
        float total = 0, low = 0, high = 0;
        for (int row = 0; row < rows; row++) {
            for (int band = first; band < stop; band++) total += power[row][band];
            low += spectrum->low[row][span];
            high += spectrum->high[row][span];
        }
        spectrum->level[span] = logf(total);
        spectrum->index[span] = logf(high / (low + 4e-4f));
        for (int row = 0; row < rows; row++)
            for (int band = first; band < stop; band++)
                spectrum->shape[row][band] = (logf(power[row][band]) - spectrum->level[span]) / 1.5f + 2.7f;
    }
}

/* The product of the newest second, moved back by one lag, with itself moved back by another. */
static float overlap(fog_axes axes, int lag, int other_lag) {
    float sum = 0;
    for (int axis = 0; axis < 3; axis++) {
        const float *newest = axes[axis] + FOG_WINDOW - FOG_PATTERN;
        sum += fog_dot(newest - lag, newest - other_lag, FOG_PATTERN);
    }
    return sum;
}

/* How well the newest second repeats an earlier one, for several ranges of lag. */
float *fog_rhythm(fog_axes axes, float *out) {
    float newest = overlap(axes, 0, 0) + FOG_PATTERN * 1e-4f;
    for (int range = 0; range < FOG_LAG_RANGES; range++) {
        int stop = range + 1 < FOG_LAG_RANGES ? fog_lag_edges[range + 1] : LAGS;
        float best = -INFINITY;
        for (int lag = fog_lag_edges[range]; lag < stop; lag++)
            best = fmaxf(best, overlap(axes, 0, lag) / (overlap(axes, lag, lag) + newest));
        *out++ = 4 * best;
    }
    return out;
}

/* How slow and fast movement come and go, along the first axis and across it. */
float *fog_envelopes(fog_axes axes, float *out) {
    float power[4][HOPS] = {{0}}; /* slow along, fast along, slow across, fast across */
    for (int axis = 0; axis < 3; axis++) {
        float slow[FOG_WINDOW];
        int row = axis ? 2 : 0;
        fog_multiply(&fog_slow_part, axes[axis], slow);
        for (int i = 0; i < FOG_WINDOW; i++) {
            float fast = axes[axis][i] - slow[i];
            power[row][i / FOG_HOP] += slow[i] * slow[i] / FOG_HOP;
            power[row + 1][i / FOG_HOP] += fast * fast / FOG_HOP;
        }
    }

    float course[4][HOPS];
    for (int row = 0; row < 4; row++) {
        for (int hop = 0; hop < HOPS; hop++) {
            power[row][hop] += 2e-5f;
            course[row][hop] = logf(power[row][hop]);
        }
        float mean = fog_mean(course[row], HOPS);
        for (int hop = 0; hop < HOPS; hop++) course[row][hop] -= mean;
        fog_multiply(&fog_recent, power[row], out);
        for (int i = 0; i < fog_recent.rows; i++, out++) *out = logf(*out) / 2 + 3;
    }
    for (int row = 0; row < 4; row++)
        for (int other = row; other < 4; other++)
            *out++ = asinhf(2 * fog_dot(course[row], course[other], HOPS) / HOPS) - 0.5f;
    return out;
}
