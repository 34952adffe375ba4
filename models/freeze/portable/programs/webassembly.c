/* The detector as a WebAssembly module, for the phone's page. It has no imports, and holds no model. */
#include "fogwatch.h"

#define EXPORT(name) __attribute__((export_name(name)))

static fog_detector detector;
static int16_t model[1 << 20];
static size_t model_bytes;

/* Where to copy a model of this size, before `start`. 0 if it is too large. */
EXPORT("model_buffer") int16_t *model_buffer(size_t bytes) {
    fog_lose(&detector);
    detector.started = false;
    model_bytes = bytes <= sizeof model ? bytes : 0;
    return model_bytes ? model : NULL;
}

EXPORT("start") fog_status start(fog_placement placement, float rate_hz) {
    return fog_start(&detector, model, model_bytes, placement, rate_hz, NULL, NULL);
}

EXPORT("push") fog_state push(double t_s, float ax, float ay, float az, float gx, float gy, float gz) {
    const float acc_g[] = {ax, ay, az}, gyro_dps[] = {gx, gy, gz};
    fog_push(&detector, t_s, acc_g, gyro_dps);
    return detector.decision.state;
}

EXPORT("lose") void lose(void) { fog_lose(&detector); }

EXPORT("score") float score(void) { return detector.decision.score; }
