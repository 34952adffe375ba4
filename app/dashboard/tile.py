"""What the page says about one patient, folded from their events."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from enum import StrEnum
from typing import Any

from ...rt.cueing.cues import Command, seconds_left
from ...rt.events import EndReason, Event, EventType, State
from .alarms import Alarms
from .trace import Trace

KEPT_EPISODES = 100


class Mark(StrEnum):
    ACKNOWLEDGED = "acknowledged"
    TRUE = "true"
    FALSE = "false"


@dataclass(kw_only=True)
class Episode:
    id: str
    run: str
    """The stretch of signal that `t` counts in."""
    t: float = 0.0
    began: datetime = field(default_factory=lambda: datetime.now(UTC))
    began_s: float | None = None
    """By `time.monotonic`. None if the start was not heard; `began` is then when we learnt of it."""
    duration_s: float | None = None
    """None unless the end was heard."""
    reason: EndReason | None = None
    """None while it lasts."""
    seen: bool = False
    verdict: Mark | None = None
    note: str = ""

    def end(self, reason: EndReason, duration_s: float | None) -> None:
        if reason is not EndReason.RECOVERED and self.reason is None and self.verdict is not Mark.FALSE:
            self.seen = False  # whoever saw it begin does not know that nobody saw it end
        self.reason, self.duration_s = reason, duration_s

    def view(self) -> dict[str, Any]:
        return vars(self) | {"began": self.began.isoformat()}


class Tile:
    def __init__(self, patient: str, name: str = "") -> None:
        self.patient = patient
        self.name = name
        self.state = State.UNKNOWN
        self.heard_at_s: float | None = None
        self.detecting = True
        self.alarms = Alarms()
        self.episodes: dict[str, Episode] = {}
        self.trace = Trace()
        self._vouched_s: dict[str, float] = {}
        self._battery_pct: dict[str, float] = {}
        self._loss_pct: dict[str, float] = {}
        self._tremor: dict[str, Any] | None = None
        self._cue: dict[str, Any] | None = None

    @property
    def freeze(self) -> Episode | None:
        """The one going on."""
        return next((episode for episode in reversed(self.episodes.values()) if not episode.reason), None)

    def hear(self, event: Event) -> None:
        """Raises KeyError, TypeError or ValueError if the details are not those of the event's type."""
        details = event.details
        match event.type:
            case EventType.STATE:
                self.state = State(details["state"])
            case EventType.FREEZE_START:
                self._dated(event, ago_s=0.0)
            case EventType.FREEZE_END:
                reason, duration_s = EndReason(details["reason"]), _number(details["duration_s"])
                self._dated(event, ago_s=duration_s).end(reason, duration_s)
            case EventType.MARK:
                self._mark(details["episode"], Mark(details["mark"]), str(details.get("note") or ""))
            case EventType.SENSOR | EventType.GATEWAY:
                self.alarms.hear(event)
                self.read(details)
            case EventType.TREMOR if details["present"]:
                measures = {key: _number(details[key]) for key in ("frequency_hz", "amplitude_g")}
                self._tremor = {"present": True, **measures}
            case EventType.TREMOR:
                self._tremor = {"present": None if details["present"] is None else False}
            case EventType.CUE if details["command"] == Command.STOP:
                self._cue = None
            case EventType.CUE if seconds_left(event) > 0:
                self._cue = {
                    "id": str(details["cue_id"]),
                    "tempo_bpm": _number(details["tempo_bpm"]),
                    "ends_s": time.monotonic() + _number(details["max_duration_s"]),
                }

    def read(self, readings: Mapping[str, Any]) -> None:
        for key, by_sensor in (("battery_pct", self._battery_pct), ("loss_pct", self._loss_pct)):
            if readings.get(key) is not None:
                by_sensor[str(readings.get("sensor"))] = _number(readings[key])

    def lose_contact(self) -> None:
        """Nothing more will be heard, not even the end of an open episode."""
        self.state, self._cue, self._tremor = State.UNKNOWN, None, None
        self.vouch([], -math.inf)

    def vouch(self, open_episodes: Sequence[str | None], patience_s: float) -> None:
        """Take a gateway's word for what is going on, and give up what nobody has mentioned for long."""
        now_s = time.monotonic()
        for key in filter(None, open_episodes):
            if (episode := self._episode(key)).duration_s is None:
                episode.reason, self._vouched_s[key] = None, now_s
        for key, episode in self.episodes.items():
            if episode.reason is None and now_s - self._vouched_s[key] > patience_s:
                episode.end(EndReason.SIGNAL_LOST, None)

    def view(self) -> dict[str, Any]:
        unseen = [episode for episode in self.episodes.values() if not episode.seen]
        missed = (episode for episode in reversed(unseen) if episode.reason)
        # An unknown outcome is never hidden behind a later recovery.
        gravest = max(missed, key=lambda episode: episode.reason is not EndReason.RECOVERED, default=None)
        return {
            "id": self.patient,
            "name": self.name,
            "state": self.state,
            "detecting": self.detecting,
            "freeze": self.freeze and self.freeze.view(),
            "missed": gravest and gravest.view(),
            "unseen": [episode.id for episode in unseen],
            "alarms": self.alarms.view(),
            "battery_pct": min(self._battery_pct.values(), default=None),
            "loss_pct": max(self._loss_pct.values(), default=None),
            "tremor": self._tremor,
            "cue": self._cue,
        }

    def _episode(self, key: str) -> Episode:
        if key not in self.episodes:
            if len(self.episodes) == KEPT_EPISODES:
                oldest = next(iter(self.episodes))
                del self.episodes[oldest], self._vouched_s[oldest]
            self.episodes[key], self._vouched_s[key] = Episode(id=key, run=self.trace.run), time.monotonic()
        return self.episodes[key]

    def _dated(self, event: Event, ago_s: float) -> Episode:
        """A ward's dashboard may hear the end of an episode and never its start."""
        t, began = _number(event.t - ago_s), event.time - timedelta(seconds=ago_s)
        began_s = _number(time.monotonic() - ago_s - event.details.get("late_s", 0))
        episode = self._episode(str(event.details["episode"]))
        if episode.began_s is None:
            episode.t, episode.began, episode.began_s = t, began, began_s
        return episode

    def _mark(self, key: str, mark: Mark, note: str) -> None:
        if episode := self.episodes.get(key):
            episode.seen = True
            episode.note = note or episode.note
            if mark is not Mark.ACKNOWLEDGED:
                episode.verdict = mark


def _number(value: Any) -> float:
    """One infinity would make every later update unreadable to a browser."""
    if not math.isfinite(value):
        raise ValueError(f"{value} is no number")
    return float(value)
