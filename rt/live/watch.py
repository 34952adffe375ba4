"""One patient's task: from a source, through a pipeline, to the sinks."""

import asyncio
import itertools
import time
from collections.abc import Awaitable, Callable
from contextlib import aclosing
from datetime import UTC, datetime, timedelta

import numpy as np

from ..events import EndReason, Event, EventType, Finding, State
from ..health import Health
from ..pipeline import Pipeline, Update
from ..protocols import Source
from ..samples import Chunk, StreamInfo
from .inbox import Frame

STALE_AFTER_S = 1.5
_GRACE_S = 0.1
_CHUNKS_A_TURN = 8


class Watch:
    def __init__(
        self,
        patient: str,
        source: Source,
        build: Callable[[StreamInfo], Pipeline],
        emit: Callable[[Event | Frame], None],
        *,
        frames: bool,
    ) -> None:
        self.patient = patient
        self.source = source
        self.pipeline: Pipeline | None = None
        self.samples = 0
        self.heard_at_s: float | None = None
        """When samples last arrived, by `time.monotonic`."""
        self._build = build
        self._emit = emit
        self._frames = frames
        self._silent = True

    def event(self, finding: Finding) -> Event:
        """Say whose finding this is, even before the first sample."""
        if self.pipeline and self.pipeline.origin_s is not None:
            return self.pipeline.event(finding)
        return Event(
            type=finding.type,
            patient=self.patient,
            source=self.source.name,
            t=0.0,
            time=datetime.now(UTC),
            details=finding.details,
        )

    @property
    def t(self) -> float:
        return self.pipeline.t if self.pipeline else 0.0

    async def run(self, room: Callable[[], Awaitable[None]]) -> None:
        """Until the source ends or the task is cancelled. A file awaits `room` after each chunk."""
        self._emit(self.event(Finding(EventType.STATE, 0.0, {"state": State.UNKNOWN})))
        watchdog = (
            asyncio.create_task(self._notice_silence(asyncio.current_task())) if self.source.live else None
        )
        reason, chunks = EndReason.STOPPED, itertools.count()
        try:
            async with aclosing(self.source.stream()) as items:
                async for item in items:
                    if isinstance(item, Chunk):
                        self._push(item)
                        if not self.source.live:
                            await room()
                        elif next(chunks) % _CHUNKS_A_TURN == 0:
                            await asyncio.sleep(0)  # a source that floods must not starve the others
                    elif isinstance(item, Health):
                        self._emit(self.event(item.at(self.t)))
                    else:
                        self._configure(item)
        except Exception:
            reason = EndReason.SIGNAL_LOST
            raise
        finally:
            if watchdog:
                watchdog.cancel()
            if self.pipeline:
                self._publish(self.pipeline.stop(reason))

    def _configure(self, info: StreamInfo) -> None:
        old = self.pipeline
        if old and old.info == info:
            return
        if old:
            self._push(Chunk.interruption())
        self.pipeline = self._build(info)
        if old:
            self.pipeline.take_over(old)

    def _push(self, chunk: Chunk) -> None:
        pipeline = self.pipeline
        if pipeline is None:
            return
        if len(chunk):
            self.samples += len(chunk)
            self.heard_at_s, self._silent = time.monotonic(), False
            if pipeline.origin_s is None and self.source.live:
                pipeline.started_at = datetime.now(UTC) - timedelta(seconds=self.heard_at_s - chunk.t_s[0])
        update = pipeline.push(chunk)
        if self._frames and pipeline.origin_s is not None:
            detector = pipeline.detector
            frame = Frame(
                patient=self.patient,
                info=pipeline.info,
                chunk=chunk,
                origin_s=pipeline.origin_s,
                started_at=pipeline.started_at,
                score_t=np.array(update.score_t),
                scores=np.array(update.scores),
                detector=detector.name if detector else None,
                threshold=detector.rule.threshold if detector else None,
            )
            self._emit(frame)
        self._publish(update)

    def _publish(self, update: Update) -> None:
        for event in update.events:
            self._emit(event)

    async def _notice_silence(self, reader: asyncio.Task[object] | None) -> None:
        while True:
            await asyncio.sleep(STALE_AFTER_S - self._silent_s())
            if self._silent_s() >= STALE_AFTER_S:
                await asyncio.sleep(_GRACE_S)  # if it was the host that stalled, samples are waiting
            if reader is not None and reader.cancelling():
                return  # a source may take a while to close, and that is no loss of signal
            if self._silent_s() >= STALE_AFTER_S:
                self._silent = True
                self._push(Chunk.interruption())

    def _silent_s(self) -> float:
        """0 once the silence has been told."""
        return 0.0 if self._silent or self.heard_at_s is None else time.monotonic() - self.heard_at_s
