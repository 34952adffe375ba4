"""Decides what a carer is told of one patient, and when. It does no I/O and reads no clock."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import NamedTuple

from ...rt.details import FREEZE_END, FREEZE_START, MARK, SENSOR, STATE, WALKING
from ...rt.events import EndReason, Event, Mark, State
from ...rt.falls import BLINDING, FALL, FALL_UPDATE, FallStatus, impact_time
from ...rt.health import Alarm, AlarmSet

WALKED_FOR_S = 10.0
"""A freeze is over once no new one has begun for this long."""
WATCHED_FOR_S = 60.0
"""A fault is over once the signal has been good for this long, so that one which flaps is told once."""

_DOWN_S = 300.0  # struggling on the floor can look like a freeze, and needs no second message
_SIGNAL_LOST = "The sensor's signal was lost after it."
_NO_MORE = "fogwatch has stopped watching {who}, so no more news will follow."


class Reason(StrEnum):
    """Why a carer is told."""

    FALL = "fall"
    FREEZE = "freeze"
    STILL = "still"
    """A freeze after which the person has not walked on."""
    UNWATCHED = "unwatched"


class Message(NamedTuple):
    """What to send. `{who}` stands for the patient, so that a name is in no stored text."""

    reason: Reason
    over: bool
    title: str
    body: str


@dataclass
class _Concern:
    reason: Reason
    id: str
    began: datetime
    due_s: float
    """When to tell of it."""
    told: bool = False
    over_s: float = math.inf
    """When it counts as over, unless the trouble returns."""
    news: str = ""
    """What else its message should say."""
    followed: bool = True
    """False once no more updates will come."""

    @property
    def at(self) -> str:
        return self.began.astimezone().strftime("%H:%M")


class Concerns:
    """Give it one patient's events with `take`, and call `advance` as time passes. Both return messages.

    `delays_s` holds the wait for each reason that is to be told. Times are seconds on any one clock.
    """

    def __init__(self, delays_s: Mapping[Reason, float]) -> None:
        self.delays_s = delays_s
        self._fall: _Concern | None = None
        self._freeze: _Concern | None = None
        self._unwatched: _Concern | None = None
        self._last_fall = ""
        self._got_up = False
        self._frozen = False
        self._state = State.UNKNOWN
        self._ever_known = False
        self._alarms = AlarmSet[Event]()
        self._blind_since_s: float | None = None
        self._blind_s = 0.0

    def take(self, event: Event, now_s: float) -> list[Message]:
        """Return the messages that were due before the event, and those that it brings."""
        messages = self.advance(now_s) + self._follow_fall(event, now_s)
        self._follow_freeze(event, now_s)
        self._follow_signal(event, now_s)
        return messages + self.advance(now_s)

    def advance(self, now_s: float) -> list[Message]:
        """Return the messages that have become due."""
        messages = []
        for concern in filter(None, (self._fall, self._freeze, self._unwatched)):
            if not concern.told and concern.due_s <= now_s:
                concern.told = True
                messages.append(self._first_message(concern))
        if self._fall and self._fall.told and self._got_up:  # its one message said so
            self._fall = None
        if self._freeze and self._freeze.over_s <= now_s:
            messages += _closing(self._freeze, "{who} is walking again", "{who} has walked on.")
            self._freeze = None
        if self._unwatched and self._unwatched.over_s <= now_s:
            body = "The signal of {who} has been good for a minute."
            messages += _closing(self._unwatched, "{who} is watched again", body)
            self._unwatched = None
        return messages

    def stop(self) -> list[Message]:
        """Watching has ended. Tell of a waiting fall or freeze, or say that no all-clear will come."""
        left = [c for c in (self._fall, self._freeze, self._unwatched) if c and c.told and c.followed]
        waiting = [c for c in (self._fall, self._freeze) if c and not c.told and c.due_s < math.inf]
        self._fall = self._freeze = self._unwatched = None
        if waiting:
            message = self._first_message(waiting[0])
            return [message._replace(body=f"{message.body} {_NO_MORE}")]
        return _closing(left[0], "{who} is no longer watched", _NO_MORE) if left else []

    def _due_s(self, reason: Reason, now_s: float) -> float:
        return now_s + self.delays_s.get(reason, math.inf)

    def _follow_fall(self, event: Event, now_s: float) -> list[Message]:
        old = self._fall
        if fall := FALL.of(event):
            news = "It came just after a freeze." if fall["episode"] else ""
            due_s = self._due_s(Reason.FALL, now_s)
            if old and not old.told:  # falling again must not put the message off
                due_s = min(due_s, old.due_s)
            self._fall = _Concern(Reason.FALL, fall["fall"], event.time, due_s, news=news)
            self._last_fall, self._got_up = fall["fall"], False
            if self._freeze and not self._freeze.told and due_s < math.inf:
                self._freeze = None
            return []
        update = FALL_UPDATE.of(event)
        if update and update["status"] == FallStatus.STOPPED:
            return self._lose_fall(update["fall"], impact_time(event), now_s)
        if old is None:
            return []
        if update and update["fall"] == old.id:
            if update["status"] == FallStatus.SIGNAL_LOST:
                old.news += f" {_SIGNAL_LOST}"
            elif update["status"] == FallStatus.GOT_UP and old.told:
                return self._end_fall(old, "{who} has got up", "{who} has got up and walked")
            elif update["status"] == FallStatus.GOT_UP:
                self._got_up = True
        elif old.told and not old.followed and WALKING.of(event) and event.details["walking"]:
            return self._end_fall(old, "{who} seems to be walking", "The sensor of {who} shows steps")
        elif (mark := MARK.of(event)) and mark.get("episode") == old.id:
            if mark["mark"] == Mark.ALL_RIGHT:
                return self._end_fall(old, "{who} is all right", '{who} has answered "I am all right"')
            if mark["mark"] == Mark.FALSE:
                return self._end_fall(old, "{who} did not fall", "A carer says that it was a false alarm")
        return []

    def _lose_fall(self, id: str, began: datetime, now_s: float) -> list[Message]:
        """One that was never heard of is from before a restart, and its message may not have gone out."""
        if id != self._last_fall and Reason.FALL in self.delays_s:
            self._last_fall, self._fall = id, _Concern(Reason.FALL, id, began, now_s, told=True)
        if not (self._fall and self._fall.followed):
            return []
        self._fall.followed = False
        body = (
            f"fogwatch has stopped following the fall at {began.astimezone():%H:%M on %d %B}, and does not "
            "know whether {who} has got up. Please go and look."
        )
        return [Message(Reason.FALL, False, "{who} may still be down", body)] if self._fall.told else []

    def _end_fall(self, fall: _Concern, title: str, body: str) -> list[Message]:
        self._fall = None
        return _closing(fall, title, f"{body}, after the fall alarm at {fall.at}.")

    def _follow_freeze(self, event: Event, now_s: float) -> None:
        freeze = self._freeze
        if start := FREEZE_START.of(event):
            self._frozen = True
            if freeze and freeze.told:
                freeze.over_s = math.inf
            elif freeze and freeze.reason is Reason.STILL and freeze.due_s < math.inf:
                freeze.id = start["episode"]  # stuck in one place, through several alerts
            elif not (self._fall and self._fall.due_s < math.inf and now_s < self._fall.due_s + _DOWN_S):
                due_s = self._due_s(Reason.FREEZE, now_s)
                self._freeze = _Concern(Reason.FREEZE, start["episode"], event.time, due_s)
            return
        end = FREEZE_END.of(event)
        self._frozen = self._frozen and not end
        if freeze is None:
            return
        walks = WALKING.of(event) and event.details["walking"] and not self._frozen
        mark = MARK.of(event)
        attended = mark and mark.get("episode") == freeze.id and mark["mark"] != Mark.UNDONE
        if walks or (end and end["reason"] == EndReason.RECOVERED):
            freeze.due_s, freeze.over_s = math.inf, min(freeze.over_s, now_s + WALKED_FOR_S)
        elif freeze.told:
            return
        elif end and freeze.reason is Reason.FREEZE:  # only steps show that it is over
            freeze.reason, freeze.due_s = Reason.STILL, self._due_s(Reason.STILL, now_s)
            freeze.followed = end["reason"] != EndReason.STOPPED
        elif attended:
            self._freeze = None
        elif freeze.followed and STATE.of(event) and event.details["state"] == State.UNKNOWN:
            freeze.news = _SIGNAL_LOST

    def _follow_signal(self, event: Event, now_s: float) -> None:
        if state := STATE.of(event):
            self._state = state["state"]
            self._ever_known = self._ever_known or self._state != State.UNKNOWN
        elif not (SENSOR.of(event) and self._alarms.take(event)):
            return
        # The state of a wrist sensor is always unknown, and that alone is no fault.
        faulty = any(alarm.details["alarm"] in (*BLINDING, Alarm.DETECTOR) for alarm in self._alarms)
        blind = self._state == State.UNKNOWN and (faulty or self._ever_known)
        if blind and self._blind_since_s is None:
            if self._unwatched is None:
                self._unwatched, self._blind_s = _Concern(Reason.UNWATCHED, "", event.time, math.inf), 0.0
            self._blind_since_s = now_s
            self._unwatched.due_s = self._due_s(Reason.UNWATCHED, now_s - self._blind_s)
            self._unwatched.over_s = math.inf
        elif not blind and self._blind_since_s is not None and self._unwatched:
            self._blind_s += now_s - self._blind_since_s
            self._blind_since_s = None
            self._unwatched.due_s, self._unwatched.over_s = math.inf, now_s + WATCHED_FOR_S

    def _first_message(self, concern: _Concern) -> Message:
        at = concern.at
        match concern.reason:
            case Reason.FALL:
                now = "has got up and walked since" if self._got_up else "has not been seen to get up"
                title, body = "{who} may have fallen", f"{{who}} may have fallen at {at}, and {now}."
            case Reason.FREEZE:
                title, body = "{who} may be stuck", f"{{who}} froze at {at}, and still seems frozen."
            case Reason.STILL:
                title, body = (
                    "{who} may be stuck",
                    f"{{who}} froze at {at}, and has not been seen to walk on.",
                )
            case Reason.UNWATCHED:
                title = "{who} is not watched"
                body = f"The signal of {{who}} has been failing since {at}. A freeze or fall would be missed."
        advice = "Please check the sensor." if concern.reason is Reason.UNWATCHED else "Please go and look."
        return Message(concern.reason, False, title, " ".join(f"{body} {concern.news} {advice}".split()))


def _closing(concern: _Concern, title: str, body: str) -> list[Message]:
    """Whoever heard of a concern hears of its end. Nobody else does."""
    return [Message(concern.reason, True, title, body)] if concern.told else []
