"""The one type that holds what was found in a trial. Every command shows a view of it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ...models.declaring import Tables
from ...replay.grouping import grouped
from ...replay.review import Review
from ...replay.scoring.figures import Ranks
from ...replay.scoring.tally import Tally, tally
from ...replay.scoring.thresholds import alerts_under
from ...replay.scoring.timeline import Timeline, length_s, spans
from ...replay.store import Stream
from ...replay.store.history import episodes_of
from ...rt.decide.episodes import EpisodeRule
from ...rt.errors import Advice, InputError
from ...rt.samples import Floats, StreamInfo
from ..trials import Trial
from .alarms import AlarmPeriod, alarm_periods
from .periods import Kind, Periods, amounts_of
from .plan import Plan


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """Plain data, which can be pickled. Times are seconds from the trial's first sample.

    Spans are (n, 2) arrays of start and end, in order and apart. A trial that failed has an `error`.
    """

    trial: Trial
    plan: Plan
    """As it applied to this trial: a session brings its own settings."""
    stream: Stream
    """When, how and with which events it was watched, as a session stores that. It holds no samples."""
    error: InputError | None = None
    notes: Sequence[str] = ()
    """What was repaired or assumed in reading."""
    spans: Mapping[Kind, Floats] = field(default_factory=dict)
    """When the person was watched, still, moving, frozen, or without the sensor."""
    tables: Tables = field(default_factory=dict)
    """The rows of each analysis that ran, such as `bouts` or `falls`."""
    labels: Timeline = field(default_factory=lambda: Timeline(spans([]), spans([])))
    detector: str = ""
    rule: EpisodeRule | None = None
    """With the offline threshold, if the plan is offline. None if no detector ran now."""
    seen: bool | None = False
    """The model was trained on this person. None if that cannot be known."""
    digest: int | None = None
    """Of the samples, if they have no date, to tell a copy by."""
    score_t: Floats = field(default_factory=lambda: np.empty(0))
    scores: Floats = field(default_factory=lambda: np.empty(0))
    """NaN where nothing is known. Kept only if the plan asks for them, as is `outline`."""
    ranks: tuple[Ranks, Ranks] = field(default_factory=lambda: (Ranks(np.empty(0), 1), Ranks(np.empty(0), 1)))
    """What is left of the scores if the plan thins them."""
    curve: Sequence[Tally] = ()
    """`tally_at` each of some rising thresholds, if the plan asks for that."""
    outline: Floats = field(default_factory=lambda: np.empty((0, 3)))
    """(points, 3): a time, and the least and greatest magnitude of the first sensor's signal from then on.

    The signal is acceleration in g or, if there is none, rotation in deg/s.
    """

    @property
    def name(self) -> str:
        return self.trial.name

    @property
    def info(self) -> StreamInfo:
        """As the detector was told it."""
        assert self.stream.recording is not None
        return self.stream.recording.info

    @property
    def duration_s(self) -> float:
        return self.stream.last_t - self.stream.first_t

    @property
    def threshold(self) -> float | None:
        return self.rule.threshold if self.rule else self.stream.threshold

    @property
    def gait(self) -> bool:
        """False for a sensor on the wrist, which was never meant to show freezing."""
        return self.stream.detector is not None or self.stream.recording is None

    @property
    def failure(self) -> InputError | None:
        """Why nothing can be said of freezing, which must never read as "no freeze"."""
        if self.error or len(self.found.monitored) or len(self.live[Kind.NOT_WORN]):
            return self.error
        if not self.gait:
            remedy = Advice("Wear it on the ankle, the thigh or the lower back, and say so with {placement}.")
            return InputError("a sensor at the wrist cannot show freezing of gait", remedy, self.name)
        if self.stream.recording is None:
            cause = f"no sample came for {self.trial.person}, so whether there was a freeze is unknown"
            return InputError(cause, "`fogwatch report` shows the sensor's alarms.", self.name)
        return nothing_scored(self.name, [alarm.message for alarm in self.alarms])

    @property
    def fault(self) -> InputError | None:
        """`failure`, if the file is to blame. A session whose sensor stayed silent is a fact to report."""
        return self.error if self.trial.session and self.gait else self.failure

    @cached_property
    def live(self) -> Periods:
        """The states and the alerts that a wearer had, or would have had."""
        alerts = [episode.shifted(-self.stream.first_t) for episode in episodes_of(self.stream)]
        return Periods(self.spans, alerts, amounts_of(self.tables)).with_contexts(self.tables)

    @cached_property
    def found(self) -> Periods:
        """What the detector found: the offline episodes if the plan is offline, or else the alerts."""
        return self.live.offline(self.name).with_contexts(self.tables) if self.plan.offline else self.live

    @cached_property
    def corrected(self) -> Periods:
        """The alerts, but for the time that a file of labels or a review speaks of."""
        periods, review = self.live, self.trial.review
        if self.given_labels:
            periods = periods.corrected(self.given_labels, self.name, saw_alerts=True)
        if review and not self.error:
            periods = periods.corrected(review, self.name, saw_alerts=self.stream.recorded)
        return periods if periods is self.live else periods.with_contexts(self.tables)

    @cached_property
    def given_labels(self) -> Review | None:
        """Those of a file of labels, in the form of a review."""
        return Review.of(self.labels, self.duration_s) if self.trial.relabelled and not self.error else None

    @cached_property
    def alerts(self) -> Floats:
        """The episodes of `found`, as spans."""
        return spans((episode.start_t, episode.end_t) for episode in self.found.episodes)

    def tally(self, *, chance: bool = True) -> Tally:
        """Count `found` against the labels."""
        return tally(self.labels, self.alerts, self.found.monitored, chance=chance)

    def tally_at(self, threshold: float, *, chance: bool = True) -> Tally:
        """Count the alerts that the live `scores` alone would raise at another threshold."""
        assert self.rule is not None
        alerts = alerts_under(replace(self.rule, threshold=threshold), self.score_t, self.scores)
        return tally(self.labels, alerts, self.found.monitored, chance=chance)

    @property
    def dated(self) -> bool:
        return self.stream.started_at is not None

    @property
    def zero_s(self) -> float:
        """The POSIX time at which the stream's own clock read 0, or 0 if it has no date."""
        return self.stream.started_at.timestamp() if self.stream.started_at else 0.0

    @property
    def first_s(self) -> float:
        """The first sample's time on the calendar, counted as `zero_s` is."""
        return self.zero_s + self.stream.first_t

    @property
    def span(self) -> tuple[float, float]:
        """When it was watched, on the calendar."""
        return self.stream.began_t + self.zero_s, self.stream.ended_t + self.zero_s

    @property
    def alarms(self) -> list[AlarmPeriod]:
        """On the calendar."""
        return alarm_periods(self.stream, self.zero_s)

    def all_notes(self) -> Iterator[str]:
        """Yield `notes`, and then what a reader must know of the signal before trusting a figure."""
        yield from self.notes
        for message, own in grouped(self.alarms, lambda alarm: alarm.message.partition(". ")[0]).items():
            count = f"{len(own)} times, " if own[1:] else ""
            yield f"Alarm ({count}{sum(one.duration_s for one in own):.0f} s): {message.rstrip('.')}."
        live = self.live
        if not_worn_s := length_s(live[Kind.NOT_WORN]):
            yield f"The sensor lay motionless for {not_worn_s:.0f} s, which counts as not worn."
        watched_s, monitored_s = length_s(live[Kind.WATCHED]), length_s(live.monitored)
        if self.gait and watched_s - monitored_s > max(0.1 * watched_s, 10):
            yield f"Only {monitored_s:.0f} s of {watched_s:.0f} s were monitored. The rest is unknown."

    @property
    def gait_notes(self) -> list[str]:
        """Why there are no bouts or no turns."""
        analysed = self.gait and not self.failure and self.rule is not None
        return list(self.plan.detection.gait.notes(self.info, self.tables)) if analysed else []

    @property
    def unmeasured(self) -> list[str]:
        """`gait_notes`, and why falls could not be watched."""
        falls = self.plan.detection.falls
        cause = not (self.failure or self.rule is None or falls.enabled is False) and falls.why_not(self.info)
        return self.gait_notes + ([f"Falls were not watched: {cause}."] if cause else [])

    def repeats(self, other: "Result") -> bool:
        """It is a copy of `other` or of its beginning, or has the very same samples."""
        mine, theirs = self.stream.events, other.stream.events
        same_session = bool(mine and theirs) and mine[0].id == theirs[0].id
        return same_session or (self.digest is not None and self.digest == other.digest)

    @property
    def file_name(self) -> str:
        """Without its folders, which can name people."""
        return Path(self.name).name


def nothing_scored(name: str, alarms: Iterable[str] = ()) -> InputError:
    remedy = " ".join(dict.fromkeys(alarms)) or "A detector needs 3.4 s of unbroken signal."
    return InputError("nothing could be scored, so whether there was a freeze is unknown", remedy, name)


def any_seen(results: Sequence[Result]) -> bool | None:
    """Whether a model scored someone whom it was trained on. None if that cannot be known."""
    seen = {result.seen for result in results}
    return True if True in seen else None if None in seen else False
