"""One patient's streams, put on one calendar."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from typing import Any

import numpy as np

from ....replay.scoring.timeline import covered_s
from ....replay.store import Stream
from ....replay.store.history import History
from ....rt.events import EventType
from ....rt.samples import Floats
from .totals import Totals, between, in_all
from .tremor import Tremor


@dataclass(frozen=True)
class Part:
    """What the report keeps of a stream: its events are let go, so that many days cost little memory."""

    stream: Stream
    history: History
    """In POSIX seconds if the stream has a date, or else in its own."""
    tremor: Tremor | None
    alarms: Counter[str]

    @classmethod
    def of(cls, stream: Stream) -> "Part":
        technical = (e.details for e in stream.events if e.type in (EventType.SENSOR, EventType.GATEWAY))
        alarms = Counter(
            str(one.get("message") or one.get("alarm")) for one in technical if one.get("active")
        )
        zero_s = stream.started_at.timestamp() if stream.started_at else 0.0
        tremor = Tremor.of(stream)
        tremor = tremor and replace(tremor, t=tremor.t + zero_s)
        return cls(replace(stream, events=[]), History.of(stream).shifted(zero_s), tremor, alarms)

    @property
    def dated(self) -> bool:
        return self.stream.started_at is not None

    @property
    def span(self) -> tuple[float, float]:
        start_s, end_s = self.history.watched[0].tolist()
        return start_s, end_s

    @property
    def gait(self) -> bool:
        """False for a sensor on the wrist, which was never meant to show freezing."""
        return self.stream.detector is not None or self.stream.recording is None


class Case:
    """`zone` None is this computer's."""

    def __init__(self, parts: Sequence[Part], zone: tzinfo | None) -> None:
        self.parts = sorted(parts, key=lambda part: part.span[0] if part.dated else math.inf)
        self.id = parts[0].stream.patient
        self.names = list(dict.fromkeys(filter(None, (part.stream.patient_name for part in parts))))
        self.zone = zone or _bedside_zone(self.parts[0].stream)
        self.gait = [part for part in self.parts if part.gait]
        self.undated = [part for part in self.gait if not part.dated]
        self.overlap_s = 0.0
        self.calendar = self._calendar([part.history for part in self.gait if part.dated])
        self.histories = [*filter(None, [self.calendar]), *(part.history for part in self.undated)]
        self.totals = sum(map(in_all, self.histories), Totals())
        self.days: dict[date, Totals] = {}
        self.hours = [Totals()] * 24
        if self.calendar:
            self._divide(self.calendar)

    def _calendar(self, histories: list[History]) -> History | None:
        """Time that two streams monitored counts once."""
        known_until_s, apart = -math.inf, []
        for history in sorted(histories, key=lambda one: one.monitored[:1].tolist()):
            monitored = history.monitored
            apart.append(history.since(known_until_s))
            if len(monitored):
                self.overlap_s += covered_s(monitored, np.array([[-math.inf, known_until_s]]))[0]
                known_until_s = max(known_until_s, monitored[-1, 1])
        return History.joined(apart) if apart else None

    def _divide(self, calendar: History) -> None:
        hours: set[float] = set()
        for start_s, end_s in calendar.watched.tolist():
            first_s = self.local(start_s).replace(minute=0, second=0, microsecond=0).timestamp()
            hours.update(np.arange(first_s, end_s + 3600, 3600).tolist())
        edges = np.array(sorted(hours))
        for edge_s, totals in zip(edges.tolist(), between(calendar, edges), strict=False):
            if totals.watched_s > 0:
                moment = self.local(edge_s)
                self.days[moment.date()] = self.days.get(moment.date(), Totals()) + totals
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
        spans = [part.span for part in self.parts if part.dated]
        return (spans[0][0], max(end_s for _, end_s in spans)) if spans else None

    @property
    def between_recordings_s(self) -> float:
        return float(np.diff(self.calendar.watched.ravel())[1::2].sum()) if self.calendar else 0.0

    def to_dict(self) -> dict[str, Any]:
        return {
            "patient": self.id,
            "simulated": any(part.stream.simulated for part in self.parts),
            **self.totals.to_dict(),
            "between_recordings_s": round(self.between_recordings_s, 3),
            "days": [{"date": day.isoformat(), **totals.to_dict()} for day, totals in self.days.items()],
            "tremor": [{"file": p.stream.path, **p.tremor.to_dict()} for p in self.parts if p.tremor],
        }


def _bedside_zone(stream: Stream) -> tzinfo | None:
    """This computer's zone, which knows of summer time, unless the bedside clock was set otherwise."""
    if stream.started_at is None or stream.utc_offset in (None, stream.started_at.astimezone().utcoffset()):
        return None
    return timezone(stream.utc_offset or timedelta())
