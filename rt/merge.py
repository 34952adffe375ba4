"""Several sensors of one patient as one stream, in which a late or lost sensor holds NaN."""

import asyncio
import math
import time
from collections import deque
from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing
from dataclasses import replace

import numpy as np

from .clock.stamped import FOREIGN_S
from .health import Alarm, Health
from .live.lane import Lane
from .live.watch import STALE_AFTER_S
from .protocols import Source, SourceItem
from .samples import MAX_GAP_S, Chunk, StreamInfo

PATIENCE_S = 0.4
"""The longest that one sensor's samples wait for another's."""

GATHERING_S = 2.0
"""How long the very first samples wait for sensors to describe themselves: less than one window."""

_Arrival = tuple[Lane, SourceItem | Exception | None]


def merged(sources: Sequence[Source]) -> Source:
    """Return one patient's sources as one, whose chunks hold all their sensors at the fastest one's rate.

    A single source passes through. Several must share a clock, as live sources do. A source with a
    `placement` attribute has its column kept for it, so it can join late unnoticed.
    """
    return sources[0] if len(sources) == 1 else _Merged(sources)


class _Merged:
    def __init__(self, sources: Sequence[Source]) -> None:
        self.name = " + ".join(source.name for source in sources)
        self.live = any(source.live for source in sources)
        self.parts = len(sources)
        self._sources = sources

    @property
    def guessed_clock(self) -> bool:
        return any(getattr(source, "guessed_clock", False) for source in self._sources)

    @property
    def silent_after_s(self) -> float:
        return max(getattr(source, "silent_after_s", STALE_AFTER_S) for source in self._sources)

    async def stream(self) -> AsyncGenerator[SourceItem, None]:
        """Raises only when the last source fails; an earlier failure is an alarm."""
        lanes = [Lane(source.name, getattr(source, "placement", None)) for source in self._sources]
        aligner, running = Aligner(self.name, lanes), len(lanes)
        arrivals: asyncio.Queue[_Arrival] = asyncio.Queue(64)
        pumps = [
            asyncio.create_task(_pump(source, lane, arrivals))
            for source, lane in zip(self._sources, lanes, strict=True)
        ]
        try:
            while running:
                failure = None
                for lane, item in await _take(arrivals, aligner.due_s):
                    if isinstance(item, Health):
                        yield item
                    elif isinstance(item, StreamInfo):
                        lane.describe(item)
                    elif isinstance(item, Chunk):
                        now_s = time.monotonic()
                        aligner.add(
                            lane, _in_step(item, lane, lanes, now_s) if self.guessed_clock else item, now_s
                        )
                    else:
                        running, lane.ended, failure = running - 1, True, item
                        if item and running:
                            message = f"{item} The other sensors carry on."
                            yield Health(sensor=lane.name, alarm=Alarm.LOST, active=True, message=message)
                for ready in aligner.release(time.monotonic()):
                    yield ready
                if failure and not running:
                    raise failure
        finally:
            for pump in pumps:
                pump.cancel()
            await asyncio.gather(*pumps, return_exceptions=True)


def _in_step(chunk: Chunk, lane: Lane, lanes: Sequence[Lane], now_s: float) -> Chunk:
    """Return the chunk moved forward to join any sensor that a backlog has left ahead of the clock."""
    if lane.shift_s:
        chunk = replace(chunk, t_s=chunk.t_s + lane.shift_s, go_s=tuple(s + lane.shift_s for s in chunk.go_s))
    lane.lead.hear(chunk, now_s)
    lead_s = max(other.lead.s for other in lanes if now_s < other.heard_s + STALE_AFTER_S or other is lane)
    if len(chunk) and lead_s > FOREIGN_S and lead_s - lane.lead.s > MAX_GAP_S and lane.lead.settled(now_s):
        lane.shift_s += lead_s - lane.lead.s  # from its next chunk on
    return chunk


async def _pump(source: Source, lane: Lane, arrivals: asyncio.Queue[_Arrival]) -> None:
    try:
        async with aclosing(source.stream()) as items:
            async for item in items:
                await arrivals.put((lane, item))
    except Exception as error:  # one sensor's failure must not stop the others
        await arrivals.put((lane, error))
    else:
        await arrivals.put((lane, None))


async def _take(arrivals: asyncio.Queue[_Arrival], until_s: float | None) -> list[_Arrival]:
    try:
        async with asyncio.timeout(None if until_s is None else until_s - time.monotonic()):
            taken = [await arrivals.get()]
    except TimeoutError:
        taken = []
    return taken + [arrivals.get_nowait() for _ in range(arrivals.qsize())]


