"""The events of a fall, which `models/falls` finds, and what they add up to for an output.

The docstrings of the fields are the descriptions in the JSON Schema.
"""

from collections.abc import Iterable
from datetime import datetime, timedelta
from enum import StrEnum
from typing import Any

from .details import MARK
from .events import Details, Event, EventKind, EventType, Mark
from .health import Alarm

BLINDING = (Alarm.LOST, Alarm.STALE, Alarm.FLAT, Alarm.IMPLAUSIBLE, Alarm.TWO_SENDERS)
"""While a sensor has one of these alarms, it sees no fall."""


class FallStatus(StrEnum):
    """What has become of someone who fell. Only `got_up` says that they are on their feet."""

    STILL_DOWN = "still_down"
    SIGNAL_LOST = "signal_lost"
    GOT_UP = "got_up"
    FELL_AGAIN = "fell_again"
    STOPPED = "stopped"


FINAL = frozenset({FallStatus.GOT_UP, FallStatus.FELL_AGAIN, FallStatus.STOPPED})
"""No update of a fall follows one of these."""

STATUS_WORDS = {
    FallStatus.STILL_DOWN: "has not got up",
    FallStatus.SIGNAL_LOST: "signal lost, outcome unknown",
    FallStatus.GOT_UP: "got up and walked",
    FallStatus.FELL_AGAIN: "fell again",
    FallStatus.STOPPED: "watching stopped, outcome unknown",
}


class Fall(Details):
    """The wearer seems to have fallen."""

    fall: str
    """Shared by all the events of one fall. A mark about the fall gives it as its `episode`."""
    impact_t: float
    """When the impact came, on the scale of `t`."""
    peak_g: float
    """The largest acceleration. A sensor that clips reports too little."""
    seen_down: bool
    """False if the signal was lost so soon after a hard impact that the posture could not be seen."""
    episode: str | None
    """The freeze that was going on at the impact, or ended up to 5 s before it."""


class FallUpdate(Details):
    """What has become of someone who fell. `got_up`, `fell_again` and `stopped` are the last of a fall."""

    fall: str
    """Shared by all the events of one fall."""
    status: FallStatus
    """What is known now."""
    down_s: float
    """The time since the impact."""


class FallWatch(Details):
    """Falls cannot be watched on this stream, or can be again. Without such an event, they are watched."""

    watched: bool
    """Whether they are."""
    message: str
    """The same in words, with the cause."""


def _fall_line(fall: Fall) -> str:
    after = ", just after a freeze" if fall["episode"] else ""
    unseen = "" if fall["seen_down"] else ", and then the signal was lost"
    return f"FALL         impact of {fall['peak_g']:.1f} g{after}{unseen}"


def _update_line(update: FallUpdate) -> str:
    label = "up again" if update["status"] == FallStatus.GOT_UP else "FALL"
    return f"{label:12} after {update['down_s']:.0f} s: {STATUS_WORDS[update['status']]}"


FALL = EventKind("fall", Fall, topic="fall", alert=True, table="falls", line=_fall_line)
FALL_UPDATE = EventKind("fall_update", FallUpdate, topic="fall", alert=True, line=_update_line)
FALL_WATCH = EventKind("fall_watch", FallWatch, topic="watch", line=lambda watch: watch["message"])

_VERDICTS: dict[str, str | None] = {Mark.TRUE: "true", Mark.FALSE: "false", Mark.UNDONE: None}


def fall_rows(events: Iterable[Event]) -> list[dict[str, Any]]:
    """Return a row for each fall, from its impact to the last news of it, with a carer's verdict if any."""
    rows: dict[str, dict[str, Any]] = {}
    for event in events:
        if fall := FALL.of(event):
            rows[fall["fall"]] = {
                "start_s": fall["impact_t"],
                "end_s": event.t,
                "peak_g": fall["peak_g"],
                "seen_down": fall["seen_down"],
                "after_freeze": fall["episode"] is not None,
                "outcome": None,
                "verdict": None,
            }
        elif (update := FALL_UPDATE.of(event)) and update["fall"] in rows:
            rows[update["fall"]] |= {"end_s": event.t, "outcome": str(update["status"])}
        elif (mark := MARK.of(event)) and (row := rows.get(mark.get("episode") or "")):
            row["verdict"] = _VERDICTS.get(mark["mark"], row["verdict"])
    return list(rows.values())


def outcome_words(row: dict[str, Any]) -> str:
    """Return how a row of `fall_rows` ended, for a person to read."""
    return STATUS_WORDS[row["outcome"] or FallStatus.STOPPED]


def impact_time(event: Event) -> datetime:
    """Return when the impact came, from a `fall` or a `fall_update`."""
    ago_s = event.details["down_s"] if FALL_UPDATE.of(event) else event.t - event.details["impact_t"]
    return event.time - timedelta(seconds=ago_s)


class FallState:
    """Follows one patient's events, and keeps those that an output which starts late must know."""

    def __init__(self) -> None:
        self.fall: Event | None = None
        """The fall that is open: the person has not got up, and nobody has said that all is well."""
        self.update: Event | None = None
        """The latest news of it. A `stopped` outlasts its fall, until the person walks or it is marked."""
        self.unwatched: Event | None = None
        """The `fall_watch` event, while falls are not watched."""
        self._settled = ""  # the fall of which someone has said that all is well

    @property
    def events(self) -> list[Event]:
        """Those that bring a new `FallState` to the same point."""
        return [event for event in (self.unwatched, self.fall, self.update) if event]

    def take(self, event: Event) -> bool:
        """Return whether the event changes anything."""
        details, before = event.details, self.events
        latest = self.fall or self.update
        marked = latest and details.get("episode") == latest.details["fall"] and details.get("mark")
        if FALL_WATCH.of(event):
            self.unwatched = None if details["watched"] else event
        elif FALL.of(event):
            self.fall, self.update = event, None
        elif FALL_UPDATE.of(event) and details["fall"] != self._settled:
            self.fall = None if details["status"] in FINAL else self.fall
            self.update = event if self.fall or details["status"] == FallStatus.STOPPED else None
        elif marked in (Mark.ALL_RIGHT, Mark.FALSE):
            self.fall, self.update, self._settled = None, None, details["episode"]
        elif latest and not self.fall:
            next_person = event.type is EventType.STATE and event.stay != latest.stay
            if marked or details.get("walking") or next_person:
                self.update = None
        return self.events != before
