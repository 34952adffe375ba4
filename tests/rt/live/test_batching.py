"""A ward that is cut and scored in batches gets the events and scores that each patient would get alone."""

import asyncio
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from fogwatch.app.bench.wearer import rotation_dps
from fogwatch.models.freeze import load_detector
from fogwatch.replay.simulate.gait import simulate
from fogwatch.rt.decide.episodes import EpisodeRule
from fogwatch.rt.errors import InputError
from fogwatch.rt.events import ALERTS, Finding
from fogwatch.rt.filters import FilterKind
from fogwatch.rt.live import batching, watch
from fogwatch.rt.live.inbox import Feed, Frame
from fogwatch.rt.live.runtime import Runtime
from fogwatch.rt.pipeline import Pipeline, Update
from fogwatch.rt.samples import Chunk
from fogwatch.rt.signal.stream import WindowStream
from support.cli import comparable
from support.sessions import Scripted
from support.signals import ONE_FREEZE

FAULTS = [
    lambda x: x,
    lambda x: np.nan,
    lambda x: 0.0,
    lambda x: x[0],
    lambda x: np.clip(4 * x, -2, 2),
    lambda x: 9.81 * x,
    lambda x: np.inf,
]


class Sum:
    """Its score changes with every value of the window, and with the windows before."""

    name, rule, batch_key = "sum", EpisodeRule(threshold=0.5), "sum"

    def __init__(self):
        self.memory = 0.0

    def score(self, acc_g, gyro_dps):
        return np.array([self.step(*window) for window in zip(acc_g, gyro_dps, strict=True)])

    @staticmethod
    def score_many(detectors, acc_g, gyro_dps):
        return np.array(
            [each.step(*window) for each, *window in zip(detectors, acc_g, gyro_dps, strict=True)]
        )

    def step(self, acc_g, gyro_dps):
        self.memory = 0.5 * self.memory + np.nansum(np.abs(np.diff(gyro_dps, axis=1))) / 1e5
        return self.memory + np.abs(np.diff(acc_g, axis=1)).mean()

    def reset(self):
        self.memory = 0.0


def patient(seed):
    """Small packets that, by the seed, have jitter, coarse values, lost samples, a gap and a fault."""
    rng, rate_hz, sensors = np.random.default_rng(seed), [100, 100, 64, 25, 100][seed % 5], 1 + seed // 12
    recording = simulate(ONE_FREEZE, rate_hz=rate_hz, seed=seed)
    chunk = recording.load().chunk
    t_s = 5000 + chunk.t_s + seed % 2 * rng.uniform(0, 0.3 / rate_hz, len(chunk))
    signals = [chunk.acc_g.repeat(sensors, axis=1), rotation_dps(chunk.acc_g).repeat(sensors, axis=1)]
    if seed % 3 == 0:
        signals = [signals[0].round(2), signals[1].round(-1)]
    faulty = signals[seed % 4 == 1][9 * rate_hz : 9 * rate_hz + rng.choice([3, 3 * rate_hz, 3 * rate_hz]), 0]
    faulty[:] = FAULTS[seed % len(FAULTS)](faulty)
    kept = (rng.random(len(t_s)) > 0.02 * (seed % 4 == 2)) & ~((seed % 6 == 5) & (abs(chunk.t_s - 18) < 0.3))
    gyro = seed % 4 != 3
    info = replace(recording.info, gyro=gyro, placements=("ankle", "thigh")[:sensors])
    whole = Chunk(t_s[kept], signals[0][kept], signals[1][kept] if gyro else None)
    cuts = np.cumsum(rng.choice([1, 3, 5, 30], len(whole), p=[0.1, 0.6, 0.29, 0.01]))
    return info, whole, [whole.slice(a, b) for a, b in pairwise([0, *cuts[cuts < len(whole)], len(whole)])]


