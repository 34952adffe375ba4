/* One signal's network: features in, log odds of a freeze out. Follows models/freeze/training/swing.py.
 *
 * A stored network is a fog_network, the terms of its rule of thumb, and then each member's layers in the order
 * of their use. A layer is a fog_layer, then its weights as 16-bit integers: for every FOG_LANES outputs, their
 * biases and then their weights of each input. */
#include "fog_stages.h"

/* Copies the record at `*next`, and moves that on. */
static void take(const int16_t **next, void *record, size_t bytes) {
    memcpy(record, *next, bytes);
    *next += bytes / sizeof **next;
}

/* Runs the layer at `*next`, and moves that on to the one after it. Returns the number of outputs. */
static int dense(const int16_t **next, const float *inputs, float *outputs, bool rectified) {
    fog_layer layer;
    take(next, &layer, sizeof layer);
    const int16_t *weight = *next;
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
static float rule_of_thumb(const int16_t **next, const fog_network *network, const float *features) {
    float sum = network->constant;
    for (int i = 0; i < network->terms; i++) {
        fog_term term;
        take(next, &term, sizeof term);
        sum += term.slope * fog_clamp(features[term.feature], term.lowest, term.highest);
    }
    return sum;
}

/* `features` has room behind it for the place, which is an input too. */
float fog_network_log_odds(const int16_t *stored, float *features, const float *place, float *memory) {
    fog_network network;
    const int16_t *next = stored;
    take(&next, &network, sizeof network);
    float thumb = rule_of_thumb(&next, &network, features);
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
    return sum / network.members + thumb;
}
