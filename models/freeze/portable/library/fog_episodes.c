/* Scores in, episodes out. Follows rt/decide/episodes.py. */
#include "fog_stages.h"

fog_event fog_episodes_step(fog_episodes *episodes, const fog_settings *rule, float score) {
    if (isnan(score)) return fog_episodes_end(episodes, FOG_END_SIGNAL_LOST);
    if (episodes->open) {
        episodes->run = score >= rule->threshold * rule->release_share ? 0 : episodes->run + 1;
        return episodes->run >= rule->end_windows ? fog_episodes_end(episodes, FOG_END_RECOVERED) : FOG_NO_EVENT;
    }
    episodes->run = score >= rule->threshold ? episodes->run + 1 : 0;
    if (episodes->run < rule->start_windows) return FOG_NO_EVENT;
    *episodes = (fog_episodes){.open = true};
    return FOG_FREEZE_START;
}

fog_event fog_episodes_end(fog_episodes *episodes, fog_event reason) {
    bool was_open = episodes->open;
    *episodes = (fog_episodes){.open = false};
    return was_open ? reason : FOG_NO_EVENT;
}
