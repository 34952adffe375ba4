/* One signal's network: features in, log odds of a freeze out. Follows models/freeze/training/swing.py.
 *
 * A stored network is a fog_network, then the layers of each member in the order of their use. A layer is a
 * fog_layer, then its weights as 16-bit integers: for every FOG_LANES outputs, their biases and then their
 * weights of each input. */
#include "fog_stages.h"

/* Runs the layer at `*next`, and moves that on to the one after it. Returns the number of outputs. */
static int dense(const int16_t **next, const float *inputs, float *outputs, bool rectified) {
    fog_layer layer;
    memcpy(&layer, *next, sizeof layer);
    const int16_t *weight = *next + sizeof layer / sizeof **next;
    for (int first = 0; first < layer.outputs; first += FOG_LANES) {
        float sums[FOG_LANES];
        for (int lane = 0; lane < FOG_LANES; lane++) sums[lane] = weight[lane];
        weight += FOG_LANES;
        for (int i = 0; i < layer.inputs; i++, weight += FOG_LANES)
            for (int lane = 0; lane < FOG_LANES; lane++) sums[lane] += inputs[i] * weight[lane];
        for (int lane = 0; lane < FOG_LANES && first + lane < layer.outputs; lane++)
            outputs[first + lane] = rectified && sums[lane] < 0 ? 0 : sums[lane] * layer.scale;
    }
    *next = weight;
    return layer.outputs;
}

/* Updates the running means of `count` values, one set for each span, and copies them behind the values.
 * Returns the memory that follows theirs. */
static float *remember(float *values, int count, const float *kept, int spans, float *memory) {
    for (int span = 0; span < spans; span++)
        for (int i = 0; i < count; i++, memory++) {
            *memory = kept[span] * *memory + (1 - kept[span]) * values[i];
            if (*memory < 1e-20f) *memory = 0; /* subnormal numbers are slow on many processors */
            values[(1 + span) * count + i] = *memory;
        }
    return memory;
}

static float softplus(float x) { return fmaxf(x, 0) + log1pf(expf(-fabsf(x))); }

/* What holds in every clinic: a freeze trembles, and the steps are gone. */
static float rule_of_thumb(int signal, const float *features) {
    if (signal == FOG_ROTATION) return 0.6f - 2 * fog_clamp(features[2], 0, 1.5f);
    return 0.7f * (features[0] - 0.6f) - 0.2f * fog_clamp(features[FOG_GENERAL_WIDTH], -0.5f, 2);
}

/* `features` has room behind it for the place, which is an input too. */
float fog_network_log_odds(const int16_t *stored, int signal, float *features, const float *place, float *memory) {
    fog_network network;
    memcpy(&network, stored, sizeof network);
    const int16_t *next = stored + sizeof network / sizeof *stored;
    for (int i = 0; i < network.places; i++) features[network.features + i] = place[i] / 2;

    float sum = 0;
    for (int member = 0; member < network.members; member++) {
        float hidden[FOG_MOST_INPUTS], now[FOG_MOST_INPUTS], context[FOG_MOST_INPUTS], freeze, body;
        dense(&next, features, hidden, true);
        int encoded = dense(&next, hidden, now, true);
        memory = remember(now, encoded, network.kept, network.spans, memory);
        int count = dense(&next, now, context, true);
        memory = remember(context, count, network.kept + network.spans, network.second_spans, memory);

        count = dense(&next, context, hidden, true);
        memcpy(hidden + count, now, encoded * sizeof(float));
        dense(&next, hidden, &freeze, false);

        /* A second head tells a body's movement from tremor, vehicles and handling, and can veto the first. */
        dense(&next, now, hidden, true);
        dense(&next, hidden, &body, false);
        sum += freeze - 3 * softplus(-body - 1.5f);
    }
    return sum / network.members + rule_of_thumb(signal, features);
}
