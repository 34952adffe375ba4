"""What a sink is, what it is sent, and the bounded queue that it is sent through."""

import asyncio
import time
from collections import deque
from dataclasses import dataclass, field
from datetime import UTC, datetime
from enum import Enum, auto
from typing import Protocol

from ..events import ALERTS, Event
from ..samples import Chunk, Floats, StreamInfo
from ..stays import Subject


@dataclass(frozen=True, kw_only=True)
class NewStream:
    """A patient's next file or live source begins. Its `t` counts from 0, and no sensor alarm is active."""

    patient: str
    source: str
    subject: Subject | None = None
    time: datetime = field(default_factory=lambda: datetime.now(UTC))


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


Item = Event | Frame | NewStream


class Readers(Enum):
    """Which sinks get an item. They differ only while a live stream's samples are old."""

    ALL = auto()
    HISTORY = auto()
    """A state that is long over: only for the sinks whose feed has `history`."""
    PRESENT = auto()
    """What is known of the state now: only for the others."""


@dataclass(frozen=True, kw_only=True)
class Feed:
    """What a sink wants to be sent."""

    name: str
    patient: str | None = None
    """Only this patient's items; None for everyone's."""
    signal: bool = False
    """Frames as well as events."""
    streams: bool = False
    """Each `NewStream` as well."""
    history: bool = False
    """It keeps the past, so it wants every state at its own time, however late that is learnt."""
    lossless: bool = False
    """A replayed file waits for this sink rather than overrun it. Live sources never wait."""
    capacity: int = 10_000
    flush_s: float = 5.0
    """How long the sink may take to finish once its inbox is closed."""


class Inbox:
    """`put` never waits. When full, it drops the oldest item that is not an alert, and counts it."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.dropped = 0
        self.closed = False
        self.moment_s = 0.0
        """Of the item last taken, by `time.monotonic`: its live sample's time, or when it was put in."""
        self.queued_at_s = 0.0
        """Since when that item has waited: the same, unless a source runs ahead of the clock."""
        self._items: deque[tuple[float, float, Item]] = deque()
        self._changed = asyncio.Event()

    def __len__(self) -> int:
        return len(self._items)

    @property
    def idle(self) -> bool:
        """Empty, and the sink has come back for more."""
        return not self._changed.is_set()

    def put(self, item: Item, at_s: float | None = None) -> None:
        """`at_s` is when the live sample behind an event was taken. It is now by default."""
        if self.closed:
            return
        now_s = time.monotonic()
        self._items.append((now_s, now_s, item) if at_s is None else (at_s, min(at_s, now_s), item))
        if len(self._items) > self.capacity:
            routine = (i for i, (*_, old) in enumerate(self._items) if _is_routine(old))
            del self._items[next(routine, 0)]
            self.dropped += 1
        self._changed.set()

    def close(self) -> None:
        """End the iteration, once what is already here has been taken."""
        self.closed = True
        self._changed.set()

    def take_all(self) -> list[Item]:
        """Whatever is waiting now, for a sink that works in batches."""
        items = [item for *_, item in self._items]
        self._items.clear()
        return items

    def __aiter__(self) -> "Inbox":
        return self

    async def __anext__(self) -> Item:
        while not self._items:
            if self.closed:
                raise StopAsyncIteration
            self._changed.clear()
            await self._changed.wait()
        self.moment_s, self.queued_at_s, item = self._items.popleft()
        return item


class Sink(Protocol):
    """An output. It sees items, never a pipeline, and answers only through the runtime."""

    @property
    def feed(self) -> Feed:
        """What to send it. Read once, before `run`."""

    async def run(self, inbox: Inbox) -> None:
        """Take items until the inbox ends. Anything that blocks belongs in a thread.

        If this raises, the alarm `output` begins and it is called again. Returning ends the sink for good.
        """


def _is_routine(item: Item) -> bool:
    return item.type not in ALERTS if isinstance(item, Event) else isinstance(item, Frame)
