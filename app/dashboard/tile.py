"""What the page says about one stay, folded from their events."""

import math
import time
from collections.abc import Mapping
from datetime import UTC, timedelta
from typing import Any

from ...rt.cueing.cues import Command, CutShort, seconds_left
from ...rt.details import LESSON_MARKS, WALKING
from ...rt.events import EndReason, Event, EventType, Mark, State, new_id
from ...rt.falls import FALL, FALL_UPDATE, FALL_WATCH, FallStatus
from ...rt.health import GatewayAlarm
from .episode import ShownEpisode
from .fall import ShownFall
from .gateways import Claim
from .marks import Marked, MarkStatus, SaidMark, ShownDose
from .trace import LiveTrace

KEPT_EPISODES = 100
MOST_EPISODES = 1000
"""Unfinished episodes are kept beyond `KEPT_EPISODES`, up to this."""
ACKNOWLEDGED_GRACE_S = 10.0
"""A shorter loss of contact does not call carers back to a freeze that they have acknowledged."""

_LONGEST_TEXT = 2000
_KEPT_DOSES = 20
_SHOWN_AS_THEY_ARE = (
    *("stay", "empty", "gateway", "origin", "state", "watched", "in_contact", "removable", "recording"),
    *("detecting", "falls_unwatched", "cued", "sensitivity", "tempo_bpm"),
)


