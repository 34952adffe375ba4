import asyncio
import math
import time
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from fogwatch.app.config.detection import Detection
from fogwatch.replay.pacing import ReplaySource
from fogwatch.replay.simulate.gait import simulate
from fogwatch.rt.events import Event, EventType
from fogwatch.rt.live import runtime, watch
from fogwatch.rt.live.inbox import Feed, Frame, Inbox, NewStream
from fogwatch.rt.live.runtime import Runtime
from fogwatch.rt.samples import Chunk
from support.gateway import until
from support.signals import ONE_FREEZE, one_freeze


def build(info):
    return Detection(detector="freeze-index").pipeline("bed-1", info)


class Keeper:
    def __init__(self, name="keeper", **feed):
        self.feed = Feed(name=name, **feed)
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


async def test_stuck_and_dead_sinks_hold_nobody_up(caplog):
    class Stuck(Keeper):
        async def run(self, inbox):
            await asyncio.Event().wait()

    class Dead(Keeper):
        async def run(self, inbox):
            raise OSError("unplugged")

    good, other, rt = Keeper(), Keeper(patient="bed-2"), Runtime()
    async with rt.feeding(
        [Stuck("stuck", capacity=2, flush_s=0.1), Dead("dead", lossless=True), good, other]
    ):
        await rt.watch("bed-1", ReplaySource(simulate(ONE_FREEZE), speed=math.inf), build)
        await rt.caught_up()
    assert (good.reasons(), other.events) == (["recovered"], [])
    (alarm,) = (event.details for event in good.events if event.type == "gateway")
    assert (alarm["alarm"], alarm["active"]) == ("output", True)
    assert "dead (OSError: unplugged)" in alarm["message"]
    assert f"{len(good.events)} messages never reached stuck" in caplog.text
    assert rt.incomplete == {"stuck", "dead"}
    assert asyncio.all_tasks() == {asyncio.current_task()}


async def test_a_sink_that_dies_on_a_freeze_is_restarted_and_told_the_state_again(monkeypatch):
    class DiesOnce(Keeper):
        died = False

        async def run(self, inbox):
            async for event in inbox:
                if event.details.get("state") == "freezing" and not self.died:
                    self.died = True
                    raise ValueError("a slip")
                self.events.append(event)

    monkeypatch.setattr(runtime, "RECOVERED_AFTER_S", 0.2)
    monkeypatch.setattr(watch, "STALE_AFTER_S", 600)
    frail, good, rt = DiesOnce("frail"), Keeper(), Runtime()
    async with rt.feeding([frail, good]):
        task = asyncio.create_task(rt.watch("bed-1", FallsSilentInAFreeze(), build))
        await until(lambda: len([event for event in good.events if event.type == "gateway"]) == 2)
        assert [event.details["active"] for event in good.events if event.type == "gateway"] == [True, False]
        await until(lambda: [e.details["state"] for e in frail.events if e.type == "state"][-1] == "freezing")
        task.cancel()


async def test_each_file_is_announced_to_those_who_ask():
    asks, plain, rt = Keeper(streams=True), Keeper(), Runtime()
    async with rt.feeding([asks, plain]):
        for _ in range(2):
            await rt.watch("bed-1", ReplaySource(simulate(ONE_FREEZE), speed=math.inf), build)
    starts = [i for i, item in enumerate(asks.events) if isinstance(item, NewStream)]
    assert starts == [0, len(asks.events) // 2]
    assert plain.events == [item for item in asks.events if isinstance(item, Event)]


async def test_a_source_may_refill_its_buffer_while_a_sink_still_holds_the_frames():
    info, chunk = one_freeze()

    class Refilling:
        name, live = "board", False

        async def stream(self):
            yield info
            buffer = chunk.slice(0, 4).copy()
            for row in range(0, 400, 4):
                buffer.t_s[:], buffer.acc_g[:] = chunk.t_s[row : row + 4], chunk.acc_g[row : row + 4]
                yield Chunk(buffer.t_s, buffer.acc_g)

    sink, rt = Keeper(signal=True), Runtime()
    async with rt.feeding([sink]):
        await rt.watch("bed-1", Refilling(), build)
    kept = Chunk.join([item.chunk for item in sink.events if isinstance(item, Frame)])
    np.testing.assert_array_equal(kept.acc_g, chunk.acc_g[:400])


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
