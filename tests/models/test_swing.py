"""The default detector, as users rely on it. It has seen these people, so nothing here is accuracy."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.spatial.transform import Rotation

import fogwatch
from fogwatch.models.freeze import load_detector
from fogwatch.models.freeze.features import Signal
from fogwatch.models.freeze.inference import Network
from fogwatch.models.freeze.manifest import network_file
from fogwatch.models.freeze.training.swing import SwingNetwork
from fogwatch.replay.readers import open_recordings
from fogwatch.replay.simulate.gait import Activity, simulate
from fogwatch.rt.recording import Block, Recording
from fogwatch.rt.samples import Chunk, Placement, StreamInfo
from support import shaking
from support.signals import of_type, run

WORN = StreamInfo(name="leg", rate_hz=shaking.RATE_HZ, placements=(Placement.ANKLE,), gyro=True)


@pytest.fixture(scope="module")
def turning(data):
    """A trial with both signals, frozen for about a quarter of it."""
    (recording,) = open_recordings(str(data / "turning/IMU/SUB30_1.txt"))
    return recording.info, recording.load()


def scores(info, chunk, **options):
    return run(info, chunk, detector=None, **options)[1]


def alerts(info, chunk):
    events = of_type(run(info, chunk, detector=None)[0], "freeze_start", "freeze_end")
    return np.reshape([event["t"] for event in events], (-1, 2))


def lost(values, t_s, start_s, end_s, value=np.nan):
    return np.where(((t_s >= start_s) & (t_s < end_s))[:, None, None], value, values)


@pytest.mark.parametrize(
    "has", [{}, {"gyro": False}, {"acc": False}], ids=["both", "acceleration", "rotation"]
)
def test_either_signal_tells_freezes_from_turning(turning, has):
    info, block = turning
    got = scores(replace(info, **has), block.chunk)[17:-1]
    frozen = block.freeze[(np.arange(17, 17 + len(got)) * 0.2 * info.rate_hz).astype(int)] == 1
    assert np.median(got[frozen]) > np.quantile(got[~frozen], 0.75)


def test_a_turned_or_mirrored_sensor_scores_alike(turning):
    info, block = turning
    chunk, turn = block.chunk, Rotation.random(rng=1).as_matrix()
    changed = Chunk(chunk.t_s, -chunk.acc_g @ turn, chunk.gyro_dps @ turn)
    np.testing.assert_allclose(scores(info, changed), scores(info, chunk), atol=5e-3)


@pytest.mark.parametrize("value", [np.nan, 0.0], ids=["missing", "stuck"])
@pytest.mark.parametrize(("gone", "left"), [("gyro_dps", {"gyro": False}), ("acc_g", {"acc": False})])
def test_it_carries_on_when_one_signal_is_lost(turning, gone, left, value):
    info, block = turning
    chunk = replace(block.chunk, **{gone: lost(getattr(block.chunk, gone), block.chunk.t_s, 30, 60, value)})
    events, got = run(info, chunk, detector=None, cuts=range(0, len(chunk), 997))
    assert not np.isnan(got[17:-1]).any()
    during = slice(35 * 5, 60 * 5)
    np.testing.assert_allclose(got[during], scores(replace(info, **left), block.chunk)[during], atol=1e-3)
    raised, cleared = of_type(events, "sensor")
    assert (raised["active"], cleared["active"], 30 < raised["t"] < 35, 60 < cleared["t"] < 65) == (
        True,
        False,
        True,
        True,
    )
    assert ("gyroscope" in raised["sensor"]) == (gone == "gyro_dps")


def test_a_coarse_gyroscope_at_rest_is_no_fault():
    chunk = simulate([(Activity.STANDING, 20)]).load().chunk
    events, got = run(WORN, replace(chunk, gyro_dps=np.zeros_like(chunk.acc_g)), detector=None)
    assert not of_type(events, "sensor", "freeze_start")
    assert not np.isnan(got[17:-1]).any()


def test_both_ankles_are_judged_together(turning):
    info, block = turning
    left, right = block.chunk, Chunk(block.chunk.t_s, block.chunk.acc_g[::-1], block.chunk.gyro_dps[::-1])
    both = Chunk(left.t_s, np.hstack([left.acc_g, right.acc_g]), np.hstack([left.gyro_dps, right.gyro_dps]))
    odds = [got / (1 - got) for got in (scores(info, left), scores(info, right))]
    together = scores(replace(info, placements=(Placement.ANKLE,) * 2), both)
    np.testing.assert_allclose(together / (1 - together), np.sqrt(odds[0] * odds[1]), rtol=1e-2, atol=1e-6)


def test_rotation_counts_on_the_lower_leg_alone(turning):
    info, block = turning

    def uses_rotation(placement, scale=1.0):
        worn, chunk = (
            replace(info, placements=(placement,)),
            replace(block.chunk, gyro_dps=scale * block.chunk.gyro_dps),
        )
        return not np.allclose(
            scores(worn, chunk), scores(replace(worn, gyro=False), chunk), atol=1e-3, equal_nan=True
        )

    places = Placement.ANKLE, Placement.POCKET, Placement.BACK, None
    assert list(map(uses_rotation, places)) == [True, False, False, True]
    assert not uses_rotation(None, scale=0.2)  # no more than a trunk sways


def test_streams_scored_together_score_as_they_do_alone():
    rng = np.random.default_rng(0)
    infos = [WORN, replace(WORN, placements=(None,)), replace(WORN, placements=(Placement.BACK,))]
    alone, together = ([load_detector(None, info) for info in infos] for _ in range(2))
    for hop in range(5):
        acc_g, gyro_dps = rng.normal(0.5, 0.2, (3, 1, 85, 3)), rng.normal(0, 60, (3, 1, 85, 3))
        (acc_g if hop % 2 else gyro_dps)[hop % 3] = np.nan
        expected = [each.score(acc_g[[i]], gyro_dps[[i]])[0] for i, each in enumerate(alone)]
        np.testing.assert_allclose(together[0].score_many(together, acc_g, gyro_dps), expected, rtol=1e-3)


@pytest.mark.parametrize("gyro", [True, False])
@pytest.mark.parametrize("placement", [Placement.ANKLE, Placement.BACK, None])
@pytest.mark.parametrize("make", [shaking.seated_tremor, shaking.vehicle])
def test_tremor_and_vehicles_are_no_freeze(make, placement, gyro):
    info = replace(WORN, placements=(placement,), gyro=gyro)
    assert sum(np.diff(alerts(info, make(100, seed))).sum() for seed in range(3)) < 0.02 * 300


@pytest.mark.parametrize(("motor_hz", "ends_by_s"), [(170, 21), (183, 21), (195, 35)])
def test_a_cue_that_never_stops_does_not_keep_its_own_alert_alive(motor_hz, ends_by_s):
    """Sampled at 100 Hz, 195 Hz looks like trembling at 5 Hz. That worst case draws an alert out."""
    recording = simulate([(Activity.WALKING, 10), (Activity.FREEZING, 6), (Activity.STANDING, 60)])
    ((start_s, end_s),) = alerts(recording.info, shaking.with_motor(recording.load().chunk, motor_hz))
    assert 10 < start_s < 13
    assert end_s < ends_by_s


def test_a_stop_is_no_freeze_and_an_alert_ends_when_walking_resumes():
    script = [
        (Activity.WALKING, 10),
        (Activity.STANDING, 10),
        (Activity.WALKING, 10),
        (Activity.FREEZING, 12),
    ]
    recording = simulate([*script, (Activity.WALKING, 10)])
    ((start_s, end_s),) = alerts(recording.info, recording.load().chunk)
    assert 30 < start_s < 32
    assert 42 < end_s < 44.5


def test_offline_edges_are_nearer_than_the_live_ones():
    recording = simulate([(Activity.WALKING, 15), (Activity.FREEZING, 8), (Activity.WALKING, 15)])
    found = np.array(fogwatch.detect(recording).episodes)
    live = alerts(recording.info, recording.load().chunk)
    assert found.shape == live.shape == (1, 2)
    assert np.abs(found - [15, 23]).sum() < np.abs(live - [15, 23]).sum()


def test_offline_scores_do_not_depend_on_how_a_long_file_is_read():
    recording = simulate(duration_s=800, rate_hz=25)
    chunk = recording.load().chunk
    chunk = replace(chunk, acc_g=lost(chunk.acc_g, chunk.t_s, 100, 110))
    pieces = [Block(chunk.slice(start, start + 777)) for start in range(0, len(chunk), 777)]
    whole = Recording.of(recording.info, Block(chunk))
    one, other = (fogwatch.detect(each) for each in (whole, replace(whole, blocks=lambda: pieces)))
    np.testing.assert_allclose(one.scores, other.scores, atol=1e-4)
    assert one.monitored_s == pytest.approx(100 - 3.4 + 800 - 113.8, abs=1)
    assert np.ptp(np.diff(one.score_t[:-1])) < 0.01


def test_an_ensemble_survives_saving_and_runs_hop_by_hop(tmp_path):
    torch.manual_seed(0)
    ensemble = SwingNetwork.merged([SwingNetwork(Signal.ROTATION), SwingNetwork(Signal.ROTATION)])
    ensemble.half().float().save(tmp_path)
    torch.testing.assert_close(
        SwingNetwork.load(Signal.ROTATION, tmp_path).state_dict(), ensemble.state_dict()
    )
    network = Network(tmp_path / network_file(Signal.ROTATION))
    features = np.random.default_rng(0).normal(size=(201, 1, Signal.ROTATION.width)).astype(np.float32)
    place, memory = np.ones((1, 3), np.float32), np.zeros((1, network.shapes["memory"][1]), np.float32)
    at_once, _ = network(features=features, place=place, memory=memory)
    for row, expected in zip(features, at_once, strict=True):
        logits, memory = network(features=row[None], place=place, memory=memory)
        np.testing.assert_allclose(logits[0], expected, atol=1e-4)
