/* Judges samples and windows, so that a broken sensor is never scored as a calm one.
 * Follows rt/signal/quality.py and rt/signal/windows.py. */
#include "fog_stages.h"

void fog_quality_start(fog_quality *quality, double t_s) {
    *quality = (fog_quality){
        .good_t_s = -HUGE_VAL, .changed_t_s = t_s, .missing_t_s = -HUGE_VAL, .flat_t_s = -HUGE_VAL};
}

/* Leaves the values to go on with in `held`: these, or the last good ones. */
void fog_quality_check(fog_quality *quality, int signal, double t_s, const float *values) {
    bool numbers = values != NULL, changed = false;
    bool zero = numbers && signal == FOG_ACCELERATION; /* gravity never is, but rotation at rest may be */
    for (int axis = 0; values && axis < 3; axis++) {
        numbers = numbers && fabsf(values[axis]) < FOG_ABSURD_G;
        zero = zero && values[axis] == 0;
        changed = changed || values[axis] != quality->held[axis];
    }
    if (!numbers || zero) {
        if (t_s - quality->good_t_s <= FOG_MAX_GAP_S) return;
        if (zero) quality->flat_t_s = t_s;
        else quality->missing_t_s = t_s;
        return;
    }
    memcpy(quality->held, values, sizeof quality->held);
    quality->good_t_s = t_s;
    if (changed) quality->changed_t_s = t_s;
    double flat_after_s = signal == FOG_ACCELERATION ? FOG_FLAT_AFTER_S : FOG_GYRO_FLAT_AFTER_S;
    if (t_s - quality->changed_t_s > flat_after_s) quality->flat_t_s = t_s;
}

fog_condition fog_quality_judge(const fog_quality *quality, int signal, double t_s, fog_window *window) {
    bool flat = quality->flat_t_s > quality->missing_t_s;
    double fault_t_s = flat ? quality->flat_t_s : quality->missing_t_s;
    if (t_s - fault_t_s < FOG_WINDOW_S + FOG_SETTLE_S) return flat ? FOG_FLAT : FOG_MISSING;
    if (window->filled < FOG_WINDOW) return FOG_WARMING_UP;
    if (signal == FOG_ROTATION) return FOG_GOOD;

    float lengths_g[FOG_WINDOW];
    fog_lengths(window->axes, FOG_WINDOW, lengths_g);
    float mean_g = fog_mean(lengths_g, FOG_WINDOW);
    return mean_g >= FOG_LOWEST_G && mean_g <= FOG_HIGHEST_G ? FOG_GOOD : FOG_IMPLAUSIBLE;
}
