"""A real gateway in this process, whose simulated patients do what a test tells them, when it tells them."""

import asyncio
import time
from contextlib import asynccontextmanager

import numpy as np

from fogwatch.app.config.detection import Detection
from fogwatch.app.gateway.serving import Outputs
from fogwatch.app.gateway.session import Patient, Session
from fogwatch.replay.simulate.gait import Activity, simulate
from fogwatch.rt.events import Event
from fogwatch.rt.live.inbox import Feed
from fogwatch.rt.samples import Chunk, Placement, StreamInfo


class Puppet:
    """Unless it is `live`, it may fall silent for any time with no alarm."""

    def __init__(self, placement=Placement.ANKLE, *, live=False, behind_s=0):
        self.name, self.live = "simulated", live
        self._items = asyncio.Queue()
        self._next_s = time.monotonic() - behind_s
        self.send(StreamInfo(name=self.name, rate_hz=100, placements=(placement,)))

    async def stream(self):
        while True:
            yield await self._items.get()

    def send(self, item):
        self._items.put_nowait(item)

    def act(self, *script, seed=0):
        chunk = simulate(script, seed=seed).load().chunk
        self.move(chunk.acc_g)

    def move(self, acc_g):
        self.send(Chunk(self._next_s + np.arange(len(acc_g)) / 100, acc_g))
        self._next_s += len(acc_g) / 100

    def walk(self, seconds=8):
        self.act((Activity.WALKING, seconds))

    def freeze(self, seconds=5):
        self.act((Activity.FREEZING, seconds))

    def drop_out(self):
        self.send(Chunk.interruption())


class Heard(list):
    """A sink that keeps every event."""

    feed = Feed(name="the test")

    async def run(self, inbox):
        async for item in inbox:
            if isinstance(item, Event):
                self.append(item)

    def details(self, kind):
        return [event.details for event in self if event.type == kind]


@asynccontextmanager
async def gateway(sources, *, names=None, detection=None, live=True, **outputs):
    """Yields the session and its events. `sources` is by patient, and `outputs` are settings tables."""
    detection = detection or Detection(detector="freeze-index")
    patients = [
        Patient(id=key, name=(names or {}).get(key, ""), detection=detection, sensors=[source])
        for key, source in sources.items()
    ]
    session, heard = Session(patients=patients, live=live, simulated=True), Heard()
    async with Outputs.model_validate({"mqtt": {"broker": "none"}} | outputs).serving(session, heard):
        watches = [asyncio.create_task(session.watch(patient, sources[patient.id])) for patient in patients]
        try:
            await asyncio.sleep(0)
            yield session, heard
        finally:
            for watch in watches:
                watch.cancel()
            for result in await asyncio.gather(*watches, return_exceptions=True):
                assert not isinstance(result, Exception), result


async def until(condition, timeout_s=30):
    async with asyncio.timeout(timeout_s):
        while not (result := condition()):
            await asyncio.sleep(0.01)
    return result
