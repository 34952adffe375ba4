"""Real LSL outlets as other programs make them, and a way to watch what a source gives."""

import asyncio
import time
import uuid
from contextlib import aclosing, asynccontextmanager

import numpy as np
import pylsl

from fogwatch.rt.health import Health
from fogwatch.rt.samples import Chunk, StreamInfo


def unique(prefix="imu"):
    """Other programs on this machine may be using LSL too."""
    return f"{prefix}-{uuid.uuid4().hex[:8]}"


async def until(condition, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        await asyncio.sleep(0.01)
    return result


class Sender:
    def __init__(
        self, name, *, unit="g", labels="xyz", rate_hz=100, type="ACC", source_id="s1", format="float32"
    ):
        info = pylsl.StreamInfo(name, type, len(labels), rate_hz, format, source_id)
        info.set_channel_labels(list(labels))
        if unit:
            info.set_channel_units(unit)
        self.outlet = pylsl.StreamOutlet(info)

    def heard(self):
        return self.outlet.have_consumers()

    def send(self, values, *, rate_hz=100, start_s=None):
        """All at once, stamped at an even rate. Returns the stamps."""
        stamps_s = (pylsl.local_clock() if start_s is None else start_s) + np.arange(len(values)) / rate_hz
        self.outlet.push_chunk(np.asarray(values), stamps_s.tolist())
        return stamps_s

    def close(self):
        self.outlet = None


class Items(list):
    @property
    def infos(self):
        return [item for item in self if isinstance(item, StreamInfo)]

    @property
    def chunks(self):
        return [item for item in self if isinstance(item, Chunk)]

    @property
    def count(self):
        return sum(map(len, self.chunks))

    @property
    def samples(self):
        return Chunk.join(self.chunks)

    def alarms(self, alarm):
        return [item for item in self if isinstance(item, Health) and item.alarm == alarm]


@asynccontextmanager
async def collecting(stream):
    items = Items()

    async def collect():
        async with aclosing(stream):
            async for item in stream:
                items.append(item)

    task = asyncio.create_task(collect())
    try:
        yield items
    finally:
        task.cancel()
        (outcome,) = await asyncio.gather(task, return_exceptions=True)
        if isinstance(outcome, Exception):
            raise outcome
