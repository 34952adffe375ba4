import asyncio
import math

import numpy as np
import pytest

from fogwatch.app.config.detection import Detection
from fogwatch.replay.simulate.gait import Activity, simulate
from fogwatch.rt.errors import InputError
from fogwatch.rt.health import Health
from fogwatch.rt.live.lane import Lane
from fogwatch.rt.live.watch import STALE_AFTER_S
from fogwatch.rt.merge import GATHERING_S, PATIENCE_S, Aligner, merged
from fogwatch.rt.samples import Chunk, Placement, StreamInfo
from support.outlets import Items, collecting, until

ANKLE, THIGH = Placement.ANKLE, Placement.THIGH


def wave(t_s):
    return np.sin(2 * np.pi * t_s[:, None, None] + np.arange(3))


def sensor(placement, t_s, *, late_s=0.0, burst=3, signal=wave):
    """What a sensor delivers, and when."""
    rate_hz = round(1 / np.median(np.diff(t_s)))
    chunk = Chunk(t_s, signal(t_s))
    pieces = [p.slice(i, i + burst) for p in chunk.split_at_gaps() for i in range(0, len(p), burst)]
    deliveries = [(p.t_s[-1] + late_s, Chunk(p.t_s, p.acc_g)) for p in pieces]
    return [
        (deliveries[0][0], StreamInfo(name=placement, rate_hz=rate_hz, placements=(placement,))),
        *deliveries,
    ]


def aligned(*sensors, reserved=(None, None)):
    """The items, and how long each chunk's first row waited. The clock is simulated."""
    lanes = [Lane(str(i), placement) for i, placement in enumerate(reserved)]
    aligner, items, waits_s = Aligner("both", lanes), Items(), []

    def release(now_s):
        ready = aligner.release(now_s)
        items.extend(ready)
        waits_s.extend((c.t_s[0], now_s - c.t_s[0]) for c in ready if isinstance(c, Chunk) and len(c))

    script = [(at_s, lane, item) for lane, sent in zip(lanes, sensors, strict=True) for at_s, item in sent]
    for at_s, lane, item in [*sorted(script, key=lambda step: step[0]), (math.inf, None, None)]:
        while aligner.due_s is not None and aligner.due_s < at_s:
            release(aligner.due_s)
        if lane:
            aligner.add(lane, item, at_s) if isinstance(item, Chunk) else lane.describe(item)
            release(at_s)
    assert (np.diff(np.concatenate([chunk.t_s for chunk in items.chunks])) > 0).all()
    return items, np.array(waits_s)


def seconds(start_s, stop_s, rate_hz=100):
    return np.arange(start_s * rate_hz, stop_s * rate_hz) / rate_hz


def test_sensors_of_other_rates_phases_and_delays_are_aligned_in_time():
    items, _ = aligned(sensor(ANKLE, seconds(0, 10, 64)), sensor(THIGH, seconds(0, 10) + 0.003, late_s=0.2))
    rows = items.samples.slice(0, items.count - 3)
    assert [(info.rate_hz, info.placements) for info in items.infos] == [(100, (ANKLE, THIGH))]
    assert np.diff(rows.t_s) == pytest.approx(0.01)
    assert np.abs(rows.acc_g - wave(rows.t_s)).max() < 0.002


def test_sensors_on_one_grid_come_through_unchanged_even_in_long_bursts():
    t_s = seconds(0, 10)
    items, _ = aligned(sensor(ANKLE, t_s, burst=100), sensor(THIGH, t_s, burst=100, late_s=0.1))
    assert (items.samples.acc_g == wave(t_s)).all()


def test_a_lost_sensor_holds_nan_delays_the_other_only_briefly_and_returns():
    thigh_s = np.r_[seconds(0, 5), seconds(10, 15)]
    items, waits_s = aligned(sensor(ANKLE, seconds(0, 15)), sensor(THIGH, thigh_s, late_s=0.1))
    rows = items.samples
    assert (rows.acc_g[:, :1] == wave(seconds(0, 15))).all()
    missing_s = rows.t_s[np.isnan(rows.acc_g[:, 1, 0])]
    assert (missing_s[0], missing_s[-1]) == pytest.approx((5, 10.1), abs=0.05)
    assert waits_s[:, 1].max() < PATIENCE_S + 0.05
    assert waits_s[(waits_s[:, 0] > 7) & (waits_s[:, 0] < 10), 1].max() < 0.05


