"""One patient's results, put on one calendar."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from ...replay.datasets.people import as_id
from ...replay.store.marks import loose_marks, with_later_marks
from ...rt.events import iso_time
from ...rt.samples import Floats
from ..analysis import Result
from ..analysis.periods import Kind, Periods
from .cue_trial import CueTrial
from .doses import HOURS, Dose, by_hours_since
from .figures import Totals, between, in_all
from .tremor import TremorTotals


@dataclass(frozen=True)
class Track:
    """All that is on one clock: the calendar, in POSIX seconds, or one recording without a date."""

    periods: Periods
    doses_t: list[float]
    undated: Result | None = None


class PatientTotals:
    """The figures of one patient's streams, in all and by day, by hour and by the time since a dose.

    Of `doses`, those of other patients and files are passed over. `view` picks which episodes are counted.
    """

    def __init__(
        self,
        results: Sequence[Result],
        doses: Sequence[Dose] = (),
        view: Callable[[Result], Periods] = lambda result: result.corrected,
    ) -> None:
        self.id = results[0].trial.person
        self.names = list(dict.fromkeys(filter(None, (one.stream.patient_name for one in results))))
        self.failed = [one for one in results if one.error]
        usable = [one for one in results if not one.error]
        self.copies = _copies(usable)
        """Left out, because they repeat another."""
        self.aside = [one for one in usable if one.trial.aside and not all(e.trial.aside for e in usable)]
        """Left out, for the reason that their trial gives."""
        kept = [one for one in usable if one not in (*self.copies, *self.aside)]
        marked = zip(kept, with_later_marks([one.stream for one in kept]), strict=True)
        self.streams = sorted(
            (replace(one, stream=stream) for one, stream in marked),
            key=lambda one: (one.span[0] if one.dated else math.inf, one.stream.recorded),
        )
        self.zone = next(map(zone_of, self.streams), None)
        self.tremors = {one: tremor for one in self.streams if (tremor := TremorTotals.of(one))}
        self.gait = [one for one in self.streams if one.gait]
        self.doses = [dose for dose in doses if any([*self._times(dose, one)] for one in self.gait)]
        """Those that apply."""
        self.marks = [(one, mark) for one in self.streams for mark in loose_marks(one.stream)]
        """Carers' doses, and their other marks that are about no episode here."""

        own = {one: view(one).shifted(one.first_s) for one in self.gait}
        self.totals_of = {one: in_all(periods) for one, periods in own.items()}
        dated = [one for one in self.gait if one.dated]
        periods = reduce(Periods.filled_from, (own[one] for one in dated)) if dated else None
        self.calendar = Track(periods, self._doses_t(dated)) if periods else None
        self.undated = [one for one in self.gait if not one.dated]
        self.tracks = [*filter(None, [self.calendar])]
        self.tracks += [Track(own[one], self._doses_t([one]), one) for one in self.undated]

        self.totals = sum((in_all(track.periods) for track in self.tracks), Totals())
        self.overlap_s = sum(one.monitored_s for one in self.totals_of.values()) - self.totals.monitored_s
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
        """By the hour of the day, over all days."""
        self.clock_hours: dict[float, Totals] = {}
        """By the POSIX time at which each hour began."""
        if self.calendar:
            self._divide(self.calendar.periods)

    def _doses_t(self, streams: Sequence[Result]) -> list[float]:
        found = {t for one in streams for dose in self.doses for t in self._times(dose, one)}
        for one, mark in self.marks:
            if mark.is_dose and (one in streams or (mark.time and streams[0].dated)):
                found.add(mark.time.timestamp() if mark.time else mark.t + one.zero_s)
        return sorted(found)

    def _times(self, dose: Dose, result: Result) -> Iterator[float]:
        """When the dose was taken on this stream's clock, if that was before or during it."""
        stream, (start_s, end_s) = result.stream, result.span
        if dose.patient not in ("", self.id, as_id(self.id)) or not dose.is_of([stream.path, stream.source]):
            return
        if isinstance(dose.when, float):
            yield result.first_s + dose.when
        elif result.dated:
            first, last = self.local(start_s).date(), self.local(end_s).date()
            days = (first + timedelta(n) for n in range(-1, (last - first).days + 1))
            when = dose.when
            for moment in [datetime.combine(day, when) for day in days] if isinstance(when, time) else [when]:
                t = moment.replace(tzinfo=moment.tzinfo or self.zone).timestamp()
                if start_s - 3600 * HOURS[-1] < t <= end_s:
                    yield t

    def _divide(self, calendar: Periods) -> None:
        hours: set[float] = set()
        for start_s, end_s in calendar[Kind.WATCHED].tolist():
            first_s = self.local(start_s).replace(minute=0, second=0, microsecond=0).timestamp()
            quarters = np.arange(first_s, end_s + 7200, 900).tolist()  # some clocks change by half an hour
            hours.update(at_s for at_s in quarters if not self.local(at_s).minute)
        edges = np.array(sorted(hours))
        for edge_s, totals in zip(edges.tolist(), between(calendar, edges), strict=False):
            if totals.watched_s > 0:
                moment = self.local(edge_s)
                self.days[moment.date()] += totals
                self.hours[moment.hour] += totals
                self.clock_hours[edge_s] = totals

    def local(self, posix_s: float) -> datetime:
        return local_time(posix_s, self.zone)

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
        watched = self.calendar.periods[Kind.WATCHED] if self.calendar else np.empty(0)
        return float(np.diff(watched.ravel())[1::2].sum())

    @property
    def corrected(self) -> bool:
        return any(one.given_labels or one.trial.review for one in self.gait)

    @property
    def alerts(self) -> int:
        """How many the live detector raised, whatever was made of them later."""
        return sum(len(one.live.episodes) for one in self.gait)

    def to_dict(self) -> dict[str, Any]:
        return {
            "patient": self.id,
            "simulated": any(one.stream.simulated for one in self.streams),
            "corrected": self.corrected,
            "alerts": self.alerts,
            **self.totals.to_dict(),
            "between_recordings_s": round(self.between_recordings_s, 3),
            "sessions": [self._described(one) | totals.to_dict() for one, totals in self.totals_of.items()],
            "days": [{"date": day.isoformat(), **totals.to_dict()} for day, totals in self.days.items()],
            "since_dose": [
                {"from_h": a, "to_h": b, **one.to_dict()} for (a, b), one in self.since_dose.items()
            ],
            "marks": [
                {
                    "file": one.stream.path,
                    "time": mark.time and iso_time(mark.time),
                    "dose": mark.is_dose,
                    "mark": mark.words,
                    "note": mark.note,
                }
                for one, mark in self.marks
            ],
            "cue_trial": self.cue_trial and self.cue_trial.to_dict(),
            "tremor": [{"file": one.stream.path, **tremor.to_dict()} for one, tremor in self.tremors.items()],
            "failed": [{"file": one.name, "error": str(one.error)} for one in self.failed],
        }

    def _described(self, result: Result) -> dict[str, Any]:
        stream = result.stream
        return {
            "file": stream.path,
            "source": stream.source,
            "began": self.local(result.span[0]).isoformat(timespec="seconds") if result.dated else None,
            "partial": stream.cut_off or stream.stopped_early or bool(stream.losses),
            "notes": list(result.all_notes()),
        }


def _copies(streams: Sequence[Result]) -> list[Result]:
    """With a date, a copy shows as overlap. Of two without, the longer stays, or else the corrected one."""

    def rank(one: Result) -> tuple[float, bool]:
        return -round(one.stream.last_t, 3), not (one.trial.review or one.trial.relabelled)

    undated = sorted((one for one in streams if not one.dated), key=rank)
    return [one for index, one in enumerate(undated) if any(map(one.repeats, undated[:index]))]


def local_time(posix_s: float, zone: tzinfo | None) -> datetime:
    """Return the time of day in `zone`, or else in this computer's."""
    return datetime.fromtimestamp(posix_s, UTC).astimezone(zone)


def zone_of(result: Result) -> tzinfo | None:
    """Return the wearer's zone: the one that was given, or else the bedside's or the file's offset.

    None is this computer's zone. It knows of summer time, so it wins over an offset that agrees with it.
    """
    if zone := result.trial.sources[0].hints.zone:
        return zone
    stream = result.stream
    if stream.started_at is None:
        return None
    offset = (
        stream.utc_offset if stream.recorded else stream.started_at.utcoffset() or None
    )  # UTC is no place
    here = stream.started_at.astimezone().utcoffset()
    return None if offset is None or offset == here else timezone(offset)
