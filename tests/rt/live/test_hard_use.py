"""Backlogs, outages and detectors that hang: nothing old passes for the present, and nobody else suffers."""

import asyncio
import sys
import threading
import time
from contextlib import asynccontextmanager
from datetime import UTC, datetime

import numpy as np
import pytest

from fogwatch.devices.ordering import SampleBatch
from fogwatch.devices.receiving import Receiver
from fogwatch.models.freeze import load_detector
from fogwatch.replay.simulate.gait import Activity, simulate
from fogwatch.rt.cueing.cues import CueRule
from fogwatch.rt.health import Alarm, Health
from fogwatch.rt.live import threaded
from fogwatch.rt.live.inbox import Feed
from fogwatch.rt.live.runtime import Runtime
from fogwatch.rt.merge import merged
from fogwatch.rt.pipeline import Pipeline
from fogwatch.rt.samples import Chunk, StreamInfo
from support.bedside import Heard, Puppet, until

WALK, FREEZE = Activity.WALKING, Activity.FREEZING


class History(Heard):
    feed = Feed(name="the recording", history=True)


class Device:
    """Has a clock of its own, and begins with `backlog_s` of samples that it kept."""

    live = guessed_clock = True

    def __init__(self, script, backlog_s=0, name="device"):
        self.name, self.placement = name, "ankle"
        self._acc_g, self._backlog_s = simulate(script).load().chunk.acc_g, backlog_s

    async def stream(self):
        receiver = Receiver(StreamInfo(name=self.name, rate_hz=100, placements="ankle"), self.name)
        began_s = time.monotonic() - self._backlog_s
        for rows in np.arange(len(self._acc_g)).reshape(-1, 10):
            await asyncio.sleep(max(began_s + rows[-1] / 100 - time.monotonic(), 0))
            for item in receiver.samples(SampleBatch(rows / 100, self._acc_g[rows], time.monotonic())):
                yield item
        await asyncio.Event().wait()


@asynccontextmanager
async def watching(sources, detector=lambda _: "freeze-index"):
    runtime, heard, history = Runtime(), Heard(), History()

    def watch(name, source):
        runtime.cue_rules[name] = CueRule()
        return runtime.watch(
            name, source, lambda info: Pipeline(info, load_detector(detector(name), info), patient=name)
        )

    async with runtime.feeding([heard, history]):
        tasks = [asyncio.create_task(watch(*each)) for each in sources.items()]
        try:
            yield heard, history
        finally:
            for task in tasks:
                task.cancel()
            for result in await asyncio.gather(*tasks, return_exceptions=True):
                assert isinstance(result, asyncio.CancelledError), result


def states(heard, patient="a"):
    return [event.details["state"] for event in heard if (event.type, event.patient) == ("state", patient)]


def alarms(heard):
    return [(each["alarm"], each["active"]) for each in heard.details("sensor") if each["alarm"]]


async def test_a_first_backlog_is_dated_in_the_past_and_only_a_fresh_freeze_is_cued():
    began = datetime.now(UTC)
    script = [(WALK, 8), (FREEZE, 6), (WALK, 27), (FREEZE, 30)]
    async with watching({"a": Device(script, backlog_s=40)}) as (heard, history):
        await until(lambda: len(heard.details("freeze_start")) == 2 and heard.details("cue")[-1:])
        await until(lambda: states(heard)[-1] == "freezing")
        assert max(event.time for event in heard) <= datetime.now(UTC)
    old, fresh = (event for event in heard if event.type == "freeze_start")
    assert old.details["late_s"] == pytest.approx(40 - old.t, abs=3)
    for event in (old, fresh):
        assert (event.time - began).total_seconds() == pytest.approx(event.t - 40, abs=1)
    cued = [cue["episode"] for cue in heard.details("cue") if cue["command"] == "start"]
    assert cued == [fresh.details["episode"]]
    assert states(heard).count("freezing") == 1
    assert states(history) == ["unknown", "moving", "freezing", "moving", "freezing", "unknown"]


