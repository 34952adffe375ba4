/* From any rate, with uneven times, to filtered windows at 25 Hz: interpolate onto an even grid, low-pass,
 * decimate, and low-pass again. Follows rt/signal/resample.py and rt/signal/iir.py. */
#include "fog_stages.h"

#define PI 3.14159265f

/* A Butterworth low-pass of even order. It starts at the signal's level, so there is no transient. */
static void start_filter(fog_filter *filter, int order, float cutoff_hz, float rate_hz, const fog_sample *first) {
    float k = tanf(PI * cutoff_hz / rate_hz);
    filter->sections = order / 2;
    for (int s = 0; s < filter->sections; s++) {
        float damping = 2 * k * sinf(PI * (order - 1 - 2 * s) / (2 * order)), scale = 1 + damping + k * k;
        float a1 = 2 * (k * k - 1) / scale, a2 = (1 - damping + k * k) / scale;
        float b0 = (1 + a1 + a2) / 4; /* so that rounding leaves the gain at 1 */
        fog_section *section = &filter->section[s];
        *section = (fog_section){.b0 = b0, .a1 = a1, .a2 = a2};
        for (int signal = 0; signal < FOG_SIGNALS; signal++)
            for (int axis = 0; axis < 3; axis++) {
                section->z[signal][axis][0] = (1 - b0) * first->values[signal][axis];
                section->z[signal][axis][1] = (b0 - a2) * first->values[signal][axis];
            }
    }
}

static float filtered(fog_filter *filter, int signal, int axis, float x) {
    for (int s = 0; s < filter->sections; s++) {
        fog_section *section = &filter->section[s];
        float *z = section->z[signal][axis], fed = section->b0 * x, y = fed + z[0];
        z[0] = 2 * fed - section->a1 * y + z[1];
        z[1] = fed - section->a2 * y;
        x = y;
    }
    return x;
}

void fog_resample_start(fog_resampler *resampler, float rate_hz, const fog_sample *first) {
    /* Between unrelated rates, interpolation leaves images that a coarse grid would fold into the band. */
    float ratio = rate_hz / FOG_RATE_HZ, nearest = roundf(ratio);
    int factor = (int)(fabsf(ratio - nearest) < 0.05f ? nearest : fmaxf(ceilf(ratio), 10));
    float grid_hz = FOG_RATE_HZ * factor;
    *resampler = (fog_resampler){
        .start_s = first->t_s, .grid_step_s = 1 / (double)grid_hz, .factor = factor, .later = *first};
    resampler->later.t_s -= 1;
    start_filter(&resampler->anti_alias, 6, 0.4f * FOG_RATE_HZ, grid_hz, first);
    start_filter(&resampler->smoothing, 4, 9.0f, FOG_RATE_HZ, first);
}

void fog_resample_add(fog_resampler *resampler, const fog_sample *sample) {
    resampler->earlier = resampler->later;
    resampler->later = *sample;
}

static void append(fog_window *window, const float sample[3]) {
    for (int axis = 0; axis < 3; axis++) {
        memmove(window->axes[axis], window->axes[axis] + 1, (FOG_WINDOW - 1) * sizeof(float));
        window->axes[axis][FOG_WINDOW - 1] = sample[axis];
    }
    if (window->filled < FOG_WINDOW) window->filled++;
}

/* Works toward the newest sample. Returns true at the end of each hop on the way, and false once there. */
bool fog_resample_next_hop(fog_resampler *resampler, fog_window windows[FOG_SIGNALS]) {
    const fog_sample *earlier = &resampler->earlier, *later = &resampler->later;
    for (;;) {
        double grid_s = resampler->start_s + (double)resampler->points * resampler->grid_step_s;
        if (grid_s - FOG_TOLERANCE_S > later->t_s) return false;
        float weight = fminf((float)(grid_s - earlier->t_s) / (float)(later->t_s - earlier->t_s), 1);
        int in_hop = (int)(resampler->points++ % (FOG_HOP * resampler->factor));
        bool kept = in_hop % resampler->factor == 0;

        for (int signal = 0; signal < FOG_SIGNALS; signal++) {
            float even[3];
            for (int axis = 0; axis < 3; axis++) {
                float from = earlier->values[signal][axis], to = later->values[signal][axis];
                even[axis] = filtered(&resampler->anti_alias, signal, axis, from + weight * (to - from));
                if (kept) even[axis] = filtered(&resampler->smoothing, signal, axis, even[axis]);
            }
            if (kept) append(&windows[signal], even);
        }
        if (in_hop == (FOG_HOP - 1) * resampler->factor) return true;
    }
}
