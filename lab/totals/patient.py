"""One patient's streams, put on one calendar."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from ...replay.store import Stream
from ...replay.store.history import with_later_marks
from ...rt.events import EventType
from ...rt.samples import Floats
from .cue_trial import CueTrial
from .doses import HOURS, Dose, by_hours_since
from .figures import Totals, between, in_all
from .periods import Kind, Periods
from .summary import StreamSummary

_DOSE_MARK = "dose"


@dataclass(frozen=True)
class Track:
    """All that is on one clock: the calendar, in POSIX seconds, or one recording without a date."""

    periods: Periods
    doses_t: list[float]
    undated: StreamSummary | None = None


class PatientTotals:
    """The figures of one patient's streams, in all and by day, by hour and by the time since a dose.

    `zone` is that of the time of day; by default this computer's, or the bedside's if that differed.
    Of `doses`, those of other patients and files are passed over.
    """

    def __init__(
        self, streams: Sequence[StreamSummary], zone: tzinfo | None = None, doses: Sequence[Dose] = ()
    ) -> None:
        self.id = streams[0].stream.patient
        self.names = list(dict.fromkeys(filter(None, (one.stream.patient_name for one in streams))))
        self.copies = _copies(streams)
        """Left out, because they repeat another."""
        kept = [one for one in streams if one not in self.copies]
        marked = zip(kept, with_later_marks([one.stream for one in kept]), strict=True)
        self.streams = sorted(
            (replace(one, stream=stream) for one, stream in marked),
            key=lambda one: one.span[0] if one.dated else math.inf,
        )
        self.zone = zone or _bedside_zone(self.streams[0].stream)
        self.gait = [one for one in self.streams if one.gait]
        self.doses = [dose for dose in doses if any([*self._times(dose, one)] for one in self.gait)]
        """Those that apply."""

        dated = [one for one in self.gait if one.dated]
        self.calendar = None
        if dated:
            periods = reduce(Periods.filled_from, (one.periods for one in dated))
            self.calendar = Track(periods, self._doses_t(dated))
        self.undated = [one for one in self.gait if not one.dated]
        self.tracks = [*filter(None, [self.calendar])]
        self.tracks += [Track(one.periods, self._doses_t([one]), one) for one in self.undated]

        self.totals = sum((in_all(track.periods) for track in self.tracks), Totals())
        self.overlap_s = sum(one.totals.monitored_s for one in self.gait) - self.totals.monitored_s
        self.cue_trial = CueTrial.of(self.totals.episodes)
        steps = zip(*(by_hours_since(track.periods, track.doses_t) for track in self.tracks), strict=True)
        self.since_dose = {
            hours: totals
            for hours, step in zip(pairwise(HOURS), steps, strict=False)
            if (totals := sum(step, Totals())).watched_s
        }
        """By the first and the last hour since the dose."""
        self.days = defaultdict[date, Totals](Totals)
        self.hours = [Totals()] * 24
        if self.calendar:
            self._divide(self.calendar.periods)

    def _doses_t(self, streams: Sequence[StreamSummary]) -> list[float]:
        found = {t for one in streams for dose in self.doses for t in self._times(dose, one)}
        for one in streams:
            for event in one.stream.events:
                if event.type is EventType.MARK and event.details.get("mark") == _DOSE_MARK:
                    found.add(event.time.timestamp() if one.stream.live else event.t + one.zero_s)
        return sorted(found)

    def _times(self, dose: Dose, summary: StreamSummary) -> Iterator[float]:
        """When the dose was taken on this stream's clock, if that was before or during it."""
        stream, (start_s, end_s) = summary.stream, summary.span
        if dose.patient not in ("", self.id) or not dose.is_of([stream.path, stream.source]):
            return
        if isinstance(dose.when, float):
            yield summary.zero_s + stream.first_t + dose.when
        elif summary.dated:
            first, last = self.local(start_s).date(), self.local(end_s).date()
            days = (first + timedelta(n) for n in range(-1, (last - first).days + 1))
            moments = (
                [datetime.combine(day, dose.when) for day in days]
                if isinstance(dose.when, time)
                else [dose.when]
            )
            for moment in moments:
                t = moment.replace(tzinfo=moment.tzinfo or self.zone).timestamp()
                if start_s - 3600 * HOURS[-1] < t <= end_s:
                    yield t

    def _divide(self, calendar: Periods) -> None:
        hours: set[float] = set()
        for start_s, end_s in calendar[Kind.WATCHED].tolist():
            first_s = self.local(start_s).replace(minute=0, second=0, microsecond=0).timestamp()
            hours.update(np.arange(first_s, end_s + 3600, 3600).tolist())
        edges = np.array(sorted(hours))
        for edge_s, totals in zip(edges.tolist(), between(calendar, edges), strict=False):
            if totals.watched_s > 0:
                moment = self.local(edge_s)
                self.days[moment.date()] += totals
                self.hours[moment.hour] += totals

    def local(self, posix_s: float) -> datetime:
        return datetime.fromtimestamp(posix_s, UTC).astimezone(self.zone)

    def on(self, day: date, seconds: Floats) -> Floats:
        """POSIX times of readings of that day's clock. An hour that the clock skips has no length."""
        midnight = datetime.combine(day, time(), self.zone)
        posix_s = np.array([(midnight + timedelta(seconds=s)).timestamp() for s in seconds.tolist()])
        return np.minimum.accumulate(posix_s[::-1])[::-1]

    @property
    def period(self) -> tuple[float, float] | None:
        spans = [one.span for one in self.streams if one.dated]
        return (spans[0][0], max(end_s for _, end_s in spans)) if spans else None

    @property
    def between_recordings_s(self) -> float:
        return (
            float(np.diff(self.calendar.periods[Kind.WATCHED].ravel())[1::2].sum()) if self.calendar else 0.0
        )

    @property
    def corrected(self) -> bool:
        return any(one.labels or one.review for one in self.gait)

    def to_dict(self) -> dict[str, Any]:
        return {
            "patient": self.id,
            "simulated": any(one.stream.simulated for one in self.streams),
            "corrected": self.corrected,
            "alerts": sum(one.alerts for one in self.gait),
            **self.totals.to_dict(),
            "between_recordings_s": round(self.between_recordings_s, 3),
            "sessions": [self._described(one) | one.totals.to_dict() for one in self.gait],
            "days": [{"date": day.isoformat(), **totals.to_dict()} for day, totals in self.days.items()],
            "since_dose": [
                {"from_h": a, "to_h": b, **one.to_dict()} for (a, b), one in self.since_dose.items()
            ],
            "cue_trial": self.cue_trial and self.cue_trial.to_dict(),
            "tremor": [{"file": s.stream.path, **s.tremor.to_dict()} for s in self.streams if s.tremor],
        }

    def _described(self, summary: StreamSummary) -> dict[str, Any]:
        stream = summary.stream
        return {
            "file": stream.path,
            "source": stream.source,
            "began": self.local(summary.span[0]).isoformat(timespec="seconds") if summary.dated else None,
            "partial": stream.cut_off or stream.stopped_early or bool(stream.losses),
        }


def _copies(streams: Sequence[StreamSummary]) -> list[StreamSummary]:
    """With a date, a copy shows as overlap. Of two without, the longer stays, or else the corrected one."""
    undated = [one for one in streams if not one.dated]
    undated.sort(key=lambda one: (-round(one.stream.last_t, 3), not (one.review or one.labels)))
    return [one for index, one in enumerate(undated) if any(map(one.repeats, undated[:index]))]


def _bedside_zone(stream: Stream) -> tzinfo | None:
    """This computer's zone, which knows of summer time, unless the bedside clock was set otherwise."""
    if stream.started_at is None or stream.utc_offset in (None, stream.started_at.astimezone().utcoffset()):
        return None
    return timezone(stream.utc_offset or timedelta())