class Aligner:
    """Puts the lanes on one even grid, at the fastest one's rate. It is told the time and does no I/O."""

    def __init__(self, name: str, lanes: Sequence[Lane]) -> None:
        self._name = name
        self._lanes = lanes
        self._info: StreamInfo | None = None
        self._waiting: deque[tuple[float, float]] = deque()
        """For each advance of the newest sample: when it arrived, and its time."""
        self._newest_s = self._done_s = -math.inf
        self._start_s = math.nan
        self._go_s: list[float] = []
        self._flowing = False

    @property
    def due_s(self) -> float | None:
        """When to call `release` if nothing arrives."""
        if self._waiting:
            return self._waiting[0][0] + (PATIENCE_S if self._info else GATHERING_S)
        heard_s = max((lane.heard_s for lane in self._lanes if not lane.ended), default=math.inf)
        return heard_s + STALE_AFTER_S if self._flowing and math.isfinite(heard_s) else None

    def add(self, lane: Lane, chunk: Chunk, now_s: float) -> None:
        """Take a lane's chunk, which arrived at `now_s` by `time.monotonic`."""
        lane.add(chunk)
        self._go_s += [go_s for go_s in chunk.go_s if go_s not in self._go_s]
        if not len(chunk):
            return
        if lane.newest_s > min(self._done_s, self._newest_s - PATIENCE_S):  # else waiting for it is futile
            lane.heard_s = now_s
        if lane.newest_s > self._newest_s:
            self._newest_s = lane.newest_s
            self._waiting.append((now_s, lane.newest_s))

    def release(self, now_s: float) -> list[SourceItem]:
        """Whatever is complete, or has waited long enough."""
        coming = [lane for lane in self._lanes if not lane.ended]
        gathering = self._info is None and not all(math.isfinite(lane.newest_s) for lane in coming)
        if gathering and now_s < (self.due_s or math.inf):
            return []
        awaited = [lane.newest_s for lane in coming if now_s < lane.heard_s + STALE_AFTER_S]
        until_s = min(awaited, default=self._newest_s)
        while self._waiting and (self._waiting[0][1] <= until_s or now_s >= self._waiting[0][0] + PATIENCE_S):
            until_s = max(until_s, self._waiting.popleft()[1])

        items: list[SourceItem] = []
        if until_s > self._done_s:
            if (info := self._describe()) != self._info:
                self._info, self._start_s = info, math.nan
                items.append(info)
            items += self._rows(info, until_s)
        for lane in self._lanes:
            lane.forget(self._done_s)
        if self._flowing and coming and not awaited:  # counted from arrival: our own wait must not add to it
            self._flowing = False
            items.append(Chunk.interruption())
        return items

    def _describe(self) -> StreamInfo:
        infos = [lane.info for lane in self._lanes if lane.info]
        return StreamInfo(
            name=self._name,
            rate_hz=max(info.rate_hz for info in infos),
            placements=tuple(placement for lane in self._lanes for placement in lane.placements),
            gyro=any(info.gyro for info in infos),
            gravity=all(info.gravity for info in infos),
        )

    def _rows(self, info: StreamInfo, until_s: float) -> list[Chunk]:
        firsts_s = [lane.first_after(self._done_s) for lane in self._lanes]
        first_s = min(firsts_s)
        after_s, self._done_s = max(self._done_s, first_s - 1.0), until_s  # no rows for a long outage
        if first_s == math.inf:
            return []
        if math.isnan(self._start_s):  # a sensor that begins a moment after another is not missing
            self._start_s = max(s for s in firsts_s if s <= first_s + MAX_GAP_S)
        first, last = (math.floor((s - self._start_s) * info.rate_hz + 1e-3) for s in (after_s, until_s))
        t_s = self._start_s + np.arange(max(first + 1, 0), last + 1) / info.rate_hz
        values = np.concatenate([lane.at(t_s) for lane in self._lanes], axis=1)
        known = ~np.isnan(values).all(axis=(1, 2))  # where every sensor has a gap, so has the stream
        if not known.any():
            return []
        t_s, values, self._flowing = t_s[known], values[known], True
        go_s = tuple(sorted(go_s for go_s in self._go_s if go_s <= t_s[-1]))
        self._go_s = [later_s for later_s in self._go_s if later_s > t_s[-1]]
        return [Chunk(t_s, values[..., :3], values[..., 3:] if info.gyro else None, go_s)]
