/* Windows to a score, by the model's two networks. Follows models/freeze/swing.py. */
#include "fog_stages.h"

/* Of everything after the checksum itself. */
static uint32_t checksum(const int16_t *model, size_t bytes) {
    uint32_t sum = 0;
    for (size_t i = 2; i < bytes / 2; i++) sum += (uint32_t)(uint16_t)model[i] * (uint32_t)(2 * i + 1);
    return sum;
}

fog_status fog_score_start(fog_scorer *scorer, const int16_t *model, size_t bytes, fog_placement placement) {
    fog_header header;
    if (!model || bytes < sizeof header) return FOG_BAD_MODEL;
    memcpy(&header, model, sizeof header);
    if (header.format != FOG_MODEL_FORMAT || (size_t)header.bytes != bytes) return FOG_BAD_MODEL;
    if ((uint32_t)header.checksum != checksum(model, bytes)) return FOG_BAD_MODEL;
    if ((unsigned)placement >= FOG_PLACEMENTS || !header.settings_at[placement]) return FOG_BAD_PLACEMENT;

    memcpy(&scorer->settings, model + header.settings_at[placement], sizeof scorer->settings);
    for (int signal = 0; signal < FOG_SIGNALS; signal++) {
        scorer->networks[signal] = header.network_at[signal] ? model + header.network_at[signal] : NULL;
        scorer->heads[signal] = scorer->settings.head_at[signal] ? model + scorer->settings.head_at[signal] : NULL;
    }
    return FOG_OK;
}

/* What a person's calibration adds to a network's log odds. */
static float correction(const int16_t *head, const float *features, int count) {
    if (!head) return 0;
    float weights[FOG_MOST_INPUTS]; /* and then the bias */
    memcpy(weights, head, (count + 1) * sizeof *weights);
    return fog_clamp(fog_dot(weights, features, count) + weights[count], -FOG_MOST_CORRECTION, FOG_MOST_CORRECTION);
}

static float log_odds(fog_scorer *scorer, int signal, fog_window *window) {
    float *features = scorer->features[signal], *memory = scorer->memory[signal];
    if (!window || !scorer->networks[signal]) {
        memset(memory, 0, sizeof scorer->memory[signal]);
        return NAN;
    }
    if (signal == FOG_ACCELERATION) {
        fog_acceleration_features(window->axes, features);
    } else {
        fog_rotation_features(window->axes, features);
        if (features[2] > FOG_LEG_LEVEL && scorer->swung_hops < FOG_SWINGING_HOPS) scorer->swung_hops++;
    }
    int count = signal == FOG_ACCELERATION ? FOG_ACCELERATION_FEATURES : FOG_ROTATION_FEATURES;
    return fog_network_log_odds(scorer->networks[signal], features, scorer->settings.place, memory) +
           correction(scorer->heads[signal], features, count);
}

/* NaN if neither signal can be used. Either one can carry on alone. */
float fog_score(fog_scorer *scorer, fog_window *windows[FOG_SIGNALS]) {
    for (int signal = 0; signal < FOG_SIGNALS; signal++)
        scorer->log_odds[signal] = log_odds(scorer, signal, windows[signal]);
    float of_acc = scorer->log_odds[FOG_ACCELERATION], of_gyro = scorer->log_odds[FOG_ROTATION];
    float share = scorer->settings.rotation_shares[scorer->swung_hops >= FOG_SWINGING_HOPS];
    float lift = fminf(share * (of_gyro - of_acc), scorer->settings.rotation_lift);
    float both = isnan(of_acc) ? of_gyro : isnan(of_gyro) ? of_acc : of_acc + lift;
    return 1 / (1 + expf(-both));
}

void fog_score_forget(fog_scorer *scorer) { memset(scorer->memory, 0, sizeof scorer->memory); }