class Tile:
    def __init__(self, patient: str, stay: str = "") -> None:
        self.patient = patient
        """The bed, or the last one if they have left."""
        self.stay = stay
        """Empty in a replay, and from a gateway of an older release."""
        self.left_at: float | None = None
        """When the bed stopped being theirs, in POSIX seconds."""
        self.serial = new_id()[:8]
        self.empty = False
        """It stands for a bed to which nobody is admitted."""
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
        self.falls_unwatched = ""
        """Why falls are not watched, if they are not."""
        self.cued = True
        self.sensitivity: str | None = None
        self.tempo_bpm: float | None = None
        self.phone_link: str | None = None
        """If their sensor is a phone. It is a secret, which no broker carries."""
        self.changeable = False
        """Their gateway takes admissions, discharges and settings from a dashboard."""
        self.recording: bool | None = None
        """Whether their gateway stores marks. None if it does not say."""
        self.state = State.UNKNOWN
        self.heard_at_s: float | None = None
        self.alarms: dict[str, str] = {}
        """Messages by `sensor/alarm`."""
        self.episodes: dict[str, ShownEpisode] = {}
        """Freezes and falls."""
        self.doses: dict[str, ShownDose] = {}
        self.trace = LiveTrace()
        self._battery_pct: dict[str, float] = {}
        self._loss_pct: dict[str, float] = {}
        self._walking = False
        self._tremor: dict[str, Any] | None = None
        self._cue: dict[str, Any] | None = None
        self._cue_paused_in: str | None = None

    @property
    def key(self) -> str:
        """What the page and the memory call it. A bed's own ID is for whoever is in it now."""
        return self.patient if self.left_at is None else f"{self.patient}~{self.serial}"

    @property
    def shown(self) -> bool:
        """Someone who has left is shown only while they may need help, or a mark of theirs is not saved."""
        unsaved = (MarkStatus.WAITING, MarkStatus.LOST)
        return (
            self.left_at is None
            or any(episode.needs_attention for episode in self.episodes.values())
            or any(marked.mark_status in unsaved for marked in self._marked)
        )

    @property
    def freeze(self) -> ShownEpisode | None:
        """The one going on."""
        return next((episode for episode in reversed(self.episodes.values()) if not episode.reason), None)

    @property
    def falls(self) -> list[ShownFall]:
        return [episode for episode in self.episodes.values() if isinstance(episode, ShownFall)]

    @property
    def removable(self) -> bool:
        return not self.in_contact and not any(episode.needs_attention for episode in self.episodes.values())

    @property
    def _marked(self) -> list[Marked]:
        return [*self.episodes.values(), *self.doses.values()]

    def waiting_marks(self) -> list[tuple[Marked, str, SaidMark]]:
        """Each mark that has no receipt yet: what it is about, its ID, and what was said."""
        return [(marked, key, said) for marked in self._marked for key, said in marked.waiting.items()]

    def is_of(self, claim: Claim) -> bool:
        """Whether a gateway speaks of this person. Where there is no stay, only the name can tell."""
        if self.stay or self.empty:
            return not self.empty and claim.stay == self.stay
        return self.name in (None, claim.name)

    def hear(self, event: Event) -> None:
        """Raises KeyError, TypeError or ValueError if the details are not those of the event's type."""
        details = event.details
        match event.type:
            case EventType.STATE:
                self.state = State(details["state"])
            case WALKING.type:
                self._walking = details["walking"] is True
                for episode in self.episodes.values():
                    episode.walked_on |= self._walking and episode.reason is EndReason.STILL
            case EventType.FREEZE_START:
                self._dated(event, ago_s=0.0)
            case EventType.FREEZE_END:
                reason, duration_s = EndReason(details["reason"]), _number(details["duration_s"])
                episode = self._dated(event, ago_s=duration_s)
                episode.reason, episode.duration_s = reason, duration_s
            case FALL.type:
                self._fall(event)
            case FALL_UPDATE.type:
                self._fall(event).follow(FallStatus(details["status"]))
            case FALL_WATCH.type:
                self.falls_unwatched = "" if details["watched"] else _text(details["message"])
            case EventType.MARK if details["mark"] not in LESSON_MARKS:
                self._hear_mark(event)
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
        for marked in self._marked:
            marked.end_wait(mark_id, status)

    def read(self, readings: Mapping[str, Any]) -> None:
        """Take a `sensor`'s `battery_pct` and `loss_pct`, where they are given."""
        for key, by_sensor in (("battery_pct", self._battery_pct), ("loss_pct", self._loss_pct)):
            if readings.get(key) is not None:
                by_sensor[str(readings.get("sensor"))] = _number(readings[key])

    def take_dose(self, mark_id: str, said: SaidMark) -> None:
        if mark_id not in self.doses:
            dose = ShownDose(id=mark_id, taken_at=said.at, waiting={mark_id: said})
            self.doses = _newest_doses([*self.doses.values(), dose])

    def undo_dose(self, dose_id: str, mark_id: str, said: SaidMark) -> None:
        if (dose := self.doses.get(dose_id)) and not dose.undone:
            dose.undone = dose.begin_wait(mark_id, said)

    def leave(self, at: float) -> None:
        """The bed is no longer theirs, and nothing more is known of them."""
        self.left_at, self.watched, self.in_contact = at, False, False
        self.lose_contact()
        self.give_up_freezes()
        self.give_up_falls()
        self.alarms, self.heard_at_s, self.trace, self.phone_link = {}, None, LiveTrace(), None

    def take_over(self, other: "Tile") -> None:
        """Take the episodes and doses of another tile of the same stay."""
        episodes = sorted((other.episodes | self.episodes).values(), key=lambda episode: episode.heard_at)
        self.episodes = {episode.id: episode for episode in episodes}
        self.doses = _newest_doses(list((other.doses | self.doses).values()))

    def lose_contact(self) -> None:
        """Nothing more will be heard, not even the end of an open episode."""
        self.state, self._cue, self._tremor = State.UNKNOWN, None, None
        self._battery_pct, self._loss_pct, self._walking = {}, {}, False
        self.give_up_freezes(ACKNOWLEDGED_GRACE_S if self.freeze and self.freeze.seen else -math.inf)

    def confirm_freeze(self, key: str) -> None:
        """Take a gateway's word that this episode goes on."""
        self._episode(key).reopen()

    def give_up_freezes(self, patience_s: float = -math.inf) -> None:
        """End, with an unknown outcome, what no gateway has confirmed for this long."""
        for episode in self.episodes.values():
            if episode.reason is None and time.monotonic() - episode.confirmed_s > patience_s:
                episode.reason = EndReason.SIGNAL_LOST

    def give_up_falls(self, patience_s: float = -math.inf) -> None:
        """No more news will come of the falls that no gateway has confirmed for this long."""
        for fall in self.falls:
            if time.monotonic() - fall.confirmed_s > patience_s:
                fall.follow(FallStatus.STOPPED)

    def view(self) -> dict[str, Any]:
        freeze = self.freeze
        paused = freeze is not None and self._cue is None and self._cue_paused_in == freeze.id
        return {name: getattr(self, name) for name in _SHOWN_AS_THEY_ARE} | {
            "id": self.key,
            "bed": self.patient,
            "left": self.left_at is not None,
            "changeable": self.changeable and self.in_contact,
            "has_phone": self.phone_link is not None,
            "walking": self._walking and self.state is State.MOVING,
            "name": self.name or "",
            "doses": [dose.view() for dose in self.doses.values()],
            "freeze": freeze and freeze.view(),
            "unseen": [episode.id for episode in self.episodes.values() if not episode.seen],
            "alarms": alarms_view(self.alarms),
            "battery_pct": min(self._battery_pct.values(), default=None),
            "loss_pct": max(self._loss_pct.values(), default=None),
            "tremor": self._tremor,
            "cue": self._cue,
            "cue_paused": paused and f"/{GatewayAlarm.LONG_ALERT}" not in self.alarms,
        }

    def _hear_mark(self, event: Event) -> None:
        """It is on its way to the gateway, from another dashboard or from a phone."""
        details, mark_id = event.details, _text(event.id)
        mark, note = Mark(details["mark"]), _text(details.get("note", ""))
        said = SaidMark(mark=mark, note=note, at=event.time.astimezone(UTC), sent_s=time.monotonic())
        if mark is Mark.DOSE:
            self.take_dose(mark_id, said)
        elif mark is Mark.DOSE_UNDONE:
            self.undo_dose(details["dose"], mark_id, said)
        elif details.get("episode") in self.episodes:
            self.episodes[details["episode"]].take_mark(mark_id, said)

    def _episode(self, key: str) -> ShownEpisode:
        if key not in self.episodes:
            self._add(ShownEpisode(id=_text(key), run=self.trace.run))
        return self.episodes[key]

    def _fall(self, event: Event) -> ShownFall:
        fall = self.episodes.get(key := _text(event.details["fall"]))
        if not isinstance(fall, ShownFall):
            self._add(fall := ShownFall.of(event, key, self.trace.run))
        fall.confirmed_s = time.monotonic()
        return fall

    def _add(self, new: ShownEpisode) -> None:
        finished = [old for old, episode in self.episodes.items() if not episode.unfinished]
        if len(self.episodes) >= (KEPT_EPISODES if finished else MOST_EPISODES):
            del self.episodes[next(iter(finished or self.episodes))]
        self.episodes[new.id] = new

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


def _newest_doses(doses: list[ShownDose]) -> dict[str, ShownDose]:
    doses.sort(key=lambda dose: dose.taken_at)
    return {dose.id: dose for n, dose in enumerate(doses) if dose.waiting or len(doses) - n <= _KEPT_DOSES}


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
