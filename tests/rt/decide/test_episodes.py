import math

from fogwatch.rt.decide.episodes import HOLD_WINDOWS, WAIT_WINDOWS, Doing, EpisodeRule, EpisodeTracker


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


def never(t):
    return -math.inf


def ending(high, low_score=0.0, *, stepped=never, small_steps=never, resting=lambda t: False, **rule):
    """How many low scores an alert outlasts, and its reason."""
    tracker = EpisodeTracker(EpisodeRule(threshold=0.5, **rule), "test")
    for t in range(-high, 1):
        tracker.step(t, 0.9)
    found = (
        tracker.step(t, low_score, Doing(stepped(t), small_steps(t), resting(t))) for t in range(1, 2000)
    )
    end = next(filter(None, found))
    return end.t, end.details["reason"]


def test_only_steps_after_the_freeze_are_a_recovery():
    assert ending(30, stepped=lambda t: 40 if t >= 40 else -31) == (40, "recovered")


def test_a_strong_alert_holds_until_the_person_rests_and_not_for_ever():
    assert ending(30, resting=lambda t: t >= 100) == (100, "still")
    assert ending(30) == (HOLD_WINDOWS, "still")


def test_a_weak_alert_waits_only_briefly_for_steps():
    assert ending(3) == (WAIT_WINDOWS, "still")


def test_a_score_that_only_dips_ends_an_alert_later_than_clear_walking():
    clear, dip = (ending(30, score, stepped=float, end_evidence=8) for score in (0.001, 0.1))
    assert (clear, dip) == ((2, "recovered"), (8, "recovered"))


def test_small_steps_are_a_recovery_only_once_the_score_has_been_low_for_a_while():
    assert ending(30, 0.03, small_steps=float) == (8, "recovered")
    assert ending(3, 0.25, small_steps=float) == (WAIT_WINDOWS, "still")
    assert ending(30, 0.03, small_steps=lambda t: -1) == (HOLD_WINDOWS, "still")
