"""What is kept of one stream, so that many days cost little memory."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...replay.review import Review, ReviewedEpisode, Verdict
from ...replay.scoring.timeline import LabelLog
from ...replay.store import Stream
from ...replay.store.history import History
from ...rt.events import Event, EventType, State
from ...rt.recording import Recording
from ...rt.samples import Floats
from . import wear
from .alarms import AlarmPeriod, alarm_periods
from .figures import Totals, in_all
from .periods import Periods
from .tremor import TremorTotals


class Offline(NamedTuple):
    """What the offline pass found, as (n, 2) spans in seconds from the first sample."""

    detector: str
    episodes: Floats
    monitored: Floats


@dataclass(frozen=True, eq=False)
class StreamSummary:
    """Its times are POSIX seconds if the stream has a date, or else the stream's own."""

    stream: Stream
    """Without its readings of tremor and battery."""
    tremor: TremorTotals | None = None
    labels: Review | None = None
    review: Review | None = None
    offline: Offline | None = None

    @classmethod
    def of(
        cls,
        stream: Stream,
        *,
        labels: Review | None = None,
        review: Review | None = None,
        offline: Offline | None = None,
    ) -> "StreamSummary":
        """`labels` replace the alerts in the time that they cover, and then `review` does the same."""
        summary = cls(
            replace(stream, events=[*filter(_is_kept, stream.events)]), labels=labels, review=review
        )
        tremor = TremorTotals.of(stream)
        return replace(
            summary, offline=offline, tremor=tremor and replace(tremor, t=tremor.t + summary.zero_s)
        )

    @property
    def dated(self) -> bool:
        return self.stream.started_at is not None

    @property
    def zero_s(self) -> float:
        return self.stream.started_at.timestamp() if self.stream.started_at else 0.0

    @property
    def span(self) -> tuple[float, float]:
        return self.stream.began_t + self.zero_s, self.stream.ended_t + self.zero_s

    @property
    def gait(self) -> bool:
        """False for a sensor on the wrist, which was never meant to show freezing."""
        return self.stream.detector is not None or self.stream.recording is None

    @property
    def alerts(self) -> int:
        """How many the live detector raised, whatever was made of them later."""
        return sum(event.type is EventType.FREEZE_START for event in self.stream.events)

    @cached_property
    def periods(self) -> Periods:
        """May read the samples, and so raise `InputError`."""
        stream, history = self.stream, History.of(self.stream)
        periods = Periods.of(history).shifted(-stream.first_t)
        if self.offline:
            periods = periods.with_offline(self.offline.episodes, self.offline.monitored)
        if stream.recording and (np.diff(history.states[State.STILL]) >= wear.SHORTEST_S - 30).any():
            periods = periods.with_not_worn(wear.motionless(stream.recording))
        for corrections in filter(None, [self._offered(), self.labels, self.review]):
            periods = periods.corrected(corrections, stream.path)
        return periods.shifted(stream.first_t + self.zero_s)

    def _offered(self) -> Review | None:
        """Of a file that is no session, a reviewer is shown the offline episodes and not the alerts."""
        if self.stream.recorded or not (self.review and self.offline):
            return None
        episodes = (ReviewedEpisode(start_s=a, end_s=b) for a, b in self.offline.episodes.tolist())
        length_s = self.stream.last_t
        return Review(length_s=length_s, episodes=tuple(episodes), checked=((0.0, length_s + 1),))

    @cached_property
    def totals(self) -> Totals:
        return in_all(self.periods)

    @property
    def alarms(self) -> list[AlarmPeriod]:
        found = alarm_periods(self.stream)
        return [
            replace(one, start_t=one.start_t + self.zero_s, end_t=one.end_t + self.zero_s) for one in found
        ]

    def repeats(self, other: "StreamSummary") -> bool:
        """It is a copy of `other` or of its beginning, or has the very same samples."""
        mine, theirs = self.stream, other.stream
        if mine.events and theirs.events and mine.events[0].id == theirs.events[0].id:
            return True
        alike = mine.recording and theirs.recording and abs(mine.last_t - theirs.last_t) < 1e-3
        return bool(alike) and self._digest == other._digest

    @cached_property
    def _digest(self) -> int:
        crc = 0
        for block in self.stream.recording.blocks() if self.stream.recording else ():
            parts: Sequence[Floats] = [p for p in (block.chunk.acc_g, block.chunk.gyro_dps) if p is not None]
            crc = zlib.crc32(np.concatenate(parts, axis=1).astype(np.float32).tobytes(), crc)
        return crc


def labels_as_review(recording: Recording) -> Review:
    """Read a labelled recording, and give its labels the form of a reviewer's corrections."""
    log = LabelLog(recording.info.rate_hz)
    for block in recording.blocks():
        log.add(block)
    timeline = log.timeline()
    return Review(
        length_s=max(
            recording.duration_s or 0.0, timeline.episodes.max(initial=0), timeline.calm.max(initial=0)
        ),
        episodes=tuple(
            ReviewedEpisode(start_s=start_s, end_s=end_s, verdict=Verdict.ACCEPTED)
            for start_s, end_s in timeline.episodes.tolist()
        ),
        checked=timeline.calm.tolist(),
    )


def _is_kept(event: Event) -> bool:
    reading = event.type is EventType.SENSOR and not event.details.get("alarm")
    return not reading and event.type is not EventType.TREMOR
