/* Steps to walking. Follows rt/decide/walking.py. */
#include "fog_stages.h"

void fog_walking_start(fog_walking *walking) {
    fog_walking_interrupt(walking);
    walking->in_a_row = 0;
    walking->since_t_s = walking->last_step_t_s = walking->first_t_s = -HUGE_VAL;
    walking->previous_t_s = walking->ends_t_s = walking->stopped_t_s = -HUGE_VAL;
}

static void count(fog_walking *walking, double t_s, fog_step step) {
    bool pause = t_s - walking->previous_t_s > step.counted * FOG_LONGEST_STEP_S;
    walking->previous_t_s = t_s;
    if (pause) walking->in_a_row = 0;
    if (walking->in_a_row < FOG_IN_A_ROW) walking->in_a_row += step.counted;
    if (pause && !walking->now) walking->evidence = 0;
    if (walking->evidence == 0) walking->first_t_s = t_s;
    float gain = fminf(step.counted * (step.strength - FOG_NEUTRAL), FOG_MOST_PER_STEP);
    walking->evidence = fog_clamp(walking->evidence + gain, 0, FOG_STARTS_AT);
    if (step.strength < FOG_FIRM) return;

    walking->last_step_t_s = t_s;
    walking->ends_t_s = t_s + FOG_FIRM_EVERY_S + FOG_LATEST_S;
    if (!walking->now && walking->evidence >= FOG_STARTS_AT) {
        walking->now = true;
        walking->since_t_s = walking->first_t_s;
    }
}

void fog_walking_step(fog_walking *walking, double t_s, fog_step step) {
    if (step.counted) count(walking, t_s - (double)step.ago_s, step);
    if (walking->now && t_s > walking->ends_t_s) fog_walking_interrupt(walking);
}

void fog_walking_interrupt(fog_walking *walking) {
    walking->now = false;
    walking->evidence = 0;
}
