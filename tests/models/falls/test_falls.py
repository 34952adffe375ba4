from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fogwatch.models.falls.analysis import Falls
from fogwatch.models.freeze import load_detector
from fogwatch.replay.simulate.gait import Activity
from fogwatch.rt.errors import InputError
from fogwatch.rt.pipeline import Pipeline
from fogwatch.rt.samples import Chunk, StreamInfo
from support import shaking
from support.falling import IMPACT_S, chunk_of, doing, dropped, fall, lying_down, standing, stumble, walking
from support.signals import overwritten, without


def watch(chunk, *, placements="ankle", rate_hz=100.0, cuts=(), detector=None, **settings):
    info = StreamInfo(name="made up", rate_hz=rate_hz, placements=placements)
    detector = detector and load_detector(detector, info)
    pipeline = Pipeline(info, detector, analyses=[Falls(**settings).start(info)])
    updates = [pipeline.push(chunk.slice(a, b)) for a, b in pairwise([0, *sorted(cuts), len(chunk)])]
    events = [event for update in [*updates, pipeline.stop()] for event in update.events]
    assert not [event for event in events if event.details.get("alarm") == "analysis"]
    return events


def story(events):
    return [event.details.get("status", "fall") for event in events if event.type.startswith("fall")]


def first(events, type):
    return next(event for event in events if event.type == type)


@pytest.mark.parametrize("rate_hz", [25, 64, 100, 400])
@pytest.mark.parametrize("range_g", [2, 16])
def test_a_fall_is_told_within_5_s_at_any_rate_and_range_and_any_way_round(rate_hz, range_g):
    acc_g = np.concatenate([walking(6, rate_hz), fall(8, rate_hz)])
    acc_g = Rotation.random(rng=rate_hz).apply(acc_g).clip(-range_g, range_g)
    events = watch(chunk_of(acc_g, rate_hz=rate_hz), rate_hz=rate_hz)
    assert story(events) == ["fall", "stopped"]
    found = first(events, "fall")
    assert found.details["impact_t"] == pytest.approx(6 + IMPACT_S, abs=0.1)
    assert 0 < found.t - found.details["impact_t"] < 5
    assert (found.details["seen_down"], found.details["episode"]) == (True, None)


def test_a_fall_in_the_first_seconds_or_the_last_is_found():
    assert story(watch(chunk_of(standing(1.5), fall(8)))) == ["fall", "stopped"]
    assert story(watch(chunk_of(standing(6), fall(1.7)))) == ["fall", "stopped"]


@pytest.mark.parametrize(
    "movement",
    [lying_down(8), stumble(8), dropped(8, 0.5), dropped(8, 1.3), walking(8)],
    ids=["lying down", "stumble", "dropped from a chair", "dropped from the ear", "walking on"],
)
def test_these_are_no_falls(movement):
    assert story(watch(chunk_of(walking(6), movement))) == []


@pytest.mark.parametrize("seed", range(5))
def test_taking_the_sensor_off_is_no_fall(seed):
    chunk = shaking.taken_off(seed)
    assert story(watch(Chunk(chunk.t_s, chunk.acc_g))) == []


def test_the_person_is_followed_until_they_walk():
    events = watch(chunk_of(walking(6), fall(14), standing(5), walking(10)), down_s=10)
    assert story(events) == ["fall", "still_down", "got_up"]
    down, up = (event for event in events if event.type == "fall_update")
    assert down.details["down_s"] == pytest.approx(10.3, abs=0.4)
    assert 28 < up.t < 32
    assert down.details["fall"] == up.details["fall"] == first(events, "fall").details["fall"]
    [row] = Falls().tables(events)["falls"]
    assert (row["start_s"], row["end_s"], row["outcome"]) == (pytest.approx(6.7, abs=0.1), up.t, "got_up")


