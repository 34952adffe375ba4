from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fogwatch.models.freeze import load_detector
from fogwatch.replay.simulate.gait import Activity, simulate
from fogwatch.rt.decide.walking import Walking
from fogwatch.rt.episodes import EpisodeRule
from fogwatch.rt.filters import FilterKind
from fogwatch.rt.pipeline import Pipeline
from fogwatch.rt.samples import Chunk, Placement, StreamInfo
from fogwatch.rt.signal.steps import LATEST_S, find_steps
from fogwatch.rt.signal.stream import WindowStream
from support import shaking
from support.signals import of_type, run

T_S = np.arange(0, 30, 0.01)
WALKS = (T_S > 8) & (T_S < 20)


def follow(chunk, *placements, acc=True):
    """The steps as rows of (time, counted), the times of walking, and the tracker."""
    gyro = chunk.gyro_dps is not None
    info = StreamInfo(name="test", rate_hz=100, placements=placements, gyro=gyro, acc=acc)
    stream, walking, steps, walking_t = WindowStream(info, FilterKind.IIR), Walking(), [], []
    stream.add(chunk)
    for part in stream.cut():
        found = find_steps(part.windows.acc_g, part.windows.gyro_dps, info.placements)
        unforeseen = (found.counted[1:] > 0) & ~found.may_follow[:-1] & ~np.isnan(found.strength[:-1])
        assert not unforeseen.any()  # or the end of an alert could wait for a batch
        for t, counted, ago_s, strength in zip(part.windows.t, *found[:3], strict=True):
            walking.step(t, counted, ago_s, strength)
            steps += [(t - ago_s, counted)] * bool(counted)
            walking_t += [t] * walking.now
            assert ago_s <= LATEST_S
    return np.reshape(steps, (-1, 2)), np.array(walking_t), walking


def worn(motion, seed):
    rng = np.random.default_rng(seed)
    return Rotation.random(rng=rng).apply(motion) + rng.normal(0, 0.003, motion.shape)


def bouncing(cadence_spm, seed=0, size=1.0):
    phase = 2 * np.pi * cadence_spm / 60 * T_S
    motion_g = np.c_[0.15 * np.sin(phase), 0.1 * np.sin(phase / 2), 0.25 * np.cos(phase)] * WALKS[:, None]
    return Chunk(T_S, worn(size * motion_g + np.array([0, 0, 1]), seed))


@pytest.mark.parametrize("placement", [Placement.BACK, Placement.THIGH, Placement.POCKET, None])
@pytest.mark.parametrize("cadence_spm", [70, 100, 137])
def test_each_step_is_found_once_and_on_time_whichever_way_round(placement, cadence_spm):
    steps, _, walking = follow(bouncing(cadence_spm, seed=cadence_spm), placement)
    beats = steps[(steps[:, 0] > 9) & (steps[:, 0] < 19), 0] * cadence_spm / 60
    assert len(beats) >= cadence_spm // 6
    np.testing.assert_allclose(beats, round(beats[0]) + np.arange(len(beats)), atol=0.1)
    assert walking.cadence_spm(30) == pytest.approx(cadence_spm, abs=1)
    assert walking.cadence_spm(700) is None


def test_walking_is_known_within_three_steps_and_ends_after_the_last():
    _, walking_t, walking = follow(bouncing(100), Placement.BACK)
    assert 8.6 < walking_t[0] < 8 + 3 * 0.6 + LATEST_S
    assert 20 < walking_t[-1] < 23
    assert walking.since_t == pytest.approx(8, abs=0.5)
    assert not walking.now


def test_a_gyroscope_alone_gives_strides():
    phase = 2 * np.pi * T_S / 1.2
    swing_dps = np.outer((150 * np.cos(phase) + 90 * np.cos(2 * phase)) * WALKS, [0, 1, 0])
    chunk = Chunk(T_S, np.full(swing_dps.shape, np.nan), worn(swing_dps, 1))
    steps, _, walking = follow(chunk, Placement.ANKLE, acc=False)
    assert steps[:, 1].sum() == pytest.approx(20, abs=2)
    assert walking.cadence_spm(30) == pytest.approx(100, abs=1)


def test_the_next_sensor_stands_in_for_a_lost_one_and_a_wrist_never_does():
    good = bouncing(100).acc_g
    chunk = Chunk(T_S, np.concatenate([good * np.nan, good], axis=1))
    assert len(follow(chunk, Placement.ANKLE, Placement.BACK)[0]) == pytest.approx(20, abs=1)
    assert not len(follow(chunk, Placement.ANKLE, Placement.WRIST)[0])


@pytest.mark.parametrize("placement", [Placement.ANKLE, Placement.THIGH, None])
def test_trembling_in_a_freeze_is_no_walking(placement):
    script = [(Activity.WALKING, 12), (Activity.FREEZING, 30), (Activity.WALKING, 10)]
    _, walking_t, _ = follow(simulate(script).load().chunk, placement)
    assert walking_t[0] < 7
    assert 42 < walking_t[walking_t > 15.5][0] < 45


@pytest.mark.parametrize("placement", [Placement.ANKLE, Placement.THIGH, Placement.BACK])
@pytest.mark.parametrize("make", [shaking.seated_tremor, shaking.vehicle])
@pytest.mark.parametrize("gyro", [True, False])
def test_tremor_and_vehicles_are_hardly_ever_walking(make, placement, gyro):
    chunks = [make(60, seed) for seed in range(3)]
    hops = sum(len(follow(each if gyro else replace(each, gyro_dps=None), placement)[1]) for each in chunks)
    assert hops * 0.2 < 0.03 * 180


def test_the_pipeline_says_when_someone_walks_and_how_fast_they_did():
    script = [(Activity.STANDING, 6), (Activity.WALKING, 20), (Activity.FREEZING, 8), (Activity.WALKING, 10)]
    recording = simulate(script)
    pipeline = Pipeline(recording.info, load_detector(None, recording.info))
    events = pipeline.push(recording.load().chunk).events + pipeline.stop().events
    said = [event for event in events if event.type == "walking"]
    (freeze,) = (event for event in events if event.type == "freeze_start")
    assert [event.details["walking"] for event in said] == [True, False, True, False]
    assert [event.details["since_t"] for event in said] == pytest.approx([6.5, 25.5, 34.5, 43], abs=1.1)
    assert events.index(said[1]) < events.index(freeze)
    assert 102 <= said[1].details["cadence_spm"] <= 120  # what the simulator walks


def test_small_steps_after_a_freeze_are_a_recovery_though_they_are_no_walk():
    class FreezeFor10Seconds:
        name, rule, t_s = "scripted", EpisodeRule(threshold=0.5), 0.0

        def score(self, windows_g):
            t_s = self.t_s + 0.2 * np.arange(1, len(windows_g) + 1)
            self.t_s = t_s[-1]
            return np.where(t_s < 10, 0.9, 0.03)

        def reset(self):
            pass

    info = StreamInfo(name="test", rate_hz=100, placements=(Placement.BACK,))
    events, _ = run(info, bouncing(100, size=0.22), detector=FreezeFor10Seconds())
    assert not of_type(events, "walking")
    ((end_s, reason),) = ((end["t"], end["reason"]) for end in of_type(events, "freeze_end"))
    assert (11 < end_s < 12.5, reason) == (True, "recovered")