class Everything(list):
    feed = Feed(name="the test", signal=True, history=True, capacity=10**6)

    async def run(self, inbox):
        async for item in inbox:
            self.append(item)


class Peaks:
    """Reports all that it is given."""

    eager = False

    def __init__(self):
        self.count = 0

    def push(self, chunk):
        self.count += len(chunk)
        return []

    def interrupt(self):
        return [Finding("samples", 0.0, {"count": self.count})]

    def step(self, hop):
        return [Finding("peaks", hop.t, {"seen": str([hop.state, hop.peak_g, hop.trough_g])})]

    def end(self, hop, reason):
        return self.step(hop)


def pipeline_of(name, info, detector):
    return Pipeline(info, detector(name, info), patient=name, analyses=[Peaks()])


async def ward(streams, detector, monkeypatch):
    monkeypatch.setattr(watch, "STALE_AFTER_S", 600)
    runtime, heard = Runtime(), Everything()

    def watching(name, info, packets):
        source = Scripted([info, *packets], live=True)
        return runtime.watch(name, source, lambda info: pipeline_of(name, info, detector))

    async with runtime.feeding([heard]):
        watches = [watching(str(i), info, packets) for i, (info, _, packets) in enumerate(streams)]
        return runtime, heard, await asyncio.gather(*watches, return_exceptions=True)


@pytest.mark.parametrize(
    ("detector", "count"),
    [(lambda *_: Sum(), 16), (lambda _, info: load_detector(None, info), 5)],
    ids=["sum", "default"],
)
async def test_batches_change_no_event_and_no_score(detector, count, monkeypatch):
    sizes, cut_many = [], WindowStream.cut_many

    def counted(streams):
        sizes.append(len(cut := cut_many(streams)))
        return cut

    monkeypatch.setattr(WindowStream, "cut_many", counted)
    streams = [patient(seed) for seed in range(count)]
    runtime, heard, failures = await ward(streams, detector, monkeypatch)
    assert not any(failures)
    assert sum(sizes) > 50 * count
    assert max(sizes) > 2
    for i, (info, whole, _) in enumerate(streams):
        alone, live = pipeline_of(str(i), info, detector), runtime.watches[str(i)].pipeline
        update, last = alone.push(whole), alone.stop()
        frames = [item for item in heard if item.patient == str(i) and isinstance(item, Frame)]
        events = [item for item in heard if item.patient == str(i) and not isinstance(item, Frame)]
        assert np.concatenate([frame.score_t for frame in frames]).tolist() == update.score_t
        np.testing.assert_allclose(
            np.concatenate([frame.scores for frame in frames]), update.scores, atol=1e-4
        )
        unscored = [
            [e | {"score": 0} for e in comparable(side)] for side in (events[1:], update.events + last.events)
        ]
        assert unscored[0] == unscored[1]
        assert (live.bridged, live.gaps) == (alone.bridged, alone.gaps)


async def test_one_patients_fault_stays_their_own(monkeypatch):
    class Broken(Sum):
        def step(self, *_):
            raise ArithmeticError("on purpose")

    info, whole, packets = patient(0)
    streams = [(info, whole, packets)] * 3 + [(info, whole, [*packets[:300], packets[5], *packets[300:]])]
    _, heard, failures = await ward(streams, lambda name, _: Broken() if name == "0" else Sum(), monkeypatch)
    assert [type(failure) for failure in failures] == [type(None)] * 3 + [InputError]
    alarms = [e for e in heard if not isinstance(e, Frame) and e.details.get("alarm") == "detector"]
    assert [alarm.patient for alarm in alarms] == ["0"]
    states = {e.patient for e in heard if not isinstance(e, Frame) and e.details.get("state") == "moving"}
    assert states == {"1", "2", "3"}


