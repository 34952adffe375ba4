/* Finds a step in one hop of the window, about 0.6 s before its end. Follows rt/signal/steps.py. */
#include "fog_stages.h"

static void multiply_axes(const fog_matrix *matrix, fog_axes axes, fog_axes product) {
    for (int axis = 0; axis < 3; axis++) fog_multiply(matrix, axes[axis], product[axis]);
}

static float mean_length(fog_axes axes, int count) {
    float lengths[FOG_WINDOW];
    fog_lengths(axes, count, lengths);
    return fog_mean(lengths, count);
}

static float mean_length_of(const fog_matrix *matrix, fog_axes axes) {
    fog_axes product;
    multiply_axes(matrix, axes, product);
    return mean_length(product, matrix->rows);
}

/* The first of the highest of `count` values. */
static const float *highest(const float *values, int count) {
    const float *top = values;
    for (int i = 1; i < count; i++)
        if (values[i] > *top) top = values + i;
    return top;
}

/* Whether the judged hop has a peak, and at which fractional sample of the window. */
static bool find_peak(fog_axes signal, const fog_step_rule *rule, float *sample) {
    fog_axes smoothed;
    float lengths[FOG_WINDOW], banded[FOG_WINDOW];
    if (rule->first) multiply_axes(rule->first, signal, smoothed);
    fog_lengths(rule->first ? smoothed : signal, rule->first ? rule->first->rows : FOG_WINDOW, lengths);
    if (rule->then) fog_multiply(rule->then, lengths, banded);

    const float *judged = (rule->then ? banded : lengths) + FOG_CONTEXT, *top = highest(judged, FOG_HOP);
    if (highest(top - rule->before, rule->before + 1 + rule->after) != top) return false;
    float echo = rule->share * *highest(top - FOG_CONTEXT, FOG_CONTEXT + 1 + rule->after);
    if (*top <= fmaxf(echo, rule->least_peak)) return false;
    *sample = FOG_JUDGED + (int)(top - judged) + 0.5f * (top[1] - top[-1]) / ((*top - top[-1]) + (*top - top[1]));
    return true;
}

/* A vehicle bounces the trunk too, so movement up and down counts half. */
static void halve_vertical(fog_axes signal, fog_axes slow, int count) {
    float up[3];
    for (int axis = 0; axis < 3; axis++) up[axis] = fog_mean(signal[axis], FOG_WINDOW);
    float scale = 0.5f / (fog_dot(up, up, 3) + 1e-6f);
    for (int i = 0; i < count; i++) {
        float along = scale * (slow[0][i] * up[0] + slow[1][i] * up[1] + slow[2][i] * up[2]);
        for (int axis = 0; axis < 3; axis++) slow[axis][i] -= along * up[axis];
    }
}

/* The slow swing around the peak against the fast trembling: a frozen leg makes peaks, but hardly swings. */
static float strength(fog_axes signal, fog_window *rotation, const fog_step_rule *rule) {
    if (rule->signal == FOG_ACCELERATION) {
        if (mean_length_of(&fog_step_tilting, signal) > FOG_MOST_TILTING_G) return 0;
        if (rotation && mean_length_of(&fog_step_around, rotation->axes) < FOG_LEAST_TURNING_DPS) return 0;
    }
    const fog_matrix *slowing = rule->signal == FOG_ROTATION ? &fog_step_slow : &fog_step_sway;
    fog_axes slow;
    multiply_axes(slowing, signal, slow);
    if (rule->trunk) halve_vertical(signal, slow, slowing->rows);
    float trembling = fminf(mean_length_of(&fog_step_fast, signal), rule->most_trembling);
    float firm_swing = rule->firm_swing * sqrtf(0.3f + 0.7f * trembling / rule->usual_trembling);
    return mean_length(slow, slowing->rows) / firm_swing;
}

fog_step fog_find_step(fog_window *windows[FOG_SIGNALS], fog_placement placement) {
    const fog_step none = {0, 0, 0};
    const fog_step_rule *rule = fog_step_rules[placement]; /* the best comes first */
    while (rule->counted && !windows[rule->signal]) rule++;
    float sample;
    if (!rule->counted || !find_peak(windows[rule->signal]->axes, rule, &sample)) return none;
    fog_step step = {
        .counted = rule->counted,
        .ago_s = (FOG_WINDOW - 1 - sample) / FOG_RATE_HZ + (float)FOG_FILTER_DELAY_S,
        .strength = strength(windows[rule->signal]->axes, windows[FOG_ROTATION], rule),
    };
    return step.strength >= FOG_FAINT ? step : none;
}
