"""One pass of a recording through the live pipeline, with the offline scores that it yields on the way."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ...models.freeze.custom import CustomDetector
from ...models.freeze.inference import fused
from ...models.freeze.offline import TwoWayNetworks, smoothed
from ...models.freeze.swing import SwingDetector
from ...rt.decide.scores import Scores
from ...rt.errors import InputError
from ...rt.events import Event, State
from ...rt.pipeline import Pipeline, Update
from ...rt.recording import Recording
from ...rt.signal.stream import Gap, Stretch
from .plan import Plan
from .rest import with_deep_rest
from .samples import SampleLog

Advance = Callable[[float], object]
"""Is told of each further stretch of signal that has been analysed, in seconds."""

_STRETCH_S = 70.0
_CALM_SHARE = 0.1  # of the threshold. A higher score is followed window by window, even at rest


class Pass:
    """Sends a recording through a fresh pipeline, and keeps what a result needs. Raises `InputError`."""

    def __init__(
        self, recording: Recording, pipeline: Pipeline, plan: Plan, advance: Advance = float
    ) -> None:
        self.detector = detector = pipeline.detector
        self.samples = SampleLog(recording, outline=plan.with_scores)
        self.events: list[Event] = []
        self._pipeline, self._plan, self._scores = pipeline, plan, [np.empty((2, 0))]
        self._swing = swing = detector if isinstance(detector, SwingDetector) else None
        self._two_way = TwoWayNetworks(swing) if swing and plan.offline else None
        self._last_score = math.nan
        if swing:  # its features cost a third less in long stretches
            pipeline.windows.longest_s = 2 * _STRETCH_S
        np.empty(2**24, np.uint8)  # after freeing so much, glibc reuses memory: it saves a tenth of the time
        for part, at_rest in with_deep_rest(self._parts(recording, advance)):
            update = Update()
            pipeline.decide(part, update, self._score(part, at_rest))
            self._keep(update)
        self._keep(pipeline.stop())
        if isinstance(detector, CustomDetector) and (error := detector.error):
            # Live, that is an alarm. Here it would bias the figures.
            cause = f"the detector {detector.name} failed ({type(error).__name__}: {error})"
            raise InputError(cause, "It must return one score for each window.") from error
        self.score_t, self.scores = np.concatenate(self._scores, axis=1)
        self.last_t, self.rule = pipeline.t, detector and detector.rule
        if swing and self._two_way:
            self._two_way.lose(pipeline.t)
            self.score_t, self.scores = self._two_way.scores()
            self.rule = replace(swing.rule, threshold=swing.offline_threshold)
        elif detector and plan.offline:
            self.scores = smoothed(self.scores, detector.rule.lag_s)

    def _parts(self, recording: Recording, advance: Advance) -> Iterator[Stretch | Gap]:
        pipeline, cut_t = self._pipeline, 0.0
        for block in recording.blocks():
            self.samples.add(block)
            before_t = pipeline.t
            pipeline.add(block.chunk)
            if not cut_t < pipeline.t < cut_t + _STRETCH_S:
                cut_t = pipeline.t
                yield from pipeline.windows.cut()
            advance(pipeline.t - before_t)
        yield from pipeline.windows.cut()

    def _score(self, part: Stretch | Gap, at_rest: bool) -> Scores | None:
        """A swing detector's live scores, whose features also go to its offline networks. None of others."""
        swing, two_way = self._swing, self._two_way
        if isinstance(part, Gap):
            if two_way:
                two_way.lose(part.t)
            return None
        windows = part.windows
        if not (swing and len(windows.t)):
            return None
        calm = self._pipeline.state is State.STILL and self._last_score < _CALM_SHARE * swing.rule.threshold
        if at_rest and calm and (two_way or not self._plan.with_scores):
            if two_way:
                two_way.repeat(windows.t)
            return Scores([self._last_score] * len(windows.t))
        seen = swing.see(windows.acc_g, windows.gyro_dps)
        if two_way:
            two_way.add(windows.t, seen.features)
        scores = fused(seen.corrected(swing.sensors.heads, swing.model.blend)).tolist()
        self._last_score = scores[-1]
        return Scores(scores)

    def _keep(self, update: Update) -> None:
        self.events += update.events
        if (self._plan.offline or self._plan.with_scores) and not self._two_way:
            self._scores.append(np.array([update.score_t, update.scores]))