def test_silence_is_counted_from_the_last_arrival_not_from_its_release():
    lanes, t_s = [Lane("a"), Lane("b")], seconds(0, 1)
    aligner = Aligner("both", lanes)
    for lane, count in zip(lanes, (100, 50), strict=True):
        lane.describe(StreamInfo(name=lane.name, rate_hz=100))
        aligner.add(lane, Chunk(t_s, wave(t_s)).slice(0, count), 1.0)
    assert [Items(aligner.release(now_s)).count for now_s in (1.0, 1.0 + PATIENCE_S)] == [50, 50]
    assert aligner.due_s == 1.0 + STALE_AFTER_S
    assert aligner.release(aligner.due_s)[0].interrupted
    assert aligner.due_s is None


def test_a_sensor_that_is_always_too_late_stops_being_waited_for():
    items, waits_s = aligned(sensor(ANKLE, seconds(0, 10)), sensor(THIGH, seconds(0, 9), late_s=0.7))
    assert np.isnan(items.samples.acc_g[300:, 1]).all()
    assert waits_s[waits_s[:, 0] > 4, 1].max() < 0.05


def test_a_sensor_that_never_connects_holds_up_nothing():
    items, waits_s = aligned(sensor(ANKLE, seconds(0, 10)), [], reserved=(None, THIGH))
    assert [info.placements for info in items.infos] == [(ANKLE, THIGH)]
    assert items.count == 1000
    assert waits_s[0, 1] < GATHERING_S + 0.05
    assert waits_s[1:, 1].max() < 0.05


@pytest.mark.parametrize(("reserved", "changes"), [(THIGH, 1), (None, 2)])
def test_a_late_joiner_changes_the_stream_only_if_its_place_was_not_known(reserved, changes):
    items, _ = aligned(
        sensor(ANKLE, seconds(0, 10)), sensor(THIGH, seconds(5, 10)), reserved=(None, reserved)
    )
    assert len(items.infos) == changes
    assert not np.isnan(items.chunks[-2].acc_g).any()
    assert items.chunks[-2].acc_g.shape[1] == 2


def test_a_gap_in_every_sensor_stays_a_gap():
    t_s = np.r_[seconds(0, 3), seconds(4, 6), seconds(100_000, 100_002)]
    items, _ = aligned(sensor(ANKLE, t_s), sensor(THIGH, t_s))
    assert items.samples.t_s == pytest.approx(t_s, abs=1e-6)


def test_a_freeze_is_caught_by_the_sensor_that_is_left():
    acc_g = simulate([(Activity.WALKING, 12), (Activity.FREEZING, 8)]).load().chunk.acc_g

    def walking(t_s):
        return acc_g[: len(t_s)]

    items, _ = aligned(
        sensor(ANKLE, seconds(0, 6), signal=walking), sensor(THIGH, seconds(0, 20), signal=walking)
    )
    pipeline = Detection(detector="freeze-index").pipeline("bed-3", items.infos[0])
    events = [event.to_dict() for chunk in items.chunks[:-1] for event in pipeline.push(chunk).events]
    assert [(e["sensor"], e["alarm"]) for e in events if e["type"] == "sensor"] == [("ankle", "lost")]
    assert [e["state"] for e in events if e["type"] == "state"] == ["moving", "freezing"]


class Scripted:
    live = True

    def __init__(self, name, *items):
        self.name, self.items, self.closed = name, items, False

    async def stream(self):
        try:
            for item in self.items:
                if isinstance(item, Exception):
                    raise item
                yield item
                await asyncio.sleep(0.01)
            await asyncio.Event().wait()
        finally:
            self.closed = True


def test_a_single_source_passes_through():
    only = Scripted("a")
    assert merged([only]) is only


async def test_a_failed_sensor_is_an_alarm_and_the_other_carries_on():
    t_s, battery = seconds(0, 1), Health(sensor="a", battery_pct=80)
    chunk = Chunk(t_s, wave(t_s), go_s=(0.5,))
    good = Scripted("a", StreamInfo(name="a", rate_hz=100), battery, chunk, Chunk.interruption())
    bad = Scripted("b", InputError("no adapter", "Plug one in."))
    async with collecting(merged([good, bad]).stream()) as items:
        await until(lambda: items.chunks and items.chunks[-1].interrupted)
    assert (items.count, items.samples.go_s, items.infos[0].name) == (100, (0.5,), "a + b")
    assert [(alarm.sensor, alarm.active) for alarm in items.alarms("lost")] == [("b", True)]
    assert battery in items
    assert good.closed


async def test_the_last_failure_is_raised():
    sources = [Scripted(name, InputError("no adapter", "Plug one in.")) for name in "ab"]
    with pytest.raises(InputError, match="no adapter"):
        [item async for item in merged(sources).stream()]
