"""One patient's task: from a source, through a pipeline, to its `Delivery`."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable
from contextlib import aclosing
from functools import partial

import numpy as np

from ..cueing.guard import GuardedCues
from ..decide.scores import Scores
from ..details import STATE
from ..events import LATE_AFTER_S, EndReason, State
from ..health import Health
from ..pipeline import Pipeline, Update
from ..protocols import Source
from ..samples import Chunk, StreamInfo
from ..signal.sizes import HOP_S
from ..signal.stream import Gap, Stretch
from .batching import Batcher
from .delivery import Delivery, Emit
from .inbox import Frame
from .threaded import ThreadedDetector

STALE_AFTER_S = 1.5
_SILENT_S = 0.5
_CHUNKS_A_TURN = 32
_NO_SCORES = np.empty(0)


class Watch:
    """Reads one source."""

    def __init__(
        self,
        patient: str,
        source: Source,
        build: Callable[[StreamInfo], Pipeline],
        emit: Emit,
        *,
        frames: bool,
        cues: GuardedCues | None = None,
        batcher: Batcher | None = None,
    ) -> None:
        self.patient = patient
        self.source = source
        self.pipeline: Pipeline | None = None
        self.samples, self.began_s = 0, time.monotonic()
        self.heard_at_s: float | None = None
        """When samples last arrived, by `time.monotonic`."""
        self._build = build
        self.delivery = Delivery(patient, source, emit, cues)
        self._threaded: ThreadedDetector | None = None
        self._frames = frames
        self._may_guess = hasattr(source, "guessed_clock")
        self._batcher = batcher
        self._in_batch = False
        self._due_at_s = 0.0
        self._task: asyncio.Task[object] | None = None
        self._silent_checks = self._since_turn = 0

    @property
    def t(self) -> float:
        """The newest sample's time since the first."""
        return self.pipeline.t if self.pipeline else 0.0

    @property
    def now_t(self) -> float:
        """The present on the scale of `t`. It goes on while a live source is silent."""
        origin_s, now_s = self.delivery.origin_s, time.monotonic()
        silent = self.heard_at_s is not None and now_s - self.heard_at_s > _SILENT_S
        return max(self.t, now_s - origin_s) if silent and origin_s is not None else self.t

    @property
    def lag_s(self) -> float | None:
        """How old the newest sample was when it arrived. None unless live samples are arriving."""
        origin_s, heard_at_s = self.delivery.origin_s, self.heard_at_s
        if origin_s is None or heard_at_s is None or time.monotonic() - heard_at_s > STALE_AFTER_S:
            return None
        return heard_at_s - origin_s - self.t

    async def run(self, room: Callable[[], Awaitable[None]]) -> None:
        """Until the source ends or the task is cancelled. A file awaits `room` after each chunk."""
        self.delivery.report(STATE.at(0.0, {"state": State.UNKNOWN}))
        self._task, reason, live = asyncio.current_task(), EndReason.STOPPED, self.source.live
        try:
            async with aclosing(self.source.stream()) as items:
                async for item in items:
                    if isinstance(item, Chunk):
                        if (pipeline := self.pipeline) and self._add(pipeline, item):
                            await self._work(pipeline, item)
                        elif pipeline and pipeline.eager:
                            self._decide(pipeline, item, pipeline.windows.preview())
                        elif self._frames:
                            self._publish(Update(), item)
                        self._since_turn += 1
                        if not live:
                            await room()
                        elif self._since_turn > _CHUNKS_A_TURN:  # a flood must not starve the others
                            self._since_turn = 0
                            await asyncio.sleep(0)
                    elif isinstance(item, Health):
                        self.delivery.report(item.at(self.now_t))
                    else:
                        self._configure(item)
        except Exception:
            reason = EndReason.SIGNAL_LOST
            raise
        finally:
            self._task = None
            if self.pipeline:
                self._publish(self.pipeline.stop(reason))
            self.delivery.flush()
            if self._threaded:
                self._threaded.close()

    async def closed(self) -> None:
        """If the task has been cancelled, wait for its last events."""
        while self._task and self._task.cancelling() and self._task is not asyncio.current_task():
            await asyncio.sleep(0.002)

    def check_silence(self) -> None:
        """Call it often. The signal is lost at the second call that finds a live source silent."""
        # A source may take a while to close, and that is no loss of signal.
        if self.heard_at_s is None or not self.source.live or not self._task or self._task.cancelling():
            return
        now_s = time.monotonic()
        limit_s = getattr(self.source, "silent_after_s", STALE_AFTER_S)
        if now_s - self.heard_at_s >= limit_s and not self._in_batch:
            self._silent_checks += 1
            if self._silent_checks == 2:  # if it was the host that stalled, samples were waiting at the first
                self._interrupt()
        self.delivery.check(now_s, max(limit_s, LATE_AFTER_S))

    def _configure(self, info: StreamInfo) -> None:
        old = self.pipeline
        if old and old.info == info:
            return
        if old:
            self._interrupt()
        self.pipeline = self.delivery.pipeline = self._build(info)
        if self._threaded:
            self._threaded.close()
        detector, self._threaded = self.pipeline.detector, None
        if detector and getattr(detector, "may_hang", False):
            self.pipeline.detector = self._threaded = ThreadedDetector(detector)
        if old:
            self._publish(self.pipeline.take_over(old))

    def _interrupt(self) -> None:
        if self.pipeline:
            chunk = Chunk.interruption()
            self._publish(self.pipeline.push(chunk), chunk)

    def _add(self, pipeline: Pipeline, chunk: Chunk) -> bool:
        due, now_s = pipeline.add(chunk), time.monotonic()
        if count := len(chunk.t_s):
            if self.heard_at_s is None:
                self.delivery.follow_wall_clock()
            self.samples += count
            self.heard_at_s, self._silent_checks = now_s, 0
        if self._may_guess:
            self.delivery.hear(chunk, now_s)
        return due

    async def _work(self, pipeline: Pipeline, chunk: Chunk) -> None:
        """Cut, score and decide what is due: with the detector's thread, in a batch, or here."""
        if self._threaded:
            await self._await_thread(self._threaded, pipeline, chunk)
        elif self._batcher:
            before_s, self._due_at_s = self._due_at_s, time.monotonic()
            self._in_batch, self._since_turn, behind = True, 0, self._due_at_s - before_s < HOP_S / 2
            try:
                await self._batcher.work(pipeline, partial(self._decide, pipeline, chunk), at_once=behind)
            finally:
                if self._in_batch:
                    self._batcher.finish()
                if self._in_batch:  # stopped or faulty, but a recording must still get the chunk
                    self._decide(pipeline, chunk, ())
        else:
            self._decide(pipeline, chunk, pipeline.windows.cut())

    async def _await_thread(self, detector: ThreadedDetector, pipeline: Pipeline, chunk: Chunk) -> None:
        update, self._in_batch = Update(), True
        try:
            for part in pipeline.windows.cut():
                live = self.source.live
                scores = await detector.scores(part.windows, live=live) if isinstance(part, Stretch) else None
                pipeline.decide(part, update, scores)
        finally:
            self._in_batch = False
            self._publish(update, chunk)

    def _decide(
        self, pipeline: Pipeline, chunk: Chunk, parts: Iterable[Stretch | Gap], scores: Scores | None = None
    ) -> None:
        update, self._in_batch = Update(), False
        try:
            for part in parts:
                pipeline.decide(part, update, scores)
        finally:
            self._publish(update, chunk)

    def _publish(self, update: Update, chunk: Chunk | None = None) -> None:
        pipeline = self.pipeline
        if chunk is None or not (self._frames and pipeline) or pipeline.origin_s is None:
            self.delivery.decided(update.events)
            return
        detector = pipeline.detector
        frame = Frame(
            patient=self.patient,
            info=pipeline.info,
            chunk=chunk.copy(),
            origin_s=pipeline.origin_s,
            started_at=pipeline.started_at,
            score_t=np.array(update.score_t) if update.scores else _NO_SCORES,
            scores=np.array(update.scores) if update.scores else _NO_SCORES,
            detector=detector.name if detector else None,
            threshold=detector.rule.threshold if detector else None,
        )
        self.delivery.decided([frame, *update.events])
