"""Go signals from outside the sensor, put on the clock of its samples."""

from __future__ import annotations

import asyncio
import logging
import time
from collections import deque
from collections.abc import AsyncGenerator, Callable, Sequence
from contextlib import aclosing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...models.onset.analysis import Onset
from ...rt.mqtt.broker import Broker
from ...rt.protocols import Source, SourceItem
from ...rt.samples import Chunk

log = logging.getLogger(__name__)

Follower = Callable[[], AsyncGenerator[float, None]]
"""Yields the time of each go signal, by `time.monotonic`."""

_MOST_REMARKS = 5


def with_go_signals(source: Source, onset: Onset, patient: str, broker: Broker | None) -> Source:
    """Return the source with the go signals from the broker and from LSL, if onsets are looked for."""
    followers: list[Follower] = []
    if onset.enabled and broker:
        followers.append(partial(from_mqtt, broker, patient))
    if onset.enabled and onset.go_lsl:
        followers.append(partial(from_lsl, onset.go_lsl, onset.go_marker))
    return WithGoSignals(source, followers) if followers else source


class WithGoSignals:
    """A source whose next samples carry the go signals given since the last ones.

    If `exclusive`, they carry no others.
    """

    def __init__(
        self, source: Source, followers: Sequence[Follower] = (), *, exclusive: bool = False
    ) -> None:
        self.name = source.name
        self.live = source.live
        self.waiting: deque[float] = deque(maxlen=100)
        """Go signals, by `time.monotonic`, that no samples have taken along yet."""
        self.first_s: float | None = None
        """The time of the first sample."""
        self._source = source
        self._followers = followers
        self._exclusive = exclusive
        self._played: deque[tuple[float, float]] = deque(maxlen=250)

    def __getattr__(self, name: str) -> Any:
        """The optional attributes of a `Source` are those of the source within."""
        return getattr(self._source, name)

    async def stream(self) -> AsyncGenerator[SourceItem, None]:
        tasks = [asyncio.create_task(self._follow(follower)) for follower in self._followers]
        try:
            async with aclosing(self._source.stream()) as items:
                async for item in items:
                    yield self._stamped(item) if isinstance(item, Chunk) and len(item) else item
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    def _stamped(self, chunk: Chunk) -> Chunk:
        if self.first_s is None:
            self.first_s = float(chunk.t_s[0])
        if not self.live:
            self._played.append((time.monotonic(), float(chunk.t_s[-1])))
        if self._exclusive and chunk.go_s:
            chunk = replace(chunk, go_s=())
        if not self.waiting:
            return chunk
        go_s = list(self.waiting)
        self.waiting.clear()
        if not self.live:  # a file has its own clock: which moment of it was playing then?
            go_s = np.interp(go_s, *np.transpose(self._played)).tolist()
        return replace(chunk, go_s=(*chunk.go_s, *go_s))

    async def _follow(self, follower: Follower) -> None:
        try:
            async with aclosing(follower()) as times:
                async for go_s in times:
                    self.waiting.append(go_s)
        except Exception as error:  # freezes must still be detected
            log.error("Go signals for %s have stopped: %s", self.name, error)


async def from_mqtt(broker: Broker, patient: str) -> AsyncGenerator[float, None]:
    """Any message on the patient's go topic, timed as it arrives."""
    from ...rt.mqtt import topics
    from ...rt.mqtt.subscriber import Message, subscribe

    topic = topics.patient(patient, topics.Leaf.GO)
    async with aclosing(subscribe(broker, [topic])) as items:
        async for item in items:
            if not isinstance(item, Message):
                if item.problem is None:
                    log.info("Taking go signals from %s.", topic)
            elif item.retained:
                log.warning("A retained message on %s is of unknown age, so it is no go signal.", topic)
            # An embedded broker may pass on what other clients subscribed to.
            elif (item.owner, item.leaf) == (patient, topics.Leaf.GO):
                yield time.monotonic()


async def from_lsl(name: str, pattern: str | None) -> AsyncGenerator[float, None]:
    """Markers that match, at their own time stamps."""
    from ...devices.lsl import markers
    from ...replay.readers.markers import go_signals

    ignored: set[str] = set()
    async with aclosing(markers(name)) as marks:
        async for t_s, text in marks:
            if go_signals([(t_s, text)], pattern):
                yield t_s
            elif text not in ignored and len(ignored) < _MOST_REMARKS:
                ignored.add(text)
                log.info("The marker %r is no go signal. If it should be, give --go-lsl-marker.", text[:40])
