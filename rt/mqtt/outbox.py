"""Events that wait for the broker to acknowledge them."""

import json
import time
from collections import deque
from dataclasses import dataclass
from functools import cached_property

from ..cueing.cues import Command, seconds_left
from ..events import ALERTS, LATE_AFTER_S, Event, EventType

CAPACITY = 2_000


@dataclass(frozen=True, eq=False)
class OutgoingEvent:
    """An event, and since when it has waited."""

    event: Event
    queued_at_s: float
    """By `time.monotonic`, which no change of the wall clock moves."""

    @cached_property
    def json(self) -> str:
        """The event's payload. Raises TypeError or ValueError if it has none."""
        return self.event.to_json()

    @property
    def waited_s(self) -> float:
        """Seconds since it was queued."""
        return time.monotonic() - self.queued_at_s

    @property
    def stale(self) -> bool:
        """A cue command that no device should act on any more."""
        if self.event.type is not EventType.CUE:
            return False
        details = self.event.details
        # A stop is of use for as long as its cue may be running.
        limit_s = LATE_AFTER_S if details["command"] == Command.START else details["max_duration_s"]
        return seconds_left(self.event) < 0 or self.waited_s > float(limit_s)

    def late_json(self) -> str:
        """The payload, with the wait as its `late_s`."""
        return json.dumps(self.event.to_dict() | {"late_s": round(self.waited_s, 1)})


class Outbox:
    """In order and bounded. When full it drops the oldest event, sparing alerts while it can."""

    def __init__(self, capacity: int = CAPACITY) -> None:
        self.capacity = capacity
        self.delivered = 0
        self.dropped = 0
        self.expired = 0
        """Cue commands that were withheld because they were stale."""
        self.waiting: deque[OutgoingEvent] = deque()
        self._sent: list[OutgoingEvent] = []

    def __len__(self) -> int:
        return len(self.waiting) + len(self._sent)

    def put(self, outgoing: OutgoingEvent) -> None:
        """Queue an event. If that exceeds the capacity, one is dropped and counted."""
        self.waiting.append(outgoing)
        if len(self) > self.capacity:
            routine = (i for i, old in enumerate(self.waiting) if old.event.type not in ALERTS)
            del self.waiting[next(routine, 0)]
            self.dropped += 1

    def take(self) -> OutgoingEvent | None:
        """The next one to send. It is kept until it has been acknowledged."""
        while self.waiting:
            outgoing = self.waiting.popleft()
            if not outgoing.stale:
                self._sent.append(outgoing)
                return outgoing
            self.expired += 1
        return None

    def acknowledge(self, outgoing: OutgoingEvent) -> None:
        """The broker has this event, which `take` gave. Raises ValueError for any other."""
        self._sent.remove(outgoing)
        self.delivered += 1

    def forget_states(self) -> list[OutgoingEvent]:
        """Take out the states that wait, because a newer one goes ahead of them."""
        states = [outgoing for outgoing in self.waiting if outgoing.event.type is EventType.STATE]
        self.waiting = deque(each for each in self.waiting if each.event.type is not EventType.STATE)
        return states

    def rewind(self) -> None:
        """The connection is gone: what was not acknowledged will be sent again."""
        self.waiting.extendleft(reversed(self._sent))
        self._sent = []
        self.forget_states()
