"""Live gateways on simulated sensors, in the test's own loop or (run as a script) in a process."""

import asyncio
import sys
import time
from contextlib import asynccontextmanager
from datetime import UTC, datetime

from fogwatch.app.bench.wearer import Wearer
from fogwatch.app.config.detection import Detection
from fogwatch.app.gateway.serving import Outputs
from fogwatch.app.gateway.session import Patient, Session
from fogwatch.app.running import run_until_stopped
from fogwatch.app.terminal import TerminalSink
from fogwatch.replay.simulate.gait import Activity, simulate
from fogwatch.rt.events import Event, EventType
from fogwatch.rt.live.inbox import Feed

FREEZE_INDEX = Detection(detector="freeze-index")


def signal(*script):
    return simulate([(Activity(activity), seconds) for activity, seconds in script]).load().chunk.acc_g


async def until(condition, timeout_s=40):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        await asyncio.sleep(0.01)
    return result


class Gateway:
    """A sink that keeps every event, and a way to make events without a sensor."""

    def __init__(self, session):
        self.feed = Feed(name="the test")
        self.session = session
        self.events = []
        self.tasks = []

    async def run(self, inbox):
        async for event in inbox:
            self.events.append(event)

    def emit(self, kind, patient="bed-3", **details):
        event = Event(
            type=EventType(kind),
            patient=patient,
            source="test",
            t=1.0,
            time=datetime.now(UTC),
            details=details,
        )
        self.session.runtime.emit(event)
        return event

    def watch(self, patient, source, build=None):
        build = build or (lambda info: FREEZE_INDEX.pipeline(patient, info))
        self.tasks.append(asyncio.create_task(self.session.runtime.watch(patient, source, build)))

    def of(self, kind, patient):
        return [event for event in self.events if event.type == kind and event.patient == patient]

    def alarms(self, alarm):
        return [event for event in self.events if event.details.get("alarm") == alarm]

    async def connected(self):
        await until(lambda: all(link.up.is_set() for link in self.session.mqtt.links))

    async def disconnected(self):
        await until(lambda: not any(link.up.is_set() for link in self.session.mqtt.links))


@asynccontextmanager
async def gateway(broker, patients=("bed-3",), *, live=True, sinks=(), mqtt=None, **outputs):
    people = [Patient(id=each) if isinstance(each, str) else each for each in patients]
    running = Gateway(Session(patients=people, live=live))
    settings = Outputs(**{"cue": {"enabled": False}, "mqtt": {"broker": broker, **(mqtt or {})}, **outputs})
    async with settings.serving(running.session, running, *sinks):
        try:
            yield running
        finally:
            for task in running.tasks:
                task.cancel()
            await asyncio.gather(*running.tasks, return_exceptions=True)


async def _frozen_for_ever(broker):
    async with gateway(broker, sinks=[TerminalSink(as_json=True)], mqtt={"gateway": "east"}) as running:
        running.watch("bed-3", Wearer(signal(("freezing", 60))))
        await asyncio.Event().wait()


if __name__ == "__main__":
    run_until_stopped(_frozen_for_ever(sys.argv[1]))
