/* Whether a person has come to rest, and whether they are upright. Which way is up is learned while they walk.
 * Follows rt/decide/posture.py, and rt/signal/windows.py for rest. */
#include "fog_stages.h"

/* Quiet for part of the last seconds, which sees through the pulses of a cue's own motor. The newest hop is
 * left out. */
bool fog_is_resting(fog_window *windows[FOG_SIGNALS]) {
    fog_window *window = windows[FOG_ACCELERATION] ? windows[FOG_ACCELERATION] : windows[FOG_ROTATION];
    float limit = windows[FOG_ACCELERATION] ? FOG_REST_G : FOG_REST_G * FOG_DPS_PER_G;
    int quiet = 0;
    for (int back = 2; window && back <= FOG_JUDGED_HOPS + 1; back++) {
        float squares = 0;
        for (int axis = 0; axis < 3; axis++) {
            const float *hop = window->axes[axis] + FOG_WINDOW - back * FOG_HOP;
            float mean = fog_mean(hop, FOG_HOP);
            for (int i = 0; i < FOG_HOP; i++) squares += (hop[i] - mean) * (hop[i] - mean);
        }
        quiet += squares / FOG_HOP <= limit * limit;
    }
    return quiet >= FOG_QUIET_HOPS;
}

static void gravity_of(fog_window *window, float gravity_g[3]) {
    for (int axis = 0; axis < 3; axis++) fog_multiply(&fog_last_second, window->axes[axis], &gravity_g[axis]);
}

static float cosine(const float a[3], const float b[3]) {
    return fog_dot(a, b, 3) / (sqrtf(fog_dot(a, a, 3) * fog_dot(b, b, 3)) + 1e-9f);
}

/* Takes the window of a step. */
void fog_posture_learn(fog_posture *posture, fog_window *acceleration) {
    if (!acceleration) return;
    float gravity_g[3];
    gravity_of(acceleration, gravity_g);
    if (sqrtf(fog_dot(gravity_g, gravity_g, 3)) <= 0.5f) return;
    /* Steps in another direction mean that the sensor was put on anew. */
    if (cosine(posture->up, gravity_g) < FOG_UPRIGHT_COSINE) posture->steps = 0;
    if (posture->steps < FOG_REMEMBERED_STEPS) posture->steps++;
    for (int axis = 0; axis < 3; axis++) posture->up[axis] += (gravity_g[axis] - posture->up[axis]) / posture->steps;
}

/* True until up is known. Upside down counts too, because a phone goes back into its pocket either way. */
bool fog_posture_is_upright(const fog_posture *posture, fog_window *acceleration) {
    if (!acceleration || posture->steps < FOG_FEWEST_STEPS) return true;
    float gravity_g[3];
    gravity_of(acceleration, gravity_g);
    return fabsf(cosine(posture->up, gravity_g)) >= FOG_UPRIGHT_COSINE;
}
