import asyncio
import math
import time
from dataclasses import replace
from datetime import UTC, datetime

from fogwatch.app.config.detection import Detection
from fogwatch.replay.pacing import ReplaySource
from fogwatch.replay.simulate.gait import simulate
from fogwatch.rt.events import Event, EventType
from fogwatch.rt.live import runtime, watch
from fogwatch.rt.live.inbox import Feed, Inbox
from fogwatch.rt.live.runtime import Runtime
from support.signals import ONE_FREEZE, one_freeze


def build(info):
    return Detection(detector="freeze-index").pipeline("bed-1", info)


class Keeper:
    def __init__(self, **feed):
        self.feed = Feed(name="keeper", **feed)
        self.events = []

    async def run(self, inbox):
        async for event in inbox:
            self.events.append(event)

    def reasons(self):
        return [e.details["reason"] for e in self.events if e.type == "freeze_end"]

    async def hears(self, kind):
        while not any(event.type == kind for event in self.events):
            await asyncio.sleep(0.005)


class FallsSilentInAFreeze:
    name, live = "board", True

    async def stream(self):
        info, chunk = one_freeze()
        yield info
        yield replace(chunk, t_s=chunk.t_s + time.monotonic() - 15).slice(0, 1500)
        await asyncio.Event().wait()


async def test_stuck_and_dead_sinks_hold_nobody_up(monkeypatch, caplog):
    class Stuck(Keeper):
        async def run(self, inbox):
            await asyncio.Event().wait()

    class Dead(Keeper):
        async def run(self, inbox):
            raise OSError("unplugged")

    monkeypatch.setattr(runtime, "FLUSH_TIMEOUT_S", 0.1)
    good, other, rt = Keeper(), Keeper(patient="bed-2"), Runtime()
    async with rt.feeding([Stuck(capacity=2), Dead(lossless=True), good, other]):
        await rt.watch("bed-1", ReplaySource(simulate(ONE_FREEZE), speed=math.inf), build)
    assert (good.reasons(), other.events) == (["recovered"], [])
    assert "unplugged" in caplog.text
    assert f"{len(good.events)} messages never reached" in caplog.text
    assert asyncio.all_tasks() == {asyncio.current_task()}


async def test_silence_ends_an_episode_as_signal_lost(monkeypatch):
    monkeypatch.setattr(watch, "STALE_AFTER_S", 0.05)
    sink, rt = Keeper(), Runtime()
    async with rt.feeding([sink]):
        task = asyncio.create_task(rt.watch("bed-1", FallsSilentInAFreeze(), build))
        await sink.hears("sensor")
        assert (sink.reasons(), rt.watches["bed-1"].pipeline.state) == (["signal_lost"], "unknown")
        task.cancel()


async def test_cancelling_ends_an_episode_as_stopped(monkeypatch):
    monkeypatch.setattr(watch, "STALE_AFTER_S", 600)
    sink, rt = Keeper(), Runtime()
    async with rt.feeding([sink]):
        task = asyncio.create_task(rt.watch("bed-1", FallsSilentInAFreeze(), build))
        await sink.hears("freeze_start")
        task.cancel()
    assert sink.reasons() == ["stopped"]


def test_a_full_inbox_gives_up_routine_events_first():
    inbox = Inbox(3)
    for t, kind in enumerate(["freeze_start", "state", "sensor", "freeze_end", "state"]):
        inbox.put(Event(type=EventType(kind), patient="a", source="s", t=t, time=datetime.now(UTC)))
    assert ([event.t for event in inbox.take_all()], inbox.dropped) == ([0, 3, 4], 2)


async def test_a_source_that_is_slow_to_close_is_not_a_lost_one(monkeypatch):
    class SlowToClose(FallsSilentInAFreeze):
        async def stream(self):
            try:
                async for item in super().stream():
                    yield item
            finally:
                await asyncio.sleep(0.4)

    monkeypatch.setattr(watch, "STALE_AFTER_S", 0.05)
    sink, rt = Keeper(), Runtime()
    async with rt.feeding([sink]):
        task = asyncio.create_task(rt.watch("bed-1", SlowToClose(), build))
        while not any(each.samples for each in rt.watches.values()):
            await asyncio.sleep(0)
        task.cancel()
        await asyncio.wait([task])
    assert sink.reasons() == ["stopped"]
