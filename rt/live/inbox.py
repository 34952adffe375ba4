"""The bounded queue between the runtime and one sink."""

import asyncio
import time
from collections import deque
from dataclasses import dataclass
from datetime import datetime

from ..events import Event, EventType
from ..samples import Chunk, Floats, StreamInfo

_ALERTS = {EventType.FREEZE_START, EventType.FREEZE_END, EventType.ONSET}


@dataclass(frozen=True, kw_only=True)
class Frame:
    """A chunk exactly as the pipeline got it, with the scores that it completed."""

    patient: str
    info: StreamInfo
    chunk: Chunk
    origin_s: float
    """The stream's first sample on the chunk's clock. An event's `t` is `t_s - origin_s`."""
    started_at: datetime
    """The UTC time of `t` = 0."""
    score_t: Floats
    scores: Floats
    """NaN where nothing is known."""
    detector: str | None
    threshold: float | None


@dataclass(frozen=True, kw_only=True)
class Feed:
    """What a sink wants to be sent."""

    name: str
    patient: str | None = None
    """Only this patient's items; None for everyone's."""
    signal: bool = False
    """Frames as well as events."""
    lossless: bool = False
    """A replayed file waits for this sink rather than overrun it. Live sources never wait."""
    capacity: int = 10_000


class Inbox:
    """`put` never waits. When full, it drops the oldest item that is not an alert, and counts it."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.dropped = 0
        self.closed = False
        self.queued_at_s = 0.0
        """When the item last taken was put in, by `time.monotonic`."""
        self._items: deque[tuple[float, Event | Frame]] = deque()
        self._changed = asyncio.Event()

    def __len__(self) -> int:
        return len(self._items)

    @property
    def idle(self) -> bool:
        """Empty, and the sink has come back for more."""
        return not self._changed.is_set()

    def put(self, item: Event | Frame) -> None:
        if self.closed:
            return
        self._items.append((time.monotonic(), item))
        if len(self._items) > self.capacity:
            routine = (i for i, (_, old) in enumerate(self._items) if not _is_alert(old))
            del self._items[next(routine, 0)]
            self.dropped += 1
        self._changed.set()

    def close(self) -> None:
        """End the iteration, once what is already here has been taken."""
        self.closed = True
        self._changed.set()

    def take_all(self) -> list[Event | Frame]:
        """Whatever is waiting now, for a sink that works in batches."""
        items = [item for _, item in self._items]
        self._items.clear()
        return items

    def __aiter__(self) -> "Inbox":
        return self

    async def __anext__(self) -> Event | Frame:
        while not self._items:
            if self.closed:
                raise StopAsyncIteration
            self._changed.clear()
            await self._changed.wait()
        self.queued_at_s, item = self._items.popleft()
        return item


def _is_alert(item: Event | Frame) -> bool:
    return isinstance(item, Event) and item.type in _ALERTS
