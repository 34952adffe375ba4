"""What the page says about one patient, folded from their events."""

import time
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum
from typing import Any

from ...rt.cue import Command, seconds_left
from ...rt.events import EndReason, Event, EventType, State, new_id
from .trace import Trace

KEPT_EPISODES = 100


class Mark(StrEnum):
    ACKNOWLEDGED = "acknowledged"
    TRUE = "true"
    FALSE = "false"


@dataclass(kw_only=True)
class Episode:
    id: str
    t: float
    time: datetime
    began_s: float
    """By `time.monotonic`, like every instant that the page counts from."""
    run: str
    """The stretch of signal that `t` counts in."""
    duration_s: float | None = None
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
        return vars(self) | {"time": self.time.isoformat()}


class Alarms:
    """Technical alarms. Each raising has its own id, so that silencing one does not silence the next."""

    def __init__(self) -> None:
        self._active: dict[str, dict[str, str]] = {}

    def set(self, key: str, message: str | None) -> bool:
        """None clears it. Says whether anything changed."""
        old = self._active.get(key)
        if message is None:
            return self._active.pop(key, None) is not None
        self._active[key] = {"id": old["id"] if old else new_id(), "message": message}
        return self._active[key] != old

    def hear(self, event: Event) -> None:
        if alarm := event.details.get("alarm"):
            message = str(event.details.get("message") or alarm) if event.details.get("active") else None
            self.set(f"{event.details.get('sensor', '')}/{alarm}", message)

    def view(self) -> list[dict[str, str]]:
        return list(self._active.values())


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
        self._battery_pct: dict[str, float] = {}
        self._loss_pct: dict[str, float] = {}
        self._tremor: dict[str, Any] | None = None
        self._cue: dict[str, Any] | None = None

    def hear(self, event: Event) -> None:
        """Raises KeyError, TypeError or ValueError if the details are not those of the event's type."""
        details = event.details
        match event.type:
            case EventType.STATE:
                self.enter(State(details["state"]))
            case EventType.FREEZE_START:
                self._episode(event, ago_s=0.0)
            case EventType.FREEZE_END:
                reason, duration_s = EndReason(details["reason"]), float(details["duration_s"])
                self._episode(event, ago_s=duration_s).end(reason, duration_s)
            case EventType.MARK:
                self._mark(details["episode"], Mark(details["mark"]), str(details.get("note") or ""))
            case EventType.SENSOR | EventType.GATEWAY:
                self.alarms.hear(event)
                for key, readings in (("battery_pct", self._battery_pct), ("loss_pct", self._loss_pct)):
                    if details.get(key) is not None:
                        readings[str(details.get("sensor"))] = float(details[key])
            case EventType.TREMOR:
                self._tremor = {key: details.get(key) for key in ("present", "frequency_hz", "amplitude_g")}
            case EventType.CUE if details["command"] == Command.STOP:
                self._cue = None
            case EventType.CUE if seconds_left(event) > 0:
                self._cue = {
                    "id": str(details["cue_id"]),
                    "tempo_bpm": float(details["tempo_bpm"]),
                    "ends_s": time.monotonic() + float(details["max_duration_s"]),
                }

    def enter(self, state: State) -> None:
        self.state = state
        if state is State.UNKNOWN:
            self._tremor = None

    def lose_contact(self) -> None:
        """Nothing more will be heard, not even the end of an open episode."""
        self.enter(State.UNKNOWN)
        self._cue = None
        for episode in self.episodes.values():
            if episode.reason is None:
                episode.end(EndReason.SIGNAL_LOST, None)

    def view(self) -> dict[str, Any]:
        episodes = list(self.episodes.values())
        missed = [episode for episode in episodes if episode.reason and not episode.seen]
        # An unknown outcome is never hidden behind a later recovery.
        gravest = max(reversed(missed), key=lambda e: e.reason is not EndReason.RECOVERED, default=None)
        return {
            "id": self.patient,
            "name": self.name,
            "state": self.state,
            "detecting": self.detecting,
            "freeze": episodes[-1].view() if episodes and episodes[-1].reason is None else None,
            "missed": gravest and gravest.view(),
            "unseen": [episode.id for episode in episodes if not episode.seen],
            "alarms": self.alarms.view(),
            "battery_pct": min(self._battery_pct.values(), default=None),
            "loss_pct": max(self._loss_pct.values(), default=None),
            "tremor": self._tremor,
            "cue": self._cue,
        }

    def _episode(self, event: Event, ago_s: float) -> Episode:
        """A page that opened late may hear the end of an episode and never its start."""
        key = str(event.details["episode"])
        if key not in self.episodes:
            self.episodes[key] = Episode(
                id=key,
                run=self.trace.run,
                t=event.t - ago_s,
                time=event.time - timedelta(seconds=ago_s),
                began_s=time.monotonic() - ago_s - float(event.details.get("late_s", 0)),
            )
            if len(self.episodes) > KEPT_EPISODES:
                del self.episodes[next(iter(self.episodes))]
        return self.episodes[key]

    def _mark(self, key: str, mark: Mark, note: str) -> None:
        if episode := self.episodes.get(key):
            episode.seen = True
            episode.note = note or episode.note
            if mark is not Mark.ACKNOWLEDGED:
                episode.verdict = mark
