"""The asyncio shell around the pipelines: a task for each source, a bounded queue for each sink."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress

from ..events import Event
from ..pipeline import Pipeline
from ..protocols import Sink, Source
from ..samples import StreamInfo
from .inbox import Feed, Frame, Inbox
from .watch import Watch

log = logging.getLogger(__name__)

FLUSH_TIMEOUT_S = 5.0


class Runtime:
    """Use as `async with runtime.feeding(sinks): await runtime.watch(...)`, once for each patient."""

    def __init__(self) -> None:
        self.watches: dict[str, Watch] = {}
        self.inboxes: list[tuple[Feed, Inbox]] = []
        self._by_patient: defaultdict[str | None, list[tuple[Feed, Inbox]]] = defaultdict(list)

    def emit(self, item: Event | Frame) -> None:
        """Hand an item to every sink that wants it. Never waits. Sinks may call it too."""
        for patient in (item.patient, None):
            for feed, inbox in self._by_patient[patient]:
                if feed.signal or isinstance(item, Event):
                    inbox.put(item)

    async def watch(self, patient: str, source: Source, build: Callable[[StreamInfo], Pipeline]) -> None:
        """Until the source ends or the task is cancelled. Either way, an open episode gets its end."""
        frames = any(feed.signal for feed, _ in self.inboxes)
        self.watches[patient] = Watch(patient, source, build, self.emit, frames=frames)
        await self.watches[patient].run(self._room)

    @asynccontextmanager
    async def feeding(self, sinks: Sequence[Sink]) -> AsyncIterator[None]:
        """Run the sinks, and flush them on the way out."""
        tasks = []
        for sink in sinks:
            inbox = Inbox(sink.feed.capacity)
            self.inboxes.append((sink.feed, inbox))
            self._by_patient[sink.feed.patient].append((sink.feed, inbox))
            tasks.append(asyncio.create_task(_serve(sink, inbox)))
        try:
            yield
        finally:
            await self._flush(tasks)

    async def caught_up(self) -> None:
        """Wait until the lossless sinks have dealt with all that they were sent."""
        with suppress(TimeoutError):
            await asyncio.wait_for(self._wait_while(lambda inbox: not inbox.idle), FLUSH_TIMEOUT_S)

    async def _room(self) -> None:
        await self._wait_while(lambda inbox: len(inbox) > 64)

    async def _wait_while(self, behind: Callable[[Inbox], bool]) -> None:
        await asyncio.sleep(0)
        while any(feed.lossless and not inbox.closed and behind(inbox) for feed, inbox in self.inboxes):
            await asyncio.sleep(0.002)

    async def _flush(self, tasks: list[asyncio.Task[None]]) -> None:
        await asyncio.sleep(0.02)  # a sink may answer the last events with one of its own: a cue's stop
        for _, inbox in self.inboxes:
            inbox.close()
        if tasks:
            await asyncio.wait(tasks, timeout=FLUSH_TIMEOUT_S)
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        for feed, inbox in self.inboxes:
            if lost := inbox.dropped + len(inbox):
                log.warning("%d messages never reached %s.", lost, feed.name)


async def _serve(sink: Sink, inbox: Inbox) -> None:
    try:
        await sink.run(inbox)
    except Exception as error:  # a dead sink stops neither detection nor another sink
        log.error("%s has stopped: %s", sink.feed.name, error)
    finally:
        inbox.close()
