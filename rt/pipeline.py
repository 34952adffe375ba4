"""From samples to events, on signal time. Live use, replay, evaluation and training all go through it."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from .decide.decider import Decider
from .decide.scores import Scores, score
from .errors import InputError
from .events import EndReason, Event, EventType, Finding, State, checked_id
from .filters import FilterKind
from .protocols import Analysis, Detector, HopAnalysis
from .samples import Chunk, StreamInfo, check_rate
from .signal.stream import Gap, Stretch, WindowStream

log = logging.getLogger(__name__)


@dataclass
class Update:
    """What one call of `Pipeline.push` or `Pipeline.stop` produced."""

    events: list[Event] = field(default_factory=list)
    score_t: list[float] = field(default_factory=list)
    """The time of each score, in seconds from the first sample."""
    scores: list[float] = field(default_factory=list)
    """One every 0.2 s, and a NaN where the signal ends.

    NaN means that nothing is known, never that there is no freeze. Scores are NaN while a sensor is at fault,
    and while the first window fills: for 3.4 s after the start, and after each gap.
    """


class Pipeline:
    """Turns one patient's samples into events. It does no I/O, and how the samples are split changes nothing.

    `detector` comes from `load_detector`, and serves this pipeline alone. With None, only the `analyses` and
    the sensor checks run, and the state stays `unknown`. Raises `InputError` for a rate outside 25 to
    1,000 Hz, or a patient ID that cannot be part of a topic.
    """

    def __init__(
        self,
        info: StreamInfo,
        detector: Detector | None,
        *,
        patient: str = "patient",
        filter: FilterKind = FilterKind.IIR,
        analyses: Sequence[Analysis | HopAnalysis] = (),
    ) -> None:
        check_rate(info)
        if filter not in list(FilterKind):
            raise InputError(f"there is no filter {filter!r}", f"Give one of {', '.join(FilterKind)}.")
        self.info = info
        self.detector = detector
        self.patient = checked_id(patient)
        self.started_at = info.started_at or datetime.now(UTC)
        """The time of day of the first sample."""
        self.windows = WindowStream(info, FilterKind(filter))
        self._decider = Decider(info, detector, analyses)
        self.eager = self._decider.analyses.eager
        """Whether an analysis wants the samples now, even if they complete no window."""
        self._gyro_unseen = not info.gyro

    @property
    def state(self) -> State:
        """What the patient is doing, as of the newest window."""
        return self._decider.state

    @property
    def origin_s(self) -> float | None:
        """The first sample's time on the source's clock."""
        return self.windows.origin_s

    @property
    def t(self) -> float:
        """The newest sample's time since the first."""
        return self.windows.t

    @property
    def gaps(self) -> int:
        """How often the signal was lost."""
        return self.windows.gaps

    @property
    def bridged(self) -> int:
        """How many lost samples were filled in."""
        return self.windows.bridged

    @property
    def urgent(self) -> bool:
        """Whether the samples that were added, and not yet worked through, could bring an alert."""
        return self.eager or self._decider.on_the_verge or not self.windows.steady

    def push(self, chunk: Chunk) -> Update:
        """Add samples, and return the events and scores that they complete. The arrays may be reused.

        Raises `InputError` if the times are not rising seconds, or the sensors are not those of `info`.
        """
        update = Update()
        for part in self.windows.cut() if self.add(chunk) else self.windows.preview() if self.eager else ():
            self.decide(part, update)
        return update

    def add(self, chunk: Chunk) -> bool:
        """The first step of `push`. Return whether `windows` has something to cut."""
        if self._gyro_unseen and chunk.gyro_dps is not None:
            self._gyro_unseen = False
            log.warning("%s: rotation is ignored, because its StreamInfo lacks gyro=True.", self.info.name)
        return self.windows.add(chunk)

    def decide(self, part: Stretch | Gap, update: Update, scores: Scores | None = None) -> None:
        """The last step of `push`: add to `update`. Give `scores` if the windows are already scored."""
        if isinstance(part, Gap):
            self._end(update, part.t, self._decider.lose(part))
            return
        scores = scores or score(self.detector, part.windows)
        update.events += map(self.event, self._decider.decide(part, scores))
        update.score_t += part.windows.t.tolist()
        update.scores += scores.values
        self.eager = self._decider.analyses.eager

    def stop(self, reason: EndReason = EndReason.STOPPED) -> Update:
        """End an open episode, leave the state `unknown`, and return the last events."""
        update = Update()
        for part in self.windows.cut():
            self.decide(part, update)
        gap = self.windows.end()
        self._end(update, gap.t, self._decider.close(gap, reason))
        return update

    def take_over(self, old: "Pipeline") -> Update:
        """Go on from a stream whose rate or sensors changed: `t` keeps counting, and no alarm is orphaned."""
        self.started_at = old.started_at
        self.windows.take_over(old.windows)
        return Update(list(map(self.event, self._decider.take_over(old._decider, old.t))))

    def event(self, finding: Finding) -> Event:
        """Return the finding as an event of this patient and source."""
        type, t, details = EventType(finding.type), round(float(finding.t), 6), finding.details
        time = self.started_at + timedelta(seconds=t)
        return Event(type=type, patient=self.patient, source=self.info.name, t=t, time=time, details=details)

    def _end(self, update: Update, t: float, findings: Iterable[Finding]) -> None:
        update.events += map(self.event, findings)
        update.score_t.append(t)
        update.scores.append(math.nan)
        self.eager = self._decider.analyses.eager
        if self.detector:
            self.detector.reset()
