import math

from fogwatch.rt.decide.episodes import EpisodeRule, EpisodeTracker


def changes(scores, **rule):
    tracker = EpisodeTracker(EpisodeRule(threshold=0.5, **rule), "test")
    return [found for t, score in enumerate(scores) if (found := tracker.step(t, score))]


def test_a_wavering_score_is_one_episode():
    found = changes([0, 0.5, 0.4, 0.6, 0.1, 0.35, 0.1, 0.1, 0.4], release_share=0.6, end_windows=2)
    assert [(each.type, each.t) for each in found] == [("freeze_start", 1), ("freeze_end", 7)]


def test_a_lone_high_score_can_be_ignored():
    assert [each.t for each in changes([0.9, 0, 0.9, 0.9], start_windows=2)] == [3]


def test_onset_is_where_the_score_began_to_rise():
    (start,) = changes([0, 0, 0.4, 0.9], lag_s=0.5)
    assert (start.t, start.details["onset_t"]) == (3, 1.5)


def test_onset_is_never_before_the_last_episode_ended():
    _, end, start = changes([0.9, 0, 0.9], end_windows=1, lag_s=5)
    assert start.details["onset_t"] == end.t


def test_an_unknown_score_is_no_recovery():
    assert changes([0.9, math.nan])[1].details["reason"] == "signal_lost"
