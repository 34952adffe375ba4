"""How alerts start and end, given what the person does, through the whole pipeline."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fogwatch.replay.simulate.gait import Activity, simulate
from fogwatch.rt.samples import Chunk
from support import shaking
from support.signals import of_type, run

WALK, FREEZE, STAND = Activity.WALKING, Activity.FREEZING, Activity.STANDING


def alerts(script, change=lambda chunk: chunk, detector=None, seed=0):
    recording = simulate(script, seed=seed)
    events, _ = run(recording.info, change(recording.load().chunk), detector=detector)
    starts, ends = of_type(events, "freeze_start"), of_type(events, "freeze_end")
    return [(start["t"], end["t"], end["reason"]) for start, end in zip(starts, ends, strict=True)]


def tilted(from_s, degrees):
    def change(chunk):
        angles = degrees * np.clip((chunk.t_s - from_s) / 1.5, 0, 1)
        turn = Rotation.from_rotvec(np.outer(angles, [0, 0, 1]), degrees=True)
        return replace(chunk, acc_g=turn.apply(chunk.acc_g[:, 0])[:, None])

    return change


@pytest.mark.parametrize("seed", range(3))
def test_a_long_freeze_is_one_alert_that_ends_with_the_first_steps(seed):
    ((start_s, end_s, reason),) = alerts([(WALK, 10), (FREEZE, 150), (WALK, 10)], seed=seed)
    assert (start_s < 12.5, 160 < end_s < 164, reason) == (True, True, "recovered")


@pytest.mark.parametrize("detector", [None, "freeze-index"])
def test_someone_who_comes_to_rest_has_not_walked_on(detector):
    ((_, end_s, reason),) = alerts([(WALK, 10), (FREEZE, 8), (STAND, 20)], detector=detector)
    assert (end_s < 24, reason) == (True, "still")


def test_lying_down_ends_an_alert_though_the_trembling_goes_on():
    ((_, end_s, reason),) = alerts([(WALK, 10), (FREEZE, 40)], tilted(20, 80))
    assert (20 < end_s < 24, reason) == (True, "still")


@pytest.mark.parametrize(("degrees", "count"), [(80, 0), (20, 1), (180, 1)])
def test_trembling_raises_no_alert_unless_the_person_is_upright(degrees, count):
    found = alerts([(WALK, 10), (STAND, 10), (FREEZE, 10)], tilted(12, degrees), "freeze-index")
    assert len([alert for alert in found if alert[0] > 20]) == count


def test_a_freeze_before_any_walking_raises_its_alert():
    assert len(alerts([(STAND, 6), (FREEZE, 10)], tilted(-10, 80), "freeze-index")) == 1


def test_a_sensor_that_is_put_on_anew_is_learned_from_the_next_steps():
    found = alerts([(WALK, 10), (STAND, 10), (WALK, 4), (FREEZE, 10)], tilted(12, 90))
    assert [24 < start_s < 27 for start_s, *_ in found] == [True]


def test_a_ride_after_a_freeze_and_a_rest_raises_no_alert():
    def with_ride(chunk):
        ride = shaking.vehicle(60, seed=1)
        turn, _ = Rotation.align_vectors(chunk.acc_g[-1], ride.acc_g.mean(axis=0))
        return Chunk.join([chunk, Chunk(ride.t_s + 24, turn.apply(ride.acc_g[:, 0])[:, None])])

    ((_, end_s, _),) = alerts([(WALK, 10), (FREEZE, 8), (STAND, 6)], with_ride)
    assert end_s < 24


def test_a_raised_hand_hides_no_freeze():
    recording = simulate([(WALK, 10), (FREEZE, 10), (WALK, 6)])
    ankle = recording.load().chunk
    both = replace(ankle, acc_g=np.concatenate([tilted(10, 90)(ankle).acc_g, ankle.acc_g], axis=1))
    events, _ = run(replace(recording.info, placements=("wrist", "ankle")), both, detector=None)
    assert [(end["t"] > 20, end["reason"]) for end in of_type(events, "freeze_end")] == [(True, "recovered")]
