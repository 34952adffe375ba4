"""One patient's task: from a source, through a pipeline and the cue stage, to the sinks."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable
from contextlib import aclosing
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial

import numpy as np

from ..cueing.cues import with_expiry
from ..cueing.guard import GuardedCues
from ..decide.scores import Scores
from ..events import ALERTS, LATE_AFTER_S, EndReason, Event, EventType, Finding, State
from ..health import Health
from ..pipeline import Pipeline, Update
from ..protocols import Source
from ..samples import Chunk, StreamInfo
from ..signal.stream import Gap, Stretch
from .batching import Batcher
from .inbox import Frame, Item

STALE_AFTER_S = 1.5
_CHUNKS_A_TURN = 32


class Watch:
    """Reads one source. `emit` takes each item, and the time of the live sample behind it or None."""

    def __init__(
        self,
        patient: str,
        source: Source,
        build: Callable[[StreamInfo], Pipeline],
        emit: Callable[[Item, float | None], None],
        *,
        frames: bool,
        cues: GuardedCues | None = None,
        batcher: Batcher | None = None,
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
        self._cues = cues
        self._batcher = batcher
        self._in_batch = False
        self._task: asyncio.Task[object] | None = None
        self._silent_checks = self._since_turn = 0

    @property
    def t(self) -> float:
        """The newest sample's time since the first."""
        return self.pipeline.t if self.pipeline else 0.0

    @property
    def origin_s(self) -> float | None:
        """When a live source's first sample was taken, by `time.monotonic`. None for a file."""
        return self.pipeline.origin_s if self.pipeline and self.source.live else None

    @property
    def lag_s(self) -> float | None:
        """How old the newest sample was when it arrived. None unless live samples are arriving."""
        origin_s, heard_at_s = self.origin_s, self.heard_at_s
        if origin_s is None or heard_at_s is None or time.monotonic() - heard_at_s > STALE_AFTER_S:
            return None
        return heard_at_s - origin_s - self.t

    async def run(self, room: Callable[[], Awaitable[None]]) -> None:
        """Until the source ends or the task is cancelled. A file awaits `room` after each chunk."""
        self.send(self.event(Finding(EventType.STATE, 0.0, {"state": State.UNKNOWN})))
        self._task, reason = asyncio.current_task(), EndReason.STOPPED
        try:
            async with aclosing(self.source.stream()) as items:
                async for item in items:
                    if isinstance(item, Chunk):
                        self._since_turn += 1
                        if pipeline := self.pipeline:
                            due = self._add(pipeline, item)
                            if due and self._batcher:
                                await self._await_tick(self._batcher, pipeline, item)
                            elif due:
                                self._decide(pipeline, item, pipeline.windows.cut())
                            elif pipeline.windows.wants_samples and pipeline.eager:
                                self._decide(pipeline, item, pipeline.windows.preview())
                            elif self._frames:
                                self._decide(pipeline, item, ())
                        if not self.source.live:
                            await room()
                        elif self._since_turn > _CHUNKS_A_TURN:  # a flood must not starve the others
                            self._since_turn = 0
                            await asyncio.sleep(0)
                    elif isinstance(item, Health):
                        self.send(self.event(item.at(self.t)))
                    else:
                        self._configure(item)
        except Exception:
            reason = EndReason.SIGNAL_LOST
            raise
        finally:
            self._task = None
            if self.pipeline:
                self._publish(self.pipeline.stop(reason))

    def event(self, finding: Finding) -> Event:
        """Say whose finding this is, even before the first sample."""
        if self.pipeline and self.pipeline.origin_s is not None:
            return self.pipeline.event(finding)
        type, _, details = finding
        now = datetime.now(UTC)
        return Event(
            type=type, patient=self.patient, source=self.source.name, t=0.0, time=now, details=details
        )

    def send(self, event: Event, *, decided: bool = False) -> None:
        """Pass an event through the cue stage to the sinks. `decided` says that a sample brought it."""
        for each in self._cues.answer(event) if self._cues else [event]:
            self._deliver(each, decided)

    async def closed(self) -> None:
        """If the task has been cancelled, wait for its last events."""
        while self._task and self._task.cancelling() and self._task is not asyncio.current_task():
            await asyncio.sleep(0.002)

    def check_silence(self) -> None:
        """Call it often. The signal is lost at the second call that finds a live source silent."""
        # A source may take a while to close, and that is no loss of signal.
        if self.heard_at_s is None or not self.source.live or not self._task or self._task.cancelling():
            return
        if time.monotonic() - self.heard_at_s >= STALE_AFTER_S and not self._in_batch:
            self._silent_checks += 1
            if self._silent_checks == 2:  # if it was the host that stalled, samples were waiting at the first
                self._interrupt()

    def follow_wall_clock(self) -> None:
        """Make the `time` of a live source's events agree with the wall clock as it is now."""
        if self.pipeline and self.origin_s is not None:
            self.pipeline.started_at = _time_of_day(self.origin_s)

    def _configure(self, info: StreamInfo) -> None:
        old = self.pipeline
        if old and old.info == info:
            return
        if old:
            self._interrupt()
        self.pipeline = self._build(info)
        if old:
            self._publish(self.pipeline.take_over(old))

    def _interrupt(self) -> None:
        if self.pipeline:
            chunk = Chunk.interruption()
            self._publish(self.pipeline.push(chunk), chunk)

    def _add(self, pipeline: Pipeline, chunk: Chunk) -> bool:
        if count := len(chunk.t_s):
            if self.heard_at_s is None and self.source.live:
                pipeline.started_at = _time_of_day(float(chunk.t_s[0]))
            self.samples += count
            self.heard_at_s, self._silent_checks = time.monotonic(), 0
        return pipeline.add(chunk)

    async def _await_tick(self, batcher: Batcher, pipeline: Pipeline, chunk: Chunk) -> None:
        self._in_batch, self._since_turn = True, 0
        try:
            await batcher.work(pipeline, partial(self._decide, pipeline, chunk))
        finally:
            if self._in_batch:  # stopped or faulty, but a recording must still get the chunk
                self._decide(pipeline, chunk, ())

    def _decide(
        self, pipeline: Pipeline, chunk: Chunk, parts: Iterable[Stretch | Gap], scores: Scores | None = None
    ) -> None:
        update, self._in_batch = Update(), False
        try:
            for part in parts:
                pipeline.decide(part, update, scores)
        finally:
            self._publish(update, chunk)

    def _show(self, chunk: Chunk, update: Update, pipeline: Pipeline, origin_s: float) -> None:
        """Give the signal to those who want it."""
        detector = pipeline.detector
        frame = Frame(
            patient=self.patient,
            info=pipeline.info,
            chunk=chunk.copy(),
            origin_s=origin_s,
            started_at=pipeline.started_at,
            score_t=np.array(update.score_t),
            scores=np.array(update.scores),
            detector=detector.name if detector else None,
            threshold=detector.rule.threshold if detector else None,
        )
        self._emit(frame, None)

    def _publish(self, update: Update, chunk: Chunk | None = None) -> None:
        if chunk is not None and self._frames and self.pipeline and self.pipeline.origin_s is not None:
            self._show(chunk, update, self.pipeline, self.pipeline.origin_s)
        for event in update.events:
            self.send(event, decided=True)
        for event in self._cues.advance(self.t) if self._cues else ():
            self._deliver(event, True)

    def _deliver(self, event: Event, decided: bool) -> None:
        """After a pause, a live gateway works through old samples. What they bring must not look fresh."""
        at_s = self.origin_s + event.t if decided and self.origin_s is not None else None
        age_s = 0.0 if at_s is None else max(time.monotonic() - at_s, 0.0)
        if event.type in ALERTS and age_s > LATE_AFTER_S:
            event = replace(event, details={**event.details, "late_s": round(age_s, 1)})
        if fresh := with_expiry(event, age_s) if event.type is EventType.CUE else event:
            self._emit(fresh, at_s)


def _time_of_day(monotonic_s: float) -> datetime:
    return datetime.fromtimestamp(time.time() - time.monotonic() + monotonic_s, UTC)