@pytest.mark.parametrize("rule", [EpisodeRule(threshold=0.5), load_detector(None, patient(0)[0]).rule])
def test_every_window_that_brings_an_alert_is_known_to_be_urgent(rule):
    urgent, alerts = [], 0
    for seed in range(6):
        info, _, packets = patient(seed)
        detector = load_detector(None, info)
        detector.rule = rule
        pipeline = Pipeline(info, detector)
        for packet in packets:
            if pipeline.add(packet):
                urgent.append(pipeline.urgent)
                for part in pipeline.windows.cut():
                    pipeline.decide(part, update := Update())
                    alerts += (alert := any(event.type in ALERTS for event in update.events))
                    assert urgent[-1] or not alert
    assert alerts >= 10
    assert np.mean(urgent) < 0.5 or rule.start_windows == 1


class Due:
    """A pipeline with nothing to cut."""

    detector = Sum()

    def __init__(self, *, urgent):
        self.urgent, self.windows = urgent, WindowStream(patient(0)[0], FilterKind.IIR)


async def test_an_urgent_window_waits_for_no_company(monkeypatch):
    monkeypatch.setattr(batching, "LONGEST_GATHER_S", 600)
    batcher, decided = batching.Batcher(), []
    batcher.streams = 10**6

    def ask(name, *, urgent=False):
        return batcher.work(Due(urgent=urgent), lambda *_: decided.append(name))

    waiting = [ask(n) for n in range(batching.FULL_BATCH - 1)]
    await asyncio.sleep(0.05)
    assert decided == []
    await ask("alert", urgent=True)
    assert decided == ["alert"]
    await asyncio.gather(*waiting, ask("last"))
    assert decided == ["alert", *range(batching.FULL_BATCH - 1), "last"]


@pytest.fixture
def begun(monkeypatch):
    """An event that is set once a large batch has been cut. The batch then goes no further by itself."""
    event, cut_many = asyncio.Event(), WindowStream.cut_many

    def cut_and_pause(streams):
        if len(streams) == batching.FULL_BATCH:
            monkeypatch.setattr(batching, "_PAUSE_S", 600)
            event.set()
        return cut_many(streams)

    monkeypatch.setattr(WindowStream, "cut_many", cut_and_pause)
    monkeypatch.setattr(batching, "LONGEST_GATHER_S", 600)
    return event


async def test_an_urgent_window_overtakes_a_batch_that_has_begun_and_none_of_it_is_lost(begun):
    batcher, decided = batching.Batcher(), []
    waiting = [
        batcher.work(Due(urgent=False), lambda *_: decided.append("calm")) for _ in range(batching.FULL_BATCH)
    ]
    await begun.wait()
    await batcher.work(Due(urgent=True), lambda *_: decided.append("alert"))
    assert decided == ["alert"]
    waiting[0].cancel()
    batcher.finish()
    assert decided == ["alert"] + ["calm"] * batching.FULL_BATCH
    await asyncio.gather(*waiting[1:])


async def test_a_flood_of_urgent_windows_starves_no_other():
    batcher = batching.Batcher()
    batcher.streams = 2
    calm = batcher.work(Due(urgent=False), lambda *_: None)
    async with asyncio.timeout(30):
        while not calm.done():
            await batcher.work(Due(urgent=True), lambda *_: None)
    assert calm.result() is None


async def test_a_recording_gets_the_packet_that_was_waiting_for_its_tick(monkeypatch):
    monkeypatch.setattr(batching.Batcher, "_turn", lambda _: None)
    runtime, heard, (info, _, packets) = Runtime(), Everything(), patient(0)
    async with runtime.feeding([heard]):
        source = Scripted([info, *packets], live=True)
        task = asyncio.create_task(
            runtime.watch("a", source, lambda info: Pipeline(info, Sum(), patient="a"))
        )
        while runtime.sample_age_s("a") is None:
            await asyncio.sleep(0)
        task.cancel()
    assert [item.chunk.t_s.tolist() for item in heard if isinstance(item, Frame)] == [packets[0].t_s.tolist()]
