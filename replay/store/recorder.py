"""The sink that stores a session. Whatever the disk does, detection goes on."""

import asyncio
import itertools
import logging
import sqlite3
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

from ...rt.events import Event, EventType
from ...rt.live.inbox import Feed, Frame, Inbox
from ...rt.stays import Subject
from .writer import SessionWriter, Stored

log = logging.getLogger(__name__)

WRITE_EVERY_S = 0.3
IDLE_WRITE_EVERY_S = 5.0
"""With every sensor silent, the file still learns how long the gateway ran."""
RETRY_AFTER_S = 1.0
STALLED_AFTER_S = 10.0
BACKLOG_BYTES = 64_000_000
"""Samples beyond this are dropped while the disk takes nothing. Events are always kept."""

_BATCH_BYTES = 2_000_000


class Recorder:
    """`alarm(active, message)` is called when writing begins to fail, and when it works again."""

    def __init__(self, writer: SessionWriter, alarm: Callable[[bool, str], None], *, live: bool) -> None:
        self.feed = Feed(name="the recording", signal=True, streams=True, history=True, lossless=True)
        self.path = writer.path
        self.had_content = False
        """Whether any sample or mark has come."""
        self.incomplete = False
        """Once it is closed: whether the file lacks anything that was sent to it."""
        self.on_mark_stored: list[Callable[[Event], None]] = []
        """Each is called on the event loop with a carer's mark, once that is in the file."""
        self._inbox: Inbox | None = None
        self._writer = writer
        self._alarm = alarm
        self._live = live
        self._thread = ThreadPoolExecutor(1, "recorder")
        self._backlog: deque[Stored] = deque()
        self._bytes = 0
        self._broken: set[str] = set()
        """Patients whose newest samples were dropped."""
        self._dropped = 0
        self._failing = False
        self._closing = False
        self._hurry = asyncio.Event()
        self._tried = asyncio.Event()
        self._writing = asyncio.create_task(self._keep_writing())

    async def run(self, inbox: Inbox) -> None:
        """Keep each item for the next write. Only a replay waits for the disk."""
        self._inbox = inbox
        async for item in inbox:
            if isinstance(item, Event) and item.type is EventType.RECEIPT:
                continue  # it says only that another event is in the file
            self._keep(item)
            while self._bytes > _BATCH_BYTES and not (self._live or self._failing or inbox.closed):
                self._tried.clear()  # a replayed file can wait for the disk
                self._hurry.set()
                await self._tried.wait()

    def name(self, subject: Subject) -> None:
        """Say what a stay is called. That holds for all its streams in the file, earlier and later."""
        self._keep(subject)

    async def close(self, *, stopped_early: bool = False) -> None:
        """Write what is left, however long that takes. `stopped_early` is for a replay."""
        self._closing = True
        self._hurry.set()
        await self._writing
        frames = [item for item in self._backlog if isinstance(item, Frame)]
        samples = self._dropped + sum(len(frame.chunk) for frame in frames)
        lacks = {
            "samples": samples,
            "events": sum(isinstance(item, Event) for item in self._backlog),
            "messages": 0 if self._inbox is None else self._inbox.dropped + len(self._inbox),
        }
        self.incomplete = bool(self._backlog) or any(lacks.values())
        ending = {"complete": not self._backlog, "dropped": self.incomplete, "stopped_early": stopped_early}
        await asyncio.wrap_future(self._thread.submit(self._writer.close, **ending))
        self._thread.shutdown()
        if self.incomplete:
            counts = " and ".join(f"{count} {what}" for what, count in lacks.items() if count)
            log.error("%s is incomplete: it lacks %s.", self._writer.path, counts or "its end")

    def _keep(self, item: Stored) -> None:
        if isinstance(item, Frame):
            self.had_content = True
            if self._bytes > BACKLOG_BYTES:
                self._broken.add(item.patient)
                self._dropped += len(item.chunk)
                self._fail("the disk is too slow", "Check the disk.")
                return
            if item.patient in self._broken:
                self._broken.remove(item.patient)
                item = replace(item, chunk=replace(item.chunk, interrupted=True))
        elif isinstance(item, Event) and item.type is EventType.MARK:
            self.had_content = True
        self._backlog.append(item)
        self._bytes += _size(item)

    async def _keep_writing(self) -> None:
        began_s = time.monotonic()
        while not self._closing:
            due_s = began_s + (RETRY_AFTER_S if self._failing else WRITE_EVERY_S)
            with suppress(TimeoutError):
                async with asyncio.timeout(due_s - time.monotonic() if self._backlog else WRITE_EVERY_S):
                    await self._hurry.wait()
            self._hurry.clear()
            if self._backlog or time.monotonic() - began_s > IDLE_WRITE_EVERY_S:
                began_s = time.monotonic()
                while await self._write() and self._bytes > _BATCH_BYTES:
                    pass
        while await self._write() and self._backlog:
            pass

    async def _write(self) -> bool:
        totals = itertools.accumulate(map(_size, self._backlog), initial=0)
        batch = [item for item, _ in zip(self._backlog, itertools.takewhile(_fits, totals), strict=False)]
        written = asyncio.wrap_future(self._thread.submit(self._writer.write, batch))
        for _ in range(10):  # in steps, so that a pause of the whole process is not held against the disk
            if (await asyncio.wait([written], timeout=STALLED_AFTER_S / 10))[0]:
                break
        else:
            self._fail("the disk does not answer", "Check the disk.")
        try:
            await written
        except Exception as error:
            full = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL
            self._fail("the disk is full" if full else str(error), "Make room on the disk, or check it.")
            return False
        finally:
            self._tried.set()
        for item in batch:
            self._bytes -= _size(self._backlog.popleft())
            if isinstance(item, Event) and item.type is EventType.MARK:
                for listener in self.on_mark_stored:  # apart, so that a listener's fault stops no writing
                    asyncio.get_running_loop().call_soon(listener, item)
        if self._failing and self._bytes <= _BATCH_BYTES:
            self._failing = False
            lost = f"{self._dropped} samples are missing from it" if self._dropped else "nothing was lost"
            self._alarm(False, f"The recording goes on, and {lost}.")
        return True

    def _fail(self, cause: str, remedy: str) -> None:
        if not self._failing:
            self._failing = True
            self._alarm(True, f"Nothing is being recorded: {cause}. Detection and alerts go on. {remedy}")


def _fits(total_bytes: int) -> bool:
    return total_bytes <= _BATCH_BYTES


def _size(item: Stored) -> int:
    """Roughly, in memory."""
    return 1000 + (3 * item.chunk.acc_g.nbytes if isinstance(item, Frame) else 0)
