"""From one patient's pipeline, through the cue stage, to the sinks. Nothing old may pass for the present."""

import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from ..clock import Lead
from ..clock.stamped import FOREIGN_S
from ..cueing.cues import with_expiry
from ..cueing.guard import GuardedCues
from ..events import ALERTS, LATE_AFTER_S, Event, EventType, Finding, State
from ..pipeline import Pipeline
from ..protocols import Source
from ..samples import Chunk
from .causes import CauseFirst
from .inbox import Frame, Item, Readers

LONGEST_HOLD_S = 3.0
"""After this wait an event is late whatever else comes, so it goes out while the backlog goes on."""
_FRESH_AGAIN_S = 0.5  # below the limit, so that a stream at the limit does not flicker

Emit = Callable[[Item, float | None, Readers], None]
"""Takes an item, the time of the live sample behind it or None, and who is to get it."""


class Delivery:
    """Dates one stream's events, and sends them out.

    - Alerts from old samples carry `late_s`, and are not cued.
    - While the newest sample is old, the present state is `unknown`. Only a recording gets the old states.
    - While a source with a `guessed_clock` gains on the clock, nobody knows how old its samples are. What
      they bring is held back until that is known.
    """

    def __init__(self, patient: str, source: Source, emit: Emit, cues: GuardedCues | None) -> None:
        self.pipeline: Pipeline | None = None
        self._patient, self._source = patient, source
        self._emit = emit
        self._cues = cues
        self._alarms = CauseFirst(getattr(source, "parts", 1))
        self._lead: Lead | None = None
        self._dated_lead_s = 0.0  # the lead that the pipeline's `started_at` allows for
        self._held: deque[tuple[float, Event | Frame]] = deque()
        self._state = self._shown_state = State.UNKNOWN
        self._behind = False

    @property
    def origin_s(self) -> float | None:
        """When a live source's first sample was taken, by `time.monotonic`. None for a file."""
        origin_s = self.pipeline.origin_s if self.pipeline and self._source.live else None
        return origin_s - self._lead.s if origin_s is not None and self._lead else origin_s

    def hear(self, chunk: Chunk, now_s: float) -> None:
        """Note that a chunk has come from the source."""
        if self._lead is None and getattr(self._source, "guessed_clock", False):
            self._lead = Lead()
        if self._lead:
            self._lead.hear(chunk, now_s)

    def follow_wall_clock(self) -> None:
        """Make the `time` of a live source's events agree with the wall clock as it is now."""
        if self.pipeline and self._source.live and (origin_s := self.pipeline.origin_s) is not None:
            wall_s = time.time() - time.monotonic() + origin_s - self._dated_lead_s
            self.pipeline.started_at = datetime.fromtimestamp(wall_s, UTC)

    def event(self, finding: Finding) -> Event:
        """Say whose finding this is and when, even before the first sample."""
        if self.pipeline and self.pipeline.origin_s is not None:
            return self._dated(self.pipeline.event(finding))
        return stamped(finding._replace(t=0.0), self._patient, self._source.name)

    def report(self, finding: Finding) -> None:
        """Send out what no sample brought."""
        self.send(self.event(finding))

    def _dated(self, event: Event) -> Event:
        """Return an event of the pipeline's with its best known `time`, which is never in the future."""
        if not (self.pipeline and self._source.live):
            return event
        when = event.time
        if self._lead:
            owed_s = self._lead.s - self._dated_lead_s
            when = self.pipeline.started_at + timedelta(seconds=event.t - owed_s * (abs(owed_s) > FOREIGN_S))
        when = min(when, datetime.fromtimestamp(time.time(), UTC))
        return event if when == event.time else replace(event, time=when)

    def decided(self, items: Iterable[Event | Frame]) -> None:
        """Send out, or hold back, what samples have brought."""
        if self._lead:
            now_s = time.monotonic()
            self._held += ((now_s, item) for item in items)
            self._release(now_s)
        else:
            for item in items:
                self._pass_on(item)
        if self._cues and self.pipeline and not self._held and self._settled():
            for event in self._cues.advance(self.pipeline.t):
                self._deliver(self._dated(event), True)

    def send(self, event: Event, *, decided: bool = False) -> None:
        """Pass an event through the cue stage to the sinks. `decided` says that a sample brought it."""
        if event.type is EventType.SENSOR:
            for each in self._alarms.take(event, time.monotonic(), of_pipeline=decided):
                self._deliver(each, decided)
            return
        for each in self._cues.answer(event) if self._cues else [event]:
            self._deliver(each, decided)

    def check(self, now_s: float, late_after_s: float) -> None:
        """Call it often. The state is `unknown` while the newest sample is older than `late_after_s`."""
        if self.pipeline is None or (origin_s := self.origin_s) is None:
            return
        if self._held:
            self._release(now_s)
        age_s = now_s - origin_s - self.pipeline.t
        if age_s > late_after_s:
            self._behind = True
            self._show(State.UNKNOWN, now_s - origin_s)
        elif self._behind and age_s < late_after_s - _FRESH_AGAIN_S and self._settled():
            self._behind = False
            self._show(self._state, self.pipeline.t)
        if self._alarms.hidden:
            now = self.event(Finding(EventType.SENSOR, now_s - origin_s, {}))
            for event in self._alarms.unexplained(now, now_s):
                self._deliver(event, False)

    def flush(self) -> None:
        """Send out all that is held back: the stream has ended."""
        while self._held:
            self._pass_on(self._held.popleft()[1])

    def _settled(self) -> bool:
        return self._lead is None or self._lead.settled(time.monotonic())

    def _release(self, now_s: float) -> None:
        settled = self._settled()
        if settled and self._lead and abs(self._lead.s - self._dated_lead_s) > FOREIGN_S:
            self._dated_lead_s = self._lead.s  # seldom, because a recording begins a new stream each time
            self.follow_wall_clock()
        while self._held and (settled or now_s - self._held[0][0] > LONGEST_HOLD_S):
            self._pass_on(self._held.popleft()[1])

    def _pass_on(self, item: Event | Frame) -> None:
        if isinstance(item, Event):
            self.send(self._dated(item), decided=True)
            return
        if self.pipeline and item.started_at != self.pipeline.started_at:
            item = replace(item, started_at=self.pipeline.started_at)
        self._emit(item, None, Readers.ALL)

    def _deliver(self, event: Event, decided: bool) -> None:
        at_s = origin_s + event.t if decided and (origin_s := self.origin_s) is not None else None
        age_s = 0.0 if at_s is None else max(time.monotonic() - at_s, 0.0)
        if event.type is EventType.STATE:
            self._deliver_state(event, at_s, late=age_s > LATE_AFTER_S)
            return
        if event.type in ALERTS and age_s > LATE_AFTER_S:
            event = replace(event, details={**event.details, "late_s": round(age_s, 1)})
        if fresh := with_expiry(event, age_s) if event.type is EventType.CUE else event:
            self._emit(fresh, at_s, Readers.ALL)

    def _deliver_state(self, event: Event, at_s: float | None, *, late: bool) -> None:
        self._state, self._behind = State(event.details["state"]), self._behind or late
        ends_calm = self._state is State.UNKNOWN and self._shown_state is not State.UNKNOWN
        if ends_calm or not self._behind:
            self._shown_state = self._state
            self._emit(event, at_s, Readers.ALL)
        else:
            self._emit(event, at_s, Readers.HISTORY)
            self._show(State.UNKNOWN, event.t)

    def _show(self, state: State, t: float) -> None:
        if state is not self._shown_state:
            self._shown_state = state
            self._emit(self.event(Finding(EventType.STATE, t, {"state": state})), None, Readers.PRESENT)


def stamped(finding: Finding, patient: str, source: str = "gateway") -> Event:
    """Return an event of the present time of day, for a finding that has no signal's clock."""
    type, t, details = finding
    return Event(type=type, patient=patient, source=source, t=t, time=datetime.now(UTC), details=details)
