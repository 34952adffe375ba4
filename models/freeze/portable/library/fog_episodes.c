/* A score starts an episode, and what the person does next says how it ends. Follows rt/decide/episodes.py. */
#include "fog_stages.h"

/* Why the open episode ends with this score, if it does. */
static fog_event follow(fog_episodes *episodes, const fog_settings *rule, const fog_hop *hop) {
    float release = rule->threshold * rule->release_share;
    if (hop->score >= rule->threshold) {
        episodes->high_t_s = hop->t_s;
        if (episodes->high_windows < FOG_STRONG_WINDOWS) episodes->high_windows++;
    }
    if (hop->score >= release) {
        episodes->run = 0;
        episodes->evidence = 0;
        return FOG_NO_EVENT;
    }
    episodes->run++;
    episodes->evidence += logf(release / fmaxf(hop->score, release * 1e-4f));
    if (episodes->run < rule->end_windows) return FOG_NO_EVENT;
    double since_t_s = episodes->high_t_s - FOG_STEP_BEFORE_S;
    if (hop->stepped_t_s > since_t_s) {
        bool sure = episodes->evidence >= rule->end_evidence || episodes->run >= FOG_WAIT_WINDOWS;
        return sure ? FOG_END_RECOVERED : FOG_NO_EVENT;
    }
    if (hop->small_steps_t_s > since_t_s && episodes->evidence >= FOG_SMALL_STEPS_EVIDENCE) return FOG_END_RECOVERED;
    int patience = episodes->high_windows >= FOG_STRONG_WINDOWS ? FOG_HOLD_WINDOWS : FOG_WAIT_WINDOWS;
    return hop->resting || episodes->run >= patience ? FOG_END_STILL : FOG_NO_EVENT;
}

fog_event fog_episodes_step(fog_episodes *episodes, const fog_settings *rule, const fog_hop *hop) {
    if (isnan(hop->score)) return fog_episodes_end(episodes, FOG_END_SIGNAL_LOST);
    if (episodes->open) {
        fog_event reason = follow(episodes, rule, hop);
        return reason == FOG_NO_EVENT ? FOG_NO_EVENT : fog_episodes_end(episodes, reason);
    }
    episodes->run = hop->score >= rule->threshold ? episodes->run + 1 : 0;
    if (episodes->run < rule->start_windows) return FOG_NO_EVENT;
    *episodes = (fog_episodes){.open = true, .high_t_s = hop->t_s};
    return FOG_FREEZE_START;
}

fog_event fog_episodes_end(fog_episodes *episodes, fog_event reason) {
    bool was_open = episodes->open;
    *episodes = (fog_episodes){.open = false};
    return was_open ? reason : FOG_NO_EVENT;
}
