"""The labelled part of one recording, kept so that it can be scored again under any calibration."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...models.freeze.calibration import Calibration
from ...models.freeze.inference import fused
from ...models.freeze.swing import Seen, Sensors, SwingDetector
from ...replay.scoring.tally import Tally, tally
from ...replay.scoring.timeline import LabelLog, Timeline, alert_spans, known_spans, without
from ...rt.decide.scores import Scores
from ...rt.filters import FilterKind
from ...rt.pipeline import Pipeline, Update
from ...rt.protocols import Detector
from ...rt.recording import UNLABELLED, Labels, Recording
from ...rt.samples import Floats
from ...rt.signal.stream import Gap, Stretch

_LATE_S = 1.0  # a button is pressed about this late, so nothing is known of the time just before


@dataclass(frozen=True)
class Lesson:
    """Windows in order of time, with what the networks made of them."""

    recording: Recording
    detector: SwingDetector
    """Untaught."""
    timeline: Timeline
    parts: Sequence[Stretch | Gap]
    """As the pipeline cut them. Unlabelled time is left out as a gap, but for a stretch before each label."""
    seen: Seen
    labels: Labels
    """(windows,)"""

    @classmethod
    def of(cls, recording: Recording, detector: SwingDetector, filter: FilterKind) -> Self | None:
        """Read the recording once, with a fresh `detector`. Return None if no window has a label."""
        log = LabelLog(recording.info.rate_hz)
        parts, seen = list[Stretch | Gap](), list[Seen]()
        for part in _labelled_parts(recording, filter, log):
            parts.append(part)
            if isinstance(part, Gap):
                detector.reset()
            else:
                seen.append(detector.see(part.windows.acc_g, part.windows.gyro_dps))
        if not seen:
            return None
        marked = log.timeline()
        before = np.column_stack([marked.episodes[:, 0] - _LATE_S, marked.episodes[:, 0]])
        timeline = Timeline(marked.episodes, without(marked.calm, before))
        t = np.concatenate([part.windows.t for part in parts if isinstance(part, Stretch)])
        return cls(recording, detector, timeline, parts, _joined(seen), timeline.at(t))

    def scores(self, calibration: Calibration | None) -> Floats:
        """Return the score of each window under a calibration."""
        model = self.detector.model
        sensors = Sensors.at(self.recording.info.placements, model, calibration)
        return fused(self.seen.corrected(sensors.heads, model.blend))

    def tally(self, detector: Detector, scores: Floats | None = None) -> Tally:
        """Count the alerts that a fresh detector would raise live, or that `scores` would under its rule."""
        pipeline, update, done = Pipeline(self.recording.info, detector), Update(), 0
        for part in self.parts:
            count = len(part.windows.t) if isinstance(part, Stretch) else 0
            own = None if scores is None else Scores(scores[done : done + count].tolist())
            pipeline.decide(part, update, own)
            done += count
        return tally(self.timeline, alert_spans(update.events), known_spans(update.events), chance=False)


def _labelled_parts(recording: Recording, filter: FilterKind, log: LabelLog) -> Iterator[Stretch | Gap]:
    stream = Pipeline(recording.info, None, filter=filter).windows
    lead_in: list[Stretch] = []
    last_t = None
    for block in recording.blocks():
        log.add(block)
        stream.add(block.chunk)
        for part in stream.cut():
            if isinstance(part, Stretch) and not len(part.windows.t):
                continue
            if isinstance(part, Stretch) and (log.timeline().at(part.windows.t) != UNLABELLED).any():
                yield from (*lead_in, part)
                lead_in, last_t = [], float(part.windows.t[-1])
                continue
            if last_t is not None:
                yield Gap(last_t)
            lead_in, last_t = [part] if isinstance(part, Stretch) else [], None
    if last_t is not None:
        yield Gap(last_t)


def _joined(parts: Sequence[Seen]) -> Seen:
    first = parts[0]
    return Seen(
        {signal: np.concatenate([part.features[signal] for part in parts]) for signal in first.features},
        {signal: np.concatenate([part.logits[signal] for part in parts]) for signal in first.logits},
        np.concatenate(
            [np.broadcast_to(part.on_leg, next(iter(part.logits.values())).shape) for part in parts]
        ),
    )
