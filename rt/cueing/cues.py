"""The stage that answers freezes with cue commands, before any sink sees them.

It runs on signal time, so a replay gives the same cues at any speed. Only `expires` is on the wall clock,
because it speaks to a device that is listening now.
"""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from enum import StrEnum
from typing import Any

from ..decide.walking import RECENT_S
from ..details import WALKING
from ..events import Event, EventType, Mark, iso_time, new_id
from ..health import GatewayAlarm

VALID_S = 2.0
"""A start that cannot be delivered within this time would cue a moment that has passed."""

_SLOWEST_BPM, _FASTEST_BPM = 60, 150
"""Of a tempo that follows the cadence. Faster steps get a beat on every second one."""


class Command(StrEnum):
    """What a `cue` event tells a player to do."""

    START = "start"
    STOP = "stop"


class CutShort(StrEnum):
    """Why a cue stopped while its freeze went on. Otherwise the reason is the freeze's own."""

    TIME_LIMIT = "time_limit"
    MARKED_FALSE = "marked_false"
    TOO_LONG = "too_long"


@dataclass(frozen=True, kw_only=True)
class CueRule:
    """How one person is cued. docs/cueing.md explains each setting."""

    tempo_bpm: float = 100.0
    follow_cadence: bool = False
    max_duration_s: float = 10.0
    pause_s: float = 5.0
    max_alert_s: float = 120.0
    withhold_share: float = 0.0


def seconds_left(cue: Event) -> float:
    """Return the time until a command expires, by the wall clock."""
    return (datetime.fromisoformat(cue.details["expires"]) - datetime.now(UTC)).total_seconds()


def with_expiry(cue: Event, age_s: float) -> Event | None:
    """Return the command with `expires`, or None if its sample is too old for it to be of use."""
    valid_s = VALID_S - age_s
    if cue.details["command"] is Command.STOP:  # of use for as long as its cue could be playing
        valid_s += cue.details["max_duration_s"]
    expires = iso_time(datetime.now(UTC) + timedelta(seconds=valid_s))
    return replace(cue, details={**cue.details, "expires": expires}) if valid_s > 0 else None


class CueStage:
    """When one stream is cued: from a freeze's start to its end, within the rule's limits.

    `draw` gives the random numbers, from 0 to 1, that decide which freezes get no cue.
    """

    def __init__(self, rule: CueRule, draw: Callable[[], float] = random.random) -> None:
        self._rule = rule
        self._draw = draw
        self._freeze: Event | None = None
        self._cadence_spm: float | None = None
        self._cadence_t = -math.inf
        self._playing: dict[str, Any] | None = None
        self._due_t = -math.inf  # when the cue, or else the pause, is over
        self._withheld = self._marked_false = self._too_long = False

    def answer(self, event: Event) -> list[Event]:
        """Return what fell due before the event, then the event itself, then what answers it."""
        return [*self.advance(event.t), event, *self._answer(event)]

    def advance(self, t: float) -> list[Event]:
        """Return what fell due before signal time `t`."""
        if self._freeze is None or self._too_long:
            return []
        limit_t = self._freeze.t + self._rule.max_alert_s
        events: list[Event] = []
        while self._cued and self._due_t < min(t, limit_t):
            due_t = self._due_t
            events += self._stop(due_t, CutShort.TIME_LIMIT) if self._playing else self._start(due_t)
        if limit_t < t:
            self._too_long = True
            message = (
                f"The alert has lasted over {self._rule.max_alert_s:g} s, so it is no longer cued. Look in "
                "on the person. If they are not frozen, tremor or vibration may be shaking the sensor."
            )
            events += [*self._stop(limit_t, CutShort.TOO_LONG), self._long_alert(limit_t, True, message)]
        return events

    @property
    def _cued(self) -> bool:
        return not (self._withheld or self._marked_false or self._too_long)

    def _answer(self, event: Event) -> list[Event]:
        if walk := WALKING.of(event):
            self._cadence_spm, self._cadence_t = walk["cadence_spm"], event.t
        if event.type is EventType.FREEZE_START:
            return self._begin(event)
        if self._freeze is None or event.details.get("episode") != self._freeze.details["episode"]:
            return []
        t, events = max(event.t, self._freeze.t), []
        match event.type, event.details:
            case EventType.FREEZE_END, {"reason": reason}:
                events = self._stop(t, reason)
                if self._too_long:
                    events.append(self._long_alert(t, False, "The long alert is over."))
                self._freeze = None
            case EventType.MARK, {"mark": Mark.FALSE}:
                self._marked_false, events = True, self._stop(t, CutShort.MARKED_FALSE)
            case EventType.MARK, {"mark": Mark.TRUE | Mark.UNDONE} if self._marked_false:
                self._marked_false = False
                events = self._start(t)
        return events

    def _begin(self, freeze: Event) -> list[Event]:
        share, events = self._rule.withhold_share, []
        self._freeze, self._marked_false, self._too_long = freeze, False, False
        self._withheld = self._draw() < share
        if share:
            events.append(self._event(EventType.CUE_DRAW, freeze.t, withheld=self._withheld, share=share))
        return events + (self._start(freeze.t) if freeze.t >= self._due_t else [])

    def _start(self, t: float) -> list[Event]:
        if self._freeze is None or not self._cued:
            return []
        self._due_t = t + self._rule.max_duration_s
        self._playing = {
            "cue_id": new_id(),
            "tempo_bpm": self._tempo_bpm(self._freeze),
            "max_duration_s": self._rule.max_duration_s,
        }
        return [self._event(EventType.CUE, t, command=Command.START, **self._playing)]

    def _tempo_bpm(self, freeze: Event) -> float:
        cadence_spm = self._cadence_spm
        if cadence_spm is None or not self._rule.follow_cadence or freeze.t > self._cadence_t + RECENT_S:
            return self._rule.tempo_bpm
        return float(max(round(cadence_spm / 2 if cadence_spm > _FASTEST_BPM else cadence_spm), _SLOWEST_BPM))

    def _stop(self, t: float, reason: str) -> list[Event]:
        playing, self._playing = self._playing, None
        if playing is None:
            return []
        self._due_t = t + self._rule.pause_s
        return [self._event(EventType.CUE, t, command=Command.STOP, **playing, reason=reason)]

    def _long_alert(self, t: float, active: bool, text: str) -> Event:
        return self._event(EventType.GATEWAY, t, alarm=GatewayAlarm.LONG_ALERT, active=active, message=text)

    def _event(self, type: EventType, t: float, **details: Any) -> Event:
        freeze = self._freeze
        assert freeze is not None
        when = freeze.time + timedelta(seconds=t - freeze.t)
        details["episode"] = freeze.details["episode"]
        return replace(freeze, type=type, id=new_id(), t=round(t, 6), time=when, details=details)