async def test_a_sensor_that_began_with_a_backlog_leaves_no_other_behind():
    source = merged([Device([(WALK, 60)], 20, "left"), Device([(WALK, 60)], 0, "right")])
    async with watching({"a": source}) as (heard, _):
        await until(lambda: ("lost", False) in alarms(heard) and states(heard)[-1] == "moving")


async def test_states_from_old_samples_reach_the_recording_alone():
    puppet = Puppet(live=True, behind_s=30)
    puppet.silent_after_s = 10
    async with watching({"a": puppet}) as (heard, history):
        puppet.act((WALK, 6), (FREEZE, 5), (WALK, 6))
        await until(lambda: len(states(history)) == 4)
        assert states(heard) == ["unknown"]
        puppet.walk(13)
        await until(lambda: len(states(heard)) > 1)
        assert states(heard) == ["unknown", "moving"]
        assert len(states(history)) == 4


async def test_an_outage_is_one_alarm_that_lasts_as_long_as_the_outage():
    def lost(active):
        return Health(sensor=puppet.name, alarm=Alarm.LOST, active=active)

    puppet = Puppet(live=True, behind_s=5)
    async with watching({"a": puppet}) as (heard, _):
        puppet.walk(5)
        puppet.send(lost(True))
        puppet.drop_out()
        await until(lambda: states(heard) == ["unknown", "moving", "unknown"])
        began_s = time.monotonic()
        await until(lambda: time.monotonic() - began_s > 1)
        puppet.send(lost(False))
        puppet.walk(4)
        await until(lambda: states(heard)[-1] == "moving")
        assert alarms(heard) == [("lost", True), ("lost", False)]
        begin, end = (event for event in heard if event.type == "sensor")
        assert (end.time - begin.time).total_seconds() > 0.9

        puppet.drop_out()  # this time the pipeline notices first
        puppet.send(lost(True))
        await until(lambda: len(alarms(heard)) == 5)
    assert alarms(heard)[2:] == [("stale", True), ("lost", True), ("stale", False)]


async def test_an_alarm_that_outlasts_its_cause_is_shown(monkeypatch):
    monkeypatch.setattr("fogwatch.rt.live.causes._LINGERS_S", 0)
    puppet = Puppet(live=True)
    async with watching({"a": puppet}) as (heard, _):
        puppet.walk(1)
        puppet.send(Health(sensor=puppet.name, alarm=Alarm.LOST, active=True))
        puppet.send(Chunk.interruption())
        puppet.send(Health(sensor=puppet.name, alarm=Alarm.LOST, active=False))
        await until(lambda: len(alarms(heard)) == 3)
    assert alarms(heard)[-1] == ("stale", True)


@pytest.mark.parametrize("fault", ["waits", "spins", "exits"])
async def test_a_detector_that_hangs_or_exits_is_one_patients_alarm(fault, monkeypatch):
    monkeypatch.setattr(threaded, "INTERRUPT_AFTER_S", 0)
    failing, over, spinning = threading.Event(), threading.Event(), []

    def frail(acc_g, gyro_dps):
        if failing.is_set() and fault == "exits":
            sys.exit(0)
        try:
            while failing.is_set() and not (over.wait() if fault == "waits" else over.is_set()):
                spinning[:] = [True]
        finally:
            spinning.clear()
        return np.ones(len(acc_g))

    puppets = {name: Puppet(live=True) for name in "ab"}
    for puppet in puppets.values():
        puppet.silent_after_s = 600
    try:
        async with watching(puppets, lambda name: frail if name == "a" else "freeze-index") as (heard, _):
            puppets["a"].walk(5)
            await until(lambda: states(heard)[-1:] == ["freezing"])
            failing.set()
            puppets["a"].walk(1)
            puppets["b"].act((WALK, 6), (FREEZE, 5))
            await until(lambda: states(heard)[-1] == "unknown" and states(heard, "b")[-1] == "freezing")
            assert alarms(heard) == [("detector", True)]
            assert [end["reason"] for end in heard.details("freeze_end")] == ["signal_lost"]
            puppets["a"].walk(1)
            await until(lambda: not spinning)
    finally:
        over.set()
