/* Joins the stages, and handles gaps. Follows rt/signal/stream.py and rt/decide/decider.py. */
#include "fog_stages.h"

#if defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__
#error "Build without -ffast-math and -Ofast: with them, a lost signal would look like no freeze."
#endif

static const fog_decision nothing_known = {
    .state = FOG_UNKNOWN, .score = NAN, .conditions = {FOG_MISSING, FOG_MISSING}};

fog_status fog_start(fog_detector *detector, const int16_t *model, size_t model_bytes, fog_placement placement,
                     float rate_hz, fog_listener listener, void *context) {
    memset(detector, 0, sizeof *detector);
    detector->decision = nothing_known;
    /* Real clocks are a little off. */
    if (!(rate_hz >= 0.96f * FOG_MIN_RATE_HZ && rate_hz <= 1.04f * FOG_MAX_RATE_HZ)) return FOG_BAD_RATE;
    fog_status status = fog_score_start(&detector->scorer, model, model_bytes, placement);
    detector->listener = listener;
    detector->context = context;
    detector->placement = placement;
    detector->rate_hz = rate_hz;
    detector->last_t_s = -HUGE_VAL;
    fog_walking_start(&detector->walking);
    detector->started = status == FOG_OK;
    return status;
}

static void tell(fog_detector *detector, fog_decision decision) {
    /* The steps before a freeze say nothing after it. */
    bool was_walking = detector->decision.walking;
    bool fresh = was_walking || detector->walking.last_step_t_s > detector->walking.stopped_t_s;
    decision.walking = detector->walking.now && fresh && decision.state == FOG_MOVING;
    if (was_walking && !decision.walking) detector->walking.stopped_t_s = decision.t_s;

    detector->decision = decision;
    if (detector->listener) detector->listener(&detector->decision, detector->context);
}

/* The root-mean-square deviation of the acceleration, or else what the rotation suggests. */
static float movement_g(fog_window *windows[FOG_SIGNALS]) {
    fog_window *window = windows[FOG_ACCELERATION] ? windows[FOG_ACCELERATION] : windows[FOG_ROTATION];
    if (!window) return 0;
    fog_axes centred;
    float mean[3], squares = 0;
    fog_centre(window->axes, centred, mean);
    for (int axis = 0; axis < 3; axis++) squares += fog_dot(centred[axis], centred[axis], FOG_WINDOW);
    return sqrtf(squares / FOG_WINDOW) / (windows[FOG_ACCELERATION] ? 1 : FOG_DPS_PER_G);
}

static fog_state activity(fog_state before, float moved_g) {
    float limit_g = before == FOG_STILL || before == FOG_UNKNOWN ? FOG_MOVING_G : FOG_STILL_G;
    return moved_g > limit_g ? FOG_MOVING : FOG_STILL;
}

static void decide(fog_detector *detector, double t_s) {
    fog_decision decision = {.t_s = t_s};
    fog_window *usable[FOG_SIGNALS];
    for (int signal = 0; signal < FOG_SIGNALS; signal++) {
        fog_window *window = &detector->windows[signal];
        decision.conditions[signal] = fog_quality_judge(&detector->quality[signal], signal, t_s, window);
        usable[signal] = decision.conditions[signal] == FOG_GOOD ? window : NULL;
    }
    float moved_g = movement_g(usable);
    detector->step = moved_g > FOG_NO_STEP_G ? fog_find_step(usable, detector->placement) : (fog_step){0, 0, 0};
    fog_walking_step(&detector->walking, t_s, detector->step);
    if (detector->step.counted && detector->walking.now)
        fog_posture_learn(&detector->posture, usable[FOG_ACCELERATION]);

    decision.score = fog_score(&detector->scorer, usable);
    const fog_walking *walking = &detector->walking;
    fog_hop hop = {
        .t_s = t_s,
        .score = decision.score,
        .stepped_t_s = walking->now ? walking->last_step_t_s : -HUGE_VAL,
        .small_steps_t_s = walking->in_a_row >= FOG_IN_A_ROW ? walking->previous_t_s : -HUGE_VAL,
        .resting = fog_is_resting(usable) && t_s - walking->previous_t_s > FOG_LONGEST_STEP_S,
    };
    /* Nobody's gait freezes in a chair or in bed. */
    if (!isnan(hop.score) && !fog_posture_is_upright(&detector->posture, usable[FOG_ACCELERATION]))
        hop = (fog_hop){.t_s = t_s, .score = 0, .stepped_t_s = -HUGE_VAL, .small_steps_t_s = -HUGE_VAL, .resting = true};
    decision.event = fog_episodes_step(&detector->episodes, &detector->scorer.settings, &hop);
    decision.state = isnan(decision.score)     ? FOG_UNKNOWN
                     : detector->episodes.open ? FOG_FREEZING
                                               : activity(detector->decision.state, moved_g);
    tell(detector, decision);
}

static void end_signal(fog_detector *detector, fog_event reason) {
    if (!detector->flowing) return;
    detector->flowing = false;
    fog_walking_interrupt(&detector->walking);
    detector->posture.steps = 0; /* the sensor may come back another way round */
    fog_score_forget(&detector->scorer);
    fog_decision decision = nothing_known;
    decision.t_s = detector->last_t_s;
    decision.event = fog_episodes_end(&detector->episodes, reason);
    tell(detector, decision);
}

void fog_lose(fog_detector *detector) { end_signal(detector, FOG_END_SIGNAL_LOST); }

void fog_stop(fog_detector *detector) { end_signal(detector, FOG_END_STOPPED); }

/* A clock that has stuck or been set back is a gap too. After it, the times may begin anew. */
static fog_status refuse_time(fog_detector *detector) {
    detector->refused_s += (double)(1 / detector->rate_hz);
    if (detector->refused_s > FOG_MAX_GAP_S) {
        fog_lose(detector);
        fog_walking_start(&detector->walking);
        detector->last_t_s = -HUGE_VAL;
    }
    return FOG_BAD_TIME;
}

fog_status fog_push(fog_detector *detector, double t_s, const float acc_g[3], const float gyro_dps[3]) {
    if (!detector->started) return FOG_NOT_STARTED;
    /* Beyond that size a double cannot tell the grid's points apart. */
    if (!(t_s > detector->last_t_s && fabs(t_s) < 1e11)) return refuse_time(detector);
    if (t_s - detector->last_t_s > FOG_MAX_GAP_S) fog_lose(detector);
    detector->last_t_s = t_s;
    detector->refused_s = 0;

    fog_sample sample = {.t_s = t_s};
    for (int signal = 0; signal < FOG_SIGNALS; signal++) {
        fog_quality *quality = &detector->quality[signal];
        if (!detector->flowing) {
            fog_quality_start(quality, t_s);
            detector->windows[signal].filled = 0;
        }
        fog_quality_check(quality, signal, t_s, signal == FOG_ACCELERATION ? acc_g : gyro_dps);
        memcpy(sample.values[signal], quality->held, sizeof quality->held);
    }
    if (!detector->flowing) fog_resample_start(&detector->resampler, detector->rate_hz, &sample);
    detector->flowing = true;

    fog_resample_add(&detector->resampler, &sample);
    while (fog_resample_next_hop(&detector->resampler, detector->windows)) decide(detector, t_s);
    return FOG_OK;
}
