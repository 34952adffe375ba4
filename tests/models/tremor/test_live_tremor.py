from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fogwatch.app.config.detection import Detection
from fogwatch.models.tremor.analysis import Tremor
from fogwatch.rt.errors import InputError
from fogwatch.rt.samples import Chunk, Placement, StreamInfo
from support.cli import comparable
from support.cohorts import hand


def readings(*chunks, rate_hz=100, placements=(Placement.WRIST,), stop=False, **tremor):
    info = StreamInfo(name="hand", rate_hz=rate_hz, placements=placements)
    pipeline = Detection(detector="freeze-index", tremor=tremor).pipeline("bed-3", info)
    events = [event for chunk in chunks for event in pipeline.push(chunk).events]
    events += pipeline.stop().events if stop else []
    return comparable(event for event in events if event.type == "tremor" and event.to_json())


def course(found):
    return [present for present, _ in groupby(reading["present"] for reading in found)]


def episode():
    """Still, trembling from 8 to 18 s, and still again."""
    chunk, still = hand(duration_s=28), hand(rms_g=0, duration_s=28)
    chunk.acc_g[:800], chunk.acc_g[1800:] = still.acc_g[:800], still.acc_g[1800:]
    return chunk


@pytest.mark.parametrize(("rate_hz", "tolerance"), [(25, 0.2), (50, 0.05), (100, 0.02), (1000, 0.02)])
@pytest.mark.parametrize("frequency_hz", [3.4, 4.87, 6.1])
def test_frequency_and_amplitude(rate_hz, tolerance, frequency_hz):
    last = readings(hand(frequency_hz, 0.05, rate_hz=rate_hz), rate_hz=rate_hz)[-1]
    assert last["present"] is True
    assert last["frequency_hz"] == pytest.approx(frequency_hz, abs=0.03)
    assert last["amplitude_g"] == pytest.approx(0.05, rel=tolerance)


def test_orientation_does_not_matter():
    chunk = hand()
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    assert readings(replace(chunk, acc_g=chunk.acc_g @ turn)) == readings(chunk)


@pytest.mark.parametrize(
    "chunk",
    [hand(rms_g=0), hand(5, 0.004), hand(1.8, 0.3), hand(2.6, 0.3), hand(10, 0.3), hand(0, 0, noise_g=0.2)],
    ids=["still", "faint", "arm swing", "below the band", "vibration", "noise"],
)
def test_other_movement_is_no_tremor(chunk):
    found = readings(chunk)
    assert course(found) == [False]
    assert {reading["frequency_hz"] for reading in found} == {None}


def test_a_message_comes_only_with_a_change():
    changes = [reading for reading in readings(episode(), stop=True) if "message" in reading]
    assert [reading["present"] for reading in changes] == [False, True, False, None]
    assert 8 < changes[1]["t"] < 12
    assert 18 < changes[2]["t"] < 24.5


@pytest.mark.parametrize("fault", [np.nan, 0.0, 0.577, "gap", "units"])
@pytest.mark.parametrize("rms_g", [0, 0.1])
def test_a_bad_sensor_is_unknown(fault, rms_g):
    chunk = hand(rms_g=rms_g, duration_s=30)
    if fault == "gap":
        chunk = Chunk.join([chunk.slice(0, 1000), chunk.slice(2000, 3000)])
    else:
        chunk.acc_g[1000:2000] = 9.8 * chunk.acc_g[1000:2000] if fault == "units" else fault
    found = readings(chunk)
    assert course(found) == [rms_g > 0, None, rms_g > 0]
    assert all(r["present"] is r["amplitude_g"] is None for r in found if 12.5 < r["t"] < 20)


@pytest.mark.parametrize(("rms_g", "expected"), [(0.1, [True]), (0, [None])])
def test_one_hand_cannot_vouch_for_a_lost_one(rms_g, expected):
    chunk = hand(rms_g=rms_g)
    both = Chunk(chunk.t_s, np.hstack([np.full_like(chunk.acc_g, np.nan), chunk.acc_g]))
    assert course(readings(both, placements=(Placement.WRIST,) * 2)) == expected


@given(st.lists(st.integers(0, 2800), max_size=30))
def test_any_split_gives_the_same_events_and_none_looks_ahead(cuts):
    chunk = episode()
    whole = readings(chunk)
    pieces = [chunk.slice(a, b) for a, b in pairwise([0, *sorted(cuts)])]
    until_s = max(cuts, default=0) / 100 - 0.005
    assert readings(*pieces) == [reading for reading in whole if reading["t"] < until_s]


def test_settings():
    assert not Tremor(enabled=False).start(
        StreamInfo(name="hand", rate_hz=100, placements=(Placement.WRIST,))
    )
    assert not readings(hand(), placements=(None,))
    assert course(readings(hand(), threshold_g=0.2)) == [False]
    with pytest.raises(InputError, match="wrist"):
        readings(hand(), placements=(None,), enabled=True)
    with pytest.raises(InputError, match="wrist"):
        readings(hand(), placements=(Placement.POCKET,), enabled=True)


def test_rotation_alone_is_refused_unless_tremor_was_only_the_default():
    def stream(*placements):
        return StreamInfo(name="gyroscopes", rate_hz=100, placements=placements, acc=False, gyro=True)

    assert not Tremor().start(stream("wrist", "ankle"))
    for settings, info in ((Tremor(), stream("wrist")), (Tremor(enabled=True), stream("wrist", "ankle"))):
        with pytest.raises(InputError, match="rotation alone"):
            settings.start(info)
