"""Freeze events in, cue commands out.

The logic runs on signal time, so a replay gives the same cues at any speed. Only `expires` is on the
wall clock, because it speaks to a device that is listening now.
"""

import asyncio
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from enum import StrEnum
from typing import Any

from ..events import Event, EventType, new_id
from ..live.inbox import Feed, Frame, Inbox
from ..live.runtime import Runtime
from .cadence import Cadence

VALID_S = 2.0
"""A start that cannot be delivered within this time would cue a moment that has passed."""

_TICK_S = 0.05


class Command(StrEnum):
    START = "start"
    STOP = "stop"


class CutShort(StrEnum):
    """Why a cue stopped while its freeze went on. Otherwise the reason is the freeze's own."""

    TIME_LIMIT = "time_limit"
    MARKED_FALSE = "marked_false"


@dataclass(frozen=True, kw_only=True)
class CueRule:
    tempo_bpm: float = 100.0
    follow_cadence: bool = False
    """Use the person's recent cadence, and `tempo_bpm` only while there is none."""
    max_duration_s: float = 10.0
    pause_s: float = 5.0


def seconds_left(cue: Event) -> float:
    """Until a command expires, by the wall clock."""
    return (datetime.fromisoformat(cue.details["expires"]) - datetime.now(UTC)).total_seconds()


class CueSchedule:
    """When one person is cued: from a freeze's start to its end, within the rule's limits."""

    def __init__(self, rule: CueRule) -> None:
        self.rule = rule
        self.cadence = Cadence() if rule.follow_cadence else None
        self._freeze: Event | None = None
        self._playing: dict[str, Any] | None = None
        self._due_t = -math.inf  # when the cue, or else the pause, is over

    @property
    def waiting(self) -> bool:
        """Whether time alone will bring a command."""
        return self._freeze is not None

    def hear(self, event: Event) -> list[Event]:
        match event.type, event.details:
            case EventType.FREEZE_START, _:
                self._freeze = event
                return self._start(event, event.t) if event.t >= self._due_t else []
            case EventType.FREEZE_END, {"reason": reason}:
                return self._finish(event.t, reason)
            case EventType.MARK, {"mark": "false", "episode": episode}:
                if self._freeze and self._freeze.details["episode"] == episode:
                    return self._finish(max(event.t, self._freeze.t), CutShort.MARKED_FALSE)
            case EventType.STATE, _ if event.t == 0:  # a new source, whose time counts from zero
                self._due_t = -math.inf
        return []

    def advance(self, t: float) -> list[Event]:
        """The commands that fell due before signal time `t`."""
        commands = []
        while self._freeze and self._due_t < t:
            if self._playing:
                commands += self._stop(self._freeze, self._due_t, CutShort.TIME_LIMIT)
            else:
                commands += self._start(self._freeze, self._due_t)
        return commands

    def _finish(self, t: float, reason: str) -> list[Event]:
        commands = self.advance(t)
        freeze, self._freeze = self._freeze, None
        return commands + (self._stop(freeze, t, reason) if freeze else [])

    def _start(self, freeze: Event, t: float) -> list[Event]:
        cadence_bpm = self.cadence.before(freeze.details["onset_t"]) if self.cadence else None
        self._due_t = t + self.rule.max_duration_s
        self._playing = {
            "cue_id": new_id(),
            "episode": freeze.details["episode"],
            "tempo_bpm": cadence_bpm or self.rule.tempo_bpm,
            "max_duration_s": self.rule.max_duration_s,
        }
        return [_command(freeze, t, {"command": Command.START, **self._playing})]

    def _stop(self, freeze: Event, t: float, reason: str) -> list[Event]:
        playing, self._playing = self._playing, None
        if playing is None:
            return []
        self._due_t = t + self.rule.pause_s
        return [_command(freeze, t, {"command": Command.STOP, **playing, "reason": reason})]


def _command(freeze: Event, t: float, details: Mapping[str, Any]) -> Event:
    when = freeze.time + timedelta(seconds=t - freeze.t)
    return replace(freeze, type=EventType.CUE, id=new_id(), t=round(t, 6), time=when, details=details)


class CueSink:
    """Cues the patients that `rules` names."""

    def __init__(self, runtime: Runtime, rules: Mapping[str, CueRule]) -> None:
        signal = any(rule.follow_cadence for rule in rules.values())
        self.feed = Feed(name="cueing", signal=signal, lossless=True)
        self._runtime = runtime
        self._schedules = {patient: CueSchedule(rule) for patient, rule in rules.items()}
        self._waiting: set[str] = set()

    async def run(self, inbox: Inbox) -> None:
        while True:
            try:
                async with asyncio.timeout(_TICK_S if self._waiting else None):
                    item = await anext(inbox)
            except StopAsyncIteration:
                return
            except TimeoutError:
                pass
            else:
                self._take(item, waited_s=time.monotonic() - inbox.queued_at_s)
            if not len(inbox):  # or the signal's clock would run ahead of an end that is still queued
                for patient in self._waiting:
                    self._send(self._schedules[patient].advance(self._runtime.watches[patient].t))

    def _take(self, item: Event | Frame, waited_s: float) -> None:
        schedule = self._schedules.get(item.patient)
        if schedule is None:
            return
        if isinstance(item, Event):
            self._send(schedule.hear(item), waited_s)
            (self._waiting.add if schedule.waiting else self._waiting.discard)(item.patient)
        elif schedule.cadence:
            schedule.cadence.push(item)

    def _lag_s(self, command: Event) -> float:
        """How long ago its sample was taken. After a pause, a live gateway works through old ones."""
        watch = self._runtime.watches.get(command.patient)
        if watch and watch.source.live and watch.pipeline and watch.pipeline.origin_s is not None:
            return time.monotonic() - watch.pipeline.origin_s - command.t
        return 0.0

    def _send(self, commands: list[Event], waited_s: float = 0.0) -> None:
        for command in commands:
            valid_s = VALID_S - max(waited_s, self._lag_s(command))
            if command.details["command"] is Command.STOP:  # of use for as long as its cue could be playing
                valid_s += command.details["max_duration_s"]
            if valid_s > 0:
                expires = (datetime.now(UTC) + timedelta(seconds=valid_s)).isoformat(timespec="milliseconds")
                details = {**command.details, "expires": expires.replace("+00:00", "Z")}
                self._runtime.emit(replace(command, details=details))
