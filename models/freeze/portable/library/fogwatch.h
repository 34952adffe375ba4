/* Detects freezing of gait from one worn motion sensor. C99, with no heap, no clock and no I/O.
 *
 *     static fog_detector detector;
 *     fog_start(&detector, fog_model, fog_model_bytes, FOG_ANKLE, 100.0f, on_decision, NULL);
 *     fog_push(&detector, t_s, acc_g, gyro_dps);    // for every sample
 *
 * Research software, not a certified medical device. */
#ifndef FOGWATCH_H
#define FOGWATCH_H

#include "fog_state.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef enum { FOG_UNSTATED, FOG_ANKLE, FOG_THIGH, FOG_BACK, FOG_POCKET } fog_placement;

/* FOG_UNKNOWN never means "no freeze": the signal is lost or faulty, or a window is still filling. */
typedef enum { FOG_UNKNOWN, FOG_STILL, FOG_MOVING, FOG_FREEZING } fog_state;

/* Every FOG_FREEZE_START gets one of the ends. */
typedef enum {
    FOG_NO_EVENT,
    FOG_FREEZE_START,
    FOG_END_RECOVERED,
    FOG_END_STILL,
    FOG_END_SIGNAL_LOST,
    FOG_END_STOPPED
} fog_event;

/* Of one signal over one window. Only a good one is scored. */
typedef enum { FOG_GOOD, FOG_WARMING_UP, FOG_MISSING, FOG_FLAT, FOG_IMPLAUSIBLE } fog_condition;

typedef enum { FOG_OK, FOG_BAD_MODEL, FOG_BAD_PLACEMENT, FOG_BAD_RATE, FOG_BAD_TIME, FOG_NOT_STARTED } fog_status;

/* One comes every 0.2 s, and one when the signal ends. */
typedef struct {
    double t_s; /* of the newest sample that it used, on the caller's clock */
    fog_state state;
    fog_event event;
    float score;                           /* from 0 to 1, or NaN if the state is unknown */
    bool walking;                          /* steps are being taken */
    fog_condition conditions[FOG_SIGNALS]; /* of the acceleration, then of the rotation */
} fog_decision;

/* It is called from within fog_push, fog_lose and fog_stop, and must not call them. */
typedef void (*fog_listener)(const fog_decision *decision, void *context);

/* Follows one sensor. Read `decision`, and leave the rest alone. */
typedef struct {
    fog_decision decision; /* the latest */
    fog_listener listener;
    void *context;
    fog_placement placement;
    float rate_hz;
    bool started, flowing;
    double last_t_s, refused_s;
    fog_quality quality[FOG_SIGNALS];
    fog_resampler resampler;
    fog_window windows[FOG_SIGNALS];
    fog_step step;
    fog_walking walking;
    fog_posture posture;
    fog_scorer scorer;
    fog_episodes episodes;
} fog_detector;

/* The model that was exported with these sources, in fog_model.c. model.bin holds the same bytes. */
extern const int16_t fog_model[];
extern const size_t fog_model_bytes;

/* Makes the detector ready, and forgets its past. The model is not copied, so it must stay where it is.
 * `rate_hz` is the sensor's usual rate, from 25 to 1,000. `listener` may be NULL. */
fog_status fog_start(fog_detector *detector, const int16_t *model, size_t model_bytes, fog_placement placement,
                     float rate_hz, fog_listener listener, void *context);

/* Adds one sample: acceleration in g, with gravity, and rotation in deg/s. The axes may lie any way round.
 * Give NULL or NaN for a signal that is missing. `t_s` is on any clock that rises: a sample whose time does
 * not is dropped, with FOG_BAD_TIME. */
fog_status fog_push(fog_detector *detector, double t_s, const float acc_g[3], const float gyro_dps[3]);

/* Call it when the samples have stopped coming. The detector has no clock, and cannot notice that itself. */
void fog_lose(fog_detector *detector);

/* Call it when you stop on purpose. After either call, samples may be pushed again. */
void fog_stop(fog_detector *detector);

#ifdef __cplusplus
}
#endif
#endif
