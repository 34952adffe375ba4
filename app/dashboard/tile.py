"""What the page says about one patient, folded from their events."""

import math
import time
from collections.abc import Mapping
from datetime import timedelta
from typing import Any

from ...rt.cueing.cues import Command, CutShort, seconds_left
from ...rt.events import EndReason, Event, EventType, Mark, State
from .episode import ShownEpisode
from .marks import LastDose, Marked, MarkStatus
from .trace import LiveTrace

KEPT_EPISODES = 100
MOST_EPISODES = 1000
"""Unfinished episodes are kept beyond `KEPT_EPISODES`, up to this."""
ACKNOWLEDGED_GRACE_S = 10.0
"""A shorter loss of contact does not call carers back to a freeze that they have acknowledged."""

_LONGEST_TEXT = 2000


class Tile:
    def __init__(self, patient: str) -> None:
        self.patient = patient
        self.name: str | None = None
        """None until a gateway announces the patient."""
        self.origin = ""
        """On a ward: "simulated" or "replay" for a signal that is not a live person's."""
        self.gateway = ""
        """On a ward: the gateway that is expected to watch them, even after a restart of the dashboard."""
        self.watched = True
        """False if no gateway claims them, or only a replay that has ended."""
        self.in_contact = True
        self.detecting = True
        self.cued = True
        self.recording: bool | None = None
        """Whether their gateway stores marks. None if it does not say."""
        self.state = State.UNKNOWN
        self.heard_at_s: float | None = None
        self.alarms: dict[str, str] = {}
        """Messages by `sensor/alarm`."""
        self.episodes: dict[str, ShownEpisode] = {}
        self.dose = LastDose()
        self.trace = LiveTrace()
        self._battery_pct: dict[str, float] = {}
        self._loss_pct: dict[str, float] = {}
        self._tremor: dict[str, Any] | None = None
        self._cue: dict[str, Any] | None = None
        self._cue_paused_in: str | None = None

    @property
    def freeze(self) -> ShownEpisode | None:
        """The one going on."""
        return next((episode for episode in reversed(self.episodes.values()) if not episode.reason), None)

    @property
    def removable(self) -> bool:
        return not self.in_contact and not any(episode.needs_attention for episode in self.episodes.values())

    @property
    def with_waiting_marks(self) -> list[Marked]:
        return [marked for marked in (*self.episodes.values(), self.dose) if marked.waiting]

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
                episode = self._dated(event, ago_s=duration_s)
                episode.reason, episode.duration_s = reason, duration_s
            case EventType.MARK if details["mark"] == Mark.DOSE:
                self.dose.take(_text(event.id), sent=True)
            case EventType.MARK if details["episode"] in self.episodes:
                mark, note = Mark(details["mark"]), _text(details.get("note", ""))
                self.episodes[details["episode"]].take_mark(_text(event.id), mark, note, sent=True)
            case EventType.RECEIPT:
                status = MarkStatus.SAVED if details["stored"] is True else MarkStatus.NOT_KEPT
                self.end_wait(details["mark_id"], status)
            case EventType.SENSOR:
                self.read(details)
            case EventType.TREMOR if details["present"]:
                measures = {key: _number(details[key]) for key in ("frequency_hz", "amplitude_g")}
                self._tremor = {"present": True, **measures}
            case EventType.TREMOR:
                self._tremor = {"present": None if details["present"] is None else False}
            case EventType.CUE if details["command"] == Command.STOP:
                paused = details.get("reason") == CutShort.TIME_LIMIT
                self._cue, self._cue_paused_in = None, str(details["episode"]) if paused else None
            case EventType.CUE if seconds_left(event) > 0:
                self._cue = {
                    "id": str(details["cue_id"]),
                    "tempo_bpm": _number(details["tempo_bpm"]),
                    "ends_s": time.monotonic() + _number(details["max_duration_s"]),
                }

    def end_wait(self, mark_id: str, status: MarkStatus) -> None:
        for marked in self.with_waiting_marks:
            marked.end_wait(mark_id, status)

    def read(self, readings: Mapping[str, Any]) -> None:
        """Take a `sensor`'s `battery_pct` and `loss_pct`, where they are given."""
        for key, by_sensor in (("battery_pct", self._battery_pct), ("loss_pct", self._loss_pct)):
            if readings.get(key) is not None:
                by_sensor[str(readings.get("sensor"))] = _number(readings[key])

    def set_name(self, name: str) -> None:
        """Another name under the same ID is another person, who inherits nothing."""
        if self.name not in (None, name):
            self.discharge()
            for episode in self.episodes.values():
                episode.former_name = episode.former_name or self.name or "An earlier patient"
        self.name = name

    def discharge(self) -> None:
        """Forget the past, but for what still needs attention."""
        self.give_up_freezes(-math.inf)
        self.dose = LastDose()
        self.episodes = {key: episode for key, episode in self.episodes.items() if episode.unfinished}

    def forget_former_patients(self) -> None:
        self.episodes = {k: e for k, e in self.episodes.items() if e.unfinished or e.former_name is None}

    def lose_contact(self) -> None:
        """Nothing more will be heard, not even the end of an open episode."""
        self.state, self._cue, self._tremor = State.UNKNOWN, None, None
        self._battery_pct, self._loss_pct = {}, {}
        self.give_up_freezes(ACKNOWLEDGED_GRACE_S if self.freeze and self.freeze.seen else -math.inf)

    def confirm_freeze(self, key: str) -> None:
        """Take a gateway's word that this episode goes on."""
        self._episode(key).reopen()

    def give_up_freezes(self, patience_s: float) -> None:
        """End, with an unknown outcome, what no gateway has confirmed for this long."""
        for episode in self.episodes.values():
            if episode.reason is None and time.monotonic() - episode.confirmed_s > patience_s:
                episode.reason = EndReason.SIGNAL_LOST

    def view(self) -> dict[str, Any]:
        freeze = self.freeze
        return {
            "id": self.patient,
            "name": self.name or "",
            "origin": self.origin,
            "state": self.state,
            "watched": self.watched,
            "in_contact": self.in_contact,
            "dose": self.dose.view(),
            "removable": self.removable,
            "detecting": self.detecting,
            "recording": self.recording,
            "freeze": freeze and freeze.view(),
            "unseen": [episode.id for episode in self.episodes.values() if not episode.seen],
            "alarms": alarms_view(self.alarms),
            "battery_pct": min(self._battery_pct.values(), default=None),
            "loss_pct": max(self._loss_pct.values(), default=None),
            "tremor": self._tremor,
            "cued": self.cued,
            "cue": self._cue,
            "cue_paused": freeze is not None and self._cue is None and self._cue_paused_in == freeze.id,
        }

    def _episode(self, key: str) -> ShownEpisode:
        if key not in self.episodes:
            finished = [old for old, episode in self.episodes.items() if not episode.unfinished]
            if len(self.episodes) >= (KEPT_EPISODES if finished else MOST_EPISODES):
                del self.episodes[next(iter(finished or self.episodes))]
            self.episodes[key] = ShownEpisode(id=_text(key), run=self.trace.run)
        return self.episodes[key]

    def _dated(self, event: Event, ago_s: float) -> ShownEpisode:
        """A ward's dashboard may hear the end of an episode and never its start."""
        t, began = _number(event.t - ago_s), event.time - timedelta(seconds=ago_s)
        began_s = _number(time.monotonic() - ago_s - event.details.get("late_s", 0))
        episode = self._episode(str(event.details["episode"]))
        if not episode.start_heard:
            episode.t, episode.began, episode.began_s, episode.start_heard = t, began, began_s, True
        return episode


def alarms_view(messages: Mapping[str, str]) -> list[dict[str, str]]:
    return [{"id": key, "message": message} for key, message in messages.items()]


def _number(value: Any) -> float:
    """One infinity would make every later update unreadable to a browser."""
    if not math.isfinite(value):
        raise ValueError(f"{value} is no number")
    return float(value)


def _text(value: Any) -> str:
    """What a gateway would refuse must not wait for its receipt."""
    if not isinstance(value, str) or len(value) > _LONGEST_TEXT:
        raise ValueError("it is no short text")
    return value.encode().decode()  # which refuses half a surrogate pair