def test_kicking_on_the_floor_is_not_getting_up():
    lying = Rotation.align_vectors(fall(5)[-1], standing(2).mean(axis=0))[0]
    assert story(watch(chunk_of(walking(6), fall(6), lying.apply(walking(15))))) == ["fall", "stopped"]


def test_a_second_fall_ends_the_first():
    events = watch(chunk_of(walking(6), fall(8), standing(5), fall(6)))
    assert story(events) == ["fall", "fell_again", "fall", "stopped"]


def test_a_fall_names_the_freeze_that_came_just_before_it_and_no_older_one():
    freezing = doing(Activity.FREEZING, 8)
    events = watch(chunk_of(walking(6), freezing, fall(8)), detector="freeze-index")
    assert first(events, "fall").details["episode"] == first(events, "freeze_start").details["episode"]
    events = watch(chunk_of(walking(6), freezing, walking(15), fall(8)), detector="freeze-index")
    assert first(events, "freeze_start").t < 14
    assert first(events, "fall").details["episode"] is None


@pytest.mark.parametrize(
    "lose",
    [
        lambda chunk, t: without(chunk, t, 20),
        lambda chunk, t: overwritten(chunk, t, 20, np.nan),
        lambda chunk, t: overwritten(chunk, t, 20, 0),
        lambda chunk, t: overwritten(chunk, t, 20, 2.0),
    ],
    ids=["silent", "NaN", "zeros", "stuck"],
)
@pytest.mark.parametrize(("after_s", "seen_down"), [(0.1, False), (1.0, True), (6.0, True)])
def test_a_signal_lost_after_the_impact_is_an_alarm_and_following_goes_on(lose, after_s, seen_down):
    events = watch(lose(chunk_of(standing(6), fall(14), walking(12)), 6 + IMPACT_S + after_s))
    assert story(events) == ["fall", "signal_lost", "got_up"]
    assert first(events, "fall").details["seen_down"] is seen_down
    assert first(events, "fall").t < 6 + IMPACT_S + 5


@pytest.mark.parametrize("lost_t", np.arange(8, 9.2, 0.15))
def test_a_signal_lost_in_a_hard_run_is_no_fall(lost_t):
    acc_g = walking(20)
    acc_g = acc_g.mean(axis=0) + 3 * (acc_g - acc_g.mean(axis=0))
    assert story(watch(without(chunk_of(acc_g), lost_t, 12))) == []


def test_the_best_sensor_decides_and_another_stands_in_for_it():
    falling, upright = chunk_of(standing(6), fall(8)), chunk_of(standing(14))
    both = Chunk(falling.t_s, np.hstack([falling.acc_g, upright.acc_g]))
    assert story(watch(both, placements=("ankle", "back"))) == []
    assert story(watch(both, placements=("back", "ankle"))) == ["fall", "stopped"]
    dead_back = overwritten(both, 0, 14, np.nan, sensor=1)
    assert story(watch(dead_back, placements=("ankle", "back"))) == ["fall", "stopped"]


@pytest.mark.parametrize("seed", range(4))
def test_how_the_samples_are_split_changes_nothing(seed):
    def told(**options):
        events = [each for each in watch(chunk, down_s=6, **options) if each.type.startswith("fall")]
        return [(each.t, {**each.details, "fall": ""}) for each in events]

    chunk = chunk_of(walking(6), fall(9), walking(8))
    assert told(cuts=np.random.default_rng(seed).integers(0, len(chunk), 10 * 4**seed)) == told()
    assert len(told()) == 3


@pytest.mark.parametrize(
    ("stream", "cause"),
    [({"placements": "wrist"}, "wrist"), ({"gravity": False}, "gravity"), ({"acc": False}, "acceleration")],
)
def test_where_it_cannot_work_it_says_why(stream, cause):
    info = StreamInfo(name="sensor", rate_hz=100, gyro=True, **stream)
    assert Falls().start(info) is None
    assert cause in Falls().why_not(info)
    with pytest.raises(InputError, match=cause):
        Falls(enabled=True).start(info)
